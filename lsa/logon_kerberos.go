package lsa

import (
	"context"
	"time"

	"example.com/ntauth/internal/base/casefold"
	"example.com/ntauth/internal/kerberos/enctype"
	"example.com/ntauth/internal/keys"
	"example.com/ntauth/kdc"
	"example.com/ntauth/sam"
	"example.com/ntauth/security"
)

// kerberosPackage is the authentication package for the domain's accounts. It turns the password into a key,
// and sends the KDC only what that key has sealed.
type kerberosPackage struct{ *domainConnection }

func (kerberosPackage) name() string { return kerberosPackageName }

func (p kerberosPackage) authenticate(ctx context.Context, user, password string) (*authResult, error) {
	key, err := p.client.Key(ctx, user, password)
	if err != nil {
		return nil, fromKerberos(err)
	}
	initial, err := p.client.LogOn(ctx, user, key)
	if err != nil {
		return nil, fromKerberos(err)
	}

	// The initial ticket does not prove that the KDC is real: anyone with the user's key could have issued it. Only the
	// real KDC can also seal a ticket under this machine's key.
	tickets := &ticketCache{initial: initial}
	host := p.service(p.hostService())
	ticket, err := tickets.serviceTicket(ctx, p.domainConnection, host.Name, security.LevelImpersonation)
	if err != nil {
		return nil, p.asTrustFailure(err)
	}
	grant, err := verifyTicketFor(user, host, ticket, p.client.Now())
	if err != nil {
		return nil, p.asTrustFailure(err)
	}

	result := authResultFromNewLogon(grant)
	result.credentials = credentials{ownTickets: tickets, service: p.servicesOf(&initial.Terms)}
	return result, nil
}

// verifyTicketFor opens a ticket with a service's key, and checks that its client is the given user.
func verifyTicketFor(user string, service *kdc.Service, ticket *kdc.Credential, now time.Time) (*kdc.Grant, error) {
	grant, err := service.Verify(ticket, now)
	if err != nil {
		return nil, err
	}

	_, wanted := sam.SplitName(user)
	_, got := sam.SplitName(grant.Client.Account.Name)
	isLogonName := grant.LogonName != "" && casefold.Equal(user, grant.LogonName)
	if !casefold.Equal(wanted, got) && !isLogonName {
		return nil, security.KerberosBadMatch.Errorf("the ticket is for another user")
	}
	return grant, nil
}

// servicesOf returns a function that gives a named service the keys to open its tickets. It returns nil if the account
// runs no service, so that the session does not keep the account's long-term keys.
func (p kerberosPackage) servicesOf(terms *kdc.Terms) func(name string) *kdc.Service {
	if len(terms.ServingKeys) == 0 {
		return nil
	}

	// A controller of an earlier release sends only two of the types.
	keysByType := map[enctype.Type]map[uint32]keys.Key{
		enctype.Preferred:  terms.ServingKeys,
		enctype.ForTickets: terms.StockKeys,
	}
	findKey := func(version uint32, encType enctype.Type) keys.Key {
		if keySet, ok := terms.KeySets[version]; ok {
			return keySet[encType]
		}
		return keysByType[encType][version]
	}
	return func(name string) *kdc.Service {
		return p.serviceWithKeys(name, findKey)
	}
}

func (p kerberosPackage) changePassword(ctx context.Context, user, oldPassword, newPassword string) error {
	key, err := p.client.Key(ctx, user, oldPassword)
	if err != nil {
		return fromKerberos(err)
	}
	err = p.client.ChangePassword(ctx, user, key, newPassword)
	return fromKerberos(err)
}
