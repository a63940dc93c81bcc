package kdc

import (
	"time"

	"example.com/ntauth/internal/store"
	"example.com/ntauth/sam"
	"example.com/ntauth/security"
)

// This file says what a front can ask the issuing policy for, and has the last step of every decision.

// A request is what a client asks for, in no particular encoding.
type request struct {
	purpose Purpose
	// service is any name of the service that the ticket is to be for. With ToForward, it is the service that will
	// receive the ticket, or the ticket-granting service if the client does not say. With ToRenew and ToActForUser it
	// may be empty.
	service string
	// client is the name of the account that the ticket is to be for, as the request spells it. It is set only for an
	// initial ticket and for ToActForUser.
	client string
	// evidence is the client's ticket to the requester, for ToDelegate.
	evidence Ticket
	// knowsResourceBased says that the requester supports resource-based constrained delegation.
	knowsResourceBased bool

	// till and renewTill are the latest times that the client wants for the ticket and for its renewals.
	// The zero time sets no limit.
	till, renewTill        time.Time
	renewable, forwardable bool
	ceiling                security.ImpersonationLevel
}

// limit reduces a new grant's times, flags and ceiling to what the domain's policy allows and the client has asked for.
// It refuses the grant if no lifetime is left.
func (k *KDC) limit(grant *Grant, req request, policy *sam.Policy) error {
	grant.policy = policy

	// A ticket must not become renewable by being shortened.
	renewable := grant.isRenewable()

	lifetime, _ := policy.Lifetimes()
	grant.End = earlier(grant.End, grant.Start.Add(lifetime))

	// A renewed ticket keeps its terms, whatever else the request says.
	if req.purpose != ToRenew {
		renewable = renewable && req.renewable
		grant.End = noLaterThan(grant.End, req.till)
		grant.RenewUntil = later(grant.End, noLaterThan(grant.RenewUntil, req.renewTill))
		if !req.forwardable {
			grant.dropForwardable()
		}
	}
	if !renewable {
		grant.RenewUntil = grant.End
	}
	k.lowerCeiling(grant, req.ceiling)

	if grant.End.Unix() <= grant.Start.Unix() {
		return security.KDCNeverValid.Errorf(
			"the ticket would end before it starts: it is %s at the KDC", formatTime(grant.Start))
	}
	return nil
}

// noLaterThan limits t to a time that a client has requested. The zero time sets no limit.
func noLaterThan(t, requested time.Time) time.Time {
	if requested.IsZero() {
		return t
	}
	return earlier(t, requested)
}

// readPolicy reads the domain's policy. A request need not start again if that changes meanwhile.
func (k *KDC) readPolicy(r store.Reader) (*sam.Policy, error) {
	return k.accounts.ReadPolicy(store.WithoutConflictCheck(r))
}
