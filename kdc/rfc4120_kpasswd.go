package kdc

import (
	"context"
	"time"
	"unicode/utf8"

	"example.com/ntauth/internal/audit"
	"example.com/ntauth/internal/kerberos/enctype"
	"example.com/ntauth/internal/kerberos/krb"
	"example.com/ntauth/internal/store"
	"example.com/ntauth/security"
)

// This file is the protocol of RFC 3244, with which kpasswd and kinit change or set a password.

// A passwordExchange holds the state of one request.
type passwordExchange struct {
	kdc     *KDC
	request *krb.PasswordRequest
	// auth and sessionKey are set once the client is authenticated. From then on, a reply can be encrypted for it.
	auth       *krb.Authenticator
	sessionKey enctype.Key
}

// answerPasswordRequest is like runExchange. With an error it still returns a reply.
func (k *KDC) answerPasswordRequest(ctx context.Context, request *krb.PasswordRequest) ([]byte, error) {
	began := time.Now()
	x := &passwordExchange{kdc: k, request: request}
	_, err := k.submit(ctx, ToSetPassword, x.open)
	k.config.Answered("kpasswd", security.StatusOf(err), began)

	switch {
	case err == nil:
		return krb.PasswordReply(x.auth, x.sessionKey, krb.PasswordSuccess, ""), nil
	case x.auth == nil:
		return k.passwordErrorReply(err), err
	default:
		return krb.PasswordReply(x.auth, x.sessionKey, passwordResultOf(err), errorText(err)), err
	}
}

// open is a submissionOpener.
func (x *passwordExchange) open(tx store.Tx, event *audit.Event) (*submission, error) {
	k := x.kdc
	presented, err := k.openPresentedTicket(tx, ToSetPassword, x.request.Ticket)
	if err != nil {
		return nil, err
	}
	event.Target = presented.grant.Client.Account

	auth, err := presented.decryptAuthenticator(&x.request.APReq, krb.UsageAPReqAuthenticator)
	if err != nil {
		return nil, err
	}
	if !auth.Subkey.IsValid() {
		return nil, errBadSubkey
	}
	change, err := x.request.DecryptChange(auth.Subkey)
	if err != nil {
		return nil, err
	}
	if err := presented.acceptOnce(tx, &x.request.APReq, auth, k.config.Now()); err != nil {
		return nil, err
	}
	x.auth = auth
	x.sessionKey = presented.encPart.Key

	if !utf8.ValidString(change.Password) {
		return nil, security.StatusInvalidParameter.Errorf("the new password is not in UTF-8")
	}
	target, err := k.passwordTargetOf(change.Target)
	if err != nil {
		return nil, err
	}
	return &submission{ticket: presented.grant, target: target, password: change.Password}, nil
}

// passwordTargetOf returns the empty name only if the request names nobody.
func (k *KDC) passwordTargetOf(target krb.Principal) (string, error) {
	name := nameOf(target)
	isForeign := target.Realm != "" && !k.domain.IsNamed(target.Realm)
	if isForeign || (name == "" && len(target.NameString) > 0) {
		return "", security.StatusNoSuchUser.Errorf(
			"%.80q in the realm %.80q is not a user of %s", target, target.Realm, k.domain.Name)
	}
	return name, nil
}

// passwordErrorReply refuses a request whose client has not been authenticated.
func (k *KDC) passwordErrorReply(cause error) []byte {
	service := krb.NewPrincipal(k.domain.Realm(), krb.NTSrvInst, passwordService)
	return krb.PasswordError(k.newError(service, cause), passwordResultOf(cause))
}

func passwordResultOf(err error) krb.PasswordResult {
	switch status := security.StatusOf(err); status {
	case security.StatusPasswordRestriction:
		return krb.PasswordSoftError
	case security.StatusAccessDenied, security.StatusSpecialAccount, security.KDCClientRevoked:
		return krb.PasswordAccessDenied
	case security.StatusInvalidParameter:
		return krb.PasswordMalformed
	case security.StatusLogonFailure:
		return krb.PasswordAuthError
	case security.StatusNoLogonServers:
		return krb.PasswordHardError
	default:
		if _, isKerberos := errorCodes[status]; isKerberos {
			return krb.PasswordAuthError
		}
		return krb.PasswordHardError
	}
}
