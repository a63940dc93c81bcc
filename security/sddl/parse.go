package sddl

import (
	"slices"
	"strings"
	"unicode/utf8"

	"example.com/ntauth/security"
)

// Sizes in the binary form, which whatever is parsed must fit.
const (
	maxACLSize    = 65535
	aclHeaderSize = 8
	fitsAnACL     = "no more than fits an ACL of 65,535 bytes"
)

// Parse reads a descriptor. A part that the text lacks is ACLAbsent or a zero
// SID, but a text without any part is an error. Every error is a *SyntaxError.
func Parse(text string, opts Options) (*security.Descriptor, error) {
	p := &parser{text: text, opts: opts, resolved: make(map[string]security.SID)}
	if err := p.checkEncoding(); err != nil {
		return nil, err
	}
	absent := security.ACL{State: security.ACLAbsent}
	d := &security.Descriptor{DACL: absent, SACL: absent}
	var seen []string
	for p.skip(whitespace); p.rest() != "" || seen == nil; p.skip(whitespace) {
		part := p.rest()[:min(2, len(p.rest()))]
		if slices.Contains(seen, part) {
			return nil, p.expected("each part at most once")
		}
		seen = append(seen, part)
		p.at += len(part)
		var err error
		switch part {
		case "O:":
			d.Owner, err = p.partAccount()
		case "G:":
			d.Group, err = p.partAccount()
		case "D:":
			d.DACL, err = p.acl()
		case "S:":
			d.SACL, err = p.acl()
		default:
			err = p.expectedAt(p.at-len(part), "O:, G:, D: or S:")
		}
		if err != nil {
			return nil, err
		}
	}
	return d, nil
}

func (p *parser) checkEncoding() error {
	for at, r := range p.text {
		if r == utf8.RuneError && !strings.HasPrefix(p.text[at:], string(utf8.RuneError)) {
			return p.expectedAt(at, "text in UTF-8")
		}
	}
	return nil
}

func (p *parser) acl() (security.ACL, error) {
	acl := p.aclFlags()
	for size := aclHeaderSize; p.acceptSpaced("("); {
		start := p.at - 1
		if acl.State == security.ACLNull {
			return acl, p.expectedAt(start, "no entries after "+nullACL)
		}
		entry, err := p.entry()
		if err != nil {
			return acl, err
		}
		if size += entrySize(entry); size > maxACLSize {
			return acl, p.expectedAt(start, fitsAnACL)
		}
		acl.Entries = append(acl.Entries, entry)
	}
	if rest := p.rest(); rest != "" && (len(rest) < 2 || rest[1] != ':') {
		if acl.Entries == nil {
			return acl, p.expected("P, AR, AI, " + nullACL + ", an entry in parentheses or the next part")
		}
		return acl, p.expected("an entry in parentheses or the next part")
	}
	return acl, nil
}

func (p *parser) aclFlags() (acl security.ACL) {
	for {
		switch {
		case p.acceptSpaced("P"):
			acl.Protected = true
		case p.accept("AR"):
			acl.AutoInheritRequired = true
		case p.accept("AI"):
			acl.AutoInherited = true
		case p.accept(nullACL):
			acl.State = security.ACLNull
		default:
			return acl
		}
	}
}

// entrySize is the size of e in the binary form, where Data needs no padding.
func entrySize(e security.ACE) int {
	size := 8 + len(e.SID.Bytes()) + len(e.Data) // the header and the mask come first
	if e.Type.IsObject() {
		size += 4
	}
	for _, guid := range []*security.GUID{e.ObjectType, e.InheritedObjectType} {
		if guid != nil {
			size += len(guid)
		}
	}
	return size
}

// countOperand stops an entry that is far too large before it is all in memory.
func (p *parser) countOperand() error {
	const smallestOperand = 5
	if p.operands++; p.operands > maxACLSize/smallestOperand {
		return p.expected(fitsAnACL)
	}
	return nil
}
