//go:build interop

package interop

import (
	"path/filepath"
	"strings"
	"testing"
)

// These tests point Heimdal's tools at a lab. They print the text of the KDC's errors, not a message for the code.

// useHeimdal returns the start of a script in which Heimdal's tools take the place of MIT's.
func useHeimdal(s *shell) string {
	s.Helper()
	s.run("mkdir heimdal")
	for _, tool := range []string{"kinit", "klist", "kgetcred", "kpasswd"} {
		// Debian adds a suffix to the names that MIT also has.
		s.run("ln -s " + shellWords(unpackedFile(s.T, "usr/bin/"+tool+"*"), "heimdal/"+tool))
	}
	libraries := filepath.Dir(unpackedFile(s.T, "usr/lib/*/libkrb5.so.26"))
	return `export PATH="$PWD/heimdal:$PATH" LD_LIBRARY_PATH=` + shellWords(libraries) + "; "
}

func serveForHeimdal(t *testing.T) *network {
	host := serveRecipes(t, "")
	host.shell.prelude += useHeimdal(host.shell)
	host.run("kinit --version", "Heimdal")
	return host
}

func heimdalKinit(user, password string) string {
	return "echo " + password + " | kinit --password-file=STDIN " + user
}

func TestHeimdalLogsOnAndGetsTickets(t *testing.T) {
	host := serveForHeimdal(t)
	host.run(host.recipe("--password-file"), "Principal: alice@CORP.EXAMPLE", "HTTP/app.corp.example@CORP.EXAMPLE")
	host.run("klist -v", "enc-pa-rep", "pre-authent")
	host.run("kinit --renew; kgetcred cifs/ws1.corp.example; klist", "cifs/ws1.corp.example@CORP.EXAMPLE")
	host.run("kgetcred HTTP/sha2.corp.example; klist -v", "Ticket etype: aes256-cts-hmac-sha384-192")
	host.runFailing("kgetcred HTTP/absent.corp.example", `no service "HTTP/absent.corp.example"`)

	host.run("kinit --keytab="+keytabOf("hadoop")+" hdfs/node1; klist", "Principal: hdfs/node1@CORP.EXAMPLE")
	host.run(heimdalKinit("--enterprise alice@corp.example", "Wonder-Land-1")+"; klist", "Principal: alice@CORP")
	host.run(heimdalKinit("guarded", "Correct-Horse-1")+"; klist", "Principal: guarded@CORP.EXAMPLE")
	host.runFailing(heimdalKinit("alice", "wrong"), "Password incorrect")
	host.runFailing(heimdalKinit("gone", "Correct-Horse-1"), `CORP\gone is disabled`)
}

func TestHeimdalImpersonatesAndDelegates(t *testing.T) {
	host := serveForHeimdal(t)
	recipe := host.recipe("--impersonate")
	replacing := func(oldAndNew ...string) string { return strings.NewReplacer(oldAndNew...).Replace(recipe) }

	host.run(recipe, "Principal: alice@CORP.EXAMPLE", "postgres/db.corp.example@CORP.EXAMPLE")
	host.runFailing(replacing("alice", "bob"), "is sensitive")
	host.runFailing(replacing("postgres/db", "host/ws1"), "may not delegate to")
	host.runFailing(replacing("websvc", "strictsvc"), "lacks protocol transition")
}

func TestHeimdalChangesAPassword(t *testing.T) {
	host := serveForHeimdal(t)
	host.run(host.recipe("Through-Mirror-7"), "Success")
	host.runFailing(heimdalKinit("alice", "Wonder-Land-1"), "Password incorrect")

	// Heimdal's kpasswd prints a refusal, but still exits with 0.
	host.run(typing("Through-Mirror-7", "short", "short")+"setsid --wait kpasswd alice", "Soft error")
	host.run(heimdalKinit("alice", "Through-Mirror-7"))

	host.run(typing("Correct-Horse-1", "Battery-Staple-2", "Battery-Staple-2")+"setsid --wait kinit stale; klist",
		"Principal: stale@CORP.EXAMPLE")
	host.run(heimdalKinit("stale", "Battery-Staple-2"))
}

func TestHeimdalSetsAnotherUsersPasswordOnlyAsAnAdministrator(t *testing.T) {
	host := serveForHeimdal(t)
	setBobs := func(administrator string) string {
		return heimdalKinit(administrator, "Correct-Horse-1") + "; " +
			typing("Battery-Staple-2", "Battery-Staple-2") + `setsid --wait kpasswd --cache="$KRB5CCNAME" bob`
	}

	// Heimdal drops the reason for this refusal.
	host.runFailing(setBobs("robot"), "Operation not permitted")
	host.run(heimdalKinit("bob", "Can-We-Fix-2"))
	host.run(setBobs("admin"), "Success")
	host.run(heimdalKinit("bob", "Battery-Staple-2"))

	// This way kpasswd uses an initial ticket, which is good only for its client's own password.
	host.runFailing(typing("Correct-Horse-1", "Fixed-It-Again-3", "Fixed-It-Again-3")+
		"setsid --wait kpasswd --admin-principal=admin bob", "Operation not permitted")
	host.run(heimdalKinit("bob", "Battery-Staple-2"))
}
