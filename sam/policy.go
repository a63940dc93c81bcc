package sam

import (
	"cmp"
	"context"
	"math/bits"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"example.com/ntauth/internal/audit"
	"example.com/ntauth/internal/base/casefold"
	"example.com/ntauth/internal/store"
	"example.com/ntauth/security"
)

const (
	maxPasswordLength = 256
	maxHistory        = 24

	// minCharacterClasses is how many classes of character a complex password needs.
	minCharacterClasses = 3
	// minNamePartLength exempts short names. A complex password may contain a name, or a word
	// of the display name, that has fewer characters than this.
	minNamePartLength = 3
)

// The lifetimes of tickets.
const (
	defaultTicketLifetime  = 10 * time.Hour
	defaultRenewalLifetime = 7 * 24 * time.Hour
	maxLifetime            = 365 * 24 * time.Hour
)

// A Policy holds the rules for passwords, lockout and tickets. A zero field switches its rule off, except that a zero
// lifetime stands for the default. The API reference for SamService describes each rule in full.
type Policy struct {
	// MinLength is the least number of characters in a password.
	MinLength uint32 `json:"min_length"`
	// Complexity requires three classes of character in a password, and forbids the user's names in it.
	Complexity bool `json:"complexity"`
	// MaxAge is the age at which a password expires.
	MaxAge time.Duration `json:"max_age"`
	// MinAge is the age before which a user cannot change a password.
	MinAge time.Duration `json:"min_age"`
	// History is how many of a user's latest passwords cannot be chosen again.
	History uint32 `json:"history"`

	// LockoutThreshold is the number of wrong passwords that locks a user out.
	LockoutThreshold uint32 `json:"lockout_threshold"`
	// LockoutWindow is the time without a wrong password after which the count starts again.
	LockoutWindow time.Duration `json:"lockout_window"`
	// LockoutDuration is how long a lockout lasts. Zero means until an administrator ends it.
	LockoutDuration time.Duration `json:"lockout_duration"`

	// TicketLifetime is the longest time for which a ticket is valid.
	TicketLifetime time.Duration `json:"ticket_lifetime,omitempty"`
	// RenewalLifetime is how long after a logon its tickets can be renewed.
	RenewalLifetime time.Duration `json:"renewal_lifetime,omitempty"`
}

// Lifetimes returns TicketLifetime and RenewalLifetime, with the default in place of zero.
func (p Policy) Lifetimes() (ticket, renewal time.Duration) {
	return cmp.Or(p.TicketLifetime, defaultTicketLifetime), cmp.Or(p.RenewalLifetime, defaultRenewalLifetime)
}

// DefaultPolicy returns the policy of a new domain or machine.
func DefaultPolicy() Policy {
	return Policy{
		MinLength:        8,
		Complexity:       true,
		LockoutThreshold: 10,
		LockoutWindow:    10 * time.Minute,
		LockoutDuration:  10 * time.Minute,
	}
}

// Check returns an error if a rule is out of range, or if two rules contradict each other.
func (p Policy) Check() error {
	invalid := security.StatusInvalidParameter.Errorf
	switch {
	case min(p.MaxAge, p.MinAge, p.LockoutWindow, p.LockoutDuration, p.TicketLifetime, p.RenewalLifetime) < 0:
		return invalid("a duration in the policy is negative")
	case p.MinLength > maxPasswordLength:
		return invalid("the minimum password length is %d, but no password may have more than %d characters",
			p.MinLength, maxPasswordLength)
	case p.History > maxHistory:
		return invalid("the password history is %d, and the limit is %d", p.History, maxHistory)
	case p.MaxAge > 0 && p.MinAge >= p.MaxAge:
		return invalid("the minimum password age, %s, is not below the maximum, %s", p.MinAge, p.MaxAge)
	case p.LockoutThreshold > 0 && p.LockoutWindow == 0:
		return invalid("a lockout threshold needs a lockout window, which is the time in which failures add up")
	case p.LockoutDuration > 0 && p.LockoutWindow > p.LockoutDuration:
		return invalid("the lockout window, %s, is longer than the lockout duration, %s",
			p.LockoutWindow, p.LockoutDuration)
	case p.TicketLifetime%time.Second != 0 || p.RenewalLifetime%time.Second != 0:
		return invalid("the ticket and renewal lifetimes must be whole seconds, because the times in a ticket are")
	case max(p.TicketLifetime, p.RenewalLifetime) > maxLifetime:
		return invalid("the ticket and renewal lifetimes can be at most 365 days")
	}
	return nil
}

// CheckPassword returns an error if a password breaks the rules for length or
// complexity, for a user with the given names. The error never quotes the password.
func (p Policy) CheckPassword(password, name, displayName string) error {
	password = norm.NFC.String(password)
	length := utf8.RuneCountInString(password)
	minLength := max(p.MinLength, 1) // No policy allows an empty password.
	if length < int(minLength) {
		return security.StatusPasswordRestriction.Errorf("the password needs at least %d characters", minLength)
	}
	if length > maxPasswordLength {
		return security.StatusPasswordRestriction.Errorf("the password has more than %d characters", maxPasswordLength)
	}

	if !p.Complexity {
		return nil
	}
	if countCharacterClasses(password) < minCharacterClasses {
		return security.StatusPasswordRestriction.Errorf(
			"the password needs three of these kinds of character: " +
				"upper case, lower case, digits, symbols, other letters")
	}
	if containsName(password, name, displayName) {
		return security.StatusPasswordRestriction.Errorf(
			"the password must not contain the account's name or a part of its display name")
	}
	return nil
}

// containsName reports whether a password contains an account's name, or a word of its display name.
func containsName(password, name, displayName string) bool {
	isDelimiter := func(r rune) bool { return strings.ContainsRune(",.-_# \t", r) }
	parts := strings.FieldsFunc(displayName, isDelimiter)
	parts = append(parts, name)

	folded := casefold.Key(password)
	for _, part := range parts {
		if utf8.RuneCountInString(part) >= minNamePartLength && strings.Contains(folded, casefold.Key(part)) {
			return true
		}
	}
	return false
}

func countCharacterClasses(password string) int {
	const (
		upperCase = 1 << iota
		lowerCase
		digit
		otherLetter
		symbol
	)
	var classes uint
	for _, r := range password {
		switch {
		case unicode.IsUpper(r):
			classes |= upperCase
		case unicode.IsLower(r):
			classes |= lowerCase
		case unicode.IsDigit(r):
			classes |= digit
		case unicode.IsLetter(r):
			classes |= otherLetter
		case !unicode.IsMark(r): // A combining mark belongs to the letter before it.
			classes |= symbol
		}
	}
	return bits.OnesCount(classes)
}

// Policy returns the policy that is in force.
func (s *SAM) Policy(ctx context.Context) (*Policy, error) {
	return store.Read(ctx, s.config.Store, func(r store.Reader) (*Policy, error) {
		return policies.GetRequired(r, onlyKey)
	})
}

// SetPolicy replaces the policy.
func (s *SAM) SetPolicy(ctx context.Context, by *security.Token, policy Policy) error {
	_, err := s.UpdatePolicy(ctx, by, func(Policy) (Policy, error) { return policy, nil })
	return err
}

// UpdatePolicy replaces the policy by what edit returns for the current one, and returns the result.
// It calls edit again if the transaction has to be retried.
func (s *SAM) UpdatePolicy(
	ctx context.Context, by *security.Token, edit func(Policy) (Policy, error),
) (*Policy, error) {
	return store.Write(ctx, s.config.Store, func(tx store.Tx) (*Policy, error) {
		before, err := policies.GetRequired(tx, onlyKey)
		if err != nil {
			return nil, err
		}
		policy, err := edit(*before)
		if err != nil {
			return nil, err
		}
		if err := policy.Check(); err != nil {
			return nil, err
		}

		if err := policies.Put(tx, onlyKey, policy); err != nil {
			return nil, err
		}
		details := changedFields(before.auditFields(), policy.auditFields())
		return &policy, s.config.Audit.Append(tx, audit.By(by, audit.PolicyChanged, details))
	})
}

// auditFields returns the policy as the audit log shows it, with durations as text and not in nanoseconds.
func (p Policy) auditFields() map[string]any {
	ticketLifetime, renewalLifetime := p.Lifetimes()
	return map[string]any{
		"ticket_lifetime":   ticketLifetime.String(),
		"renewal_lifetime":  renewalLifetime.String(),
		"min_length":        p.MinLength,
		"complexity":        p.Complexity,
		"history":           p.History,
		"max_age":           p.MaxAge.String(),
		"min_age":           p.MinAge.String(),
		"lockout_threshold": p.LockoutThreshold,
		"lockout_window":    p.LockoutWindow.String(),
		"lockout_duration":  p.LockoutDuration.String(),
	}
}
