package kdc

import (
	"context"
	"errors"
	"math"
	"strings"
	"time"

	"example.com/ntauth/internal/audit"
	"example.com/ntauth/internal/base/text"
	"example.com/ntauth/internal/kerberos/enctype"
	"example.com/ntauth/internal/kerberos/krb"
	"example.com/ntauth/internal/keys"
	"example.com/ntauth/internal/store"
	"example.com/ntauth/sam"
	"example.com/ntauth/security"
)

// This file is the authentication service (AS) exchange of RFC 4120 3.1, which issues initial tickets.
// A client usually asks twice. Its first request has no timestamp, and the refusal tells it the salt of its key.

// An asExchange holds the state of one AS-REQ.
type asExchange struct {
	kdc     *KDC
	request *krb.KDCReq
	// encTypes are the supported encryption types that the client has offered, in its order of preference.
	encTypes    []enctype.Type
	workstation string
	// salt and methodData tell the client how to derive its key and pre-authenticate. findClient sets them.
	salt       string
	methodData krb.TypedValues
}

// answerAS returns an AS-REP. With a refusal that has to do with pre-authentication, it returns the method data
// for the KRB-ERROR.
func (k *KDC) answerAS(ctx context.Context, request *krb.KDCReq) (reply []byte, methodData krb.TypedValues, err error) {
	x, err := k.newASExchange(request)
	if err != nil {
		return nil, nil, err
	}

	if request.PAData.Find(krb.PAEncTimestamp) == nil {
		// As in Windows, asking for the salt is not audited unless the name is unknown.
		err = k.config.Store.View(ctx, x.askForTimestamp)
		if !errors.Is(err, security.KDCClientUnknown) {
			return nil, x.methodDataFor(err), err
		}
	}

	draft := k.initialTicketEvent(request.Client.String(), x.workstation, request.Service.String())
	reply, err = runAudited(ctx, k, draft, x.logOn)
	return reply, x.methodDataFor(err), err
}

// newASExchange makes the checks that need no account.
func (k *KDC) newASExchange(request *krb.KDCReq) (*asExchange, error) {
	encTypes, err := k.checkSupported(request)
	if err != nil {
		return nil, err
	}
	needsTicket := request.KDCOptions.Has(krb.Renew|krb.Forwarded|krb.CNameInAddlTkt) ||
		request.EncAuthorizationData.Cipher != nil
	if needsTicket {
		return nil, security.KDCBadOption.Errorf(
			"a request to renew, forward or delegate a ticket, or to add authorization data, has to present a ticket")
	}

	netBIOSName := string(request.Addresses.Find(krb.AddressNetBIOS))
	workstation := text.Clip(strings.TrimSpace(netBIOSName))
	return &asExchange{kdc: k, request: request, encTypes: encTypes, workstation: workstation}, nil
}

func (x *asExchange) methodDataFor(refusal error) krb.TypedValues {
	if errors.Is(refusal, security.KDCPreauthNeeded) || errors.Is(refusal, security.KDCPreauthFailed) {
		return x.methodData
	}
	return nil
}

// askForTimestamp returns the refusal of a request without a timestamp.
func (x *asExchange) askForTimestamp(r store.Reader) error {
	if _, err := x.findClient(r); err != nil {
		return err
	}
	// The user should not be asked for a password in vain.
	if _, err := x.kdc.findService(r, nameOf(x.request.Service)); err != nil {
		return err
	}
	return security.KDCPreauthNeeded
}

// findClient returns the account of the request's client, and sets x.salt and x.methodData.
func (x *asExchange) findClient(r store.Reader) (*sam.Account, error) {
	client, err := x.kdc.accounts.FindClient(r, nameOf(x.request.Client))
	if err != nil {
		return nil, err
	}
	if client == nil {
		return nil, errNoSuchClient
	}

	encTypes, err := usableTypes(client, x.encTypes...)
	if err != nil {
		return nil, err
	}
	x.salt, err = x.kdc.accounts.SaltOf(r, client)
	if err != nil {
		return nil, err
	}
	x.methodData = krb.TypedValues{
		krb.ETypeInfo2(x.salt, encTypes...),
		{Type: krb.PAEncTimestamp},
	}
	return client, nil
}

// logOn authenticates the client and returns the AS-REP.
func (x *asExchange) logOn(tx store.Tx, event *audit.Event) ([]byte, error) {
	k := x.kdc
	client, err := x.findClient(tx)
	if err != nil {
		return nil, err
	}
	event.Target = k.accounts.Principal(client)

	req := newRequest(toLogOn, x.request)
	clientKey, err := x.preauthenticate(tx, client, req.service)
	if err != nil {
		return nil, err
	}

	clientName := k.replyClientName(x.request, client)
	req.client = nameOf(clientName)
	grant, err := k.grantInitial(tx, client, req)
	if err != nil {
		return nil, err
	}
	grant.clientPrincipal = clientName

	reply, err := k.issueRFC4120Ticket(tx, x.request, grant, k.replyServiceName(x.request, grant), x.encTypes)
	if err != nil {
		return nil, err
	}
	reply.PAData = krb.TypedValues{krb.ETypeInfo2(x.salt, clientKey.Type)}
	reply.KVNO = client.KeyVersion
	addExpiryTimes(reply, grant)
	return reply.Encode(clientKey, krb.UsageASRep), nil
}

// preauthenticate asks the issuing policy to check the request's encrypted timestamp.
// It returns the client's key that decrypted the timestamp.
func (x *asExchange) preauthenticate(tx store.Tx, client *sam.Account, service string) (enctype.Key, error) {
	paEncTimestamp := x.request.PAData.Find(krb.PAEncTimestamp)
	encrypted, err := krb.ParseEncTimestamp(paEncTimestamp)
	if err != nil {
		return enctype.Key{}, err
	}
	if !encrypted.EType.IsSupported() {
		return enctype.Key{}, statusETypeNotSupported.Errorf(
			"the timestamp is not encrypted with one of the AES encryption types (17 to 20)")
	}

	var clientKey enctype.Key
	openTimestamp := func(key keys.Key) (timestamp, bool, error) {
		clientKey = enctype.Key{Type: encrypted.EType, Key: key}
		clientTime, err := krb.DecryptTimestamp(*encrypted, clientKey)
		if err != nil {
			return timestamp{}, false, nil //nolint:nilerr // a wrong key is not an error
		}
		return rfc4120Timestamp(*clientTime, 0, *encrypted), true, nil
	}
	attempt := sam.Attempt{Workstation: x.workstation, EncType: encrypted.EType, Sealed: paEncTimestamp}
	err = x.kdc.authenticate(tx, client, service, attempt, openTimestamp)
	return clientKey, err
}

// warningPeriod is how long before its password or account expires a client is told to warn its user.
const warningPeriod = 7 * 24 * time.Hour

// addExpiryTimes tells the client of an initial ticket when its password and its account expire.
func addExpiryTimes(reply *krb.KDCRep, grant *Grant) {
	if grant.Service == passwordService {
		return
	}
	isSoon := func(t time.Time) bool { return t.Before(grant.Start.Add(warningPeriod)) }

	// MIT's clients count seconds in 32 bits, and would take a later time for one in the past.
	passwordExpiry := grant.policy.PasswordExpiry(grant.client)
	if passwordExpiry.Unix() <= math.MaxUint32 {
		reply.KeyExpiration = passwordExpiry
	}
	if isSoon(passwordExpiry) {
		reply.PasswordWarning = passwordExpiry
	}
	if accountExpiry := grant.client.Settings.Expires; isSoon(accountExpiry) {
		reply.AccountWarning = accountExpiry
	}
}
