package krb

import (
	"encoding/binary"
	"slices"

	"golang.org/x/crypto/cryptobyte/asn1"

	"example.com/ntauth/internal/kerberos/enctype"
)

// A message of the password protocol (RFC 3244) has a header of three 16-bit numbers: its length, its version, and the
// length of the AP-REQ or AP-REP that follows. After that comes a KRB-PRIV, or in a reply perhaps a KRB-ERROR.
const (
	passwordVersionOffset  = 2
	passwordAPLengthOffset = 4
	passwordHeaderSize     = 6

	// With versionChange, the KRB-PRIV of a request holds only the new password. Every reply has this version.
	versionChange = 1
	// With versionSet, it holds a ChangePasswdData, which can also name an account.
	versionSet = 0xff80
)

// A PasswordResult is the outcome of a PasswordRequest.
type PasswordResult uint16

// The results of RFC 3244 2.
const (
	PasswordSuccess      PasswordResult = 0
	PasswordMalformed    PasswordResult = 1
	PasswordHardError    PasswordResult = 2
	PasswordAuthError    PasswordResult = 3
	PasswordSoftError    PasswordResult = 4
	PasswordAccessDenied PasswordResult = 5
)

// A PasswordRequest asks to change or set a password.
type PasswordRequest struct {
	APReq
	version uint16
	// private is the encrypted part of the KRB-PRIV.
	private EncryptedData
}

// A PasswordChange is the encrypted part of a PasswordRequest.
type PasswordChange struct {
	Password string
	// Target has no NameString if the password is the client's own. Its Realm may be empty.
	Target Principal
}

// The fields of KRB-PRIV, of EncKrbPrivPart (RFC 4120 5.7.1) and of ChangePasswdData.
const (
	krbPrivPVNO    = 0
	krbPrivMsgType = 1
	krbPrivEncPart = 3

	encKrbPrivUserData  = 0
	encKrbPrivSeqNumber = 3
	encKrbPrivSAddress  = 4

	changePasswdNewPasswd = 0
	changePasswdTargName  = 1
	changePasswdTargRealm = 2
)

// LooksLikePasswordRequest reports whether data starts like a PasswordRequest. No AS-REQ or TGS-REQ does, so one port
// can serve both protocols.
func LooksLikePasswordRequest(data []byte) bool {
	if len(data) < passwordHeaderSize || int(binary.BigEndian.Uint16(data)) != len(data) {
		return false
	}
	version := binary.BigEndian.Uint16(data[passwordVersionOffset:])
	return version == versionChange || version == versionSet
}

// ParsePasswordRequest decodes a request without decrypting it.
func ParsePasswordRequest(data []byte) (*PasswordRequest, error) {
	return parse("the request", data, func(r *reader) PasswordRequest {
		var req PasswordRequest
		r.require(LooksLikePasswordRequest(data))
		r.require(r.rest.Skip(passwordVersionOffset))
		r.require(r.rest.ReadUint16(&req.version))

		apReq := &reader{failed: r.failed}
		r.require(r.rest.ReadUint16LengthPrefixed(&apReq.rest))
		req.APReq = apReq.apReq()

		s := r.message(tagKRBPriv)
		s.requireIntegerField(krbPrivPVNO, protocolVersion)
		s.requireIntegerField(krbPrivMsgType, tagKRBPriv)
		req.private = s.field(krbPrivEncPart).encryptedData()
		return req
	})
}

// DecryptChange returns what the request asks for. It needs the subkey of the request's authenticator, which ties
// the change to that authenticator.
func (req *PasswordRequest) DecryptChange(subkey enctype.Key) (*PasswordChange, error) {
	return decryptAndParse("the new password", req.private, subkey, usageKRBPriv, func(r *reader) PasswordChange {
		userData := r.message(tagEncKrbPrivPart).field(encKrbPrivUserData).enter(asn1.OCTET_STRING)
		if req.version == versionChange {
			return PasswordChange{Password: string(userData.rest)}
		}

		var change PasswordChange
		s := userData.sequence()
		change.Password = string(s.field(changePasswdNewPasswd).octetString())
		change.Target = readOptional(s, changePasswdTargName, (*reader).principalName)
		change.Target.Realm = readOptional(s, changePasswdTargRealm, (*reader).kerberosString)
		return change
	})
}

// PasswordReply answers a request whose authenticator has been decrypted, and has a valid subkey.
func PasswordReply(a *Authenticator, sessionKey enctype.Key, result PasswordResult, message string) []byte {
	// The sender's address is required. This one says only that the sender is the acceptor (RFC 4120 7.1), so it
	// stays true behind address translation.
	const addressDirectional = 3
	fromAcceptor := TypedValue{Type: addressDirectional, Value: []byte{0, 0, 0, 1}}

	plain := encodeMessage(tagEncKrbPrivPart,
		field(encKrbPrivUserData, encodeOctetString(result.encode(message))),
		field(encKrbPrivSeqNumber, encodeInteger(firstAcceptorSequence)),
		field(encKrbPrivSAddress, fromAcceptor.encode()),
	)
	private := encodeMessage(tagKRBPriv,
		field(krbPrivPVNO, encodeInteger(protocolVersion)),
		field(krbPrivMsgType, encodeInteger(tagKRBPriv)),
		field(krbPrivEncPart, encrypt(a.Subkey, usageKRBPriv, plain).encode()),
	)
	return framePasswordReply(encodeAPRep(a, sessionKey, enctype.Key{}), private)
}

// PasswordError answers a request for which PasswordReply cannot be used, because its client is not authenticated.
// The result's message is the text of the error.
func PasswordError(e Error, result PasswordResult) []byte {
	e.EData = result.encode(e.EText)
	return framePasswordReply(nil, e.Encode())
}

func (r PasswordResult) encode(message string) []byte {
	out := binary.BigEndian.AppendUint16(nil, uint16(r))
	return append(out, message...)
}

func framePasswordReply(apRep, body []byte) []byte {
	out := slices.Concat(make([]byte, passwordHeaderSize), apRep, body)
	binary.BigEndian.PutUint16(out, uint16(len(out)))
	binary.BigEndian.PutUint16(out[passwordVersionOffset:], versionChange)
	binary.BigEndian.PutUint16(out[passwordAPLengthOffset:], uint16(len(apRep)))
	return out
}
