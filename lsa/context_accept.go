package lsa

import (
	"context"

	"example.com/ntauth/internal/base/text"
	"example.com/ntauth/internal/kerberos/krb"
	"example.com/ntauth/internal/store"
	"example.com/ntauth/kdc"
	"example.com/ntauth/sam"
	"example.com/ntauth/security"
)

// This file is the server's side of a security context. It turns what a client has sent into a network logon.

// An AcceptRequest is what a server asks its LSA when a client has sent it something.
type AcceptRequest struct {
	// Sent is the client's context, or the GSS-API or SPNEGO token of a standard Kerberos client.
	Sent []byte
	// Service is any name of the accepting account. If it is empty, the account is the machine's or the caller's.
	Service string
	// AllowContinue lets the result be a Continuation.
	AllowContinue bool
	// Continuation comes from the previous result for the same client, if there was one.
	Continuation []byte
}

// Accepted is the result of an AcceptRequest. It has either a Token or a Continuation.
type Accepted struct {
	// Token is the client's network logon, and Service is the name that its ticket was for.
	Token   *Token
	Service string
	// Reply is for the client.
	Reply []byte
	// Continuation says that the client has to answer the Reply before it is logged on.
	Continuation []byte
}

// AcceptContext is [LSA.Accept] for a client that needs only one message. It is kept for the programs that call it.
func (l *LSA) AcceptContext(
	ctx context.Context, caller *Caller, sent []byte, service string,
) (token *Token, reply []byte, err error) {
	accepted, err := l.Accept(ctx, caller, AcceptRequest{Sent: sent, Service: service})
	if err != nil {
		return nil, nil, err
	}
	return accepted.Token, accepted.Reply, nil
}

// Accept turns a client's context into a network logon. For the machine's own services, caller may be nil.
func (l *LSA) Accept(ctx context.Context, caller *Caller, request AcceptRequest) (*Accepted, error) {
	if request.Service != text.Clip(request.Service) {
		return nil, security.StatusInvalidParameter.Errorf("the service's name is too long")
	}
	if krb.LooksLikeGSSToken(request.Sent) {
		return l.acceptGSSToken(ctx, caller, request)
	}

	message, err := decodeContext(request.Sent)
	if err != nil {
		return nil, err
	}
	if message.Anonymous {
		token, err := l.logonAnonymously(ctx, caller)
		if err != nil {
			return nil, err
		}
		return &Accepted{Token: token}, nil
	}

	server, acceptor, err := l.chooseAcceptor(ctx, caller, request.Service, message.Ticket)
	if err != nil {
		return nil, err
	}
	accepted, _, err := l.logonClient(ctx, caller, server, func(tx store.Tx) (*kdc.Connection, error) {
		return acceptor.Accept(tx, *message.Proof, l.config.Now())
	})
	return accepted, err
}

// AcceptDirectoryContext is like Accept, for a standard Kerberos client of a controller's LDAP service.
// It also returns the context with which to sign and seal messages.
func (l *LSA) AcceptDirectoryContext(
	ctx context.Context, offer *krb.InitialContextToken,
) (*Accepted, *krb.SecurityContext, error) {
	if !l.IsController() {
		return nil, nil, security.StatusInvalidDomainRole.Errorf("%s is not a controller", l.config.Machine)
	}
	server := l.connection.Load().machineServer()
	return l.logonClient(ctx, nil, server, func(tx store.Tx) (*kdc.Connection, error) {
		return l.config.KDC.AcceptDirectoryOffer(tx, offer)
	})
}

// logonClient starts the network logon of the client whose ticket and authenticator the function accept checks.
// For a standard Kerberos client, it also returns the context with which to sign and seal messages.
func (l *LSA) logonClient(
	ctx context.Context, caller *Caller, server serverAccount, accept func(store.Tx) (*kdc.Connection, error),
) (*Accepted, *krb.SecurityContext, error) {
	l.replaySweeper.Sweep(ctx, l.config.Store, l.config.Now())

	var connection *kdc.Connection
	attempt := networkAttempt(caller, kerberosPackageName)
	token, err := l.startSession(ctx, attempt, func(tx store.Tx) (_ *authResult, err error) {
		connection, err = accept(tx)
		if err != nil {
			return nil, err
		}
		return server.authResultOf(connection), nil
	})
	if err != nil {
		return nil, nil, err
	}
	accepted := &Accepted{Token: token, Service: connection.Grant.Service, Reply: connection.Reply}
	return accepted, connection.Protection, nil
}

// networkAttempt describes a network logon without a password, which a server asks for on behalf of its client.
func networkAttempt(server *Caller, packageName string) logonAttempt {
	return logonAttempt{
		LogonRequest: LogonRequest{Type: Network, By: server},
		packageName:  packageName,
		source:       sourceContext,
	}
}

func (l *LSA) logonAnonymously(ctx context.Context, server *Caller) (*Token, error) {
	attempt := networkAttempt(server, anonymousPackageName)
	return l.startSession(ctx, attempt, func(store.Tx) (*authResult, error) {
		return &authResult{
			identity: &sam.Identity{Account: wellKnownPrincipal(security.Anonymous), PrimaryGroup: security.Anonymous},
			level:    new(security.LevelAnonymous),
		}, nil
	})
}
