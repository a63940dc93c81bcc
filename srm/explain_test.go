package srm_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"example.com/ntauth/security"
	"example.com/ntauth/srm"
)

var requests = rapid.Custom(func(t *rapid.T) *srm.Request {
	pick := func(from ...string) string { return rapid.SampledFrom(from).Draw(t, "word") }
	sometimes := func(in int) bool { return rapid.IntRange(1, in).Draw(t, "chance") == in }
	masks := []security.Mask{1, 2, 3, 7, 0x120089, 0x1f01ff, ownersRights, security.WriteOwner | 1, security.GenericRead, sacl | 1}

	text := "O:" + pick("USER", "GROUP", "SY") + "D:"
	for range rapid.IntRange(0, 8).Draw(t, "entries") {
		kind, part, condition := pick("A", "A", "A", "D", "OA", "OD", "XA", "XD"), "", ""
		switch kind[0] {
		case 'O':
			part = pick("#0", "#1", "#2", "#3", "#4")
		case 'X':
			condition = pick(";(@User.grade > 2)", ";(@User.grade > 5)", ";(Member_of {SID(GROUP)})")
		}
		text += fmt.Sprintf("(%s;%s;%s;%s;;%s%s)", kind, pick("", "", "ID", "OIIO"), rapid.SampledFrom(masks).Draw(t, "mask"), part,
			pick("WD", "USER", "GROUP", "SY", "OW", "PS"), condition)
	}
	if sometimes(20) {
		text = "D:NO_ACCESS_CONTROL"
	}
	text += pick("", "", "", "S:(ML;;NW;;;HI)", "S:(ML;;NRNX;;;ME)")

	var changes []change
	for _, c := range []change{
		textbook, low, grade, groupIs(security.GroupDenyOnly), restrictedTo(security.Everyone, group), writeRestricted, privileged(security.AllPrivileges),
		with(srm.Options{ObjectTypes: tree, Self: user}), with(srm.Options{BackupIntent: true}),
		func(r *srm.Request, _ *security.Token) { r.Label.Rank = 1 },
		func(r *srm.Request, t *security.Token) { r.Level.Rank, t.Clearance.Rank = 1, 1 },
		func(r *srm.Request, _ *security.Token) {
			r.Roles = &srm.RoleSession{Active: []string{"Role"}}
			for i, rights := range rapid.SliceOfN(rapid.SampledFrom(masks), 0, 4).Draw(t, "rules") {
				r.Roles.Rulings = append(r.Roles.Rulings, srm.Ruling{Role: "Role", Index: i, Deny: sometimes(3), Rights: rights})
			}
		},
	} {
		if sometimes(6) {
			changes = append(changes, c)
		}
	}
	return request(text, rapid.SampledFrom(append(masks, maximum, maximum, maximum|1)).Draw(t, "want"), changes...)
})

// rebuilt works a decision out from the verdicts on single rights alone.
func rebuilt(x *srm.Explanation) (granted security.Mask) {
	for _, right := range x.Rights {
		if right.Granted {
			granted |= right.Right
		}
	}
	if x.Request.Type.Map(x.Request.Want)&^maximum&^granted != 0 {
		return 0
	}
	return granted
}

func namesModel(summary string) srm.Model {
	for words, model := range map[string]srm.Model{"integrity": srm.ModelIntegrity, "the label is": srm.ModelLabel, "role": srm.ModelRole} {
		if strings.Contains(summary, words) {
			return model
		}
	}
	return srm.ModelDACL
}

func TestTheExplanationEqualsTheDecision(t *testing.T) {
	const cases = 5000
	allowed := 0
	for seed := range cases {
		r := requests.Example(seed)
		x, decision := srm.Explain(r), srm.Check(r)
		fail := func(why string) { t.Fatalf("seed %d: %s, for %+v:\n%s", seed, why, decision, x.Text(nil)) }
		if decision.Allowed() {
			allowed++
		}
		switch {
		case x.Decision != decision:
			fail("the decisions differ")
		case rebuilt(x) != decision.Granted:
			fail("the verdicts do not add up")
		case strings.HasPrefix(x.Summary(nil), "Allowed") != decision.Allowed():
			fail("the summary is wrong")
		case namesModel(x.Summary(nil)) != decision.RefusedBy && !decision.Allowed():
			fail("the summary names another model")
		case len(x.Entries) != len(r.Descriptor.DACL.Entries)*(1+min(1, len(r.Subject.Token().Restricted))):
			fail("an entry is missing")
		}
		for _, right := range x.Rights {
			bearsOut := func(step srm.EntryTrace) bool {
				return step.Index == right.Entry && step.Restricted == right.Restricted && step.Decided&right.Right != 0 &&
					(step.Outcome == srm.OutcomeGranted) == right.Granted
			}
			if right.Source == srm.SourceEntry && !slices.ContainsFunc(x.Entries, bearsOut) {
				fail("no entry bears out the verdict on " + right.Right.String())
			}
		}
		other := *r
		other.Algorithm ^= 1
		if differs := srm.Check(&other).Granted != decision.Granted; differs != (x.Other != nil) {
			fail("the word on the other algorithm is wrong")
		}
	}
	if allowed < cases/10 || allowed > cases*9/10 {
		t.Errorf("%d of %d requests are allowed, which shows too little", allowed, cases)
	}
}

func TestPlainEntriesAreDecidedAsTheFullRulesExplainThem(t *testing.T) {
	for seed := range 10_000 {
		r := requests.Example(seed)
		for i := range r.Descriptor.DACL.Entries {
			entry := &r.Descriptor.DACL.Entries[i]
			entry.Type, entry.ObjectType, entry.Data = map[bool]security.ACEType{true: security.Allow, false: security.Deny}[entry.Type.Allows()], nil, nil
		}
		if x, decision := srm.Explain(r), srm.Check(r); x.Decision != decision {
			t.Fatalf("seed %d: got %+v, for:\n%s", seed, decision, x.Text(nil))
		}
	}
}

func TestMaximumIsWhatSingleRightsAddUpTo(t *testing.T) {
	for seed := range 2000 {
		r := *requests.Example(seed)
		if r.Algorithm == srm.Textbook || r.Subject.Token().EnabledPrivileges != 0 {
			continue // the one has no maximum, and the others grant only what is named
		}
		var sum security.Mask
		for r.Want = range security.File.Map(security.GenericAll).Bits() {
			sum |= srm.Check(&r).Granted
		}
		if r.Want = maximum; srm.Check(&r).Granted != sum {
			t.Fatalf("seed %d: single rights add up to %s:\n%s", seed, sum, srm.Explain(&r).Text(nil))
		}
	}
}

func TestAnExplanationKeepsNamesAndConditionsText(t *testing.T) {
	x := srm.Explain(request("D:(XA;;FA;;;USER;(@User.a == \"\x1b[2J\"))(A;;FA;;;USER)", 1))
	text := x.Text(srm.Names{user: "evil\x1b[31m\nAllowed"})
	if strings.Contains(text, "\x1b") || strings.Contains(text, "\nAllowed") {
		t.Errorf("control characters got through: %q", text)
	}
}

func TestAnExplanationSaysWhatOneMightHaveExpectedToCount(t *testing.T) {
	for want, r := range map[string]*srm.Request{
		"The DACL is empty":              request("D:", 1),
		"not among its restricting SIDs": request("O:USERD:", security.WriteDAC, restrictedTo(group)),
		"only in a request with that":    request("D:", 1, privileged(security.SeBackup)),
		"names no SID for it":            request("D:(A;;FA;;;PS)", 1),
		"lists no object types":          request("D:(OD;;FA;#1;;WD)(A;;FA;;;WD)", 1),
		"differ in type":                 request(`D:(XA;;FA;;;WD;(@User.grade == "3"))`, 1, grade),
		"the reading stopped before any": request("D:(D;;0x1;;;WD)(A;;FR;;;WD)", read, textbook),
		"holds generic rights":           request("D:(A;;GA;;;WD)", 1),
	} {
		if text := srm.Explain(r).Text(nil); !strings.Contains(text, want) {
			t.Errorf("%q is not in:\n%s", want, text)
		}
	}
}
