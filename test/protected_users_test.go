package test

import (
	"slices"
	"testing"
	"time"

	"github.com/jcmturner/gokrb5/v8/iana/errorcode"
	"github.com/jcmturner/gokrb5/v8/iana/flags"
	"github.com/jcmturner/gokrb5/v8/types"

	pb "example.com/ntauth/proto/ntauth/v1"
	"example.com/ntauth/security"
)

// These tests cover the members of Protected Users.

const protectedUsersLab = `
domain: corp.example
users:
  clerk: {password: PW}
groups:
  Officers: {}
  Protected Users: {members: [Officers]}
machines:
  WS1: {}
  OPEN: {trusted_for_delegation: true}
  LISTED: {delegate_to: [FS1], protocol_transition: true}
  FS1: {}
`

func (w *world) protectClerk() {
	dc, ctx := w.admin("DC1")
	must(dc.SAM.AddMember(ctx, &pb.AddMemberRequest{Group: "Officers", Member: "clerk"}))
}

func TestAProtectedUserIsNeverDelegated(t *testing.T) {
	w := start(t, protectedUsersLab)
	earlier := w.logon("WS1", "clerk")

	equal(t, "the level before", levelOf(w.connectAt(earlier, "OPEN", delegation)), delegation)
	evidence := w.connect(earlier, "LISTED")
	k := w.kerberos()
	initial := must(k.initial("clerk"))
	w.protectClerk()

	later := w.logon("WS1", "clerk")
	equal(t, "the level", levelOf(w.connectAt(later, "OPEN", delegation)), impersonation)
	remote := w.connect(later, "LISTED")
	is(t, w.tryConnect(remote, "FS1"), security.KDCBadOption)

	system := must(w.System("LISTED"))
	forUser := must(w.logonForUser(system, "clerk"))
	is(t, w.tryConnect(forUser, "FS1"), security.KDCBadOption)

	equal(t, "the level of a logon from before", levelOf(w.connectAt(earlier, "OPEN", delegation)), impersonation)
	is(t, w.tryConnect(evidence, "FS1"), security.KDCBadOption)
	is(t, errOf(k.renew(initial)), security.KDCBadOption)
	equal(t, "a forwardable ticket from one from before",
		slices.Contains(must(k.serviceTicket(initial, "host/open.corp.example")).Flags, "forwardable"), false)
}

func TestAProtectedUsersLogonLastsFourHours(t *testing.T) {
	w := start(t, protectedUsersLab)
	w.protectClerk()
	c := w.rfc4120Client()
	standard := c.kinit(nil)
	equal(t, "an RFC 4120 ticket's lifetime", standard.EndTime.Sub(standard.StartTime), 4*time.Hour)
	equal(t, "its being forwardable", types.IsFlagSet(&standard.Flags, flags.Forwardable), false)
	equal(t, "the end of its renewals", standard.RenewTill, standard.EndTime)
	c.refused("renewing", c.send(c.serviceRequest(standard, ticketService, nil, flags.Renew)),
		errorcode.KDC_ERR_BADOPTION)

	request := c.serviceRequest(standard, ticketService, nil, flags.Forwarded)
	c.refused("forwarding", c.send(request), errorcode.KDC_ERR_BADOPTION)

	clerk := w.logon("WS1", "clerk")
	w.Advance(3 * time.Hour)
	renewed := must(clerk.Machine.Session(clerk.Machine.LSA.RenewToken(clerk.Context(w.ctx), &pb.RenewTokenRequest{})))
	w.Advance(time.Hour + time.Minute)
	is(t, errOf(w.whoami(renewed)), security.StatusNoSuchLogonSession)
}
