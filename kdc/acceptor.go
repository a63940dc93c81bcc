package kdc

import (
	"bytes"
	"time"

	"example.com/ntauth/internal/kerberos/enctype"
	"example.com/ntauth/internal/kerberos/krb"
	"example.com/ntauth/internal/keys"
	"example.com/ntauth/internal/store"
	"example.com/ntauth/security"
)

// A Service accepts the tickets to one service name. It needs no connection to the KDC.
type Service struct {
	Name string
	// Key returns one version of the key of the service's account, or nil if it has no such version.
	Key func(version uint32, encType enctype.Type) keys.Key
	// Trusted holds the KDC's signing keys.
	Trusted []keys.Public
	// Generation is the domain's current generation. A ticket of any other is refused.
	Generation string
	// HoldsTcb says that whoever runs the service has SeTcbPrivilege on its machine, and so may act as any user there.
	HoldsTcb bool

	// isKDC says that the service is one of the KDC's own, so that nobody but the KDC has its key.
	isKDC bool
	// takesAnyName accepts a ticket to any name of the service's account.
	takesAnyName bool
	// The rest are set only when it is the KDC that opens the service's tickets.
	krbtgtKeys     []enctype.Key
	grpcTickets    ticketCache[Grant]
	rfc4120Tickets ticketCache[rfc4120Ticket]
}

// A Connection is what a service learns by accepting a client's proof.
type Connection struct {
	Grant *Grant
	// Ticket is the client's ticket, which the service can present as evidence for constrained delegation.
	Ticket Ticket
	// Level is the highest impersonation level that the client allows.
	Level security.ImpersonationLevel
	// Forwarded is the client's initial ticket. It is nil unless Level is delegation.
	Forwarded *Credential
	// Reply is for the client. It proves that the service has its key.
	Reply []byte
	// Protection is set for a standard Kerberos client. It signs and seals further messages.
	Protection *krb.SecurityContext
}

// Verify checks that the real KDC answered, by opening a ticket to this service that the service's machine has just
// fetched. An impostor cannot seal a ticket under the service's key. An impostor that replays a real ticket does not
// know its session key.
func (s *Service) Verify(c *Credential, now time.Time) (*Grant, error) {
	grant, err := s.openTicket(c.Ticket, now)
	if err != nil {
		return nil, err
	}
	if !bytes.Equal(grant.SessionKey, c.SessionKey) {
		return nil, security.KerberosModified.Errorf(
			"the ticket and the KDC's reply have different session keys")
	}
	return grant, nil
}

// Accept checks a proof from Credential.Connect, and enters its authenticator in the replay cache within tx.
func (s *Service) Accept(tx store.Tx, proof Proof, now time.Time) (*Connection, error) {
	grant, err := s.openTicket(proof.Ticket, now)
	if err != nil {
		return nil, err
	}
	grant.addToTrace(tx.Context())

	auth, err := acceptAuthenticator(tx, keys.Boxes{}, grant, toConnect, proof.Authenticator, now)
	if err != nil {
		return nil, err
	}
	if err := auth.checkTarget(grant.Service); err != nil {
		return nil, err
	}

	offered := security.LevelImpersonation
	if auth.Level != nil {
		offered = *auth.Level
	}
	reply := grant.SessionKey.SealJSON(toConnect.forReply(), Receipt{Nonce: auth.Nonce})
	connection := &Connection{Grant: grant, Ticket: proof.Ticket, Reply: reply}
	s.setLevel(connection, offered, auth.Forwarded)
	return connection, nil
}

// Addressee returns the name of the service that a ticket is for, provided that it is a genuine ticket to any service
// of the same account as s. It does not check that the ticket is still valid.
func (s *Service) Addressee(ticket Ticket) (name string, ok bool) {
	grant, err := s.readTicket(ticket)
	if err != nil {
		return "", false
	}
	return grant.Service, true
}

// Ceiling returns the highest impersonation level of a logon that the service makes from a grant.
func (s *Service) Ceiling(grant *Grant) security.ImpersonationLevel {
	// The KDC does not know a machine's privileges, so it gives every S4U2Self ticket the identification level.
	// It is left to the machine to raise that for a service with SeTcbPrivilege.
	isOwnS4U2Self := grant.RequestedBy.SID == grant.ServiceSID
	if s.HoldsTcb && isOwnS4U2Self {
		return security.LevelImpersonation
	}
	return grant.Ceiling
}

// setLevel gives a connection the level that the client has offered, up to the ticket's ceiling.
// The delegation level also needs a forwarded ticket, and the KDC must have marked the service as trusted for
// delegation.
func (s *Service) setLevel(c *Connection, offered security.ImpersonationLevel, forwarded *Credential) {
	level := min(offered, s.Ceiling(c.Grant))
	canDelegate := forwarded != nil && c.Grant.allowsUnconstrainedDelegation()
	if level == security.LevelDelegation && canDelegate {
		c.Level = level
		c.Forwarded = forwarded
		return
	}
	c.Level = min(level, security.LevelImpersonation)
}
