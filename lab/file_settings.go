package lab

import (
	"slices"
	"strconv"
	"strings"
	"time"

	"example.com/ntauth/internal/base/duration"
	"example.com/ntauth/internal/enctypename"
	"example.com/ntauth/internal/logonhours"
	"example.com/ntauth/internal/server/protoconv"
	"example.com/ntauth/sam"
	"example.com/ntauth/security"
)

// A settingKey is a key of a user or a machine that sets one of the account's settings.
type settingKey struct {
	key string
	// field is the setting's name in the API's AccountSettings, for the update mask of the verb update_user.
	field string
	read  func(f *File, v value, s *sam.Settings)
}

// serviceKeys are the settings that both users and machines can have. file_delegation.go reads one more.
var serviceKeys = []settingKey{
	{
		key:   "services",
		field: "service_names",
		read:  func(_ *File, v value, s *sam.Settings) { s.ServiceNames = readServiceNames(v) },
	},
	{
		key:   "trusted_for_delegation",
		field: "trusted_for_delegation",
		read:  func(_ *File, v value, s *sam.Settings) { s.TrustedForDelegation = v.boolean() },
	},
	{
		key:   "protocol_transition",
		field: "protocol_transition",
		read:  func(_ *File, v value, s *sam.Settings) { s.ProtocolTransition = v.boolean() },
	},
	{
		key:   "delegate_to",
		field: "delegate_to",
		read:  func(f *File, v value, s *sam.Settings) { s.DelegateTo = f.readDelegationTargets(v) },
	},
	{
		key:   "encryption_types",
		field: "encryption_types",
		read:  func(_ *File, v value, s *sam.Settings) { s.EncryptionTypes = readEncryptionTypes(v) },
	},
}

// userKeys are all the settings that a user can have.
var userKeys = slices.Concat(serviceKeys, []settingKey{
	{
		key:   "display_name",
		field: "display_name",
		read:  func(_ *File, v value, s *sam.Settings) { s.DisplayName = v.text() },
	},
	{
		key:   "clearance",
		field: "clearance",
		read:  func(f *File, v value, s *sam.Settings) { s.Clearance = f.readLabel(v) },
	},
	{
		key:   "disabled",
		field: "disabled",
		read:  func(_ *File, v value, s *sam.Settings) { s.Disabled = v.boolean() },
	},
	{
		key:   "sensitive",
		field: "sensitive",
		read:  func(_ *File, v value, s *sam.Settings) { s.Sensitive = v.boolean() },
	},
	{
		key:   "must_change",
		field: "must_change_password",
		read:  func(_ *File, v value, s *sam.Settings) { s.MustChangePassword = v.boolean() },
	},
	{
		key:   "password_never_expires",
		field: "password_never_expires",
		read:  func(_ *File, v value, s *sam.Settings) { s.PasswordNeverExpires = v.boolean() },
	},
	{
		key:   "expires",
		field: "expire_time",
		read:  func(_ *File, v value, s *sam.Settings) { s.Expires = readExpiry(v) },
	},
	{
		key:   "logon_hours",
		field: "logon_hours",
		read:  func(_ *File, v value, s *sam.Settings) { s.LogonHours = readLogonHours(v) },
	},
	{
		key:   "claims",
		field: "claims",
		read:  func(_ *File, v value, s *sam.Settings) { s.Claims = readClaims(v) },
	},
	{
		key:   "workstations",
		field: "workstations",
		read:  func(f *File, v value, s *sam.Settings) { s.Workstations = f.readWorkstations(v) },
	},
})

// readSettings reads an account's settings. It also returns the API's names for those that the record gives.
func (f *File) readSettings(r *record, keys []settingKey) (settings sam.Settings, fields []string) {
	for _, k := range keys {
		if v := r.get(k.key); v.given() {
			k.read(f, v, &settings)
			fields = append(fields, k.field)
		}
	}
	if len(settings.LogonHours) > 0 || !settings.Expires.IsZero() {
		f.usesCalendar = true
	}
	return settings, fields
}

func readServiceNames(v value) []string {
	return protoconv.Map(v.list(), value.checkedName)
}

// checkServiceNames checks the services of an account that the file defines, before the steps that use them.
func checkServiceNames(v value) {
	for _, item := range v.list() {
		name := item.text()
		if !strings.Contains(name, "/") || strings.Contains(name, " ") {
			item.failf("%s: %.80q is not a service name: expected one such as HTTP/app.corp.example", v.subject, name)
			item.state.excuse(v.subject)
		}
	}
}

// readDelegationTargets reads a list of machines and services. A name with a slash is a service.
func (f *File) readDelegationTargets(v value) []string {
	var targets []string
	for _, item := range f.machineList(v) {
		name := item.checkedName()
		if !strings.Contains(name, "/") {
			name = f.readMachineName(item)
		}
		targets = append(targets, name)
	}
	return targets
}

func readEncryptionTypes(v value) []int {
	var types []int
	for _, item := range v.list() {
		written := item.text()
		if written == "" {
			continue
		}
		number, err := enctypename.Parse(written)
		if err != nil {
			item.failf("%s: %s", v.subject, err)
		}
		types = append(types, number)
	}
	return types
}

func (f *File) readWorkstations(v value) []string {
	var names []string
	for _, item := range f.machineList(v) {
		name := f.readMachineName(item)
		names = append(names, name)
	}
	return names
}

func readExpiry(v value) time.Time {
	written := v.text()
	if written == "" {
		return time.Time{}
	}
	end, err := duration.ParseEnd(written)
	v.check(err)
	return end
}

// readLogonHours reads a list of spans such as "mon-fri 8-18".
func readLogonHours(v value) []sam.Hours {
	var hours []sam.Hours
	for _, item := range v.list() {
		spans, err := logonhours.Parse(item.text())
		if err != nil {
			item.isListItem = false // One item may hold several spans, so a comma is not what is wrong with it.
			item.failOncef(v.origin, "%s: %s", v.subject, err)
		}
		hours = append(hours, spans...)
	}
	return hours
}

func readClaims(v value) []security.Claim {
	var claims []security.Claim
	for _, e := range v.entries("{department: Finance}") {
		claim, ok := readClaim(e)
		if !ok {
			e.failf("the claim %s needs one or more values of the same type: text, whole numbers or booleans",
				e.name)
			continue
		}
		claims = append(claims, claim)
	}
	return claims
}

// readClaim gives a claim the type that YAML gives its values. It fails if there are none, or if their types differ.
func readClaim(e entry) (claim security.Claim, ok bool) {
	claim.Name = e.key.checkedName()
	types := map[security.ClaimType]bool{}
	for _, item := range e.textList() {
		written := item.text()
		n, err := strconv.ParseInt(written, 10, 64)
		switch {
		case err == nil && item.node.Tag == "!!int":
			claim.Type = security.ClaimInt
			claim.Ints = append(claim.Ints, n)
		case item.node.Tag == "!!bool":
			claim.Type = security.ClaimBool
			claim.Bools = append(claim.Bools, item.boolean())
		default:
			claim.Type = security.ClaimString
			claim.Strings = append(claim.Strings, written)
		}
		types[claim.Type] = true
	}
	return claim, len(types) == 1
}
