package enctype

import (
	"crypto/aes"
	"crypto/hmac"
	"crypto/rand"

	"example.com/ntauth/internal/keys"
)

// ConfounderSize is the size of the random block that is put before a plaintext. It does the job of an IV.
const ConfounderSize = aes.BlockSize

// Encrypt returns the ciphertext of a plaintext, followed by a MAC. The key must be valid.
func (k Key) Encrypt(usage Usage, plain []byte) []byte {
	confounded := make([]byte, ConfounderSize, ConfounderSize+len(plain))
	_, _ = rand.Read(confounded) // it never fails
	confounded = append(confounded, plain...)
	return k.encryptConfounded(usage, confounded)
}

// encryptConfounded is Encrypt for a plaintext that already starts with its confounder.
func (k Key) encryptConfounded(usage Usage, confounded []byte) []byte {
	block := must(aes.NewCipher(k.usageKey(usage, encryptionKey)))
	ciphertext := encryptCTS(block, confounded)
	mac := k.integrityMAC(usage, confounded, ciphertext)
	return append(ciphertext, mac...)
}

// Decrypt reverses Encrypt. It returns keys.ErrUnsealable if the key or the usage is wrong, or the data was altered.
func (k Key) Decrypt(usage Usage, encrypted []byte) ([]byte, error) {
	macOffset := len(encrypted) - profiles[k.Type].macSize
	if !k.IsValid() || macOffset < ConfounderSize {
		return nil, keys.ErrUnsealable
	}
	ciphertext := encrypted[:macOffset]
	mac := encrypted[macOffset:]

	block := must(aes.NewCipher(k.usageKey(usage, encryptionKey)))
	confounded := decryptCTS(block, ciphertext)
	if !hmac.Equal(mac, k.integrityMAC(usage, confounded, ciphertext)) {
		return nil, keys.ErrUnsealable
	}
	return confounded[ConfounderSize:], nil
}

// Checksum returns the keyed checksum of data. The key must be valid.
func (k Key) Checksum(usage Usage, data []byte) []byte {
	return k.mac(usage, checksumKey, data)
}

// VerifyChecksum reports whether checksum is the keyed checksum of data.
func (k Key) VerifyChecksum(usage Usage, data, checksum []byte) bool {
	return k.IsValid() && hmac.Equal(checksum, k.Checksum(usage, data))
}

// integrityMAC returns the MAC of an encrypted message. It covers the plaintext in RFC 3962,
// and the IV and the ciphertext in RFC 8009.
func (k Key) integrityMAC(usage Usage, confounded, ciphertext []byte) []byte {
	if k.Type.IsRFC3962() {
		return k.mac(usage, integrityKey, confounded)
	}
	return k.mac(usage, integrityKey, zeroIV, ciphertext)
}

// mac returns the truncated HMAC of the parts, under one of the keys of a usage.
func (k Key) mac(usage Usage, which byte, parts ...[]byte) []byte {
	p := profiles[k.Type]
	mac := hmac.New(p.newHash, k.usageKey(usage, which))
	for _, part := range parts {
		mac.Write(part)
	}
	return mac.Sum(nil)[:p.macSize]
}
