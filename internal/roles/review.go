package roles

import (
	"context"
	"fmt"
	"iter"
	"maps"
	"slices"
	"strconv"
	"strings"

	"example.com/ntauth/internal/fold"
	"example.com/ntauth/internal/store"
	"example.com/ntauth/security"
	"example.com/ntauth/srm"
)

// A FindingKind is a kind of redundancy.
type FindingKind int

// The kinds of finding.
const (
	DuplicateRule FindingKind = iota + 1
	ShadowedRule
	ContainedRole
	RepeatedRights
	UnheldRole
)

// A Finding is something redundant. Rules are numbered from 1.
type Finding struct {
	Kind            FindingKind
	Role, OtherRole string
	Rule            uint32
	OtherRules      []uint32
	User            security.Principal
	Message         string
}

// A holder is a user with its roles, in the library's order.
type holder struct {
	security.Principal
	roles []*profile
}

type review struct {
	ctx      context.Context
	profiles []*profile
	holders  []*holder
	held     map[*profile]bool
}

// Review finds what is redundant. Its cursor is the number of findings already given.
func (r *Registry) Review(ctx context.Context, by Caller, page store.Page) (list store.Listing[Finding], err error) {
	given, err := strconv.ParseUint("0"+page.After, 10, 31)
	if err != nil {
		return list, security.StatusInvalidParameter.Errorf("the page token is not from this listing")
	}
	v, err := store.Read(ctx, r.Store, func(reader store.Reader) (*review, error) {
		held, err := readHeld(reader, by.Token.User)
		if err != nil {
			return nil, err
		}
		if !by.Administrator && !slices.ContainsFunc(held, isBuiltin) {
			return nil, security.StatusAccessDenied.Errorf("a review is for administrators, and for those who hold a built-in role")
		}
		return r.gather(ctx, reader)
	})
	if err != nil {
		return list, err
	}
	var count uint64
	for finding := range v.findings {
		if count++; count > given && !list.Add(page, strconv.FormatUint(count, 10), finding) {
			break
		}
	}
	return list, ctx.Err()
}

func (r *Registry) gather(ctx context.Context, reader store.Reader) (*review, error) {
	v, users := &review{ctx: ctx, held: map[*profile]bool{}}, map[security.SID]*holder{}
	all, err := scanAll(reader, library, "")
	if err != nil {
		return nil, err
	}
	for _, role := range slices.DeleteFunc(all, func(role srm.Role) bool { return isBuiltin(role.Name) }) {
		p := profileOf(&role)
		holders, _, err := r.usersOf(reader, role.Name)
		for _, sid := range holders {
			if users[sid] == nil && err == nil {
				users[sid] = &holder{}
				users[sid].Principal, err = r.principal(reader, sid)
			}
			if err != nil {
				return nil, err
			}
			users[sid].roles = append(users[sid].roles, p)
		}
		if v.profiles, v.held[p] = append(v.profiles, p), len(holders) > 0; err != nil {
			return nil, err
		}
	}
	v.holders = slices.SortedFunc(maps.Values(users), func(a, b *holder) int { return strings.Compare(fold.Key(a.Name), fold.Key(b.Name)) })
	return v, nil
}

func (v *review) findings(yield func(Finding) bool) {
	for i, p := range v.profiles {
		found := slices.Concat(p.redundantRules(), v.containment(i))
		if !v.held[p] {
			found = append(found, Finding{Kind: UnheldRole, Role: p.Name, Message: "nobody holds " + p.Name})
		}
		for _, finding := range found {
			if !yield(finding) {
				return
			}
		}
		if v.ctx.Err() != nil {
			return
		}
	}
	v.repeatedRights()(yield)
}

// containment names the first role that contains one. Of two equal roles, only the later is reported.
func (v *review) containment(i int) []Finding {
	p := v.profiles[i]
	for j, other := range v.profiles {
		if j != i && p.isWithin(other) && (j < i || !other.isWithin(p)) {
			return []Finding{{Kind: ContainedRole, Role: p.Name, OtherRole: other.Name, Message: other.Name + " does all that " + p.Name + " does"}}
		}
	}
	return nil
}

func (v *review) repeatedRights() iter.Seq[Finding] {
	overlaps := map[[2]*profile]string{}
	describe := func(a, b *profile) string {
		if _, known := overlaps[[2]*profile{a, b}]; !known {
			var text string
			if place, rights := a.overlap(b); place != "" {
				text = fmt.Sprintf("%s on %s from both %s and %s", strings.Join(rights, ", "), place, a.Name, b.Name)
			}
			overlaps[[2]*profile{a, b}] = text
		}
		return overlaps[[2]*profile{a, b}]
	}
	return func(yield func(Finding) bool) {
		for _, user := range v.holders {
			for i, a := range user.roles {
				for _, b := range user.roles[i+1:] {
					text := describe(a, b)
					finding := Finding{Kind: RepeatedRights, Role: a.Name, OtherRole: b.Name, User: user.Principal, Message: user.Name + " gets " + text}
					if v.ctx.Err() != nil || (text != "" && !yield(finding)) {
						return
					}
				}
			}
		}
	}
}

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
