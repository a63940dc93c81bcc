package lab

import (
	"maps"
	"strings"

	"example.com/ntauth/internal/directory/dn"
	dirschema "example.com/ntauth/internal/directory/schema"
	"example.com/ntauth/sam"
)

// This file reads what a lab file says about the directory that LDAP clients see.

// ldapSettings holds the "ldap" key. A lab keeps them in its manifest.
type ldapSettings struct {
	RequireSigning bool `json:"require_signing,omitempty"`
	Referrals      bool `json:"referrals,omitempty"`
}

func readLDAPSettings(v value) (settings ldapSettings) {
	v.record(func(r *record) {
		settings.RequireSigning = r.get("require_signing").boolean()
		settings.Referrals = r.get("referrals").boolean()
	})
	return settings
}

// An entrySpec holds the "ou" and "attributes" keys of an account, or the attributes of a unit.
type entrySpec struct {
	// place is nil if the file gives no unit.
	place *sam.Place
	// The links, such as manager, are kept apart from the other attributes, because they can be set only once their
	// targets exist.
	attributes, links sam.Attributes
	linksSource       value
	// linkTargets holds those of the links' values that are names of accounts.
	linkTargets []value
}

// isEmpty reports whether there is nothing to set when the entry is made.
func (e entrySpec) isEmpty() bool { return e.place == nil && len(e.attributes) == 0 }

// allAttributes returns the attributes together with the links.
func (e entrySpec) allAttributes() sam.Attributes {
	all := sam.Attributes{}
	maps.Copy(all, e.attributes)
	maps.Copy(all, e.links)
	return all
}

// readEntry reads the keys "ou" and "attributes" of a domain account.
func (f *File) readEntry(r *record, kind sam.Kind) entrySpec {
	spec := f.readAttributes(r.get("attributes"), kind.Class())
	if ou := r.get("ou"); ou.given() {
		spec.place = &sam.Place{Path: readUnitPath(ou)}
	}
	return spec
}

func readUnitPath(v value) string {
	path := v.text()
	if path == "" {
		return ""
	}
	name, err := dn.ParsePath(path)
	for i := 0; err == nil && i < len(name); i++ {
		err = dirschema.CheckName(name[i].Value)
	}
	v.check(err)
	return path
}

// keysOfAttributes has the derived attributes for which an account has a key of its own.
var keysOfAttributes = map[string]string{
	"accountExpires":           "expires",
	"groupType":                "scope",
	"logonHours":               "logon_hours",
	"member":                   "members",
	"memberOf":                 "groups",
	"msDS-AllowedToDelegateTo": "delegate_to",
	"pwdLastSet":               "must_change",
	"servicePrincipalName":     "services",
	"unicodePwd":               "password",
	"userAccountControl":       "disabled, password_never_expires and the like",
	"userPassword":             "password",
	"userWorkstations":         "workstations",

	dirschema.AllowedToAct.Name:    delegateFromKey,
	dirschema.EncryptionTypes.Name: "encryption_types",
}

func (f *File) readAttributes(v value, class *dirschema.Class) entrySpec {
	spec := entrySpec{attributes: sam.Attributes{}, links: sam.Attributes{}, linksSource: v}
	for _, e := range v.entries("{mail: alice@corp.example}") {
		attribute := readAttributeName(e, class)
		if attribute == nil {
			e.discard()
			continue
		}
		values, err := attribute.Check(e.texts())
		e.check(err)
		if attribute.Syntax != dirschema.DN {
			spec.attributes[attribute.Name] = values
			continue
		}

		spec.links[attribute.Name] = values
		for _, item := range e.textList() {
			if isAccountName := !strings.Contains(item.node.Value, "="); isAccountName {
				spec.linkTargets = append(spec.linkTargets, item)
			}
		}
	}
	f.linkTargets = append(f.linkTargets, spec.linkTargets...)
	return spec
}

// readAttributeName returns nil after recording a problem.
func readAttributeName(e entry, class *dirschema.Class) *dirschema.Attribute {
	attribute, err := class.StoredAttribute(e.name)
	if known := dirschema.Find(e.name); known != nil && keysOfAttributes[known.Name] != "" {
		e.key.failf("%s is not given under attributes: use the key %s", known.Name, keysOfAttributes[known.Name])
		return nil
	}
	e.key.check(err)
	return attribute
}

// A unitSpec is one entry under "units".
type unitSpec struct {
	entrySpec
	path   string
	source value
}

// readUnits reads the units that have attributes, or that no account is in. The others need no entry.
func (f *File) readUnits(v value) {
	firstLine := map[string]int{}
	for _, e := range v.entries("{Staff/Finance: {attributes: {description: ...}}}") {
		unit := unitSpec{path: readUnitPath(e.key), source: e.key}
		// A path has several spellings, such as Staff and /Staff/.
		if name, err := dn.ParsePath(unit.path); err == nil {
			if line, isRepeated := firstLine[name.Key()]; isRepeated {
				e.key.failf("units has %.60q twice: it is also on line %d", unit.path, line)
			}
			firstLine[name.Key()] = e.key.line
		}
		e.record(func(r *record) {
			unit.entrySpec = f.readAttributes(r.get("attributes"), classOfUnit(unit.path))
		})
		f.units = append(f.units, unit)
	}
}

func classOfUnit(path string) *dirschema.Class {
	name, _ := dn.ParsePath(path) // readUnitPath has reported any error.
	if len(name) == 0 {
		return dirschema.Unit
	}
	return dirschema.ClassOfUnit(name[0])
}
