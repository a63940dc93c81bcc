package labels

import (
	"context"

	"example.com/ntauth/internal/audit"
	"example.com/ntauth/internal/store"
	"example.com/ntauth/sam"
	"example.com/ntauth/security"
)

// levels holds those above the lowest.
const levels sam.LogonTable[security.Label] = "labels.levels"

// Raise raises a logon's level unless it is higher already, and returns what it was.
func (k *Keeper) Raise(ctx context.Context, logon sam.Logon, to security.Label) (security.Label, error) {
	read := func(r store.Reader) (security.Label, error) { return levels.Get(r, logon) }
	// A level only rises, so most calls need no write.
	if level, err := store.Read(ctx, k.Store, read); err != nil || !to.Above(level) {
		return level, err
	}
	return store.Write(ctx, k.Store, func(tx store.Tx) (security.Label, error) {
		before, err := read(tx)
		if err != nil || !to.Above(before) {
			return before, err
		}
		if err := levels.Put(tx, logon, to, k.Now()); err != nil {
			return before, err
		}
		event := audit.Event{ID: audit.TokenAdjusted, Target: logon.User, Details: logon.Details()}
		event.Details["level"] = to.String()
		return before, k.Audit.Append(tx, event)
	})
}
