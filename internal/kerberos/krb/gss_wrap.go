package krb

import (
	"bytes"
	"encoding/binary"
	"slices"

	"example.com/ntauth/internal/kerberos/enctype"
	"example.com/ntauth/security"
)

// Once a context is established, each side can sign or seal its messages by putting them into Wrap tokens
// (RFC 4121 4.2.6.2).

// The layout of a Wrap token's header, whose numbers are big-endian.
const (
	wrapFlagsOffset  = 2
	wrapFillerOffset = 3
	wrapECOffset     = 4 // EC, the length of the checksum, or of the padding in a sealed token
	wrapRRCOffset    = 6 // RRC, the number of bytes by which what follows the header has been rotated to the right
	wrapSeqOffset    = 8
	wrapHeaderSize   = 16

	wrapFiller = 0xff
)

// The bits of a Wrap token's flags.
const (
	sentByAcceptor = 1 << iota
	wrapSealed
	acceptorSubkey
)

var (
	tokIDMIC  = []byte{4, 4}
	tokIDWrap = []byte{5, 4}
)

// A SecurityContext is the acceptor's side of an established context. It is not safe for concurrent use.
type SecurityContext struct {
	// Options are what the initiator has asked for.
	Options GSSChecksum
	// ExpectedMIC, if set, is the mechListMIC that SPNEGO still needs from the initiator.
	ExpectedMIC []byte

	key enctype.Key
	// keyFlag is acceptorSubkey if the key is the acceptor's own, and otherwise 0.
	keyFlag                byte
	nextSent, nextReceived uint64
}

// mic returns a MIC token (RFC 4121 4.2.6.1), which signs a message without holding it.
func (c *SecurityContext) mic(message []byte, flags byte, sequence uint64, usage enctype.Usage) []byte {
	header := bytes.Repeat([]byte{wrapFiller}, wrapHeaderSize)
	copy(header, tokIDMIC)
	header[wrapFlagsOffset] = flags | c.keyFlag
	binary.BigEndian.PutUint64(header[wrapSeqOffset:], sequence)

	checksum := c.key.Checksum(usage, slices.Concat(message, header))
	return append(header, checksum...)
}

// acceptorMIC signs a message, as the next token to the initiator.
func (c *SecurityContext) acceptorMIC(message []byte) []byte {
	token := c.mic(message, sentByAcceptor, c.nextSent, usageAcceptorSign)
	c.nextSent++
	return token
}

// initiatorMIC returns the only token with which the initiator can sign a message, as its next token.
func (c *SecurityContext) initiatorMIC(message []byte) []byte {
	token := c.mic(message, 0, c.nextReceived, usageInitiatorSign)
	c.nextReceived++
	return token
}

// WrapOverhead is the most bytes by which a Wrap token is longer than its message.
const WrapOverhead = 2*wrapHeaderSize + enctype.ConfounderSize + enctype.MaxMACSize

// Wrap signs a message for the initiator, and with seal also encrypts it.
func (c *SecurityContext) Wrap(message []byte, seal bool) []byte {
	header := make([]byte, wrapHeaderSize)
	copy(header, tokIDWrap)
	header[wrapFlagsOffset] = sentByAcceptor | c.keyFlag
	header[wrapFillerOffset] = wrapFiller
	binary.BigEndian.PutUint64(header[wrapSeqOffset:], c.nextSent)
	c.nextSent++

	if seal {
		header[wrapFlagsOffset] |= wrapSealed
		encrypted := c.key.Encrypt(usageAcceptorSeal, slices.Concat(message, header))
		return withTrailerFirst(header, encrypted, enctype.ConfounderSize+len(message))
	}
	checksum := c.key.Checksum(usageAcceptorSeal, slices.Concat(message, header))
	binary.BigEndian.PutUint16(header[wrapECOffset:], uint16(len(checksum)))
	return withTrailerFirst(header, slices.Concat(message, checksum), len(message))
}

// withTrailerFirst makes a token whose body is rotated so that its message comes last. Windows rotates its tokens so,
// and some clients, such as go-ldap, can read no other.
func withTrailerFirst(header, body []byte, messageEnd int) []byte {
	trailer := body[messageEnd:]
	binary.BigEndian.PutUint16(header[wrapRRCOffset:], uint16(len(trailer)))
	return slices.Concat(header, trailer, body[:messageEnd])
}

// ErrSequence means that a genuine token is not the next one, so tokens have been dropped, repeated or reordered.
var ErrSequence = security.KerberosReplay.Errorf("the protected message is out of sequence")

var errBadWrapToken = security.KerberosModified.Errorf("the protected message is malformed or has been altered")

// Unwrap checks a token from the initiator, and returns its message and whether it was sealed.
// With ErrSequence, it returns the message too.
func (c *SecurityContext) Unwrap(token []byte) (message []byte, isSealed bool, err error) {
	if len(token) <= wrapHeaderSize || !bytes.HasPrefix(token, tokIDWrap) || token[wrapFillerOffset] != wrapFiller {
		return nil, false, errBadWrapToken
	}
	header := slices.Clone(token[:wrapHeaderSize])
	if header[wrapFlagsOffset]&(sentByAcceptor|acceptorSubkey) != c.keyFlag {
		return nil, false, errBadWrapToken
	}

	rotated := token[wrapHeaderSize:]
	rotation := int(binary.BigEndian.Uint16(header[wrapRRCOffset:])) % len(rotated)
	body := slices.Concat(rotated[rotation:], rotated[:rotation])
	binary.BigEndian.PutUint16(header[wrapRRCOffset:], 0)

	isSealed = header[wrapFlagsOffset]&wrapSealed != 0
	open := c.openSigned
	if isSealed {
		open = c.openSealed
	}
	message, isGenuine := open(header, body)
	if !isGenuine {
		return nil, false, errBadWrapToken
	}

	if binary.BigEndian.Uint64(header[wrapSeqOffset:]) != c.nextReceived {
		return message, isSealed, ErrSequence
	}
	c.nextReceived++
	return message, isSealed, nil
}

// openSealed decrypts a body, which holds the message, some padding and a copy of the header.
func (c *SecurityContext) openSealed(header, body []byte) (message []byte, isGenuine bool) {
	plain, err := c.key.Decrypt(usageInitiatorSeal, body)
	padded, hasHeader := bytes.CutSuffix(plain, header)
	length := len(padded) - int(binary.BigEndian.Uint16(header[wrapECOffset:]))
	if err != nil || !hasHeader || length < 0 {
		return nil, false
	}
	return padded[:length], true
}

// openSigned checks a body, which holds the message and a checksum. The checksum covers the header with an EC of 0.
func (c *SecurityContext) openSigned(header, body []byte) (message []byte, isGenuine bool) {
	length := len(body) - int(binary.BigEndian.Uint16(header[wrapECOffset:]))
	if length < 0 {
		return nil, false
	}
	signed := slices.Concat(body[:length], header)
	binary.BigEndian.PutUint16(signed[length+wrapECOffset:], 0)
	return body[:length], c.key.VerifyChecksum(usageInitiatorSeal, signed, body[length:])
}
