package sam

import (
	"context"
	"slices"

	"example.com/ntauth/internal/audit"
	"example.com/ntauth/internal/base/casefold"
	"example.com/ntauth/internal/directory/tree"
	"example.com/ntauth/internal/store"
	"example.com/ntauth/security"
)

// Delete removes an account, its secrets, and every membership that names it.
func (s *SAM) Delete(ctx context.Context, by *security.Token, ref string) error {
	_, err := s.changeAccount(ctx, ref, func(tx store.Tx, account *Account) error {
		return s.delete(tx, by, account)
	})
	return err
}

func (s *SAM) delete(tx store.Tx, by *security.Token, account *Account) error {
	if err := s.checkDeletable(tx, account); err != nil {
		return err
	}
	if err := s.deleteRecords(tx, account); err != nil {
		return err
	}
	if s.config.OnDelete != nil {
		if err := s.config.OnDelete(tx, account); err != nil {
			return err
		}
	}
	return s.auditChange(tx, by, eventIDsOf(account).Deleted, account, nil)
}

func (s *SAM) checkDeletable(r store.Reader, account *Account) error {
	if account.IsBuiltin() {
		return security.StatusSpecialAccount.Errorf(
			"%s cannot be deleted, because it is built in", s.Principal(account))
	}
	if s.IsControllerAccount(account) && casefold.Equal(account.machineName(), s.config.Machine) {
		return security.StatusSpecialAccount.Errorf(
			"%s cannot be deleted, because it is this controller's own account", s.Principal(account))
	}
	return s.checkNotPrimary(r, account)
}

// deleteRecords removes an account from every table of this package.
func (s *SAM) deleteRecords(tx store.Tx, account *Account) error {
	if err := deleteAllMemberships(tx, account.SID); err != nil {
		return err
	}
	if err := s.unindex(tx, account); err != nil {
		return err
	}
	if err := credentials.Delete(tx, account.SID.String()); err != nil {
		return err
	}
	s.announce(tx, account)
	return accounts.Delete(tx, account.SID.String())
}

// maxDeletedAtOnce bounds the entries that one call deletes with a unit, because the machine's other writes wait.
const maxDeletedAtOnce = 10_000

// DeleteUnit deletes a unit. With withContents it also deletes every account and unit within, and otherwise it refuses
// a unit that is not empty. If any of them cannot be deleted, none is.
func (s *SAM) DeleteUnit(ctx context.Context, by *security.Token, place Place, withContents bool) error {
	if err := s.requireDirectory(); err != nil {
		return err
	}
	return s.config.Store.Update(ctx, func(tx store.Tx) error {
		container, err := s.requireUnit(tx, place)
		if err != nil {
			return err
		}
		if err := s.tree.CheckRemovable(container); err != nil {
			return err
		}

		doomed := []tree.Ref{tree.Ref(container.GUID)}
		if withContents {
			doomed, err = subtreeOf(tx, container)
			if err != nil {
				return err
			}
		}
		return s.deleteEntries(tx, by, doomed)
	})
}

// subtreeOf returns a container and all that is below it. Each entry comes after its parent.
func subtreeOf(r store.Reader, top *tree.Container) ([]tree.Ref, error) {
	found := []tree.Ref{tree.Ref(top.GUID)}
	for i := 0; i < len(found); i++ {
		if found[i].IsAccount() {
			continue
		}
		children, err := tree.Children(r, string(found[i]), "", maxDeletedAtOnce)
		if err != nil {
			return nil, err
		}
		for _, child := range children {
			found = append(found, child.Ref)
		}
		if len(found) > maxDeletedAtOnce {
			return nil, security.StatusInsufficientResources.Errorf(
				"%s holds more than %d entries: delete some of them first", top.RDN(), maxDeletedAtOnce)
		}
	}
	return found, nil
}

// deleteEntries deletes the accounts among refs, and then the containers, from the last to the first.
func (s *SAM) deleteEntries(tx store.Tx, by *security.Token, refs []tree.Ref) error {
	if err := s.deleteAccounts(tx, by, refs); err != nil {
		return err
	}
	for _, ref := range slices.Backward(refs) {
		if ref.IsAccount() {
			continue
		}
		container, err := s.requireUnit(tx, Place{GUID: string(ref)})
		if err != nil {
			return err
		}
		if _, err := s.auditUnit(tx, by, audit.UnitDeleted, container, nil); err != nil {
			return err
		}
		if err := s.tree.Delete(tx, container); err != nil {
			return err
		}
	}
	return nil
}

// deleteAccounts deletes groups last, because one may be the primary group of the users that go with it.
func (s *SAM) deleteAccounts(tx store.Tx, by *security.Token, refs []tree.Ref) error {
	var groups, others []*Account
	var principals []security.Principal
	for _, ref := range refs {
		account, err := s.PeekAccount(tx, ref)
		switch {
		case err != nil:
			return err
		case account == nil:
			continue
		case account.Kind == Group:
			groups = append(groups, account)
		default:
			others = append(others, account)
		}
		principals = append(principals, s.Principal(account))
	}

	return s.keepAdministrator(tx, principals, func() error {
		for _, account := range slices.Concat(others, groups) {
			if err := s.delete(tx, by, account); err != nil {
				return err
			}
		}
		return nil
	})
}
