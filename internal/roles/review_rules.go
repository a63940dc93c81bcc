package roles

import (
	"fmt"
	"slices"
	"strings"
)

// This file finds the rules that are redundant within one role.

// redundantRules goes from the last rule to the first and sets each redundant one
// aside, so that all that it reports can be removed together.
func (p *profile) redundantRules() (found []Finding) {
	dropped := make([]bool, len(p.Rules))
	for i := range slices.Backward(p.Rules) {
		finding := Finding{Kind: ShadowedRule, Role: p.Name, Rule: uint32(i + 1)}
		verb := "is covered by"
		covers := p.cover(i, p.rights[i], p.Rules[i].Deny, dropped)
		if len(covers) == 1 && covers[0] < i && p.isSame(i, covers[0]) {
			finding.Kind, verb = DuplicateRule, "repeats"
		}
		if own := p.rights[i].own(); covers == nil && !p.Rules[i].Deny && !own.isEmpty() {
			covers, verb = p.cover(i, own, true, dropped), "is overruled by"
		}
		if covers == nil {
			continue
		}
		var others []string
		for _, other := range covers {
			finding.OtherRules, others = append(finding.OtherRules, uint32(other+1)), append(others, fmt.Sprint("rule ", other+1))
		}
		finding.Message = fmt.Sprintf("rule %d of %s %s %s", i+1, p.Name, verb, strings.Join(others, " and "))
		dropped[i], found = true, append(found, finding)
	}
	slices.Reverse(found)
	return found
}

// cover returns other rules, all denies or all allows, that name these rights on each of a rule's objects.
func (p *profile) cover(rule int, rights masks, deny bool, dropped []bool) (covers []int) {
	for _, place := range p.Rules[rule].Objects {
		open := rights
		for i := range p.covering(place) {
			if i != rule && !dropped[i] && p.Rules[i].Deny == deny && open.less(p.rights[i]) != open {
				open, covers = open.less(p.rights[i]), append(covers, i)
			}
		}
		if !open.isEmpty() {
			return nil
		}
	}
	return slices.Compact(slices.Sorted(slices.Values(covers)))
}

func (p *profile) isSame(a, b int) bool {
	keys := func(rule int) (all []string) {
		for _, place := range p.Rules[rule].Objects {
			all = append(all, place.Key())
		}
		return slices.Compact(slices.Sorted(slices.Values(all)))
	}
	return p.rights[a] == p.rights[b] && slices.Equal(keys(a), keys(b))
}
