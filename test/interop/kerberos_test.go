//go:build interop

package interop

import (
	"fmt"
	"strings"
	"testing"
)

// These tests log on to a lab with MIT's kinit, and get tickets with its kvno.

const realmLab = `domain: corp.example
policy: {lockout: {threshold: 3}}
users:
  alice: {password: Correct-Horse-1}
  jörg: {password: Größer-Als-1}
  guesser: {password: Correct-Horse-1}
  gone: {password: Correct-Horse-1, disabled: true}
  stale: {password: Correct-Horse-1, must_change: true}
  bound: {password: Correct-Horse-1, workstations: WS1}
  admin: {password: Correct-Horse-1}
  websvc: {password: Correct-Horse-1, services: HTTP/app.corp.example}
groups:
  Domain Admins: {members: admin}
  Finance: {members: alice}
  Readers: {members: Finance, scope: domain_local}
machines: {WS1: {}}
`

// inRealm starts a lab, and pastes the line that "ntauth up" prints.
func inRealm(t *testing.T, lab string) *shell {
	t.Parallel()
	s := newShell(t)
	s.write("lab.yaml", lab)
	s.start("ntauth up lab.yaml --dir 'my lab' >up.txt")
	s.prelude = s.await("up.txt", `export KRB5_CONFIG=.*`) + "; unset KRB5CCNAME; export LC_ALL=C.UTF-8; "
	return s
}

func TestKinitKlistAndKvno(t *testing.T) {
	s := inRealm(t, realmLab)
	s.run("echo Correct-Horse-1 | kinit alice; klist -f",
		"my lab/ccache", "Default principal: alice@CORP.EXAMPLE", "krbtgt/CORP.EXAMPLE@CORP.EXAMPLE", "Flags: FRIA")
	s.run("kvno -k 'my lab/keytabs/WS1.keytab' host/ws1.corp.example HOST/WS1.Corp.Example 'WS1$' host/ws1",
		"host/ws1.corp.example@CORP.EXAMPLE: kvno = 1, keytab entry valid")
	s.runFailing("kvno -k 'my lab/keytabs/DC1.keytab' host/ws1.corp.example", "keytab entry invalid")
	s.runFailing("kvno host/absent.corp.example", "not found in Kerberos database")
	s.run("kinit -R; klist -f; kvno host/dc1.corp.example", "Flags: FRA")
	s.runFailing("echo Correct-Horse-1 | kinit -r 1h -F -l 1h alice; klist -f; kinit -R",
		"Flags: RIA", "can't fulfill requested option")

	s.run("kinit -k -t 'my lab/keytabs/WS1.keytab' 'WS1$'; klist", "Default principal: WS1$@CORP.EXAMPLE")
	s.run("kvno host/dc1.corp.example")
	s.run("echo Correct-Horse-1 | ntauth logon admin; ntauth keytab HTTP/app.corp.example app.keytab")
	s.run("kinit -k -t app.keytab websvc")
	s.run("kvno -k app.keytab HTTP/app.corp.example", "keytab entry valid")

	s.run("echo Größer-Als-1 | kinit JÖRG; klist", "Default principal: JÖRG@CORP.EXAMPLE")
	s.run("echo Correct-Horse-1 | kinit -C ALICE; klist", "Default principal: alice@CORP.EXAMPLE")
	s.run("echo Correct-Horse-1 | kinit -E alice@corp.example; kvno host/ws1.corp.example")
	s.run("echo Correct-Horse-1 | kinit alice@corp.example; kvno host/ws1.corp.example@CORP.EXAMPLE")
}

func TestEachEncryptionTypeAndTransport(t *testing.T) {
	s := inRealm(t, realmLab)
	with := func(settings string) string {
		s.write("first.conf", "[libdefaults]\n"+settings+"\n")
		return `export KRB5_CONFIG="first.conf:$KRB5_CONFIG" KRB5_TRACE=/dev/stderr; ` +
			`echo Correct-Horse-1 | kinit alice; kvno host/ws1.corp.example; klist -e`
	}

	names := []string{
		"aes128-cts-hmac-sha1-96",
		"aes256-cts-hmac-sha1-96",
		"aes128-cts-hmac-sha256-128",
		"aes256-cts-hmac-sha384-192",
	}
	for _, name := range names {
		s.run(with("default_tkt_enctypes = "+name+"\ndefault_tgs_enctypes = "+name),
			"(skey, tkt): "+name+",", "from dgram")
	}

	s.runFailing(with("default_tkt_enctypes = rc4-hmac des3-cbc-sha1"), "KDC has no support for encryption type")
	s.run(with("udp_preference_limit = 1"), "from stream")

	var groups strings.Builder
	for i := range 500 {
		fmt.Fprintf(&groups, "  g%d: {members: alice}\n", i)
	}

	t.Run("too big for UDP", func(t *testing.T) {
		s := inRealm(t, strings.Replace(realmLab, "groups:\n", "groups:\n"+groups.String(), 1))
		s.run("echo Correct-Horse-1 | KRB5_TRACE=/dev/stderr kinit alice; kvno host/ws1.corp.example",
			"too big for UDP", "from stream")
	})
}

func TestRefusalsGetMITsUsualMessages(t *testing.T) {
	s := inRealm(t, realmLab)
	refused := func(user, password, message string) {
		s.Helper()
		s.runFailing("echo "+password+" | kinit "+user, "kinit: "+message+" while getting initial credentials")
	}

	const (
		right   = "Correct-Horse-1"
		revoked = "Client's credentials have been revoked"
	)
	for range 3 {
		refused("guesser", "wrong", "Password incorrect")
	}

	refused("guesser", right, revoked)
	s.runFailing("echo "+right+" | ntauth logon guesser", "ACCOUNT_LOCKED_OUT")
	refused("gone", right, revoked)
	refused("bound", right, "KDC policy rejects request")
	refused("nobody", right, "Client 'nobody@CORP.EXAMPLE' not found in Kerberos database")
	s.run("echo "+right+" | ntauth logon admin; ntauth audit -m DC1 --account guesser --id 4771 | grep -c 4771", "3")

	t.Run("a password that has aged", func(t *testing.T) {
		s := inRealm(t, strings.Replace(realmLab, "policy: {", "policy: {password: {max_age: 1d}, ", 1))
		s.runFailing("ntauth lab advance 2d; echo "+right+" | kinit -l 7d alice", "Password expired.")
	})
}

func TestServeSpeaksKerberosOnlyWhenAsked(t *testing.T) {
	t.Parallel()
	s := newShell(t)
	s.write("password", "Correct-Horse-1")
	const serve = "ntauth serve --listen 127.0.0.1:0 --admin-password-file password "
	s.runFailing(serve+"--dir ws1 --name WS1 --kerberos 127.0.0.1:0", "is for a domain controller")

	s.start(serve + "--dir quiet --name DC1 --domain corp.example")
	s.run("ntauth lab wait; test ! -e quiet/krb5.conf")
	s.start(serve + "--dir dc1 --name DC1 --domain corp.example --kerberos 127.0.0.1:0 >dc1.txt")
	s.run(s.await("dc1.txt", `export KRB5_CONFIG=.*`) + "; KRB5CCNAME=FILE:cache kinit Administrator <password")
}

func TestKinitFollowsTheClockOfALabWithAStart(t *testing.T) {
	t.Parallel()
	for _, start := range []string{"2021-01-04T09:00:00Z", "2036-01-07T09:00:00Z"} {
		s := newShell(t)
		s.write("lab.yaml", realmLab+"start: "+start)
		s.start("ntauth up lab.yaml --env --dir lab >env.sh")
		s.run("ntauth lab wait")
		s.prelude = ". ./env.sh; "
		s.run("echo Correct-Horse-1 | kinit alice; kvno host/ws1.corp.example", "kvno = 1")

		s.run(`sed '1a kdc_timesync = 0' lab/krb5.conf >strict.conf; kdestroy`)
		s.prelude += "export KRB5_CONFIG=strict.conf; "
		s.runFailing("echo Correct-Horse-1 | kinit alice; kvno host/ws1.corp.example", "Clock skew too great")
	}
}
