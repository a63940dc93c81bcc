package view

import (
	"slices"
	"strings"

	"example.com/ntauth/internal/base/casefold"
	"example.com/ntauth/internal/directory/schema"
	"example.com/ntauth/sam"
	"example.com/ntauth/security"
)

// fromAccount makes a deriveFunc of a function that needs only the account.
func fromAccount(derive func(*sam.Account) []string) deriveFunc {
	return func(_ *reader, e *entry) ([]string, error) { return derive(e.account), nil }
}

var accountValues = map[string]deriveFunc{
	"sAMAccountName":    fromAccount(func(a *sam.Account) []string { return one(a.Name) }),
	"sAMAccountType":    fromAccount(func(a *sam.Account) []string { return number(accountType(a)) }),
	"groupType":         fromAccount(func(a *sam.Account) []string { return number(int32(groupType(a))) }),
	"primaryGroupToken": fromAccount(func(a *sam.Account) []string { return ridOf(a.SID) }),
	"primaryGroupID":    fromAccount(func(a *sam.Account) []string { return ridOf(a.PrimaryGroup) }),
	"badPwdCount":       fromAccount(func(a *sam.Account) []string { return number(a.Failures) }),
	"badPasswordTime":   fromAccount(func(a *sam.Account) []string { return number(schema.FileTime(a.LastFailure)) }),
	"pwdLastSet":        fromAccount(func(a *sam.Account) []string { return number(passwordLastSet(a)) }),
	"accountExpires":    fromAccount(accountExpires),
	"lockoutTime":       fromAccount(lockoutTime),
	"logonHours":        fromAccount(logonHours),
	"userWorkstations":  fromAccount(workstations),

	"msDS-AllowedToDelegateTo": fromAccount(func(a *sam.Account) []string { return a.Settings.DelegateTo }),
	"msDS-KeyVersionNumber":    fromAccount(func(a *sam.Account) []string { return number(a.KeyVersion) }),

	schema.EncryptionTypes.Name: fromAccount(encryptionTypes),
	schema.AllowedToAct.Name:    delegateFrom,

	"userAccountControl":   fromEntry(func(v *View, e *entry) []string { return number(v.accountControl(e.account)) }),
	"servicePrincipalName": fromEntry(func(v *View, e *entry) []string { return v.servicesOf(e.account) }),
	"msDS-PrincipalName":   fromEntry(principalName),

	"msDS-User-Account-Control-Computed":  computedAccountControl,
	"msDS-UserPasswordExpiryTimeComputed": passwordExpiry,
	"tokenGroups":                         tokenGroups(sam.Global, sam.Universal, sam.DomainLocal, sam.Local),
	"tokenGroupsGlobalAndUniversal":       tokenGroups(sam.Global, sam.Universal),
}

func ridOf(sid security.SID) []string {
	_, rid := sid.Split()
	return number(rid)
}

// accountType returns the value of sAMAccountType (MS-SAMR 2.2.1.9).
func accountType(account *sam.Account) int {
	const (
		group       = 0x10000000
		alias       = 0x20000000
		user        = 0x30000000
		machine     = 0x30000001
		nonSecurity = 1
	)
	kind := group
	switch {
	case account.Kind == sam.User:
		return user
	case account.Kind == sam.Machine:
		return machine
	case account.Scope == sam.Local || account.Scope == sam.DomainLocal:
		kind = alias
	}
	if account.Distribution {
		kind |= nonSecurity
	}
	return kind
}

var scopeFlags = map[sam.Scope]uint32{
	sam.Global:      schema.GlobalGroup,
	sam.Universal:   schema.UniversalGroup,
	sam.DomainLocal: schema.DomainLocalGroup,
	sam.Local:       schema.DomainLocalGroup | schema.BuiltinGroup,
}

func groupType(group *sam.Account) uint32 {
	if group.Distribution {
		return scopeFlags[group.Scope]
	}
	return scopeFlags[group.Scope] | schema.SecurityGroup
}

// settingFlags returns the setting that each bit of userAccountControl stands for.
func settingFlags(settings *sam.Settings) []settingFlag {
	return []settingFlag{
		{bit: schema.AccountDisabled, setting: &settings.Disabled},
		{bit: schema.PasswordNeverExpires, setting: &settings.PasswordNeverExpires},
		{bit: schema.TrustedForDelegation, setting: &settings.TrustedForDelegation},
		{bit: schema.NotDelegated, setting: &settings.Sensitive},
		{bit: schema.TrustedToAuthForDelegation, setting: &settings.ProtocolTransition},
	}
}

type settingFlag struct {
	bit     uint32
	setting *bool
}

// kindFlag returns the bit of userAccountControl that says what kind of account this is.
func (v *View) kindFlag(account *sam.Account) uint32 {
	switch {
	case account.Kind == sam.User:
		return schema.NormalAccount
	case v.accounts.IsControllerAccount(account):
		return schema.ControllerAccount
	}
	return schema.WorkstationAccount
}

func (v *View) accountControl(account *sam.Account) uint32 {
	flags := v.kindFlag(account) | account.Inert.Flags
	for _, flag := range settingFlags(&account.Settings) {
		if *flag.setting {
			flags |= flag.bit
		}
	}
	return flags
}

// passwordLastSet is 0 for an account that has no password, or that must change it.
func passwordLastSet(account *sam.Account) int64 {
	if account.Settings.MustChangePassword {
		return 0
	}
	return schema.FileTime(account.PasswordSet)
}

func accountExpires(account *sam.Account) []string {
	if account.Settings.Expires.IsZero() && !account.Inert.ZeroExpiry {
		return number(int64(schema.Never))
	}
	return number(schema.FileTime(account.Settings.Expires))
}

func lockoutTime(account *sam.Account) []string {
	if account.LockedAt.IsZero() && !account.WasUnlocked {
		return nil
	}
	return number(schema.FileTime(account.LockedAt))
}

func logonHours(account *sam.Account) []string {
	if len(account.Settings.LogonHours) == 0 {
		return nil
	}
	var week schema.Week
	for _, hours := range account.Settings.LogonHours {
		week.Add(schema.Span(hours))
	}
	return one(string(week[:]))
}

func workstations(account *sam.Account) []string {
	return unlessEmpty(strings.Join(account.Settings.Workstations, ","))
}

func (v *View) servicesOf(account *sam.Account) []string {
	all := v.accounts.ImplicitServices(account)
	for _, service := range account.Settings.ServiceNames {
		if !containsText(all, service) {
			all = append(all, service)
		}
	}
	return all
}

func containsText(values []string, wanted string) bool {
	return slices.ContainsFunc(values, func(value string) bool { return casefold.Equal(value, wanted) })
}

func principalName(v *View, e *entry) []string {
	if e.sid().IsZero() {
		return nil
	}
	return one(v.principalOf(e).String())
}

// principalOf returns the principal of an entry that can be a member of a group.
func (v *View) principalOf(e *entry) security.Principal {
	if e.account != nil {
		return v.accounts.Principal(e.account)
	}
	return foreignPrincipal(e.sid())
}

func foreignPrincipal(sid security.SID) security.Principal {
	return security.Principal{SID: sid, Name: security.WellKnownName(sid)}
}

// passwordExpiryTime returns the file time at which a password expires. It is 0 for one that must be changed.
func (rd *reader) passwordExpiryTime(account *sam.Account) (int64, error) {
	policy, err := rd.policy()
	if err != nil {
		return 0, err
	}
	expiry := policy.PasswordExpiry(account)
	switch {
	case account.Kind == sam.User && account.Settings.MustChangePassword:
		return 0, nil
	case expiry.IsZero():
		return schema.Never, nil
	case account.PasswordSet.IsZero():
		return 0, nil
	}
	return schema.FileTime(expiry), nil
}

func passwordExpiry(rd *reader, e *entry) ([]string, error) {
	expiry, err := rd.passwordExpiryTime(e.account)
	return number(expiry), err
}

func computedAccountControl(rd *reader, e *entry) ([]string, error) {
	expiry, err := rd.passwordExpiryTime(e.account)
	flags := 0
	if expiry <= schema.FileTime(rd.services.Audit.Now()) {
		flags |= schema.PasswordExpired
	}
	if !e.account.LockedAt.IsZero() {
		flags |= schema.LockedOut
	}
	return number(flags), err
}

// tokenGroups returns the function for an attribute that lists the SIDs of an account's groups of some scopes.
func tokenGroups(scopes ...sam.Scope) deriveFunc {
	return func(rd *reader, e *entry) ([]string, error) {
		groups, err := rd.accounts.GroupsOf(rd.r, []security.SID{e.account.SID}, scopes...)
		values := make([]string, len(groups))
		for i, group := range groups {
			values[i] = string(group.Bytes())
		}
		return values, err
	}
}
