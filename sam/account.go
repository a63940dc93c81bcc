package sam

import (
	"slices"
	"strings"
	"time"

	"example.com/ntauth/internal/directory/tree"
	"example.com/ntauth/security"
)

// A Kind says whether an account is a user, a group or a machine.
type Kind string

// The kinds of account.
const (
	User    Kind = "user"
	Group   Kind = "group"
	Machine Kind = "machine"
)

// A Scope says which members a group may have, and where membership takes effect.
// [Scope.CanHold] says which groups may be members of which.
type Scope string

// The scopes of a group.
const (
	Global      Scope = "global"       // is in every ticket of its members
	Universal   Scope = "universal"    // is in every ticket of its members
	DomainLocal Scope = "domain local" // is in their service tickets, but not in their initial ones
	Local       Scope = "local"        // takes effect only on the machine that keeps it
)

// domainScopes are the scopes that a group of a domain can have. The first is the default.
var domainScopes = []Scope{Global, Universal, DomainLocal}

// An Account is a user, a group or a machine. It holds no password or key, which
// are stored separately.
type Account struct {
	SID security.SID `json:"sid"`
	// Name has no domain in it. The name of a machine's account ends in $.
	Name string `json:"name"`
	Kind Kind   `json:"kind"`
	// Scope is set only for a group.
	Scope Scope `json:"scope,omitempty"`
	// Distribution marks a group that is only a list, for mail. It is in no ticket or token, and so grants nothing.
	Distribution bool `json:"distribution,omitempty"`
	// PrimaryGroup is set for a user or a machine, which cannot be removed from that group.
	PrimaryGroup security.SID `json:"primary_group,omitzero"`
	Settings     Settings     `json:"settings"`

	// Entry is the account's place in the domain's directory, with its attributes. It is zero for a local account.
	Entry tree.Entry `json:"entry,omitzero"`
	Inert Inert      `json:"inert,omitzero"`
	// Directory is worked out from Entry by the methods that return an account from a transaction of their own.
	Directory DirectoryInfo `json:"-"`

	// KeyVersion goes up by one each time the password or key is set. It is 0 until the first time.
	KeyVersion uint32 `json:"key_version,omitempty"`
	// PasswordSet is when that last happened.
	PasswordSet time.Time `json:"password_set,omitzero"`

	// Failures is the number of wrong passwords that count towards a lockout.
	Failures    uint32    `json:"failures,omitempty"`
	LastFailure time.Time `json:"last_failure,omitzero"`
	// LastGuess is the digest of [Attempt.Sealed] in the last failure.
	LastGuess string `json:"last_guess,omitempty"`
	// LockedAt is when the account was locked out. It is zero if the account is not
	// locked out, or if the lockout has ended.
	LockedAt time.Time `json:"locked_at,omitzero"`
	// LockedFor is the policy's lockout duration at LockedAt. It is kept so that
	// making the duration longer does not bring back a lockout that has ended.
	LockedFor time.Duration `json:"locked_for,omitempty"`
	// WasUnlocked says that a lockout has ended, or that an administrator has unlocked the account.
	WasUnlocked bool `json:"was_unlocked,omitempty"`
}

// Inert holds what an LDAP client has written that changes nothing in ntauth. It is kept so that the client reads back
// what it wrote.
type Inert struct {
	// Flags holds those bits of userAccountControl that are in schema.InertFlags.
	Flags uint32 `json:"flags,omitempty"`
	// ZeroExpiry says that accountExpires was set to 0, which is one of its two values for never.
	ZeroExpiry bool `json:"zero_expiry,omitempty"`
	// EncryptionFlags holds those bits of msDS-SupportedEncryptionTypes that stand for no AES type, such as RC4's.
	EncryptionFlags uint32 `json:"encryption_flags,omitempty"`
	// ZeroEncryptionFlags says that the attribute was set to 0, which means the same as having no value.
	ZeroEncryptionFlags bool `json:"zero_encryption_flags,omitempty"`
}

func (a *Account) rid() uint32 {
	_, rid := a.SID.Split()
	return rid
}

// IsBuiltin reports whether the account came with its domain or machine.
func (a *Account) IsBuiltin() bool { return a.rid() < firstRID }

// machineName returns the name of the machine that has the account, without the final $.
func (a *Account) machineName() string { return strings.TrimSuffix(a.Name, "$") }

// clone returns a copy that can be edited. The copy shares only the attributes and the values of
// claims, which are never edited in place.
func (a *Account) clone() *Account {
	c := *a
	c.Settings.Workstations = slices.Clone(a.Settings.Workstations)
	c.Settings.LogonHours = slices.Clone(a.Settings.LogonHours)
	c.Settings.Claims = slices.Clone(a.Settings.Claims)
	c.Settings.ServiceNames = slices.Clone(a.Settings.ServiceNames)
	c.Settings.DelegateTo = slices.Clone(a.Settings.DelegateTo)
	c.Settings.DelegateFrom = slices.Clone(a.Settings.DelegateFrom)
	c.Settings.EncryptionTypes = slices.Clone(a.Settings.EncryptionTypes)
	return &c
}

// Principal returns an account's SID and its full name, such as CORP\alice or BUILTIN\Users.
func (s *SAM) Principal(a *Account) security.Principal {
	domain := s.domain.Name
	if !s.domain.Holds(a.SID) {
		domain = builtinName
	}
	return security.Principal{SID: a.SID, Name: domain + `\` + a.Name}
}

// IsControllerAccount reports whether account is the machine account of a domain controller.
func (s *SAM) IsControllerAccount(account *Account) bool {
	return account.PrimaryGroup == s.domain.SID.Child(security.RIDDomainControllers)
}
