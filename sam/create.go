package sam

import (
	"context"
	"runtime"
	"slices"

	"golang.org/x/sync/errgroup"

	"example.com/ntauth/internal/store"
	"example.com/ntauth/security"
)

// NewUser describes a user for [SAM.CreateUsers] to create.
type NewUser struct {
	Name, Password string
	Settings       Settings
}

// A NewAccount describes a user, a group or a machine for [SAM.CreateAccounts] to create.
type NewAccount struct {
	Kind Kind
	Draft
	// Password is only for a user. If it is nil, the user cannot log on until the password is reset.
	Password *string
	// PrimaryGroup, if set, must be the group that the account would get anyway, because it is in no other yet.
	PrimaryGroup security.SID
}

// A UserError says which of the accounts given to [SAM.CreateUsers] or [SAM.CreateAccounts] was refused, and why.
type UserError struct {
	// Index is the user's position in the arguments, counting from 0.
	Index int
	Err   error
}

// Error returns the text of Err.
func (e *UserError) Error() string { return e.Err.Error() }

// Unwrap returns Err.
func (e *UserError) Unwrap() error { return e.Err }

// CreateUsers is [SAM.CreateAccounts] for users that have only a name, a password and settings.
func (s *SAM) CreateUsers(ctx context.Context, by *security.Token, users ...NewUser) ([]*Account, error) {
	requests := make([]NewAccount, len(users))
	for i, user := range users {
		draft := Draft{Name: user.Name, Settings: user.Settings}
		requests[i] = NewAccount{Kind: User, Draft: draft, Password: &user.Password}
	}
	return s.CreateAccounts(ctx, by, requests...)
}

// CreateGroup creates a group. If scope is empty, it is Global on a controller and
// Local on any other machine.
func (s *SAM) CreateGroup(
	ctx context.Context, by *security.Token, name string, scope Scope, description string,
) (*Account, error) {
	draft := Draft{Name: name, Scope: scope, Settings: Settings{Description: description}}
	return s.CreateAccount(ctx, by, NewAccount{Kind: Group, Draft: draft})
}

// CreateMachine creates a machine account that has no key yet. [SAM.SetMachineKey]
// gives it one when the machine joins the domain.
func (s *SAM) CreateMachine(ctx context.Context, by *security.Token, name string, settings Settings) (*Account, error) {
	return s.CreateAccount(ctx, by, NewAccount{Kind: Machine, Draft: Draft{Name: name, Settings: settings}})
}

// CreateAccount is [SAM.CreateAccounts] for one account.
func (s *SAM) CreateAccount(ctx context.Context, by *security.Token, request NewAccount) (*Account, error) {
	created, err := s.CreateAccounts(ctx, by, request)
	if err != nil {
		return nil, err
	}
	return created[0], nil
}

// CreateAccounts creates either all the accounts or none of them. If it refuses one, the
// error is a [*UserError]. The passwords are hashed in parallel.
func (s *SAM) CreateAccounts(ctx context.Context, by *security.Token, requests ...NewAccount) ([]*Account, error) {
	// Only a password needs the policy, so a new group or machine saves a transaction.
	var policy *Policy
	var err error
	if slices.ContainsFunc(requests, func(request NewAccount) bool { return request.Password != nil }) {
		policy, err = s.Policy(ctx)
		if err != nil {
			return nil, err
		}
	}

	pending := make([]*pendingAccount, len(requests))
	for i, request := range requests {
		pending[i], err = s.checkNewAccount(request)
		if err == nil && request.Password != nil {
			err = policy.CheckPassword(*request.Password, request.Name, pending[i].account.Settings.DisplayName)
		}
		if err != nil {
			return nil, &UserError{Index: i, Err: err}
		}
	}
	if err := s.hashNewPasswords(ctx, pending); err != nil {
		return nil, err
	}

	return store.Write(ctx, s.config.Store, func(tx store.Tx) ([]*Account, error) {
		created := make([]*Account, len(pending))
		for i := range pending {
			account, err := s.create(tx, by, pending[i])
			if err != nil {
				return nil, &UserError{Index: i, Err: err}
			}
			created[i] = account
		}
		return created, nil
	})
}

// A pendingAccount is a new account that has passed the checks that need no transaction.
type pendingAccount struct {
	request NewAccount
	// account has no SID and no entry yet, and attributes are those that its entry is to get.
	account    Account
	attributes Attributes
	// secret is the account's first credential, or nil.
	secret *credential
}

// checkNewAccount checks the name, the scope, the settings and the attributes of a new account.
func (s *SAM) checkNewAccount(request NewAccount) (*pendingAccount, error) {
	if request.Kind == Machine && !s.isController() {
		return nil, security.StatusInvalidDomainRole.Errorf(
			"%s is not a domain controller, so it keeps no machine accounts", s.domain.Name)
	}
	if request.Kind != User && request.Password != nil {
		return nil, security.StatusNotSupported.Errorf("only a user has a password, and this is a %s", request.Kind)
	}
	if err := s.checkName(request.Kind, request.Name); err != nil {
		return nil, err
	}

	account := Account{Name: request.Kind.storedName(request.Name), Kind: request.Kind}
	switch request.Kind {
	case User:
		account.PrimaryGroup = s.domain.SID.Child(security.RIDDomainUsers)
	case Machine:
		account.PrimaryGroup = s.domain.SID.Child(security.RIDDomainComputers)
	case Group:
		if err := s.setFirstGroupType(&account, request.Draft); err != nil {
			return nil, err
		}
	}
	if !request.PrimaryGroup.IsZero() && request.PrimaryGroup != account.PrimaryGroup {
		return nil, security.StatusInvalidPrimaryGroup.Errorf(
			"%s cannot be the primary group until the account is in that group", request.PrimaryGroup)
	}

	attributes, err := s.applyDraft(&account, request.Draft)
	if err != nil {
		return nil, err
	}
	return &pendingAccount{request: request, account: account, attributes: attributes}, nil
}

// hashNewPasswords gives each user that has a password its first credential.
func (s *SAM) hashNewPasswords(ctx context.Context, pending []*pendingAccount) error {
	var workers errgroup.Group
	workers.SetLimit(runtime.GOMAXPROCS(0))
	for _, user := range pending {
		if user.request.Password == nil {
			continue
		}
		workers.Go(func() error {
			secret, err := s.newCredential(ctx, &user.account, nil, *user.request.Password)
			user.secret = &secret
			return err
		})
	}
	return workers.Wait()
}

// create gives a new account its SID and stores it.
func (s *SAM) create(tx store.Tx, by *security.Token, pending *pendingAccount) (*Account, error) {
	// The pending account stays as it is, in case the transaction runs again.
	account := pending.account.clone()
	var err error
	account.SID, err = s.allocateSID(tx)
	if err != nil {
		return nil, err
	}
	s.ensureEntry(account)
	blank := &Account{Entry: account.Entry}

	stored, err := s.storedForm(tx, pending.attributes)
	if err != nil {
		return nil, err
	}
	if err := s.resolveDelegateFrom(tx, &account.Settings); err != nil {
		return nil, err
	}
	if err := s.editEntry(tx, by, account, pending.request.Place, stored); err != nil {
		return nil, err
	}
	if pending.secret != nil {
		if err := s.installCredential(tx, account, *pending.secret); err != nil {
			return nil, err
		}
	}
	if err := s.checkAndInsert(tx, account, &Account{}); err != nil {
		return nil, err
	}

	details, err := s.describeChange(tx, account, blank, pending.attributes)
	if err != nil {
		return nil, err
	}
	if err := s.auditChange(tx, by, eventIDsOf(account).Created, account, details); err != nil {
		return nil, err
	}
	if err := s.addMembers(tx, by, account, pending.request.AddMembers...); err != nil {
		return nil, err
	}
	return s.withDirectoryInfo(tx, account)
}
