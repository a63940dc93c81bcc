package sam

import (
	"context"
	"strings"

	"example.com/ntauth/internal/audit"
	"example.com/ntauth/internal/base/casefold"
	"example.com/ntauth/internal/kerberos/enctype"
	"example.com/ntauth/internal/keys"
	"example.com/ntauth/internal/store"
	"example.com/ntauth/internal/trace"
	"example.com/ntauth/security"
)

// forgivenPasswords is how many earlier passwords are refused without counting
// towards a lockout. A device that still uses an old password then does not lock its
// owner out.
const forgivenPasswords = 2

// An Attempt describes one attempt to log on.
type Attempt struct {
	// Workstation is the name of the machine at which the account is logging on.
	Workstation string
	// ToChangePassword says that the logon is only for changing the password, so a
	// password that has expired or must be changed is accepted.
	ToChangePassword bool
	// EncType is the encryption type of the key that a domain account is using. If
	// it is zero, the type is enctype.Preferred.
	EncType enctype.Type
	// Sealed is the encrypted timestamp that a Kerberos client sent. If the client
	// sends the same wrong timestamp again, for example to the next controller, only one
	// failure is counted.
	Sealed []byte
}

// Authenticate decides whether an account may log on. It calls clientKnows with the
// account's current secret, and then with up to two previous ones. clientKnows must
// report whether the client has shown that it knows that secret.
//
// A failure is counted in the transaction that decides, so guesses made in parallel
// get no more tries than the lockout threshold allows. The caller must therefore
// commit tx even if the attempt is refused.
func (s *SAM) Authenticate(
	tx store.Tx, account *Account, attempt Attempt, clientKnows func(secret keys.Key) (bool, error),
) (err error) {
	defer trace.Leaf(tx.Context(), "SAM", "Authenticate").End(&err)
	if account.isLockedOut() {
		return s.lockedOutError(account)
	}
	policy, err := policies.GetRequired(tx, onlyKey)
	if err != nil {
		return err
	}
	history, err := s.history(tx, account)
	if err != nil {
		return err
	}

	match, err := matchSecret(history, policy, attempt.EncType, clientKnows)
	if err != nil {
		return err
	}
	if match == matchesNone {
		if err := s.countFailure(tx, account, policy, attempt); err != nil {
			return err
		}
	}
	if match != matchesCurrent {
		return security.StatusWrongPassword.Errorf("the password is wrong")
	}

	if err := s.checkRestrictions(account, policy, attempt); err != nil {
		return err
	}

	// A successful logon resets the count of failures.
	if account.Failures == 0 {
		return nil
	}
	account.unlock()
	return save(tx, account)
}

// A secretMatch says which of an account's secrets a client has shown that it knows.
type secretMatch int

const (
	matchesNone secretMatch = iota
	matchesEarlier
	matchesCurrent
)

// matchSecret tries the current secret, and then up to forgivenPasswords earlier ones.
// It tries only those that are within the policy's password history.
func matchSecret(
	history []credential, policy *Policy, encType enctype.Type, clientKnows func(secret keys.Key) (bool, error),
) (secretMatch, error) {
	remembered := max(int(policy.History), 1)
	count := min(len(history), remembered, 1+forgivenPasswords)
	for i := range count {
		isProven, err := clientKnows(history[i].secretOf(encType))
		switch {
		case err != nil:
			return matchesNone, err
		case isProven && i == 0:
			return matchesCurrent, nil
		case isProven:
			return matchesEarlier, nil
		}
	}
	return matchesNone, nil
}

// CheckPassword authenticates a local user, and returns the user's identity and
// key version. It writes an audit event whether or not the password is right.
//
// An unknown name is refused with NO_SUCH_USER, but only after the same hashing
// and the same write as a wrong password, so the two take equally long.
func (s *SAM) CheckPassword(
	ctx context.Context, name, password string, attempt Attempt,
) (id *Identity, version uint32, err error) {
	current, user, err := s.currentCredential(ctx, name)
	if err != nil {
		return nil, 0, err
	}
	hash, err := keys.StretchGuess(ctx, password, current.computeHash)
	if err != nil {
		return nil, 0, err
	}

	// Cancellation is ignored from here on, so that a caller cannot avoid the count of failures by hanging up.
	err = s.config.Store.Update(context.WithoutCancel(ctx), func(tx store.Tx) error {
		var outcome error
		id, version, outcome = s.authenticateHash(tx, user, hash, attempt)
		event := audit.Event{
			ID:      audit.CredentialsChecked,
			Target:  user,
			Details: audit.Details{"workstation": attempt.Workstation},
		}
		return s.config.Audit.AppendOutcome(tx, event, outcome)
	})
	return id, version, err
}

// authenticateHash is the part of CheckPassword that follows the hashing.
func (s *SAM) authenticateHash(
	tx store.Tx, user security.Principal, hash keys.Key, attempt Attempt,
) (id *Identity, version uint32, err error) {
	account, err := s.require(tx, user.SID.String(), User)
	if security.StatusOf(err) == security.StatusNoSuchUser {
		// An unknown name has no SID, so the message has to give the name itself.
		_, name := SplitName(user.Name)
		return nil, 0, security.StatusNoSuchUser.Errorf("%s has no user %.80q", s.domain.Name, name)
	}
	if err != nil {
		return nil, 0, err
	}
	equalsHash := func(secret keys.Key) (bool, error) { return sameKey(secret, hash), nil }
	if err := s.Authenticate(tx, account, attempt, equalsHash); err != nil {
		return nil, 0, err
	}
	id, err = s.IdentityOf(tx, account)
	return id, account.KeyVersion, err
}

// currentCredential returns the credential and the principal for a name. If the
// name is unknown, the principal has no SID. If the name has no credential, the
// result is a dummy one.
func (s *SAM) currentCredential(ctx context.Context, name string) (credential, security.Principal, error) {
	// The dummy is made for every name, so that known and unknown names take equally long.
	_, bareName := SplitName(name)
	dummy := s.dummyCredential(bareName)
	unknown := security.Principal{Name: s.domain.Name + `\` + bareName}

	find := s.FindName
	if s.isController() {
		find = s.FindClient
	}
	var principal security.Principal
	history, err := store.Read(ctx, s.config.Store, func(r store.Reader) ([]credential, error) {
		account, err := find(r, name)
		if err != nil || account == nil {
			principal = unknown
			return nil, err
		}
		principal = s.Principal(account)
		return s.history(r, account)
	})
	if err != nil {
		return credential{}, security.Principal{}, err
	}

	if !hasSalt(history) {
		return dummy, principal, nil
	}
	return history[0], principal, nil
}

// dummyCredential returns a credential that no password matches. It has a
// plausible salt, and hashing a password for it costs as much as for a real one.
func (s *SAM) dummyCredential(name string) credential {
	salt := s.userSalt(casefold.Key(name))
	if !s.isController() {
		return credential{Salt: salt, Argon2: keys.DefaultArgon2()}
	}
	if machine, isMachine := strings.CutSuffix(name, "$"); isMachine {
		salt = s.machineSalt(machine)
	}
	return credential{Salt: salt}
}
