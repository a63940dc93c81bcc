package test

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/jcmturner/gokrb5/v8/iana/flags"
	"github.com/jcmturner/gokrb5/v8/iana/nametype"
	"github.com/jcmturner/gokrb5/v8/messages"
	"github.com/jcmturner/gokrb5/v8/types"

	pb "example.com/ntauth/proto/ntauth/v1"
	"example.com/ntauth/security"
)

// This file is a client that sends each request through both fronts of the KDC, and fails the test unless the two
// outcomes and the two audit events agree.

type bothFronts struct {
	*world
	grpc     *kerberos
	standard rfc4120Client
}

func (w *world) bothFronts() bothFronts {
	return bothFronts{world: w, grpc: w.kerberos(), standard: w.rfc4120Client()}
}

// A ticketPair is the same ticket from each front. outcome says what they have in common.
type ticketPair struct {
	grpc     *credential
	standard heldTicket
	outcome
}

// An outcome is what a client can see of a reply, on either front.
type outcome struct {
	status, ntStatus security.Status
	// flags has the flags of the gRPC front, sorted and separated by spaces.
	flags string
	// lifetime and renewal are counted from the ticket's start, and rounded, because the requests are not simultaneous.
	lifetime, renewal time.Duration
}

const outcomePrecision = 10 * time.Minute

// wishes are the limits that a client asks for. The zero value asks for all that it can have.
type wishes struct {
	lifetime, renewal time.Duration
	notForwardable    bool
}

func (b bothFronts) asFields(wish wishes) fields {
	f := fields{"not_forwardable": wish.notForwardable}
	if wish.lifetime != 0 {
		f["end"] = b.Now().Add(wish.lifetime).Unix()
	}
	if wish.renewal != 0 {
		f["renew_until"] = b.Now().Add(wish.renewal).Unix()
	}
	return f
}

func (b bothFronts) apply(wish wishes, body *messages.KDCReqBody) {
	const longerThanAny = 400 * 24 * time.Hour
	body.Till = b.Now().Add(cmp.Or(wish.lifetime, longerThanAny)).UTC()
	body.RTime = b.Now().Add(cmp.Or(wish.renewal, longerThanAny)).UTC()
	if wish.notForwardable {
		types.UnsetFlag(&body.KDCOptions, flags.Forwardable)
	}
}

func grpcOutcome(c *credential, err error) outcome {
	if refusal, isRefusal := errors.AsType[*security.Error](err); isRefusal {
		return outcome{status: refusal.Status, ntStatus: refusal.Detail}
	}
	since := func(end int64) time.Duration {
		return (time.Duration(end-c.Start) * time.Second).Round(outcomePrecision)
	}
	return outcome{
		status:   security.StatusSuccess,
		flags:    strings.Join(slices.Sorted(slices.Values(c.Flags)), " "),
		lifetime: since(c.End),
		renewal:  since(c.RenewUntil),
	}
}

// ntStatusNames has the numbers of MS-ERREF 2.3.1.
var ntStatusNames = map[uint32]security.Status{
	0xC0000064: security.StatusNoSuchUser,
	0xC000006F: security.StatusInvalidLogonHours,
	0xC0000070: security.StatusInvalidWorkstation,
	0xC0000071: security.StatusPasswordExpired,
	0xC0000072: security.StatusAccountDisabled,
	0xC0000193: security.StatusAccountExpired,
	0xC0000224: security.StatusPasswordMustChange,
	0xC0000225: security.StatusNoCredentials,
	0xC0000234: security.StatusAccountLockedOut,
}

func standardOutcome(h heldTicket, err error) outcome {
	result := outcome{status: kerberosStatus(err)}
	if refusal, isRefusal := errors.AsType[messages.KRBError](err); isRefusal {
		var extended types.PAData // a KERB-ERROR-DATA has the same form
		if extended.Unmarshal(refusal.EData) == nil {
			result.ntStatus = ntStatusNames[binary.LittleEndian.Uint32(extended.PADataValue)]
		}
		return result
	}

	var names []string
	for name, flag := range map[string]int{
		"forwardable":    flags.Forwardable,
		"forwarded":      flags.Forwarded,
		"initial":        flags.Initial,
		"ok-as-delegate": okAsDelegate,
	} {
		if h.has(flag) {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	result.flags = strings.Join(names, " ")
	result.lifetime = h.EndTime.Sub(h.StartTime).Round(outcomePrecision)
	result.renewal = cmp.Or(h.RenewTill, h.EndTime).Sub(h.StartTime).Round(outcomePrecision)
	return result
}

// okAsDelegate is the flag's number in RFC 4120.
const okAsDelegate = 13

// compare makes a request on each front, and checks that both end with the wanted status.
func (b bothFronts) compare(
	want security.Status, overGRPC func() (*credential, error), overRFC4120 func() (heldTicket, error),
) ticketPair {
	b.t.Helper()
	grpcTicket, grpcErr := overGRPC()
	standardTicket, standardErr := overRFC4120()
	is(b.t, grpcErr, want)

	pair := ticketPair{grpc: grpcTicket, standard: standardTicket, outcome: grpcOutcome(grpcTicket, grpcErr)}
	standard := standardOutcome(standardTicket, standardErr)
	// On purpose, gRPC does not say that the name in a logon is unknown.
	if want == security.KDCPreauthFailed && standard.status == security.KDCClientUnknown {
		standard.status = want
	}
	if pair.outcome != standard {
		b.t.Fatalf("over gRPC %+v (%v), but by RFC 4120 %+v (%v)", pair.outcome, grpcErr, standard, standardErr)
	}

	events := each(b.events("DC1", "", 4768, 4769, 4770, 4771), summarizeTicketEvent)
	equal(b.t, "the event of the RFC 4120 front", events[len(events)-1], events[len(events)-2])
	return pair
}

func summarizeTicketEvent(e *pb.Event) string {
	summary := fmt.Sprint(e.GetId(), e.GetStatus(), e.GetSubject(), e.GetTarget(), e.GetDetails()["purpose"])
	if e.GetStatus() == "SUCCESS" {
		summary += e.GetDetails()["service"]
	}
	return summary + e.GetDetails()["ntstatus"]
}

// logOn asks for an initial ticket by a name, with the password that the lab has given to an account.
func (b bothFronts) logOn(want security.Status, name, account, service string, wish wishes) ticketPair {
	b.t.Helper()
	return b.compare(want,
		func() (*credential, error) {
			request := b.grpc.initialRequest(name, password, service, b.asFields(wish))
			request.Workstation = ""
			reply, err := b.grpc.kdc().GetInitialTicket(b.ctx, request)
			if err != nil {
				return nil, err
			}
			return openReply(b.grpc.key(name, password), "preauth", reply)
		},
		func() (heldTicket, error) {
			return b.standard.logOn(name, keyOf(account, password), func(r *messages.ASReq) {
				r.ReqBody.SName = principal(service)
				if strings.Contains(name, "@") {
					r.ReqBody.CName.NameType = nametype.KRB_NT_ENTERPRISE
				}
				b.apply(wish, &r.ReqBody)
			})
		})
}

func (b bothFronts) initial(user string) ticketPair {
	b.t.Helper()
	return b.logOn(security.StatusSuccess, user, user, ticketService, wishes{})
}

// ask is the RFC 4120 half of a request that presents a ticket.
func (b bothFronts) ask(with ticketPair, service string, wish wishes, options tgsOptions) func() (heldTicket, error) {
	edit := options.edit
	options.edit = func(r *messages.TGSReq) {
		b.apply(wish, &r.ReqBody)
		if edit != nil {
			edit(r)
		}
	}
	return func() (heldTicket, error) { return b.standard.ask(with.standard, service, options) }
}

func (b bothFronts) ticket(want security.Status, with ticketPair, service string, wish wishes) ticketPair {
	b.t.Helper()
	return b.compare(want,
		func() (*credential, error) { return b.grpc.serviceTicket(with.grpc, service, b.asFields(wish)) },
		b.ask(with, service, wish, tgsOptions{}))
}

func (b bothFronts) renew(want security.Status, with ticketPair) ticketPair {
	b.t.Helper()
	return b.compare(want,
		func() (*credential, error) { return b.grpc.renew(with.grpc) },
		b.ask(with, with.grpc.ticket.GetService(), wishes{}, tgsOptions{flags: []int{flags.Renew}}))
}

func (b bothFronts) forward(want security.Status, with ticketPair) ticketPair {
	b.t.Helper()
	return b.compare(want,
		func() (*credential, error) { return b.grpc.forward(with.grpc, ticketService) },
		b.ask(with, ticketService, wishes{}, tgsOptions{flags: []int{flags.Forwarded}}))
}

func (b bothFronts) forUser(want security.Status, with ticketPair, user string) ticketPair {
	b.t.Helper()
	return b.compare(want,
		func() (*credential, error) { return b.grpc.forUser(with.grpc, user) },
		b.ask(with, with.standard.user, wishes{}, forUser(with.standard, user, nil)))
}

func (b bothFronts) delegate(want security.Status, with, evidence ticketPair, service string) ticketPair {
	b.t.Helper()
	return b.compare(want,
		func() (*credential, error) { return b.grpc.delegate(with.grpc, evidence.grpc.ticket, service) },
		b.ask(with, service, wishes{}, withEvidence(evidence.standard)))
}
