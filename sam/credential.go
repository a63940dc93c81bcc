package sam

import (
	"context"
	"crypto/rand"
	"crypto/subtle"
	"time"

	"example.com/ntauth/internal/kerberos/enctype"
	"example.com/ntauth/internal/keys"
	"example.com/ntauth/internal/store"
)

// KeyOverlap is how long a key that has been replaced can still open tickets. It is the default lifetime of a ticket
// plus the tolerated clock skew. It does not follow the policy, which a member does not know.
const KeyOverlap = defaultTicketLifetime + 5*time.Minute

// maxCredentials limits the record of an account whose key is set over and over.
const maxCredentials = 64

// A credential is what the SAM stores for one password or machine secret. A local
// account has an Argon2id hash, and a domain account has Kerberos keys.
type credential struct {
	// Version is the account's KeyVersion while this is its current credential.
	Version uint32 `json:"version"`
	// Salt is empty for krbtgt, whose keys are random.
	Salt string `json:"salt,omitempty"`
	// Argon2 holds the cost with which Hash was made. Both are set only for a local account.
	Argon2 keys.Argon2 `json:"argon2,omitzero"`
	Hash   keys.Key    `json:"hash,omitempty"`
	// Keys has a key of each encryption type. It is set only for a domain account.
	Keys enctype.Set `json:"keys,omitempty"`
	// Replaced is when a newer credential took over. It is zero for the current one.
	Replaced time.Time `json:"replaced,omitzero"`
}

// secret returns what the right password hashes to.
func (c *credential) secret() keys.Key { return c.secretOf(enctype.Preferred) }

// secretOf returns a local account's hash, or a domain account's key of the given type.
func (c *credential) secretOf(encType enctype.Type) keys.Key {
	if c.Hash != nil {
		return c.Hash
	}
	if encType == 0 {
		encType = enctype.Preferred
	}
	return c.Keys[encType]
}

// hashPassword runs computeHash under the limit on how many hashes run at once.
func (c *credential) hashPassword(ctx context.Context, password string) (keys.Key, error) {
	return keys.Stretch(ctx, password, c.computeHash)
}

// computeHash hashes a password with the salt and cost of c. That is slow on purpose.
func (c *credential) computeHash(password string) keys.Key {
	if c.Argon2 != (keys.Argon2{}) {
		return c.Argon2.Hash(password, c.Salt)
	}
	return enctype.FromPassword(enctype.Preferred, password, c.Salt)
}

// hashesLike reports whether computeHash gives the same results for both credentials.
func (c *credential) hashesLike(other *credential) bool {
	return c.Salt == other.Salt && c.Argon2 == other.Argon2
}

// sameKey compares two keys in constant time. An empty key equals nothing.
func sameKey(a, b keys.Key) bool {
	return len(a) > 0 && subtle.ConstantTimeCompare(a, b) == 1
}

// hasSalt reports whether an account's history has a current credential with a salt.
func hasSalt(history []credential) bool {
	return len(history) > 0 && history[0].Salt != ""
}

// newCredential hashes an account's next password.
func (s *SAM) newCredential(
	ctx context.Context, account *Account, history []credential, password string,
) (credential, error) {
	if s.isController() {
		salt := s.userSalt(account.Name)
		return keys.Stretch(ctx, password, func(password string) credential {
			return credential{Salt: salt, Keys: enctype.SetFromPassword(password, salt)}
		})
	}

	// A local account keeps its salt, as a domain account does, so that one hash is
	// enough to compare a new password with its whole history.
	next := credential{Salt: rand.Text(), Argon2: keys.DefaultArgon2()}
	if len(history) > 0 {
		next.Salt = history[0].Salt
	}
	hash, err := next.hashPassword(ctx, password)
	if err != nil {
		return credential{}, err
	}
	next.Hash = hash
	return next, nil
}

// randomCredential returns Kerberos keys that come from no password.
func randomCredential() credential {
	secret := keys.Random()
	return credential{Keys: enctype.SetFromSecret(secret)}
}

// history returns an account's credentials, newest first. The result is shared, and must not be modified.
func (s *SAM) history(r store.Reader, account *Account) ([]credential, error) {
	history, err := s.decodedCredentials.Get(r, account.SID.String())
	if err != nil || history == nil {
		return nil, err
	}
	return *history, nil
}

// installCredential makes next the account's current credential, and drops the
// earlier ones that are no longer needed. The caller must save the account.
func (s *SAM) installCredential(tx store.Tx, account *Account, next credential) error {
	policy, err := policies.GetRequired(tx, onlyKey)
	if err != nil {
		return err
	}
	history, err := s.history(tx, account)
	if err != nil {
		return err
	}

	now := s.config.Now().UTC()
	account.KeyVersion++
	account.PasswordSet = now
	next.Version = account.KeyVersion

	kept := []credential{next}
	for _, old := range history {
		if old.Replaced.IsZero() {
			old.Replaced = now
		}
		isInPasswordHistory := account.Kind == User && len(kept) < int(policy.History)
		opensTickets := old.Keys != nil && now.Sub(old.Replaced) < KeyOverlap
		if isInPasswordHistory || (opensTickets && len(kept) < maxCredentials) {
			kept = append(kept, old)
		}
	}
	s.announce(tx, account)
	return credentials.Put(tx, s.config.Master, account.SID.String(), kept)
}
