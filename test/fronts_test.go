package test

import (
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/timestamppb"

	pb "example.com/ntauth/proto/ntauth/v1"
	"example.com/ntauth/security"
)

// These tests cover the issuing policy. Each request goes through both fronts of the KDC, which have to agree.

const frontsLab = `
domain: corp.example
users:
  clerk: {password: PW, attributes: {userPrincipalName: carla@corp.example}}
  boss: {password: PW, sensitive: true}
  guarded: {password: PW, groups: [Protected Users]}
  hdfs: {password: PW, services: [hdfs/node1]}
  websvc: {password: PW, services: [HTTP/app.corp.example], delegate_to: [FS1, cifs/ws1.corp.example]}
  plainsvc: {password: PW, services: [HTTP/plain.corp.example]}
groups:
  Front Ends: {members: [plainsvc]}
  May Delegate: {members: [Front Ends], scope: domain_local}
machines:
  WS1: {}
  FS1: {}
  DB1: {}
  OPEN: {trusted_for_delegation: true}
`

const (
	granted      = security.StatusSuccess
	plainService = "HTTP/plain.corp.example"
	dbServer     = "host/db1.corp.example"
	oneWeek      = 7 * 24 * time.Hour
)

// has checks the flags and the times of a ticket.
func (p ticketPair) has(t *testing.T, flags string, lifetime, renewal time.Duration) {
	t.Helper()
	equal(t, "the ticket", p.outcome, outcome{status: granted, flags: flags, lifetime: lifetime, renewal: renewal})
}

func TestBothFrontsKnowTheSameNames(t *testing.T) {
	b := start(t, frontsLab).bothFronts()
	for name, account := range map[string]string{
		"CLERK":              "clerk",
		"clerk@corp.example": "clerk",
		"carla":              "clerk",
		"Carla@CORP.EXAMPLE": "clerk",
		"hdfs/node1":         "hdfs",
	} {
		initial := b.logOn(granted, name, account, ticketService, wishes{})
		equal(t, "the client", b.ticket(granted, initial, fileServer, wishes{}).grpc.Client, `CORP\`+account)
	}
	for _, name := range []string{"nobody", "Front Ends", " carla", fileServer, "cifs/fs1", "carla@other.example"} {
		b.logOn(security.KDCPreauthFailed, name, "clerk", ticketService, wishes{})
		equal(t, "the failures", b.account("DC1", "clerk").GetFailureCount(), 0)
	}

	initial := b.initial("clerk")
	for name, service := range map[string]string{
		"HOST/FS1.corp.example":              fileServer,
		"host/fs1":                           fileServer,
		"FS1$":                               fileServer,
		"fs1":                                fileServer,
		"websvc":                             webService,
		"cifs/fs1":                           "cifs/fs1",
		"HTTP/fs1.corp.example":              "HTTP/fs1.corp.example",
		"RestrictedKrbHost/fs1.corp.example": "RestrictedKrbHost/fs1.corp.example",
		"krbtgt/corp":                        ticketService,
	} {
		equal(t, "the service", b.ticket(granted, initial, name, wishes{}).grpc.ticket.GetService(), service)
	}
	for _, name := range []string{"clerk", "nfs/fs1.corp.example", "cifs/app.corp.example", "cifs/", "krbtgt/OTHER"} {
		b.ticket(security.KDCServiceUnknown, initial, name, wishes{})
	}
}

func TestBothFrontsGiveTheSameFlagsAndTimes(t *testing.T) {
	b := start(t, frontsLab).bothFronts()
	initial := b.initial("clerk")
	initial.has(t, "forwardable initial", 10*time.Hour, oneWeek)
	b.ticket(granted, initial, "host/open", wishes{}).has(t, "forwardable ok-as-delegate", 10*time.Hour, oneWeek)
	b.ticket(granted, initial, passwordService, wishes{}).has(t, "", 10*time.Minute, 10*time.Minute)
	b.renew(granted, initial).has(t, "forwardable", 10*time.Hour, oneWeek)
	b.logOn(granted, "clerk", "clerk", fileServer, wishes{}).has(t, "forwardable initial", 10*time.Hour, oneWeek)

	forwarded := b.forward(granted, initial)
	b.ticket(granted, forwarded, fileServer, wishes{}).has(t, "forwardable forwarded", 10*time.Hour, oneWeek)

	modest := wishes{lifetime: time.Hour, renewal: 3 * time.Hour, notForwardable: true}
	b.ticket(granted, initial, fileServer, modest).has(t, "", time.Hour, 3*time.Hour)
	short := b.logOn(granted, "clerk", "clerk", ticketService, modest)
	b.ticket(granted, short, fileServer, wishes{}).has(t, "", time.Hour, 3*time.Hour)
	b.forward(security.KDCBadOption, short)
	b.renew(security.KDCBadOption, b.ticket(granted, initial, fileServer, wishes{renewal: time.Hour}))
	b.ticket(security.KDCNeverValid, initial, fileServer, wishes{lifetime: -time.Hour})

	b.initial("boss").has(t, "initial", 10*time.Hour, oneWeek)
	guarded := b.initial("guarded")
	guarded.has(t, "initial", 4*time.Hour, 4*time.Hour)
	b.ticket(granted, guarded, fileServer, wishes{lifetime: time.Hour}).has(t, "", time.Hour, time.Hour)
	b.renew(security.KDCBadOption, guarded)
}

func TestBothFrontsTakeLifetimesFromThePolicy(t *testing.T) {
	b := start(t, frontsLab).bothFronts()
	setLifetimes := func(ticket, renewal time.Duration) {
		policy := &pb.AccountPolicy{TicketLifetime: durationpb.New(ticket), RenewalLifetime: durationpb.New(renewal)}
		b.setPolicy(policy, "ticket_lifetime", "renewal_lifetime")
	}
	before := b.initial("clerk")

	setLifetimes(time.Hour, 2*time.Hour)
	b.initial("clerk").has(t, "forwardable initial", time.Hour, 2*time.Hour)
	b.ticket(granted, before, fileServer, wishes{}).has(t, "forwardable", time.Hour, oneWeek)
	b.renew(granted, before).has(t, "forwardable", time.Hour, oneWeek)

	setLifetimes(24*time.Hour, time.Hour)
	long := b.initial("clerk")
	long.has(t, "forwardable initial", 24*time.Hour, 24*time.Hour)
	b.renew(security.KDCBadOption, long)

	setLifetimes(0, 0)
	b.initial("clerk").has(t, "forwardable initial", 10*time.Hour, oneWeek)

	// The clock moves by less than the skew, so that gokrb5 can keep using the real one.
	setLifetimes(100*time.Second, 150*time.Second)
	brief := b.initial("clerk")
	session := b.logon("WS1", "clerk")
	equal(t, "a lifetime in seconds", brief.grpc.End-brief.grpc.Start, 100)
	equal(t, "the same by RFC 4120", brief.standard.EndTime.Sub(brief.standard.StartTime), 100*time.Second)
	b.Advance(101 * time.Second)
	b.ticket(security.KerberosTicketExpired, brief, fileServer, wishes{})
	is(t, errOf(b.whoami(session)), security.StatusNoSuchLogonSession)
	b.connect(b.logon("WS1", "clerk"), "FS1")

	dc, ctx := b.admin("DC1")
	for _, lifetime := range []time.Duration{-time.Second, 1500 * time.Millisecond, 366 * 24 * time.Hour} {
		for _, policy := range []*pb.AccountPolicy{
			{TicketLifetime: durationpb.New(lifetime)},
			{RenewalLifetime: durationpb.New(lifetime)},
		} {
			is(t, errOf(dc.SAM.SetPolicy(ctx, &pb.SetPolicyRequest{Policy: policy})), security.StatusInvalidParameter)
		}
	}
}

func TestBothFrontsGiveTheNTSTATUSOfARefusal(t *testing.T) {
	b := start(t, frontsLab).bothFronts()
	initial := b.initial("clerk")
	otherDay := uint32(b.Now().UTC().Weekday()+3) % 7
	cases := []struct {
		settings         *pb.AccountSettings
		status, ntStatus security.Status
		// endsLogon says that the tickets from before are refused too.
		endsLogon bool
	}{
		{&pb.AccountSettings{Disabled: true}, security.KDCClientRevoked, security.StatusAccountDisabled, true},
		{
			&pb.AccountSettings{ExpireTime: timestamppb.New(b.Now().Add(-time.Hour))},
			security.KDCClientRevoked, security.StatusAccountExpired, true,
		},
		{
			&pb.AccountSettings{LogonHours: []*pb.LogonHours{{Day: otherDay, ToHour: 1}}},
			security.KDCClientRevoked, security.StatusInvalidLogonHours, true,
		},
		{&pb.AccountSettings{MustChangePassword: true}, security.KDCKeyExpired, security.StatusPasswordMustChange,
			false},
		{&pb.AccountSettings{Workstations: []string{"FS1"}}, security.KDCPolicy, security.StatusInvalidWorkstation,
			false},
	}
	for _, test := range cases {
		b.update("DC1", "clerk", test.settings,
			"disabled", "expire_time", "logon_hours", "must_change_password", "workstations")
		refused := b.logOn(test.status, "clerk", "clerk", ticketService, wishes{})
		equal(t, "the NTSTATUS", refused.ntStatus, test.ntStatus)

		if !test.endsLogon {
			b.ticket(granted, initial, fileServer, wishes{})
			continue
		}
		b.ticket(test.status, initial, fileServer, wishes{})
		b.ticket(test.status, initial, ticketService, wishes{})
		b.renew(test.status, initial)
		b.forward(test.status, initial)
	}

	b.setPolicy(&pb.AccountPolicy{MaxPasswordAge: durationpb.New(time.Minute), LockoutThreshold: 1},
		"max_password_age", "lockout_threshold")
	b.Advance(time.Minute)
	expired := b.logOn(security.KDCKeyExpired, "boss", "boss", ticketService, wishes{})
	equal(t, "the NTSTATUS", expired.ntStatus, security.StatusPasswordExpired)
	is(t, b.tryLogon("WS1", "boss", "wrong"), security.StatusLogonFailure)
	locked := b.logOn(security.KDCClientRevoked, "boss", "boss", ticketService, wishes{})
	equal(t, "the NTSTATUS", locked.ntStatus, security.StatusAccountLockedOut)
}

func TestBothFrontsRefuseATicketWhoseNameTheAccountHasLost(t *testing.T) {
	b := start(t, frontsLab).bothFronts()
	web := b.initial("websvc")
	clerk := b.initial("clerk")
	evidence := b.ticket(granted, clerk, webService, wishes{})
	node := b.logOn(granted, "hdfs/node1", "hdfs", ticketService, wishes{})

	ok(t, b.tryRenameAccount("DC1", "clerk", "Clerk"))
	b.ticket(granted, clerk, fileServer, wishes{})
	ok(t, b.tryRenameAccount("DC1", "clerk", "former"))
	b.ticket(security.KDCClientUnknown, clerk, fileServer, wishes{})
	b.renew(security.KDCClientUnknown, evidence)
	b.forward(security.KDCClientUnknown, clerk)
	b.delegate(security.KDCClientUnknown, web, evidence, fileServer)

	b.update("DC1", "hdfs", &pb.AccountSettings{}, "service_names")
	b.update("DC1", "plainsvc", &pb.AccountSettings{ServiceNames: []string{"hdfs/node1"}}, "service_names")
	b.ticket(security.KDCClientUnknown, node, fileServer, wishes{})
}

func TestBothFrontsDelegateToTheListedServices(t *testing.T) {
	b := start(t, frontsLab).bothFronts()
	web := b.initial("websvc")
	clerk := b.initial("clerk")
	evidence := b.ticket(granted, clerk, webService, wishes{})

	for _, service := range []string{fileServer, "host/fs1", "cifs/fs1.corp.example", "cifs/ws1.corp.example"} {
		delegated := b.delegate(granted, web, evidence, service)
		delegated.has(t, "forwardable", 10*time.Hour, 10*time.Hour)
		equal(t, "the client", delegated.standard.user, "clerk")
	}
	for _, service := range []string{
		dbServer, "host/ws1.corp.example", "HTTP/ws1.corp.example", "host/absent", ticketService, passwordService,
	} {
		b.delegate(security.KDCBadOption, web, evidence, service)
	}

	for _, unfit := range []ticketPair{
		clerk,
		b.ticket(granted, clerk, plainService, wishes{}),
		b.ticket(granted, clerk, webService, wishes{notForwardable: true}),
		b.ticket(granted, b.initial("boss"), webService, wishes{}),
		b.ticket(granted, b.initial("guarded"), webService, wishes{}),
	} {
		b.delegate(security.KDCBadOption, web, unfit, fileServer)
	}
	b.putInGroup("DC1", "Protected Users", "clerk")
	b.delegate(security.KDCBadOption, web, evidence, fileServer)
}

func TestBothFrontsNeedProtocolTransitionForAUserWhoHasNotConnected(t *testing.T) {
	b := start(t, frontsLab).bothFronts()
	web := b.initial("websvc")
	b.forUser(security.KDCBadOption, b.initial("clerk"), "boss")
	b.forUser(security.KDCClientRevoked, web, "Guest")
	for _, name := range []string{"nobody", "WS1$", "Front Ends"} {
		b.forUser(security.KDCClientUnknown, web, name)
	}

	identifying := b.forUser(granted, web, "clerk")
	identifying.has(t, "", 10*time.Hour, 10*time.Hour)
	b.delegate(security.KDCBadOption, web, identifying, fileServer)

	b.update("DC1", "websvc", &pb.AccountSettings{ProtocolTransition: true}, "protocol_transition")
	evidence := b.forUser(granted, web, "carla")
	equal(t, "the client", b.delegate(granted, web, evidence, fileServer).grpc.Client, `CORP\clerk`)
	b.forUser(granted, web, "boss").has(t, "", 10*time.Hour, 10*time.Hour)
	b.forUser(granted, web, "guarded").has(t, "", 4*time.Hour, 4*time.Hour)

	// A server without a list gets forwardable tickets, but must not keep one for the day that it is given a list.
	plain := b.initial("plainsvc")
	kept := b.forUser(granted, plain, "clerk")
	kept.has(t, "forwardable", 10*time.Hour, 10*time.Hour)
	b.update("DC1", "plainsvc", &pb.AccountSettings{DelegateTo: []string{"FS1"}}, "delegate_to")
	b.delegate(security.KDCBadOption, plain, kept, fileServer)
}

func TestBothFrontsLetAServiceChooseWhoDelegatesToIt(t *testing.T) {
	b := start(t, frontsLab).bothFronts()
	acceptFrom := func(accounts ...string) error {
		return b.tryUpdate("DC1", "DB1$", &pb.AccountSettings{DelegateFrom: accounts}, "delegate_from")
	}
	plain := b.initial("plainsvc")
	connected := b.ticket(granted, b.initial("clerk"), plainService, wishes{})

	for _, listed := range []string{"plainsvc", "Front Ends", "May Delegate"} {
		ok(t, acceptFrom("WS1", listed))
		equal(t, "the client", b.delegate(granted, plain, connected, dbServer).standard.user, "clerk")
		b.delegate(granted, plain, b.forUser(granted, plain, "clerk"), "cifs/db1")
	}
	b.delegate(security.KDCBadOption, plain, b.forUser(granted, plain, "boss"), dbServer)
	b.delegate(security.KDCBadOption, plain, b.forUser(granted, plain, "guarded"), dbServer)
	b.delegate(security.KDCBadOption, plain, b.ticket(granted, b.initial("clerk"), webService, wishes{}), dbServer)
	b.delegate(security.KDCBadOption, plain, connected, fileServer)

	// It is the server that has to be listed, not its client.
	ok(t, acceptFrom("clerk"))
	refused := b.delegate(security.KDCBadOption, plain, connected, dbServer)
	equal(t, "the NTSTATUS", refused.ntStatus, security.StatusNoCredentials)

	// The list holds SIDs, so an account does not get on it by taking a name.
	ok(t, acceptFrom("websvc", "WS1", "WS1$"))
	same(t, "the list", b.account("DC1", "DB1$").GetSettings().GetDelegateFrom(),
		b.account("DC1", "websvc").GetSid(), b.account("DC1", "WS1$").GetSid())
	ok(t, b.tryDeleteAccount("DC1", "websvc"))
	ok(t, b.tryRenameAccount("DC1", "plainsvc", "websvc"))
	b.delegate(security.KDCBadOption, b.logOn(granted, "websvc", "plainsvc", ticketService, wishes{}), connected,
		dbServer)
	b.update("DC1", "DB1$", &pb.AccountSettings{Description: "still editable"}, "description")

	is(t, acceptFrom("nobody"), security.StatusNoneMapped)
	is(t, acceptFrom("S-1-1-0"), security.StatusInvalidParameter)
	is(t, acceptFrom("Administrators"), security.StatusInvalidParameter)
}

func TestLSATakesTheSecondHopByResourceBasedDelegation(t *testing.T) {
	w := start(t, frontsLab)
	clerk := w.logon("WS1", "clerk")
	is(t, w.tryConnect(w.connect(clerk, "FS1"), "DB1"), security.StatusNoCredentials)

	w.update("DC1", "DB1$", &pb.AccountSettings{DelegateFrom: []string{"FS1"}}, "delegate_from")
	remote := w.connect(w.connect(clerk, "FS1"), "DB1")
	equal(t, "the user", remote.Token.GetInfo().GetUser().GetName(), `CORP\clerk`)
	equal(t, "the level", levelOf(remote), impersonation)
	is(t, w.tryConnect(w.connectAt(clerk, "FS1", identification), "DB1"), security.StatusBadImpersonationLevel)
}
