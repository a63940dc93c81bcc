package security

import (
	"slices"
	"strings"
)

// GroupAttributes say how a group in a token counts. They are Windows' SE_GROUP bits.
type GroupAttributes uint32

// The attributes of a group. One that is neither enabled nor deny-only matches nothing.
const (
	GroupMandatory        GroupAttributes = 0x01
	GroupEnabledByDefault GroupAttributes = 0x02
	GroupEnabled          GroupAttributes = 0x04
	GroupOwner            GroupAttributes = 0x08
	GroupDenyOnly         GroupAttributes = 0x10
	GroupLogonID          GroupAttributes = 0xc0000000

	// GroupDefault is what a logon gives most groups.
	GroupDefault = GroupMandatory | GroupEnabledByDefault | GroupEnabled
)

// A Group is a SID in a token.
type Group struct {
	SID        SID
	Attributes GroupAttributes
}

// Enabled reports whether the group matches allow entries.
func (g Group) Enabled() bool { return g.Attributes&(GroupEnabled|GroupDenyOnly) == GroupEnabled }

// An ImpersonationLevel says how far a server may go with its client's token.
type ImpersonationLevel uint8

// The levels, lowest first.
const (
	LevelAnonymous      ImpersonationLevel = iota // the server does not learn who the client is
	LevelIdentification                           // it learns that, but cannot act as the client
	LevelImpersonation                            // it acts as the client on its own machine
	LevelDelegation                               // and on other machines
)

var levelNames = []string{"anonymous", "identification", "impersonation", "delegation"}

// String returns the level's name in lower case.
func (l ImpersonationLevel) String() string { return levelNames[min(l, LevelDelegation)] }

// MarshalText implements encoding.TextMarshaler.
func (l ImpersonationLevel) MarshalText() ([]byte, error) { return []byte(l.String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (l *ImpersonationLevel) UnmarshalText(text []byte) error {
	level := slices.Index(levelNames, strings.ToLower(string(text)))
	if level < 0 {
		return StatusInvalidParameter.Errorf("%.40q is not an impersonation level: expected one of %s",
			text, strings.Join(levelNames, ", "))
	}
	*l = ImpersonationLevel(level)
	return nil
}

// A Token says who a subject is and what it may do. The zero Token is an
// anonymous, untrusted impersonation token that holds no SID.
type Token struct {
	User SID
	// UserName is DOMAIN\name as it was at logon.
	UserName string
	// UserDenyOnly makes User match deny entries alone.
	UserDenyOnly bool
	Groups       []Group

	// Restricted lists restricting SIDs. If there are any, they must pass an
	// access check as well: for every right, or with WriteRestricted for writing.
	Restricted      []SID
	WriteRestricted bool

	// Privileges are held, and those in EnabledPrivileges take effect.
	Privileges, EnabledPrivileges Privileges
	Integrity                     IntegrityLevel
	// Clearance is the highest label that it can read.
	Clearance Label

	UserClaims, DeviceClaims []Claim
	DeviceGroups             []SID

	// Owner, PrimaryGroup and DefaultDACL go to the objects that the subject makes.
	Owner, PrimaryGroup SID
	DefaultDACL         []ACE

	// Primary tells a primary token from an impersonation token. A primary
	// token's Level is the highest that a copy of it may have.
	Primary bool
	Level   ImpersonationLevel

	// Source names what made the token, and LogonID its logon session.
	Source  string
	LogonID uint64
}

// A Principal is a SID with its name. Either may be unknown.
type Principal struct {
	SID  SID    `json:"sid,omitzero"`
	Name string `json:"name,omitempty"`
}

// String returns the name, or the SID if the name is not known.
func (p Principal) String() string {
	if p.Name == "" {
		return p.SID.String()
	}
	return p.Name
}

// Principal returns the token's user.
func (t *Token) Principal() Principal { return Principal{SID: t.User, Name: t.UserName} }

// CanAct reports whether the token may open objects and connect to services,
// which a token below the impersonation level may not.
func (t *Token) CanAct() bool { return t.Primary || t.Level >= LevelImpersonation }

// CanOwn reports whether sid may be named the owner of an object without
// SeRestorePrivilege: it is the user, or an enabled group marked GroupOwner.
func (t *Token) CanOwn(sid SID) bool {
	if sid == t.User {
		return !t.UserDenyOnly && !sid.IsZero()
	}
	return slices.ContainsFunc(t.Groups, func(g Group) bool {
		return g.SID == sid && g.Enabled() && g.Attributes&GroupOwner != 0
	})
}
