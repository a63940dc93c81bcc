package sam

import (
	"context"
	"errors"

	"example.com/ntauth/internal/audit"
	"example.com/ntauth/internal/keys"
	"example.com/ntauth/internal/store"
	"example.com/ntauth/security"
)

// ResetPassword sets a user's password without regard to history or minimum age.
func (s *SAM) ResetPassword(ctx context.Context, by *security.Token, ref, password string, mustChange bool) error {
	return s.setPassword(ctx, audit.By(by, audit.PasswordReset, nil), ref, password, mustChange, nil)
}

// ChangePassword sets the password of a user who has shown the one with this
// key version. If that is no longer the current one, the change is refused.
func (s *SAM) ChangePassword(ctx context.Context, user security.Principal, shownVersion uint32, password string) error {
	event := audit.Event{ID: audit.PasswordChanged, Subject: user}
	return s.setPassword(ctx, event, user.SID.String(), password, false, func(state *passwordState) error {
		account, policy := state.account, state.policy
		if account.KeyVersion != shownVersion {
			return security.StatusLogonFailure.Errorf("the password was set again meanwhile")
		}
		if age := s.config.Now().Sub(account.PasswordSet); policy.MinAge > 0 && age < policy.MinAge && !account.Settings.MustChangePassword {
			return security.StatusPasswordRestriction.Errorf("the password cannot be changed until it is %s old", policy.MinAge)
		}
		return state.checkHistory(ctx, password)
	})
}

// A passwordState is read before hashing, which is too slow for a transaction.
type passwordState struct {
	account *Account
	policy  *Policy
	history []credential
}

func (s *SAM) readPasswordState(r store.Reader, ref string) (state *passwordState, err error) {
	state = &passwordState{}
	if state.account, err = s.need(r, ref, User); err != nil {
		return nil, err
	}
	if state.account.rid() == security.RIDKrbtgt {
		return nil, security.StatusSpecialAccount.Errorf("krbtgt has a random key and no password: rotate the key instead")
	}
	if state.policy, err = policies.Need(r, onlyKey); err != nil {
		return nil, err
	}
	state.history, err = s.history(r, state.account)
	return state, err
}

func (p *passwordState) checkHistory(ctx context.Context, password string) (err error) {
	var hash keys.Key
	for i, old := range p.history[:min(len(p.history), int(p.policy.History))] {
		if i == 0 || old.Salt != p.history[i-1].Salt || old.Argon2 != p.history[i-1].Argon2 {
			if hash, err = old.hash(ctx, password); err != nil {
				return err
			}
		}
		if sameKey(hash, old.secret()) {
			return security.StatusPasswordRestriction.Errorf("the password is one of the last %d", p.policy.History)
		}
	}
	return nil
}

var errSetMeanwhile = errors.New("another call set the password")

// setPassword starts over if another call sets the password while it hashes.
func (s *SAM) setPassword(ctx context.Context, event audit.Event, ref, password string, mustChange bool, check func(*passwordState) error) error {
	for {
		state, err := store.Read(ctx, s.config.Store, func(r store.Reader) (*passwordState, error) { return s.readPasswordState(r, ref) })
		if err != nil {
			return err
		}
		event.Target = s.Principal(state.account)
		refusal := state.policy.CheckPassword(password, state.account.Name, state.account.Settings.DisplayName)
		if refusal == nil && check != nil {
			refusal = check(state)
		}
		if refusal != nil {
			return s.config.Audit.Refuse(ctx, refusal, event.Ending(refusal))
		}
		next, err := s.newCredential(ctx, state.account, state.history, password)
		if err != nil {
			return err
		}
		_, err = s.change(ctx, state.account.SID.String(), func(tx store.Tx, account *Account) error {
			if account.KeyVersion != state.account.KeyVersion {
				return errSetMeanwhile
			}
			if err := s.installCredential(tx, account, next); err != nil {
				return err
			}
			account.Settings.MustChangePassword = mustChange
			if err := save(tx, account); err != nil {
				return err
			}
			return s.config.Audit.Append(tx, event)
		})
		if !errors.Is(err, errSetMeanwhile) {
			return err
		}
	}
}
