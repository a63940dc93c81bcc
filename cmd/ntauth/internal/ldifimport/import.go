// Package ldifimport makes a lab file from the entries of a real domain. Whatever a lab cannot hold is left out and
// reported, so that the file always starts.
//
//	import.go      Import, and the order of its steps
//	entry.go       an entry of the export, and merging the records about it
//	accounts.go    which entries become users, groups and machines
//	settings.go    the settings of users and machines, and the policy
//	kerberos.go    encryption types and resource-based delegation
//	attributes.go  units and attributes
//	members.go     the members of groups
//	document.go    writing the YAML
//	report.go      what has been left out
package ldifimport

import (
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"strings"

	"example.com/ntauth/cmd/ntauth/internal/ldif"
	"example.com/ntauth/internal/directory/dn"
	"example.com/ntauth/sam"
	"example.com/ntauth/security"
)

// A Result is a lab file, with what went into it and what did not.
type Result struct {
	YAML   []byte
	Domain string

	Users, Groups, Machines, Units int
	// Omissions has a sentence for each kind of thing that was left out.
	Omissions []string
}

// An importer holds the state of one import.
type importer struct {
	export *ldif.File
	report *report
	domain sam.Domain
	base   dn.DN
	policy sam.Policy

	// entries are in the order of the export. byName has them by the key of their distinguished name.
	entries []*entry
	byName  map[string]*entry

	// accounts are those that the lab will have.
	accounts []*account
	// bySID has them by their SIDs in the export. It is filled when it is first needed.
	bySID map[security.SID]*account
	// machines holds the names of the lab's machines, in upper case.
	machines map[string]bool
	// hasPrincipalNames says that the export has the attribute userPrincipalName at all.
	hasPrincipalNames bool
	// taken holds each name that must not be given out twice, with a prefix for its kind.
	taken map[string]bool
}

const incomplete = "Whatever the export lacks because its search ended early " +
	"(ldapsearch needs -E pr=1000/noprompt for more than 1,000 entries)"

// Import converts an export.
func Import(export *ldif.File) (*Result, error) {
	im := &importer{export: export, report: newReport(), byName: map[string]*entry{}, taken: map[string]bool{}}
	for _, failure := range export.Failures {
		im.report.add(incomplete, failure)
	}
	if err := im.readEntries(); err != nil {
		return nil, err
	}
	if err := im.findDomain(); err != nil {
		return nil, err
	}

	im.readPolicy()
	im.chooseAccounts()
	if !slices.ContainsFunc(im.accounts, func(a *account) bool { return a.entry != nil }) {
		return nil, errors.New("the export has no user, group or computer that a lab can hold: " +
			"it needs at least the attributes objectClass and sAMAccountName")
	}
	for _, a := range im.accounts {
		if a.entry != nil {
			im.readSettings(a)
			im.readPlace(a)
		}
	}
	im.readMembers()
	return im.write(im.readUnits())
}

// findDomain takes the domain from the names of the entries. It is the one that most accounts are in.
func (im *importer) findDomain() error {
	counts := map[string]int{}
	best := ""
	for _, e := range im.entries {
		name := dnsNameOf(e.name)
		if e.kind() == "" || name == "" {
			continue
		}
		counts[name]++
		if counts[name] > counts[best] {
			best = name
		}
	}
	if best == "" {
		return errors.New("the export has no user, group or computer with a name that ends in DC=...: " +
			"it needs at least the attributes objectClass and sAMAccountName")
	}

	domain, err := sam.NewDomain(best)
	if err != nil {
		return fmt.Errorf("the entries' domain cannot be that of a lab: %s", security.MessageOf(err))
	}
	im.domain = domain
	im.base = dn.OfDomain(domain.DNSName)
	return nil
}

// dnsNameOf returns the DNS name that the DC parts at the end of a name spell.
func dnsNameOf(name dn.DN) string {
	var labels []string
	for _, rdn := range slices.Backward(name) {
		if rdn.Type != dn.DomainComponent {
			break
		}
		labels = append(labels, strings.ToLower(rdn.Value))
	}
	slices.Reverse(labels)
	return strings.Join(labels, ".")
}

// newPassword returns a random password that the policy accepts for every user. It is random because the lab will
// have the names of real administrators.
func (im *importer) newPassword() (string, error) {
	const attempts, minLength = 1000, 16

	length := max(int(im.policy.MinLength), minLength)
	for range attempts {
		// A hyphen after every second character keeps most names out of it.
		password := "a1"
		for len(password) < length {
			password += "-" + rand.Text()[:2]
		}
		password = password[:length]

		refuses := func(a *account) bool {
			return a.kind == sam.User && im.policy.CheckPassword(password, a.name, a.displayName) != nil
		}
		if !slices.ContainsFunc(im.accounts, refuses) {
			return password, nil
		}
	}
	return "", errors.New("no password was found that the domain's policy accepts for every user")
}
