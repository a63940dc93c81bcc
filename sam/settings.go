package sam

import (
	"reflect"
	"slices"
	"time"
	"unicode/utf8"

	"example.com/ntauth/internal/kerberos/enctype"
	"example.com/ntauth/internal/store"
	"example.com/ntauth/security"
)

// Settings are what an administrator sets on an account. A group has only a
// Description. The API reference for SamService describes each setting in full.
type Settings struct {
	DisplayName string `json:"display_name,omitempty"`
	Description string `json:"description,omitempty"`
	Disabled    bool   `json:"disabled,omitempty"`
	// Expires, if not zero, is the time from which the account cannot log on.
	Expires              time.Time `json:"expires,omitzero"`
	MustChangePassword   bool      `json:"must_change_password,omitempty"`
	PasswordNeverExpires bool      `json:"password_never_expires,omitempty"`

	// Workstations, if not empty, lists the only machines at which the account may log on.
	Workstations []string `json:"workstations,omitempty"`
	// LogonHours, if not empty, lists the only times at which the account may log on.
	LogonHours []Hours `json:"logon_hours,omitempty"`
	// Claims go into the account's tickets and tokens, where conditional entries can test them.
	Claims []security.Claim `json:"claims,omitempty"`

	// ServiceNames lists the services that run under the account, such as HTTP/app.corp.example.
	ServiceNames []string `json:"service_names,omitempty"`
	// Sensitive stops servers from acting as this account on other machines.
	Sensitive bool `json:"sensitive,omitempty"`
	// TrustedForDelegation lets the account's services act as their clients towards any service.
	TrustedForDelegation bool `json:"trusted_for_delegation,omitempty"`
	// DelegateTo lets the account's services act as their clients towards the listed services.
	DelegateTo []string `json:"delegate_to,omitempty"`
	// ProtocolTransition extends DelegateTo to clients that did not present a ticket.
	ProtocolTransition bool `json:"protocol_transition,omitempty"`
	// DelegateFrom lets the listed accounts, and the members of the listed groups, act as their clients towards this
	// account's services. It is stored as SIDs, and a change may give names in their place.
	DelegateFrom []string `json:"delegate_from,omitempty"`
	// EncryptionTypes, if not empty, lists the only Kerberos encryption types that the account's software can use.
	EncryptionTypes []int `json:"encryption_types,omitempty"`

	// Clearance is the highest label that the account can read.
	Clearance security.Label `json:"clearance,omitzero"`
}

// Hours is a span of whole hours on one day of each week, in UTC. It includes the
// hour From, and ends when the hour To begins.
type Hours struct {
	Day  time.Weekday `json:"day"`
	From int          `json:"from"`
	To   int          `json:"to"`
}

func (h Hours) contain(t time.Time) bool {
	t = t.UTC()
	return t.Weekday() == h.Day && h.From <= t.Hour() && t.Hour() < h.To
}

func (h Hours) check() error {
	const hoursPerDay = 24
	isValidDay := time.Sunday <= h.Day && h.Day <= time.Saturday
	isValidSpan := 0 <= h.From && h.From < h.To && h.To <= hoursPerDay
	if !isValidDay || !isValidSpan {
		return security.StatusInvalidParameter.Errorf(
			"logon hours %d to %d on day %d are not valid: expected a day from 0 (Sunday) to 6, "+
				"and hours from 0 to 24 with the start before the end", h.From, h.To, h.Day)
	}
	return nil
}

// Limits on settings.
const (
	maxTextLength = 1024
	maxListLength = 1024
	// maxClaimsBytes matters because the claims are copied into every ticket and token.
	maxClaimsBytes = 32 << 10
)

// expandDelegateTo replaces each machine name in DelegateTo by the name of that
// machine's host service. It makes a new slice, because the caller may share the old one.
func (s *Settings) expandDelegateTo(domain Domain) {
	var expanded []string
	for _, target := range s.DelegateTo {
		expanded = append(expanded, domain.ServiceName(target))
	}
	s.DelegateTo = expanded
}

// sortEncryptionTypes gives EncryptionTypes its stored form, which is ascending and has each type once.
func (s *Settings) sortEncryptionTypes() {
	s.EncryptionTypes = slices.Compact(slices.Sorted(slices.Values(s.EncryptionTypes)))
}

// resolveDelegateFrom replaces each name in DelegateFrom by its SID, so that the permission follows an account that is
// renamed and never passes to one that takes its name. It makes a new slice, because the caller may share the old one.
func (s *SAM) resolveDelegateFrom(r store.Reader, settings *Settings) error {
	var sids []string
	for _, ref := range settings.DelegateFrom {
		sid, err := s.delegatorSID(r, ref)
		if err != nil {
			return err
		}
		if !s.domain.Holds(sid) {
			return security.StatusInvalidParameter.Errorf(
				"delegate_from cannot list %.80q, because only accounts of %s get tickets", ref, s.domain.Name)
		}
		if !slices.Contains(sids, sid.String()) {
			sids = append(sids, sid.String())
		}
	}
	settings.DelegateFrom = sids
	return nil
}

// delegatorSID returns the SID for an item of DelegateFrom. An item that is already a SID is not looked up, because
// its account may have been deleted since it was listed.
func (s *SAM) delegatorSID(r store.Reader, ref string) (security.SID, error) {
	if sid, err := security.ParseSID(ref); err == nil {
		return sid, nil
	}
	account, err := s.findNameOrMachine(r, ref)
	if err != nil {
		return security.SID{}, err
	}
	if account == nil {
		return security.SID{}, security.StatusNoneMapped.Errorf(
			"delegate_from cannot list %.80q, because %s has no such account", ref, s.domain.Name)
	}
	return account.SID, nil
}

// checkSettings refuses settings that are malformed, or that this account may not have.
func (s *SAM) checkSettings(account *Account) error {
	settings := &account.Settings
	hasServiceSettings := settings.hasServiceSettings()

	if account.Kind == Group && !settings.hasOnlyDescription() {
		return security.StatusInvalidParameter.Errorf("the only setting that a group can have is its description")
	}
	if hasServiceSettings && !s.isController() {
		return security.StatusInvalidDomainRole.Errorf(
			"a local account cannot have service names, delegation settings or encryption types: use a domain account")
	}
	if account.rid() == security.RIDKrbtgt && (hasServiceSettings || !settings.Disabled) {
		return security.StatusSpecialAccount.Errorf(
			"krbtgt must stay disabled, and cannot have service names, delegation settings or encryption types")
	}
	if s.IsControllerAccount(account) && settings.restrictsLogon() {
		return security.StatusSpecialAccount.Errorf(
			"a controller's account cannot be disabled, or given an expiry time, logon hours or workstations")
	}
	return settings.check()
}

func (s *Settings) hasOnlyDescription() bool {
	return reflect.DeepEqual(*s, Settings{Description: s.Description})
}

// hasServiceSettings reports whether the account has any of the settings that only the KDC uses.
func (s *Settings) hasServiceSettings() bool {
	delegates := len(s.DelegateTo) > 0 || len(s.DelegateFrom) > 0 || s.TrustedForDelegation || s.ProtocolTransition
	return delegates || len(s.ServiceNames) > 0 || len(s.EncryptionTypes) > 0
}

// restrictsLogon reports whether there is any time or place at which the account cannot log on.
func (s *Settings) restrictsLogon() bool {
	return s.Disabled || !s.Expires.IsZero() || len(s.LogonHours) > 0 || len(s.Workstations) > 0
}

// check refuses settings that no account may have.
func (s *Settings) check() error {
	longestText := max(utf8.RuneCountInString(s.DisplayName), utf8.RuneCountInString(s.Description))
	if longestText > maxTextLength {
		return security.StatusInvalidParameter.Errorf(
			"a display name or description has more than %d characters", maxTextLength)
	}
	longestList := max(
		len(s.Workstations), len(s.LogonHours), len(s.ServiceNames), len(s.DelegateTo), len(s.DelegateFrom))
	if longestList > maxListLength {
		return security.StatusInvalidParameter.Errorf(
			"a list of workstations, hours, services or accounts has more than %d items", maxListLength)
	}

	for _, machine := range s.Workstations {
		if err := Machine.CheckName(machine); err != nil {
			return security.StatusInvalidParameter.Errorf("workstations: %s", security.MessageOf(err))
		}
	}
	for _, hours := range s.LogonHours {
		if err := hours.check(); err != nil {
			return err
		}
	}
	for _, service := range slices.Concat(s.ServiceNames, s.DelegateTo) {
		if err := CheckServiceName(service); err != nil {
			return err
		}
	}
	for _, number := range s.EncryptionTypes {
		if !enctype.Type(number).IsSupported() {
			return security.StatusInvalidParameter.Errorf(
				"the encryption type %d is not supported: expected one of the AES types, 17 to 20", number)
		}
	}
	return checkClaims(s.Claims)
}
