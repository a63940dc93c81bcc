package sam

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"example.com/ntauth/internal/store"
	"example.com/ntauth/internal/trace"
	"example.com/ntauth/security"
)

// Leaving a group out could dodge a deny entry, so an account beyond these is refused.
const (
	maxGroups  = 4000
	maxNesting = 100
)

// An Identity is who an account is, before a machine adds its own groups. It is
// what a ticket says of its client.
type Identity struct {
	Account      security.Principal
	PrimaryGroup security.SID
	Groups       []security.SID
	Claims       []security.Claim
	Clearance    security.Label
}

// SIDs returns the account's SID and then its groups'.
func (id *Identity) SIDs() []security.SID {
	return append([]security.SID{id.Account.SID}, id.Groups...)
}

// IdentityOf returns an account's identity with its global and universal groups.
func (s *SAM) IdentityOf(r store.Reader, account *Account) (*Identity, error) {
	groups, err := s.GroupsOf(r, []security.SID{account.SID}, Global, Universal)
	return &Identity{
		Account: s.Principal(account), PrimaryGroup: account.PrimaryGroup, Groups: groups,
		Claims: account.Settings.Claims, Clearance: account.Settings.Clearance,
	}, err
}

// WithDomainLocal returns the identity with the domain local groups that its SIDs
// are in. Those enter service tickets, but not initial ones.
func (s *SAM) WithDomainLocal(r store.Reader, id Identity) (*Identity, error) {
	groups, err := s.GroupsOf(r, id.SIDs(), DomainLocal)
	id.Groups = slices.Concat(id.Groups, groups)
	return &id, err
}

// GroupsOf returns the groups of these scopes that hold any of sids, however
// deeply, less those already in sids. Each is visited once, so cycles end.
func (s *SAM) GroupsOf(r store.Reader, sids []security.SID, scopes ...Scope) (_ []security.SID, err error) {
	defer trace.Leaf(r.Context(), "SAM", "GroupsOf").End(&err)
	seen := make(map[security.SID]bool, len(sids))
	for _, sid := range sids {
		seen[sid] = true
	}
	queue, depths := slices.Clone(sids), make([]int, len(sids))
	for next, announced := 0, 0; next < len(queue); next++ {
		if next == announced {
			store.WillScan(r, memberships, queue[next:], pairPrefix)
			announced = len(queue)
		}
		holders, err := linked(r, memberships, queue[next])
		if err != nil {
			return nil, err
		}
		store.WillGet(r, accounts, holders, security.SID.String)
		for _, sid := range holders {
			if seen[sid] {
				continue
			}
			seen[sid] = true
			group, err := s.decodedAccounts.Get(r, sid.String())
			if group == nil {
				return nil, cmp.Or(err, fmt.Errorf("%w: the group %s is missing", store.ErrDamaged, sid))
			}
			if slices.Contains(scopes, group.Scope) {
				queue, depths = append(queue, sid), append(depths, depths[next]+1)
			}
		}
		if len(queue) > maxGroups && len(queue)-implicit(sids) > maxGroups {
			return nil, security.StatusInsufficientResources.Errorf("the account is in more than %d groups, which is the limit", maxGroups)
		}
		if depths[len(depths)-1] > maxNesting {
			return nil, security.StatusInsufficientResources.Errorf("the account's groups are nested more than %d deep, which is the limit", maxNesting)
		}
	}
	return queue[len(sids):], nil
}

// implicit counts the SIDs that are no memberships: the account's own, and those like Everyone.
func implicit(sids []security.SID) int {
	count := 1
	for _, sid := range sids[1:] {
		if security.WellKnownName(sid) != "" {
			count++
		}
	}
	return count
}

// Identity returns what a service ticket would say of a user or machine.
func (s *SAM) Identity(ctx context.Context, ref string) (*Identity, error) {
	return store.Read(ctx, s.config.Store, func(r store.Reader) (*Identity, error) {
		account, err := s.need(r, ref, User, Machine)
		if err != nil {
			return nil, err
		}
		return s.wholeIdentity(r, account)
	})
}

// Identities does the same for every user, by name. A user's cursor is its folded name.
func (s *SAM) Identities(ctx context.Context, page store.Page) (store.Listing[*Identity], error) {
	return listAccounts(ctx, s, User, page, s.wholeIdentity)
}

func (s *SAM) wholeIdentity(r store.Reader, account *Account) (*Identity, error) {
	id, err := s.IdentityOf(r, account)
	if err != nil {
		return nil, err
	}
	return s.WithDomainLocal(r, *id)
}
