package kdc

import (
	"errors"
	"time"

	"example.com/ntauth/internal/base/casefold"
	"example.com/ntauth/internal/kerberos/enctype"
	"example.com/ntauth/internal/kerberos/krb"
	"example.com/ntauth/internal/keys"
	"example.com/ntauth/security"
)

// This file is how a service opens a ticket from either front. It accepts a ticket only if that is sealed under the
// service's key and signed by the KDC. Without the signature, a service could write its own tickets.

var errNotSignedByKDC = security.KerberosModified.Errorf("the ticket does not have a valid signature from the KDC")

// wrongClientError refuses an authenticator whose client differs from the client in its ticket.
func wrongClientError(inTicket security.Principal, inAuthenticator string) error {
	return security.KerberosBadMatch.Errorf(
		"the ticket is for %s, but the authenticator is from %.80q", inTicket, inAuthenticator)
}

// openTicket opens a ticket of the gRPC front, or an RFC 4120 ticket that wrapRFC4120Ticket has put in that form.
func (s *Service) openTicket(t Ticket, now time.Time) (*Grant, error) {
	if !s.answersTo(t.Service) {
		return nil, security.KerberosNotUs.Errorf("the ticket is for %.80q, not %.80q", t.Service, s.Name)
	}
	grant, err := s.readTicket(t)
	if err != nil {
		return nil, err
	}
	if err := s.checkGrant(grant, now); err != nil {
		return nil, err
	}
	return grant, nil
}

// readTicket is the part of openTicket that decrypts a ticket and verifies its signature.
func (s *Service) readTicket(t Ticket) (*Grant, error) {
	key, err := s.requireKey(t.KeyVersion, enctype.Preferred)
	if err != nil {
		return nil, err
	}

	grant, err := s.grpcTickets.get(t.Sealed, key, func() (*Grant, error) {
		return s.unsealTicket(t, key)
	})
	if errors.Is(err, keys.ErrUnsealable) {
		// It may be a wrapped RFC 4120 ticket. A wrapped ticket names the key that opens it, so it must not be cached
		// under the key that was tried here.
		return s.readWrappedTicket(t)
	}
	return grant, err
}

// wrapRFC4120Ticket puts an RFC 4120 ticket in the form that the gRPC front takes. That lets a server whose client
// spoke RFC 4120 use the client's ticket for delegation.
func wrapRFC4120Ticket(service string, ticket krb.Ticket) Ticket {
	return Ticket{Service: service, KeyVersion: ticket.EncPart.KVNO, Sealed: ticket.Encode()}
}

// OfferedTicket returns the ticket of a standard Kerberos client, in the form that the gRPC front takes.
func OfferedTicket(offer *krb.InitialContextToken) Ticket {
	return wrapRFC4120Ticket(offer.Ticket.Service.String(), offer.Ticket)
}

// readWrappedTicket reads what wrapRFC4120Ticket has made.
func (s *Service) readWrappedTicket(t Ticket) (*Grant, error) {
	ticket, err := krb.ParseTicket(t.Sealed)
	if err != nil {
		// It is a ticket of neither front, which usually means that it was sealed under some other key.
		return nil, security.KerberosBadIntegrity.Errorf(
			"the ticket cannot be decrypted with the key of %.80q", t.Service)
	}
	opened, err := s.readRFC4120Ticket(*ticket)
	if err != nil {
		return nil, err
	}
	return opened.grant, nil
}

// openRFC4120Ticket opens a ticket of the RFC 4120 front.
func (s *Service) openRFC4120Ticket(ticket krb.Ticket, now time.Time) (*rfc4120Ticket, error) {
	opened, err := s.readRFC4120Ticket(ticket)
	if err != nil {
		return nil, err
	}
	if err := s.checkGrant(opened.grant, now); err != nil {
		return nil, err
	}
	return opened, nil
}

// readRFC4120Ticket is the part of openRFC4120Ticket that decrypts a ticket and verifies its signatures.
func (s *Service) readRFC4120Ticket(ticket krb.Ticket) (*rfc4120Ticket, error) {
	encType := ticket.EncPart.EType
	if !encType.IsSupported() {
		return nil, s.undecryptableError(ticket)
	}
	key, err := s.requireKey(ticket.EncPart.KVNO, encType)
	if err != nil {
		return nil, err
	}

	return s.rfc4120Tickets.get(ticket.EncPart.Cipher, key, func() (*rfc4120Ticket, error) {
		return s.decryptRFC4120Ticket(ticket, enctype.Key{Type: encType, Key: key})
	})
}

func (s *Service) answersTo(name string) bool {
	return s.takesAnyName || casefold.Equal(name, s.Name)
}

func (s *Service) requireKey(version uint32, encType enctype.Type) (keys.Key, error) {
	key := s.Key(version, encType)
	if key == nil {
		return nil, security.KerberosBadKeyVersion.Errorf("%.80q has no key of version %d", s.Name, version)
	}
	return key, nil
}

// checkGrant is the last step in opening a ticket. It checks that the ticket is for this service and is valid now.
func (s *Service) checkGrant(g *Grant, now time.Time) error {
	switch {
	case !s.answersTo(g.Service):
		return security.KerberosNotUs.Errorf("the ticket is for %s, not %.80q", g.Service, s.Name)
	case g.generation != s.Generation:
		return security.KerberosTicketExpired.Errorf("the lab has been reset since the ticket was issued: log on again")
	case g.Start.After(now.Add(Skew)):
		return security.KerberosTicketEarly.Errorf("the ticket is not valid until %s", formatTime(g.Start))
	case !now.Before(g.End):
		return security.KerberosTicketExpired.Errorf("the ticket expired at %s", formatTime(g.End))
	}
	return nil
}
