package ldifimport

import (
	"encoding/base64"
	"strings"
	"testing"

	"example.com/ntauth/lab/labtest"
	"example.com/ntauth/security/sddl"
)

// allowedToAct returns the line for a descriptor, in which DOM stands for the domain's SID.
func allowedToAct(t *testing.T, text string) string {
	t.Helper()
	descriptor, err := sddl.Parse(strings.ReplaceAll(text, "DOM", "S-1-5-21-1-2-3"), sddl.Options{})
	if err != nil {
		t.Fatal(err)
	}
	data, err := descriptor.MarshalBinary()
	if err != nil {
		t.Fatal(err)
	}
	return "msDS-AllowedToActOnBehalfOfOtherIdentity:: " + base64.StdEncoding.EncodeToString(data)
}

func TestTheSettingsForKerberosAreCarriedOver(t *testing.T) {
	const allowed = "D:(A;;GA;;;DOM-1101)(A;;GA;;;DOM-1102)(A;;GA;;;DOM-515)(A;;GA;;;DOM-1101)" +
		"(A;;GA;;;DOM-1999)(A;;GA;;;S-1-5-21-9-9-9-512)(A;;GA;;;BA)"
	result := mustConvert(t, ""+
		user("db", "objectSid: S-1-5-21-1-2-3-1100", "msDS-SupportedEncryptionTypes: 28", allowedToAct(t, allowed))+
		user("web", "objectSid: S-1-5-21-1-2-3-1101", "msDS-SupportedEncryptionTypes: 4",
			allowedToAct(t, "D:(D;;GA;;;DOM-1100)(A;;GA;;;DOM-513)"))+
		user("ann", "msDS-SupportedEncryptionTypes: 0")+
		accountRecord("computer", "WEB$", "objectSid: S-1-5-21-1-2-3-1102", "msDS-SupportedEncryptionTypes: 16",
			allowedToAct(t, "D:(A;;GA;;;DOM-1100)")))

	for path, want := range map[string]string{
		"users.db.encryption_types":     "[aes128-cts-hmac-sha1-96 aes256-cts-hmac-sha1-96]",
		"users.db.delegate_from":        "[web WEB$ Domain Computers]",
		"users.web.encryption_types":    "<nil>",
		"users.web.delegate_from":       "<nil>",
		"users.ann.encryption_types":    "<nil>",
		"machines.WEB.encryption_types": "aes256-cts-hmac-sha1-96",
		"machines.WEB.delegate_from":    "db",
	} {
		if got := valueAt(t, result, path); got != want {
			t.Errorf("%s is %s, want %s", path, got, want)
		}
	}

	report := strings.Join(result.Omissions, "\n")
	for _, want := range []string{
		"no AES type, which get all four: web.",
		"more than a list of allowed accounts: web.",
		"not in the lab: S-1-5-21-1-2-3-1999; S-1-5-21-9-9-9-512",
	} {
		if !strings.Contains(report, want) {
			t.Errorf("the report lacks %q:\n%s", want, report)
		}
	}
	labtest.Start(t, string(result.YAML))
}
