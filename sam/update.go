package sam

import (
	"context"

	"example.com/ntauth/internal/audit"
	"example.com/ntauth/internal/store"
	"example.com/ntauth/security"
)

// changeAccount runs edit on one account within a transaction, and returns the
// account as edit left it. It is up to edit to store the account.
//
// Every change that could take away an administrator must go through changeAccount
// or RemoveMembers, because they refuse to remove the last one.
func (s *SAM) changeAccount(ctx context.Context, ref string, edit func(store.Tx, *Account) error) (*Account, error) {
	return store.Write(ctx, s.config.Store, func(tx store.Tx) (*Account, error) {
		account, err := s.require(tx, ref)
		if err != nil {
			return nil, err
		}
		err = s.keepAdministrator(tx, []security.Principal{s.Principal(account)}, func() error {
			return edit(tx, account)
		})
		if err != nil {
			return nil, err
		}
		return s.withDirectoryInfo(tx, account)
	})
}

// Update replaces an account's settings by what edit returns for the current ones.
// It calls edit again if the transaction has to be retried.
func (s *SAM) Update(
	ctx context.Context, by *security.Token, ref string, edit func(Settings) (Settings, error),
) (*Account, error) {
	return s.changeAccount(ctx, ref, func(tx store.Tx, account *Account) error {
		change := changeOf(account)
		var err error
		change.Settings, err = edit(change.Settings)
		if err != nil {
			return err
		}
		return s.update(tx, by, account, change)
	})
}

// update stores an account with the settings, the attributes and the place of a change, and audits it.
func (s *SAM) update(tx store.Tx, by *security.Token, account *Account, change *Change) error {
	before := account.clone()
	attributes, err := s.applyDraft(account, change.Draft)
	if err != nil {
		return err
	}
	// A link can lead to the account itself, so its target is looked up while the account is in the indexes.
	stored, err := s.storedForm(tx, attributes)
	if err != nil {
		return err
	}
	if err := s.resolveDelegateFrom(tx, &account.Settings); err != nil {
		return err
	}

	if err := s.unindex(tx, before); err != nil {
		return err
	}
	if err := s.editEntry(tx, by, account, change.Place, stored); err != nil {
		return err
	}
	if err := s.checkAndInsert(tx, account, before); err != nil {
		return err
	}

	if account.Settings.Disabled && s.config.OnDisable != nil {
		if err := s.config.OnDisable(tx, account.SID); err != nil {
			return err
		}
	}
	return s.auditUpdate(tx, by, account, before, attributes)
}

// auditUpdate records what update did. Enabling or disabling an account also gets an event of its own.
func (s *SAM) auditUpdate(tx store.Tx, by *security.Token, account, before *Account, attributes Attributes) error {
	if before.Settings.Disabled != account.Settings.Disabled {
		id := audit.UserEnabled
		if account.Settings.Disabled {
			id = audit.UserDisabled
		}
		if err := s.auditChange(tx, by, id, account, nil); err != nil {
			return err
		}
	}
	details, err := s.describeChange(tx, account, before, attributes)
	if err != nil {
		return err
	}
	return s.auditChange(tx, by, eventIDsOf(account).Changed, account, details)
}

// Rename gives an account a new name. Its password still works, because the salt
// that was made from the old name is stored with its keys. Its common name and its
// user principal name change too, if they were made from the old name.
func (s *SAM) Rename(ctx context.Context, by *security.Token, ref, name string) (*Account, error) {
	return s.changeAccount(ctx, ref, func(tx store.Tx, account *Account) error {
		return s.rename(tx, by, account, name, s.setName)
	})
}

// rename checks a new name, has setName put it into the account, and stores and audits the account.
func (s *SAM) rename(
	tx store.Tx, by *security.Token, account *Account, name string, setName func(*Account, string),
) error {
	isBuiltinGroup := !s.domain.Holds(account.SID)
	if isBuiltinGroup || account.rid() == security.RIDKrbtgt || s.IsControllerAccount(account) {
		return security.StatusSpecialAccount.Errorf(
			"%s cannot be renamed: BUILTIN groups, krbtgt and domain controllers keep their names",
			s.Principal(account))
	}
	if err := s.checkName(account.Kind, name); err != nil {
		return err
	}

	if err := s.unindex(tx, account); err != nil {
		return err
	}
	before := account.clone()
	setName(account, account.Kind.storedName(name))
	if err := s.checkAndInsert(tx, account, before); err != nil {
		return err
	}

	details := audit.Details{"old_name": before.Name, "new_name": account.Name}
	return s.auditChange(tx, by, audit.Renamed, account, details)
}
