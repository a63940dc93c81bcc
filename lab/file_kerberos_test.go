package lab_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"example.com/ntauth/lab"
	"example.com/ntauth/lab/labtest"
	pb "example.com/ntauth/proto/ntauth/v1"
)

// kerberosLab ends with "steps:", so that a test can append some.
const kerberosLab = `domain: corp.example
policy: {kerberos: {ticket_lifetime: 90m, renewal_lifetime: 2d}}
users:
  boss: {password: Correct-Horse-1, groups: Domain Admins}
  db:
    password: Correct-Horse-1
    delegate_from: [web, Fronts, ws1, WS1$, APP, Domain Computers]
    encryption_types: [aes256-sha2, AES128-CTS-HMAC-SHA1-96, 18, aes256-cts]
    attributes: {userPrincipalName: hdfs/node1@CORP.EXAMPLE}
  web: {password: Correct-Horse-1, count: 2, delegate_from: DC1}
  ws1: {password: Correct-Horse-1}
  Administrator: {password: Correct-Horse-1, delegate_from: db}
groups:
  Fronts:
machines:
  DC1: {delegate_from: 'CORP\web2'}
  WS1: {encryption_types: 17}
  APP: {count: 2, delegate_from: [APP1]}
steps:
  - logon: {user: boss, at: DC1, as: boss}
`

// checkKerberosSettings takes what each account should have, as its delegators followed by its encryption types.
func checkKerberosSettings(t *testing.T, l *lab.Lab, want map[string]string) {
	t.Helper()
	system := must(l.System("DC1"))
	dc, ctx := system.Machine, system.Context(t.Context())
	for name, want := range want {
		settings := must(dc.SAM.GetAccount(ctx, &pb.GetAccountRequest{Account: name})).GetAccount().GetSettings()
		var delegators []string
		for _, sid := range settings.GetDelegateFrom() {
			delegator := must(dc.SAM.GetAccount(ctx, &pb.GetAccountRequest{Account: sid})).GetAccount()
			delegators = append(delegators, delegator.GetName())
		}
		if got := fmt.Sprint(delegators, settings.GetEncryptionTypes()); got != want {
			t.Errorf("%s has %s, want %s", name, got, want)
		}
	}
}

func TestTheKeysForKerberos(t *testing.T) {
	t.Parallel()
	l := labtest.Start(t, kerberosLab)
	checkKerberosSettings(t, l, map[string]string{
		"db":            "[web1 web2 Fronts ws1 WS1$ APP1$ APP2$ Domain Computers] [17 18 20]",
		"web1":          "[DC1$] []",
		"web2":          "[DC1$] []",
		"Administrator": "[db] []",
		"DC1$":          "[web2] []",
		"WS1$":          "[] [17]",
		"APP1$":         "[APP1$] []",
		"APP2$":         "[APP1$] []",
	})
	checkEntries(t, l, [][]string{{"CN=db,CN=Users", "userPrincipalName", "hdfs/node1@CORP.EXAMPLE"}})

	system := must(l.System("DC1"))
	policy := must(system.Machine.SAM.GetPolicy(system.Context(t.Context()), &pb.GetPolicyRequest{})).GetPolicy()
	ticket, renewal := policy.GetTicketLifetime().AsDuration(), policy.GetRenewalLifetime().AsDuration()
	if ticket != 90*time.Minute || renewal != 48*time.Hour {
		t.Errorf("the lifetimes are %s and %s", ticket, renewal)
	}
}

func TestUpdateUserSetsTheKeysForKerberos(t *testing.T) {
	t.Parallel()
	l := labtest.Start(t, kerberosLab+`
  - update_user: {by: boss, user: db, delegate_from: [], encryption_types: []}
  - update_user: {by: boss, user: ws1, delegate_from: [APP, Fronts], encryption_types: aes128-sha2}
  - update_user: {by: boss, user: web1, encryption_types: 20}
  - update_user: {by: boss, user: web1, delegate_from: nobody}
    expect: NONE_MAPPED
  - update_user: {by: boss, user: web1, delegate_from: Administrators}
    expect: INVALID_PARAMETER
`)
	for result := range l.Play(t.Context()) {
		if !result.Passed {
			t.Errorf("got %+v", result)
		}
	}
	checkKerberosSettings(t, l, map[string]string{
		"db":   "[] []",
		"ws1":  "[APP1$ APP2$ Fronts] [19]",
		"web1": "[DC1$] [20]",
	})
}

func TestProblemsOfTheKeysForKerberos(t *testing.T) {
	const ann = "users:\n  ann:\n    password: Correct-Horse-1\n    "
	const kiosk = "machines:\n  WS1:\n    users: {kiosk: {password: Correct-Horse-1, "
	checkProblems(t, domainLine, []problemTest{
		{text: "policy: {kerberos: {ticket_lifetime: 1.5s}}", want: "x.yaml:2: policy: the ticket and renewal"},
		{text: "policy: {kerberos: {renewal_lifetime: 366d}}", want: "at most 365 days"},
		{text: "policy: {kerberos: {ticket_lifetime: -1h}}", want: "negative"},
		{text: "policy: {kerberos: {renew_lifetime: 1d}}", want: "did you mean renewal_lifetime?"},
		{text: ann + "delegate_from:\n      - ann\n      - anne", want: "x.yaml:7: delegate_from: DC1 knows no"},
		{text: ann + "delegate_from: Everyone", want: "x.yaml:5: delegate_from cannot list Everyone"},
		{text: ann + "delegate_from: Users", want: `x.yaml:5: delegate_from cannot list BUILTIN\Users`},
		{text: ann + "delegate_from: HTTP/app", want: "x.yaml:5: delegate_from: DC1 knows no account"},
		{text: kiosk + "}}\n    delegate_from: WS1\\kiosk", want: `x.yaml:5: delegate_from cannot list WS1\kiosk`},
		{text: ann + "encryption_types: [18, rc4-hmac]", want: `x.yaml:5: encryption_types: "rc4-hmac" stands for RC4`},
		{text: ann + "encryption_types: aes512", want: "expected aes256-cts-hmac-sha384-192, "},
		{text: ann + "enctypes: 18", want: "did you mean encryption_types?"},
		{text: ann + "keytab: ann.keytab", want: `x.yaml:5: keytab cannot be "ann.keytab"`},
		{text: ann + "attributes: {msds-supportedencryptiontypes: 24}", want: "use the key encryption_types"},
		{text: ann + "attributes: {msDS-AllowedToActOnBehalfOfOtherIdentity: x}", want: "use the key delegate_from"},
		{text: kiosk + "keytab: true}}", want: "x.yaml:4: keytab is only for a user of the domain"},
		{text: kiosk + "delegate_from: WS1}}", want: "x.yaml:4: delegate_from is only for a user of the domain"},
	})
}

func TestAnUnknownDelegatorOfManyAccountsIsOneProblem(t *testing.T) {
	got := problemsOf(t, domainLine+"machines: {WS: {count: 50, delegate_from: nobody}}")
	if strings.Count(got, "x.yaml:") != 1 {
		t.Errorf("got %s", got)
	}
}
