package kdc

import (
	"crypto/rand"
	"errors"
	"time"

	"example.com/ntauth/internal/base/casefold"
	"example.com/ntauth/internal/keys"
	"example.com/ntauth/internal/store"
	"example.com/ntauth/security"
)

// An authenticator proves that its sender has a key now, because it contains the current time and is sealed under that
// key.
// It also carries the parts of a request that must be kept secret or must not be altered.
type authenticator struct {
	Client string `json:"client"`
	// Time is in seconds since 1970.
	Time int64 `json:"time"`
	// Nonce is random, so that two honest requests at the same instant do not look like a replay.
	Nonce string `json:"nonce"`
	// Target repeats what the request asks for, so that the request cannot be redirected.
	Target string `json:"target"`

	// Level is the level that a client offers to a service, or the ceiling of the ticket that it asks the KDC for.
	Level *security.ImpersonationLevel `json:"level,omitempty"`
	// End and RenewUntil, if set, are the latest times that a client wants for a new ticket and for its renewals.
	End        int64 `json:"end,omitempty"`
	RenewUntil int64 `json:"renew_until,omitempty"`
	// NotForwardable asks for a ticket that cannot be delegated.
	NotForwardable bool `json:"not_forwardable,omitempty"`
	// Forwarded comes only with toConnect.
	Forwarded *Credential `json:"forwarded,omitempty"`
	// Password and MustChange come only with ToSetPassword.
	Password   string `json:"password,omitempty"`
	MustChange bool   `json:"must_change,omitempty"`
	// Secret and Replace come only with ToSetMachineKey.
	Secret  keys.Key `json:"secret,omitempty"`
	Replace bool     `json:"replace,omitempty"`
}

// stampAndSeal sets the authenticator's client and time, gives it a new nonce, and seals it.
// The caller can then compare a.Nonce with the nonce in the reply.
func (a *authenticator) stampAndSeal(key keys.Key, purpose Purpose, client string, now time.Time) []byte {
	microseconds := int64(now.Nanosecond()) / int64(time.Microsecond)
	a.Client = client
	a.Time = now.Unix()
	a.Nonce = orderedNonce(microseconds, rand.Text())
	return key.SealJSON(string(purpose), a)
}

func (a *authenticator) timestamp() timestamp {
	return timestamp{seconds: a.Time, nonce: a.Nonce}
}

// request begins a request to the issuing policy, with the limits that the authenticator asks for.
func (a *authenticator) request(purpose Purpose) request {
	return request{
		purpose:     purpose,
		till:        requestedTime(a.End),
		renewTill:   requestedTime(a.RenewUntil),
		renewable:   true,
		forwardable: !a.NotForwardable,
		ceiling:     ceilingOf(a.Level),
	}
}

// requestedTime converts seconds since 1970. It returns the zero time for 0, which sets no limit.
func requestedTime(seconds int64) time.Time {
	if seconds == 0 {
		return time.Time{}
	}
	// The bounds keep the arithmetic of times from overflowing. No ticket comes near them.
	const year10000 = 253_402_300_800
	return time.Unix(min(max(seconds, 1), year10000), 0)
}

// checkTarget compares the sealed target with the one that the request gives in the clear.
func (a *authenticator) checkTarget(target string) error {
	if !casefold.Equal(a.Target, target) {
		return security.KerberosModified.Errorf(
			"the request is for %.80q, but its authenticator is for %.80q", target, a.Target)
	}
	return nil
}

// acceptAuthenticator opens the authenticator that came with a ticket, checks it, and enters it in the replay cache.
func acceptAuthenticator(
	tx store.Tx, boxes keys.Boxes, ticket *Grant, purpose Purpose, sealed []byte, now time.Time,
) (*authenticator, error) {
	var auth authenticator
	err := boxes.For(ticket.SessionKey, string(purpose)).OpenJSON(sealed, &auth)
	if errors.Is(err, keys.ErrUnsealable) {
		return nil, security.KerberosBadIntegrity.Errorf(
			"the authenticator is not sealed for %q under the ticket's session key", purpose)
	}
	if err != nil {
		return nil, security.KerberosBadIntegrity.Errorf(
			"the authenticator is sealed correctly, but its contents are malformed: %.200s", err)
	}

	if err := checkNameLengths(auth.Client, auth.Target, auth.Nonce); err != nil {
		return nil, err
	}
	client := ticket.Client.Account
	if !casefold.Equal(auth.Client, client.Name) {
		return nil, wrongClientError(client, auth.Client)
	}
	if err := auth.timestamp().acceptOnce(tx, client.SID, ticket.Service, now); err != nil {
		return nil, err
	}
	return &auth, nil
}
