package test

import (
	"bytes"
	"encoding/binary"
	"slices"
	"testing"
	"time"

	"github.com/jcmturner/gofork/encoding/asn1"
	"github.com/jcmturner/gokrb5/v8/asn1tools"
	"github.com/jcmturner/gokrb5/v8/crypto"
	"github.com/jcmturner/gokrb5/v8/gssapi"
	"github.com/jcmturner/gokrb5/v8/iana"
	"github.com/jcmturner/gokrb5/v8/iana/asnAppTag"
	"github.com/jcmturner/gokrb5/v8/iana/flags"
	"github.com/jcmturner/gokrb5/v8/iana/keyusage"
	"github.com/jcmturner/gokrb5/v8/iana/msgtype"
	"github.com/jcmturner/gokrb5/v8/messages"
	"github.com/jcmturner/gokrb5/v8/spnego"
	"github.com/jcmturner/gokrb5/v8/types"

	"example.com/ntauth/client"
	pb "example.com/ntauth/proto/ntauth/v1"
	"example.com/ntauth/security"
)

// These tests give AcceptContext the GSS-API and SPNEGO tokens that standard Kerberos clients send.

const spnegoLab = `
domain: corp.example
labels: [public, secret]
users: {clerk: {password: PW, clearance: secret, claims: {desk: 7}}}
groups: {Staff: {members: clerk}, Readers: {members: Staff, scope: domain_local}}
machines:
  OPEN: {trusted_for_delegation: true}
  LISTED: {delegate_to: FS1}
  FS1:
    objects:
      /plan: {label: secret, sddl: 'D:(XA;;FA;;;Readers;(@User.desk == 7))'}
      /notice: {sddl: 'D:(A;;FA;;;WD)'}
`

// These numbers are from RFC 4121 and, for the last, RFC 4757.
const (
	gssChecksumType = 0x8003
	gssDelegateFlag = 0x1
	gssIdentifyFlag = 0x2000
)

// gssToken asks for mutual authentication. extra follows the flags in its checksum.
func (h heldTicket) gssToken(gssFlags uint32, extra ...byte) []byte {
	// The checksum starts with the length of the channel bindings, and their 16 bytes, which are left empty.
	checksum := append([]byte{16, 0, 0, 0}, make([]byte, 16)...)
	checksum = binary.LittleEndian.AppendUint32(checksum, gssFlags)
	checksum = append(checksum, extra...)
	authenticator := h.authenticator(types.Checksum{CksumType: gssChecksumType, Checksum: checksum})
	request := must(messages.NewAPReq(h.Ticket, h.Key, authenticator))
	types.SetFlag(&request.APOptions, flags.APOptionMutualRequired)

	mechanism := must(asn1.Marshal(gssapi.OIDKRB5.OID()))
	tokenID := []byte{1, 0} // KRB_AP_REQ
	return asn1tools.AddASNAppTag(slices.Concat(mechanism, tokenID, must(request.Marshal())), 0)
}

func wrapInSPNEGO(mechanism asn1.ObjectIdentifier, token []byte) []byte {
	return proposal(token, mechanism)
}

// delegating adds a KRB-CRED with a forwarded ticket.
func (h heldTicket) delegating(sent heldTicket) []byte {
	info := messages.KrbCredInfo{Key: sent.Key, Flags: sent.Flags, StartTime: sent.StartTime, EndTime: sent.EndTime}
	part := messages.EncKrbCredPart{TicketInfo: []messages.KrbCredInfo{info}}
	body := asn1tools.AddASNAppTag(must(asn1.Marshal(part)), asnAppTag.EncKrbCredPart)
	tickets := must(messages.MarshalTicketSequence([]messages.Ticket{sent.Ticket}))
	tickets.Tag = 2

	message := struct {
		Version int                 `asn1:"explicit,tag:0"`
		Type    int                 `asn1:"explicit,tag:1"`
		Tickets asn1.RawValue       `asn1:"explicit,tag:2"`
		Sealed  types.EncryptedData `asn1:"explicit,tag:3"`
	}{
		Version: iana.PVNO,
		Type:    msgtype.KRB_CRED,
		Tickets: tickets,
		Sealed:  must(crypto.GetEncryptedData(body, h.Key, keyusage.KRB_CRED_ENCPART, 0)),
	}
	credential := asn1tools.AddASNAppTag(must(asn1.Marshal(message)), asnAppTag.KRBCred)

	// The delegation option comes first, and then the length of the credential.
	extra := binary.LittleEndian.AppendUint16([]byte{1, 0}, uint16(len(credential)))
	extra = append(extra, credential...)
	return h.gssToken(gssDelegateFlag, extra...)
}

func (w *world) acceptToken(machine string, token []byte) (*client.Session, error) {
	m := w.Machine(machine)
	return m.Session(m.LSA.AcceptContext(w.ctx, &pb.AcceptContextRequest{Context: token}))
}

func TestASPNEGOTokenBecomesTheSameTokenAsAContext(t *testing.T) {
	c := start(t, spnegoLab).rfc4120Client()
	initial := c.kinit(nil)
	ticket := c.kvno(initial, "host/fs1.corp.example")
	token := wrapInSPNEGO(gssapi.OIDMSLegacyKRB5.OID(), ticket.gssToken(0))
	accepted := must(c.Machine("FS1").LSA.AcceptContext(c.ctx, &pb.AcceptContextRequest{Context: token}))
	var answer spnego.SPNEGOToken
	var inner spnego.KRB5Token
	ok(t, answer.Unmarshal(accepted.GetReply()))
	ok(t, inner.Unmarshal(answer.NegTokenResp.ResponseToken))
	replyPart := must(crypto.DecryptEncPart(inner.APRep.EncPart, ticket.Key, keyusage.AP_REP_ENCPART))
	ok(t, new(messages.EncAPRepPart).Unmarshal(replyPart))
	equal(t, "the mechanism", answer.NegTokenResp.SupportedMech.String(), gssapi.OIDMSLegacyKRB5.OID().String())
	is(t, errOf(c.acceptToken("FS1", token)), security.KerberosReplay)

	remote := must(c.Machine("FS1").Session(accepted, nil))
	origin := c.logon("OPEN", "clerk")
	byContext := c.connect(origin, "FS1")
	same(t, "the groups", groupNames(must(c.whoami(remote))), groupNames(must(c.whoami(byContext)))...)
	equal(t, "reading by claim and clearance", c.allowed(remote, "/plan", "read"), true)
	equal(t, "writing down in another connection",
		c.allowed(must(c.acceptToken("FS1", ticket.gssToken(0))), "/notice", "write"), false)
	equal(t, "the level when asked to identify",
		must(c.acceptToken("FS1", ticket.gssToken(gssIdentifyFlag))).Token.GetInfo().GetLevel(), identification)
}

func TestAnRFC4120ClientIsDelegatedByTheSameRules(t *testing.T) {
	c := start(t, spnegoLab).rfc4120Client()
	initial := c.kinit(nil)
	forwarded := c.kvno(initial, "krbtgt/"+realmName, flags.Forwarded)
	equal(t, "the flag", types.IsFlagSet(&forwarded.Flags, flags.Forwarded), true)

	for machine, level := range map[string]pb.ImpersonationLevel{"OPEN": delegation, "LISTED": impersonation} {
		middle := must(c.acceptToken(machine, c.kvno(initial, "host/"+machine).delegating(forwarded)))
		equal(t, "the level", middle.Token.GetInfo().GetLevel(), level)
		remote := c.connect(middle, "FS1")
		equal(t, "the second hop", c.allowed(remote, "/plan", "read"), true)
	}

	untrusted := must(c.acceptToken("FS1", c.kvno(initial, "host/fs1").delegating(forwarded)))
	is(t, c.tryConnect(untrusted, "OPEN"), security.StatusNoCredentials)
}

func TestGSSTokensThatAreRefused(t *testing.T) {
	c := start(t, spnegoLab).rfc4120Client()
	initial := c.kinit(nil)
	ticket := c.kvno(initial, "host/fs1.corp.example")

	// A service has its own key, and so can write tickets to itself.
	forged := func(edit func(*messages.EncTicketPart)) []byte {
		return c.forge(ticket, "FS1", edit).gssToken(0)
	}

	must(c.acceptToken("FS1", forged(func(*messages.EncTicketPart) {})))
	edits := []func(*messages.EncTicketPart){
		func(p *messages.EncTicketPart) { p.EndTime = p.EndTime.AddDate(10, 0, 0) },
		func(p *messages.EncTicketPart) { p.AuthorizationData = nil },
		func(p *messages.EncTicketPart) { p.AuthorizationData = p.AuthorizationData[:2] },
		func(p *messages.EncTicketPart) { p.AuthorizationData = p.AuthorizationData[1:] },
		func(p *messages.EncTicketPart) { // something hides beside the PAC
			var inner types.AuthorizationData
			ok(t, inner.Unmarshal(p.AuthorizationData[0].ADData))
			inner = append(inner, types.AuthorizationDataEntry{ADType: 1000, ADData: []byte{1}})
			p.AuthorizationData[0].ADData = must(asn1.Marshal(inner))
		},
		func(p *messages.EncTicketPart) { // Domain Users becomes Domain Admins
			p.AuthorizationData[0].ADData = bytes.ReplaceAll(p.AuthorizationData[0].ADData, []byte{1, 2, 0, 0, 7},
				[]byte{0, 2, 0, 0, 7})
		},
	}
	for _, edit := range edits {
		is(t, errOf(c.acceptToken("FS1", forged(edit))), security.KerberosModified)
	}

	is(t, errOf(c.acceptToken("OPEN", ticket.gssToken(0))), security.KerberosBadIntegrity)
	is(t, errOf(c.acceptToken("FS1", ticket.gssToken(0)[:200])), security.StatusInvalidParameter)
	is(t, errOf(c.acceptToken("FS1", []byte("NTLMSSP\x00\x01"))), security.StatusNotSupported)

	is(t, errOf(c.acceptToken("FS1", wrapInSPNEGO(oidNTLM, []byte("NTLMSSP\x00")))), security.StatusNotSupported)
	c.Advance(time.Hour)
	is(t, errOf(c.acceptToken("FS1", ticket.gssToken(0))), security.KerberosSkew)

	c.Advance(10 * time.Hour)
	is(t, errOf(c.acceptToken("FS1", ticket.gssToken(0))), security.KerberosTicketExpired)
}
