//go:build interop

package interop

import (
	"strings"
	"testing"
)

// These tests use MIT's tools for delegation, password changes, and Active Directory's names and encryption types.

const (
	kinitAlice = "echo Wonder-Land-1 | kinit alice; "
	validEntry = "keytab entry valid"
	badOption  = "KDC can't fulfill requested option"
)

// kinitService returns the start of a script that logs an account on with its keytab.
func kinitService(account string) string {
	return "kinit -k -t " + keytabOf(account) + " " + account + "; "
}

func TestKvnoImpersonatesAndDelegates(t *testing.T) {
	host := serveRecipes(t, "")
	host.run(host.recipe("kvno -U")+"klist | grep -c 'for client alice@CORP.EXAMPLE' | grep -x 2",
		"Default principal: websvc@CORP.EXAMPLE", "postgres/db.corp.example@CORP.EXAMPLE")

	for _, user := range []string{"-I alice", "-U alice", "-U alice@corp.example"} {
		asUser := kinitService("websvc") + "kvno " + user
		host.run(asUser+" -k "+keytabOf("websvc")+" websvc; klist", validEntry, "for client alice")
		host.run(asUser+" -P postgres/db.corp.example; klist", "postgres/db.corp.example@", "for client alice")
	}

	asWeb := kinitService("websvc")
	host.runFailing(asWeb+"kvno -I alice -P host/ws1.corp.example", badOption)
	host.runFailing(asWeb+"kvno -I nobody websvc", "not found in Kerberos database")
	host.runFailing(asWeb+"kvno -I gone websvc", "credentials have been revoked")
	for _, protected := range []string{"bob", "guarded"} {
		host.run(asWeb+"kvno -I "+protected+" websvc; klist", "for client "+protected)
		host.runFailing(asWeb+"kvno -I "+protected+" -P postgres/db.corp.example", badOption)
	}

	// Without protocol transition, a service can learn who a user is but cannot act as that user.
	host.run(kinitService("strictsvc")+"kvno -I alice strictsvc; klist", "for client alice")
	host.runFailing("kvno -I alice -P postgres/db.corp.example", badOption)
}

func TestKvnoDelegatesWhereTheResourceAllowsIt(t *testing.T) {
	host := serveRecipes(t, "")
	host.run(kinitService("frontsvc")+"kvno -I alice -P nfs/files.corp.example; klist",
		"nfs/files.corp.example@CORP.EXAMPLE", "for client alice@CORP.EXAMPLE")
	host.runFailing("kvno -I bob -P nfs/files.corp.example", badOption)
	host.runFailing("kvno -I alice -P postgres/db.corp.example", badOption)
	host.runFailing(kinitService("websvc")+"kvno -I alice -P nfs/files.corp.example", badOption)
}

func TestTheRecipesWithResourceBasedDelegation(t *testing.T) {
	host := serveRecipes(t, "")
	host.run("echo Correct-Horse-1 | ntauth logon admin; ntauth user set websvc --delegate-to ''")
	host.runFailing(host.recipe("kvno -U"), badOption)

	host.run("ntauth user set dbsvc --delegate-from websvc")
	host.run(host.recipe("kvno -U"), "postgres/db.corp.example@CORP.EXAMPLE", "for client alice")
	host.run(quickJava+host.recipe("Delegate.java alice"), "bytes from alice")

	// Heimdal does not say that it supports this kind of delegation, which a client must do.
	host.runFailing(useHeimdal(host.shell)+host.recipe("--impersonate"), "may not delegate")
}

func TestKpasswdChangesAPasswordWithinThePolicy(t *testing.T) {
	host := serveRecipes(t, "policy: {password: {min_length: 10, history: 2}}")
	host.run(host.recipe("Looking-Glass-6"), "Password changed.")
	host.runFailing(kinitAlice, "Password incorrect")
	host.run("echo Looking-Glass-6 | kinit alice; echo Looking-Glass-6 | ntauth logon alice")

	for _, refused := range []string{"Short-1", "Wonder-Land-1"} {
		host.runFailing(typing("Looking-Glass-6", refused, refused)+"kpasswd alice", "Password change rejected")
	}
	host.runFailing(typing("wrong", "Cheshire-Cat-8", "Cheshire-Cat-8")+"kpasswd alice", "getting initial ticket")
	host.run("echo Looking-Glass-6 | kinit alice")

	host.run(typing("Correct-Horse-1", "Battery-Staple-2", "Battery-Staple-2") + "kpasswd robot")
	host.run(kinitService("robot")+"klist -k "+keytabOf("robot"), "2 robot@CORP.EXAMPLE")
}

func TestKinitOffersToChangeAnExpiredPassword(t *testing.T) {
	host := serveRecipes(t, "")
	host.runFailing(typing("wrong")+"kinit stale", "Password incorrect")
	host.run(typing("Correct-Horse-1", "short", "short", "Battery-Staple-2", "Battery-Staple-2")+"kinit stale; klist",
		"Password expired.  You must change it now.", "Password change rejected", "Default principal: stale@")
	host.run("echo Battery-Staple-2 | kinit stale; kvno host/ws1.corp.example")
}

func TestKinitWarnsInAPasswordsLastWeek(t *testing.T) {
	host := serveRecipes(t, "policy: {password: {max_age: 8d}}")
	if printed := host.output(kinitAlice); strings.Contains(printed, "Warning") {
		t.Errorf("kinit warns eight days ahead:\n%s", printed)
	}

	host.run("echo Correct-Horse-1 | ntauth logon admin; ntauth policy set --max-password-age 84h")
	host.run(kinitAlice, "Warning: Your password will expire in 3 days")
}

func TestKinitTakesActiveDirectorysNames(t *testing.T) {
	host := serveRecipes(t, "")
	host.run("kinit -C -k -t "+keytabOf("hadoop")+" hdfs/node1; klist; kvno host/ws1.corp.example",
		"Default principal: hdfs/node1@CORP.EXAMPLE")
	host.run("echo Correct-Horse-1 | kinit hdfs/node1; klist", "Default principal: hdfs/node1@CORP.EXAMPLE")
	host.run("kinit -k -t "+keytabOf("WS1")+" WS1; klist; kvno host/dc1.corp.example", "Default principal: WS1@")
	host.runFailing("kinit -k -t "+keytabOf("WS1")+" host/ws1.corp.example", "not found in Kerberos database")
	host.run("echo Wonder-Land-1 | kinit alice@corp.example; kvno host/ws1.corp.example; klist",
		"Default principal: alice@corp.example")

	host.run(kinitAlice)
	for _, alias := range []string{"cifs/ws1.corp.example", "HTTP/ws1.corp.example", "cifs/WS1", "rpcss/ws1"} {
		host.run("kvno -k "+keytabOf("WS1")+" "+alias, validEntry)
	}
	host.runFailing("kvno postgres/ws1.corp.example", "not found in Kerberos database")
}

func TestKinitGetsAnInitialTicketForAService(t *testing.T) {
	host := serveRecipes(t, "")
	host.run("echo Wonder-Land-1 | kinit -S HTTP/app.corp.example alice; klist -f", "Flags: FRIA")
	host.run("kvno --cached-only -k "+keytabOf("websvc")+" HTTP/app.corp.example", validEntry)
	host.runFailing("kvno host/ws1.corp.example", "Matching credential not found")
	host.runFailing("echo Wonder-Land-1 | kinit -S HTTP/absent.corp.example alice", "not found in Kerberos database")
}

func TestKinitWithAnArmorCacheDoesWithoutFAST(t *testing.T) {
	host := serveRecipes(t, "")
	host.run("kinit -c FILE:armor -k -t " + keytabOf("WS1") + " 'WS1$'")
	host.run("echo Wonder-Land-1 | kinit -T FILE:armor alice; klist; kvno host/ws1.corp.example",
		"Default principal: alice@CORP.EXAMPLE")
}

func TestAServicesEncryptionTypesDecideItsTickets(t *testing.T) {
	const (
		sha1 = "aes256-cts-hmac-sha1-96"
		sha2 = "aes256-cts-hmac-sha384-192"
	)
	host := serveRecipes(t, "")
	permitting := func(types string) string {
		host.shell.write("first.conf", "[libdefaults]\npermitted_enctypes = "+types+"\n")
		return `export KRB5_CONFIG="first.conf:$KRB5_CONFIG"; `
	}

	// Each time, the client prefers the type that the service lacks.
	host.run(permitting(sha2+" "+sha1)+kinitAlice+"kvno -k "+keytabOf("sha1svc")+" HTTP/sha1.corp.example; "+
		"klist -e | grep -A1 HTTP/", validEntry, "(skey, tkt): "+sha1+", "+sha1)
	host.run(permitting(sha1+" "+sha2)+kinitAlice+"kvno -k "+keytabOf("sha2svc")+" HTTP/sha2.corp.example; "+
		"klist -e | grep -A1 HTTP/", validEntry, "(skey, tkt): "+sha2+", "+sha2)

	const unsupported = "KDC has no support for encryption type"
	host.runFailing(permitting(sha1)+kinitAlice+"kvno HTTP/sha2.corp.example", unsupported)
	host.runFailing(permitting(sha1)+"echo Correct-Horse-1 | kinit sha2svc", unsupported)
	host.run(kinitService("sha2svc")+"kvno host/ws1.corp.example", "kvno = 1")
}
