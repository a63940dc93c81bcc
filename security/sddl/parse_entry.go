package sddl

import (
	"math"

	"example.com/ntauth/security"
)

// entry reads what follows an entry's opening parenthesis.
func (p *parser) entry() (security.ACE, error) {
	var e security.ACE
	p.operands = 0
	fields := []struct {
		name string
		read func(*security.ACE) error
	}{
		{"type", p.entryType},
		{"flags", p.entryFlags},
		{"rights", p.rights},
		{"object type", func(e *security.ACE) error { return p.guid(e.Type, &e.ObjectType) }},
		{"inherited object type", func(e *security.ACE) error { return p.guid(e.Type, &e.InheritedObjectType) }},
	}
	for _, field := range fields {
		p.skip(" ")
		if err := field.read(&e); err != nil {
			return e, err
		}
		if !p.accept(";") {
			return e, p.expected(`";" after the entry's ` + field.name)
		}
	}
	var err error
	if e.SID, err = p.enclosedAccount(); err != nil {
		return e, err
	}
	if e.Data, err = p.entryData(e.Type); err != nil {
		return e, err
	}
	if e.Type == security.AllowObject && e.ObjectType == nil && e.InheritedObjectType == nil {
		e.Type = security.Allow
	}
	return e, p.expect(")", "to close the entry")
}

func (p *parser) entryType(e *security.ACE) error {
	start := p.at
	var ok bool
	if e.Type, ok = valueOf(p.span(isAlphanumeric), entryTypes); !ok {
		return p.expectedAt(start, "a type of entry: A, D, AU, AL, OA, OD, OU, OL, XA, XD, ZA, XU, ML, RA, SP, TL or FL")
	}
	return nil
}

func (p *parser) entryFlags(e *security.ACE) (err error) {
	e.Flags, err = readWords(p, "a flag: OI, CI, NP, IO, ID, CR, SA, FA, or on a filter TP", flagsOf(e.Type))
	return err
}

func (p *parser) rights(e *security.ACE) (err error) {
	if rest := p.rest(); rest != "" && isDigit(rune(rest[0])) {
		mask, _, err := p.unsigned(math.MaxUint32, "a mask of at most 32 bits")
		e.Mask = security.Mask(mask)
		return err
	}
	e.Mask, err = readWords(p, "rights: two-letter words such as FA, GR or RC, or one number", singleRights, rightSets, labelRights)
	return err
}

// readWords reads two-letter words up to the end of a field. Spaces may come before each.
func readWords[T ~uint8 | ~uint32](p *parser, expected string, tables ...[]keyword[T]) (set T, err error) {
	for p.rest() != "" && p.rest()[0] != ';' && p.rest()[0] != ')' {
		start := p.at
		p.skip(" ")
		word := p.rest()[:min(2, len(p.rest()))]
		value, ok := valueOf(word, tables...)
		if !ok {
			return 0, p.expectedAt(start, expected)
		}
		set, p.at = set|value, p.at+len(word)
	}
	return set, nil
}

func (p *parser) guid(t security.ACEType, field **security.GUID) error {
	start := p.at
	token := p.span(func(r rune) bool { return r != ';' && r != ')' })
	if token == "" {
		return nil
	}
	// To ignore the GUID would widen the entry to the whole object.
	if !t.IsObject() {
		return p.expectedFor(start, token, "an empty field, since only OA, OD, OU, OL and ZA entries take a GUID")
	}
	guid, err := security.ParseGUID(token)
	if err != nil || p.text[start-1] == ' ' {
		return p.expectedFor(start, token, "a GUID: hex digits in groups of 8-4-4-4-12, with no space around them")
	}
	*field = &guid
	return nil
}

// entryData reads the seventh field, for the types that have one.
func (p *parser) entryData(t security.ACEType) ([]byte, error) {
	read, what := p.condition, "and a condition"
	if t == security.ResourceAttribute {
		read, what = p.resourceAttribute, "and an attribute"
	} else if !t.IsConditional() {
		return nil, nil
	}
	if err := p.expect(";", what); err != nil {
		return nil, err
	}
	defer p.skip(whitespace)
	return read()
}
