package roles

import (
	"iter"
	"math"

	"example.com/ntauth/security"
)

// A ruleIndex saves a review from comparing every role with every other. It lists, by their
// positions in the library and in that order, the roles that allow or deny one right at one place.
type ruleIndex map[ruleKey][]int

type ruleKey struct {
	place string // a Place.Key
	deny  bool
	right security.Mask
}

func newRuleIndex(profiles []*profile) ruleIndex {
	index := ruleIndex{}
	for position, p := range profiles {
		for place, rules := range p.rules {
			for _, rule := range rules {
				for right := range p.rights[rule].bits() {
					index.add(ruleKey{place, p.Rules[rule].Deny, right}, position)
				}
			}
		}
	}
	return index
}

func (x ruleIndex) add(key ruleKey, position int) {
	listed := x[key]
	if len(listed) == 0 || listed[len(listed)-1] != position {
		x[key] = append(listed, position)
	}
}

// mayContain returns lists that between them have every role that contains p. Such a role has each of p's
// rights from a rule at the same place or above it, so it is enough to look at the right that the fewest have.
func (x ruleIndex) mayContain(p *profile) (rarest [][]int) {
	fewest := math.MaxInt
	consider := func(key ruleKey) {
		lists, count := x.covering(key)
		if count < fewest {
			rarest, fewest = lists, count
		}
	}
	for _, place := range p.places {
		given, denied := p.at(place)
		for right := range given.bits() {
			consider(ruleKey{place.Key(), false, right})
		}
		for right := range denied.bits() {
			consider(ruleKey{place.Key(), true, right})
		}
	}
	return rarest
}

// covering returns the lists for a right at a place and at those above it, and their total length.
func (x ruleIndex) covering(key ruleKey) (lists [][]int, count int) {
	for ; key.place != ""; key.place = parentKey(key.place) {
		if listed := x[key]; listed != nil {
			lists = append(lists, listed)
			count += len(listed)
		}
	}
	return lists, count
}

// bits yields each bit that is set for any type of object.
func (m masks) bits() iter.Seq[security.Mask] {
	var all security.Mask
	for _, mask := range m {
		all |= mask
	}
	return func(yield func(security.Mask) bool) {
		for bit := security.Mask(1); bit != 0; bit <<= 1 {
			if all&bit != 0 && !yield(bit) {
				return
			}
		}
	}
}
