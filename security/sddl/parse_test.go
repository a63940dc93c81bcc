package sddl_test

import (
	"errors"
	"strings"
	"testing"
	"unicode/utf8"

	"example.com/ntauth/security"
	"example.com/ntauth/security/sddl"
)

// refusals maps a text, with ‸ where it goes wrong, to part of the message.
var refusals = map[string]string{
	"‸":                   "O:, G:, D: or S:, found the end of the text",
	" \n‸":                "O:, G:",
	"‸d:":                 "O:, G:",
	"‸D :":                "O:, G:",
	"D:P‸X:":              "O:, G:",
	"D:(D;;FA;;;WD)‸D:":   "each part at most once",
	"O:BA‸O:SY":           "each part at most once",
	"O:‸G:BA":             "a SID or an alias",
	"O:‸S-1":              "a SID: S-1-",
	"O:‸S-1-5-4294967296": "32 bits",
	`O:‸CORP\ann D:`:      `"CORP\\ann", which looks like an account name and needs to be given as a SID`,
	"O:é‸\xff":            "UTF-8",

	"D:‸Q":                             "P, AR, AI, NO_ACCESS_CONTROL, an entry",
	"D:‸A;;FA;;;WD)":                   "an entry in parentheses",
	"D:(A;;FA;;;WD)‸P":                 "an entry in parentheses",
	"D:(A;;FA;;;WD)‸)":                 "an entry in parentheses",
	"D:NO_ACCESS_CONTROL‸(D;;FA;;;WD)": "no entries after NO_ACCESS_CONTROL",
	"D:(‸":                             "a type of entry",
	"D:(‸Allow;;FA;;;WD)":              "a type of entry",
	"D:(A‸)":                           `";" after the entry's type`,
	"D:(A;OI‸XX;FA;;;WD)":              "a flag",
	"D:(A;‸TP;FA;;;WD)":                "a flag",
	"D:(A;;FA‸F;;;WD)":                 "rights",
	"D:(A;;FA‸ ;;;WD)":                 "rights",
	"D:(A;;FR‸\tFW;;;WD)":              "rights",
	"D:(A;;FR‸1;;;WD)":                 "rights",
	"D:(A;;‸-1;;;WD)":                  "rights",
	"D:(A;;‸ſD;;;WD)":                  "rights",
	"D:(A;;1‸ ;;;WD)":                  `";" after the entry's rights`,
	"D:(A;;‸0x100000000;;;WD)":         "at most 32 bits",
	"D:(A;;‸4294967296;;;WD)":          "at most 32 bits",
	"D:(A;;‸09;;;WD)":                  "a mask",
	"D:(A;;‸0x;;;WD)":                  "a mask",
	"D:(A;;FA;‸" + guid + ";;WD)":      "an empty field",
	"D:(OA;;FA;;‸{" + guid + "};WD)":   "a GUID",
	"D:(OA;;FA; ‸" + guid + ";;WD)":    "a GUID",
	"D:(A;;FA;;;‸)":                    "a SID or an alias",
	"D:(A;;FA;;;S-1-9‸ )":              "to close the entry",
	"D:(A;;FA;;;WD‸":                   "to close the entry",
	"D:(A;;FA;;;WD‸;(x))":              "to close the entry",
	"D:(XA;;FA;;;WD‸)":                 "and a condition",
	"D:(XA;;FA;;;WD;‸x)":               "to open a condition",
	"D:(XA;;FA;;;WD;(x)‸||(y))":        "to close the entry",
	"S:(RA;;;;;WD‸)":                   "and an attribute",

	when(`‸`):                          "an attribute such as",
	when(`‸"a" == @User.a`):            "an attribute such as",
	when(`‸@Token.a`):                  "an attribute such as",
	when(`a && ‸`):                     "an attribute such as",
	when(`Exists ‸Exists`):             "an attribute such as",
	when(`!‸a`):                        "to open a condition",
	when(`a ‸b`):                       "or an operator",
	when(`a ‸= 1`):                     "or an operator",
	when(`a ‸& b`):                     "or an operator",
	when(`a == 1 ‸== 1`):               "or an operator",
	when(`(a == 1) ‸== 1`):             "or an operator",
	when(`@User.‸ == 1`):               "an attribute's name",
	when(`@User.‸%d800`):               "whole characters",
	when(`@User.a%‸12`):                "four hex digits",
	when(`@User.a%‸0000`):              "four hex digits",
	when(`a == ‸b`):                    "a value",
	when(`a == {‸}`):                   "a value",
	when(`a == {1,‸{2}}`):              "a value",
	when(`a == {1 ‸2}`):                "in the list",
	when(`a == ‸9223372036854775808`):  "64 bits",
	when(`a == ‸-9223372036854775809`): "64 bits",
	when(`a == ‸+0x8000000000000000`):  "64 bits",
	when(`a == ‸0x1ffffffffffffffff`):  "64 bits",
	when(`a == ‸#0g`):                  "bytes in hex",
	when("a == \"é‸\n\""):              "to close the string",
	when(`Member_of ‸{SID(BA), 1}`):    "a list of SIDs",
	when(`Member_of ‸@User.a`):         "a list of SIDs",
	when(`Member_of SID(‸ann)`):        "looks like an account name",
	when(`Member_of SID(BA‸,SY)`):      "to close SID(",

	having(`‸a,TS,0`):             "an attribute such as",
	having(`"‸",TS,0`):            "an attribute's name",
	having(`"a"‸`):                "a comma",
	having(`"a",‸TZ,0`):           "a type of attribute",
	having(`"a",TS‸`):             "the attribute's flags",
	having(`"a",TS,‸0x100000000`): "at most 32 bits",
	having(`"a",TS,0,‸1`):         "to open a string",
	having(`"a",TI,0,‸"1"`):       "a signed integer",
	having(`"a",TU,0,‸-1`):        "an unsigned integer",
	having(`"a",TB,0,‸2`):         "0 or 1",
	having(`"a",TX,0,‸`):          "bytes in hex",
	having(`"a",TD,0,‸`):          "a SID",
	having(`"a",TI,0,1 ‸2`):       "after a value",
}

func wantSyntaxError(t *testing.T, text string, opts sddl.Options) *sddl.SyntaxError {
	t.Helper()
	d, err := sddl.Parse(text, opts)
	syntax, ok := errors.AsType[*sddl.SyntaxError](err)
	if d != nil || !ok || security.StatusOf(err) != security.StatusInvalidSecurityDescr {
		t.Fatalf("%.200q: got %v, %v", text, d, err)
	}
	if message := err.Error(); len(message) > 700 || strings.ContainsAny(message, "\n\r\x00\x1b") || !utf8.ValidString(message) {
		t.Fatalf("unfit to show: %.800q", message)
	}
	return syntax
}

func TestRefusals(t *testing.T) {
	for marked, message := range refusals {
		before, after, _ := strings.Cut(marked, "‸")
		err := wantSyntaxError(t, before+after, inDomain)
		if err.Position != utf8.RuneCountInString(before)+1 || !strings.Contains(security.MessageOf(err), message) {
			t.Errorf("%q: got %v, want %q", marked, err, message)
		}
	}
}

func TestTextCutInsideAnEntryIsRefused(t *testing.T) {
	const text = `D:(ZA;CI;FR;` + guid + `;;BU;(@User.a Any_of {1, "b", #0c} && !(Member_of SID(BA))))`
	mustParse(t, text, inDomain)
	for size := len("D:("); size < len(text); size++ {
		if err := wantSyntaxError(t, text[:size], inDomain); err.Position > size+1 {
			t.Errorf("%s: %v", text[:size], err)
		}
	}
}

func TestLimits(t *testing.T) {
	nested := func(open string) func(int) string {
		return func(n int) string { return when(strings.Repeat(open, n-1) + "a" + strings.Repeat(")", n-1)) }
	}
	for name, test := range map[string]struct {
		text    func(int) string
		most    int
		message string
	}{
		"entries":        {func(n int) string { return "D:" + strings.Repeat("(A;;;;;WD)", n) }, 3276, "65,535"},
		"object entries": {func(n int) string { return "D:" + strings.Repeat("(OD;;;;"+guid+";WD)", n) }, 1638, "65,535"},
		"string":         {func(n int) string { return when(`a == "` + strings.Repeat("x", n) + `"`) }, 32743, "65,535"},
		"list":           {func(n int) string { return when("a == {#" + strings.Repeat(",#", n-1) + "}") }, 13097, "65,535"},
		"values":         {func(n int) string { return having(`"a",TB,0` + strings.Repeat(",1", n)) }, 5457, "65,535"},
		"parentheses":    {nested("("), 1024, "1024 levels"},
		"negations":      {nested("!("), 1024, "1024 levels"},
		"chain":          {func(n int) string { return when("a" + strings.Repeat("||a", n-1)) }, 1024, "1024 levels"},
	} {
		t.Run(name, func(t *testing.T) {
			checkRoundTrips(t, mustParse(t, test.text(test.most), inDomain), inDomain)
			for _, n := range []int{test.most + 1, 200_000} {
				if err := wantSyntaxError(t, test.text(n), inDomain); !strings.Contains(err.Expected, test.message) {
					t.Errorf("%d: got %v", n, err)
				}
			}
		})
	}
}
