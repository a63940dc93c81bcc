package krb

import (
	"bytes"
	"crypto/hmac"
	"slices"

	"golang.org/x/crypto/cryptobyte/asn1"

	"example.com/ntauth/security"
)

// In SPNEGO (RFC 4178), an initiator lists its mechanisms, and usually sends the first token of the one that it
// prefers. If that is a Kerberos token, one reply ends the negotiation. Otherwise the acceptor chooses Kerberos and
// asks for a token. If Kerberos was not the first choice, both sides then sign the list with a mechListMIC, to show
// that nobody has shortened it.

// The two choices of NegotiationToken, and the fields of each.
const (
	negTokenInit = 0
	negTokenResp = 1

	negInitMechTypes = 0
	negInitReqFlags  = 1
	negInitMechToken = 2

	negRespNegState      = 0
	negRespSupportedMech = 1
	negRespResponseToken = 2
	negRespMechListMIC   = 3
)

// The values of negState.
const (
	acceptCompleted  = 0
	acceptIncomplete = 1
	requestMIC       = 3
)

// A Negotiation is what an acceptor has to remember until the initiator sends its Kerberos token.
// The zero Negotiation is one that has not begun.
type Negotiation struct {
	// MechTypes is the initiator's list of mechanisms, as it was received.
	MechTypes []byte `json:"mech_types,omitempty"`
	// NeedsMIC says that Kerberos is not the first in that list.
	NeedsMIC bool `json:"needs_mic,omitempty"`
}

// A spnegoFrame says how SPNEGO has carried a Kerberos token, which decides how to answer it.
type spnegoFrame struct {
	Negotiation
	// mech is the identifier by which the list named Kerberos. It is empty if an earlier reply has chosen it.
	mech string
	// mic is the initiator's mechListMIC, if it has sent one with the token.
	mic []byte
}

// Read decodes an initiator's next token, which may also be a Kerberos token without SPNEGO. It returns either
// the Kerberos token, or the reply that asks for one.
func (n *Negotiation) Read(data []byte) (token *InitialContextToken, reply []byte, err error) {
	if startsWith(data, fieldTag(negTokenResp)) {
		token, err = n.readResponse(data)
		return token, nil, err
	}

	// Any other token begins anew.
	*n = Negotiation{}
	outer, err := parseGSSToken(data)
	if err != nil {
		return nil, nil, err
	}
	if outer.mech != oidSPNEGO {
		token, err = ParseInitialContextToken(data)
		return token, nil, err
	}
	return n.readProposal(outer.contents)
}

// A proposal is a NegTokenInit.
type proposal struct {
	encodedMechs []byte
	mechs        []string
	mechToken    []byte
}

func (r *reader) proposal() proposal {
	var p proposal
	s := r.field(negTokenInit).sequence()
	mechTypes := s.field(negInitMechTypes)
	p.encodedMechs = mechTypes.rest
	p.mechs = readSequenceOf(mechTypes, (*reader).oid)
	s.skipFields(negInitReqFlags)
	p.mechToken = readOptional(s, negInitMechToken, (*reader).octetString)
	return p
}

func (n *Negotiation) readProposal(data []byte) (token *InitialContextToken, reply []byte, err error) {
	proposed, err := parse("the SPNEGO token", data, (*reader).proposal)
	if err != nil {
		return nil, nil, err
	}
	choice := slices.IndexFunc(proposed.mechs, isKerberos)
	if choice < 0 {
		return nil, nil, errNotKerberos
	}
	mech := proposed.mechs[choice]
	*n = Negotiation{MechTypes: proposed.encodedMechs, NeedsMIC: choice > 0}

	switch {
	case n.NeedsMIC:
		return nil, response{mech: mech}.encode(requestMIC), nil
	case len(proposed.mechToken) == 0:
		return nil, response{mech: mech}.encode(acceptIncomplete), nil
	}
	token, err = ParseInitialContextToken(proposed.mechToken)
	if err != nil {
		return nil, nil, err
	}
	token.spnego = &spnegoFrame{Negotiation: *n, mech: mech}
	return token, nil, nil
}

// A response is a NegTokenResp. Each field may be empty.
type response struct {
	// isCompleted is set only by parseResponse.
	isCompleted bool
	mech        string
	mechToken   []byte
	mic         []byte
}

func parseResponse(data []byte) (*response, error) {
	return parse("the SPNEGO token", data, func(r *reader) response {
		var resp response
		s := r.field(negTokenResp).sequence()
		if s.hasField(negRespNegState) {
			state := s.field(negRespNegState).enter(asn1.ENUM).rest
			resp.isCompleted = bytes.Equal(state, []byte{acceptCompleted})
		}
		s.skipFields(negRespSupportedMech)
		resp.mechToken = readOptional(s, negRespResponseToken, (*reader).octetString)
		resp.mic = readOptional(s, negRespMechListMIC, (*reader).octetString)
		return resp
	})
}

func (r response) encode(negState byte) []byte {
	var mech, mechToken, mic []byte
	if r.mech != "" {
		mech = encodeOID(r.mech)
	}
	if r.mechToken != nil {
		mechToken = encodeOctetString(r.mechToken)
	}
	if r.mic != nil {
		mic = encodeOctetString(r.mic)
	}
	fields := encodeSequence(
		field(negRespNegState, encodeElement(asn1.ENUM, []byte{negState})),
		field(negRespSupportedMech, mech),
		field(negRespResponseToken, mechToken),
		field(negRespMechListMIC, mic),
	)
	return encodeElement(fieldTag(negTokenResp), fields)
}

func (n *Negotiation) readResponse(data []byte) (*InitialContextToken, error) {
	resp, err := parseResponse(data)
	if err != nil {
		return nil, err
	}
	token, err := ParseInitialContextToken(resp.mechToken)
	if err != nil {
		return nil, err
	}
	token.spnego = &spnegoFrame{Negotiation: *n, mic: resp.mic}
	return token, nil
}

var errBadMechListMIC = security.KerberosModified.Errorf(
	"the client's signature of its SPNEGO mechanisms is missing or wrong, so the list may have been altered")

// answer wraps the reply of Kerberos, which may be nil, and does the acceptor's part in exchanging the MICs.
func (f *spnegoFrame) answer(mechToken []byte, context *SecurityContext) ([]byte, error) {
	resp := response{mech: f.mech, mechToken: mechToken}
	if !f.NeedsMIC && f.mic == nil {
		return resp.encode(acceptCompleted), nil
	}

	resp.mic = context.acceptorMIC(f.MechTypes)
	expected := context.initiatorMIC(f.MechTypes)
	if f.mic == nil {
		context.ExpectedMIC = expected
		return resp.encode(acceptIncomplete), nil
	}
	if !hmac.Equal(f.mic, expected) {
		return nil, errBadMechListMIC
	}
	return resp.encode(acceptCompleted), nil
}

// FinishNegotiation checks that an initiator's last token has a context's ExpectedMIC, and returns the reply.
// That is empty if the initiator has said that it is done, because it would take a further token for an error.
func FinishNegotiation(expectedMIC, data []byte) ([]byte, error) {
	resp, err := parseResponse(data)
	if err != nil {
		return nil, err
	}
	if len(resp.mic) == 0 || !hmac.Equal(resp.mic, expectedMIC) {
		return nil, errBadMechListMIC
	}
	if resp.isCompleted {
		return nil, nil
	}
	return response{}.encode(acceptCompleted), nil
}
