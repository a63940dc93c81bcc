package sam

import (
	"context"
	"reflect"

	"example.com/ntauth/internal/audit"
	"example.com/ntauth/internal/store"
	"example.com/ntauth/security"
)

// This file makes several kinds of change to an account in one transaction, as one LDAP request can ask for.

// A Draft says what a new or changed account is to be like.
type Draft struct {
	// Name is a machine's name without its final $.
	Name     string
	Settings Settings
	Inert    Inert

	// Place is where a domain account is to be. If it is nil, the account stays where it is, or starts in the
	// default container for its kind.
	Place *Place
	// Attributes holds the attributes to set. The others keep their values.
	Attributes Attributes

	// These are only for a group. A new group without a Scope is Global on a controller, and Local elsewhere.
	Scope        Scope
	Distribution bool
	AddMembers   []security.Principal
}

// A Change is a Draft for an account that exists.
type Change struct {
	Draft
	PrimaryGroup  security.SID
	RemoveMembers []security.Principal
	// Unlock ends a lockout.
	Unlock bool
	// RenewPassword makes the password count as set now.
	RenewPassword bool
}

// changeOf returns the change that leaves an account as it is.
func changeOf(account *Account) *Change {
	draft := Draft{
		Name:         account.bareName(),
		Settings:     account.clone().Settings,
		Inert:        account.Inert,
		Scope:        account.Scope,
		Distribution: account.Distribution,
	}
	return &Change{Draft: draft, PrimaryGroup: account.PrimaryGroup}
}

// An EditFunc says how to change an account, by editing a change that at first changes nothing. It must not modify
// the account, and it is called again if the transaction has to be retried.
type EditFunc func(r store.Reader, current *Account, change *Change) error

// Modify makes all the changes that edit asks for, or none. Each has the checks and the events that it would have
// by itself. A new name leaves the common name and the user principal name as they are.
//
// If password is not nil, Modify first resets the password to it.
func (s *SAM) Modify(
	ctx context.Context, by *security.Token, ref string, password *string, edit EditFunc,
) (*Account, error) {
	apply := func(tx store.Tx, account *Account) error {
		change := changeOf(account)
		if err := edit(tx, account, change); err != nil {
			return err
		}
		return s.applyChange(tx, by, account, change)
	}
	if password == nil {
		return s.changeAccount(ctx, ref, apply)
	}
	return s.setPassword(ctx, passwordRequest{
		ref:        ref,
		password:   *password,
		event:      audit.By(by, audit.PasswordReset, nil),
		alsoChange: apply,
	})
}

// A changeStep makes one part of a change, if the change asks for it, and stores the account.
type changeStep func(tx store.Tx, by *security.Token, account *Account, change *Change) error

func (s *SAM) applyChange(tx store.Tx, by *security.Token, account *Account, change *Change) error {
	steps := []changeStep{
		s.changeName,
		s.changeSettingsAndEntry,
		s.changePrimaryGroup,
		s.changeGroup,
		s.changeLogonState,
	}
	for _, step := range steps {
		if err := step(tx, by, account, change); err != nil {
			return err
		}
	}
	return nil
}

func (s *SAM) changeName(tx store.Tx, by *security.Token, account *Account, change *Change) error {
	if change.Name == account.bareName() {
		return nil
	}
	setOnlyName := func(account *Account, name string) { account.Name = name }
	return s.rename(tx, by, account, change.Name, setOnlyName)
}

func (s *SAM) changeSettingsAndEntry(tx store.Tx, by *security.Token, account *Account, change *Change) error {
	keepsSettings := reflect.DeepEqual(change.Settings, account.Settings) && change.Inert == account.Inert
	if keepsSettings && change.Place == nil && len(change.Attributes) == 0 {
		return nil
	}
	return s.update(tx, by, account, change)
}

// changeGroup adds members before it removes any, so that one change can replace the last administrator. It checks
// a new scope last, so that the same change can remove the members that do not fit it.
func (s *SAM) changeGroup(tx store.Tx, by *security.Token, group *Account, change *Change) error {
	keepsType := change.Scope == group.Scope && change.Distribution == group.Distribution
	if keepsType && len(change.AddMembers) == 0 && len(change.RemoveMembers) == 0 {
		return nil
	}
	if group.Kind != Group {
		return security.StatusNoSuchGroup.Errorf("%s is a %s, not a group", s.Principal(group), group.Kind)
	}

	if !keepsType {
		if err := s.changeGroupType(tx, by, group, change); err != nil {
			return err
		}
	}
	if err := s.saveChanged(tx, group); err != nil {
		return err
	}
	if err := s.addNewMembers(tx, by, group, change.AddMembers); err != nil {
		return err
	}
	if err := s.removeMembers(tx, by, group, change.RemoveMembers); err != nil {
		return err
	}

	if keepsType {
		return nil
	}
	return s.checkScopeFitsMemberships(tx, group)
}

func (s *SAM) changeLogonState(tx store.Tx, by *security.Token, account *Account, change *Change) error {
	if change.Unlock && account.Kind == User {
		if err := s.unlockUser(tx, by, account); err != nil {
			return err
		}
	}
	if !change.RenewPassword || account.KeyVersion == 0 {
		return nil
	}

	account.PasswordSet = s.config.Now().UTC()
	if err := s.saveChanged(tx, account); err != nil {
		return err
	}
	details := audit.Details{"password_set": string(asJSON(account.PasswordSet))}
	return s.auditChange(tx, by, eventIDsOf(account).Changed, account, details)
}

// applyDraft gives an account the settings of a draft, and checks them. It returns the draft's attributes
// that belong in the account's entry, checked against the schema.
func (s *SAM) applyDraft(account *Account, draft Draft) (Attributes, error) {
	hasDirectoryParts := draft.Place != nil || len(draft.Attributes) > 0 || draft.Distribution
	if hasDirectoryParts && !s.isController() {
		return nil, security.StatusInvalidDomainRole.Errorf(
			"units, attributes and distribution groups are for a domain, and %s has only local accounts", s.domain.Name)
	}
	attributes, err := account.Kind.Class().Check(draft.Attributes)
	if err != nil {
		return nil, err
	}

	account.Inert = draft.Inert
	account.Settings = draft.Settings
	account.Settings.expandDelegateTo(s.domain)
	account.Settings.sortEncryptionTypes()
	moveIntoSettings(account, attributes)
	return attributes, s.checkSettings(account)
}
