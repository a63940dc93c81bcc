//go:build interop

package interop

import (
	"strings"
	"testing"
)

// These tests serve a lab beyond loopback, between two network namespaces that are joined to nothing else.

const (
	logOnAdmin = "echo Keys-To-All-3 | ntauth logon admin "
	logOnAlice = "echo Wonder-Land-1 | ntauth logon alice "
)

// twoHosts is the host of a lab, at 192.0.2.1, and that of its client.
type twoHosts struct {
	lab, client *network
}

func newTwoHosts(t *testing.T) twoHosts {
	t.Parallel()
	s := newShell(t)
	s.write("hosts", "127.0.0.1 localhost\n192.0.2.1 lab.test\n")
	h := twoHosts{lab: s.newNetwork(), client: s.newNetwork()}
	h.lab.connect("192.0.2.1", h.client, "192.0.2.2")
	return h
}

// asClient returns a script that finds no running lab by itself, and that can resolve lab.test, as the lab cannot.
func asClient(script string) string {
	script = "mount --bind hosts /etc/hosts; export NTAUTH_HOME=client-home; " + script
	return "unshare --mount sh -ec " + shellWords(script)
}

func TestAnotherHostReachesALabInPlainTextOnlyWhenToldTo(t *testing.T) {
	h := newTwoHosts(t)
	h.lab.start("env NTAUTH_PORT=7400 NTAUTH_LISTEN=0.0.0.0 NTAUTH_ADVERTISE=lab.test NTAUTH_ALLOW_PLAINTEXT=1 " +
		"ntauth up --dir lab")
	h.lab.run("ntauth lab wait; ntauth lab health")

	h.client.runFailing(asClient(logOnAdmin+"--machine lab.test:7406"), "or --allow-plaintext for a lab")
	h.client.run(asClient(logOnAdmin+"--machine lab.test:7406 --allow-plaintext"), "is logged on at WS1")
	h.client.run(asClient("ntauth user show bob"), "bob")
	h.client.run(asClient("ntauth access /reports/q1 read --machine lab.test:7408"), "allowed")
	h.client.runFailing(asClient("ntauth whoami --machine 192.0.2.1:7408"), "or --allow-plaintext for a lab")
	h.client.run(asClient("export KRB5_CONFIG=lab/krb5.conf KRB5CCNAME=cache; echo Wonder-Land-1 | kinit alice"))

	h.lab.run(`eval "$(ntauth lab env)"; echo Can-We-Fix-2 | kinit bob; klist`, "principal: bob@CORP.EXAMPLE")
	h.lab.run(logOnAlice+"; ntauth access FS1:/reports/q1 read", "allowed")
}

func TestAnotherHostReachesALabOverTLSAndVerifiesItsTokens(t *testing.T) {
	h := newTwoHosts(t)
	h.lab.start("ntauth up --dir lab --port 7400 --listen :: --advertise lab.test --tls --metrics 0.0.0.0:9090")
	h.lab.run("ntauth lab wait; ntauth lab health")

	h.client.runFailing(asClient(logOnAdmin+"--machine lab.test:7406 --allow-plaintext"), "HOST_UNREACHABLE")
	h.client.run(asClient(logOnAdmin+"--machine lab.test:7406 --ca lab/ca.pem; ntauth user show bob"), "bob")
	h.client.run(asClient("curl -sSf --cacert lab/ca.pem https://lab.test:9090/metrics"), "ntauth_calls_total")

	// A controller's SID is the domain's, with which the SID of the user begins.
	saveToken := asClient(logOnAdmin + "--machine lab.test:7400 --ca lab/ca.pem; ntauth whoami --jwt >token; " +
		"ntauth whoami | grep -m1 -o 'S-1-5-21-[0-9]*-[0-9]*-[0-9]*' >sid")
	verify := asClient("SSL_CERT_FILE=lab/ca.pem " + pythonScript("jwks.py") +
		"https://lab.test:7405/jwks/DC1.json $(cat sid) <token")
	h.client.run(saveToken)
	h.client.run(verify, `verified CORP\admin`)
	h.client.runFailing(strings.Replace(verify, "DC1.json", "WS1.json", 1), "Unable to find a signing key")

	h.lab.run("ntauth lab stop DC1; ntauth lab start DC1")
	h.client.runFailing(verify, "Unable to find a signing key")
	h.client.run(saveToken)
	h.client.run(verify, `verified CORP\admin`)
}

func TestKerberosAnswersFromTheAddressThatWasAsked(t *testing.T) {
	h := newTwoHosts(t)
	h.lab.run("ip address add 192.0.2.3/24 dev veth0")
	h.lab.run("for host in 1 3; do ip address add 2001:db8::$host/64 dev veth0 nodad; done")
	h.client.run("ip address add 2001:db8::2/64 dev veth1 nodad")
	h.lab.start("ntauth up --dir lab --port 7400 --listen 0.0.0.0 --advertise lab.test --allow-plaintext")
	h.lab.run("ntauth lab wait")

	// If no reply comes over UDP, kinit succeeds over TCP. Only its trace shows the difference.
	const kinit = "echo Wonder-Land-1 | KRB5_CONFIG=client.conf KRB5CCNAME=cache KRB5_TRACE=trace kinit alice"
	for _, host := range []string{"192.0.2.1", "192.0.2.3", "[2001:db8::1]", "[2001:db8::3]"} {
		h.client.run("rm -f trace; sed " + shellWords("s/lab.test/"+host+"/") + " lab/krb5.conf >client.conf")
		h.client.run(kinit+"; cat trace", "from dgram")
	}
}

func TestALabListensOnOneAddress(t *testing.T) {
	h := newTwoHosts(t)
	const upOn = "ntauth up --dir lab --port 7400 --allow-plaintext --env >env.sh --listen "
	h.lab.run("ip address add 2001:db8::1/64 dev veth0 nodad")
	for _, host := range []string{"192.0.2.1", "[2001:db8::1]"} {
		up := h.lab.start(upOn + shellWords(host))
		h.lab.run("ntauth lab wait; ntauth lab address WS1", host+":7406")
		h.lab.run(". ./env.sh; echo Wonder-Land-1 | kinit alice")
		h.lab.run(logOnAlice+"; ntauth access FS1:/reports/q1 read", "allowed")
		h.lab.runFailing(logOnAlice+"--machine 127.0.0.1:7406", "connection refused")

		h.lab.run(". ./env.sh; kill $NTAUTH_PID")
		if err := up.Wait(); err != nil {
			t.Error(err)
		}
	}
	h.lab.runFailing("ntauth up --listen 192.0.2.2 --allow-plaintext", "cannot open a port for gRPC on DC1")
}
