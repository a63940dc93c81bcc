package krb

import (
	"time"

	"golang.org/x/crypto/cryptobyte/asn1"

	"example.com/ntauth/internal/kerberos/enctype"
)

// A KDCRep is an AS-REP or a TGS-REP (RFC 4120 5.4.2).
type KDCRep struct {
	// Request is the request that is being answered. It decides the type of the reply and its nonce.
	Request *KDCReq
	PAData  TypedValues
	Ticket  Ticket
	// Info goes into the encrypted part of the reply.
	Info *TicketInfo

	// The rest are only for an AS-REP, and may be zero.

	// KVNO is the version of the client's key, with which the reply is encrypted.
	KVNO uint32
	// KeyExpiration is when the client's password expires.
	KeyExpiration time.Time
	// PasswordWarning and AccountWarning are when the password and the account expire, if the client should warn of it.
	PasswordWarning, AccountWarning time.Time
}

// The fields of KDC-REP, of EncKDCRepPart and of an entry of LastReq.
const (
	kdcRepPVNO    = 0
	kdcRepMsgType = 1
	kdcRepPAData  = 2
	kdcRepCRealm  = 3
	kdcRepCName   = 4
	kdcRepTicket  = 5
	kdcRepEncPart = 6

	encKDCRepKey           = 0
	encKDCRepLastReq       = 1
	encKDCRepNonce         = 2
	encKDCRepKeyExpiration = 3
	encKDCRepFlags         = 4
	encKDCRepAuthTime      = 5
	encKDCRepStartTime     = 6
	encKDCRepEndTime       = 7
	encKDCRepRenewTill     = 8
	encKDCRepSRealm        = 9
	encKDCRepSName         = 10
	encKDCRepPAData        = 12 // RFC 6806

	lastReqType  = 0
	lastReqValue = 1
)

// The types of an entry of LastReq.
const (
	lastReqNone           = 0
	lastReqPasswordExpiry = 6
	lastReqAccountExpiry  = 7
)

// Encode returns the reply in DER, with its EncKDCRepPart encrypted with key.
func (rep KDCRep) Encode(key enctype.Key, usage enctype.Usage) []byte {
	tag := tagASRep
	if rep.Request.IsTGS {
		tag = tagTGSRep
	}
	encPart := encrypt(key, usage, rep.encodeEncKDCRepPart(key))
	encPart.KVNO = rep.KVNO

	return encodeMessage(tag,
		field(kdcRepPVNO, encodeInteger(protocolVersion)),
		field(kdcRepMsgType, encodeInteger(tag)),
		field(kdcRepPAData, encodePAData(rep.PAData)),
		field(kdcRepCRealm, encodeString(rep.Info.Client.Realm)),
		field(kdcRepCName, rep.Info.Client.encodeName()),
		field(kdcRepTicket, rep.Ticket.Encode()),
		field(kdcRepEncPart, encPart.encode()),
	)
}

func (rep KDCRep) encodeEncKDCRepPart(key enctype.Key) []byte {
	tag := tagEncASRepPart
	if rep.Request.IsTGS {
		tag = tagEncTGSRepPart
	}

	return encodeMessage(tag,
		field(encKDCRepKey, encodeEncryptionKey(rep.Info.Key)),
		field(encKDCRepLastReq, rep.encodeLastReq()),
		field(encKDCRepNonce, encodeInteger(rep.Request.Nonce)),
		field(encKDCRepKeyExpiration, encodeTime(rep.KeyExpiration)),
		field(encKDCRepFlags, encodeFlags(rep.Info.Flags)),
		field(encKDCRepAuthTime, encodeTime(rep.Info.AuthTime)),
		field(encKDCRepStartTime, encodeTime(rep.Info.StartTime)),
		field(encKDCRepEndTime, encodeTime(rep.Info.EndTime)),
		field(encKDCRepRenewTill, encodeTime(rep.Info.RenewTill)),
		field(encKDCRepSRealm, encodeString(rep.Ticket.Service.Realm)),
		field(encKDCRepSName, rep.Ticket.Service.encodeName()),
		field(encKDCRepPAData, encodePAData(rep.Request.encryptedPAData(key))),
	)
}

func (rep KDCRep) encodeLastReq() []byte {
	var entries [][]byte
	add := func(entryType int, at time.Time) {
		if !at.IsZero() {
			entry := encodeSequence(field(lastReqType, encodeInteger(entryType)), field(lastReqValue, encodeTime(at)))
			entries = append(entries, entry)
		}
	}
	add(lastReqPasswordExpiry, rep.PasswordWarning)
	add(lastReqAccountExpiry, rep.AccountWarning)

	// The field is required, so it may need an entry of the type that conveys nothing.
	if len(entries) == 0 {
		add(lastReqNone, rep.Info.AuthTime)
	}
	return encodeElement(asn1.SEQUENCE, entries...)
}
