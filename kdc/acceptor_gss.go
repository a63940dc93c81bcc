package kdc

import (
	"cmp"
	"strings"
	"time"

	"example.com/ntauth/internal/kerberos/krb"
	"example.com/ntauth/internal/store"
	"example.com/ntauth/sam"
	"example.com/ntauth/security"
)

// AcceptDirectoryOffer is like [Service.AcceptOffer], for a client of this controller's LDAP service.
//
// It takes a ticket to the LDAP service of any of the domain's controllers. They all have the same keys and the same
// replay cache, and a name such as ldap/localhost does not say which of them a client will reach.
func (k *KDC) AcceptDirectoryOffer(tx store.Tx, offer *krb.InitialContextToken) (*Connection, error) {
	name := offer.Ticket.Service.String()
	account, err := k.accounts.FindService(tx, name)
	if err != nil {
		return nil, err
	}
	class, _, _ := strings.Cut(name, "/")
	isLDAP := strings.EqualFold(class, sam.DirectoryServiceClass)
	if !isLDAP || account == nil || !k.accounts.IsControllerAccount(account) {
		return nil, security.KerberosNotUs.Errorf(
			"the ticket is for %.80q, which is not the LDAP service of a controller", name)
	}
	service, err := k.serviceFor(tx, name)
	if err != nil {
		return nil, err
	}

	// Anybody can change the name on the outside of the ticket, so the one inside has to be the same.
	service.takesAnyName = false
	return service.AcceptOffer(tx, offer, k.config.Now())
}

// AcceptOffer is Accept for a standard Kerberos client. The offer is the GSS-API token with that client's ticket,
// and the connection's Reply is the token to send back.
func (s *Service) AcceptOffer(tx store.Tx, offer *krb.InitialContextToken, now time.Time) (*Connection, error) {
	opened, err := s.openOffer(offer, now)
	if err != nil {
		return nil, err
	}
	if err := opened.ticket.acceptOnce(tx, &offer.APReq, opened.auth, now); err != nil {
		return nil, err
	}

	grant := opened.ticket.grant
	options := opened.protection.Options
	connection := &Connection{
		Grant:      grant,
		Ticket:     wrapRFC4120Ticket(grant.Service, offer.Ticket),
		Reply:      opened.reply,
		Protection: opened.protection,
	}
	switch {
	case options.IdentifyOnly:
		s.setLevel(connection, security.LevelIdentification, nil)
	case options.Deleg == nil:
		s.setLevel(connection, security.LevelImpersonation, nil)
	default:
		forwarded := forwardedCredential(grant.Client.Account.Name, options.Deleg)
		s.setLevel(connection, security.LevelDelegation, forwarded)
	}
	return connection, nil
}

// AnswerOffer returns the reply to an offer. If SPNEGO still needs a mechListMIC from the client, it also returns the
// value that this must have. It does not check for a replay, so the client is authenticated only once AcceptOffer has
// accepted the same offer.
func (s *Service) AnswerOffer(offer *krb.InitialContextToken, now time.Time) (reply, expectedMIC []byte, err error) {
	opened, err := s.openOffer(offer, now)
	if err != nil {
		return nil, nil, err
	}
	return opened.reply, opened.protection.ExpectedMIC, nil
}

// An openedOffer is an offer that has passed every check but that of the replay cache.
type openedOffer struct {
	ticket     *rfc4120Ticket
	auth       *krb.Authenticator
	reply      []byte
	protection *krb.SecurityContext
}

func (s *Service) openOffer(offer *krb.InitialContextToken, now time.Time) (*openedOffer, error) {
	ticket, err := s.openRFC4120Ticket(offer.Ticket, now)
	if err != nil {
		return nil, err
	}
	sessionKey := ticket.encPart.Key

	auth, err := ticket.decryptAuthenticator(&offer.APReq, krb.UsageAPReqAuthenticator)
	if err != nil {
		return nil, err
	}
	options, err := auth.GSSChecksum(sessionKey)
	if err != nil {
		return nil, err
	}
	reply, protection, err := offer.Establish(auth, options, sessionKey)
	if err != nil {
		return nil, err
	}
	return &openedOffer{ticket: ticket, auth: auth, reply: reply, protection: protection}, nil
}

// forwardedCredential converts the initial ticket that a client has delegated, so that a Client can use it.
func forwardedCredential(client string, delegated *krb.Credential) *Credential {
	service := "krbtgt/" + strings.ToUpper(delegated.Ticket.Service.Realm)
	return &Credential{
		Ticket: wrapRFC4120Ticket(service, delegated.Ticket),
		Terms: Terms{
			Client:     client,
			Service:    service,
			SessionKey: delegated.Key.Key,
			Flags:      fromTicketFlags(delegated.Flags),
			Start:      delegated.StartTime.Unix(),
			End:        delegated.EndTime.Unix(),
			RenewUntil: cmp.Or(delegated.RenewTill, delegated.EndTime).Unix(),
		},
	}
}
