package test

import (
	"bytes"
	"crypto/md5"
	"encoding/binary"
	"strings"
	"testing"

	"github.com/jcmturner/gofork/encoding/asn1"
	"github.com/jcmturner/gokrb5/v8/crypto/rfc4757"
	"github.com/jcmturner/gokrb5/v8/iana/chksumtype"
	"github.com/jcmturner/gokrb5/v8/iana/etypeID"
	"github.com/jcmturner/gokrb5/v8/iana/flags"
	"github.com/jcmturner/gokrb5/v8/iana/patype"
	"github.com/jcmturner/gokrb5/v8/messages"
	"github.com/jcmturner/gokrb5/v8/types"

	pb "example.com/ntauth/proto/ntauth/v1"
	"example.com/ntauth/security"
)

// These tests cover what only the RFC 4120 front adds to S4U. fronts_test.go has the rules, for both fronts.

// These numbers are from MS-SFU and MS-KILE.
const (
	paS4UX509User  = 130
	paPACOptions   = 167
	cNameInAddlTkt = 14

	forUserUsage    = 17
	s4uRequestUsage = 26
	s4uReplyUsage   = 27
)

type paForUser struct {
	Name     types.PrincipalName `asn1:"explicit,tag:0"`
	Realm    string              `asn1:"generalstring,explicit,tag:1"`
	Checksum types.Checksum      `asn1:"explicit,tag:2"`
	Package  string              `asn1:"generalstring,explicit,tag:3"`
}

func hmacMD5(key types.EncryptionKey, usage uint32, data []byte) types.Checksum {
	return types.Checksum{
		CksumType: chksumtype.KERB_CHECKSUM_HMAC_MD5,
		Checksum:  must(rfc4757.Checksum(key.KeyValue, usage, data)),
	}
}

func md5Checksum(data []byte) types.Checksum {
	digest := md5.Sum(data)
	return types.Checksum{CksumType: chksumtype.RSA_MD5, Checksum: digest[:]}
}

// forUser asks for S4U2Self. edit, if set, can change PA-FOR-USER, whose checksum covers the bytes in signed.
func forUser(with heldTicket, user string, edit func(data *paForUser, signed []byte)) tgsOptions {
	data := paForUser{Name: principal(user), Realm: realmName, Package: "Kerberos"}
	signed := binary.LittleEndian.AppendUint32(nil, uint32(data.Name.NameType))
	signed = append(signed, strings.Join(data.Name.NameString, "")+data.Realm+data.Package...)
	data.Checksum = hmacMD5(with.Key, forUserUsage, signed)
	if edit != nil {
		edit(&data, signed)
	}
	return tgsOptions{edit: func(r *messages.TGSReq) {
		r.PAData = append(r.PAData, types.PAData{PADataType: patype.PA_FOR_USER, PADataValue: must(asn1.Marshal(data))})
	}}
}

// withEvidence asks for S4U2Proxy, and says that resource-based delegation will do.
func withEvidence(evidence heldTicket) tgsOptions {
	const resourceBased = 3
	options := struct {
		Flags asn1.BitString `asn1:"explicit,tag:0"`
	}{Flags: types.NewKrbFlags()}
	types.SetFlag(&options.Flags, resourceBased)

	return tgsOptions{flags: []int{cNameInAddlTkt}, edit: func(r *messages.TGSReq) {
		r.ReqBody.AdditionalTickets = []messages.Ticket{evidence.Ticket}
		r.PAData = append(r.PAData, types.PAData{PADataType: paPACOptions, PADataValue: must(asn1.Marshal(options))})
	}}
}

const delegationLab = `
domain: corp.example
users:
  clerk: {password: PW}
  websvc: {password: PW, services: [HTTP/app.corp.example], delegate_to: [FS1], protocol_transition: true}
machines:
  FS1: {}
  DB1: {delegate_from: [FS1, websvc]}
`

func TestS4U2SelfNeedsAUserWhomTheServiceItselfHasNamed(t *testing.T) {
	c := start(t, delegationLab).rfc4120Client()
	own := c.kinitAs("websvc")
	cases := map[string]struct {
		edit func(*paForUser, []byte)
		want security.Status
	}{
		"the checksum of the session key": {
			edit: func(u *paForUser, signed []byte) { u.Checksum = keyedChecksum(own.Key, forUserUsage, signed) },
			want: security.StatusSuccess,
		},
		"a checksum without a key": {
			edit: func(u *paForUser, signed []byte) { u.Checksum = md5Checksum(signed) },
			want: "KRB_AP_ERR_INAPP_CKSUM",
		},
		"another name": {
			edit: func(u *paForUser, _ []byte) { u.Name = principal("Administrator") },
			want: security.KerberosModified,
		},
		"another realm": {
			edit: func(u *paForUser, _ []byte) { u.Realm = "OTHER.EXAMPLE" },
			want: "KDC_ERR_WRONG_REALM",
		},
	}
	for what, test := range cases {
		c.fails(what, errOf(c.ask(own, webService, forUser(own, "clerk", test.edit))), test.want)
	}

	for _, other := range []string{fileServer, ticketService, "kadmin/changepw"} {
		c.fails(other, errOf(c.ask(own, other, forUser(own, "clerk", nil))), security.KerberosBadMatch)
	}
	renewing := forUser(own, "clerk", nil)
	renewing.flags = []int{flags.Renew}
	c.fails("a renewal too", errOf(c.ask(own, webService, renewing)), security.KDCBadOption)
}

type s4uUserID struct {
	Nonce   int                 `asn1:"explicit,tag:0"`
	Name    types.PrincipalName `asn1:"explicit,tag:1"`
	Realm   string              `asn1:"generalstring,explicit,tag:2"`
	Options asn1.BitString      `asn1:"explicit,tag:4"`
}

type s4uX509User struct {
	ID       s4uUserID      `asn1:"explicit,tag:0"`
	Checksum types.Checksum `asn1:"explicit,tag:1"`
}

func TestTheNewerFormOfS4U2SelfIsTiedToItsRequestAndAnswered(t *testing.T) {
	c := start(t, delegationLab).rfc4120Client()
	own := c.kinitAs("websvc")
	subkey := keyOf("any", "key")
	ask := func(key types.EncryptionKey, nonceError int) (heldTicket, error) {
		return c.ask(own, "websvc", tgsOptions{subkey: subkey, edit: func(r *messages.TGSReq) {
			const useReplyKeyUsage = 2
			id := s4uUserID{
				Nonce: r.ReqBody.Nonce ^ nonceError, Name: principal("clerk"), Realm: realmName,
				Options: types.NewKrbFlags(),
			}
			types.SetFlag(&id.Options, useReplyKeyUsage)
			user := s4uX509User{ID: id, Checksum: keyedChecksum(key, s4uRequestUsage, must(asn1.Marshal(id)))}
			r.PAData = append(r.PAData, types.PAData{PADataType: paS4UX509User, PADataValue: must(asn1.Marshal(user))})
		}})
	}

	held := must(ask(subkey, 0))
	var answer s4uX509User
	must(asn1.Unmarshal(held.reply.PAData[0].PADataValue, &answer))
	equal(t, "the client", held.user, "clerk")
	same(t, "the reply's checksum", answer.Checksum.Checksum,
		keyedChecksum(subkey, s4uReplyUsage, must(asn1.Marshal(answer.ID))).Checksum...)

	c.fails("another nonce", errOf(ask(subkey, 1)), security.KerberosModified)
	c.fails("another key", errOf(ask(own.Key, 0)), security.KerberosModified)
}

func TestThePACListsEveryServiceThatHasDelegated(t *testing.T) {
	const database = "cifs/db1.corp.example"
	c := start(t, delegationLab).rfc4120Client()
	web := c.kinitAs("websvc")
	files := must(c.logOn("FS1", must(c.keytabKey("FS1", "FS1", etypeID.AES256_CTS_HMAC_SHA1_96)), nil))

	first := must(c.ask(web, webService, forUser(web, "clerk", nil)))
	second := must(c.ask(web, fileServer, withEvidence(first)))
	hiding := withEvidence(second)
	hiding.tamper = func(r *messages.TGSReq) { r.PAData = append(r.PAData, includePAC(false)) }
	third := must(c.ask(files, database, hiding))
	equal(t, "the client", third.user, "clerk")
	equal(t, "its being renewable", third.has(flags.Renewable), false)

	decoded := c.pacOf(third, "DB1")
	delegation := decoded.S4UDelegationInfo
	equal(t, "the target", delegation.S4U2proxyTarget.Value, database)
	equal(t, "the number of hops", len(delegation.S4UTransitedServices), 2)
	equal(t, "the first hop", delegation.S4UTransitedServices[0].Value, webService+"@"+realmName)
	equal(t, "the second hop", delegation.S4UTransitedServices[1].Value, fileServer+"@"+realmName)
	equal(t, "who vouches", decoded.KerbValidationInfo.ExtraSIDs[0].SID.String(), "S-1-18-2")

	accepted := must(c.acceptToken("DB1", third.gssToken(0)))
	equal(t, "the user at the last hop", accepted.Token.GetInfo().GetUser().GetName(), `CORP\clerk`)
}

func TestS4U2ProxyRequestsThatAreRefused(t *testing.T) {
	c := start(t, delegationLab).rfc4120Client()
	own := c.kinitAs("websvc")
	notForwardable := c.kinit(func(r *messages.ASReq) { types.UnsetFlag(&r.ReqBody.KDCOptions, flags.Forwardable) })
	evidence := c.kvno(c.kinit(nil), webService)
	must(c.ask(own, fileServer, withEvidence(evidence)))

	madeForwardable := c.forge(c.kvno(notForwardable, webService), "websvc", func(p *messages.EncTicketPart) {
		types.SetFlag(&p.Flags, flags.Forwardable)
	})
	c.fails("a forged flag", errOf(c.ask(own, fileServer, withEvidence(madeForwardable))), security.KerberosModified)

	// A service can make the server signature again, so only the KDC notices a change to one of the other three.
	for _, bufferType := range []uint32{pacKDCSignature, pacTicketSignature, pacFullSignature} {
		signature := bufferOf(c.pacOf(evidence, "websvc"), bufferType)
		altered := bytes.Clone(signature)
		altered[len(altered)-1] ^= 1
		forged := c.forge(evidence, "websvc", func(p *messages.EncTicketPart) {
			p.AuthorizationData[0].ADData = bytes.Replace(p.AuthorizationData[0].ADData, signature, altered, 1)
		})
		c.fails("a forged signature", errOf(c.ask(own, fileServer, withEvidence(forged))), security.KerberosModified)
	}

	bare := tgsOptions{flags: []int{cNameInAddlTkt}}
	c.fails("no evidence", errOf(c.ask(own, fileServer, bare)), security.KDCBadOption)
	bare.edit = func(r *messages.TGSReq) { r.ReqBody.AdditionalTickets = []messages.Ticket{evidence.Ticket} }
	must(c.ask(own, fileServer, bare))
	c.fails("no support for resource-based delegation", errOf(c.ask(own, "host/db1", bare)), security.KDCBadOption)
}

func TestAChainOfDelegationEnds(t *testing.T) {
	c := start(t, delegationLab).rfc4120Client()
	c.update("DC1", "websvc", &pb.AccountSettings{DelegateTo: []string{webService}}, "delegate_to")
	own := c.kinitAs("websvc")

	evidence := c.kvno(c.kinit(nil), webService)
	for range 32 {
		evidence = must(c.ask(own, webService, withEvidence(evidence)))
	}
	c.fails("one hop too many", errOf(c.ask(own, webService, withEvidence(evidence))), security.KDCBadOption)
}
