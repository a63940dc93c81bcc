package test

import (
	"errors"
	"testing"
	"time"

	"google.golang.org/grpc/status"

	pb "example.com/ntauth/proto/ntauth/v1"
	"example.com/ntauth/security"
)

// These tests cover the KDC's gRPC service: preauthentication, tickets, replay, renewal and the rotation of keys.

const fileServer = "host/fs1.corp.example"

func TestAClientOfItsOwnGetsTicketsAndLogsOn(t *testing.T) {
	w := start(t, office)
	k := w.kerberos()
	realm := must(k.kdc().GetRealm(w.ctx, &pb.GetRealmRequest{}))
	equal(t, "the realm", realm.GetName()+" "+realm.GetDnsName()+" "+realm.GetController(), "CORP corp.example DC1")

	salt := must(k.kdc().GetSalt(w.ctx, &pb.GetSaltRequest{Client: "CLERK"}))
	equal(t, "the salt", salt.GetSalt(), "CORP.EXAMPLEclerk")

	initial := must(k.initial("CLERK"))
	same(t, "the initial ticket's flags", initial.Flags, "initial", "forwardable")
	ticket := must(k.serviceTicket(initial, "HOST/FS1.corp.example"))
	equal(t, "the service ticket's end", ticket.End, initial.End)

	info := must(w.accept("FS1", k.context(ticket)))
	equal(t, "the user", info.GetUser().GetName(), `CORP\clerk`)
	equal(t, "the level", info.GetLevel(), impersonation)
}

func TestPreauthentication(t *testing.T) {
	w := start(t, office)
	k := w.kerberos()
	ask := func(r *pb.GetInitialTicketRequest) error {
		return errOf(k.kdc().GetInitialTicket(w.ctx, r))
	}

	is(t, ask(&pb.GetInitialTicketRequest{Client: "clerk"}), security.KDCPreauthNeeded)
	is(t, ask(k.initialRequest("clerk", password, "host/nowhere")), security.KDCServiceUnknown)
	err := ask(k.initialRequest("clerk", password, ticketService, fields{"target": "kadmin/changepw"}))
	is(t, err, security.KerberosModified)

	err = ask(k.initialRequest("clerk", password, ticketService, fields{"time": w.Now().Add(-6 * time.Minute).Unix()}))
	is(t, err, security.KerberosSkew)
	err = ask(k.initialRequest("clerk", password, ticketService, fields{"nonce": "1"}))
	is(t, err, security.StatusInvalidParameter)

	valid := k.initialRequest("clerk", password, ticketService)
	ok(t, ask(valid))
	wrong := ask(k.initialRequest("clerk", "not it", ticketService))
	unknown := ask(k.initialRequest("nobody", "not it", ticketService))
	is(t, wrong, security.KDCPreauthFailed)
	equal(t, "the refusal of an unknown name", status.Convert(unknown).Proto().String(),
		status.Convert(wrong).Proto().String())
	is(t, ask(valid), security.KerberosReplay)
	equal(t, "the failures after a replayed success", w.account("DC1", "clerk").GetFailureCount(), 1)
}

func TestTheKDCNamesTheStatusBehindItsErrors(t *testing.T) {
	w := start(t, office)
	k := w.kerberos()
	initial := must(k.initial("clerk"))

	cases := []struct {
		settings     *pb.AccountSettings
		want, detail security.Status
	}{
		{
			settings: &pb.AccountSettings{Workstations: []string{"FS1"}},
			want:     security.KDCPolicy,
			detail:   security.StatusInvalidWorkstation,
		},
		{
			settings: &pb.AccountSettings{MustChangePassword: true},
			want:     security.KDCKeyExpired,
			detail:   security.StatusPasswordMustChange,
		},
		{
			settings: &pb.AccountSettings{Disabled: true},
			want:     security.KDCClientRevoked,
			detail:   security.StatusAccountDisabled,
		},
	}
	for _, c := range cases {
		w.update("DC1", "clerk", c.settings, "workstations", "must_change_password", "disabled")
		_, err := k.initial("clerk")
		is(t, err, c.want)
		refusal, _ := errors.AsType[*security.Error](err)
		equal(t, "the ntstatus", refusal.Detail, c.detail)
	}

	is(t, errOf(k.serviceTicket(initial, fileServer)), security.KDCClientRevoked)
	dc, ctx := w.admin("DC1")
	must(dc.SAM.DeleteAccount(ctx, &pb.DeleteAccountRequest{Account: "clerk"}))
	must(dc.SAM.CreateUser(ctx, &pb.CreateUserRequest{Name: "clerk", Password: password}))
	is(t, errOf(k.serviceTicket(initial, fileServer)), security.KDCClientUnknown)
}

func TestBadTicketsAndAuthenticatorsAreRefused(t *testing.T) {
	w := start(t, office)
	k := w.kerberos()
	initial := must(k.initial("clerk"))
	ticket := must(k.serviceTicket(initial, fileServer))
	elsewhere := must(k.serviceTicket(initial, "host/ws1.corp.example"))

	cases := map[string]struct {
		good *credential
		send func(*credential, ...fields) error
	}{
		"the KDC": {
			good: initial,
			send: func(c *credential, f ...fields) error { return errOf(k.serviceTicket(c, fileServer, f...)) },
		},
		"a service": {
			good: ticket,
			send: func(c *credential, f ...fields) error { return errOf(w.accept("FS1", k.context(c, f...))) },
		},
	}
	for receiver, c := range cases {
		t.Run(receiver, func(t *testing.T) {
			ok(t, c.send(c.good))
			is(t, c.send(c.good.with(func(t *pb.Ticket) { t.Sealed[40] ^= 1 })), security.KerberosBadIntegrity)
			is(t, c.send(c.good.with(func(t *pb.Ticket) { t.Sealed = nil })), security.KerberosBadIntegrity)
			is(t, c.send(c.good.with(func(t *pb.Ticket) { t.KeyVersion = 9 })), security.KerberosBadKeyVersion)
			is(t, c.send(elsewhere), security.KerberosNotUs)

			err := c.send(elsewhere.with(func(t *pb.Ticket) { t.Service = c.good.ticket.GetService() }))
			is(t, err, security.KerberosBadIntegrity)
			err = c.send(&credential{ticket: c.good.ticket, Client: c.good.Client, SessionKey: elsewhere.SessionKey})
			is(t, err, security.KerberosBadIntegrity)
			is(t, c.send(c.good, fields{"client": `CORP\boss`}), security.KerberosBadMatch)
			is(t, c.send(c.good, fields{"target": "host/dc1.corp.example"}), security.KerberosModified)
			is(t, c.send(c.good, fields{"time": w.Now().Add(6 * time.Minute).Unix()}), security.KerberosSkew)
			is(t, c.send(c.good, fields{"time": w.Now().Add(-6 * time.Minute).Unix()}), security.KerberosSkew)
		})
	}

	// These two share the key of krbtgt, so only the signed audience tells them apart.
	posing := must(k.initialFor("clerk", password, "kadmin/changepw")).with(func(t *pb.Ticket) {
		t.Service = ticketService
	})
	is(t, errOf(k.serviceTicket(posing, fileServer)), security.KerberosNotUs)

	_, err := k.kdc().RenewTicket(w.ctx, &pb.RenewTicketRequest{Proof: k.prove(initial, "service-ticket", "")})
	is(t, err, security.KerberosBadIntegrity)
	is(t, errOf(k.serviceTicket(initial, "host/nowhere.corp.example")), security.KDCServiceUnknown)

	for _, junk := range []string{"", "{}", "junk", `{"anonymous":true,"authenticator":"AA=="}`} {
		is(t, errOf(w.accept("FS1", []byte(junk))), security.StatusInvalidParameter)
	}

	ok(t, w.Skew("FS1", -time.Hour))
	is(t, errOf(w.accept("FS1", k.context(ticket))), security.KerberosTicketEarly)
	ok(t, w.Skew("FS1", 0))
	w.Advance(10 * time.Hour)
	is(t, errOf(w.accept("FS1", k.context(ticket))), security.KerberosTicketExpired)
	is(t, errOf(k.serviceTicket(initial, fileServer)), security.KerberosTicketExpired)
}

func TestAnAuthenticatorIsGoodOnce(t *testing.T) {
	w := start(t, office)
	k := w.kerberos()
	initial := must(k.initial("clerk"))
	ticket := must(k.serviceTicket(initial, fileServer))
	context := k.context(ticket)
	request := &pb.GetServiceTicketRequest{Proof: k.prove(initial, "service-ticket", fileServer), Service: fileServer}

	cases := map[string]func(int) error{
		"FS1": func(int) error { return errOf(w.accept("FS1", context)) },
		"DC1": func(int) error { return errOf(k.kdc().GetServiceTicket(w.ctx, request)) },
	}
	for machine, send := range cases {
		counts := atOnce(16, send)
		equal(t, "the copies that "+machine+" accepted", counts[security.StatusSuccess], 1)
		equal(t, "the copies that it refused", counts[security.KerberosReplay], 15)
		w.restart(machine)
		is(t, send(0), security.KerberosReplay)
	}

	instant := fields{"time": w.Now().Unix()}
	honest := atOnce(16, func(int) error { return errOf(w.accept("FS1", k.context(ticket, instant))) })
	equal(t, "the honest requests of one instant that were accepted", honest[security.StatusSuccess], 16)
}

func TestSettingAClockBackOpensNoReplayWindow(t *testing.T) {
	w := start(t, office)
	k := w.kerberos()
	initial := must(k.initial("clerk"))
	ticket := must(k.serviceTicket(initial, fileServer))
	context := k.context(ticket)
	must(w.accept("FS1", context))
	w.Advance(8 * time.Minute)
	must(w.accept("FS1", k.context(ticket))) // which drops the first from the cache
	ok(t, w.Skew("FS1", -4*time.Minute))
	is(t, errOf(w.accept("FS1", context)), security.KerberosReplay)

	must(w.accept("FS1", k.context(ticket)))
	ok(t, w.Skew("FS1", -12*time.Minute))
	is(t, errOf(w.accept("FS1", context)), security.KerberosReplay)
}

func TestATicketToADeletedServiceIsNotRenewed(t *testing.T) {
	w := start(t, webLab)
	k := w.kerberos()
	initial := must(k.initial("clerk"))
	ticket := must(k.serviceTicket(initial, webService))
	dc, ctx := w.admin("DC1")

	must(dc.SAM.DeleteAccount(ctx, &pb.DeleteAccountRequest{Account: "websvc"}))
	must(dc.SAM.CreateUser(ctx, &pb.CreateUserRequest{
		Name:     "websvc",
		Password: password,
		Settings: &pb.AccountSettings{ServiceNames: []string{webService}},
	}))
	is(t, errOf(k.renew(ticket)), security.KDCServiceUnknown)
}

func TestRenewalGoesOnForSevenDays(t *testing.T) {
	w := start(t, office)
	k := w.kerberos()
	initial := must(k.initial("clerk"))
	neglected := must(k.initial("clerk"))
	renewals := 0
	for limit := initial.RenewUntil; initial.End < limit; renewals++ {
		w.Advance(9 * time.Hour)
		initial = must(k.renew(initial))
		equal(t, "the limit", initial.RenewUntil, limit)
	}

	equal(t, "the renewals, nine hours apart", renewals, 18)
	must(k.serviceTicket(initial, fileServer))
	is(t, errOf(k.renew(initial)), security.KDCBadOption)
	is(t, errOf(k.renew(neglected)), security.KerberosTicketExpired)
	equal(t, "the events", len(w.events("DC1", `CORP\clerk`, 4770)), renewals+1)
}

func TestKeysRotateWhileOldTicketsStayGood(t *testing.T) {
	w := start(t, office)
	k := w.kerberos()
	initial := must(k.initial("clerk"))
	old := must(k.serviceTicket(initial, fileServer))

	for version := uint32(2); version <= 4; version++ {
		dc, ctx := w.admin("DC1")
		rotated := must(dc.KDC.RotateTicketKey(ctx, &pb.RotateTicketKeyRequest{}))
		equal(t, "krbtgt's key version", rotated.GetKeyVersion(), version)
		for _, name := range []string{"FS1", "DC1"} {
			m, ctx := w.admin(name)
			equal(t, name+"'s key version",
				must(m.LSA.RotateMachineKey(ctx, &pb.RotateMachineKeyRequest{})).GetKeyVersion(), version)
		}
	}

	w.restart("FS1")
	fresh := must(k.serviceTicket(initial, fileServer))
	equal(t, "a new ticket's key version", fresh.ticket.GetKeyVersion(), 4)
	equal(t, "a renewed ticket's key version", must(k.renew(initial)).ticket.GetKeyVersion(), 4)

	clerk := w.logon("FS1", "clerk")
	must(w.whoami(clerk))
	equal(t, "the events", len(w.events("DC1", `CORP\FS1$`, 4742)), 4)

	w.Advance(9 * time.Hour)
	must(w.accept("FS1", k.context(old)))
	must(w.accept("FS1", k.context(fresh)))
	w.Advance(2 * time.Hour)
	is(t, errOf(w.accept("FS1", k.context(old))), security.KerberosBadKeyVersion)
	is(t, errOf(k.renew(initial)), security.KerberosBadKeyVersion)
}

func TestThePasswordServiceGuardsWhatItSets(t *testing.T) {
	w := start(t, office)
	k := w.kerberos()
	setPassword := func(c *credential, target string) error {
		return errOf(k.kdc().SubmitPassword(w.ctx, &pb.SubmitPasswordRequest{
			Proof: k.prove(c, "password", target, fields{"password": "Another-One-2"}),
		}))
	}
	setKey := func(c *credential, machine string) error {
		proof := k.prove(c, "machine-key", machine, fields{"secret": make([]byte, 32), "replace": true})
		return errOf(k.kdc().SubmitMachineKey(w.ctx, &pb.SubmitMachineKeyRequest{Proof: proof}))
	}
	clerk := must(k.initial("clerk"))
	boss := must(k.initial("boss"))
	clerkTicket := must(k.serviceTicket(clerk, "kadmin/changepw"))
	bossTicket := must(k.serviceTicket(boss, "kadmin/changepw"))

	is(t, setPassword(clerk, ""), security.KerberosNotUs)
	is(t, setPassword(clerkTicket, ""), security.StatusAccessDenied) // a stolen ticket does not show the old password
	is(t, setPassword(clerkTicket, "boss"), security.StatusAccessDenied)
	is(t, setKey(clerkTicket, "FS1"), security.StatusAccessDenied)
	is(t, setKey(bossTicket, "DC1"), security.StatusSpecialAccount)
	is(t, setPassword(bossTicket, "krbtgt"), security.StatusSpecialAccount)

	// An expired password gets an initial ticket to this service, and must administer nothing with it.
	own := must(k.initialFor("boss", password, "kadmin/changepw"))
	is(t, setPassword(own, "clerk"), security.StatusAccessDenied)
	is(t, setKey(own, "FS1"), security.StatusAccessDenied)
	is(t, errOf(k.renew(own)), security.KDCBadOption)
	ok(t, setPassword(own, ""))
	is(t, setPassword(own, ""), security.StatusLogonFailure) // it showed a password that is no longer the account's
}
