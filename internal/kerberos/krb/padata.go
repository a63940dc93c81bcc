package krb

import (
	"time"

	"example.com/ntauth/internal/kerberos/enctype"
)

// This file has the pre-authentication data of requests and replies, apart from that of S4U2Self.

// ParseEncTimestamp decodes the value of PAEncTimestamp (RFC 4120 5.2.7.2) without decrypting it.
func ParseEncTimestamp(data []byte) (*EncryptedData, error) {
	return parse("the encrypted timestamp", data, (*reader).encryptedData)
}

// DecryptTimestamp returns the time in what ParseEncTimestamp has decoded, in whole seconds.
func DecryptTimestamp(encrypted EncryptedData, key enctype.Key) (*time.Time, error) {
	const paTimestamp = 0 // the first field of PA-ENC-TS-ENC
	return decryptAndParse("the timestamp", encrypted, key, UsagePAEncTimestamp, func(r *reader) time.Time {
		return r.sequence().field(paTimestamp).kerberosTime()
	})
}

// The fields of ETYPE-INFO2-ENTRY.
const (
	etypeInfoEType = 0
	etypeInfoSalt  = 1
)

// ETypeInfo2 returns the pre-authentication data (RFC 4120 5.2.7.5) that tells a client which encryption types
// it may use, and the salt with which to derive its key from its password.
func ETypeInfo2(salt string, types ...enctype.Type) TypedValue {
	entries := encodeSequenceOf(types, func(t enctype.Type) []byte {
		return encodeSequence(
			field(etypeInfoEType, encodeInteger(t)),
			field(etypeInfoSalt, encodeString(salt)),
		)
	})
	return TypedValue{Type: PAETypeInfo2, Value: entries}
}

// PACRequest returns whether the client wants a PAC in its tickets (MS-KILE 2.2.3), or nil if it does not say.
func (req *KDCReq) PACRequest() (*bool, error) {
	if !req.PAData.has(paPACRequest) {
		return nil, nil
	}
	const includePAC = 0 // the only field of KERB-PA-PAC-REQUEST
	return parse("PA-PAC-REQUEST", req.PAData.Find(paPACRequest), func(r *reader) bool {
		return r.sequence().field(includePAC).boolean()
	})
}

// PA-PAC-OPTIONS (MS-KILE 2.2.10) has one field of flags.
const (
	pacOptionsFlags = 0

	resourceBasedDelegation Flags = bit0 >> 3
)

// AsksForResourceBased reports whether the client has said that it supports resource-based constrained delegation.
func (req *KDCReq) AsksForResourceBased() bool {
	options, err := parse("PA-PAC-OPTIONS", req.PAData.Find(paPACOptions), func(r *reader) Flags {
		return r.sequence().field(pacOptionsFlags).flags()
	})
	return err == nil && options.Has(resourceBasedDelegation)
}

// encryptedPAData returns the pre-authentication data for the encrypted part of the reply to a request.
func (req *KDCReq) encryptedPAData(replyKey enctype.Key) TypedValues {
	var data TypedValues
	if req.AsksForResourceBased() {
		options := encodeSequence(field(pacOptionsFlags, encodeFlags(resourceBasedDelegation)))
		data = append(data, TypedValue{Type: paPACOptions, Value: options})
	}
	if !req.PAData.has(paReqEncPARep) {
		return data
	}

	// The checksum shows the client that its request has not been altered (RFC 6806 11).
	checksum := newChecksum(replyKey, usageASReq, req.encoded)
	data = append(data, TypedValue{Type: paReqEncPARep, Value: checksum.encode()})

	// gokrb5 refuses a reply that has the checksum without PA-FX-FAST, although it never uses FAST. MIT's clients would
	// take that as a promise of FAST, which ntauth lacks, and "kinit -T" would fail. They alone send PA-AS-FRESHNESS.
	if !req.PAData.has(paASFreshness) {
		data = append(data, TypedValue{Type: paFXFast})
	}
	return data
}
