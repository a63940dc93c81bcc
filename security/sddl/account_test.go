package sddl_test

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"example.com/ntauth/security"
	"example.com/ntauth/security/sddl"
)

var accountNames = []string{
	`CORP\Sales Team`, "ann@corp.example", `.\kiosk`, "jo", `CORP\Zoë 李`, `CORP\Sales (EU)`, "s-team", "Plan D", "SID(x)",
}

// withNames gives the accounts above the RIDs from 1000.
var withNames = sddl.Options{
	Domain: domain,
	Resolve: func(name string) (security.SID, error) {
		if i := slices.Index(accountNames, name); i >= 0 {
			return domain.Child(uint32(1000 + i)), nil
		}
		return security.SID{}, security.StatusNoneMapped.Errorf("no such account")
	},
	Name: func(sid security.SID) string {
		if base, rid := sid.Split(); base == domain && rid >= 1000 && int64(rid)-1000 < int64(len(accountNames)) {
			return accountNames[rid-1000]
		}
		return ""
	},
}

func TestEveryAliasPrintsAsItParses(t *testing.T) {
	count := 0
	for i := range 26 * 26 {
		text := "O:" + string([]rune{rune('A' + i/26), rune('A' + i%26)})
		d, err := sddl.Parse(text, inDomain)
		if err != nil {
			continue
		}
		count++
		if got, err := sddl.Format(d, inDomain); err != nil || got != text {
			t.Errorf("%s prints as %s, %v", text, got, err)
		}
	}
	if count != 68 {
		t.Errorf("%d aliases", count)
	}
}

func TestAliasBases(t *testing.T) {
	member := sddl.Options{Domain: domain, Machine: security.MustParseSID("S-1-5-21-4-5-6")}
	d := mustParse(t, "O:LAG:EAD:(A;;;;;S-1-5-21-7-8-9-500)(A;;;;;S-1-5-21-4-5-6-512)", member)
	if d.Owner != member.Machine.Child(500) || d.Group != domain.Child(519) {
		t.Errorf("got %s and %s", d.Owner, d.Group)
	}
	if got, _ := sddl.Format(d, member); got != "O:LAG:EAD:(A;;;;;S-1-5-21-7-8-9-500)(A;;;;;S-1-5-21-4-5-6-512)" {
		t.Errorf("got %s", got)
	}
	for text, opts := range map[string]sddl.Options{"O:LG": {}, "O:DU": {Machine: domain, Resolve: withNames.Resolve}} {
		if err := wantSyntaxError(t, text, opts); !strings.Contains(err.Expected, "no domain or machine SID") {
			t.Errorf("%s: got %v", text, err)
		}
	}
}

const everywhere = `O:? G:? D:(XA;;FR;;;?;(Member_of {SID(?), SID(BA)}))S:(RA;;;;;WD;("a",TD,0x0,SID(?)))`

func TestNamesStandWhereverSIDsDo(t *testing.T) {
	for i, name := range accountNames {
		for _, template := range []string{everywhere, "O:BAG:?"} {
			text := strings.ReplaceAll(template, "?", name)
			d := mustParse(t, text, withNames)
			if got, err := sddl.Format(d, withNames); err != nil || got != text || d.Group != domain.Child(uint32(1000+i)) {
				t.Errorf("%s: got %s, %v", text, got, err)
			}
		}
	}
}

func TestNameNeedsASpaceBeforeTheNextPart(t *testing.T) {
	if err := wantSyntaxError(t, "O:joD:", withNames); !strings.Contains(err.Expected, "a space before the next part") {
		t.Errorf("got %v", err)
	}
}

func TestResolveIsAskedOnceAndNeverForAliases(t *testing.T) {
	var asked []string
	mustParse(t, "O:ba G:ann D:(A;;;;; ann )", sddl.Options{Resolve: func(name string) (security.SID, error) {
		asked = append(asked, name)
		return security.Users, nil
	}})
	if !slices.Equal(asked, []string{"ann"}) {
		t.Errorf("asked for %q", asked)
	}
}

func TestResolveFailures(t *testing.T) {
	unreachable := security.StatusNoLogonServers.Errorf("the controller is down")
	err := wantSyntaxError(t, "D:(D;;FA;;;ann)", sddl.Options{Resolve: func(string) (security.SID, error) { return security.Users, unreachable }})
	if !errors.Is(err, unreachable) || !errors.Is(err, security.StatusNoLogonServers) || err.Position != 12 ||
		!strings.HasSuffix(security.MessageOf(err), `found "ann": the controller is down`) {
		t.Errorf("got %v", err)
	}
	if err := wantSyntaxError(t, "O:ann", sddl.Options{Resolve: func(string) (security.SID, error) { return security.SID{}, nil }}); err.Err != nil {
		t.Errorf("got %v", err)
	}
}

func TestNamesThatWouldMisreadPrintAsSIDs(t *testing.T) {
	for _, name := range []string{
		"", "ba", "DA", "S-1-5-18", " ann", "a;b", "a,b", "aD:", "a)", "(a", "WD)(A", "a\nb", `a"`, "\xff", strings.Repeat("a", 513),
	} {
		opts := sddl.Options{Name: func(security.SID) string { return name }}
		if got, err := sddl.FormatEntry(security.ACE{SID: domain}, opts); err != nil || got != "(A;;;;;S-1-5-21-7-8-9)" {
			t.Errorf("%q: got %s, %v", name, got, err)
		}
	}
}
