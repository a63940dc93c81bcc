package test

import (
	"encoding/base64"
	"encoding/json"
	"slices"
	"strings"
	"testing"

	"example.com/ntauth/client"
	pb "example.com/ntauth/proto/ntauth/v1"
	"example.com/ntauth/security"
)

// In these tests websvc does what any service can: it opens its tickets with its own key.

// A receivedTicket is what a service learns from a context.
type receivedTicket struct {
	credential
	Name  string
	Logon []byte
}

// offer returns a client's context for the web service.
func (w *world) offer(from *client.Session, level pb.ImpersonationLevel) []byte {
	m, ctx := w.as(from)
	return must(m.LSA.InitializeContext(ctx, &pb.InitializeContextRequest{Target: webService, Level: level})).GetContext()
}

func (k *kerberos) openContext(context []byte) *receivedTicket {
	var sent struct{ Ticket *pb.Ticket }
	ok(k.t, json.Unmarshal(context, &sent))
	return k.openTicket(sent.Ticket)
}

func (k *kerberos) openTicket(ticket *pb.Ticket) *receivedTicket {
	jwt := string(open(k.key("websvc", password), "ticket", ticket.GetSealed()))
	received := &receivedTicket{}
	ok(k.t, json.Unmarshal(must(base64.RawURLEncoding.DecodeString(strings.Split(jwt, ".")[1])), received))
	received.ticket, received.Client = ticket, received.Name
	return received
}

// acceptAs has a server accept a context for the web service.
func (w *world) acceptAs(server *client.Session, context []byte) (*client.Session, error) {
	m, ctx := w.as(server)
	return m.Session(m.LSA.AcceptContext(ctx, &pb.AcceptContextRequest{Context: context, Service: webService}))
}

func (w *world) logonForUser(by *client.Session, user string) (*client.Session, error) {
	m, ctx := w.as(by)
	return m.Session(m.LSA.LogonForUser(ctx, &pb.LogonForUserRequest{User: user}))
}

func (w *world) webServerWithTcb() *client.Session {
	app, ctx := w.admin("APP1")
	must(app.LSA.GrantRight(ctx, &pb.GrantRightRequest{Right: "SeTcbPrivilege", Account: "websvc"}))
	return w.logonAs(pb.LogonType_LOGON_TYPE_SERVICE, "APP1", "websvc", "SeTcbPrivilege")
}

var asImpersonation = fields{"level": "impersonation"}

func TestAServiceCannotRaiseItsClientsCeilingFromIdentification(t *testing.T) {
	w := start(t, web)
	k, clerk := w.kerberos(), w.logon("WS1", "clerk")
	// The logon has a ticket for impersonation in its cache, and must not send that one.
	equal(t, "the level of a trusting client", levelOf(must(w.acceptAs(w.webServer(), w.offer(clerk, impersonation)))), impersonation)
	wary := &k.openContext(w.offer(clerk, identification)).credential

	for _, server := range []*client.Session{w.webServer(), w.webServerWithTcb()} {
		equal(t, "the level with a new authenticator", levelOf(must(w.acceptAs(server, k.context(wary, asImpersonation)))), identification)
		equal(t, "the level with one that names none", levelOf(must(w.acceptAs(server, k.context(wary)))), identification)
	}
	is(t, errOf(k.delegate(must(k.initial("websvc")), wary.ticket, fileServer)), security.KDCBadOption)

	request := &pb.RenewTicketRequest{Proof: k.prove(wary, "renew", "", asImpersonation)}
	renewed := must(reading(wary.SessionKey, "renew")(k.kdc().RenewTicket(w.ctx, request)))
	equal(t, "the level after renewal", levelOf(must(w.acceptAs(w.webServer(), k.context(renewed)))), identification)
	is(t, errOf(k.delegate(must(k.initial("websvc")), renewed.ticket, fileServer)), security.KDCBadOption)
}

func TestAServiceCannotRaiseItsClientsCeilingToDelegation(t *testing.T) {
	w := start(t, web)
	w.update("DC1", "websvc", &pb.AccountSettings{TrustedForDelegation: true}, "trusted_for_delegation")
	k, clerk, server := w.kerberos(), w.logon("WS1", "clerk"), w.webServer()
	equal(t, "the level of a trusting client", levelOf(must(w.acceptAs(server, w.offer(clerk, delegation)))), delegation)

	own := must(k.initial("websvc"))
	forged := fields{"level": "delegation", "forwarded": fields{"ticket": ticketJSON(own.ticket), "session_key": own.SessionKey}}
	received := k.openContext(w.offer(clerk, impersonation))
	equal(t, "the level", levelOf(must(w.acceptAs(server, k.context(&received.credential, forged)))), impersonation)
}

func TestAClientOfItsOwnSetsACeilingWhenItAsksForATicket(t *testing.T) {
	w := start(t, web)
	k := w.kerberos()
	initial := must(k.initial("clerk"))
	wary := must(k.serviceTicket(initial, fileServer, fields{"level": "identification"}))
	equal(t, "the level", must(w.accept("FS1", k.context(wary, asImpersonation))).GetLevel(), identification)
	equal(t, "the level with no ceiling", must(w.accept("FS1", k.context(must(k.serviceTicket(initial, fileServer))))).GetLevel(), impersonation)
}

func TestADelegatedTicketKeepsTheCeilingThatTheMiddleServiceSets(t *testing.T) {
	w := start(t, web)
	w.update("DC1", "FS1$", &pb.AccountSettings{DelegateTo: []string{webService}}, "delegate_to")
	k := w.kerberos()
	received := k.openContext(w.offer(w.connect(w.logon("WS1", "clerk"), "FS1"), identification))
	equal(t, "the level", levelOf(must(w.acceptAs(w.webServer(), k.context(&received.credential)))), identification)
}

func TestAServiceWithoutSeTcbOnlyIdentifiesAUserThatItAskedFor(t *testing.T) {
	w := start(t, web)
	settings := &pb.AccountSettings{ProtocolTransition: true, DelegateTo: []string{webService, fileServer}}
	w.update("DC1", "websvc", settings, "protocol_transition", "delegate_to")
	k, server := w.kerberos(), w.webServer()
	own := must(k.initial("websvc"))
	forBoss := must(k.forUser(own, "boss"))
	toItself := must(k.delegate(own, forBoss.ticket, webService))

	for _, ticket := range []*credential{forBoss, toItself} {
		boss := must(w.acceptAs(server, k.context(ticket, asImpersonation)))
		equal(t, "the level", levelOf(boss), identification)
		_, err := boss.Machine.LSA.GrantRight(boss.Context(w.ctx), &pb.GrantRightRequest{Right: "SeTcbPrivilege", Account: "websvc"})
		is(t, err, security.StatusBadImpersonationLevel)
	}
	equal(t, "who asked, in the log", w.events("APP1", `CORP\boss`, 4624)[0].GetDetails()["requested_by"], `CORP\websvc`)

	equal(t, "the level with SeTcbPrivilege", levelOf(must(w.acceptAs(w.webServerWithTcb(), k.context(forBoss)))), impersonation)
	delegated := must(k.delegate(own, forBoss.ticket, fileServer))
	equal(t, "the level at a service that it may delegate to", must(w.accept("FS1", k.context(delegated))).GetLevel(), impersonation)
}

func TestTicketsAreCachedForEachCeilingAndServeWithoutTheController(t *testing.T) {
	w := start(t, web)
	clerk := w.logon("WS1", "clerk")
	issued := func() int { return len(w.events("DC1", `CORP\clerk`, 4769)) }
	before := issued()
	for range 2 {
		equal(t, "the level where there is no delegation", levelOf(w.connectAt(clerk, "FS1", delegation)), impersonation)
		w.connectAt(clerk, "FS1", impersonation)
		w.connectAt(clerk, "FS1", identification)
	}
	equal(t, "the number of tickets issued", issued()-before, 2)
	listed := must(clerk.Machine.LSA.ListTickets(clerk.Context(w.ctx), &pb.ListTicketsRequest{})).GetTickets()
	same(t, "the services listed", each(listed, (*pb.CachedTicket).GetService), ticketService, fileServer, "host/ws1.corp.example")
	equal(t, "listing the ticket with the highest ceiling", slices.Contains(listed[1].GetFlags(), "forwardable"), true)

	trusting, wary := w.logon("WS1", "clerk"), w.logon("WS1", "clerk")
	w.connect(trusting, "FS1")
	w.connectAt(wary, "FS1", identification)
	ok(t, w.StopMachine("DC1"))
	equal(t, "the level below a cached ticket's", levelOf(w.connectAt(trusting, "FS1", identification)), identification)
	equal(t, "the level of a cached ticket", levelOf(w.connectAt(wary, "FS1", identification)), identification)
	is(t, w.tryConnect(wary, "FS1"), security.StatusNoLogonServers)
}

func TestARestrictedTokenGetsNoServiceKeys(t *testing.T) {
	w := start(t, web)
	clerk, server := w.logon("WS1", "clerk"), w.webServer()
	restricted := must(w.restrict(server, &pb.RestrictTokenRequest{DenyOnly: []string{`CORP\websvc`}}))
	is(t, errOf(w.acceptAs(restricted, w.offer(clerk, impersonation))), security.KerberosBadIntegrity)
	must(w.acceptAs(server, w.offer(clerk, impersonation)))

	must(w.logonForUser(restricted, "clerk"))
	equal(t, "the account that asked for the user", w.events("APP1", `CORP\clerk`, 4624)[1].GetDetails()["requested_by"], `CORP\APP1$`)
}
