package sddl

import (
	"fmt"
	"strings"

	"example.com/ntauth/security"
)

// Format prints a descriptor in canonical form. What bears on access and has no
// SDDL is an error that names the entry. So is a descriptor that is None or has
// no parts, since empty text would not say that it admits everyone.
func Format(d *security.Descriptor, opts Options) (string, error) {
	if d.None {
		return "", security.StatusInvalidSecurityDescr.Errorf("an object without a descriptor has no SDDL")
	}
	if _, err := d.MarshalBinary(); err != nil {
		return "", err
	}
	p := printer{opts: opts}
	p.owner("O:", d.Owner)
	p.owner("G:", d.Group)
	if err := p.acl("D:", "DACL", d.DACL); err != nil {
		return "", err
	}
	if err := p.acl("S:", "SACL", d.SACL); err != nil {
		return "", err
	}
	if p.Len() == 0 {
		return "", security.StatusInvalidSecurityDescr.Errorf("a descriptor with no owner, group, DACL or SACL has no SDDL")
	}
	return p.String(), nil
}

// FormatEntry prints one entry in its parentheses.
func FormatEntry(e security.ACE, opts Options) (string, error) {
	alone := security.Descriptor{DACL: security.ACL{Entries: []security.ACE{e}}, SACL: security.ACL{State: security.ACLAbsent}}
	if _, err := alone.MarshalBinary(); err != nil {
		return "", err
	}
	p := printer{opts: opts}
	if err := p.entry(e); err != nil {
		return "", inexpressible(describe(e), err)
	}
	return p.String(), nil
}

// FormatCondition prints the condition in an entry's Data, in its parentheses.
func FormatCondition(data []byte, opts Options) (string, error) {
	p := printer{opts: opts}
	if err := p.condition(data); err != nil {
		return "", inexpressible("the condition", err)
	}
	return p.String(), nil
}

func inexpressible(what string, why error) error {
	return security.StatusInvalidACL.Errorf("%s has no SDDL: %s", what, security.MessageOf(why))
}

func describe(e security.ACE) string {
	return fmt.Sprintf("the %s entry%s", e.Type, wordIf(!e.SID.IsZero(), " for "+e.SID.String()))
}

type printer struct {
	strings.Builder
	opts Options
	// afterName is set when the last part ended in a name, which only a space ends.
	afterName bool
}

func (p *printer) write(texts ...string) {
	for _, text := range texts {
		p.WriteString(text)
	}
}

func wordIf(wanted bool, word string) string {
	if wanted {
		return word
	}
	return ""
}

func (p *printer) startPart(label string) {
	p.write(wordIf(p.afterName, " "), label)
	p.afterName = false
}

// owner prints the owner or the group.
func (p *printer) owner(label string, sid security.SID) {
	if sid.IsZero() {
		return
	}
	p.startPart(label)
	var text string
	text, p.afterName = p.opts.spell(sid)
	p.write(text)
}

func (p *printer) acl(label, name string, acl security.ACL) error {
	if acl.State == security.ACLAbsent {
		return nil
	}
	p.startPart(label)
	p.write(wordIf(acl.Protected, "P"), wordIf(acl.AutoInheritRequired, "AR"), wordIf(acl.AutoInherited, "AI"))
	if acl.State == security.ACLNull {
		p.write(nullACL)
		return nil
	}
	for i, entry := range acl.Entries {
		if err := p.entry(entry); err != nil {
			return inexpressible(fmt.Sprintf("entry %d of the %s, %s,", i+1, name, describe(entry)), err)
		}
	}
	return nil
}

func (p *printer) entry(e security.ACE) error {
	entryType := wordFor(e.Type, entryTypes)
	if entryType == "" {
		return fmt.Errorf("there is no word for type %#x", uint8(e.Type))
	}
	flags, _ := wordsFor(e.Flags, flagsOf(e.Type))
	account, _ := p.opts.spell(e.SID)
	p.write("(", entryType, ";", flags, ";", formatRights(e), ";", formatGUID(e.ObjectType), ";",
		formatGUID(e.InheritedObjectType), ";", account)
	var err error
	switch {
	case e.Type.IsConditional():
		p.write(";")
		err = p.condition(e.Data)
	case e.Type == security.ResourceAttribute:
		p.write(";")
		err = p.resourceAttribute(e)
	}
	p.write(")")
	return err
}

func formatRights(e security.ACE) string {
	if word := wordFor(e.Mask, rightSets); word != "" {
		return word
	}
	var preferred []keyword[security.Mask]
	if e.Type == security.MandatoryLabel {
		preferred = labelRights
	}
	if words, left := wordsFor(e.Mask, preferred, singleRights); left == 0 {
		return words
	}
	return e.Mask.String()
}

func formatGUID(guid *security.GUID) string {
	if guid == nil {
		return ""
	}
	return guid.String()
}
