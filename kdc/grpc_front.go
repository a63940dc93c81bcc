package kdc

import (
	"context"
	"errors"

	"example.com/ntauth/internal/audit"
	"example.com/ntauth/internal/base/text"
	"example.com/ntauth/internal/kerberos/enctype"
	"example.com/ntauth/internal/keys"
	"example.com/ntauth/internal/store"
	"example.com/ntauth/internal/trace"
	"example.com/ntauth/sam"
	"example.com/ntauth/security"
)

// This file is the KDC's side of Exchange.
// The handlers of KdcService convert their protobuf messages and call these methods.

// Controllers implements Exchange.
func (k *KDC) Controllers() int {
	return 1
}

// Realm implements Exchange.
func (k *KDC) Realm(context.Context) (*Realm, error) {
	return &Realm{
		Domain:      k.domain,
		Controller:  k.config.Controller,
		SigningKeys: k.signingKeys(),
		Generation:  k.generation,
	}, nil
}

// Salt implements Exchange.
func (k *KDC) Salt(ctx context.Context, client string) (_ string, err error) {
	ctx, traced := trace.Begin(ctx, "KDC", "Salt")
	defer traced.End(&err)

	return k.accounts.Salt(ctx, text.Clip(client))
}

// InitialTicket implements Exchange. An unknown name and a wrong key look the same to its caller,
// because both take the same steps and get the same error.
func (k *KDC) InitialTicket(ctx context.Context, request InitialRequest) (_ *Issued, err error) {
	ctx, traced := trace.Begin(ctx, "KDC", "InitialTicket")
	defer traced.End(&err)

	if request.Service == "" {
		request.Service = k.ticketService
	}
	if err := checkNameLengths(request.Client, request.Service); err != nil {
		return nil, err
	}
	if len(request.SealedTimestamp) == 0 {
		return nil, security.KDCPreauthNeeded.Errorf("the request has no sealed timestamp")
	}
	request.Workstation = text.Clip(request.Workstation)

	draft := k.initialTicketEvent(request.Client, request.Workstation, request.Service)
	issued, err := runAudited(ctx, k, draft, func(tx store.Tx, event *audit.Event) (*Issued, error) {
		return k.answerInitialRequest(tx, request, event)
	})
	if errors.Is(err, security.KDCClientUnknown) || errors.Is(err, security.KDCPreauthFailed) {
		return nil, security.KDCPreauthFailed.Errorf("the name is unknown or the key is wrong")
	}
	return issued, err
}

func (k *KDC) answerInitialRequest(tx store.Tx, request InitialRequest, event *audit.Event) (*Issued, error) {
	client, err := k.accounts.FindClient(tx, request.Client)
	if err != nil {
		return nil, err
	}
	if client == nil {
		return nil, errNoSuchClient
	}
	event.Target = k.accounts.Principal(client)

	// openTimestamp keeps the key that worked and what it opened, which the reply needs.
	var clientKey keys.Key
	var auth authenticator
	openTimestamp := func(key keys.Key) (timestamp, bool, error) {
		if err := key.OpenJSON(string(toLogOn), request.SealedTimestamp, &auth); err != nil {
			return timestamp{}, false, nil //nolint:nilerr // a wrong key is not an error
		}
		clientKey = key
		return auth.timestamp(), true, auth.checkTarget(request.Service)
	}
	attempt := sam.Attempt{Workstation: request.Workstation, Sealed: request.SealedTimestamp}
	if err := k.authenticate(tx, client, request.Service, attempt, openTimestamp); err != nil {
		return nil, err
	}

	req := auth.request(toLogOn)
	req.client = request.Client
	req.service = request.Service
	grant, err := k.grantInitial(tx, client, req)
	if err != nil {
		return nil, err
	}

	terms := k.termsOf(grant, auth.Nonce)
	if len(client.Settings.ServiceNames) > 0 && grant.Service != passwordService {
		if err := k.addServiceKeys(tx, client, &terms); err != nil {
			return nil, err
		}
	}
	sealedReply := clientKey.SealJSON(toLogOn.forReply(), terms)
	return k.issueTicket(tx, grant, sealedReply)
}

// addServiceKeys gives an account that runs services the keys with which to open the tickets to them.
func (k *KDC) addServiceKeys(r store.Reader, account *sam.Account, terms *Terms) error {
	keySets, err := k.accounts.Keys(r, account)
	if err != nil {
		return err
	}

	terms.KeySets = keySets
	terms.ServingKeys = map[uint32]keys.Key{}
	terms.StockKeys = map[uint32]keys.Key{}
	for version, keySet := range keySets {
		terms.ServingKeys[version] = keySet[enctype.Preferred]
		terms.StockKeys[version] = keySet[enctype.ForTickets]
	}
	return nil
}

// Ticket implements Exchange.
func (k *KDC) Ticket(ctx context.Context, request TicketRequest) (_ *Issued, err error) {
	ctx, traced := trace.Begin(ctx, "KDC", "Ticket")
	defer traced.End(&err)

	if err := checkNameLengths(request.Target, request.Proof.Ticket.Service, request.Evidence.Service); err != nil {
		return nil, err
	}
	draft := ticketEvent(request.Purpose, request.Target)
	return runAudited(ctx, k, draft, func(tx store.Tx, event *audit.Event) (*Issued, error) {
		return k.answerTicketRequest(tx, request, event)
	})
}

// convert returns the request for the issuing policy. auth is the opened authenticator of the TicketRequest.
func (t TicketRequest) convert(auth *authenticator) request {
	req := auth.request(t.Purpose)
	req.evidence = t.Evidence
	req.knowsResourceBased = true
	if t.Purpose == ToActForUser {
		req.client = t.Target
	} else {
		req.service = t.Target
	}
	return req
}

func (k *KDC) answerTicketRequest(tx store.Tx, request TicketRequest, event *audit.Event) (*Issued, error) {
	presented, auth, err := k.acceptProof(tx, request.Purpose, request.Proof, event)
	if err != nil {
		return nil, err
	}
	if err := auth.checkTarget(request.Target); err != nil {
		return nil, err
	}

	grant, err := k.grantWithTicket(tx, presented, request.convert(auth))
	if err != nil {
		return nil, err
	}
	describeGrant(event, grant)

	replyBox := k.boxes.For(presented.SessionKey, request.Purpose.forReply())
	sealedReply := replyBox.SealJSON(k.termsOf(grant, auth.Nonce))
	return k.issueTicket(tx, grant, sealedReply)
}

// Submit implements Exchange. The new secret arrives in the authenticator, so it is sealed under the session key.
func (k *KDC) Submit(ctx context.Context, purpose Purpose, proof Proof) (_ []byte, err error) {
	ctx, traced := trace.Begin(ctx, "KDC", "Submit")
	defer traced.End(&err)

	// The opener keeps what the reply needs.
	var sessionKey keys.Key
	var nonce string
	receipt, err := k.submit(ctx, purpose, func(tx store.Tx, event *audit.Event) (*submission, error) {
		ticket, auth, err := k.acceptProof(tx, purpose, proof, event)
		if err != nil {
			return nil, err
		}
		sessionKey = ticket.SessionKey
		nonce = auth.Nonce
		return &submission{
			ticket:     ticket,
			target:     auth.Target,
			password:   auth.Password,
			mustChange: auth.MustChange,
			secret:     auth.Secret,
			replace:    auth.Replace,
		}, nil
	})
	if err != nil {
		return nil, err
	}

	receipt.Nonce = nonce
	return sessionKey.SealJSON(purpose.forReply(), receipt), nil
}

// acceptProof checks a proof, and makes its client the target of event.
func (k *KDC) acceptProof(
	tx store.Tx, purpose Purpose, proof Proof, event *audit.Event,
) (*Grant, *authenticator, error) {
	if err := k.requirePresentable(purpose, proof.Ticket.Service); err != nil {
		return nil, nil, err
	}
	presented, err := k.openTicket(tx, proof.Ticket)
	if err != nil {
		return nil, nil, err
	}
	event.Target = presented.Client.Account

	auth, err := acceptAuthenticator(tx, k.boxes, presented, purpose, proof.Authenticator, k.config.Now())
	if err != nil {
		return nil, nil, err
	}
	return presented, auth, nil
}

// issueTicket seals a grant under the current key of its service.
func (k *KDC) issueTicket(r store.Reader, grant *Grant, sealedReply []byte) (*Issued, error) {
	key, err := k.currentKey(r, grant.service, enctype.Preferred)
	if err != nil {
		return nil, err
	}
	grant.addToTrace(r.Context())

	ticket, err := k.sealTicket(grant, key)
	if err != nil {
		return nil, err
	}
	return &Issued{Ticket: ticket, SealedReply: sealedReply}, nil
}

// checkNameLengths refuses very long names, because working on one in a transaction would hold up every other writer.
// The gRPC server limits the fields of a request too, but it cannot see into a sealed authenticator.
func checkNameLengths(names ...string) error {
	const maxBytes = 4096
	for _, name := range names {
		if len(name) > maxBytes {
			return security.StatusInvalidParameter.Errorf(
				"a name in the request has %d bytes, and the limit is %d", len(name), maxBytes)
		}
	}
	return nil
}
