package condition

import (
	"encoding/binary"
	"slices"
	"strings"

	"example.com/ntauth/security"
)

// values is one side of a comparison: a claim, or literals in the shape of one.
type values struct {
	claim *security.Claim
	// exact and folded cache what keys returns.
	exact, folded []string
}

// literalValues returns nil for a list of mixed types.
func literalValues(literals []*Expr) *values {
	var c security.Claim
	for _, e := range literals {
		if e.Code != literals[0].Code {
			return nil
		}
		switch e.Code {
		case Int:
			c.Type, c.Ints = security.ClaimInt, append(c.Ints, e.Int)
		case String:
			c.Type, c.Strings = security.ClaimString, append(c.Strings, e.Text)
		case SID:
			c.Type, c.SIDs = security.ClaimSID, append(c.SIDs, e.SID)
		case Octets:
			c.Type, c.Octets = security.ClaimOctets, append(c.Octets, []byte(e.Text))
		}
	}
	return &values{claim: &c}
}

func (v *values) count() int {
	switch c := v.claim; c.Type {
	case security.ClaimInt:
		return len(c.Ints)
	case security.ClaimUint:
		return len(c.Uints)
	case security.ClaimBool:
		return len(c.Bools)
	case security.ClaimString:
		return len(c.Strings)
	case security.ClaimSID:
		return len(c.SIDs)
	case security.ClaimOctets:
		return len(c.Octets)
	}
	return 0
}

// family is the same for types that compare with each other.
func (v *values) family() security.ClaimType {
	if v.claim.Type == security.ClaimUint || v.claim.Type == security.ClaimBool {
		return security.ClaimInt
	}
	return v.claim.Type
}

func (v *values) ordered() bool {
	return v.claim.Type != security.ClaimBool && v.claim.Type != security.ClaimSID
}

// keys returns the distinct values in order, as strings that compare as they do.
func (v *values) keys(ignoreCase bool) []string {
	cache := &v.exact
	if ignoreCase {
		cache = &v.folded
	}
	if *cache == nil {
		keys := make([]string, v.count())
		for i := range keys {
			keys[i] = v.key(i, ignoreCase)
		}
		slices.Sort(keys)
		*cache = slices.Compact(keys)
	}
	return *cache
}

func (v *values) key(i int, ignoreCase bool) string {
	switch c := v.claim; c.Type {
	case security.ClaimInt:
		return numberKey(c.Ints[i] < 0, uint64(c.Ints[i]))
	case security.ClaimUint:
		return numberKey(false, c.Uints[i])
	case security.ClaimBool:
		if c.Bools[i] {
			return numberKey(false, 1)
		}
		return numberKey(false, 0)
	case security.ClaimSID:
		return string(c.SIDs[i].Bytes())
	case security.ClaimOctets:
		return string(c.Octets[i])
	}
	if ignoreCase {
		return strings.ToUpper(v.claim.Strings[i])
	}
	return v.claim.Strings[i]
}

// numberKey puts signed and unsigned numbers in one order.
func numberKey(negative bool, bits uint64) string {
	key := []byte{1}
	if negative {
		key[0] = 0
	}
	return string(binary.BigEndian.AppendUint64(key, bits))
}

// truth is the value of an attribute that stands alone as a test.
func (ev *evaluation) truth(v *values) Result {
	switch {
	case v == nil || v.count() > 1:
		return Unknown
	case v.family() == security.ClaimInt:
		return resultOf(v.key(0, false) != numberKey(false, 0))
	case v.family() == security.ClaimString:
		return resultOf(v.key(0, false) != "")
	}
	ev.typeError = true
	return Unknown
}

// compare applies operator, which is e's own or the one that it negates.
func (ev *evaluation) compare(operator Code, e *Expr) Result {
	left, second := ev.attribute(e.Operands[0]), e.Operands[1]
	var right *values
	if second.Code.Kind() == Attribute {
		right = ev.attribute(second)
	} else if right = literalValues(second.elements()); right == nil {
		ev.typeError = true
	}
	if left == nil || right == nil {
		return Unknown
	}
	ordering := operator >= less && operator <= greaterOrEqual
	if left.family() != right.family() || (ordering && (!left.ordered() || !right.ordered())) {
		ev.typeError = true
		return Unknown
	}
	// MS-DTYP 2.4.4.17.6 gives these operators no meaning for an attribute with several values.
	if (ordering || e.Code == notEqual) && (left.count() > 1 || (right.count() > 1 && (ordering || second.Code != List))) {
		return Unknown
	}

	r := ev.relate(left, right)
	switch operator {
	case equal:
		return resultOf(r.leftHasAll && r.rightHasAll)
	case contains:
		return resultOf(r.leftHasAll)
	case anyOf:
		return resultOf(r.overlap)
	case less:
		return resultOf(r.order < 0)
	case lessOrEqual:
		return resultOf(r.order <= 0)
	case greater:
		return resultOf(r.order > 0)
	}
	return resultOf(r.order >= 0)
}

// A relation is all that any operator asks about two sets of values.
type relation struct {
	overlap, leftHasAll, rightHasAll bool
	order                            int // of the least value of each
}

func (ev *evaluation) relate(left, right *values) relation {
	pair := [2]*values{left, right}
	if r, ok := ev.related[pair]; ok {
		return r
	}
	ignoreCase := (left.claim.Flags|right.claim.Flags)&security.ClaimCaseSensitive == 0
	a, b := left.keys(ignoreCase), right.keys(ignoreCase)
	few, many := a, b
	if len(few) > len(many) {
		few, many = many, few
	}
	shared := 0
	for _, key := range few {
		if _, found := slices.BinarySearch(many, key); found {
			shared++
		}
	}
	if ev.related == nil {
		ev.related = make(map[[2]*values]relation)
	}
	ev.related[pair] = relation{shared > 0, shared == len(b), shared == len(a), strings.Compare(a[0], b[0])}
	return ev.related[pair]
}
