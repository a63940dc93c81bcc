package protoconv

import (
	"time"

	"example.com/ntauth/lsa"
	pb "example.com/ntauth/proto/ntauth/v1"
	"example.com/ntauth/sam"
	"example.com/ntauth/security"
)

// Kinds converts kinds of account.
var Kinds = Enum[pb.AccountKind, sam.Kind]{
	pb.AccountKind_ACCOUNT_KIND_UNSPECIFIED: "",
	pb.AccountKind_ACCOUNT_KIND_USER:        sam.User,
	pb.AccountKind_ACCOUNT_KIND_GROUP:       sam.Group,
	pb.AccountKind_ACCOUNT_KIND_MACHINE:     sam.Machine,
}

// GroupScopes converts the scopes of groups.
var GroupScopes = Enum[pb.GroupScope, sam.Scope]{
	pb.GroupScope_GROUP_SCOPE_UNSPECIFIED:  "",
	pb.GroupScope_GROUP_SCOPE_GLOBAL:       sam.Global,
	pb.GroupScope_GROUP_SCOPE_UNIVERSAL:    sam.Universal,
	pb.GroupScope_GROUP_SCOPE_DOMAIN_LOCAL: sam.DomainLocal,
	pb.GroupScope_GROUP_SCOPE_LOCAL:        sam.Local,
}

// Account converts an account. principal is the same account with its full name, which supplies the domain.
func Account(a *sam.Account, principal security.Principal) *pb.Account {
	domain, _ := sam.SplitName(principal.Name)
	return &pb.Account{
		Sid:             a.SID.String(),
		Name:            a.Name,
		Domain:          domain,
		Kind:            Kinds.To(a.Kind),
		Scope:           GroupScopes.To(a.Scope),
		Settings:        Settings(a.Settings),
		PrimaryGroupSid: a.PrimaryGroup.String(),
		PasswordTime:    Time(a.PasswordSet),
		LockedOut:       !a.LockedAt.IsZero(),
		FailureCount:    a.Failures,
		KeyVersion:      a.KeyVersion,
		Distribution:    a.Distribution,

		Guid:              a.Entry.GUID,
		Ou:                a.Directory.Path,
		DistinguishedName: a.Directory.DistinguishedName,
		Attributes:        Attributes(a.Directory.Attributes),
	}
}

// Settings converts an account's settings.
func Settings(s sam.Settings) *pb.AccountSettings {
	return &pb.AccountSettings{
		DisplayName:          s.DisplayName,
		Description:          s.Description,
		Disabled:             s.Disabled,
		ExpireTime:           Time(s.Expires),
		MustChangePassword:   s.MustChangePassword,
		PasswordNeverExpires: s.PasswordNeverExpires,
		Workstations:         s.Workstations,
		Claims:               Map(s.Claims, claim),
		ServiceNames:         s.ServiceNames,
		Sensitive:            s.Sensitive,
		TrustedForDelegation: s.TrustedForDelegation,
		DelegateTo:           s.DelegateTo,
		ProtocolTransition:   s.ProtocolTransition,
		DelegateFrom:         s.DelegateFrom,
		EncryptionTypes:      Map(s.EncryptionTypes, func(number int) int32 { return int32(number) }),
		Clearance:            s.Clearance.Name,
		LogonHours:           Map(s.LogonHours, LogonHours),
	}
}

// LogonHours converts a span of logon hours.
func LogonHours(h sam.Hours) *pb.LogonHours {
	return &pb.LogonHours{Day: uint32(h.Day), FromHour: uint32(h.From), ToHour: uint32(h.To)}
}

// ParseLogonHours is the inverse of LogonHours. SAM checks the numbers.
func ParseLogonHours(h *pb.LogonHours) sam.Hours {
	return sam.Hours{Day: time.Weekday(h.GetDay()), From: int(h.GetFromHour()), To: int(h.GetToHour())}
}

// ParseSettings is the inverse of Settings. It leaves out the clearance, whose rank only the controller knows.
func ParseSettings(s *pb.AccountSettings) (sam.Settings, error) {
	claims, err := TryMap(s.GetClaims(), parseClaim)
	if err != nil {
		return sam.Settings{}, err
	}
	var hours []sam.Hours
	for _, h := range s.GetLogonHours() {
		hours = append(hours, ParseLogonHours(h))
	}
	var encryptionTypes []int
	for _, number := range s.GetEncryptionTypes() {
		encryptionTypes = append(encryptionTypes, int(number))
	}

	return sam.Settings{
		DisplayName:          s.GetDisplayName(),
		Description:          s.GetDescription(),
		Disabled:             s.GetDisabled(),
		Expires:              ParseTime(s.GetExpireTime()),
		MustChangePassword:   s.GetMustChangePassword(),
		PasswordNeverExpires: s.GetPasswordNeverExpires(),
		Workstations:         s.GetWorkstations(),
		LogonHours:           hours,
		Claims:               claims,
		ServiceNames:         s.GetServiceNames(),
		Sensitive:            s.GetSensitive(),
		TrustedForDelegation: s.GetTrustedForDelegation(),
		DelegateTo:           s.GetDelegateTo(),
		ProtocolTransition:   s.GetProtocolTransition(),
		DelegateFrom:         s.GetDelegateFrom(),
		EncryptionTypes:      encryptionTypes,
	}, nil
}

// A SettingsUpdate changes the settings that an update mask names, and keeps the others.
type SettingsUpdate struct {
	// Clearance is the new clearance, which the caller has to look up. If it is nil, the clearance stays.
	Clearance *security.Label

	values *pb.AccountSettings
	paths  []fieldPath
}

// ParseSettingsUpdate reads an update that takes the fields named in mask from values.
func ParseSettingsUpdate(values *pb.AccountSettings, mask []string) (*SettingsUpdate, error) {
	paths, err := parseUpdateMask(values, mask)
	if err != nil {
		return nil, err
	}
	// Only expire_time has fields of its own, and a part of a time means nothing for an account that has none.
	for i, path := range paths {
		if len(path) > 1 {
			return nil, unknownFieldError(values, mask[i])
		}
	}
	return &SettingsUpdate{values: values, paths: paths}, nil
}

// Apply returns the current settings with the update applied.
func (u *SettingsUpdate) Apply(current sam.Settings) (sam.Settings, error) {
	merged := Settings(current)
	copyFields(merged, u.values, u.paths)
	settings, err := ParseSettings(merged)
	if err != nil {
		return sam.Settings{}, err
	}

	settings.Clearance = current.Clearance
	if u.Clearance != nil {
		settings.Clearance = *u.Clearance
	}
	return settings, nil
}

// ParseClaimsUpdate reads a change to an account's claims.
func ParseClaimsUpdate(r *pb.UpdateClaimsRequest) (sam.ClaimsUpdate, error) {
	claims, err := TryMap(r.GetSetClaims(), parseClaim)
	return sam.ClaimsUpdate{Set: claims, Remove: r.GetRemoveClaims()}, err
}

// Identity converts an identity.
func Identity(id *sam.Identity) *pb.Identity {
	return &pb.Identity{
		Account:         Principal(id.Account),
		PrimaryGroupSid: id.PrimaryGroup.String(),
		GroupSids:       Map(id.Groups, security.SID.String),
		Claims:          Map(id.Claims, claim),
		Clearance:       Label(id.Clearance),
	}
}

// ParseIdentity is the inverse of Identity.
func ParseIdentity(id *pb.Identity) (*sam.Identity, error) {
	account, err := ParsePrincipal(id.GetAccount())
	if err != nil {
		return nil, err
	}
	primaryGroup, err := security.ParseSID(id.GetPrimaryGroupSid())
	if err != nil {
		return nil, err
	}
	groups, err := TryMap(id.GetGroupSids(), security.ParseSID)
	if err != nil {
		return nil, err
	}
	claims, err := TryMap(id.GetClaims(), parseClaim)
	if err != nil {
		return nil, err
	}

	return &sam.Identity{
		Account:      account,
		PrimaryGroup: primaryGroup,
		Groups:       groups,
		Claims:       claims,
		Clearance:    ParseLabel(id.GetClearance()),
	}, nil
}

// RightAssignment converts a user right, with the accounts that hold it.
func (p Presenter) RightAssignment(a lsa.Assignment) *pb.RightAssignment {
	return &pb.RightAssignment{Right: a.Right, Accounts: Map(a.Accounts, p.Principal)}
}
