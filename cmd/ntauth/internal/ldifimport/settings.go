package ldifimport

import (
	"strings"
	"time"

	"example.com/ntauth/internal/base/casefold"
	"example.com/ntauth/internal/base/duration"
	"example.com/ntauth/internal/base/text"
	"example.com/ntauth/internal/directory/schema"
	"example.com/ntauth/internal/logonhours"
	"example.com/ntauth/sam"
	"example.com/ntauth/security"
)

// readPolicy takes the password and lockout policy from the domain's own entry.
func (im *importer) readPolicy() {
	im.policy = sam.DefaultPolicy()
	e := im.byName[im.base.Key()]
	if e == nil || e.first("minPwdLength") == "" {
		im.report.add("The password and lockout policy, which is not in the export", "")
		return
	}

	interval := func(attribute string) time.Duration {
		ticks, _ := e.number(attribute)
		return schema.FromInterval(ticks).Truncate(time.Second)
	}
	policy := sam.Policy{
		MinLength:        e.flags("minPwdLength"),
		Complexity:       e.flags("pwdProperties")&schema.ComplexPasswords != 0,
		MaxAge:           interval("maxPwdAge"),
		MinAge:           interval("minPwdAge"),
		History:          e.flags("pwdHistoryLength"),
		LockoutThreshold: e.flags("lockoutThreshold"),
		LockoutWindow:    interval("lockOutObservationWindow"),
		LockoutDuration:  interval("lockoutDuration"),
	}
	if err := policy.Check(); err != nil {
		im.report.add("The password and lockout policy, which ntauth refuses", security.MessageOf(err))
		return
	}
	im.policy = policy
}

// A flagKey is a key of the lab file that stands for a bit of userAccountControl.
type flagKey struct {
	key string
	bit uint32
}

var (
	serviceFlags = []flagKey{
		{key: "trusted_for_delegation", bit: schema.TrustedForDelegation},
		{key: "protocol_transition", bit: schema.TrustedToAuthForDelegation},
	}
	userFlags = append([]flagKey{
		{key: "disabled", bit: schema.AccountDisabled},
		{key: "password_never_expires", bit: schema.PasswordNeverExpires},
		{key: "sensitive", bit: schema.NotDelegated},
	}, serviceFlags...)
)

// isListedUser reports whether the lab file has an entry for a user. Guest and krbtgt stay as they are in any lab.
func (a *account) isListedUser() bool {
	return a.kind == sam.User && a.entry != nil && (!a.isBuiltin || a.name == "Administrator")
}

func (im *importer) readSettings(a *account) {
	switch {
	case a.isListedUser():
		im.readUserSettings(a)
		im.readServices(a)
	case a.kind == sam.Machine:
		im.readFlags(a, serviceFlags)
		im.readServices(a)
	case a.kind == sam.Group && !a.isBuiltin:
		readGroupType(a)
	}
}

func readGroupType(group *account) {
	if group.scope != sam.Global {
		group.keys.set("scope", strings.ReplaceAll(string(group.scope), " ", "_"))
	}
	if flags := group.entry.flags("groupType"); flags != 0 && flags&schema.SecurityGroup == 0 {
		group.keys.set("distribution", true)
	}
}

func (im *importer) readFlags(a *account, keys []flagKey) {
	const harmless = schema.NormalAccount | schema.WorkstationAccount | schema.InertFlags | schema.PasswordNeverExpires

	flags := a.entry.flags("userAccountControl")
	for _, flag := range keys {
		if flags&flag.bit != 0 {
			a.keys.set(flag.key, true)
		}
		flags &^= flag.bit
	}
	if flags&^harmless != 0 {
		im.report.add("Flags of userAccountControl that ntauth lacks, such as the one for smart cards", a.name)
	}
}

func (im *importer) readUserSettings(user *account) {
	e := user.entry
	if name := e.first("displayName"); name != "" && im.isValid(schema.DisplayName, e, name) {
		user.displayName = name
		user.keys.set("display_name", name)
	}
	if e.first("userAccountControl") == "" && e.first("sAMAccountName") != "" {
		im.report.add("Whether a user is disabled, where the export lacks userAccountControl", user.name)
	}
	im.readFlags(user, userFlags)

	if lastSet, isKnown := e.number("pwdLastSet"); isKnown && lastSet == 0 {
		user.keys.set("must_change", true)
	}
	if ticks, _ := e.number("accountExpires"); ticks > 0 && !schema.FromFileTime(ticks).IsZero() {
		user.keys.set("expires", schema.FromFileTime(ticks).Format(time.RFC3339))
	}
	im.readLogonHours(user)
	im.readWorkstations(user)
	if user.isBuiltin {
		im.liftRestrictions(user)
	}
}

// liftRestrictions lets Administrator log on, because it may be the only administrator in the export.
func (im *importer) liftRestrictions(administrator *account) {
	before := len(administrator.keys)
	for _, key := range []string{"disabled", "must_change", "expires", "logon_hours", "workstations"} {
		administrator.keys.remove(key)
	}
	if len(administrator.keys) < before {
		im.report.add("The settings that keep Administrator from logging on", "")
	}
}

func (im *importer) readLogonHours(user *account) {
	value := user.entry.first("logonHours")
	everyHour := strings.Repeat("\xff", len(schema.Week{}))
	if value == "" || value == everyHour {
		return
	}
	if len(value) != len(everyHour) {
		im.report.add("Logon hours that are not 21 bytes", user.name)
		return
	}

	var hours []sam.Hours
	week := schema.Week([]byte(value))
	for _, span := range week.Spans() {
		hours = append(hours, sam.Hours(span))
	}
	if len(hours) == 0 {
		im.report.add("Logon hours that allow no hour, in place of which the user is disabled", user.name)
		user.keys.set("disabled", true)
		return
	}
	user.keys.set("logon_hours", logonhours.Format(hours))
}

func (im *importer) readWorkstations(user *account) {
	listed := user.entry.first("userWorkstations")
	if listed == "" {
		return
	}

	var known []string
	for name := range strings.SplitSeq(listed, ",") {
		name = strings.ToUpper(strings.TrimSpace(name))
		if im.machines[name] {
			known = append(known, name)
		} else {
			im.report.add("Workstations in userWorkstations that are not in the lab", name)
		}
	}
	if len(known) == 0 {
		im.report.add("The limit to some workstations, for users who would have none", user.name)
	}
	user.keys.setList("workstations", known)
}

func (im *importer) readServices(a *account) {
	var services, targets []string
	for _, service := range a.entry.all("servicePrincipalName") {
		switch {
		case a.kind == sam.Machine && casefold.Equal(service, im.domain.ServiceName(a.name)): // It has that anyway.
		case isServiceName(service) && im.take("service", service):
			services = append(services, service)
		default:
			im.report.add("Service names that are malformed, or that another account has", service)
		}
	}
	for _, service := range a.entry.all("msDS-AllowedToDelegateTo") {
		if isServiceName(service) {
			targets = append(targets, service)
		} else {
			im.report.add("Service names that are malformed, or that another account has", service)
		}
	}
	a.keys.setList("services", services)
	a.keys.setList("delegate_to", targets)
	im.readDelegateFrom(a)
	im.readEncryptionTypes(a)
}

func isServiceName(service string) bool {
	return sam.CheckServiceName(casefold.Skeleton(service)) == nil && text.CheckName(service) == nil
}

// policyKeys returns the key "policy", or nothing for the default policy.
func (im *importer) policyKeys() mapping {
	if im.policy == sam.DefaultPolicy() {
		return nil
	}

	var password, lockout, both mapping
	password.set("min_length", im.policy.MinLength)
	password.set("complexity", im.policy.Complexity)
	password.set("max_age", duration.Format(im.policy.MaxAge))
	password.set("min_age", duration.Format(im.policy.MinAge))
	password.set("history", im.policy.History)
	lockout.set("threshold", im.policy.LockoutThreshold)
	lockout.set("window", duration.Format(im.policy.LockoutWindow))
	lockout.set("duration", duration.Format(im.policy.LockoutDuration))
	both.set("password", password)
	both.set("lockout", lockout)
	return both
}
