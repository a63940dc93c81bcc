package test

import (
	"crypto/sha1"
	"errors"
	"slices"
	"testing"

	"github.com/jcmturner/gofork/encoding/asn1"
	"github.com/jcmturner/gokrb5/v8/crypto"
	"github.com/jcmturner/gokrb5/v8/iana/adtype"
	"github.com/jcmturner/gokrb5/v8/iana/chksumtype"
	"github.com/jcmturner/gokrb5/v8/iana/etypeID"
	"github.com/jcmturner/gokrb5/v8/iana/flags"
	"github.com/jcmturner/gokrb5/v8/iana/keyusage"
	"github.com/jcmturner/gokrb5/v8/iana/patype"
	"github.com/jcmturner/gokrb5/v8/messages"
	"github.com/jcmturner/gokrb5/v8/types"

	pb "example.com/ntauth/proto/ntauth/v1"
	"example.com/ntauth/security"
)

// These tests cover the encryption types, checksums and authorization data of the RFC 4120 front.

func TestAnAccountsEncryptionTypesDecideItsTicketsAndSessionKeys(t *testing.T) {
	c := start(t, webLab).rfc4120Client()
	initial := c.kinit(nil)
	cases := []struct {
		listed, offered    []int32
		ticket, sessionKey int32
	}{
		{offered: []int32{20, 19, 18, 17}, ticket: 18, sessionKey: 18},
		{offered: []int32{23, 17, 18}, ticket: 18, sessionKey: 17},
		{offered: []int32{19, 20}, ticket: 18, sessionKey: 19},
		{listed: []int32{17, 18}, offered: []int32{20, 18}, ticket: 18, sessionKey: 18},
		{listed: []int32{17}, offered: []int32{18, 17}, ticket: 17, sessionKey: 17},
		{listed: []int32{19, 20}, offered: []int32{18, 19, 20}, ticket: 20, sessionKey: 19},
		{listed: []int32{19}, offered: []int32{19}, ticket: 19, sessionKey: 19},
		{listed: []int32{18, 20}, offered: []int32{20, 18}, ticket: 20, sessionKey: 20},
		{listed: []int32{17, 18}, offered: []int32{19, 20}},
	}
	for _, test := range cases {
		for _, account := range []string{"websvc", "FS1$"} {
			c.update("DC1", account, &pb.AccountSettings{EncryptionTypes: test.listed}, "encryption_types")
		}
		offering := tgsOptions{edit: func(r *messages.TGSReq) { r.ReqBody.EType = test.offered }}
		held, err := c.ask(initial, webService, offering)
		if test.ticket == 0 {
			c.fails("no type in common", err, "KDC_ERR_ETYPE_NOSUPP")
			continue
		}
		ok(t, err)
		equal(t, "the ticket's type", held.EncPart.EType, test.ticket)
		equal(t, "the session key's type", held.Key.KeyType, test.sessionKey)
		equal(t, "the client", c.decrypt(held, "websvc").CName.PrincipalNameString(), "clerk")

		// LSA opens the tickets of a service account and of a machine, and the KDC opens them as evidence.
		must(acceptAs(c.webServer(), &pb.AcceptContextRequest{Context: held.gssToken(0), Service: webService}))
		must(c.acceptToken("FS1", must(c.ask(initial, fileServer, offering)).gssToken(0)))
		must(c.ask(held, webService, tgsOptions{flags: []int{flags.Renew}, edit: offering.edit}))
	}
}

func TestAnAccountLogsOnOnlyWithItsEncryptionTypes(t *testing.T) {
	c := start(t, webLab).rfc4120Client()
	c.update("DC1", "websvc", &pb.AccountSettings{EncryptionTypes: []int32{19, 17, 19}}, "encryption_types")
	same(t, "the stored types", c.account("DC1", "websvc").GetSettings().GetEncryptionTypes(), 17, 19)
	offerAll := func(r *messages.ASReq) { r.ReqBody.EType = []int32{20, 18, 19, 17} }

	_, err := c.logOn("websvc", keyOf("websvc", password), func(r *messages.ASReq) {
		offerAll(r)
		r.PAData = nil
	})
	refusal, _ := errors.AsType[messages.KRBError](err)
	var methods types.PADataSequence
	ok(t, methods.Unmarshal(refusal.EData))
	announced := each(must(methods[0].GetETypeInfo2()), func(e types.ETypeInfo2Entry) int32 { return e.EType })
	same(t, "the announced types", announced, 19, 17)

	c.fails("a key of another type", errOf(c.logOn("websvc", keyOf("websvc", password), offerAll)),
		"KDC_ERR_ETYPE_NOSUPP")
	equal(t, "the failures", c.account("DC1", "websvc").GetFailureCount(), 0)
	equal(t, "that key's being in the keytab", errOf(c.keytabKey("websvc", "websvc", 18)) == nil, false)
	initial := must(c.logOn("websvc", must(c.keytabKey("websvc", "websvc", 17)), offerAll))
	equal(t, "the session key's type", initial.Key.KeyType, 19)

	for account, number := range map[string]int32{"websvc": 23, "clerk": 0, "boss": -1} {
		err := c.tryUpdate("DC1", account, &pb.AccountSettings{EncryptionTypes: []int32{number}}, "encryption_types")
		is(t, err, security.StatusInvalidParameter)
	}
	err = c.tryUpdate("DC1", "krbtgt", &pb.AccountSettings{EncryptionTypes: []int32{17}}, "encryption_types")
	is(t, err, security.StatusSpecialAccount)
}

func TestARequestMayHaveAnyCollisionProofChecksum(t *testing.T) {
	const usage = keyusage.TGS_REQ_PA_TGS_REQ_AP_REQ_AUTHENTICATOR_CHKSUM
	c := start(t, office).rfc4120Client()
	initial := c.kinit(nil)
	redirect := func(r *messages.TGSReq) { r.ReqBody.SName = principal("host/dc1.corp.example") }

	for name, checksum := range map[string]func([]byte) types.Checksum{
		"MD5":      md5Checksum,
		"HMAC-MD5": func(body []byte) types.Checksum { return hmacMD5(initial.Key, usage, body) },
		"SHA-1": func(body []byte) types.Checksum {
			digest := sha1.Sum(body)
			return types.Checksum{CksumType: chksumtype.SHA1_ID14, Checksum: digest[:]}
		},
	} {
		must(c.ask(initial, fileServer, tgsOptions{checksum: checksum}))
		err := errOf(c.ask(initial, fileServer, tgsOptions{checksum: checksum, tamper: redirect}))
		c.fails(name+" of another body", err, security.KerberosModified)
	}

	for name, checksum := range map[string]types.Checksum{
		"none":          {},
		"CRC-32":        {CksumType: chksumtype.CRC32, Checksum: make([]byte, 4)},
		"another key's": {CksumType: chksumtype.HMAC_SHA1_96_AES128, Checksum: make([]byte, 12)},
	} {
		options := tgsOptions{checksum: func([]byte) types.Checksum { return checksum }}
		c.fails(name, errOf(c.ask(initial, fileServer, options)), "KRB_AP_ERR_INAPP_CKSUM")
	}

	rc4 := tgsOptions{subkey: types.EncryptionKey{KeyType: etypeID.RC4_HMAC, KeyValue: make([]byte, 16)}}
	c.fails("an RC4 subkey", errOf(c.ask(initial, fileServer, rc4)), "KDC_ERR_ETYPE_NOSUPP")
}

// withAuthData asks for authorization data in a ticket.
func withAuthData(key types.EncryptionKey, usage uint32, data ...types.AuthorizationDataEntry) tgsOptions {
	return tgsOptions{edit: func(r *messages.TGSReq) {
		r.ReqBody.EncAuthData = must(crypto.GetEncryptedData(must(asn1.Marshal(data)), key, usage, 0))
	}}
}

func ifRelevant(inner ...types.AuthorizationDataEntry) types.AuthorizationDataEntry {
	return types.AuthorizationDataEntry{ADType: adtype.ADIfRelevant, ADData: must(asn1.Marshal(inner))}
}

func TestAClientsAuthorizationDataStaysWithItsTickets(t *testing.T) {
	const bySessionKey, bySubkey = 4, 5
	c := start(t, office).rfc4120Client()
	initial := c.kinit(nil)
	restriction := ifRelevant(types.AuthorizationDataEntry{ADType: 141, ADData: []byte("read only")})
	note := types.AuthorizationDataEntry{ADType: 1000, ADData: []byte("a note")}

	restricted := must(c.ask(initial, ticketService, withAuthData(initial.Key, bySessionKey, restriction)))
	options := withAuthData(keyOf("any", "key"), bySubkey, note)
	options.subkey = keyOf("any", "key")
	held := c.kvno(must(c.ask(restricted, fileServer, options)), fileServer, flags.Renew)

	data := c.decrypt(held, "FS1").AuthorizationData
	equal(t, "the number of elements", len(data), 5)
	same(t, "the restriction", data[2].ADData, restriction.ADData...)
	same(t, "the note", data[3].ADData, note.ADData...)
	must(c.acceptToken("FS1", held.gssToken(0)))

	refuse := func(what string, want security.Status, data ...types.AuthorizationDataEntry) {
		c.fails(what, errOf(c.ask(initial, fileServer, withAuthData(initial.Key, bySessionKey, data...))), want)
	}
	for _, reserved := range []int32{adtype.ADWin2KPAC, adtype.ADKDCIssued, adtype.ADMandatoryForKDC, -20084, -20085} {
		element := types.AuthorizationDataEntry{ADType: reserved, ADData: []byte{1}}
		refuse("a type of the KDC", security.KDCPolicy, element)
		refuse("the same, hidden", security.KDCPolicy, ifRelevant(note, ifRelevant(element)))
	}
	refuse("too many bytes", security.KDCPolicy,
		types.AuthorizationDataEntry{ADType: 1000, ADData: make([]byte, 17<<10)})
	refuse("too many elements", security.KDCPolicy, slices.Repeat(types.AuthorizationData{note}, 62)...)
	refuse("a broken container", "KRB_ERR_GENERIC", types.AuthorizationDataEntry{ADType: adtype.ADIfRelevant})
	c.fails("another key", errOf(c.ask(initial, fileServer, withAuthData(options.subkey, bySessionKey, note))),
		security.KerberosBadIntegrity)
}

func TestAReplyHasTheChecksumOfItsRequest(t *testing.T) {
	const paASFreshness = 150
	c := start(t, office).rfc4120Client()
	equal(t, "the flag", c.kinit(nil).has(flags.EncPARep), true)

	var sent []byte
	held := c.kinit(func(r *messages.ASReq) {
		r.PAData = append(r.PAData,
			types.PAData{PADataType: patype.PA_REQ_ENC_PA_REP}, types.PAData{PADataType: paASFreshness})
		sent = must(r.Marshal())
	})
	var checksum types.Checksum
	ok(t, checksum.Unmarshal(held.EncPAData[0].PADataValue))
	same(t, "the checksum", checksum.Checksum,
		keyedChecksum(keyOf("clerk", password), keyusage.KEY_USAGE_AS_REQ, sent).Checksum...)
	equal(t, "a promise of FAST to MIT's clients", held.EncPAData.Contains(patype.PA_FX_FAST), false)
}
