package sddl_test

import (
	"cmp"
	"strings"
	"testing"

	"example.com/ntauth/security"
	"example.com/ntauth/security/sddl"
)

const guid = "00112233-4455-6677-8899-aabbccddeeff"

var (
	domain   = security.MustParseSID("S-1-5-21-7-8-9")
	inDomain = sddl.Options{Domain: domain}
	absent   = security.ACL{State: security.ACLAbsent}
)

func when(condition string) string   { return "D:(XA;;FR;;;AU;(" + condition + "))" }
func having(attribute string) string { return "S:(RA;;;;;WD;(" + attribute + "))" }

func mustParse(t testing.TB, text string, opts sddl.Options) *security.Descriptor {
	t.Helper()
	d, err := sddl.Parse(text, opts)
	if err != nil {
		t.Fatalf("%.200s: %v", text, err)
	}
	return d
}

// canonical maps a text to how it prints, or to "" if it prints as it is.
var canonical = map[string]string{
	"O:DAG:LAD:PARAI(D;OICINPIOIDCR;SD;;;EA)S:P(AU;SAFA;KW;;;BG)":                  "",
	"\tS:AI\nD:AI P G:bu  O:s-1-5-0x12 ":                                           "O:SYG:BUD:PAIS:AI",
	"O:S-1-9-0xdD:":                                                                "O:S-1-9-13D:",
	"O:S-1-0xABCDEF01234DD:":                                                       "",
	"G:S-1- 9- 1":                                                                  "G:S-1-9-1",
	"D:PNO_ACCESS_CONTROLS:NO_ACCESS_CONTROL":                                      "",
	"D: ( d; ci oi; gr gw; ; ; bg ) (A;;;;;AN)":                                    "D:(D;OICI;GWGR;;;BG)(A;;;;;AN)",
	"D:(A;;010;;;AN)(A;;10;;;AN)(A;;0XFFFFFFFF;;;AN)(A;;0;;;AN)":                   "D:(A;;SW;;;AN)(A;;DCSW;;;AN)(A;;0xffffffff;;;AN)(A;;;;;AN)",
	"D:(A;;KX;;;AN)(A;;FRFW;;;AN)(A;;0x120116;;;AN)":                               "D:(A;;KR;;;AN)(A;;0x12019f;;;AN)(A;;FW;;;AN)",
	"D:(OA;;CR;;;PS)(OD;;CR;;;PS)":                                                 "D:(A;;CR;;;PS)(OD;;CR;;;PS)",
	"D:(OA;;RP;" + strings.ToUpper(guid) + ";;PS)":                                 "D:(OA;;RP;" + guid + ";;PS)",
	"D:(ZA;;RP;" + guid + ";" + guid + ";PS;(x))(XD;;RP;;;PS;(x))":                 "",
	"S:(AL;;CC;;;WD)(OU;SA;WP;;" + guid + ";WD)(OL;;WP;;;WD)(XU;FA;CC;;;WD;(x))":   "",
	"S:(ML;;NWNX;;;MP)(SP;;;;;S-1-17-1)(TL;;RC;;;S-1-19-512-1)(FL;TP;FX;;;WD;(x))": "",

	when(`a||b&&!(c)||d`):                       when(`((a) || ((b) && (!(c)))) || (d)`),
	when(" ( (@user.a)>=(\n{ 1 ,\"b\" }) ) "):   when(`@USER.a >= {1, "b"}`),
	when(`not_exists(@device.a)`):               when(`Not_Exists @DEVICE.a`),
	when(`member_of_any{sid( ba ),SID(S-1-9)}`): when(`Member_of_any {SID(BA), SID(S-1-9)}`),
	when(`a Not_Contains {#, #A#b, #0aFF}`):     when(`a Not_Contains {#, #0a0b, #0aff}`),
	when(`@User.a%0020%0041%D83D%DD12-é;%0025`): when(`@USER.a%0020A🔒-é;%0025`),
	when(`WIN://A_b.c@d != ");(\ 🔒 D:"`):        "",
	when(`1 == {0, 00, -0, +7, -017, 0xff, -0x8000000000000000, 9223372036854775807, 0x8000000000000000}`): "",

	having(` "a b" , ts , 18 , "" , "x,)" `):        having(`"a%0020b",TS,0x12,"","x,)"`),
	having(`"a",TI,0,-9223372036854775808,+1,0x10`): having(`"a",TI,0x0,-9223372036854775808,1,16`),
	having(`"a",TU,0x0,18446744073709551615`):       "",
	having(`"a",TD,0,BA ,SID(DU), S-1-9`):           having(`"a",TD,0x0,BA,DU,S-1-9`),
	having(`"a",TX,0,#0102,3,#`):                    having(`"a",TX,0x0,0102,03,#`),
	having(`"a",TB,0xffffffff,1,0`):                 "",
	having(`"a",TS,0x0`):                            "",
}

func TestCanonicalForm(t *testing.T) {
	for text, want := range canonical {
		d := mustParse(t, text, inDomain)
		if got, err := sddl.Format(d, inDomain); err != nil || got != cmp.Or(want, text) {
			t.Errorf("%s\ngot  %s, %v\nwant %s", text, got, err, cmp.Or(want, text))
		}
		checkRoundTrips(t, d, inDomain)
	}
}

func TestTypeNumbers(t *testing.T) {
	for word, want := range map[string]security.ACEType{
		"A": 0, "D": 1, "AU": 2, "AL": 3, "OA": 5, "OD": 6, "OU": 7, "OL": 8, "XA": 9, "XD": 0xa, "ZA": 0xb, "XU": 0xd,
		"ML": 0x11, "SP": 0x13, "TL": 0x14, "FL": 0x15,
	} {
		entry := security.ACE{Type: want, SID: security.Everyone, Data: mustParse(t, when("x"), inDomain).DACL.Entries[0].Data}
		if got, err := sddl.FormatEntry(entry, inDomain); err != nil || !strings.HasPrefix(got, "("+word+";;;;;WD") {
			t.Errorf("%s: got %s, %v", word, got, err)
		}
	}
}

func TestNullEmptyAndAbsentStayApart(t *testing.T) {
	for text, want := range map[string][2]security.ACLState{
		"O:BA":                                 {security.ACLAbsent, security.ACLAbsent},
		"D:":                                   {security.ACLListed, security.ACLAbsent},
		"D:S:NO_ACCESS_CONTROL":                {security.ACLListed, security.ACLNull},
		"D:NO_ACCESS_CONTROLS:(AU;SA;FA;;;WD)": {security.ACLNull, security.ACLListed},
	} {
		d := mustParse(t, text, inDomain)
		if got, err := sddl.Format(d, inDomain); err != nil || got != text || [2]security.ACLState{d.DACL.State, d.SACL.State} != want {
			t.Errorf("%s: got %+v, printed as %s, %v", text, d, got, err)
		}
	}
}

func TestWhatSDDLCannotSay(t *testing.T) {
	callback := func(tokens string) security.ACE {
		return security.ACE{Type: security.DenyCallback, SID: security.Users, Data: []byte(tokens)}
	}
	twoLines, _ := security.AttributeEntry(security.Claim{Name: "a", Type: security.ClaimString, Strings: []string{"a\nb"}})
	for why, entry := range map[string]security.ACE{
		"no word for type 0x42":       {Type: 0x42},
		"no word for type 0xc":        {Type: security.DenyCallbackObject, SID: security.Users},
		"expected a SID":              {},
		"to go with the GUID":         {SID: security.Users, ObjectType: &security.GUID{}},
		"65,535 bytes":                {SID: security.Users, Data: make([]byte, 1<<16)},
		"expected the signature":      callback(""),
		"name of a local attribute":   callback("artx\xf8\x02\x00\x00\x00 \x00"),
		`name "\x00" holds a NUL`:     callback("artx\xf9\x02\x00\x00\x00\x00\x00"),
		`string "\"" holds a quote`:   callback("artx\xf9\x02\x00\x00\x00a\x00\x10\x02\x00\x00\x00\"\x00\x80"),
		`string "a\nb" holds`:         twoLines,
		"expected an attribute heade": {Type: security.ResourceAttribute, SID: security.Everyone},
	} {
		d := &security.Descriptor{DACL: security.ACL{Entries: []security.ACE{{SID: security.Users}, entry}}}
		text, err := sddl.Format(d, inDomain)
		if text != "" || security.StatusOf(err) != security.StatusInvalidACL ||
			!strings.Contains(err.Error(), why) || !strings.Contains(err.Error(), "entry 2") {
			t.Errorf("%s: got %q, %v", why, text, err)
		}
		if text, err := sddl.FormatEntry(entry, inDomain); text != "" || err == nil || !strings.Contains(err.Error(), why) {
			t.Errorf("%s alone: got %q, %v", why, text, err)
		}
	}
	for _, d := range []*security.Descriptor{{None: true}, {DACL: absent, SACL: absent}} {
		if text, err := sddl.Format(d, inDomain); security.StatusOf(err) != security.StatusInvalidSecurityDescr {
			t.Errorf("%+v: got %q, %v", d, text, err)
		}
	}
}
