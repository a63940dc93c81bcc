package test

import (
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	krbclient "github.com/jcmturner/gokrb5/v8/client"
	"github.com/jcmturner/gokrb5/v8/config"
	"github.com/jcmturner/gokrb5/v8/keytab"

	"example.com/ntauth/lab"
	pb "example.com/ntauth/proto/ntauth/v1"
	"example.com/ntauth/security"
)

// These tests look at a lab's keytabs as soon as each call has returned, without waiting.

const keytabLab = `
domain: corp.example
users:
  boss: {password: PW, groups: Domain Admins}
  clerk: {password: PW}
  Web: {password: PW, ou: Apps, services: HTTP/app.corp.example}
machines:
  WS1:
`

const webDN = "CN=Web,OU=Apps," + baseDN

func (w *world) keytabPath(file string) string { return filepath.Join(w.Dir(), "keytabs", file) }

// hasKeytabs checks the names of all the files in the folder, without their extension.
func (w *world) hasKeytabs(want ...string) {
	w.t.Helper()
	names := each(must(os.ReadDir(w.keytabPath(""))), func(file os.DirEntry) string {
		return strings.TrimSuffix(file.Name(), ".keytab")
	})
	same(w.t, "the keytabs", sorted(names), sorted(want)...)
}

// keytabVersion returns the newest version that an account's keytab has for a principal, or 0.
func (w *world) keytabVersion(account, principal string) uint32 {
	var newest uint32
	for _, entry := range must(keytab.Load(w.Keytab(account))).Entries {
		if strings.Join(entry.Principal.Components, "/") == principal {
			newest = max(newest, entry.KVNO)
		}
	}
	return newest
}

// keytabIsCurrent compares an account's file with what the controller would export now.
func (w *world) keytabIsCurrent(account string) {
	w.t.Helper()
	dc, ctx := w.admin("DC1")
	exported := must(dc.KDC.ExportKeytab(ctx, &pb.ExportKeytabRequest{Account: account})).GetKeytab()
	isCurrent := slices.Equal(must(os.ReadFile(w.Keytab(account))), exported)
	equal(w.t, "whether the keytab of "+account+" is current", isCurrent, true)
}

func (w *world) setServices(account string, services ...string) {
	w.t.Helper()
	w.update("DC1", account, &pb.AccountSettings{ServiceNames: services}, "service_names")
}

func (w *world) createServiceAccount(name, service string) error {
	dc, ctx := w.admin("DC1")
	settings := &pb.AccountSettings{ServiceNames: []string{service}}
	return errOf(dc.SAM.CreateUser(ctx, &pb.CreateUserRequest{Name: name, Password: password, Settings: settings}))
}

func (w *world) setPasswordAt(controller, account, password string) error {
	dc, ctx := w.admin(controller)
	return errOf(dc.SAM.SetPassword(ctx, &pb.SetPasswordRequest{Account: account, Password: password}))
}

func TestKeytabFilesAreForMachinesAndServiceAccounts(t *testing.T) {
	w := start(t, keytabLab)
	w.hasKeytabs("DC1", "WS1", "Web")
	for _, name := range []string{"web", "WEB", `CORP\web`, "web@corp.example"} {
		equal(t, "the keytab of "+name, w.Keytab(name), w.keytabPath("Web.keytab"))
	}
	for _, name := range []string{"ws1", "WS1$"} {
		equal(t, "the keytab of "+name, w.Keytab(name), w.keytabPath("WS1.keytab"))
	}
	equal(t, "the keytab of a machine yet to be added", w.Keytab("ws2"), w.keytabPath("WS2.keytab"))
	w.keytabIsCurrent("web")

	ok(t, w.createServiceAccount("db", "postgres/db.corp.example"))
	w.setServices("clerk", "HTTP/till.corp.example")
	w.hasKeytabs("DC1", "WS1", "Web", "db", "clerk")
	w.keytabIsCurrent("db")
	if runtime.GOOS != "windows" {
		equal(t, "the mode of a keytab", must(os.Stat(w.Keytab("db"))).Mode().Perm(), 0o600)
	}

	is(t, w.createServiceAccount("thief", "HTTP/app.corp.example"), security.StatusObjectNameCollision)
	w.setServices("clerk")
	ok(t, w.tryDeleteAccount("DC1", "db"))
	ok(t, w.tryRenameAccount("DC1", "web", "WEB"))
	w.hasKeytabs("DC1", "WS1", "WEB")
	ok(t, w.tryRenameAccount("DC1", "web", "site"))
	ok(t, w.tryDeleteAccount("DC1", "WS1$"))
	w.hasKeytabs("DC1", "site")
	w.keytabIsCurrent("site")
}

func TestKeytabFilesFollowEveryChangeOfAKey(t *testing.T) {
	w := start(t, keytabLab)
	ws, ctx := w.admin("WS1")
	c := w.ldaps("boss")
	changes := []func() error{
		func() error { return w.setPasswordAt("DC1", "web", nextPassword) },
		func() error {
			request := &pb.ChangePasswordRequest{User: "web", OldPassword: nextPassword, NewPassword: password}
			return errOf(ws.LSA.ChangePassword(w.ctx, request))
		},
		func() error { return c.modify(webDN, replacing("unicodePwd", unicodePwd(nextPassword))) },
		func() error {
			return c.modify(webDN,
				deleting("unicodePwd", unicodePwd(nextPassword)), adding("unicodePwd", unicodePwd(password)))
		},
		func() error {
			settings := must(config.Load(w.KerberosConfig()))
			kpasswd := krbclient.NewWithPassword("Web", "CORP.EXAMPLE", password, settings)
			return errOf(kpasswd.ChangePasswd(nextPassword))
		},
	}
	for i, change := range changes {
		ok(t, change())
		equal(t, "the version in the keytab", w.keytabVersion("web", "HTTP/app.corp.example"), uint32(i+2))
	}

	rotated := must(ws.LSA.RotateMachineKey(ctx, &pb.RotateMachineKeyRequest{}))
	equal(t, "the version in the machine's keytab", w.keytabVersion("WS1", "WS1$"), rotated.GetKeyVersion())
	w.keytabIsCurrent("WS1$")
}

func TestKeytabFilesFollowTheDirectory(t *testing.T) {
	w := start(t, keytabLab)
	c := w.ldaps("boss")
	for _, change := range [][]string{
		{"servicePrincipalName", "HTTP/shop.corp.example"},
		{"userPrincipalName", "hdfs/node1@CORP.EXAMPLE"},
		{"msDS-SupportedEncryptionTypes", "8"},
	} {
		ok(t, c.modify(webDN, replacing(change[0], change[1])))
		w.keytabIsCurrent("web")
	}
	equal(t, "the version for the old service", w.keytabVersion("web", "HTTP/app.corp.example"), 0)
	equal(t, "the version for the principal name", w.keytabVersion("web", "hdfs/node1"), 1)

	// An account without a password has no keys to write.
	const jobDN = "CN=job,OU=Apps," + baseDN
	ok(t, c.add(jobDN, "user", "sAMAccountName=job", "servicePrincipalName=job/batch"))
	ok(t, c.modify(webDN, replacing("sAMAccountName", "shop")))
	w.hasKeytabs("DC1", "WS1", "shop")
	ok(t, w.setPasswordAt("DC1", "job", password))
	w.hasKeytabs("DC1", "WS1", "shop", "job")

	dc, ctx := w.admin("DC1")
	must(dc.SAM.DeleteUnit(ctx, &pb.DeleteUnitRequest{Path: "Apps", Recursive: true}))
	w.hasKeytabs("DC1", "WS1")
}

func TestKeytabFilesOfAwkwardNames(t *testing.T) {
	w := start(t, keytabLab)
	for i, name := range []string{"ws1", "ws2", "nul", "Com1.svc", "..a", "-o ü 山"} {
		ok(t, w.createServiceAccount(name, fmt.Sprint("svc/host", i)))
		w.keytabIsCurrent(`CORP\` + name)
	}
	others := []string{"DC1", "WS1", "Web", "user@ws1", "user@nul", "user@Com1.svc", "..a", "-o ü 山"}
	w.hasKeytabs(append(others, "ws2")...)
	equal(t, "the keytab of the bare name", w.Keytab("ws1"), w.keytabPath("WS1.keytab"))

	ok(t, w.AddWorkstation(w.ctx, "WS2"))
	w.hasKeytabs(append(others, "WS2", "user@ws2")...)
	ok(t, w.tryRenameAccount("DC1", "WS2$", "WS3"))
	w.hasKeytabs(append(others, "WS3", "ws2")...)
	ok(t, w.tryRenameAccount("DC1", "WS3$", "WS2"))
	w.hasKeytabs(append(others, "WS2", "user@ws2")...)
	ok(t, w.tryDeleteAccount("DC1", "WS2$"))
	w.hasKeytabs(append(others, "ws2")...)
	w.keytabIsCurrent("ws2")
}

func TestKeytabFilesEndUpRightAfterChangesAtOnce(t *testing.T) {
	w := start(t, keytabLab)
	const changes = 12
	counts := atOnce(changes, func(i int) error {
		if i%2 == 0 {
			return w.setPasswordAt("DC1", "web", fmt.Sprint(nextPassword, i))
		}
		settings := &pb.AccountSettings{ServiceNames: []string{fmt.Sprint("svc/host", i)}}
		return w.tryUpdate("DC1", "web", settings, "service_names")
	})
	equal(t, "the changes that were made", counts[security.StatusSuccess], changes)
	w.keytabIsCurrent("web")
	w.hasKeytabs("DC1", "WS1", "Web")
}

func TestKeytabFilesAreNotTouchedByLogons(t *testing.T) {
	w := start(t, keytabLab+"policy: {lockout: {threshold: 1}}")
	ok(t, os.Remove(w.Keytab("web")))
	w.connect(w.logon("WS1", "web"), "DC1")
	is(t, w.tryLogon("WS1", "web", "wrong"), security.StatusLogonFailure)
	is(t, w.tryLogon("WS1", "web", password), security.StatusAccountLockedOut)
	w.hasKeytabs("DC1", "WS1")
}

func TestKeytabFilesThatCannotBeWrittenDoNotFailTheChange(t *testing.T) {
	w := start(t, keytabLab)
	ok(t, os.Remove(w.Keytab("web")))
	ok(t, os.Mkdir(w.Keytab("web"), 0o700))
	ok(t, w.setPasswordAt("DC1", "web", nextPassword))

	ok(t, os.Remove(w.Keytab("web")))
	w.restart("WS1")
	equal(t, "the version in the keytab", w.keytabVersion("web", "Web"), 2)
}

func TestKeytabFilesAfterAReset(t *testing.T) {
	w := start(t, keytabLab)
	original := must(os.ReadFile(w.Keytab("web")))
	ok(t, w.setPasswordAt("DC1", "web", nextPassword))
	ok(t, w.tryRenameAccount("DC1", "web", "site"))
	ok(t, w.createServiceAccount("db", "postgres/db.corp.example"))
	ok(t, w.AddWorkstation(w.ctx, "WS2"))
	ok(t, os.WriteFile(w.keytabPath("mine.keytab"), original, 0o600))

	ok(t, w.Reset(w.ctx))
	w.hasKeytabs("DC1", "WS1", "Web", "mine")
	equal(t, "whether the keytab is as it was", slices.Equal(must(os.ReadFile(w.Keytab("web"))), original), true)
	ok(t, w.setPasswordAt("DC1", "web", nextPassword))
	w.keytabIsCurrent("web")
}

// runKeytabLab starts or resumes a lab in a folder that outlasts it.
func runKeytabLab(t *testing.T, options lab.Options, text string) *world {
	l := must(lab.Start(t.Context(), parseLab("keytabs.yaml", text), options))
	t.Cleanup(func() { ok(t, l.Close()) })
	return newWorld(t, l)
}

func TestKeytabFilesAfterARestart(t *testing.T) {
	t.Parallel()
	options := lab.Options{Dir: t.TempDir()}
	w := runKeytabLab(t, options, keytabLab)
	ok(t, w.createServiceAccount("db", "postgres/db.corp.example"))
	old := must(os.ReadFile(w.Keytab("db")))
	ok(t, w.tryDeleteAccount("DC1", "db"))
	ok(t, w.Close())

	// The file db.keytab is what a kill just after the commit would have left.
	for _, file := range []string{"db.keytab", "Web.keytab", "mine.keytab"} {
		ok(t, os.WriteFile(w.keytabPath(file), old, 0o600))
	}
	w = runKeytabLab(t, options, keytabLab)
	w.hasKeytabs("DC1", "WS1", "Web", "mine")
	w.keytabIsCurrent("web")
}

func TestKeytabFilesOfUsersThatAskForOne(t *testing.T) {
	t.Parallel()
	options := lab.Options{Dir: t.TempDir()}
	w := runKeytabLab(t, options, `
domain: corp.example
users:
  ann: {password: PW, keytab: true}
  bob: {password: PW, keytab: false}
  job: {password: PW, keytab: true, count: 2}
`)
	w.hasKeytabs("DC1", "ann", "job1", "job2")
	ok(t, w.tryRenameAccount("DC1", "ann", "anna"))
	ok(t, w.tryDeleteAccount("DC1", "job2"))
	ok(t, w.Close())

	// The stored lab remembers who asked, whatever file it is resumed with.
	w = runKeytabLab(t, options, "domain: corp.example")
	w.hasKeytabs("DC1", "anna", "job1")
	ok(t, w.setPasswordAt("DC1", "anna", nextPassword))
	settings := must(config.Load(w.KerberosConfig()))
	byKeytab := krbclient.NewWithKeytab("anna", "CORP.EXAMPLE", must(keytab.Load(w.Keytab("anna"))), settings)
	defer byKeytab.Destroy()
	ok(t, byKeytab.Login())

	ok(t, w.Reset(w.ctx))
	w.hasKeytabs("DC1", "ann", "job1", "job2")
}

func TestKeytabFilesOfMachinesGiveUpAnAliasThatIsRegistered(t *testing.T) {
	w := start(t, keytabLab)
	const alias = "HTTP/ws1.corp.example"
	equal(t, "the machine's version at first", w.keytabVersion("WS1", alias), 1)
	w.setServices("web", alias)
	equal(t, "the machine's version once the name is taken", w.keytabVersion("WS1", alias), 0)
	ok(t, w.tryDeleteAccount("DC1", "web"))
	equal(t, "the machine's version once the name is free", w.keytabVersion("WS1", alias), 1)
}
