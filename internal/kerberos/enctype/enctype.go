// Package enctype implements the AES encryption types of Kerberos, from RFC 3962 and RFC 8009, within the framework
// of RFC 3961. SAM uses it to make an account's long-term keys, and packages krb and pac to encrypt and sign with them.
//
// The block cipher and the hashes are the standard library's. This package adds what Kerberos builds on them:
// keys from passwords (string_to_key.go), a key for each usage (derive.go), encryption and checksums (encrypt.go),
// and ciphertext stealing (cts.go).
package enctype

import (
	"crypto/sha1"
	"crypto/sha256"
	"crypto/sha512"
	"hash"

	"example.com/ntauth/internal/keys"
)

// A Type is a Kerberos encryption type.
type Type int

// The encryption types for which accounts have keys.
const (
	AES128SHA1   Type = 17 // aes128-cts-hmac-sha1-96, from RFC 3962
	AES256SHA1   Type = 18 // aes256-cts-hmac-sha1-96, from RFC 3962
	AES128SHA256 Type = 19 // aes128-cts-hmac-sha256-128, from RFC 8009
	AES256SHA384 Type = 20 // aes256-cts-hmac-sha384-192, from RFC 8009

	// Preferred is the type whose key the KDC's gRPC interface uses.
	Preferred = AES256SHA384
	// ForTickets is the type with which RFC 4120 tickets are encrypted, unless their service's account lists its types.
	// All software for Active Directory supports it.
	ForTickets = AES256SHA1
)

// StrongestFirst returns the supported types, from the strongest to the weakest.
func StrongestFirst() []Type {
	return []Type{AES256SHA384, AES256SHA1, AES128SHA256, AES128SHA1}
}

// A profile holds the parameters of an encryption type. Sizes are in bytes.
type profile struct {
	name         string
	keySize      int
	macSize      int
	newHash      func() hash.Hash
	checksumType int
}

var profiles = map[Type]profile{
	AES128SHA1:   {name: "aes128-cts-hmac-sha1-96", keySize: 16, macSize: 12, newHash: sha1.New, checksumType: 15},
	AES256SHA1:   {name: "aes256-cts-hmac-sha1-96", keySize: 32, macSize: 12, newHash: sha1.New, checksumType: 16},
	AES128SHA256: {name: "aes128-cts-hmac-sha256-128", keySize: 16, macSize: 16, newHash: sha256.New, checksumType: 19},
	AES256SHA384: {
		name: "aes256-cts-hmac-sha384-192", keySize: 32, macSize: 24, newHash: sha512.New384, checksumType: 20,
	},
}

// MaxMACSize is the largest macSize of any profile.
const MaxMACSize = 24

// IsSupported reports whether t is one of the four AES types.
func (t Type) IsSupported() bool {
	return t.KeySize() > 0
}

// Name returns the name that the RFCs give the type, or "" if the type is not supported.
func (t Type) Name() string {
	return profiles[t].name
}

// ChecksumSize returns the size of the type's checksums in bytes.
func (t Type) ChecksumSize() int {
	return profiles[t].macSize
}

// KeySize returns the size of the type's keys in bytes, or 0 if the type is not supported.
func (t Type) KeySize() int {
	return profiles[t].keySize
}

// ChecksumType returns the number of the checksum type that goes with t.
func (t Type) ChecksumType() int {
	return profiles[t].checksumType
}

// IsRFC3962 reports whether t is one of the two older types, which use SHA-1. The other two are from RFC 8009.
func (t Type) IsRFC3962() bool {
	return t == AES128SHA1 || t == AES256SHA1
}

// A Usage is a key usage number. Each kind of message has a different number, so that one kind cannot pass as another.
type Usage uint32

// A Key is a key together with its encryption type. Decrypting or verifying with an invalid key always fails.
type Key struct {
	Type Type
	Key  keys.Key
}

// IsValid reports whether the key's type is supported and its size fits that type.
func (k Key) IsValid() bool {
	return k.Type.IsSupported() && len(k.Key) == k.Type.KeySize()
}

// must panics on an error. It is for calls that fail only if a size is wrong, which the profiles rule out.
func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}
