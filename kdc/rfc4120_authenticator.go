package kdc

import (
	"crypto/sha256"
	"encoding/hex"
	"slices"
	"time"

	"example.com/ntauth/internal/base/casefold"
	"example.com/ntauth/internal/kerberos/enctype"
	"example.com/ntauth/internal/kerberos/krb"
	"example.com/ntauth/internal/store"
)

var errBadSubkey = statusETypeNotSupported.Errorf(
	"the authenticator's subkey is not a key of one of the AES encryption types (17 to 20)")

// decryptAuthenticator returns the authenticator that came with the ticket in apReq,
// provided that it names the ticket's client.
func (t *rfc4120Ticket) decryptAuthenticator(apReq *krb.APReq, usage enctype.Usage) (*krb.Authenticator, error) {
	auth, err := apReq.DecryptAuthenticator(t.encPart.Key, usage)
	if err != nil {
		return nil, err
	}

	client := t.encPart.Client
	sameRealm := casefold.Equal(auth.Client.Realm, client.Realm)
	sameName := slices.EqualFunc(auth.Client.NameString, client.NameString, casefold.Equal)
	if !sameRealm || !sameName {
		return nil, wrongClientError(t.grant.Client.Account, auth.Client.String())
	}
	return auth, nil
}

// acceptOnce enters the authenticator of apReq in the replay cache, or refuses it. auth is its decrypted form.
func (t *rfc4120Ticket) acceptOnce(tx store.Tx, apReq *krb.APReq, auth *krb.Authenticator, now time.Time) error {
	stamp := rfc4120Timestamp(auth.CTime, auth.CUSec, apReq.Authenticator)
	return stamp.acceptOnce(tx, t.grant.Client.Account.SID, t.grant.Service, now)
}

// rfc4120Timestamp describes an encrypted timestamp or authenticator to the replay cache. Neither has a nonce,
// so a digest of the ciphertext serves as one. That is random, so even two requests in one microsecond differ.
func rfc4120Timestamp(at time.Time, microseconds int64, encrypted krb.EncryptedData) timestamp {
	digest := sha256.Sum256(encrypted.Cipher)
	unique := hex.EncodeToString(digest[:digestSize])
	return timestamp{seconds: at.Unix(), nonce: orderedNonce(microseconds, unique)}
}
