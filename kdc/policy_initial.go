package kdc

import (
	"time"

	"example.com/ntauth/internal/keys"
	"example.com/ntauth/internal/store"
	"example.com/ntauth/sam"
	"example.com/ntauth/security"
)

// This file is the issuing policy for initial tickets, which a client gets by proving that it has its long-term key.

// passwordTicketLifetime is the lifetime of a ticket to passwordService.
const passwordTicketLifetime = 5 * time.Minute

// A timestampOpener tries one of an account's keys on the timestamp that a client has sent as pre-authentication.
// A wrong key is not an error: it only makes opened false.
type timestampOpener func(key keys.Key) (stamp timestamp, opened bool, err error)

// authenticate checks the timestamp in a request for an initial ticket. SAM chooses the keys to try, checks the
// account's state, and counts a failure.
func (k *KDC) authenticate(
	tx store.Tx, client *sam.Account, service string, attempt sam.Attempt, openTimestamp timestampOpener,
) error {
	if attempt.EncType != 0 {
		if _, err := usableTypes(client, attempt.EncType); err != nil {
			return err
		}
	}
	attempt.ToChangePassword = isPasswordService(service)

	err := k.accounts.Authenticate(tx, client, attempt, func(key keys.Key) (bool, error) {
		stamp, opened, err := openTimestamp(key)
		if err != nil || !opened {
			return false, err
		}
		// The check for a replay comes this early so that a replayed timestamp cannot reset the count of failures.
		// It ignores the requested service, which an RFC 4120 timestamp does not cover.
		err = stamp.acceptOnce(tx, client.SID, k.ticketService, k.config.Now())
		return true, err
	})
	return asKerberosError(err)
}

// grantInitial begins the logon of a client that authenticate has accepted for the request's service.
func (k *KDC) grantInitial(r store.Reader, client *sam.Account, req request) (*Grant, error) {
	policy, err := k.readPolicy(r)
	if err != nil {
		return nil, err
	}
	service, err := k.findService(r, req.service)
	if err != nil {
		return nil, err
	}
	grant, err := k.newLogonGrant(r, client, req.client)
	if err != nil {
		return nil, err
	}

	lifetime, renewalLifetime := policy.Lifetimes()
	grant.ClientKeyVersion = client.KeyVersion
	grant.Flags = []Flag{Initial, Forwardable}
	grant.Ceiling = security.LevelDelegation
	grant.End = grant.Start.Add(lifetime)
	grant.RenewUntil = grant.Start.Add(max(lifetime, renewalLifetime))

	if err := k.beginLogon(r, grant); err != nil {
		return nil, err
	}
	if err := k.addressTo(r, grant, service); err != nil {
		return nil, err
	}
	if err := k.limit(grant, req, policy); err != nil {
		return nil, err
	}
	return grant, nil
}

// restrictToPasswordService makes a grant for passwordService short-lived. It cannot be renewed or delegated.
func (g *Grant) restrictToPasswordService() {
	g.dropForwardable()
	g.End = earlier(g.End, g.Start.Add(passwordTicketLifetime))
	g.RenewUntil = g.End
}
