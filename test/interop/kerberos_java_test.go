//go:build interop

package interop

import (
	"fmt"
	"os/exec"
	"strings"
	"sync"
	"testing"
)

// These tests point Java's JAAS and JGSS at a lab. Jgss.java explains its commands.

// These are accounts, as Jgss.java takes them.
var (
	javaAlice    = "alice:Wonder-Land-1"
	javaBob      = "bob:Can-We-Fix-2"
	javaWeb      = "HTTP/app.corp.example:" + keytabOf("websvc")
	javaStrict   = "HTTP/strict.corp.example:" + keytabOf("strictsvc")
	javaFront    = "HTTP/front.corp.example:" + keytabOf("frontsvc")
	javaTrusted  = "HTTP/trusted.corp.example:" + keytabOf("trustedsvc")
	javaDatabase = "postgres/db.corp.example:" + keytabOf("dbsvc")
	javaFiles    = "nfs/files.corp.example:" + keytabOf("filesvc")
)

const (
	javaBadOption = "KDC cannot accommodate requested option (13)"

	// Java does not try S4U2Proxy with an S4U2Self ticket that the KDC has made unfit for it.
	javaNotForwardable = "S4U2self ticket must be FORWARDABLE"
)

var compileJgss = sync.OnceValue(func() error {
	javac := exec.Command("javac", "-J-XX:TieredStopAtLevel=1", "-d", programs, root+"/test/interop/Jgss.java")
	if output, err := javac.CombinedOutput(); err != nil {
		return fmt.Errorf("javac: %w: %s", err, output)
	}
	return nil
})

// jgss returns a script that runs a command of Jgss.java.
func jgss(t *testing.T, arguments ...string) string {
	t.Helper()
	if err := compileJgss(); err != nil {
		t.Fatal(err)
	}
	java := shellWords("java", "-cp", programs, "-Djava.security.krb5.conf=corp/krb5.conf", "Jgss")
	return quickJava + java + " " + shellWords(arguments...)
}

// hearsAlice returns the start of the line that Jgss.java prints when a service has authenticated alice.
func hearsAlice(service string) string {
	name, _, _ := strings.Cut(service, ":")
	return name + " hears hello from alice@CORP.EXAMPLE"
}

func TestTheManualsJavaRecipeDelegates(t *testing.T) {
	host := serveRecipes(t, "")
	recipe := quickJava + host.recipe("Delegate.java alice")
	host.run(recipe, "bytes from alice")
	host.runFailing(strings.Replace(recipe, "alice", "bob", 1), javaNotForwardable)
}

func TestJAASLogsOnWithAPasswordOrAKeytab(t *testing.T) {
	host := serveRecipes(t, "")
	host.run(jgss(t, "logon", javaAlice), "logged on as alice@CORP.EXAMPLE", "forwardable: true", "lasts: PT")
	host.run(jgss(t, "logon", "robot:"+keytabOf("robot")), "logged on as robot@CORP.EXAMPLE")
	host.run(jgss(t, "logon", "hdfs/node1:"+keytabOf("hadoop")), "logged on as hdfs/node1@CORP.EXAMPLE")

	// Java refuses a ticket without the renewable flag, so this one has it, but renewing cannot make it last longer.
	host.run(jgss(t, "logon", "guarded:Correct-Horse-1"),
		"logged on as guarded@CORP.EXAMPLE", "forwardable: false", "lasts: PT4H", "renewable for: PT4H")

	host.runFailing(jgss(t, "logon", "alice:wrong"), "Pre-authentication information was invalid (24)")
	host.runFailing(jgss(t, "logon", "gone:Correct-Horse-1"), "credentials have been revoked (18)")
	host.runFailing(jgss(t, "logon", "stale:Correct-Horse-1"), "Password has expired")
}

func TestJGSSAuthenticatesBothSidesAndForwardsOnlyToATrustedService(t *testing.T) {
	host := serveRecipes(t, "")
	for _, service := range []string{
		"HTTP/sha1.corp.example:" + keytabOf("sha1svc"),
		"HTTP/sha2.corp.example:" + keytabOf("sha2svc"),
	} {
		host.run(jgss(t, "connect", javaAlice, service), hearsAlice(service))
	}
	host.run(jgss(t, "connect", "guarded:Correct-Horse-1", javaWeb), "hears hello from guarded@CORP.EXAMPLE")

	host.run(jgss(t, "forward", javaAlice, javaTrusted, javaFiles),
		hearsAlice(javaTrusted)+", forwarded: true", hearsAlice(javaFiles))
	host.runFailing(jgss(t, "forward", javaAlice, javaWeb, javaFiles),
		hearsAlice(javaWeb)+", forwarded: false", javaBadOption)
	host.runFailing(jgss(t, "forward", javaBob, javaTrusted, javaFiles),
		"from bob@CORP.EXAMPLE, forwarded: false", javaBadOption)
}

func TestJGSSDelegatesAClientThatConnected(t *testing.T) {
	host := serveRecipes(t, "")
	host.run(jgss(t, "connect", javaAlice, javaStrict, javaDatabase), hearsAlice(javaDatabase))
	host.runFailing(jgss(t, "connect", javaBob, javaStrict, javaDatabase), "hello from bob", javaBadOption)

	host.run(jgss(t, "connect", javaAlice, javaFront, javaFiles), hearsAlice(javaFiles))
	host.runFailing(jgss(t, "connect", javaAlice, javaFront, javaDatabase), hearsAlice(javaFront), javaBadOption)
}

func TestJGSSImpersonatesAUserWhoNeverConnected(t *testing.T) {
	host := serveRecipes(t, "")
	host.run(jgss(t, "impersonate", javaWeb, "alice", javaDatabase), hearsAlice(javaDatabase))
	host.run(jgss(t, "impersonate", javaFront, "alice", javaFiles), hearsAlice(javaFiles))

	host.runFailing(jgss(t, "impersonate", javaStrict, "alice", javaDatabase), javaNotForwardable)
	host.runFailing(jgss(t, "impersonate", javaFront, "bob", javaFiles), javaNotForwardable)
	host.runFailing(jgss(t, "impersonate", javaWeb, "alice", javaFiles), "impersonates alice", javaBadOption)
	host.runFailing(jgss(t, "impersonate", javaWeb, "nobody"), "Client not found in Kerberos database (6)")
}

func TestJavaSeesATicketExpireUnderAShortLifetime(t *testing.T) {
	host := serveRecipes(t, "policy: {kerberos: {ticket_lifetime: 2s, renewal_lifetime: 1m}}")

	// Nothing has to happen before the ticket expires, so a slow machine cannot fail this.
	host.runFailing(jgss(t, "outlive", javaAlice, javaWeb),
		"lasts: PT2S", "renewable for: PT1M", "No valid credentials provided")
}
