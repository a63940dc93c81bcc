package kdc

import (
	"context"

	"example.com/ntauth/internal/audit"
	"example.com/ntauth/internal/kerberos/enctype"
	"example.com/ntauth/internal/kerberos/krb"
	"example.com/ntauth/internal/store"
	"example.com/ntauth/security"
)

// This file is the ticket-granting service (TGS) exchange of RFC 4120 3.3, in which a client presents a ticket
// to get a service ticket, a renewed ticket, a forwarded one, or one in another account's name (MS-SFU).

// A tgsExchange holds the state of one TGS-REQ.
type tgsExchange struct {
	kdc     *KDC
	request *krb.KDCReq
	// encTypes are the supported encryption types that the client has offered, in its order of preference.
	encTypes []enctype.Type
	// apReq holds the ticket that the client presents, and its authenticator.
	apReq *krb.APReq
	// converted is the request for the issuing policy.
	converted request
	// user is nil unless the request is for S4U2Self.
	user *krb.S4UUser
}

// answerTGS returns a TGS-REP.
func (k *KDC) answerTGS(ctx context.Context, request *krb.KDCReq) ([]byte, error) {
	encTypes, err := k.checkSupported(request)
	if err != nil {
		return nil, err
	}
	paTGSReq := request.PAData.Find(krb.PATGSReq)
	if paTGSReq == nil {
		return nil, statusPADataTypeNotSupported.Errorf("the request presents no ticket: it has no PA-TGS-REQ")
	}
	apReq, err := krb.ParseAPReq(paTGSReq)
	if err != nil {
		return nil, err
	}

	x := &tgsExchange{kdc: k, request: request, encTypes: encTypes, apReq: apReq}
	if err := x.convert(); err != nil {
		return nil, err
	}
	target := x.converted.service
	if x.converted.purpose == ToActForUser {
		target = x.converted.client
	}
	return runAudited(ctx, k, ticketEvent(x.converted.purpose, target), x.answer)
}

// purposeOf refuses a request that has more than one purpose.
func purposeOf(request *krb.KDCReq) (Purpose, error) {
	asked := map[Purpose]bool{
		ToRenew:      request.KDCOptions.Has(krb.Renew),
		ToDelegate:   request.KDCOptions.Has(krb.CNameInAddlTkt),
		ToActForUser: request.AsksForS4U2Self(),
	}
	purpose := ToGetTicket
	for candidate, isAsked := range asked {
		if !isAsked {
			continue
		}
		if purpose != ToGetTicket {
			return "", security.KDCBadOption.Errorf("a request can ask for only one of renewal, S4U2Self and S4U2Proxy")
		}
		purpose = candidate
	}

	// Some clients repeat the flag of a forwarded ticket when they use it for one of the other purposes.
	if purpose == ToGetTicket && request.KDCOptions.Has(krb.Forwarded) {
		purpose = ToForward
	}
	return purpose, nil
}

// convert sets x.converted and x.user.
func (x *tgsExchange) convert() error {
	purpose, err := purposeOf(x.request)
	if err != nil {
		return err
	}
	x.converted = newRequest(purpose, x.request)
	if x.converted.service == "" {
		return security.KDCServiceUnknown.Errorf("%.80q is not the name of a service", x.request.Service)
	}

	switch purpose {
	case ToForward:
		if !x.kdc.isTicketService(x.converted.service) {
			return security.KDCBadOption.Errorf("only a ticket to %s can be forwarded", x.kdc.ticketService)
		}
	case ToActForUser:
		return x.convertS4U2Self()
	case ToDelegate:
		return x.convertS4U2Proxy()
	}
	return nil
}

func (x *tgsExchange) convertS4U2Self() (err error) {
	x.user, err = x.request.S4UUser()
	if err != nil {
		return err
	}
	if !x.kdc.domain.IsNamed(x.user.Name.Realm) {
		return statusWrongRealm.Errorf("the user is not in the realm %s, and that has no trusts", x.kdc.domain.Realm())
	}
	x.converted.client = nameOf(x.user.Name)
	return nil
}

func (x *tgsExchange) convertS4U2Proxy() error {
	if len(x.request.AdditionalTickets) != 1 {
		return security.KDCBadOption.Errorf("S4U2Proxy needs one additional ticket, which is the evidence")
	}
	evidence := x.request.AdditionalTickets[0]
	x.converted.evidence = wrapRFC4120Ticket(nameOf(evidence.Service), evidence)
	x.converted.knowsResourceBased = x.request.AsksForResourceBased()
	return nil
}

// answer is the part of the exchange that runs in a transaction.
func (x *tgsExchange) answer(tx store.Tx, event *audit.Event) ([]byte, error) {
	k := x.kdc
	presented, err := k.openPresentedTicket(tx, x.converted.purpose, x.apReq.Ticket)
	if err != nil {
		return nil, err
	}
	event.Target = presented.grant.Client.Account
	sessionKey := presented.encPart.Key

	auth, err := x.acceptAuthenticator(tx, presented)
	if err != nil {
		return nil, err
	}
	clientData, err := x.request.DecryptAuthorizationData(sessionKey, auth.Subkey)
	if err != nil {
		return nil, err
	}

	grant, err := k.grantWithTicket(tx, presented.grant, x.converted)
	if err != nil {
		return nil, err
	}
	describeGrant(event, grant)
	if err := grant.addClientData(clientData); err != nil {
		return nil, err
	}

	var paData krb.TypedValues
	if x.user != nil {
		grant.clientPrincipal = x.user.Name
		paData = x.user.ReplyPAData(auth.ReplyKey(sessionKey))
	}
	reply, err := k.issueRFC4120Ticket(tx, x.request, grant, x.request.Service, x.encTypes)
	if err != nil {
		return nil, err
	}
	reply.PAData = paData

	if auth.Subkey.IsValid() {
		return reply.Encode(auth.Subkey, krb.UsageTGSRepSubkey), nil
	}
	return reply.Encode(sessionKey, krb.UsageTGSRepSessionKey), nil
}

// openPresentedTicket opens the ticket with which a client authenticates a request.
func (k *KDC) openPresentedTicket(r store.Reader, purpose Purpose, ticket krb.Ticket) (*rfc4120Ticket, error) {
	name := nameOf(ticket.Service)
	if err := k.requirePresentable(purpose, name); err != nil {
		return nil, err
	}
	service, err := k.serviceFor(r, name)
	if err != nil {
		return nil, err
	}
	return service.openRFC4120Ticket(ticket, k.config.Now())
}

// acceptAuthenticator decrypts the request's authenticator, checks that the request is the one that it was made for,
// and enters it in the replay cache.
func (x *tgsExchange) acceptAuthenticator(tx store.Tx, presented *rfc4120Ticket) (*krb.Authenticator, error) {
	auth, err := presented.decryptAuthenticator(x.apReq, krb.UsageTGSReqAuthenticator)
	if err != nil {
		return nil, err
	}
	if auth.Subkey.Key != nil && !auth.Subkey.IsValid() {
		return nil, errBadSubkey
	}

	sessionKey := presented.encPart.Key
	if !auth.Checksum.IsKeyedBy(sessionKey) && !auth.Checksum.IsHash() {
		return nil, statusInappropriateChecksum.Errorf(
			"the request's checksum has the type %d: expected that of its session key, or HMAC-MD5, MD5 or SHA-1",
			auth.Checksum.Type)
	}
	if !auth.Checksum.Verify(sessionKey, krb.UsageTGSReqChecksum, x.request.ReqBody) {
		return nil, security.KerberosModified.Errorf("the request is not the one that its authenticator was made for")
	}
	if x.user != nil {
		if err := checkS4UUser(x.user, x.user.Key(sessionKey, auth)); err != nil {
			return nil, err
		}
	}

	if err := presented.acceptOnce(tx, x.apReq, auth, x.kdc.config.Now()); err != nil {
		return nil, err
	}
	return auth, nil
}

// checkS4UUser checks that the requester itself has named the user. That name is not encrypted, so anybody on the way
// could replace a checksum that has no key.
func checkS4UUser(user *krb.S4UUser, key enctype.Key) error {
	if !user.Checksum.IsKeyedBy(key) {
		return statusInappropriateChecksum.Errorf(
			"the checksum of the user's name has the type %d: expected that of its key, or HMAC-MD5",
			user.Checksum.Type)
	}
	if !user.Verify(key) {
		return security.KerberosModified.Errorf("the user's name does not match its checksum")
	}
	return nil
}
