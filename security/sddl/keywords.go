package sddl

import (
	"slices"

	"example.com/ntauth/security"
)

// A keyword is SDDL's word for a value. Each table is in the order of printing.
type keyword[T comparable] struct {
	word  string
	value T
}

func valueOf[T comparable](word string, tables ...[]keyword[T]) (value T, ok bool) {
	word = upper(word)
	for _, table := range tables {
		for _, k := range table {
			if k.word == word {
				return k.value, true
			}
		}
	}
	return value, false
}

// wordFor returns "" for a value that the table lacks.
func wordFor[T comparable](value T, table []keyword[T]) string {
	for _, k := range table {
		if k.value == value {
			return k.word
		}
	}
	return ""
}

// wordsFor spells the bits of set, and returns those that have no word.
func wordsFor[T ~uint8 | ~uint32](set T, tables ...[]keyword[T]) (words string, left T) {
	for _, table := range tables {
		for _, k := range table {
			if set&k.value != 0 {
				words, set = words+k.word, set&^k.value
			}
		}
	}
	return words, set
}

const nullACL = "NO_ACCESS_CONTROL"

var entryTypes = []keyword[security.ACEType]{
	{"A", security.Allow}, {"D", security.Deny}, {"AU", security.Audit}, {"AL", security.Alarm},
	{"OA", security.AllowObject}, {"OD", security.DenyObject}, {"OU", security.AuditObject}, {"OL", security.AlarmObject},
	{"XA", security.AllowCallback}, {"XD", security.DenyCallback},
	{"ZA", security.AllowCallbackObject}, {"XU", security.AuditCallback},
	{"ML", security.MandatoryLabel}, {"RA", security.ResourceAttribute}, {"SP", security.ScopedPolicy},
	{"TL", security.ProcessTrustLabel}, {"FL", security.AccessFilter},
}

var entryFlags = []keyword[security.ACEFlags]{
	{"OI", security.ObjectInherit}, {"CI", security.ContainerInherit}, {"NP", security.NoPropagate},
	{"IO", security.InheritOnly}, {"ID", security.Inherited}, {"CR", security.Critical},
	{"SA", security.AuditSuccess}, {"FA", security.AuditFailure},
}

// flagsOf returns the flags of one type of entry. A filter calls the bit of SA
// "trust protected".
func flagsOf(t security.ACEType) []keyword[security.ACEFlags] {
	if t == security.AccessFilter {
		return filterFlags
	}
	return entryFlags
}

var filterFlags = slices.Insert(slices.Clone(entryFlags), 6, keyword[security.ACEFlags]{"TP", security.AuditSuccess})

var singleRights = []keyword[security.Mask]{
	{"CC", 0x1}, {"DC", 0x2}, {"LC", 0x4}, {"SW", 0x8}, {"RP", 0x10}, {"WP", 0x20}, {"DT", 0x40}, {"LO", 0x80}, {"CR", 0x100},
	{"SD", security.Delete}, {"RC", security.ReadControl}, {"WD", security.WriteDAC}, {"WO", security.WriteOwner},
	{"GA", security.GenericAll}, {"GX", security.GenericExecute}, {"GW", security.GenericWrite}, {"GR", security.GenericRead},
}

var labelRights = []keyword[security.Mask]{
	{"NW", security.NoWriteUp}, {"NR", security.NoReadUp}, {"NX", security.NoExecuteUp},
}

var rightSets = []keyword[security.Mask]{
	{"FA", security.File.Map(security.GenericAll)},
	{"FR", security.File.Map(security.GenericRead)},
	{"FW", security.File.Map(security.GenericWrite)},
	{"FX", security.File.Map(security.GenericExecute)},
	{"KA", security.RegistryKey.Map(security.GenericAll)},
	{"KR", security.RegistryKey.Map(security.GenericRead)},
	{"KW", security.RegistryKey.Map(security.GenericWrite)},
	{"KX", security.RegistryKey.Map(security.GenericExecute)},
}

var attributeTypes = []keyword[security.ClaimType]{
	{"TI", security.ClaimInt}, {"TU", security.ClaimUint}, {"TS", security.ClaimString},
	{"TD", security.ClaimSID}, {"TX", security.ClaimOctets}, {"TB", security.ClaimBool},
}
