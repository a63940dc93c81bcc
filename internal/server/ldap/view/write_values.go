package view

import (
	"encoding/base64"
	"slices"
	"strings"

	"github.com/go-ldap/ldap/v3"

	"example.com/ntauth/internal/directory/schema"
	"example.com/ntauth/internal/server/ldap/message"
	"example.com/ntauth/sam"
	"example.com/ntauth/security"
)

// A setFunc puts the values that a derived attribute is to have into a change. It is the inverse of a deriveFunc.
// For a new account, current has only its kind and its name.
type setFunc func(v *View, current *sam.Account, change *sam.Change, values []string) error

// setters has the derived attributes that can be written, except for member and unicodePwd.
var setters = byAttribute(map[string]setFunc{
	"sAMAccountName":           required("sAMAccountName", setAccountName),
	"userAccountControl":       integer("userAccountControl", setAccountControl),
	"groupType":                integer("groupType", setGroupType),
	"primaryGroupID":           integer("primaryGroupID", setPrimaryGroup),
	"pwdLastSet":               integer("pwdLastSet", setPasswordLastSet),
	"accountExpires":           orElse("0", integer("accountExpires", setExpiry)),
	"lockoutTime":              orElse("0", integer("lockoutTime", setLockoutTime)),
	"logonHours":               setLogonHours,
	"userWorkstations":         setWorkstations,
	"servicePrincipalName":     setServices,
	"msDS-AllowedToDelegateTo": setDelegateTo,

	schema.AllowedToAct.Name:    setDelegateFrom,
	schema.EncryptionTypes.Name: setEncryptionTypes,
})

// required makes a setFunc for an attribute that always has one value.
func required(name string, set func(*View, *sam.Account, *sam.Change, string) error) setFunc {
	return func(v *View, current *sam.Account, change *sam.Change, values []string) error {
		if len(values) == 0 {
			return message.Unwilling("%s cannot be removed", name)
		}
		return set(v, current, change, values[0])
	}
}

// integer is like required, for a number.
func integer(name string, set func(*View, *sam.Account, *sam.Change, int64) error) setFunc {
	attribute := schema.MustFind(name)
	return required(name, func(v *View, current *sam.Account, change *sam.Change, value string) error {
		parsed, isValid := attribute.Syntax.ParseInteger(value)
		if !isValid {
			return attribute.WrongSyntax(value, "a whole number")
		}
		return set(v, current, change, parsed)
	})
}

// orElse makes removing an attribute the same as giving it a value.
func orElse(value string, set setFunc) setFunc {
	return func(v *View, current *sam.Account, change *sam.Change, values []string) error {
		if len(values) == 0 {
			values = one(value)
		}
		return set(v, current, change, values)
	}
}

func setAccountName(_ *View, current *sam.Account, change *sam.Change, name string) error {
	if current.Kind != sam.Machine {
		change.Name = name
		return nil
	}
	machine, hasDollar := strings.CutSuffix(name, "$")
	if !hasDollar {
		return violation.errorf("the sAMAccountName of a computer must end in $, and %.80q does not", name)
	}
	change.Name = machine
	return nil
}

func setAccountControl(v *View, current *sam.Account, change *sam.Change, value int64) error {
	// Active Directory ignores these in a write, because they show something that is kept elsewhere.
	const ignored = schema.LockedOut | schema.PasswordCannotChange | schema.PasswordExpired

	flags := uint32(value)
	change.Inert.Flags = flags & schema.InertFlags
	unknown := flags &^ (schema.InertFlags | ignored | v.kindFlag(current))
	for _, flag := range settingFlags(&change.Settings) {
		*flag.setting = flags&flag.bit != 0
		unknown &^= flag.bit
	}

	// To keep such a flag would be to promise something, such as a smart card at logon, that is not enforced.
	if unknown != 0 {
		return message.Unwilling("a %s cannot have the flags %#x of userAccountControl here", current.Kind, unknown)
	}
	return nil
}

func setGroupType(_ *View, _ *sam.Account, change *sam.Change, value int64) error {
	flags := uint32(value)
	change.Distribution = flags&schema.SecurityGroup == 0
	for scope, scopeFlag := range scopeFlags {
		if flags&^schema.SecurityGroup == scopeFlag {
			change.Scope = scope
			return nil
		}
	}
	return message.Unwilling("groupType cannot be %d: expected 2, 4 or 8, less 2147483648 for a security group", value)
}

func setPrimaryGroup(v *View, _ *sam.Account, change *sam.Change, rid int64) error {
	change.PrimaryGroup = v.accounts.Domain().SID.Child(uint32(rid))
	return nil
}

func setPasswordLastSet(_ *View, _ *sam.Account, change *sam.Change, value int64) error {
	const mustChange, now = 0, -1
	if value != mustChange && value != now {
		return violation.errorf("pwdLastSet can only be set to 0, to demand a new password, or to -1, which means now")
	}
	change.Settings.MustChangePassword = value == mustChange
	change.RenewPassword = value == now
	return nil
}

func setExpiry(_ *View, _ *sam.Account, change *sam.Change, ticks int64) error {
	// Scripts write -1 for never, and Active Directory takes it so.
	if ticks == -1 {
		ticks = schema.Never
	}
	if ticks < 0 {
		return violation.errorf("accountExpires cannot be %d: expected a time after 1600, or 0 for never", ticks)
	}
	change.Settings.Expires = schema.FromFileTime(ticks)
	change.Inert.ZeroExpiry = ticks == 0
	return nil
}

func setLockoutTime(_ *View, _ *sam.Account, change *sam.Change, value int64) error {
	if value != 0 {
		return message.Unwilling("lockoutTime can only be set to 0, which unlocks the account")
	}
	change.Unlock = true
	return nil
}

func setLogonHours(_ *View, _ *sam.Account, change *sam.Change, values []string) error {
	change.Settings.LogonHours = nil
	if len(values) == 0 {
		return nil
	}
	if len(values[0]) != len(schema.Week{}) {
		return schema.MustFind("logonHours").WrongSyntax(values[0], "21 bytes, with a bit for each hour of the week")
	}

	week := schema.Week([]byte(values[0]))
	for _, span := range week.Spans() {
		change.Settings.LogonHours = append(change.Settings.LogonHours, sam.Hours(span))
	}
	// To SAM, an empty list would mean every hour.
	if len(change.Settings.LogonHours) == 0 {
		return message.Unwilling("logonHours must allow at least one hour: disable the account instead")
	}
	return nil
}

func setWorkstations(_ *View, _ *sam.Account, change *sam.Change, values []string) error {
	change.Settings.Workstations = nil
	for _, value := range values {
		for name := range strings.SplitSeq(value, ",") {
			change.Settings.Workstations = append(change.Settings.Workstations, strings.TrimSpace(name))
		}
	}
	return nil
}

func setServices(v *View, current *sam.Account, change *sam.Change, values []string) error {
	implicit := v.accounts.ImplicitServices(current)
	isImplicit := func(service string) bool { return containsText(implicit, service) }
	change.Settings.ServiceNames = slices.DeleteFunc(slices.Clone(values), isImplicit)
	return nil
}

func setDelegateTo(_ *View, _ *sam.Account, change *sam.Change, values []string) error {
	change.Settings.DelegateTo = values
	return nil
}

// writableAttribute returns the attribute that a request to write an entry names, or says why it cannot be written.
func writableAttribute(class *schema.Class, description string) (*schema.Attribute, error) {
	attribute, err := class.Attribute(strings.TrimSuffix(description, ";binary"))
	switch {
	case err != nil:
		return nil, err
	case attribute == entryName || strings.EqualFold(attribute.Name, class.RDN("").Type):
		return nil, message.Errorf(ldap.LDAPResultNotAllowedOnRDN, message.ErrorCantOnRDN,
			"%s names the entry, so only a rename can change it", attribute.Name)
	case attribute.IsStored() || attribute == member || attribute == unicodePwd || setters[attribute] != nil:
		return attribute, nil
	case attribute == objectClass:
		return nil, security.StatusDSObjClassViolation.Errorf("the class of an entry cannot be changed")
	case attribute.IsSecret():
		return nil, message.Unwilling("%s cannot be written: set a password through unicodePwd", attribute.Name)
	case inverseLinks[attribute] != nil:
		return nil, message.Unwilling("%s cannot be written: change the other entry's %s instead",
			attribute.Name, inverseLinks[attribute].Name)
	case attribute == objectSID || attribute.Name == "sAMAccountType":
		return nil, message.Unwilling("%s cannot be written, because the server assigns it", attribute.Name)
	case slices.Contains(schema.Domain.OwnAttributes(), attribute.Name):
		return nil, message.Unwilling(`%s cannot be written over LDAP: use "ntauth policy"`, attribute.Name)
	}
	return nil, message.Errorf(ldap.LDAPResultConstraintViolation, message.ErrorCantModSystemOnly,
		"%s cannot be written, because the server maintains it", attribute.Name)
}

// newValues holds the values that some attributes of an entry are to have, in the form that LDAP carries.
type newValues map[*schema.Attribute][]string

// applyTo puts the values into a change to an account. It goes in the order of the schema, so that of several faults
// the same one is always reported.
func (n newValues) applyTo(rd *reader, current *sam.Account, change *sam.Change) error {
	var err error
	change.Attributes, err = n.stored(rd)
	if err != nil {
		return err
	}
	for _, attribute := range schema.Attributes {
		values, isGiven := n[attribute]
		if !isGiven || attribute.IsStored() {
			continue
		}
		if err := checkDerived(attribute, values); err != nil {
			return err
		}
		if err := setters[attribute](rd.View, current, change, values); err != nil {
			return err
		}
	}
	return nil
}

// checkDerived makes the checks that gRPC's types make for the same settings: a string there is always UTF-8.
func checkDerived(attribute *schema.Attribute, values []string) error {
	if attribute.Syntax == schema.Text {
		for _, value := range values {
			if err := attribute.CheckText(value); err != nil {
				return err
			}
		}
	}
	return attribute.CheckCount(len(values))
}

// stored returns the values of the stored attributes, in the form that SAM takes.
func (n newValues) stored(rd *reader) (sam.Attributes, error) {
	attributes := sam.Attributes{}
	for attribute, values := range n {
		if !attribute.IsStored() {
			continue
		}
		attributes[attribute.Name] = make([]string, len(values))
		for i, value := range values {
			converted, err := rd.toStored(attribute, value)
			if err != nil {
				return nil, err
			}
			attributes[attribute.Name][i] = converted
		}
	}
	return attributes, nil
}

func (rd *reader) toStored(attribute *schema.Attribute, value string) (string, error) {
	switch attribute.Syntax {
	case schema.Octets:
		return base64.StdEncoding.EncodeToString([]byte(value)), nil
	case schema.DN:
		// SAM would also take the name of an account, which Active Directory does not. It does not take <SID=...>.
		target, _, err := rd.find(value)
		if target == nil {
			return value, err
		}
		return target.name().String(), nil
	}
	return value, nil
}
