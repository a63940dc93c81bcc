package srm_test

import (
	"fmt"
	"strings"
	"testing"

	"example.com/ntauth/security"
	"example.com/ntauth/security/sddl"
	"example.com/ntauth/srm"
)

// The expected results in this package are model-labelled, from MS-DTYP 2.5.3.

var (
	user  = security.MustParseSID("S-1-5-21-1-2-3-1001")
	group = security.MustParseSID("S-1-5-21-1-2-3-1002")
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func guid(n int) security.GUID {
	return must(security.ParseGUID(fmt.Sprintf("00000000-0000-0000-0000-%012d", n)))
}

// descriptor reads SDDL in which USER, GROUP and #0 to #4 stand for two SIDs and five GUIDs.
func descriptor(text string) *security.Descriptor {
	pairs := []string{"USER;", user.String() + ";", "USER)", user.String() + ")", "O:USER", "O:" + user.String(), "GROUP", group.String()}
	for n := range 5 {
		pairs = append(pairs, fmt.Sprint("#", n), guid(n).String())
	}
	return must(sddl.Parse(strings.NewReplacer(pairs...).Replace(text), sddl.Options{}))
}

// A change alters the usual request: by USER, in GROUP and Everyone at Medium, for a file.
type change func(*srm.Request, *security.Token)

func request(text string, want security.Mask, changes ...change) *srm.Request {
	r := &srm.Request{Descriptor: descriptor(text), Want: want}
	token := &security.Token{User: user, Integrity: security.IntegrityMedium, Groups: []security.Group{
		{SID: group, Attributes: security.GroupDefault}, {SID: security.Everyone, Attributes: security.GroupDefault},
	}}
	for _, change := range changes {
		change(r, token)
	}
	r.Subject = srm.NewSubject(token)
	return r
}

func privileged(p security.Privileges) change {
	return func(_ *srm.Request, t *security.Token) { t.Privileges, t.EnabledPrivileges = p, p }
}

func restrictedTo(sids ...security.SID) change {
	return func(_ *srm.Request, t *security.Token) { t.Restricted = sids }
}

func groupIs(attributes security.GroupAttributes) change {
	return func(_ *srm.Request, t *security.Token) { t.Groups[0].Attributes = attributes }
}

func ofType(kind security.ObjectType) change {
	return func(r *srm.Request, _ *security.Token) { r.Type = kind }
}

func with(options srm.Options) change {
	return func(r *srm.Request, _ *security.Token) { r.Options = options }
}

func textbook(r *srm.Request, _ *security.Token)        { r.Algorithm = srm.Textbook }
func low(_ *srm.Request, t *security.Token)             { t.Integrity = security.IntegrityLow }
func writeRestricted(_ *srm.Request, t *security.Token) { t.WriteRestricted = true }
func unenabled(_ *srm.Request, t *security.Token)       { t.EnabledPrivileges = 0 }

func grade(_ *srm.Request, t *security.Token) {
	t.UserClaims = []security.Claim{{Name: "grade", Type: security.ClaimInt, Ints: []int64{3}}}
}

// tree lists the class #0, its property set #1 with the properties #2 and #3, and #4 beside #1.
var tree = must(srm.NewObjectTypeList(
	srm.ObjectTypeNode{GUID: guid(0)}, srm.ObjectTypeNode{Level: 1, GUID: guid(1)},
	srm.ObjectTypeNode{Level: 2, GUID: guid(2)}, srm.ObjectTypeNode{Level: 2, GUID: guid(3)}, srm.ObjectTypeNode{Level: 1, GUID: guid(4)},
))

const (
	maximum      = security.MaximumAllowed
	read         = security.GenericRead
	sacl         = security.AccessSystemSecurity
	ownersRights = security.ReadControl | security.WriteDAC
)

type decisionCase struct {
	name    string
	request *srm.Request
	granted security.Mask
	// why is part of the explanation's summary.
	why string
}

func checkCases(t *testing.T, cases []decisionCase) {
	for _, c := range cases {
		t.Run(c.name, func(t *testing.T) {
			x := srm.Explain(c.request)
			if got := srm.Check(c.request).Granted; got != c.granted || !strings.Contains(x.Summary(nil), c.why) {
				t.Errorf("granted %s, want %s because %q:\n%s", got, c.granted, c.why, x.Text(nil))
			}
		})
	}
}

func TestWindowsEntries(t *testing.T) {
	checkCases(t, []decisionCase{
		{"allows add up", request("D:(A;;0x1;;;USER)(A;;0x2;;;GROUP)", 3), 3, "entry 2"},
		{"one right short", request("D:(A;;0x1;;;USER)", 3), 0, "no entry grants write_data"},
		{"a deny first", request("D:(D;;0x2;;;WD)(A;;FA;;;USER)", 3), 0, "entry 1 (deny Everyone) denies write_data"},
		{"a deny of another right", request("D:(D;;0x2;;;WD)(A;;FA;;;USER)", 1), 1, "entry 2"},
		{"a deny too late", request("D:(A;;FA;;;USER)(D;;FA;;;WD)", 3), 3, "entry 1"},
		{"a deny of what is still open", request("D:(A;;0x1;;;USER)(D;;0x3;;;WD)(A;;0x2;;;WD)", 3), 0, "entry 2"},
		{"inherit-only allow", request("D:(A;OIIO;FA;;;WD)", 1), 0, "no entry"},
		{"inherit-only deny", request("D:(D;OIIO;FA;;;WD)(A;;FA;;;WD)", 1), 1, "entry 2"},
		{"no right asked for", request("D:(A;;FA;;;WD)", 0), 0, "asks for no right"},
		{"generic rights are mapped in a request", request("D:(A;;KR;;;WD)", read, ofType(security.RegistryKey)), 0x20019, "entry 1"},
		{"but not in an entry", request("D:(A;;GA;;;WD)", read), 0, "no entry"},
		{"a null DACL before a SACL", request("D:NO_ACCESS_CONTROLS:(AU;SA;FA;;;WD)", 3), 3, "with no DACL"},
		{"an empty DACL", request("O:SYD:", 1), 0, "no entry"},
		{"maximum takes the first entry for each right", request("D:(A;;0x1;;;WD)(D;;0x3;;;WD)(A;;0x7;;;WD)", maximum), 5, "entry 3"},
		{"maximum of nothing", request("D:(A;;FA;;;SY)", maximum), 0, "no entry grants any right"},
		{"maximum with a right that is refused", request("D:(A;;0x1;;;WD)", maximum|2), 0, "write_data"},
		{"maximum with no DACL", request("O:SY", maximum, ofType(security.ServiceObject)), 0xf01ff, "with no DACL"},
	})
}

func TestWindowsOwnersAndPrivileges(t *testing.T) {
	backup, restore := with(srm.Options{BackupIntent: true}), with(srm.Options{RestoreIntent: true})
	checkCases(t, []decisionCase{
		{"the owner despite a deny", request("O:USERD:(D;;FA;;;WD)", maximum), ownersRights, "the owner has"},
		{"an owning group", request("O:GROUPD:", security.WriteDAC), security.WriteDAC, "the owner has"},
		{"a deny-only owning group", request("O:GROUPD:", security.WriteDAC, groupIs(security.GroupDenyOnly)), 0, "no entry"},
		{"OWNER RIGHTS take their place", request("O:USERD:(A;;0x1;;;OW)", maximum), 1, "entry 1"},
		{"unless inherit-only", request("O:USERD:(A;OIIO;0x1;;;OW)", maximum), ownersRights, "the owner has"},
		{"OWNER RIGHTS and somebody else", request("O:SYD:(A;;0x1;;;OW)", 1), 0, "no entry"},
		{"no entry gives the SACL", request("D:(A;;0x1000000;;;WD)", sacl), 0, "SeSecurityPrivilege"},
		{"nor does a null DACL", request("D:NO_ACCESS_CONTROL", sacl), 0, "SeSecurityPrivilege"},
		{"the privilege does", request("D:", sacl, privileged(security.SeSecurity)), sacl, "SeSecurityPrivilege grants"},
		{"only while enabled", request("D:", sacl, privileged(security.SeSecurity), unenabled), 0, "enabled"},
		{"taking ownership despite a deny", request("D:(D;;FA;;;WD)", security.WriteOwner, privileged(security.SeTakeOwnership)), security.WriteOwner, "SeTakeOwnership"},
		{"maximum leaves privileges out", request("D:(A;;0x1;;;WD)", maximum, privileged(security.AllPrivileges)), 1, "entry 1"},
		{"backup", request("D:", 0x11200a9, privileged(security.SeBackup), backup), 0x11200a9, "SeBackup"},
		{"backup does not write", request("D:", 2, privileged(security.SeBackup), backup, restore), 0, "no entry"},
		{"backup without intent", request("D:", 1, privileged(security.SeBackup)), 0, "no entry"},
		{"restore", request("D:", 0x11f0116, privileged(security.SeRestore), restore), 0x11f0116, "SeRestore"},
		{"restore does not read", request("D:", 1, privileged(security.SeRestore), restore), 0, "no entry"},
	})
}

func TestWindowsWeakenedTokens(t *testing.T) {
	checkCases(t, []decisionCase{
		{"deny-only allows nothing", request("D:(A;;FA;;;GROUP)", 1, groupIs(security.GroupDenyOnly)), 0, "no entry"},
		{"deny-only denies", request("D:(D;;FA;;;GROUP)(A;;FA;;;WD)", 1, groupIs(security.GroupDenyOnly)), 0, "entry 1"},
		{"disabled matches nothing", request("D:(D;;FA;;;GROUP)(A;;FA;;;WD)", 1, groupIs(0)), 1, "entry 2"},
		{"both lists must pass", request("D:(A;;0x3;;;USER)(A;;0x5;;;SY)", maximum, restrictedTo(security.System)), 1, "entry 1"},
		{"the restricting SIDs refuse", request("D:(A;;FA;;;USER)", 1, restrictedTo(group)), 0, "to the restricting SIDs"},
		{"an owner in one list", request("O:USERD:", security.WriteDAC, restrictedTo(group)), 0, "no entry"},
		{"an owner in both", request("O:USERD:", security.WriteDAC, restrictedTo(user)), security.WriteDAC, "the owner"},
		{"write-restricted", request("D:(A;;FA;;;USER)", maximum, restrictedTo(group), writeRestricted), 0x1200e9, "entry 1"},
		{"low under no label", request("O:USERD:(A;;FA;;;WD)", maximum, low), 0x1200a9, "entry 1"},
		{"low writing", request("D:NO_ACCESS_CONTROL", 2, low), 0, "integrity withholds write_data"},
		{"low under a low label", request("D:(A;;FA;;;WD)S:(ML;;NW;;;LW)", 2, low), 2, "entry 1"},
		{"no read up", request("D:(A;;FA;;;WD)S:(ML;;NWNR;;;HI)", maximum), 0x1200a0, "entry 1"},
		{"an inherit-only label", request("D:(A;;FA;;;WD)S:(ML;OIIO;NW;;;HI)", 2), 2, "entry 1"},
		{"a label grants nothing", request("D:S:(ML;;NW;;;LW)", 1), 0, "no entry"},
	})
}

func TestWindowsObjectTypesAndConditions(t *testing.T) {
	listed := with(srm.Options{ObjectTypes: tree})
	checkCases(t, []decisionCase{
		{"PRINCIPAL_SELF", request("D:(A;;0x1;;;PS)", 1, with(srm.Options{Self: group})), 1, "entry 1"},
		{"PRINCIPAL_SELF without a SID", request("D:(A;;0x1;;;PS)", 1), 0, "no entry"},
		{"the class", request("D:(OA;;0x1;#0;;WD)", 1, listed), 1, "entry 1"},
		{"all the parts", request("D:(OA;;0x1;#2;;WD)(OA;;0x1;#4;;WD)(OA;;0x1;#3;;WD)", 1, listed), 1, "entry 3"},
		{"all but one", request("D:(OA;;0x1;#2;;WD)(OA;;0x1;#4;;WD)", 1, listed), 0, "no entry"},
		{"a part denied", request("D:(OD;;0x1;#3;;WD)(A;;0x1;;;WD)", 1, listed), 0, "entry 1"},
		{"a part denied after its set is allowed", request("D:(OA;;0x1;#1;;WD)(OD;;0x1;#3;;WD)(A;;0x1;;;WD)", 1, listed), 1, "entry 3"},
		{"a part allowed, with no list", request("D:(OA;;0x1;#1;;WD)", 1), 0, "no entry"},
		{"a true condition", request("D:(XA;;FA;;;WD;(@User.grade > 2))", 1, grade), 1, "entry 1"},
		{"a false one", request("D:(XA;;FA;;;WD;(@User.grade > 3))", 1, grade), 0, "no entry"},
		{"an unknown allow", request("D:(XA;;FA;;;WD;(@User.grade > 2))", 1), 0, "no entry"},
		{"an unknown deny", request("D:(XD;;FA;;;WD;(@User.grade < 2))(A;;FA;;;WD)", 1), 0, "entry 1"},
		{"a false deny", request("D:(XD;;FA;;;WD;(@User.grade < 2))(A;;FA;;;WD)", 1, grade), 1, "entry 2"},
		{"a resource attribute", request(`D:(XA;;FA;;;WD;(@User.grade >= @Resource.least))S:(RA;;;;;WD;("least",TI,0,3))`, 1, grade), 1, "entry 1"},
	})
}

func TestTextbook(t *testing.T) {
	checkCases(t, []decisionCase{
		{"another's entry is skipped", request("D:(D;;FA;;;SY)(A;;0x1;;;WD)", 1, textbook), 1, "entry 2"},
		{"the owner at a deny entry", request("O:USERD:(D;;FA;;;WD)", ownersRights, textbook), ownersRights, "the owner"},
		{"the owner asking for more", request("O:USERD:(D;;FA;;;WD)", ownersRights|1, textbook), 0, "entry 1"},
		{"the owner with no deny entry", request("O:USERD:(A;;FA;;;WD)", security.WriteDAC, textbook), 0, "exactly"},
		{"the owner with an empty DACL", request("O:USERD:", security.WriteDAC, textbook), security.WriteDAC, "the owner"},
		{"a deny that shares a right", request("D:(D;;0x6;;;WD)(A;;0x3;;;WD)", 3, textbook), 0, "entry 1"},
		{"a deny that shares none", request("D:(D;;0x4;;;WD)(A;;0x3;;;WD)", 3, textbook), 3, "entry 2"},
		{"a wider mask", request("D:(A;;FA;;;WD)", 3, textbook), 0, "exactly"},
		{"rights do not add up", request("D:(A;;0x1;;;WD)(A;;0x2;;;WD)", 3, textbook), 0, "exactly"},
		{"inherit-only", request("D:(A;OIIO;0x1;;;WD)", 1, textbook), 0, "exactly"},
	})
}

func TestWhatIsNotUnderstoodDenies(t *testing.T) {
	spoiled := func(text string, spoil func(*security.Descriptor)) *srm.Request {
		r := request(text, 1)
		spoil(r.Descriptor)
		return r
	}
	const open = "D:(XD;;FA;;;WD;(Member_of {SID(SY)}))(A;;FA;;;WD)S:(AU;SA;FA;;;WD)"
	checkCases(t, []decisionCase{
		{"the descriptor unspoiled", request(open, 1), 1, "entry 2"},
		{"an unknown type in the DACL", spoiled(open, func(d *security.Descriptor) { d.DACL.Entries[0] = security.ACE{Type: 0x42} }), 0, "entry 1"},
		{"an unknown type in the SACL", spoiled(open, func(d *security.Descriptor) { d.SACL.Entries[0] = security.ACE{Type: 0x42} }), 0, "integrity"},
		{"a deny with broken byte code", spoiled(open, func(d *security.Descriptor) { d.DACL.Entries[0].Data = []byte("artx\xff") }), 0, "entry 1"},
		{"the zero descriptor", spoiled(open, func(d *security.Descriptor) { *d = security.Descriptor{} }), 0, "no entry"},
		{"no descriptor given", &srm.Request{Subject: request(open, 1).Subject, Want: 1}, 0, "Denied"},
		{"no subject", &srm.Request{Descriptor: descriptor(open), Want: 1}, 0, "Denied"},
		{"no such type", request(open, 1, ofType(99)), 0, "Denied"},
	})
	if zero := (srm.Decision{}); zero.Allowed() || zero.Status() != security.StatusAccessDenied {
		t.Error("the zero decision does not deny")
	}
}

func TestObjectTypeListsThatAreRefused(t *testing.T) {
	for want, levels := range map[string][]int{
		"object type 1: the first node": {1}, "object type 2: the first node": {0, 0},
		"more than one level": {0, 2}, "from 0 to 4": {0, 1, 2, 3, 4, 5}, "already in the list": {0, 1, 1, 1, 1, 1, 1},
	} {
		var nodes []srm.ObjectTypeNode
		for i, level := range levels {
			nodes = append(nodes, srm.ObjectTypeNode{Level: level, GUID: guid(i % 6)})
		}
		if _, err := srm.NewObjectTypeList(nodes...); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("levels %v: got %v, want %q", levels, err, want)
		}
	}
}
