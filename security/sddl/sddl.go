// Package sddl reads and prints security descriptors in the Security
// Descriptor Definition Language of MS-DTYP 2.5.1, conditions included.
//
// Start with Parse and Format. What Parse returns always fits the binary form,
// and Parse reads whatever Format prints.
package sddl

import (
	"fmt"

	"example.com/ntauth/security"
)

// Options give meaning to aliases and account names. The zero Options know
// only the aliases that mean the same everywhere.
type Options struct {
	// Domain is the base of the domain and forest aliases, such as DA and EA.
	// Machine is the base of LA and LG, and defaults to Domain.
	Domain, Machine security.SID

	// Resolve, if set, lets an account name stand wherever a SID does. An alias
	// wins over a name. Parse asks once for each spelling.
	Resolve func(name string) (security.SID, error)

	// Name, if set, names the SIDs that have no alias for the printer. It returns
	// "" for one that it does not know. If a name would not read back as that
	// name, the SID is printed instead.
	Name func(security.SID) string
}

// A SyntaxError says where and why Parse refused a text. Its status is
// INVALID_SECURITY_DESCR.
type SyntaxError struct {
	// Position counts characters from 1.
	Position int
	// Expected says what should have been there.
	Expected string
	// Found is what was there instead, shortened and quoted.
	Found string
	// Err is the error from Options.Resolve, if that was the cause.
	Err error
}

// Error returns the status, the position, and what was expected and found.
func (e *SyntaxError) Error() string { return e.refusal().Error() }

// Unwrap returns a *security.Error, and then Err if there is one.
func (e *SyntaxError) Unwrap() []error {
	if e.Err == nil {
		return []error{e.refusal()}
	}
	return []error{e.refusal(), e.Err}
}

func (e *SyntaxError) refusal() error {
	message := fmt.Sprintf("at character %d: expected %s, found %s", e.Position, e.Expected, e.Found)
	if e.Err != nil {
		message += ": " + security.MessageOf(e.Err)
	}
	return &security.Error{Status: security.StatusInvalidSecurityDescr, Message: message}
}
