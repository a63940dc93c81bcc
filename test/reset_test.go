package test

import (
	"testing"
	"time"

	"github.com/jcmturner/gokrb5/v8/iana/errorcode"

	pb "example.com/ntauth/proto/ntauth/v1"
	"example.com/ntauth/security"
)

func TestNoTicketOrContextOutlivesAReset(t *testing.T) {
	w := start(t, web)
	k, c := w.kerberos(), w.wireClient()
	for range 2 { // the second time, the tickets are themselves from after a reset
		initial := must(k.initial("clerk"))
		ticket := must(k.serviceTicket(initial, fileServer))
		spent, unspent := k.context(ticket), k.context(ticket)
		must(w.accept("FS1", spent))
		forService := w.offer(w.logon("WS1", "clerk"), impersonation)
		received := k.openContext(forService)
		stockInitial := c.kinit(nil)
		stock := c.kvno(stockInitial, fileServer)

		ok(t, w.Reset(w.ctx))
		ok(t, w.StopMachine("FS1"))
		ok(t, w.StartMachine(w.ctx, "FS1"))
		for _, context := range [][]byte{spent, unspent, k.context(ticket), stock.gssToken(0)} {
			is(t, errOf(w.accept("FS1", context)), security.KerberosTicketExpired)
		}
		is(t, errOf(w.acceptAs(w.webServer(), forService)), security.KerberosTicketExpired)
		is(t, errOf(k.serviceTicket(initial, fileServer)), security.KerberosTicketExpired)
		is(t, errOf(k.renew(ticket)), security.KerberosTicketExpired)
		is(t, errOf(k.delegate(must(k.initial("websvc")), received.ticket, fileServer)), security.KerberosTicketExpired)
		c.refused("a stock initial ticket", c.send(c.serviceRequest(stockInitial, fileServer, nil)), errorcode.KRB_AP_ERR_TKT_EXPIRED)
		is(t, w.ledgerAs(must(w.System("FS1"))).raise(received.Logon, nil), security.StatusNoSuchLogonSession)
	}
}

func TestATicketFromALaterTimeDoesNotComeBackAfterAReset(t *testing.T) {
	w := start(t, office)
	k := w.kerberos()
	w.Advance(time.Hour)
	ticket := must(k.serviceTicket(must(k.initial("clerk")), fileServer))
	ok(t, w.Reset(w.ctx))
	w.Advance(time.Hour)
	is(t, errOf(w.accept("FS1", k.context(ticket))), security.KerberosTicketExpired)
}

func TestMachinesJoinALabThatHasBeenReset(t *testing.T) {
	w := start(t, office)
	ok(t, w.Reset(w.ctx))
	ok(t, w.AddWorkstation(w.ctx, "WS2"))
	outside := newLoner(t, w.Address("DC1"))
	ok(t, outside.join("boss", password, false))
	w.connect(must(outside.Logon(w.ctx, "clerk", password)), "WS2")
	must(w.logon("WS2", "clerk").Connect(w.ctx, outside.Machine, "WS9"))
}

// As in Active Directory, an initial ticket carries its groups. The threat model says so.
func TestRemovingAMemberCountsFromTheNextLogon(t *testing.T) {
	w := start(t, office)
	earlier := w.logon("WS1", "boss")
	dc, ctx := w.admin("DC1")
	must(dc.SAM.AddMember(ctx, &pb.AddMemberRequest{Group: "Domain Admins", Member: "clerk"}))
	must(dc.SAM.RemoveMember(ctx, &pb.RemoveMemberRequest{Group: "Domain Admins", Member: "boss"}))
	equal(t, "access by a new ticket of the earlier logon", w.allowed(w.connect(earlier, "FS1"), "/home/", "read"), true)
	equal(t, "access by a new logon", w.allowed(w.logon("FS1", "boss"), "/home/", "read"), false)
}
