package test

import (
	"context"
	"strings"
	"testing"
	"time"

	"github.com/jcmturner/gokrb5/v8/iana/etypeID"
	"github.com/jcmturner/gokrb5/v8/iana/flags"
	"github.com/jcmturner/gokrb5/v8/messages"
	"github.com/jcmturner/gokrb5/v8/types"

	"example.com/ntauth/client"
	pb "example.com/ntauth/proto/ntauth/v1"
	"example.com/ntauth/security"
)

// These tests cover how replies spell names, which names a keytab has, and which names AcceptContext takes.
// fronts_test.go says which names stand for which account.

const namesLab = `
domain: corp.example
users:
  clerk: {password: PW, attributes: {userPrincipalName: carla@mail.example}}
  hdfs: {password: PW, services: [hdfs/node1]}
  yarn: {password: PW, keytab: true, attributes: {userPrincipalName: yarn/node1@CORP.EXAMPLE}}
  websvc: {password: PW, services: [HTTP/app.corp.example, HTTP/www.corp.example, HTTP/app1.corp.example]}
machines:
  APP1: {services: [MSSQLSvc/app1.corp.example:1433], rights: {SeServiceLogonRight: [websvc]}}
  FS1: {}
`

func canonicalize(r *messages.ASReq) { types.SetFlag(&r.ReqBody.KDCOptions, flags.Canonicalize) }

func TestCanonicalNames(t *testing.T) {
	c := start(t, namesLab).rfc4120Client()
	cases := []struct{ account, inKeytab, typed, canonical string }{
		{account: "hdfs", inKeytab: "hdfs", typed: "HDFS", canonical: "hdfs"},
		{account: "hdfs", inKeytab: "hdfs/node1", typed: "HDFS/Node1", canonical: "hdfs/node1"},
		{account: "yarn", inKeytab: "yarn/node1", typed: "YARN/node1", canonical: "yarn/node1"},
		{account: "FS1", inKeytab: "FS1", typed: "fs1", canonical: "FS1$"},
	}
	for _, test := range cases {
		key := must(c.keytabKey(test.account, test.inKeytab, etypeID.AES256_CTS_HMAC_SHA1_96))
		equal(t, "the name as typed", must(c.logOn(test.typed, key, nil)).user, test.typed)
		initial := must(c.logOn(test.typed, key, canonicalize))
		equal(t, "the canonical name", initial.user, test.canonical)
		equal(t, "the name in a service ticket", c.kvno(initial, fileServer).user, test.canonical)
	}
}

func TestAReplySpellsTheRealmAsAUserHasTypedIt(t *testing.T) {
	c := start(t, namesLab).rfc4120Client()
	machineKey := must(c.keytabKey("FS1", "FS1$", etypeID.AES256_CTS_HMAC_SHA1_96))
	realmOf := func(name string, key types.EncryptionKey, service string) string {
		held := must(c.logOn(name, key, func(r *messages.ASReq) {
			r.ReqBody.Realm = "corp.example"
			r.ReqBody.SName = principal(service)
		}))
		equal(t, "the service's realm", held.SRealm, held.realm)
		return held.realm
	}

	for _, service := range []string{"krbtgt/corp.example", passwordService, fileServer} {
		equal(t, "a user's realm", realmOf("clerk", keyOf("clerk", password), service), "corp.example")
	}
	equal(t, "a machine's realm", realmOf("FS1$", machineKey, "krbtgt/corp.example"), "corp.example")
	equal(t, "without its $", realmOf("FS1", machineKey, "krbtgt/corp.example"), realmName)
	equal(t, "for a service", realmOf("FS1$", machineKey, fileServer), realmName)
}

func TestAKeytabHasTheAliasesThatAreItsAccountsOwn(t *testing.T) {
	c := start(t, namesLab).rfc4120Client()
	initial := c.kinit(nil)
	for _, alias := range []string{"cifs/fs1.corp.example", "HTTP/fs1.corp.example"} {
		equal(t, "the client", c.decrypt(c.kvno(initial, alias), "FS1").CName.PrincipalNameString(), "clerk")
	}
	_, err := c.keytabKey("APP1", "HTTP/app1.corp.example", etypeID.AES256_CTS_HMAC_SHA1_96)
	equal(t, "having an alias that websvc has registered", err == nil, false)
}

// acceptAs calls AcceptContext with a server's token.
func acceptAs(server *client.Session, request *pb.AcceptContextRequest) (*pb.AcceptContextResponse, error) {
	return server.Machine.LSA.AcceptContext(server.Context(context.Background()), request)
}

func TestAcceptContextTakesAnyNameOfItsAccount(t *testing.T) {
	const (
		host     = "host/app1.corp.example"
		database = "MSSQLSvc/app1.corp.example:1433"
		www      = "HTTP/www.corp.example"
	)
	c := start(t, namesLab).rfc4120Client()
	k := c.kerberos()
	standard := c.kinit(nil)
	own := must(k.initial("clerk"))
	web := c.webServer()
	machine := must(c.System("APP1"))

	cases := []struct {
		server        *client.Session
		named, ticket string
		isAccepted    bool
	}{
		{server: machine, ticket: "cifs/app1.corp.example", isAccepted: true},
		{server: machine, ticket: "cifs/APP1", isAccepted: true},
		{server: machine, ticket: database, isAccepted: true},
		{server: machine, named: "APP1", ticket: database, isAccepted: true},
		{server: machine, named: "cifs/app1", ticket: host, isAccepted: true},
		{server: machine, named: "host/app1", ticket: "host/app1", isAccepted: true},
		{server: machine, named: database, ticket: "APP1$", isAccepted: true},
		{server: web, ticket: www, isAccepted: true},
		{server: web, ticket: host, isAccepted: true},
		{server: web, named: webService, ticket: www, isAccepted: true},
		{server: web, named: "websvc", ticket: www, isAccepted: true},
		{server: web, named: "HTTP/app1.corp.example", ticket: "HTTP/app1.corp.example", isAccepted: true},
		{server: web, named: "cifs/app1.corp.example", ticket: "cifs/app1.corp.example", isAccepted: true},

		{server: machine, ticket: www},
		{server: machine, ticket: "cifs/fs1.corp.example"},
		{server: machine, named: webService, ticket: host},
		{server: machine, named: "HTTP/app1.corp.example", ticket: host},
		{server: machine, named: "HTTP/absent.corp.example", ticket: host},
		{server: web, named: webService, ticket: host},
		{server: web, named: host, ticket: www},
		{server: web, named: "hdfs/node1", ticket: www},
	}
	for _, test := range cases {
		for _, sent := range [][]byte{
			c.kvno(standard, test.ticket).gssToken(0),
			k.context(must(k.serviceTicket(own, test.ticket))),
		} {
			_, err := acceptAs(test.server, &pb.AcceptContextRequest{Context: sent, Service: test.named})
			isRefused := strings.HasPrefix(string(security.StatusOf(err)), "KRB_AP_ERR_")
			if test.isAccepted != (err == nil) || test.isAccepted == isRefused {
				t.Errorf("a ticket to %s at the service %q: got %v", test.ticket, test.named, err)
			}
		}
	}

	accepted := must(acceptAs(web, &pb.AcceptContextRequest{Context: c.kvno(standard, www).gssToken(0)}))
	equal(t, "the name in the ticket", accepted.GetService(), www)
}

func TestLSATakesTheSameNamesAsTheKDC(t *testing.T) {
	w := start(t, namesLab)
	is(t, w.tryLogon("APP1", "carla@other.example", password), security.StatusLogonFailure)
	is(t, w.tryLogon("APP1", "clerk@mail.example", password), security.StatusLogonFailure)
	clerk := w.logon("APP1", "carla@mail.example")
	equal(t, "the user", clerk.Token.GetInfo().GetUser().GetName(), `CORP\clerk`)

	app, ctx := w.as(clerk)
	sent := must(app.LSA.InitializeContext(ctx, &pb.InitializeContextRequest{Target: "cifs/fs1"})).GetContext()
	equal(t, "the user at an alias", must(w.accept("FS1", sent)).GetUser().GetName(), `CORP\clerk`)

	ok(t, w.tryRenameAccount("DC1", "clerk", "former"))
	is(t, w.tryConnect(clerk, "DC1"), security.StatusNoSuchUser)
}

func TestAnotherNameOfTheAccountWorksWithoutTheControllerAndExpires(t *testing.T) {
	const host = "host/app1.corp.example"
	w := start(t, namesLab)
	k := w.kerberos()
	initial := must(k.initial("clerk"))
	toWeb := must(k.serviceTicket(initial, "HTTP/www.corp.example"))
	toHost := must(k.serviceTicket(initial, host))
	toAlias := must(k.serviceTicket(initial, "cifs/app1"))
	w.Advance(time.Hour)
	web := w.webServer()
	accept := func(ticket *credential, service string) error {
		return errOf(acceptAs(web, &pb.AcceptContextRequest{Context: k.context(ticket), Service: service}))
	}

	ok(t, w.StopMachine("DC1"))
	ok(t, accept(toWeb, webService))
	ok(t, accept(toWeb, "websvc"))
	ok(t, accept(toHost, "cifs/app1.corp.example"))
	is(t, accept(toWeb, "HTTP/new.corp.example"), security.StatusNoLogonServers)

	w.Advance(9 * time.Hour)
	is(t, accept(toWeb, ""), security.KerberosTicketExpired)
	is(t, accept(toWeb, webService), security.KerberosTicketExpired)
	is(t, accept(toAlias, ""), security.KerberosTicketExpired)
}

func TestAPrincipalStandsForOnlyOneAccount(t *testing.T) {
	c := start(t, namesLab).rfc4120Client()
	dc, ctx := c.admin("DC1")
	setPrincipalName := func(account, name string) error {
		attribute := &pb.Attribute{Name: "userPrincipalName", Values: []string{name}}
		return errOf(dc.SAM.UpdateAttributes(ctx, &pb.UpdateAttributesRequest{
			Account:    account,
			Attributes: []*pb.Attribute{attribute},
		}))
	}

	is(t, setPrincipalName("clerk", "HDFS/node1@corp.example"), security.StatusDSNameNotUnique)
	is(t, setPrincipalName("clerk", fileServer+"@CORP.EXAMPLE"), security.StatusDSNameNotUnique)
	err := c.tryUpdate("DC1", "clerk", &pb.AccountSettings{ServiceNames: []string{"yarn/NODE1"}}, "service_names")
	is(t, err, security.StatusObjectNameCollision)

	// This is how Active Directory lets a machine log on as its host service.
	ok(t, setPrincipalName("FS1$", fileServer+"@CORP.EXAMPLE"))
	must(c.logOn(fileServer, must(c.keytabKey("FS1", fileServer, etypeID.AES256_CTS_HMAC_SHA1_96)), nil))

	ok(t, setPrincipalName("clerk", "@corp.example"))
	c.fails("an invalid name", errOf(c.logOn(`CORP\hdfs`, keyOf("clerk", password), nil)), security.KDCClientUnknown)
}
