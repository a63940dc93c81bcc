package pac

import (
	"bytes"

	"example.com/ntauth/internal/kerberos/enctype"
)

// A checksum buffer is a PAC_SIGNATURE_DATA (MS-PAC 2.8): the type of the signature, and then the signature.
// The server signature is made with the service's key, and the other three with the KDC's.
const (
	signatureTypeSize = 4

	signatureUsage enctype.Usage = 17 // KERB_NON_KERB_CKSUM_SALT
)

// Placeholder returns what stands in a ticket for its PAC while the ticket signature is computed (MS-PAC 2.8.2).
func Placeholder() []byte {
	return []byte{0}
}

func blankSignature(keyType enctype.Type) []byte {
	data := make([]byte, signatureTypeSize+keyType.ChecksumSize())
	le.PutUint32(data, uint32(keyType.ChecksumType()))
	return data
}

// Sign returns a copy of what Encode has written, with its signatures. ticket is the ticket's EncTicketPart in DER,
// with Placeholder in place of the PAC. It is not needed for a ticket to the KDC.
func Sign(unsigned, ticket []byte, serviceKey, kdcKey enctype.Key) []byte {
	out := bytes.Clone(unsigned)
	sign := func(bufferType uint32, key enctype.Key, data []byte) {
		copy(findSignature(out, bufferType), key.Checksum(signatureUsage, data))
	}

	// The order matters, because a signature of the whole PAC covers those that come before it.
	if HasTicketSignature(out) {
		sign(bufferTicketChecksum, kdcKey, ticket)
		sign(bufferFullChecksum, kdcKey, out)
	}
	sign(bufferServerChecksum, serviceKey, out)
	sign(bufferKDCChecksum, kdcKey, findSignature(out, bufferServerChecksum))
	return out
}

// HasTicketSignature reports whether a PAC has a buffer for the ticket signature.
func HasTicketSignature(data []byte) bool {
	return findBuffer(data, bufferTicketChecksum) != nil
}

// Unsigned reverses Sign.
func Unsigned(data []byte) []byte {
	return withBlankSignatures(data, bufferServerChecksum, bufferKDCChecksum, bufferTicketChecksum, bufferFullChecksum)
}

func hasServerSignature(data []byte, serviceKey enctype.Key) bool {
	signed := withBlankSignatures(data, bufferServerChecksum, bufferKDCChecksum)
	return serviceKey.VerifyChecksum(signatureUsage, signed, findSignature(data, bufferServerChecksum))
}

func withBlankSignatures(data []byte, bufferTypes ...uint32) []byte {
	out := bytes.Clone(data)
	for _, bufferType := range bufferTypes {
		clear(findSignature(out, bufferType))
	}
	return out
}

// findSignature returns the part of a PAC that holds the signature in one of its checksum buffers, or nil.
func findSignature(data []byte, bufferType uint32) []byte {
	signatureData := findBuffer(data, bufferType)
	size := len(signatureData) - signatureTypeSize
	if size <= 0 || size > enctype.MaxMACSize {
		return nil
	}
	return signatureData[signatureTypeSize:]
}
