//go:build interop

package interop

import (
	"os"
	"testing"
)

// These tests log on with SPNEGO: to the directory, and to examples/negotiate, which calls AcceptContext.

// serveNegotiate starts the example and its lab, and returns the example's address.
func serveNegotiate(t *testing.T) (*shell, string) {
	s := inRealm(t, string(must(os.ReadFile(root+"/examples/negotiate/lab.yaml"))))
	s.run("go build -C '" + root + `' -o "$PWD/negotiate" ./examples/negotiate`)
	s.start(`env WEBSVC_PASSWORD=Serves-Pages-4 ./negotiate -machine "$(ntauth lab address APP1)"` +
		` -listen 127.0.0.1:0 >web.txt`)
	return s, s.await("web.txt", `127\.0\.0\.1:\d+`)
}

const aliceMayRead = `CORP\alice may read "/site/report"`

func TestCurlLogsOnAndSRMDecides(t *testing.T) {
	s, address := serveNegotiate(t)
	curl := "curl -sS -w '%{http_code}' --negotiate -u : --connect-to ::" + address + " http://app.corp.example"
	s.run(curl+"/report", "401")
	s.run(kinitAlice+curl+"/report", aliceMayRead, "200")
	s.run(curl+"/absent", "404")
	s.run("echo Can-We-Fix-2 | kinit bob; "+curl+"/report", `CORP\bob may not read "/site/report"`, "403")
}

func TestAWebServiceNegotiatesItsWayToKerberos(t *testing.T) {
	s, address := serveNegotiate(t)
	checkNegotiation(s, "http://"+address, spnegoStatuses{more: "401", done: "200", refused: "401"})
	s.run(pythonScript("spnego.py")+"http://"+address+" ntlm-first", aliceMayRead)
}

func TestTheDirectoryNegotiatesItsWayToKerberos(t *testing.T) {
	s := inRealm(t, aliceLab)
	url := s.await("up.txt", `ldap://127\.0\.0\.1:\d+`)
	checkNegotiation(s, url, spnegoStatuses{more: "saslBindInProgress", done: "success", refused: "invalidCredentials"})
}

// spnegoStatuses are the statuses with which a protocol carries a server's SPNEGO messages.
type spnegoStatuses struct{ more, done, refused string }

// checkNegotiation runs each scenario of spnego.py as alice, in a shell that it gives NTLM as a second mechanism.
func checkNegotiation(s *shell, url string, status spnegoStatuses) {
	s.Helper()
	s.write("mechanisms", "ntlm 1.3.6.1.4.1.311.2.2.10 "+unpackedFile(s.T, "usr/lib/*/gssntlmssp/gssntlmssp.so")+"\n")
	s.write("ntlm-users", "CORP:alice:Wonder-Land-1\n")
	s.prelude += "export GSS_MECH_CONFIG=mechanisms NTLM_USER_FILE=ntlm-users; "
	s.run(kinitAlice)
	spnego := pythonScript("spnego.py") + url

	const mutual = "the client trusts the server: True"
	completed := status.done + " accept-completed"
	s.run(spnego+" kerberos-first", completed+" supportedMech responseToken\n", mutual)
	s.run(spnego+" no-first-token",
		status.more+" accept-incomplete supportedMech\n"+completed+" responseToken\n", mutual)

	// When the client does not get its first choice, both sides must sign its list of mechanisms.
	untilTheClientSigns := status.more + " request-mic supportedMech\n" +
		status.more + " accept-incomplete responseToken mechListMIC\n"
	s.run(spnego+" ntlm-first", untilTheClientSigns+status.done+" no token\n", mutual)
	s.runFailing(spnego+" damaged-mic", untilTheClientSigns+status.refused, "KRB_AP_ERR_MODIFIED")
	s.runFailing(spnego+" ntlm-only", "the client does not offer Kerberos")
}
