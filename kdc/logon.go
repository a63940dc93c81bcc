package kdc

import (
	"cmp"
	"context"
	"crypto/rand"

	"example.com/ntauth/internal/store"
	"example.com/ntauth/sam"
	"example.com/ntauth/security"
)

// eras holds, under eraKey, a text that is part of the purpose of handles. A new one ends every logon.
const (
	eras   store.Table[string] = "kdc.era"
	eraKey string              = "current"
)

func readLogonPurpose(r store.Reader) (string, error) {
	era, err := eras.Get(r, eraKey)
	return "logon" + *cmp.Or(era, new("")), err
}

// begin gives the first grant of a logon its handle, which every later ticket
// repeats. The handle is sealed, so nothing is stored until the logon has a level
// or a role, and a machine can name only the logons whose tickets it has seen.
func (k *KDC) begin(r store.Reader, g *Grant) (err error) {
	if g.ReportsLogoff, err = k.config.UsesRoles(r); err == nil {
		g.Logon = k.seed.SealJSON(k.logonPurpose, sam.Logon{ID: rand.Text(), User: g.Client.Account, Until: g.RenewUntil.UTC(), ReportsLogoff: g.ReportsLogoff})
	}
	return err
}

// OpenLogon returns the logon of a handle, unless that is over.
func (k *KDC) OpenLogon(handle []byte) (logon sam.Logon, err error) {
	if k.seed.OpenJSON(k.logonPurpose, handle, &logon) != nil || !k.config.Now().Before(logon.Until) {
		return sam.Logon{}, security.StatusNoSuchLogonSession.Errorf("the logon is over, or is not one of this domain's")
	}
	return logon, nil
}

// ForgetLogons is for a restored store, which has forgotten the levels that logons have
// reached since its backup. It holds from the next Open.
func (k *KDC) ForgetLogons(ctx context.Context) error {
	return k.config.Store.Update(ctx, func(tx store.Tx) error { return eras.Put(tx, eraKey, rand.Text()) })
}
