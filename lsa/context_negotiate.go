package lsa

import (
	"context"
	"time"

	"example.com/ntauth/internal/kerberos/krb"
	"example.com/ntauth/internal/store"
	"example.com/ntauth/kdc"
	"example.com/ntauth/security"
)

// This file is the server's side of a context with a standard Kerberos client, which SPNEGO can stretch over up to
// three calls. LSA keeps nothing between them. It gives the server a sealed continuation to bring back.

// continuationLifetime is how long a client has for its next token.
const continuationLifetime = 5 * time.Minute

// A continuation is the state of a negotiation.
type continuation struct {
	Expires     time.Time       `json:"expires"`
	Negotiation krb.Negotiation `json:"negotiation"`

	// The rest are set once the client's ticket has been answered, and only its mechListMIC is missing. TicketToken is
	// the token with that ticket. It is accepted only with the MIC, so a client that gives up leaves no logon behind.
	ExpectedMIC []byte `json:"expected_mic,omitempty"`
	TicketToken []byte `json:"ticket_token,omitempty"`
}

// continuationPurpose ties a continuation to the logon of the server, if it has one.
func continuationPurpose(caller *Caller) string {
	if caller == nil {
		return "continuation"
	}
	return "continuation/" + FormatLogonID(caller.LogonID)
}

// acceptGSSToken is Accept for a standard Kerberos client.
func (l *LSA) acceptGSSToken(ctx context.Context, caller *Caller, request AcceptRequest) (*Accepted, error) {
	state, err := l.openContinuation(caller, request.Continuation)
	if err != nil {
		return nil, err
	}
	ticketToken := request.Sent
	isLastToken := state.ExpectedMIC != nil
	if isLastToken {
		ticketToken = state.TicketToken
	}

	offer, reply, err := state.Negotiation.Read(ticketToken)
	if err != nil {
		return nil, err
	}
	needsAnotherToken := !isLastToken && (offer == nil || state.Negotiation.NeedsMIC)
	if needsAnotherToken && !request.AllowContinue {
		return nil, security.StatusNotSupported.Errorf("the client offers Kerberos, but has not begun with a ticket: " +
			"set allow_continue to negotiate, and note that a client without a ticket often falls back to NTLM")
	}
	if offer == nil {
		return l.continueWith(caller, state, reply), nil
	}

	server, acceptor, err := l.chooseAcceptor(ctx, caller, request.Service, kdc.OfferedTicket(offer))
	if err != nil {
		return nil, err
	}

	var refusal error
	switch {
	case isLastToken:
		reply, refusal = krb.FinishNegotiation(state.ExpectedMIC, request.Sent)
	case needsAnotherToken:
		reply, state.ExpectedMIC, refusal = acceptor.AnswerOffer(offer, l.config.Now())
		if state.ExpectedMIC != nil {
			state.TicketToken = ticketToken
			return l.continueWith(caller, state, reply), nil
		}
	}

	accepted, _, err := l.logonClient(ctx, caller, server, func(tx store.Tx) (*kdc.Connection, error) {
		if refusal != nil {
			return nil, refusal // logonClient audits it.
		}
		return acceptor.AcceptOffer(tx, offer, l.config.Now())
	})
	if err != nil {
		return nil, err
	}
	if isLastToken {
		accepted.Reply = reply // The client has had the answer to its ticket already.
	}
	return accepted, nil
}

// openContinuation returns the state of a negotiation that has not begun if sealed is empty.
func (l *LSA) openContinuation(caller *Caller, sealed []byte) (*continuation, error) {
	state := &continuation{}
	if len(sealed) == 0 {
		return state, nil
	}
	err := l.contextKey.OpenJSON(continuationPurpose(caller), sealed, state)
	if err != nil || !l.config.Now().Before(state.Expires) {
		return nil, security.StatusInvalidParameter.Errorf(
			"the continuation has expired, or was not given to this caller: the client has to start again")
	}
	return state, nil
}

func (l *LSA) continueWith(caller *Caller, state *continuation, reply []byte) *Accepted {
	state.Expires = l.config.Now().Add(continuationLifetime)
	return &Accepted{Reply: reply, Continuation: l.contextKey.SealJSON(continuationPurpose(caller), state)}
}
