package kdc

import (
	"cmp"

	"example.com/ntauth/internal/base/casefold"
	"example.com/ntauth/internal/keys"
	"example.com/ntauth/internal/store"
	"example.com/ntauth/sam"
	"example.com/ntauth/security"
)

// This file is the issuing policy for a client that presents one ticket to get another: a service ticket or a renewal.
// The rules for acting for another account are in policy_delegation.go and policy_s4u.go.

// requirePresentable refuses a ticket to a service that a request with this purpose cannot present. A ticket to any
// service can be renewed. Every other request has to present one to the ticket-granting service.
func (k *KDC) requirePresentable(purpose Purpose, service string) error {
	switch {
	case purpose == ToSetPassword || purpose == ToSetMachineKey:
		if !isPasswordService(service) {
			return wrongTicketError(passwordService, service)
		}
	case purpose != ToRenew && !k.isTicketService(service):
		return wrongTicketError(k.ticketService, service)
	}
	return nil
}

func wrongTicketError(want, got string) error {
	return security.KerberosNotUs.Errorf("the request needs a ticket to %s, but its ticket is to %.80q", want, got)
}

// grantWithTicket decides a request that has presented a valid ticket. It checks the client's account again first.
func (k *KDC) grantWithTicket(r store.Reader, presented *Grant, req request) (*Grant, error) {
	requester, err := k.recheckClient(r, presented)
	if err != nil {
		return nil, err
	}
	policy, err := k.readPolicy(r)
	if err != nil {
		return nil, err
	}

	grant, err := k.grantForPurpose(r, presented, requester, req)
	if err != nil {
		return nil, err
	}
	if err := k.limit(grant, req, policy); err != nil {
		return nil, err
	}
	return grant, nil
}

func (k *KDC) grantForPurpose(r store.Reader, presented *Grant, requester *sam.Account, req request) (*Grant, error) {
	switch req.purpose {
	case ToGetTicket:
		return k.grantService(r, presented, requester, req.service)
	case ToRenew:
		return k.grantRenewal(r, presented, requester, req.service)
	case ToForward:
		return k.grantForwarded(r, presented, requester, req.service)
	case ToActForUser:
		return k.grantS4U2Self(r, presented, requester, req)
	case ToDelegate:
		return k.grantS4U2Proxy(r, presented, requester, req)
	default:
		return nil, security.KDCBadOption.Errorf("no ticket is issued for the purpose %.40q", req.purpose)
	}
}

// deriveGrant starts a new grant from an existing one, with a new session key. The new grant keeps the groups of
// the logon and the end time. It loses Forwardable if the account has become sensitive.
func (k *KDC) deriveGrant(from *Grant, client *sam.Account) *Grant {
	grant := *from
	grant.client = client
	grant.Start = k.config.Now()
	grant.SessionKey = keys.Random()

	grant.Flags = nil
	if from.has(Forwardable) && !client.Settings.Sensitive {
		grant.Flags = append(grant.Flags, Forwardable)
	}
	if from.has(Forwarded) {
		grant.Flags = append(grant.Flags, Forwarded)
	}
	return &grant
}

// grantService gives a client a ticket to a service. That may be the ticket-granting service again, for which a client
// asks if it spells the realm differently and so takes the service's realm for another one.
func (k *KDC) grantService(r store.Reader, presented *Grant, client *sam.Account, name string) (*Grant, error) {
	service, err := k.findService(r, name)
	if err != nil {
		return nil, err
	}
	grant := k.deriveGrant(presented, client)
	if err := k.addressTo(r, grant, service); err != nil {
		return nil, err
	}
	return grant, nil
}

// addressTo makes a new grant one for a service, with the groups, flags and limits that this service gets.
func (k *KDC) addressTo(r store.Reader, grant *Grant, service *sam.ServiceMatch) error {
	grant.Service = service.Name
	grant.ServiceSID = service.Account.SID
	grant.service = service.Account
	if service.Name == k.ticketService {
		return nil
	}
	if service.Name == passwordService {
		grant.restrictToPasswordService()
	}

	identity, err := k.accounts.WithDomainLocal(store.WithoutConflictCheck(r), grant.Client)
	if err != nil {
		return err
	}
	grant.resourceGroups += len(identity.Groups) - len(grant.Client.Groups)
	grant.Client = *identity

	if service.Account.Settings.TrustedForDelegation {
		grant.Flags = append(grant.Flags, OKAsDelegate)
		if err := k.recheckForwardable(r, grant); err != nil {
			return err
		}
	}
	if !grant.allowsUnconstrainedDelegation() {
		grant.Ceiling = min(grant.Ceiling, security.LevelImpersonation)
	}
	return nil
}

// grantRenewal gives a ticket its lifetime again from now, as far as its RenewUntil allows. If the request names
// a service, that must run under the same account as the ticket's.
func (k *KDC) grantRenewal(r store.Reader, presented *Grant, client *sam.Account, name string) (*Grant, error) {
	service, err := k.findService(r, cmp.Or(name, presented.Service))
	if err != nil {
		return nil, err
	}
	isSameAccount := service.Account.SID == presented.ServiceSID
	if !isSameAccount && casefold.Equal(service.Name, presented.Service) {
		return nil, security.KDCServiceUnknown.Errorf("%s no longer runs under the ticket's account", presented.Service)
	}
	if !isSameAccount || service.Name == passwordService {
		return nil, security.KDCBadOption.Errorf(
			"a ticket to %s cannot be renewed as one to %.80q", presented.Service, service.Name)
	}
	if !presented.isRenewable() {
		return nil, security.KDCBadOption.Errorf(
			"the ticket cannot be renewed past %s", formatTime(presented.RenewUntil))
	}
	protected, err := k.isProtectedNow(r, client.SID)
	if err != nil {
		return nil, err
	}
	if protected {
		return nil, security.KDCBadOption.Errorf(
			"%s is in Protected Users, whose tickets are not renewed", presented.Client.Account)
	}

	grant := k.deriveGrant(presented, client)
	grant.service = service.Account
	lifetime := presented.End.Sub(presented.Start)
	grant.End = earlier(grant.Start.Add(lifetime), presented.RenewUntil)

	// The ticket keeps OKAsDelegate only while its service is still trusted.
	if presented.has(OKAsDelegate) && service.Account.Settings.TrustedForDelegation {
		grant.Flags = append(grant.Flags, OKAsDelegate)
	}
	return grant, nil
}
