package kdc

import (
	"example.com/ntauth/internal/store"
	"example.com/ntauth/sam"
	"example.com/ntauth/security"
)

// This file is the part of the issuing policy that lets a client hand its initial ticket to a service, which is
// unconstrained delegation. The two other ways in which one account can act for another are in policy_s4u.go.

// allowsUnconstrainedDelegation reports whether the service may take over the client's forwarded initial ticket.
func (g *Grant) allowsUnconstrainedDelegation() bool {
	return g.has(OKAsDelegate) && g.has(Forwardable)
}

// recheckForwardable drops Forwardable from a grant whose client has joined Protected Users since its logon.
// That means reading the client's groups again, so it is done only where a grant is about to be delegated.
func (k *KDC) recheckForwardable(r store.Reader, grant *Grant) error {
	if !grant.has(Forwardable) {
		return nil
	}
	protected, err := k.isProtectedNow(r, grant.Client.Account.SID)
	if err != nil {
		return err
	}
	if protected {
		grant.dropForwardable()
	}
	return nil
}

// requireForwardable returns an error unless the grant may be delegated.
func (k *KDC) requireForwardable(r store.Reader, grant *Grant) error {
	if err := k.recheckForwardable(r, grant); err != nil {
		return err
	}
	if !grant.has(Forwardable) {
		return security.KDCBadOption.Errorf(
			"%s is sensitive or in Protected Users, or the ticket is not forwardable, so it cannot be delegated",
			grant.Client.Account)
	}
	return nil
}

// grantForwarded copies an initial ticket for its client to hand to a receiver, which must be trusted for delegation.
// A standard client cannot name the receiver, and gives the ticket-granting service in its place. The receiver's LSA
// then checks the trust, by OKAsDelegate in the client's ticket to it.
func (k *KDC) grantForwarded(
	r store.Reader, presented *Grant, client *sam.Account, receiverName string,
) (*Grant, error) {
	receiver, err := k.findService(r, receiverName)
	if err != nil {
		return nil, err
	}
	grant, err := k.grantService(r, presented, client, k.ticketService)
	if err != nil {
		return nil, err
	}
	if err := k.requireForwardable(r, grant); err != nil {
		return nil, err
	}

	isNamed := receiver.Name != k.ticketService
	if isNamed && !receiver.Account.Settings.TrustedForDelegation {
		return nil, security.KDCBadOption.Errorf(
			"%s is not trusted for delegation", k.accounts.Principal(receiver.Account))
	}
	grant.Flags = []Flag{Forwardable, Forwarded}
	return grant, nil
}
