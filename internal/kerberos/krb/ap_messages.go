package krb

import (
	"time"

	"example.com/ntauth/internal/kerberos/enctype"
)

// An APReq is an AP-REQ (RFC 4120 5.5.1). It presents a ticket, and proves that its sender has the session key.
type APReq struct {
	APOptions     Flags
	Ticket        Ticket
	Authenticator EncryptedData
}

// The fields of AP-REQ.
const (
	apReqPVNO          = 0
	apReqMsgType       = 1
	apReqAPOptions     = 2
	apReqTicket        = 3
	apReqAuthenticator = 4
)

// ParseAPReq decodes an AP-REQ, such as the value of PATGSReq.
func ParseAPReq(data []byte) (*APReq, error) {
	return parse("the AP-REQ", data, (*reader).apReq)
}

func (r *reader) apReq() APReq {
	var req APReq
	s := r.message(tagAPReq)
	s.requireIntegerField(apReqPVNO, protocolVersion)
	s.requireIntegerField(apReqMsgType, tagAPReq)
	req.APOptions = s.field(apReqAPOptions).flags()
	req.Ticket = s.field(apReqTicket).ticket()
	req.Authenticator = s.field(apReqAuthenticator).encryptedData()
	return req
}

// DecryptAuthenticator returns the request's authenticator. The usage depends on whether the request is to the KDC.
func (req *APReq) DecryptAuthenticator(sessionKey enctype.Key, usage enctype.Usage) (*Authenticator, error) {
	return decryptAndParse("the authenticator", req.Authenticator, sessionKey, usage, (*reader).authenticator)
}

// An Authenticator (RFC 4120 5.5.1) proves that a client had a ticket's session key at a given time.
type Authenticator struct {
	// Client is the crealm and cname.
	Client   Principal
	Checksum Checksum
	// CTime is the client's time in whole seconds, and CUSec adds the microseconds.
	CTime time.Time
	CUSec int64
	// Subkey has a nil Key if the client sent none.
	Subkey enctype.Key
	// SeqNumber is the number of the client's first protected message.
	SeqNumber uint32
}

// The fields of Authenticator.
const (
	authenticatorVNO       = 0
	authenticatorCRealm    = 1
	authenticatorCName     = 2
	authenticatorCksum     = 3
	authenticatorCUSec     = 4
	authenticatorCTime     = 5
	authenticatorSubkey    = 6
	authenticatorSeqNumber = 7
)

func (r *reader) authenticator() Authenticator {
	var a Authenticator
	s := r.message(tagAuthenticator)
	s.requireIntegerField(authenticatorVNO, protocolVersion)
	a.Client = s.principal(authenticatorCRealm, authenticatorCName)
	a.Checksum = readOptional(s, authenticatorCksum, (*reader).checksum)
	a.CUSec = s.field(authenticatorCUSec).integer()
	a.CTime = s.field(authenticatorCTime).kerberosTime()
	a.Subkey = readOptional(s, authenticatorSubkey, (*reader).encryptionKey)
	a.SeqNumber = uint32(readOptional(s, authenticatorSeqNumber, (*reader).integer))
	return a
}

// ReplyKey returns the subkey if the client has sent one, and otherwise the session key.
func (a *Authenticator) ReplyKey(sessionKey enctype.Key) enctype.Key {
	if a.Subkey.IsValid() {
		return a.Subkey
	}
	return sessionKey
}

// The fields of AP-REP and of EncAPRepPart (RFC 4120 5.5.2).
const (
	apRepPVNO    = 0
	apRepMsgType = 1
	apRepEncPart = 2

	encAPRepCTime     = 0
	encAPRepCUSec     = 1
	encAPRepSubkey    = 2
	encAPRepSeqNumber = 3
)

// firstAcceptorSequence is the number of the first protected message from an acceptor that has sent an AP-REP.
const firstAcceptorSequence = 0

// encodeAPRep answers an authenticator. The reply proves to the client that the service could decrypt the ticket.
// subkey is the acceptor's own key for the messages that follow. It is left out if it is not valid.
func encodeAPRep(a *Authenticator, sessionKey, subkey enctype.Key) []byte {
	var encodedSubkey []byte
	if subkey.IsValid() {
		encodedSubkey = encodeEncryptionKey(subkey)
	}
	plain := encodeMessage(tagEncAPRepPart,
		field(encAPRepCTime, encodeTime(a.CTime)),
		field(encAPRepCUSec, encodeInteger(a.CUSec)),
		field(encAPRepSubkey, encodedSubkey),
		field(encAPRepSeqNumber, encodeInteger(firstAcceptorSequence)),
	)
	encPart := encrypt(sessionKey, UsageAPRep, plain)

	return encodeMessage(tagAPRep,
		field(apRepPVNO, encodeInteger(protocolVersion)),
		field(apRepMsgType, encodeInteger(tagAPRep)),
		field(apRepEncPart, encPart.encode()),
	)
}

// A Credential is a ticket that a client has forwarded to a service in a KRB-CRED (RFC 4120 5.8.1),
// with what the service needs to use it. Its Client is left empty.
type Credential struct {
	Ticket Ticket
	TicketInfo
}

// The fields of KRB-CRED, of EncKrbCredPart and of KrbCredInfo.
const (
	krbCredPVNO    = 0
	krbCredMsgType = 1
	krbCredTickets = 2
	krbCredEncPart = 3

	encKrbCredTicketInfo = 0

	credInfoKey       = 0
	credInfoPRealm    = 1
	credInfoPName     = 2
	credInfoFlags     = 3
	credInfoAuthTime  = 4
	credInfoStartTime = 5
	credInfoEndTime   = 6
	credInfoRenewTill = 7
)

// A krbCred is a KRB-CRED that has not been decrypted yet.
type krbCred struct {
	tickets []Ticket
	encPart EncryptedData
}

// decryptKRBCred returns the first credential of a KRB-CRED.
func decryptKRBCred(data []byte, key enctype.Key) (*Credential, error) {
	const what = "the delegated credential"
	cred, err := parse(what, data, (*reader).krbCred)
	if err != nil {
		return nil, err
	}
	return decryptAndParse(what, cred.encPart, key, UsageKRBCred, func(r *reader) Credential {
		infos := r.message(tagEncKrbCredPart).field(encKrbCredTicketInfo).sequence()
		first := infos.krbCredInfo()
		return Credential{Ticket: cred.tickets[0], TicketInfo: first}
	})
}

func (r *reader) krbCred() krbCred {
	var cred krbCred
	s := r.message(tagKRBCred)
	s.skipFields(krbCredPVNO, krbCredMsgType)
	cred.tickets = s.field(krbCredTickets).tickets()
	s.require(len(cred.tickets) > 0)
	cred.encPart = s.field(krbCredEncPart).encryptedData()
	return cred
}

func (r *reader) krbCredInfo() TicketInfo {
	var info TicketInfo
	s := r.sequence()
	info.Key = s.field(credInfoKey).encryptionKey()
	s.skipFields(credInfoPRealm, credInfoPName)
	info.Flags = readOptional(s, credInfoFlags, (*reader).flags)
	info.AuthTime = readOptional(s, credInfoAuthTime, (*reader).kerberosTime)
	info.StartTime = readOptional(s, credInfoStartTime, (*reader).kerberosTime)
	info.EndTime = readOptional(s, credInfoEndTime, (*reader).kerberosTime)
	info.RenewTill = readOptional(s, credInfoRenewTill, (*reader).kerberosTime)
	return info
}
