package krb

import (
	"crypto/hmac"
	"crypto/md5"
	"crypto/sha1"
	"encoding/binary"

	"example.com/ntauth/internal/kerberos/enctype"
)

// The types of checksum that ntauth can verify, besides the one that goes with each encryption type.
const (
	checksumMD5     = 7    // rsa-md5, which Windows and older Java put into a TGS-REQ
	checksumOldSHA1 = 10   // the number that Heimdal once used for sha1
	checksumSHA1    = 14   // sha1
	checksumHMACMD5 = -138 // from RFC 4757, which MS-SFU prescribes for PA-FOR-USER
)

// A Checksum is the structure of RFC 4120 5.2.9.
type Checksum TypedValue

func (r *reader) checksum() Checksum {
	return Checksum(r.typedValue())
}

// newChecksum returns the checksum that goes with a key's encryption type.
func newChecksum(key enctype.Key, usage enctype.Usage, data []byte) Checksum {
	return Checksum{Type: int64(key.Type.ChecksumType()), Value: key.Checksum(usage, data)}
}

func (c Checksum) encode() []byte {
	return TypedValue(c).encode()
}

// IsKeyedBy reports whether the checksum is of a type that only a holder of the key can make.
func (c Checksum) IsKeyedBy(key enctype.Key) bool {
	return c.Type == int64(key.Type.ChecksumType()) || c.Type == checksumHMACMD5
}

// IsHash reports whether the checksum is a hash without a key. Such a checksum protects its data only if it is
// itself encrypted, as it is in an authenticator.
func (c Checksum) IsHash() bool {
	return c.Type == checksumMD5 || c.Type == checksumSHA1 || c.Type == checksumOldSHA1
}

// Verify reports whether the checksum is that of data. The caller must first have checked that its type will do.
func (c Checksum) Verify(key enctype.Key, usage enctype.Usage, data []byte) bool {
	switch c.Type {
	case checksumMD5:
		digest := md5.Sum(data)
		return hmac.Equal(c.Value, digest[:])
	case checksumSHA1, checksumOldSHA1:
		digest := sha1.Sum(data)
		return hmac.Equal(c.Value, digest[:])
	case checksumHMACMD5:
		return hmac.Equal(c.Value, hmacMD5Checksum(key, usage, data))
	default:
		return c.IsKeyedBy(key) && key.VerifyChecksum(usage, data, c.Value)
	}
}

// hmacMD5Checksum is the checksum of RFC 4757 4.
func hmacMD5Checksum(key enctype.Key, usage enctype.Usage, data []byte) []byte {
	derivation := hmac.New(md5.New, key.Key)
	derivation.Write([]byte("signaturekey\x00"))
	signingKey := derivation.Sum(nil)

	message := binary.LittleEndian.AppendUint32(nil, uint32(usage))
	digest := md5.Sum(append(message, data...))

	mac := hmac.New(md5.New, signingKey)
	mac.Write(digest[:])
	return mac.Sum(nil)
}
