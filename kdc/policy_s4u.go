package kdc

import (
	"cmp"
	"fmt"
	"slices"

	"example.com/ntauth/internal/base/casefold"
	"example.com/ntauth/internal/store"
	"example.com/ntauth/sam"
	"example.com/ntauth/security"
)

// This file is the part of the issuing policy for the two extensions of MS-SFU, with which a server gets tickets in
// another account's name: S4U2Self (protocol transition) and S4U2Proxy (constrained delegation). In both, presented is
// the server's own initial ticket.

// maxTransitedServices bounds a chain of S4U2Proxy requests, because each one makes the ticket longer.
const maxTransitedServices = 32

// grantS4U2Self gives a server a ticket to itself in the name of a user, who takes no part in the request.
func (k *KDC) grantS4U2Self(r store.Reader, presented *Grant, server *sam.Account, req request) (*Grant, error) {
	service, err := k.findOwnService(r, server, req.service)
	if err != nil {
		return nil, err
	}
	user, err := k.findS4UUser(r, req.client)
	if err != nil {
		return nil, err
	}
	grant, err := k.newLogonGrant(r, user, req.client)
	if err != nil {
		return nil, err
	}

	grant.RequestedBy = k.accounts.Principal(server)
	grant.Ceiling = security.LevelIdentification
	grant.End = presented.End
	grant.RenewUntil = presented.End

	// A server whose DelegateTo is empty gets a forwardable ticket too, because resource-based delegation needs one.
	// It can use that ticket only for the services that accept delegation from it.
	if server.Settings.ProtocolTransition || len(server.Settings.DelegateTo) == 0 {
		grant.Flags = []Flag{Forwardable}
	}

	if err := k.beginLogon(r, grant); err != nil {
		return nil, err
	}
	if err := k.addressTo(r, grant, service); err != nil {
		return nil, err
	}
	return grant, nil
}

// findOwnService returns the named service, which must run under the server. An empty name stands for its first.
func (k *KDC) findOwnService(r store.Reader, server *sam.Account, name string) (*sam.ServiceMatch, error) {
	services := k.accounts.ServicesOf(server)
	if len(services) == 0 {
		return nil, security.KDCBadOption.Errorf("no service runs under %s", k.accounts.Principal(server))
	}
	service, err := k.findService(r, cmp.Or(name, services[0]))
	if err != nil {
		return nil, err
	}
	if service.Account.SID != server.SID {
		return nil, security.KerberosBadMatch.Errorf(
			"S4U2Self gives %s tickets only to itself, and %.80q runs under another account",
			k.accounts.Principal(server), name)
	}
	return service, nil
}

// findS4UUser returns the user with a name, provided that the user may get tickets.
func (k *KDC) findS4UUser(r store.Reader, name string) (*sam.Account, error) {
	user, err := k.accounts.FindClient(r, name)
	if err != nil {
		return nil, err
	}
	if user == nil || user.Kind != sam.User {
		return nil, &security.Error{
			Status:  security.KDCClientUnknown,
			Detail:  security.StatusNoSuchUser,
			Message: k.domain.Name + " has no such user",
		}
	}
	if err := k.accounts.Recheck(user); err != nil {
		return nil, asKerberosError(err)
	}
	return user, nil
}

// grantS4U2Proxy gives a server a ticket to another service in the name of one of its clients.
// The request's evidence is that client's ticket to the server.
func (k *KDC) grantS4U2Proxy(r store.Reader, presented *Grant, server *sam.Account, req request) (*Grant, error) {
	target, err := k.matchService(r, req.service)
	if err != nil {
		return nil, err
	}
	evidence, err := k.authorizeS4U2Proxy(r, presented, server, target, req)
	if err != nil {
		return nil, err
	}
	client, err := k.recheckClient(r, evidence)
	if err != nil {
		return nil, err
	}

	grant := k.deriveGrant(evidence, client)
	if err := k.requireForwardable(r, grant); err != nil {
		return nil, err
	}
	// The ticket cannot be renewed, because renewal would let it outlast the server's permission to delegate.
	grant.End = earlier(evidence.End, presented.End)
	grant.RenewUntil = grant.End
	grant.TransitedServices = append(slices.Clone(evidence.TransitedServices), evidence.Service)

	if err := k.requireUsableService(target, req.service); err != nil {
		return nil, err
	}
	if err := k.addressTo(r, grant, target); err != nil {
		return nil, err
	}

	// An administrator has let the server act for its clients at other services, whatever the evidence's ceiling.
	// But the server must not raise that ceiling by delegating to itself.
	grant.Ceiling = security.LevelImpersonation
	if grant.ServiceSID == server.SID {
		grant.Ceiling = min(grant.Ceiling, evidence.Ceiling)
	}
	return grant, nil
}

// authorizeS4U2Proxy checks that the evidence is a ticket to the server, and that either the server's account or the
// target's allows the delegation. It returns the opened evidence. target is nil if the requested service is unknown.
func (k *KDC) authorizeS4U2Proxy(
	r store.Reader, presented *Grant, server *sam.Account, target *sam.ServiceMatch, req request,
) (*Grant, error) {
	requester := presented.Client.Account
	isAccepted := false
	if target != nil && req.knowsResourceBased {
		var err error
		isAccepted, err = k.acceptsDelegationFrom(r, target.Account, presented.Client)
		if err != nil {
			return nil, err
		}
	}
	if !isAccepted && len(server.Settings.DelegateTo) == 0 {
		return nil, &security.Error{
			Status:  security.KDCBadOption,
			Detail:  security.StatusNoCredentials,
			Message: fmt.Sprintf("%s may not delegate its clients to %.80q", requester.Name, req.service),
		}
	}

	evidence, err := k.openEvidence(r, req.evidence, requester)
	if err != nil {
		return nil, err
	}
	if isAccepted {
		return evidence, nil
	}

	if !listsTarget(server, req.service, target) {
		return nil, security.KDCBadOption.Errorf("%s may not delegate to %.80q", requester, req.service)
	}
	// The server may have got a forwardable ticket by S4U2Self while it had other settings.
	if evidence.RequestedBy.SID == server.SID && !server.Settings.ProtocolTransition {
		return nil, security.KDCBadOption.Errorf(
			"%s lacks protocol transition, so it can delegate only the clients that have connected to it", requester)
	}
	return evidence, nil
}

// openEvidence opens a ticket, which must be to one of the requester's services.
func (k *KDC) openEvidence(r store.Reader, ticket Ticket, requester security.Principal) (*Grant, error) {
	evidence, err := k.openTicket(r, ticket)
	if err != nil {
		return nil, err
	}
	if evidence.ServiceSID != requester.SID {
		return nil, security.KDCBadOption.Errorf(
			"the evidence is a ticket to %s, which does not run under %s", evidence.Service, requester)
	}
	if len(evidence.TransitedServices) >= maxTransitedServices {
		return nil, security.KDCBadOption.Errorf(
			"the logon has been delegated %d times, which is the limit", maxTransitedServices)
	}
	return evidence, nil
}

// listsTarget reports whether the server's DelegateTo has the requested name. A host service in the list covers its
// aliases too, but an alias covers only itself. target is what the name stands for, and may be nil.
func listsTarget(server *sam.Account, name string, target *sam.ServiceMatch) bool {
	return slices.ContainsFunc(server.Settings.DelegateTo, func(listed string) bool {
		return casefold.Equal(listed, name) || (target != nil && casefold.Equal(listed, target.Registered))
	})
}

// acceptsDelegationFrom reports whether the target's DelegateFrom has the server or one of its groups.
func (k *KDC) acceptsDelegationFrom(r store.Reader, target *sam.Account, server sam.Identity) (bool, error) {
	if len(target.Settings.DelegateFrom) == 0 {
		return false, nil
	}
	identity, err := k.accounts.WithDomainLocal(store.WithoutConflictCheck(r), server)
	if err != nil {
		return false, err
	}
	return slices.ContainsFunc(identity.SIDs(), func(sid security.SID) bool {
		return slices.Contains(target.Settings.DelegateFrom, sid.String())
	}), nil
}
