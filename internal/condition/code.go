package condition

import "strings"

// A Code is the first byte of a token.
type Code uint8

// The tokens of MS-DTYP 2.4.4.17.5 to 2.4.4.17.8.
const (
	padding Code = 0x00
	int8Bit Code = 0x01 // 0x01 to 0x03 are narrower integers, laid out like Int
	Int     Code = 0x04
	String  Code = 0x10
	Octets  Code = 0x18
	List    Code = 0x50
	SID     Code = 0x51

	equal                Code = 0x80
	notEqual             Code = 0x81
	less                 Code = 0x82
	lessOrEqual          Code = 0x83
	greater              Code = 0x84
	greaterOrEqual       Code = 0x85
	contains             Code = 0x86
	exists               Code = 0x87
	anyOf                Code = 0x88
	memberOf             Code = 0x89
	deviceMemberOf       Code = 0x8a
	memberOfAny          Code = 0x8b
	deviceMemberOfAny    Code = 0x8c
	notExists            Code = 0x8d
	notContains          Code = 0x8e
	notAnyOf             Code = 0x8f
	notMemberOf          Code = 0x90
	notDeviceMemberOf    Code = 0x91
	notMemberOfAny       Code = 0x92
	notDeviceMemberOfAny Code = 0x93

	And Code = 0xa0
	Or  Code = 0xa1
	Not Code = 0xa2

	LocalAttribute    Code = 0xf8
	UserAttribute     Code = 0xf9
	ResourceAttribute Code = 0xfa
	DeviceAttribute   Code = 0xfb
)

// A Kind is a family of tokens that take the same operands.
type Kind uint8

// The kinds. The zero Kind is that of a byte that is no token.
const (
	Literal    Kind = iota + 1
	Attribute       // its Code's String is its prefix
	Comparison      // between an attribute and a value or attribute
	Existence       // before an attribute
	Membership      // before SIDs
	Logical         // of tests
)

var codes = [256]struct {
	kind Kind
	text string
	// negates is the operator whose answer this one inverts.
	negates Code
}{
	Int: {kind: Literal}, String: {kind: Literal}, Octets: {kind: Literal}, List: {kind: Literal}, SID: {kind: Literal},

	LocalAttribute:    {Attribute, "", 0},
	UserAttribute:     {Attribute, "@USER.", 0},
	ResourceAttribute: {Attribute, "@RESOURCE.", 0},
	DeviceAttribute:   {Attribute, "@DEVICE.", 0},

	equal:          {Comparison, "==", 0},
	notEqual:       {Comparison, "!=", equal},
	less:           {Comparison, "<", 0},
	lessOrEqual:    {Comparison, "<=", 0},
	greater:        {Comparison, ">", 0},
	greaterOrEqual: {Comparison, ">=", 0},
	contains:       {Comparison, "Contains", 0},
	notContains:    {Comparison, "Not_Contains", contains},
	anyOf:          {Comparison, "Any_of", 0},
	notAnyOf:       {Comparison, "Not_Any_of", anyOf},

	exists:    {Existence, "Exists", 0},
	notExists: {Existence, "Not_Exists", exists},

	memberOf:             {Membership, "Member_of", 0},
	notMemberOf:          {Membership, "Not_Member_of", memberOf},
	memberOfAny:          {Membership, "Member_of_any", 0}, // Windows prints this "any" in lower case
	notMemberOfAny:       {Membership, "Not_Member_of_Any", memberOfAny},
	deviceMemberOf:       {Membership, "Device_Member_of", 0},
	notDeviceMemberOf:    {Membership, "Not_Device_Member_of", deviceMemberOf},
	deviceMemberOfAny:    {Membership, "Device_Member_of_Any", 0},
	notDeviceMemberOfAny: {Membership, "Not_Device_Member_of_Any", deviceMemberOfAny},

	And: {Logical, "&&", 0},
	Or:  {Logical, "||", 0},
	Not: {Logical, "!", 0},
}

// Kind returns the family of c.
func (c Code) Kind() Kind { return codes[c].kind }

// String returns an operator, or an attribute's prefix, as SDDL writes it.
func (c Code) String() string { return codes[c].text }

// Operator returns the test that SDDL writes as word, in any case. For any
// other word it returns a Code of the zero Kind.
func Operator(word string) Code {
	for code := equal; code <= notDeviceMemberOfAny; code++ {
		if len(word) == len(code.String()) && strings.EqualFold(word, code.String()) {
			return code
		}
	}
	return padding
}

// arity returns how many operands an operator takes, and 0 for any other token.
func (c Code) arity() int {
	switch kind := c.Kind(); {
	case kind == Existence, kind == Membership, c == Not:
		return 1
	case kind == Comparison, kind == Logical:
		return 2
	}
	return 0
}
