package krb

import (
	"bytes"
	"encoding/binary"

	"golang.org/x/crypto/cryptobyte/asn1"

	"example.com/ntauth/internal/kerberos/enctype"
	"example.com/ntauth/internal/keys"
	"example.com/ntauth/security"
)

// A client, the initiator, sends its AP-REQ to a service, the acceptor, inside a GSS-API token (RFC 4121 4.1).
// That token may in turn be inside a SPNEGO token, which spnego.go reads, as it is in HTTP's Negotiate scheme.

// The object identifiers of the mechanisms, as the contents of their DER elements.
const (
	oidKerberos          = "\x2a\x86\x48\x86\xf7\x12\x01\x02\x02" // 1.2.840.113554.1.2.2
	oidMicrosoftKerberos = "\x2a\x86\x48\x82\xf7\x12\x01\x02\x02" // the same, as Windows truncates it
	oidSPNEGO            = "\x2b\x06\x01\x05\x05\x02"             // 1.3.6.1.5.5.2
)

// tagGSSToken is the application tag of the frame around a GSS-API token (RFC 2743 3.1).
const tagGSSToken = 0

// The values of TOK_ID, which says what message a Kerberos GSS-API token holds.
var (
	tokIDAPReq = []byte{1, 0}
	tokIDAPRep = []byte{2, 0}
)

// An InitialContextToken is the GSS-API token that holds an initiator's AP-REQ.
type InitialContextToken struct {
	APReq
	// spnego is nil for a token that did not come inside SPNEGO.
	spnego *spnegoFrame
}

// LooksLikeGSSToken reports whether data starts like a GSS-API, SPNEGO or NTLM token. It is false for JSON.
func LooksLikeGSSToken(data []byte) bool {
	return startsWith(data, applicationTag(tagGSSToken)) || startsWith(data, fieldTag(negTokenResp)) || isNTLM(data)
}

func startsWith(data []byte, tag asn1.Tag) bool {
	return len(data) > 0 && asn1.Tag(data[0]) == tag
}

func isNTLM(data []byte) bool {
	return bytes.HasPrefix(data, []byte("NTLMSSP\x00"))
}

func isKerberos(oid string) bool {
	return oid == oidKerberos || oid == oidMicrosoftKerberos
}

var errNotKerberos = security.StatusNotSupported.Errorf(
	"the client does not offer Kerberos: a client without a ticket often falls back to NTLM")

// A gssToken is the frame of RFC 2743 3.1.
type gssToken struct {
	mech     string
	contents []byte
}

func parseGSSToken(data []byte) (*gssToken, error) {
	if isNTLM(data) {
		return nil, errNotKerberos
	}
	return parse("the GSS-API token", data, func(r *reader) gssToken {
		frame := r.enter(applicationTag(tagGSSToken))
		mech := frame.oid()
		return gssToken{mech: mech, contents: frame.rest}
	})
}

// ParseInitialContextToken decodes a token of the Kerberos mechanism that is not inside SPNEGO.
// [Negotiation.Read] takes both kinds.
func ParseInitialContextToken(data []byte) (*InitialContextToken, error) {
	token, err := parseGSSToken(data)
	if err != nil {
		return nil, err
	}
	if !isKerberos(token.mech) {
		return nil, errNotKerberos
	}
	return parse("the GSS-API token", token.contents, func(r *reader) InitialContextToken {
		r.requireTokID(tokIDAPReq)
		return InitialContextToken{APReq: r.apReq()}
	})
}

// requireTokID consumes a TOK_ID, which is two plain bytes and not a DER element.
func (r *reader) requireTokID(want []byte) {
	rest, found := bytes.CutPrefix(r.rest, want)
	r.rest = rest
	r.require(found)
}

// Establish answers a token whose authenticator has been accepted. The reply is empty if the initiator expects none.
// If the context has an ExpectedMIC, the initiator has to send one more token, for FinishNegotiation.
func (t *InitialContextToken) Establish(
	a *Authenticator, options GSSChecksum, sessionKey enctype.Key,
) (reply []byte, context *SecurityContext, err error) {
	context = &SecurityContext{
		Options:      options,
		key:          a.ReplyKey(sessionKey),
		nextReceived: uint64(a.SeqNumber),
		nextSent:     uint64(a.SeqNumber),
	}

	// Like Windows, the acceptor also replies to an initiator that asks for it only in the checksum.
	if t.APOptions.Has(MutualRequired) || options.Mutual {
		// With a key of its own, the acceptor cannot be sent a message from an earlier context of the same ticket.
		context.key.Key = keys.Random()[:context.key.Type.KeySize()]
		context.keyFlag = acceptorSubkey
		context.nextSent = firstAcceptorSequence

		apRep := encodeAPRep(a, sessionKey, context.key)
		reply = encodeElement(applicationTag(tagGSSToken), encodeOID(oidKerberos), tokIDAPRep, apRep)
	}

	if t.spnego != nil {
		reply, err = t.spnego.answer(reply, context)
	}
	return reply, context, err
}

// A GSSChecksum is what an initiator puts in the checksum field of its authenticator (RFC 4121 4.1.1).
// Despite the name, it holds the options of the context.
type GSSChecksum struct {
	// IdentifyOnly says that the service may identify the client, but not impersonate it.
	IdentifyOnly bool
	// Mutual, Integ and Conf say that the client wants a reply, signed messages and sealed messages.
	Mutual, Integ, Conf bool
	// Deleg is the credential that the client has delegated, or nil.
	Deleg *Credential
}

// The type and layout of a GSSChecksum, whose numbers are little-endian.
const (
	gssChecksumType = 0x8003

	gssFlagsOffset  = 20 // Flags, which follow the channel bindings
	gssDlgOptOffset = 24 // DlgOpt, the first of the fields that are present only with delegation
	gssDlgthOffset  = 26 // Dlgth, the length of Deleg
	gssDelegOffset  = 28 // Deleg, a KRB-CRED

	gssDelegFlag    = 0x1    // GSS_C_DELEG_FLAG
	gssMutualFlag   = 0x2    // GSS_C_MUTUAL_FLAG
	gssConfFlag     = 0x10   // GSS_C_CONF_FLAG
	gssIntegFlag    = 0x20   // GSS_C_INTEG_FLAG
	gssIdentifyFlag = 0x2000 // GSS_C_IDENTIFY_FLAG, from RFC 4757
)

// GSSChecksum decodes the authenticator's checksum. It refuses an authenticator that was not made for GSS-API.
func (a *Authenticator) GSSChecksum(sessionKey enctype.Key) (GSSChecksum, error) {
	value := a.Checksum.Value
	if a.Checksum.Type != gssChecksumType || len(value) < gssDlgOptOffset {
		return GSSChecksum{}, security.KerberosModified.Errorf("the authenticator has no GSS-API checksum")
	}

	flags := binary.LittleEndian.Uint32(value[gssFlagsOffset:])
	checksum := GSSChecksum{
		IdentifyOnly: flags&gssIdentifyFlag != 0,
		Mutual:       flags&gssMutualFlag != 0,
		Integ:        flags&gssIntegFlag != 0,
		Conf:         flags&gssConfFlag != 0,
	}
	if flags&gssDelegFlag == 0 || len(value) <= gssDelegOffset {
		return checksum, nil
	}

	delegLength := int(binary.LittleEndian.Uint16(value[gssDlgthOffset:]))
	delegEnd := min(len(value), gssDelegOffset+delegLength)
	deleg := value[gssDelegOffset:delegEnd]

	credential, err := decryptKRBCred(deleg, sessionKey)
	if err != nil && a.Subkey.IsValid() {
		// Some initiators encrypt it with the subkey instead.
		credential, err = decryptKRBCred(deleg, a.Subkey)
	}
	checksum.Deleg = credential
	return checksum, err
}
