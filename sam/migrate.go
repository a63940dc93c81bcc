package sam

import (
	"context"
	"fmt"

	"example.com/ntauth/internal/store"
	"example.com/ntauth/security"
)

// migrate brings a store that lacks some well-known groups up to date, in one transaction.
// A store that has them all was made or migrated with the tables of variants too, and is only read.
func (s *SAM) migrate(ctx context.Context) error {
	missing, err := store.Read(ctx, s.config.Store, s.missingGroups)
	if err != nil || len(missing) == 0 {
		return err
	}
	err = s.config.Store.Update(ctx, func(tx store.Tx) error {
		// Another controller may have come first.
		missing, err := s.missingGroups(tx)
		if err != nil || len(missing) == 0 {
			return err
		}
		if err := nameIndex.noteAllVariants(tx); err != nil {
			return err
		}
		if err := serviceIndex.noteAllVariants(tx); err != nil {
			return err
		}
		return s.addGroups(tx, missing)
	})
	if err != nil {
		return fmt.Errorf("adding the well-known groups to %s: %w", s.domain.Name, err)
	}
	return nil
}

func (s *SAM) missingGroups(r store.Reader) ([]*Account, error) {
	groups := s.domain.wellKnownGroups()
	store.WillGet(r, accounts, groups, func(group *Account) string { return group.SID.String() })
	var missing []*Account
	for _, group := range groups {
		stored, err := accounts.Get(r, group.SID.String())
		if err != nil {
			return nil, err
		}
		if stored == nil {
			missing = append(missing, group)
		}
	}
	return missing, nil
}

// addGroups puts no account into the new groups, so that nobody's access changes.
// An account that has the name of one keeps it, and the group takes a spare name.
func (s *SAM) addGroups(tx store.Tx, groups []*Account) error {
	for _, group := range groups {
		name, err := s.freeName(tx, group.Name)
		if err != nil {
			return err
		}
		group.Name = name
		if err := s.insertBuiltin(tx, group); err != nil {
			return err
		}
		if group.SID == s.domain.SID.Child(security.RIDEnterpriseAdmins) {
			if err := link(tx, security.Administrators, group.SID); err != nil {
				return err
			}
		}
	}
	return nil
}
