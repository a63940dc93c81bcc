package kdc

import (
	"context"
	"slices"

	"example.com/ntauth/internal/audit"
	"example.com/ntauth/internal/base/casefold"
	"example.com/ntauth/internal/base/text"
	"example.com/ntauth/internal/keys"
	"example.com/ntauth/internal/store"
	"example.com/ntauth/sam"
	"example.com/ntauth/security"
)

// This file is the policy of passwordService, which sets passwords and machine keys.

// A submission is a request to passwordService whose ticket and authenticator a front has accepted.
type submission struct {
	// ticket is the ticket that was presented.
	ticket *Grant
	// client is the account of the ticket's holder. authorizeSubmission sets it.
	client *sam.Account
	// target is the user or machine to change, or empty for the client's own password.
	target string

	// password and mustChange are for ToSetPassword.
	password   string
	mustChange bool
	// secret and replace are for ToSetMachineKey.
	secret  keys.Key
	replace bool
}

// A submissionOpener is a front's part of a request to passwordService. It checks the ticket and the authenticator,
// and makes the ticket's client the target of event as soon as it knows that client.
type submissionOpener func(tx store.Tx, event *audit.Event) (*submission, error)

// submit decides a request to passwordService, for ToSetPassword or ToSetMachineKey, and has SAM make the change.
func (k *KDC) submit(ctx context.Context, purpose Purpose, open submissionOpener) (*Receipt, error) {
	k.sweeper.Sweep(ctx, k.config.Store, k.config.Now())

	accepted, err := store.Write(ctx, k.config.Store, func(tx store.Tx) (*submission, error) {
		event := audit.Event{ID: audit.MachineChanged, Details: audit.Details{}}
		if purpose == ToSetPassword {
			event.ID = audit.PasswordReset
		}
		s, err := open(tx, &event)
		if err == nil {
			event.Subject = s.ticket.Client.Account
			event.Target = security.Principal{Name: text.Clip(s.target)}
			err = k.authorizeSubmission(tx, purpose, s)
		}
		if err != nil {
			// Only a refusal is audited here, because SAM audits the change itself.
			return nil, k.recordOutcome(tx, event, err)
		}
		return s, nil
	})
	if err != nil {
		return nil, err
	}
	return k.applySubmission(ctx, purpose, accepted)
}

// isForOwnMachine reports whether the client is the account of the machine that the submission names.
func (s *submission) isForOwnMachine() bool {
	return s.client.Kind == sam.Machine && casefold.Equal(s.client.Name, s.target+"$")
}

// authorizeSubmission checks the client's account again. It lets a user change their own password and a machine its
// own key. Every other change needs an administrator.
func (k *KDC) authorizeSubmission(r store.Reader, purpose Purpose, s *submission) error {
	var err error
	s.client, err = k.recheckClient(r, s.ticket)
	if err != nil {
		return err
	}
	if purpose == ToSetPassword {
		if err := k.resolvePasswordTarget(r, s); err != nil {
			return err
		}
	}

	isOwnPassword := purpose == ToSetPassword && s.target == ""
	if isOwnPassword {
		if s.client.Kind == sam.Machine {
			return security.StatusNoSuchUser.Errorf(
				"%s is a machine, which has a random key and no password", s.ticket.Client.Account)
		}
		if !s.ticket.has(Initial) {
			return security.StatusAccessDenied.Errorf(
				"changing one's own password needs an initial ticket, which proves that one knows the old password")
		}
		return nil
	}

	// Such a ticket is issued even for an expired password, so it must be good for nothing else.
	if s.ticket.has(Initial) {
		return security.StatusAccessDenied.Errorf(
			"an initial ticket to %s can only be used to change its client's own password", passwordService)
	}

	if purpose == ToSetMachineKey && s.isForOwnMachine() {
		return nil
	}

	localGroups, err := k.accounts.GroupsOf(r, s.ticket.Client.SIDs(), sam.Local)
	if err != nil {
		return err
	}
	if !slices.Contains(localGroups, security.Administrators) {
		return security.StatusAccessDenied.Errorf(
			"%s is not an administrator of %s", s.ticket.Client.Account, k.domain.Name)
	}
	return nil
}

// resolvePasswordTarget sets s.target to the SID of the user that it names, because it may be any name with which that
// user can log on. Some clients name their own account when they change its password. If such a client has an initial
// ticket, s.target becomes empty, as if the request had named nobody.
func (k *KDC) resolvePasswordTarget(r store.Reader, s *submission) error {
	if s.target == "" {
		return nil
	}
	account, err := k.accounts.FindClient(r, s.target)
	if account == nil || account.Kind != sam.User {
		return err // SAM refuses such a name, but only an administrator gets that far
	}

	s.target = account.SID.String()
	if account.SID == s.ticket.Client.Account.SID && s.ticket.has(Initial) {
		s.target = ""
	}
	return nil
}

// applySubmission asks SAM to make a change that has been authorized.
func (k *KDC) applySubmission(ctx context.Context, purpose Purpose, s *submission) (*Receipt, error) {
	client := s.ticket.Client.Account
	by := &security.Token{User: client.SID, UserName: client.Name}

	if purpose == ToSetMachineKey {
		key := sam.MachineKey{Machine: s.target, Secret: s.secret, Replace: s.replace}
		if s.isForOwnMachine() {
			key.OwnVersion = s.ticket.ClientKeyVersion
		}
		return k.SetMachineKey(ctx, by, key)
	}

	var err error
	if s.target == "" {
		err = k.accounts.ChangePassword(ctx, client, s.ticket.ClientKeyVersion, s.password)
	} else {
		err = k.accounts.ResetPassword(ctx, by, s.target, s.password, s.mustChange)
	}
	if err != nil {
		return nil, err
	}
	return &Receipt{}, nil
}

// SetMachineKey sets a machine's key. The caller must have checked that the requester, whose token is by, may do so.
func (k *KDC) SetMachineKey(ctx context.Context, by *security.Token, request sam.MachineKey) (*Receipt, error) {
	account, err := k.accounts.SetMachineKey(ctx, by, request)
	if err != nil {
		return nil, err
	}
	realm, err := k.Realm(ctx)
	if err != nil {
		return nil, err
	}
	return &Receipt{Account: k.accounts.Principal(account), KeyVersion: account.KeyVersion, Realm: realm}, nil
}
