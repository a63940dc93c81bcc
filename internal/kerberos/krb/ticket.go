package krb

import (
	"time"

	"example.com/ntauth/internal/kerberos/enctype"
)

// A Ticket is the message of RFC 4120 5.3.
type Ticket struct {
	// Service is the realm and sname. It is not encrypted, so anybody can change it.
	Service Principal
	// EncPart is an EncTicketPart, encrypted with the service's key.
	EncPart EncryptedData
}

// The fields of Ticket.
const (
	ticketVNO     = 0
	ticketRealm   = 1
	ticketSName   = 2
	ticketEncPart = 3
)

// ParseTicket decodes a ticket without decrypting it.
func ParseTicket(data []byte) (*Ticket, error) {
	return parse("the ticket", data, (*reader).ticket)
}

func (r *reader) ticket() Ticket {
	var t Ticket
	s := r.message(tagTicket)
	s.requireIntegerField(ticketVNO, protocolVersion)
	t.Service = s.principal(ticketRealm, ticketSName)
	t.EncPart = s.field(ticketEncPart).encryptedData()
	return t
}

func (r *reader) tickets() []Ticket {
	return readSequenceOf(r, (*reader).ticket)
}

// Encode returns the ticket in DER.
func (t Ticket) Encode() []byte {
	return encodeMessage(tagTicket,
		field(ticketVNO, encodeInteger(protocolVersion)),
		field(ticketRealm, encodeString(t.Service.Realm)),
		field(ticketSName, t.Service.encodeName()),
		field(ticketEncPart, t.EncPart.encode()),
	)
}

// Decrypt returns the ticket's encrypted part, given the key of its service.
func (t Ticket) Decrypt(key enctype.Key) (*EncTicketPart, error) {
	return decryptAndParse("the ticket", t.EncPart, key, UsageTicket, (*reader).encTicketPart)
}

// TicketInfo holds the fields of EncTicketPart that KDC-REP and KRB-CRED repeat for the ticket's holder,
// who cannot decrypt the ticket.
type TicketInfo struct {
	Flags Flags
	// Key is the session key.
	Key enctype.Key
	// Client is the crealm and cname.
	Client    Principal
	AuthTime  time.Time
	StartTime time.Time
	EndTime   time.Time
	// RenewTill is zero unless the ticket is renewable.
	RenewTill time.Time
}

// An EncTicketPart is the encrypted part of a ticket (RFC 4120 5.3).
// ntauth's tickets are bound to no address, and have not passed through any other realm.
type EncTicketPart struct {
	TicketInfo
	AuthorizationData TypedValues
}

// The fields of EncTicketPart.
const (
	encTicketFlags             = 0
	encTicketKey               = 1
	encTicketCRealm            = 2
	encTicketCName             = 3
	encTicketTransited         = 4
	encTicketAuthTime          = 5
	encTicketStartTime         = 6
	encTicketEndTime           = 7
	encTicketRenewTill         = 8
	encTicketCAddr             = 9
	encTicketAuthorizationData = 10
)

func (r *reader) encTicketPart() EncTicketPart {
	var p EncTicketPart
	s := r.message(tagEncTicketPart)
	p.Flags = s.field(encTicketFlags).flags()
	p.Key = s.field(encTicketKey).encryptionKey()
	p.Client = s.principal(encTicketCRealm, encTicketCName)
	s.skipFields(encTicketTransited)
	p.AuthTime = s.field(encTicketAuthTime).kerberosTime()
	p.StartTime = readOptional(s, encTicketStartTime, (*reader).kerberosTime)
	p.EndTime = s.field(encTicketEndTime).kerberosTime()
	p.RenewTill = readOptional(s, encTicketRenewTill, (*reader).kerberosTime)
	s.skipFields(encTicketCAddr)
	p.AuthorizationData = readOptional(s, encTicketAuthorizationData, (*reader).typedValues)
	return p
}

// Encode returns the part in DER, unencrypted.
func (p *EncTicketPart) Encode() []byte {
	const domainX500Compress = 1 // the only type of TransitedEncoding
	noRealms := TypedValue{Type: domainX500Compress}

	return encodeMessage(tagEncTicketPart,
		field(encTicketFlags, encodeFlags(p.Flags)),
		field(encTicketKey, encodeEncryptionKey(p.Key)),
		field(encTicketCRealm, encodeString(p.Client.Realm)),
		field(encTicketCName, p.Client.encodeName()),
		field(encTicketTransited, noRealms.encode()),
		field(encTicketAuthTime, encodeTime(p.AuthTime)),
		field(encTicketStartTime, encodeTime(p.StartTime)),
		field(encTicketEndTime, encodeTime(p.EndTime)),
		field(encTicketRenewTill, encodeTime(p.RenewTill)),
		field(encTicketAuthorizationData, encodeSequenceOf(p.AuthorizationData, TypedValue.encode)),
	)
}

// Encrypt makes a ticket to a service. kvno is the version of the service's key.
func (p *EncTicketPart) Encrypt(service Principal, key enctype.Key, kvno uint32) Ticket {
	encPart := encrypt(key, UsageTicket, p.Encode())
	encPart.KVNO = kvno
	return Ticket{Service: service, EncPart: encPart}
}
