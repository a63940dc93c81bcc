package krb

import (
	"encoding/binary"
	"strings"

	"example.com/ntauth/internal/kerberos/enctype"
	"example.com/ntauth/security"
)

// A service asks for S4U2Self by naming a user in the pre-authentication data of a TGS-REQ. MS-SFU has two forms of
// that: PA-FOR-USER (2.2.1), and the newer PA-S4U-X509-USER (2.2.2), which is also tied to its request.

// An S4UUser is the user for whom a service asks for a ticket.
type S4UUser struct {
	Name Principal
	// Checksum protects the name. Verify checks it.
	Checksum Checksum

	// signed is the data of the checksum.
	signed []byte
	// The rest are only for PA-S4U-X509-USER.
	isX509  bool
	nonce   int64
	options Flags
}

// The fields of PA-FOR-USER, of PA-S4U-X509-USER and of S4UUserID.
const (
	forUserName        = 0
	forUserRealm       = 1
	forUserChecksum    = 2
	forUserAuthPackage = 3

	x509UserID       = 0
	x509UserChecksum = 1

	userIDNonce       = 0
	userIDCName       = 1
	userIDCRealm      = 2
	userIDCertificate = 3
	userIDOptions     = 4
)

// useReplyKeyUsage is the option with which a service asks for the reply's checksum to have a key usage of its own.
const useReplyKeyUsage Flags = bit0 >> 2

// AsksForS4U2Self reports whether the request names a user.
func (req *KDCReq) AsksForS4U2Self() bool {
	return req.PAData.has(paS4UX509User) || req.PAData.has(paForUser)
}

// S4UUser returns the user that the request names. If it has both forms, the newer one counts.
func (req *KDCReq) S4UUser() (*S4UUser, error) {
	if !req.PAData.has(paS4UX509User) {
		return parse("PA-FOR-USER", req.PAData.Find(paForUser), (*reader).forUser)
	}

	user, err := parse("PA-S4U-X509-USER", req.PAData.Find(paS4UX509User), (*reader).s4uX509User)
	if err != nil {
		return nil, err
	}
	// Implementations differ on the sign of a nonce.
	if uint32(user.nonce) != uint32(req.Nonce) {
		return nil, security.KerberosModified.Errorf("PA-S4U-X509-USER was made for another request")
	}
	return user, nil
}

func (r *reader) forUser() S4UUser {
	var u S4UUser
	s := r.sequence()
	u.Name = s.field(forUserName).principalName()
	u.Name.Realm = s.field(forUserRealm).kerberosString()
	u.Checksum = s.field(forUserChecksum).checksum()
	authPackage := s.field(forUserAuthPackage).kerberosString()

	u.signed = binary.LittleEndian.AppendUint32(nil, uint32(u.Name.NameType))
	u.signed = append(u.signed, strings.Join(u.Name.NameString, "")+u.Name.Realm+authPackage...)
	return u
}

func (r *reader) s4uX509User() S4UUser {
	u := S4UUser{isX509: true}
	s := r.sequence()
	userID := s.field(x509UserID)
	u.signed = userID.rest

	id := userID.sequence()
	u.nonce = id.field(userIDNonce).integer()
	u.Name = readOptional(id, userIDCName, (*reader).principalName)
	u.Name.Realm = id.field(userIDCRealm).kerberosString()
	id.skipFields(userIDCertificate)
	u.options = readOptional(id, userIDOptions, (*reader).flags)

	u.Checksum = s.field(x509UserChecksum).checksum()
	return u
}

// Key returns the key of the checksum, given the session key and the authenticator of the request's ticket.
func (u *S4UUser) Key(sessionKey enctype.Key, a *Authenticator) enctype.Key {
	if u.isX509 {
		return a.ReplyKey(sessionKey)
	}
	return sessionKey
}

// Verify reports whether the checksum is right, and has been made with the key.
func (u *S4UUser) Verify(key enctype.Key) bool {
	usage := usageForUser
	if u.isX509 {
		usage = usageS4URequest
	}
	return u.Checksum.IsKeyedBy(key) && u.Checksum.Verify(key, usage, u.signed)
}

// ReplyPAData returns the pre-authentication data that shows the service which user its ticket is for.
func (u *S4UUser) ReplyPAData(key enctype.Key) TypedValues {
	if !u.isX509 {
		return nil
	}
	usage := usageS4URequest
	var options []byte
	if u.options.Has(useReplyKeyUsage) {
		usage = usageS4UReply
		options = encodeFlags(useReplyKeyUsage)
	}

	userID := encodeSequence(
		field(userIDNonce, encodeInteger(u.nonce)),
		field(userIDCName, u.Name.encodeName()),
		field(userIDCRealm, encodeString(u.Name.Realm)),
		field(userIDOptions, options),
	)
	checksum := newChecksum(key, usage, userID)
	value := encodeSequence(field(x509UserID, userID), field(x509UserChecksum, checksum.encode()))
	return TypedValues{{Type: paS4UX509User, Value: value}}
}
