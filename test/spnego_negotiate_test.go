package test

import (
	"bytes"
	"strings"
	"testing"
	"time"

	"github.com/go-ldap/ldap/v3"
	"github.com/jcmturner/gofork/encoding/asn1"
	"github.com/jcmturner/gokrb5/v8/gssapi"
	"github.com/jcmturner/gokrb5/v8/iana/keyusage"
	"github.com/jcmturner/gokrb5/v8/spnego"

	"example.com/ntauth/client"
	pb "example.com/ntauth/proto/ntauth/v1"
	"example.com/ntauth/security"
)

// These tests cover a SPNEGO client that does not begin with a Kerberos token, at AcceptContext and in an LDAP bind.

var (
	oidNTLM     = asn1.ObjectIdentifier{1, 3, 6, 1, 4, 1, 311, 2, 2, 10}
	oidKerberos = gssapi.OIDKRB5.OID()
)

func proposal(mechToken []byte, mechs ...asn1.ObjectIdentifier) []byte {
	token := spnego.SPNEGOToken{Init: true,
		NegTokenInit: spnego.NegTokenInit{MechTypes: mechs, MechTokenBytes: mechToken}}
	return must(token.Marshal())
}

func negotiationResponse(mechToken, mic []byte) []byte {
	response := spnego.NegTokenResp{
		NegState:      asn1.Enumerated(spnego.NegStateAcceptIncomplete),
		ResponseToken: mechToken,
		MechListMIC:   mic,
	}
	return must(response.Marshal())
}

// answerIn decodes an acceptor's token, and checks its state.
func answerIn(t *testing.T, reply []byte, state spnego.NegState) spnego.NegTokenResp {
	t.Helper()
	var answer spnego.NegTokenResp
	ok(t, answer.Unmarshal(reply))
	equal(t, "the state", answer.State(), state)
	return answer
}

// exchangeMICs checks the acceptor's signature of a list of mechanisms, and returns the initiator's.
func (c *gssContext) exchangeMICs(t *testing.T, received []byte, mechs ...asn1.ObjectIdentifier) []byte {
	list := must(asn1.Marshal(mechs))
	var theirs gssapi.MICToken
	ok(t, theirs.Unmarshal(received, true))
	theirs.Payload = list
	must(theirs.Verify(c.key, keyusage.GSSAPI_ACCEPTOR_SIGN))

	ours := gssapi.MICToken{Flags: gssapi.MICTokenFlagAcceptorSubkey, SndSeqNum: c.next, Payload: list}
	c.next++
	ok(t, ours.SetChecksum(c.key, keyusage.GSSAPI_INITIATOR_SIGN))
	return must(ours.Marshal())
}

// A negotiator is a server that carries on a negotiation.
type negotiator struct {
	server       *client.Session
	continuation []byte
}

func (n *negotiator) accept(sent []byte) (*pb.AcceptContextResponse, error) {
	request := &pb.AcceptContextRequest{Context: sent, AllowContinue: true, Continuation: n.continuation}
	response, err := acceptAs(n.server, request)
	n.continuation = response.GetContinuation()
	return response, err
}

func TestSPNEGOAsksForAMissingToken(t *testing.T) {
	w := start(t, office)
	n := &negotiator{server: must(w.System("FS1"))}

	first := must(n.accept(proposal(nil, oidKerberos, oidNTLM)))
	equal(t, "the token so far", first.GetToken(), nil)
	chosen := answerIn(t, first.GetReply(), spnego.NegStateAcceptIncomplete).SupportedMech
	equal(t, "the mechanism", chosen.String(), oidKerberos.String())

	second := must(n.accept(negotiationResponse(w.ticketTo(fileServer).gssToken(0), nil)))
	answerIn(t, second.GetReply(), spnego.NegStateAcceptCompleted)
	equal(t, "the user", second.GetToken().GetInfo().GetUser().GetName(), `CORP\clerk`)
	equal(t, "the continuation", len(second.GetContinuation()), 0)
}

func TestSPNEGOSignsTheMechanismsIfKerberosIsNotTheFirst(t *testing.T) {
	// The claim makes the ticket large, and with it the continuation that holds the ticket.
	w := start(t, strings.Replace(office, "clerk: {", "clerk: {claims: {note: "+strings.Repeat("x", 8000)+"}, ", 1))
	held := w.ticketTo(fileServer)
	system := must(w.System("FS1"))

	// negotiate goes as far as the client's last token. It returns the MIC for that.
	negotiate := func() (*negotiator, []byte) {
		n := &negotiator{server: system}
		first := must(n.accept(proposal([]byte("NTLMSSP\x00"), oidNTLM, oidKerberos)))
		answerIn(t, first.GetReply(), spnego.NegStateRequestMIC)

		sent := held.gssToken(0)
		second := must(n.accept(negotiationResponse(sent, nil)))
		equal(t, "the token before the client's MIC", second.GetToken(), nil)
		answer := answerIn(t, second.GetReply(), spnego.NegStateAcceptIncomplete)

		context := newGSSContext(nil, held, sent, answer.ResponseToken)
		return n, context.exchangeMICs(t, answer.MechListMIC, oidNTLM, oidKerberos)
	}

	n, mic := negotiate()
	for _, wrong := range [][]byte{nil, append(bytes.Clone(mic), 0)} {
		copied := *n
		is(t, errOf(copied.accept(negotiationResponse(nil, wrong))), security.KerberosModified)
	}
	same(t, "the failed logons", statusesOf(w.events("FS1", "", 4625)), "KRB_AP_ERR_MODIFIED", "KRB_AP_ERR_MODIFIED")
	same(t, "the logons before the right MIC", w.events("FS1", "clerk", 4624))

	replayed := *n
	last := must(n.accept(negotiationResponse(nil, mic)))
	is(t, errOf(replayed.accept(negotiationResponse(nil, mic))), security.KerberosReplay)
	answerIn(t, last.GetReply(), spnego.NegStateAcceptCompleted)
	equal(t, "the service", last.GetService(), fileServer)
	equal(t, "the token's groups", len(last.GetToken().GetInfo().GetGroups()) > 0, true)
	remote := must(system.Machine.Session(last, nil))
	equal(t, "the user", must(w.whoami(remote)).GetUser().GetName(), `CORP\clerk`)
}

func TestNegotiationsThatAreRefused(t *testing.T) {
	w := start(t, office)
	system := must(w.System("FS1"))
	ticket := negotiationResponse(w.ticketTo(fileServer).gssToken(0), nil)
	begin := func() *negotiator {
		n := &negotiator{server: system}
		must(n.accept(proposal(nil, oidKerberos)))
		return n
	}

	// A server that knows nothing of continuations must not take one for a logon.
	is(t, errOf(w.acceptToken("FS1", proposal(nil, oidKerberos))), security.StatusNotSupported)
	is(t, errOf(w.acceptToken("FS1", proposal(nil, oidNTLM, oidKerberos))), security.StatusNotSupported)

	is(t, errOf(begin().accept(proposal(nil, oidNTLM))), security.StatusNotSupported)
	is(t, errOf(begin().accept(negotiationResponse([]byte("NTLMSSP\x00"), nil))), security.StatusNotSupported)
	is(t, errOf(begin().accept(negotiationResponse(nil, nil))), security.StatusInvalidParameter)

	misdirected := &negotiator{server: system}
	must(misdirected.accept(proposal(nil, oidNTLM, oidKerberos)))
	elsewhere := negotiationResponse(w.ticketTo("host/ws1").gssToken(0), nil)
	is(t, errOf(misdirected.accept(elsewhere)), security.KerberosBadIntegrity)

	altered := begin()
	altered.continuation[20] ^= 1
	is(t, errOf(altered.accept(ticket)), security.StatusInvalidParameter)
	stolen := begin()
	stolen.server = w.logon("FS1", "boss")
	is(t, errOf(stolen.accept(ticket)), security.StatusInvalidParameter)
	slow := begin()
	w.Advance(6 * time.Minute)
	is(t, errOf(slow.accept(ticket)), security.StatusInvalidParameter)
}

func TestAnLDAPBindNegotiatesAndThenSeals(t *testing.T) {
	w := start(t, company)
	held := w.ticketTo(ldapService)
	bind := func(spoil byte) (*gssContext, error) {
		raw := dialRaw(t, w.LDAP("DC1"))
		reply, err := raw.bindSASL("GSS-SPNEGO", proposal(nil, oidNTLM, oidKerberos))
		hasCode(t, err, ldap.LDAPResultSaslBindInProgress)
		answerIn(t, reply, spnego.NegStateRequestMIC)

		sent := held.gssToken(gssConfFlag | gssIntegFlag)
		reply, err = raw.bindSASL("GSS-SPNEGO", negotiationResponse(sent, nil))
		hasCode(t, err, ldap.LDAPResultSaslBindInProgress)
		answer := answerIn(t, reply, spnego.NegStateAcceptIncomplete)

		context := newGSSContext(raw.Conn, held, sent, answer.ResponseToken)
		context.seals = true
		mic := context.exchangeMICs(t, answer.MechListMIC, oidNTLM, oidKerberos)
		mic[len(mic)-1] ^= spoil
		_, err = raw.bindSASL("GSS-SPNEGO", negotiationResponse(nil, mic))
		return context, err
	}

	equal(t, "who has bound", must(bind(0)).client(t).whoami(), `u:CORP\clerk`)
	hasCode(t, errOf(bind(1)), ldap.LDAPResultInvalidCredentials)
	hasCode(t, errOf(dialRaw(t, w.LDAP("DC1")).bindSASL("GSSAPI", proposal(nil, oidKerberos))),
		ldap.LDAPResultAuthMethodNotSupported)
}
