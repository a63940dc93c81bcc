package krb

import (
	"encoding/binary"
	"math"
	"testing"
	"time"

	"golang.org/x/crypto/cryptobyte/asn1"

	"example.com/ntauth/internal/kerberos/enctype"
)

var (
	sampleKey       = enctype.Key{Type: enctype.AES128SHA1, Key: make([]byte, 16)}
	sampleTime      = time.Unix(1e9, 0)
	samplePrincipal = NewPrincipal("CORP.EXAMPLE", NTSrvInst, "host/ws1")
)

// FuzzDecode gives the same bytes to every decoder. It encrypts them for the decoders that decrypt first.
func FuzzDecode(f *testing.F) {
	encPart := sampleEncTicketPart()
	ticket := encPart.Encrypt(samplePrincipal, sampleKey, 1)
	apReq := sampleAPReq(ticket)
	gssToken := encodeElement(applicationTag(tagGSSToken), encodeOID(oidKerberos), tokIDAPReq, apReq)
	krbCred := sampleKRBCred(ticket)

	f.Add(encPart.Encode())
	f.Add(gssToken)
	f.Add(krbCred)
	f.Add(sampleSPNEGOToken(gssToken))
	f.Add(sampleAuthenticator(krbCred))
	f.Add(sampleTGSReq(apReq))
	f.Add(response{mechToken: gssToken, mic: []byte{1}}.encode(acceptIncomplete))
	f.Add(PasswordReply(&Authenticator{CTime: sampleTime, Subkey: sampleKey}, sampleKey, PasswordSuccess, ""))
	f.Add((&S4UUser{Name: samplePrincipal, isX509: true}).ReplyPAData(sampleKey)[0].Value)

	f.Fuzz(func(t *testing.T, data []byte) {
		decodeAsKDCReq(t, data)
		decodeAsGSSToken(t, data)
		decodeAsEncryptedParts(data)
	})
}

func decodeAsKDCReq(t *testing.T, data []byte) {
	req, err := ParseKDCReq(data)
	if err != nil {
		return
	}
	if !LooksLikeKDCReq(data) || len(req.PAData) > maxItems {
		t.Errorf("ParseKDCReq accepted %+v", req)
	}
	_, _ = req.PACRequest()
	_, _ = req.S4UUser()
	req.encryptedPAData(sampleKey)
	_, _ = ParseAPReq(req.PAData.Find(PATGSReq))
	Error{STime: sampleTime, Client: req.Client, Service: req.Service}.Encode()
}

func decodeAsGSSToken(t *testing.T, data []byte) {
	_, _ = FinishNegotiation([]byte{1}, data)
	token, _, err := new(Negotiation).Read(data)
	if token == nil || err != nil {
		return
	}
	again, err := ParseTicket(token.Ticket.Encode())
	service := token.Ticket.Service
	if len(service.NameString) == 0 {
		return // Encode leaves out an empty name
	}
	if err != nil || again.Service.String() != service.String() {
		t.Errorf("after encoding and parsing, the ticket is %+v, %v", again, err)
	}
}

// decodeAsEncryptedParts checks only that no decoder panics.
func decodeAsEncryptedParts(data []byte) {
	ticket := Ticket{EncPart: encrypt(sampleKey, UsageTicket, data)}
	if encPart, err := ticket.Decrypt(sampleKey); err == nil {
		for _, element := range encPart.AuthorizationData {
			element.OnlyIfRelevant(ADWin2KPAC)
		}
	}

	apReq := APReq{Authenticator: encrypt(sampleKey, UsageAPReqAuthenticator, data)}
	if a, err := apReq.DecryptAuthenticator(sampleKey, UsageAPReqAuthenticator); err == nil {
		_, _ = a.GSSChecksum(sampleKey)
	}

	_, _ = decryptKRBCred(data, sampleKey)

	_, _ = ParsePasswordRequest(data)
	password := PasswordRequest{version: versionSet, private: encrypt(sampleKey, usageKRBPriv, data)}
	_, _ = password.DecryptChange(sampleKey)

	for _, paType := range []int64{paForUser, paS4UX509User} {
		request := KDCReq{PAData: TypedValues{{Type: paType, Value: data}}}
		if user, err := request.S4UUser(); err == nil {
			user.Verify(sampleKey)
			user.ReplyPAData(sampleKey)
		}
	}
	_, _ = TypedValues{{Type: ADIfRelevant, Value: data}}.AllTypes()

	timestamp := encrypt(sampleKey, UsagePAEncTimestamp, data)
	_, _ = DecryptTimestamp(timestamp, sampleKey)
}

func sampleEncTicketPart() *EncTicketPart {
	return &EncTicketPart{
		TicketInfo: TicketInfo{
			Flags:     Renewable,
			Key:       sampleKey,
			Client:    samplePrincipal,
			AuthTime:  sampleTime,
			StartTime: sampleTime,
			EndTime:   sampleTime,
			RenewTill: sampleTime,
		},
		AuthorizationData: TypedValues{IfRelevant(ADWin2KPAC, []byte{1})},
	}
}

func sampleAPReq(ticket Ticket) []byte {
	return encodeMessage(tagAPReq,
		field(apReqPVNO, encodeInteger(protocolVersion)),
		field(apReqMsgType, encodeInteger(tagAPReq)),
		field(apReqAPOptions, encodeFlags(MutualRequired)),
		field(apReqTicket, ticket.Encode()),
		field(apReqAuthenticator, ticket.EncPart.encode()), // any EncryptedData will do
	)
}

func sampleKRBCred(ticket Ticket) []byte {
	info := encodeSequence(field(credInfoKey, encodeEncryptionKey(sampleKey)))
	plain := encodeMessage(tagEncKrbCredPart, field(encKrbCredTicketInfo, encodeElement(asn1.SEQUENCE, info)))
	encPart := encrypt(sampleKey, UsageKRBCred, plain)

	return encodeMessage(tagKRBCred,
		field(krbCredPVNO, encodeInteger(protocolVersion)),
		field(krbCredMsgType, encodeInteger(tagKRBCred)),
		field(krbCredTickets, encodeElement(asn1.SEQUENCE, ticket.Encode())),
		field(krbCredEncPart, encPart.encode()),
	)
}

func sampleSPNEGOToken(mechToken []byte) []byte {
	fields := encodeSequence(
		field(negInitMechTypes, encodeElement(asn1.SEQUENCE, encodeOID(oidMicrosoftKerberos))),
		field(negInitMechToken, encodeOctetString(mechToken)),
	)
	negotiationToken := encodeElement(fieldTag(negTokenInit), fields)
	return encodeElement(applicationTag(tagGSSToken), encodeOID(oidSPNEGO), negotiationToken)
}

// sampleAuthenticator delegates a credential, and claims a length for it that runs past the end of the checksum.
func sampleAuthenticator(krbCred []byte) []byte {
	value := make([]byte, gssDelegOffset)
	binary.LittleEndian.PutUint32(value[gssFlagsOffset:], gssDelegFlag)
	binary.LittleEndian.PutUint16(value[gssDlgOptOffset:], 1)
	binary.LittleEndian.PutUint16(value[gssDlgthOffset:], math.MaxUint16)
	value = append(value, krbCred...)
	checksum := TypedValue{Type: gssChecksumType, Value: value}

	return encodeMessage(tagAuthenticator,
		field(authenticatorVNO, encodeInteger(protocolVersion)),
		field(authenticatorCRealm, encodeString(samplePrincipal.Realm)),
		field(authenticatorCName, samplePrincipal.encodeName()),
		field(authenticatorCksum, checksum.encode()),
		field(authenticatorCUSec, encodeInteger(1)),
		field(authenticatorCTime, encodeTime(sampleTime)),
		field(authenticatorSubkey, encodeEncryptionKey(sampleKey)),
	)
}

func sampleTGSReq(apReq []byte) []byte {
	body := encodeSequence(
		field(reqBodyKDCOptions, encodeFlags(Renew)),
		field(reqBodyCName, samplePrincipal.encodeName()),
		field(reqBodyRealm, encodeString(samplePrincipal.Realm)),
		field(reqBodySName, samplePrincipal.encodeName()),
		field(reqBodyTill, encodeTime(sampleTime)),
		field(reqBodyNonce, encodeInteger(-7)),
		field(reqBodyEType, encodeElement(asn1.SEQUENCE, encodeInteger(enctype.AES256SHA1))),
	)
	return encodeMessage(tagTGSReq,
		field(kdcReqPVNO, encodeInteger(protocolVersion)),
		field(kdcReqMsgType, encodeInteger(tagTGSReq)),
		field(kdcReqPAData, encodePAData(TypedValues{{Type: PATGSReq, Value: apReq}})),
		field(kdcReqBody, body),
	)
}
