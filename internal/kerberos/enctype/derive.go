package enctype

import (
	"bytes"
	"crypto/aes"
	"crypto/hmac"
	"encoding/binary"
	"slices"
	"sync"

	"example.com/ntauth/internal/keys"
)

// Kerberos never uses a key directly. For each usage it derives three keys from it (RFC 3961 5.3), each from a constant
// that is the usage number followed by one of these bytes.
const (
	checksumKey   = 0x99 // Kc
	encryptionKey = 0xaa // Ke
	integrityKey  = 0x55 // Ki
)

// usageKey derives one of the three keys of a usage.
func (k Key) usageKey(usage Usage, which byte) keys.Key {
	constant := binary.BigEndian.AppendUint32(nil, uint32(usage))
	constant = append(constant, which)

	// In RFC 8009, Kc and Ki are only as long as the MAC.
	size := profiles[k.Type].macSize
	if which == encryptionKey || k.Type.IsRFC3962() {
		size = len(k.Key)
	}
	return k.derive(constant, size)
}

// derive makes a key of size bytes from k and a constant.
func (k Key) derive(constant []byte, size int) keys.Key {
	if k.Type.IsRFC3962() {
		return k.deriveWithAES(constant, size)
	}
	return k.deriveWithHMAC(constant, size)
}

// deriveWithAES is the function DK of RFC 3961 5.1. It encrypts the folded constant again and again,
// and joins the results.
func (k Key) deriveWithAES(constant []byte, size int) keys.Key {
	block := must(aes.NewCipher(k.Key))
	state := foldToBlock(constant)

	var derived keys.Key
	for len(derived) < size {
		block.Encrypt(state, state)
		derived = append(derived, state...)
	}
	return derived
}

// deriveWithHMAC is the function KDF-HMAC-SHA2 of RFC 8009 3.
func (k Key) deriveWithHMAC(label []byte, size int) keys.Key {
	counter := []byte{0, 0, 0, 1}
	separator := []byte{0}
	sizeInBits := uint32(size * 8)
	input := slices.Concat(counter, label, separator)
	input = binary.BigEndian.AppendUint32(input, sizeInBits)

	mac := hmac.New(profiles[k.Type].newHash, k.Key)
	mac.Write(input)
	return mac.Sum(nil)[:size]
}

// foldedConstants caches the results of foldToBlock by constant. There are only a few constants, so it stays small.
var foldedConstants sync.Map

// foldToBlock returns a constant n-folded to the size of an AES block. The caller may change the result.
func foldToBlock(constant []byte) []byte {
	block, ok := foldedConstants.Load(string(constant))
	if !ok {
		block, _ = foldedConstants.LoadOrStore(string(constant), nFold(constant, aes.BlockSize))
	}
	return bytes.Clone(block.([]byte))
}

// nFold is the function n-fold of RFC 3961 5.1, which stretches or shrinks its input to size bytes.
// It repeats the input until the length is a multiple of size, and rotates each copy 13 bits further to the right.
// Then it cuts the result into pieces of size bytes and adds those up in ones' complement.
func nFold(input []byte, size int) []byte {
	const rotationPerCopy = 13

	sums := make([]int, size)
	length := 0
	rotation := 0
	for length == 0 || length%size != 0 {
		for i := range input {
			sums[length%size] += int(rotatedByte(input, rotation, i))
			length++
		}
		rotation = (rotation + rotationPerCopy) % (8 * len(input))
	}
	return propagateCarries(sums)
}

// rotatedByte returns the byte at index i of input after a rotation to the right by some number of bits.
func rotatedByte(input []byte, bits, i int) byte {
	n := len(input)
	source := (i - bits/8 + n) % n
	previous := (source - 1 + n) % n
	pair := int(input[previous])<<8 | int(input[source])
	return byte(pair >> (bits % 8))
}

// propagateCarries turns the sums of columns into bytes. As ones' complement requires, a carry out of the first
// byte goes back into the last.
func propagateCarries(sums []int) []byte {
	size := len(sums)
	out := make([]byte, size)
	carry := 0
	for step := 0; step < size || carry > 0; step++ {
		column := size - 1 - step%size
		total := sums[column] + carry
		sums[column] = total & 0xff
		out[column] = byte(total)
		carry = total >> 8
	}
	return out
}
