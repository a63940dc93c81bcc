package kdc

import (
	"context"
	"crypto/sha256"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
	"golang.org/x/sync/singleflight"

	"example.com/ntauth/internal/kerberos/krb"
	"example.com/ntauth/security"
)

// This file is the entrance to the RFC 4120 front, which serves standard Kerberos clients such as kinit.
// It hands each request to rfc4120_as.go, rfc4120_tgs.go or rfc4120_kpasswd.go, and those leave the decisions to the
// issuing policy.

// Answer returns the reply to an AS-REQ, a TGS-REQ or a request to change a password, or nil if none should be sent.
// In place of a reply of more than limit bytes, it returns the KRB-ERROR that tells the client to use TCP.
//
// A refusal is a reply, not an error. The error is an internal failure of the KDC, which the reply does not describe.
func (k *KDC) Answer(ctx context.Context, data []byte, limit int) ([]byte, error) {
	if krb.LooksLikePasswordRequest(data) {
		request, err := krb.ParsePasswordRequest(data)
		if err != nil {
			return unlessAmplifying(k.passwordErrorReply(err), data, limit), nil
		}
		return k.answerOnce(data, func() ([]byte, error) { return k.answerPasswordRequest(ctx, request) })
	}

	request, err := krb.ParseKDCReq(data)
	if err != nil {
		return unlessAmplifying(k.errorReply(&krb.KDCReq{}, err, nil), data, limit), nil
	}
	reply, err := k.answerOnce(data, func() ([]byte, error) { return k.runExchange(ctx, request) })
	if len(reply) > limit {
		reply = k.errorReply(request, statusResponseTooBig, nil)
	}
	return reply, err
}

// TooLong returns the KRB-ERROR for a request that is too long to read.
func (k *KDC) TooLong() []byte {
	return k.errorReply(&krb.KDCReq{}, statusFieldTooLong, nil)
}

// unlessAmplifying returns the reply to a request that cannot be decoded. Over UDP the sender's address may be
// forged, so there it returns nil rather than a reply that is longer than the request.
func unlessAmplifying(reply, request []byte, limit int) []byte {
	overUDP := limit <= krb.MaxDatagram
	if overUDP && len(reply) > len(request) {
		return nil
	}
	return reply
}

// answerOnce repeats the reply that the same request has recently had, or else calls answer.
// Like Answer, it returns an error only for an internal failure.
func (k *KDC) answerOnce(request []byte, answer func() ([]byte, error)) ([]byte, error) {
	digest := sha256.Sum256(request)
	cacheKey := string(digest[:])

	reply, err, _ := k.lookaside.inProgress.Do(cacheKey, func() (any, error) {
		cached, ok := k.lookaside.replies.Peek(cacheKey)
		if ok && k.config.Now().Sub(cached.sentAt).Abs() < lookasideLifetime {
			return cached.reply, nil
		}

		reply, err := answer()
		if isFinal(security.StatusOf(err)) {
			k.lookaside.replies.Add(cacheKey, cachedReply{reply: reply, sentAt: k.config.Now()})
		}
		return reply, err
	})

	if security.StatusOf(err) != security.StatusInternalError {
		err = nil
	}
	return reply.([]byte), err
}

// runExchange answers a request and reports the outcome to Config.Answered.
// With an error it still returns a reply, which is the KRB-ERROR for it.
func (k *KDC) runExchange(ctx context.Context, request *krb.KDCReq) (reply []byte, err error) {
	began := time.Now()

	var exchange string
	var methodData krb.TypedValues
	if request.IsTGS {
		exchange = "TGS"
		reply, err = k.answerTGS(ctx, request)
	} else {
		exchange = "AS"
		reply, methodData, err = k.answerAS(ctx, request)
	}
	k.config.Answered(exchange, security.StatusOf(err), began)

	if err != nil {
		return k.errorReply(request, err, methodData), err
	}
	return reply, nil
}

// A lookasideCache remembers recent replies by the digest of their request. A client sends the same bytes again when
// a reply is lost or too big for UDP. RFC 4120 3.1.2 forbids refusing such a request as a replay, and allows sending
// the same reply again. Doing so also keeps a wrong password from being counted twice.
type lookasideCache struct {
	replies *lru.Cache[string, cachedReply]
	// inProgress makes a copy of a request wait for the reply to the first, if that is still being answered.
	inProgress singleflight.Group
}

type cachedReply struct {
	reply  []byte
	sentAt time.Time
}

const (
	lookasideEntries  = 1024
	lookasideLifetime = 2 * time.Minute
)

func newLookasideCache() *lookasideCache {
	replies, _ := lru.New[string, cachedReply](lookasideEntries) // it fails only if the size is not positive
	return &lookasideCache{replies: replies}
}

// isFinal reports whether an outcome belongs in the lookaside cache. KDC_ERR_PREAUTH_REQUIRED does not,
// because answering again has no side effect. Nor does a failure that may be over when the client tries again.
func isFinal(status security.Status) bool {
	switch status {
	case security.KDCPreauthNeeded, security.StatusNoLogonServers:
		return false
	case security.StatusSuccess, security.StatusPasswordRestriction, security.StatusAccessDenied,
		security.StatusNoSuchUser:
		return true
	}
	_, hasErrorCode := errorCodes[status]
	return hasErrorCode
}
