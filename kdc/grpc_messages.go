package kdc

import (
	"context"

	"example.com/ntauth/internal/kerberos/enctype"
	"example.com/ntauth/internal/keys"
	"example.com/ntauth/sam"
	"example.com/ntauth/security"
)

// This file has the calls of the gRPC front, and the requests and replies that pass between a Client and a KDC.

// An Exchange is a KDC as its clients see it: either the KDC itself, or a connection to a domain's controllers.
type Exchange interface {
	// Controllers returns how many KDCs there are. After NO_LOGON_SERVERS, the next call goes to another one.
	Controllers() int
	// Realm describes the domain.
	Realm(ctx context.Context) (*Realm, error)
	// Salt returns the salt with which a client derives its long-term key from its password.
	Salt(ctx context.Context, client string) (string, error)
	// InitialTicket issues a ticket to a client that proves that it has its long-term key.
	InitialTicket(ctx context.Context, request InitialRequest) (*Issued, error)
	// Ticket issues a ticket to a client that presents another one.
	Ticket(ctx context.Context, request TicketRequest) (*Issued, error)
	// Submit sets a password or a machine's key, for ToSetPassword or ToSetMachineKey. It returns a sealed Receipt.
	Submit(ctx context.Context, purpose Purpose, proof Proof) ([]byte, error)
}

// A Realm describes a domain to its members.
type Realm struct {
	sam.Domain
	// Controller is the name of the machine that answered.
	Controller string `json:"controller"`
	// SigningKeys verify tickets.
	SigningKeys []keys.Public `json:"signing_keys"`
	// Generation is named in each of the realm's tickets. It changes when a lab is reset.
	Generation string `json:"generation,omitempty"`
}

// A Purpose says what an authenticator is for. Each purpose has its own derived key,
// so an authenticator that is intercepted cannot be used for any other.
type Purpose string

// The purposes of an authenticator. The first five are for Exchange.Ticket, and the next two for Exchange.Submit.
const (
	ToGetTicket     Purpose = "service-ticket"
	ToRenew         Purpose = "renew"
	ToForward       Purpose = "forward"
	ToActForUser    Purpose = "for-user" // S4U2Self
	ToDelegate      Purpose = "delegate" // S4U2Proxy
	ToSetPassword   Purpose = "password"
	ToSetMachineKey Purpose = "machine-key"

	toLogOn   Purpose = "preauth" // the sealed timestamp of an InitialRequest
	toConnect Purpose = "context" // from a client to a service
)

// forReply returns the purpose for which the reply to such an authenticator is sealed.
func (p Purpose) forReply() string {
	return string(p) + "-reply"
}

// A Ticket is a Grant that the KDC has signed and then sealed under the service's key.
type Ticket struct {
	Service    string `json:"service"`
	KeyVersion uint32 `json:"key_version"`
	Sealed     []byte `json:"sealed"`
}

// A Proof is a ticket with a sealed authenticator, which proves that the sender has the ticket's session key.
// It corresponds to the AP-REQ of RFC 4120.
type Proof struct {
	Ticket        Ticket `json:"ticket"`
	Authenticator []byte `json:"authenticator"`
}

// An InitialRequest asks for a ticket with a long-term key. It corresponds to the AS-REQ of RFC 4120.
type InitialRequest struct {
	Client, Workstation string
	// Service is the ticket-granting service if it is empty.
	Service string
	// SealedTimestamp is an authenticator that is sealed under the client's long-term key.
	SealedTimestamp []byte
}

// A TicketRequest asks for a ticket with another ticket. It corresponds to the TGS-REQ of RFC 4120.
type TicketRequest struct {
	Purpose Purpose
	Proof   Proof
	// Target is a service. For ToActForUser it is a user, and for ToRenew it is empty.
	Target string
	// Evidence is the client's ticket to the requester, for ToDelegate.
	Evidence Ticket
}

// Issued is the KDC's reply to a request for a ticket.
type Issued struct {
	Ticket Ticket
	// SealedReply holds the ticket's Terms, under the key that sealed the request's authenticator.
	SealedReply []byte
}

// Terms are what the KDC tells the holder of a ticket about it, since the holder cannot open it.
// Times are in seconds since 1970.
type Terms struct {
	// Nonce repeats the request's, which ties the reply to that request.
	Nonce      string   `json:"nonce"`
	Client     string   `json:"client"`
	Service    string   `json:"service"`
	SessionKey keys.Key `json:"session_key"`
	Flags      []Flag   `json:"flags,omitempty"`
	Start      int64    `json:"start"`
	End        int64    `json:"end"`
	RenewUntil int64    `json:"renew_until"`
	// Level is the ticket's ceiling. Credential.Ceiling reads it.
	Level *security.ImpersonationLevel `json:"level,omitempty"`
	// ToController says that the service is a domain controller's.
	ToController bool `json:"to_controller,omitempty"`
	// Services lists the services that are registered to the client's account. It comes only with a ticket to the
	// ticket-granting service.
	Services []string `json:"services,omitempty"`
	// ServingKeys comes with an initial ticket if services run under the client's account.
	// It holds, by version, each key that still opens the tickets of the gRPC front to those services.
	ServingKeys map[uint32]keys.Key `json:"serving_keys,omitempty"`
	// StockKeys is like ServingKeys, but its keys are of type 18, which the RFC 4120 front uses by default. "Stock"
	// means standard Kerberos.
	StockKeys map[uint32]keys.Key `json:"stock_keys,omitempty"`
	// KeySets has the same versions again, each with its keys of all four encryption types.
	KeySets map[uint32]enctype.Set `json:"key_sets,omitempty"`
}

func (k *KDC) termsOf(g *Grant, nonce string) Terms {
	terms := Terms{
		Nonce:        nonce,
		Client:       g.Client.Account.Name,
		Service:      g.Service,
		SessionKey:   g.SessionKey,
		Flags:        g.Flags,
		Start:        g.Start.Unix(),
		End:          g.End.Unix(),
		RenewUntil:   g.RenewUntil.Unix(),
		Level:        new(g.Ceiling),
		ToController: k.accounts.IsControllerAccount(g.service),
	}
	if g.Service == k.ticketService {
		terms.Services = g.client.Settings.ServiceNames
	}
	return terms
}

// A Receipt is the reply to a new password or machine key. A service also answers a client's Proof with one.
type Receipt struct {
	// Nonce repeats the request's.
	Nonce string `json:"nonce"`

	// The other fields come only with a machine key. The receipt is sealed, so a machine that joins the domain can
	// trust the realm's keys as far as it trusts the administrator's password.
	Account    security.Principal `json:"account,omitzero"`
	KeyVersion uint32             `json:"key_version,omitempty"`
	Realm      *Realm             `json:"realm,omitempty"`
}
