package test

import (
	"bytes"
	"fmt"
	"log"
	"testing"
	"time"

	"github.com/jcmturner/gofork/encoding/asn1"
	"github.com/jcmturner/gokrb5/v8/iana/etypeID"
	"github.com/jcmturner/gokrb5/v8/iana/flags"
	"github.com/jcmturner/gokrb5/v8/iana/patype"
	"github.com/jcmturner/gokrb5/v8/keytab"
	"github.com/jcmturner/gokrb5/v8/messages"
	"github.com/jcmturner/gokrb5/v8/pac"
	"github.com/jcmturner/gokrb5/v8/types"

	"example.com/ntauth/security"
)

// These tests read the PAC with gokrb5's decoder. test/interop also reads it with Samba's.

// The types of the PAC's buffers that gokrb5 does not decode, and of its KDC signature.
const (
	pacKDCSignature    = 7
	pacUPNDNSInfo      = 12
	pacTicketSignature = 16
	pacFullSignature   = 19
)

const pacLab = `
domain: corp.example
policy: {password: {max_age: 42d, min_age: 1d}}
users:
  clerk:
    password: PW
    display_name: Carla Clerk
    expires: 2090-01-01T00:00:00Z
    attributes: {userPrincipalName: carla@mail.example}
  boss: {password: PW, password_never_expires: true, sensitive: true}
  websvc: {password: PW, services: HTTP/app.corp.example, protocol_transition: true}
  newcomer: {password: PW, must_change: true}
groups: {Staff: {members: clerk}, Readers: {members: Staff, scope: domain_local}}
machines: {FS1: {trusted_for_delegation: true}}
`

// pacOf returns the PAC of a ticket, whose server signature gokrb5 checks. It returns nil if there is none.
func (c rfc4120Client) pacOf(h heldTicket, account string) *pac.PACType {
	keys := must(keytab.Load(c.Keytab(account)))
	ok(c.t, h.DecryptEncPart(keys, nil))
	hasPAC, decoded, err := h.GetPACType(keys, nil, log.Default())
	ok(c.t, err)
	if !hasPAC {
		return nil
	}
	return &decoded
}

func bufferOf(p *pac.PACType, bufferType uint32) []byte {
	for _, b := range p.Buffers {
		if b.ULType == bufferType {
			return p.Data[b.Offset:][:b.CBBufferSize]
		}
	}
	return nil
}

func TestThePACDescribesTheAccount(t *testing.T) {
	c := start(t, pacLab).rfc4120Client()
	account := c.account("DC1", "clerk")
	ticket := c.kvno(c.kinit(nil), fileServer)
	renewed := c.kvno(ticket, fileServer, flags.Renew)

	for _, held := range []heldTicket{ticket, renewed} {
		decoded := c.pacOf(held, "FS1")
		info := decoded.KerbValidationInfo
		passwordSet := account.GetPasswordTime().AsTime().Truncate(time.Second)
		equal(t, "the full name", info.FullName.Value, "Carla Clerk")
		equal(t, "the password's time", info.PasswordLastSet.Time(), passwordSet)
		equal(t, "when it can change", info.PasswordCanChange.Time(), passwordSet.Add(24*time.Hour))
		equal(t, "when it must change", info.PasswordMustChange.Time(), passwordSet.Add(42*24*time.Hour))
		equal(t, "the account's end", info.KickOffTime.Time().Year(), 2090)
		equal(t, "who vouches", info.ExtraSIDs[0].SID.String(), "S-1-18-1")

		equal(t, "the global groups", info.GroupCount, 2)
		equal(t, "the resource groups", info.ResourceGroupCount, 1)
		readers := fmt.Sprint(info.ResourceGroupDomainSID.String(), "-", info.ResourceGroupIDs[0].RelativeID)
		equal(t, "the resource group", readers, c.account("DC1", "Readers").GetSid())
		equal(t, "its attributes", info.ResourceGroupIDs[0].Attributes, 0x20000007)
		equal(t, "the user flags", info.UserFlags, 0x220)

		equal(t, "the UPN", decoded.UPNDNSInfo.UPN, "carla@mail.example")
		equal(t, "the UPN's flags", decoded.UPNDNSInfo.Flags, 2)
		sid := security.MustParseSID(account.GetSid()).Bytes()
		equal(t, "the SID beside it", bytes.HasSuffix(bufferOf(decoded, pacUPNDNSInfo), sid), true)
		equal(t, "the ticket signature", len(bufferOf(decoded, pacTicketSignature)), 16)
		equal(t, "the full signature", len(bufferOf(decoded, pacFullSignature)), 16)
	}
}

func TestThePACHasTheAccountsTrueFlags(t *testing.T) {
	c := start(t, pacLab).rfc4120Client()
	machine := func(name string) heldTicket {
		return must(c.logOn(name+"$", must(c.keytabKey(name, name+"$", etypeID.AES256_CTS_HMAC_SHA1_96)), nil))
	}
	web := c.kinitAs("websvc")

	for want, initial := range map[uint32]heldTicket{
		0x10:    c.kinit(nil),
		0x4210:  c.kinitAs("boss"),
		0x40010: web,
		0x2080:  machine("FS1"),
		0x100:   machine("DC1"),
	} {
		info := c.pacOf(c.kvno(initial, webService), "websvc").KerbValidationInfo
		equal(t, "the flags of "+initial.user, info.UserAccountControl, want)
	}

	expired := c.pacOf(must(c.ask(web, webService, forUser(web, "newcomer", nil))), "websvc").KerbValidationInfo
	equal(t, "the flags with a password to change", expired.UserAccountControl, 0x20010)
	equal(t, "when it must change", expired.PasswordMustChange.MSEpoch(), 0)
}

func includePAC(include bool) types.PAData {
	request := struct {
		Include bool `asn1:"explicit,tag:0"`
	}{Include: include}
	return types.PAData{PADataType: patype.PA_PAC_REQUEST, PADataValue: must(asn1.Marshal(request))}
}

func TestAClientCanDeclineThePAC(t *testing.T) {
	c := start(t, pacLab).rfc4120Client()
	decline := func(r *messages.ASReq) { r.PAData = append(r.PAData, includePAC(false)) }
	inRequest := func(include bool) tgsOptions {
		return tgsOptions{edit: func(r *messages.TGSReq) { r.PAData = append(r.PAData, includePAC(include)) }}
	}
	declined := c.kinit(decline)
	usual := must(c.acceptToken("FS1", c.kvno(c.kinit(nil), fileServer).gssToken(0)))

	for what, held := range map[string]heldTicket{
		"at the logon":       c.kvno(declined, fileServer),
		"after a renewal":    c.kvno(c.kvno(declined, ticketService, flags.Renew), fileServer),
		"in the one request": must(c.ask(c.kinit(nil), fileServer, inRequest(false))),
		"in an initial ticket": c.kinit(func(r *messages.ASReq) {
			decline(r)
			forService(fileServer)(r)
		}),
	} {
		equal(t, "the PAC when declined "+what, c.pacOf(held, "FS1"), nil)
		accepted := must(c.acceptToken("FS1", held.gssToken(0)))
		same(t, "the groups", groupNames(must(c.whoami(accepted))), groupNames(must(c.whoami(usual)))...)
	}
	equal(t, "a PAC asked for later", c.pacOf(must(c.ask(declined, fileServer, inRequest(true))), "FS1") != nil, true)

	promoted := c.forge(c.kvno(declined, fileServer), "FS1", func(p *messages.EncTicketPart) {
		p.AuthorizationData[0].ADData = bytes.ReplaceAll(p.AuthorizationData[0].ADData, []byte("513"), []byte("512"))
	})
	is(t, errOf(c.acceptToken("FS1", promoted.gssToken(0))), security.KerberosModified)
}
