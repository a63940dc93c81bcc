package krb

import (
	"time"

	"example.com/ntauth/internal/kerberos/enctype"
)

// A KDCReq is an AS-REQ or a TGS-REQ (RFC 4120 5.4.1).
type KDCReq struct {
	IsTGS  bool
	PAData TypedValues
	// encoded is the whole request as it was received.
	encoded []byte
	// ReqBody is the req-body as it was received, which the checksum in a TGS-REQ covers.
	// The remaining fields are decoded from it.
	ReqBody []byte

	KDCOptions Flags
	// Client is the cname and Service the sname. Both are in the request's realm.
	Client  Principal
	Service Principal
	// From is when the ticket should start. Zero asks for now.
	From time.Time
	// Till is when the ticket should end, and RTime when its renewals should. Zero asks for as long as possible.
	Till      time.Time
	RTime     time.Time
	Nonce     int64
	ETypes    []enctype.Type
	Addresses TypedValues
	// EncAuthorizationData has a nil Cipher unless the client wants data of its own put into the ticket.
	EncAuthorizationData EncryptedData
	// AdditionalTickets holds the evidence for S4U2Proxy.
	AdditionalTickets []Ticket
}

// The fields of KDC-REQ and of KDC-REQ-BODY.
const (
	kdcReqPVNO    = 1
	kdcReqMsgType = 2
	kdcReqPAData  = 3
	kdcReqBody    = 4

	reqBodyKDCOptions           = 0
	reqBodyCName                = 1
	reqBodyRealm                = 2
	reqBodySName                = 3
	reqBodyFrom                 = 4
	reqBodyTill                 = 5
	reqBodyRTime                = 6
	reqBodyNonce                = 7
	reqBodyEType                = 8
	reqBodyAddresses            = 9
	reqBodyEncAuthorizationData = 10
	reqBodyAdditionalTickets    = 11
)

// LooksLikeKDCReq reports whether data starts like a request to a KDC. A server uses it to ignore stray traffic,
// while still answering a malformed request with an error.
func LooksLikeKDCReq(data []byte) bool {
	return startsWith(data, applicationTag(tagASReq)) || startsWith(data, applicationTag(tagTGSReq))
}

// ParseKDCReq decodes an AS-REQ or a TGS-REQ. The result points into data, which must not be changed afterwards.
func ParseKDCReq(data []byte) (*KDCReq, error) {
	return parse("the request", data, (*reader).kdcReq)
}

func (r *reader) kdcReq() KDCReq {
	req := KDCReq{IsTGS: r.rest.PeekASN1Tag(applicationTag(tagTGSReq)), encoded: r.rest}
	tag := tagASReq
	if req.IsTGS {
		tag = tagTGSReq
	}

	s := r.message(tag)
	s.require(r.rest.Empty()) // nothing may follow the message
	s.requireIntegerField(kdcReqPVNO, protocolVersion)
	s.requireIntegerField(kdcReqMsgType, int64(tag))
	req.PAData = readOptional(s, kdcReqPAData, (*reader).paDataList)

	body := s.field(kdcReqBody)
	req.ReqBody = body.rest
	req.readBody(body)
	return req
}

func (req *KDCReq) readBody(r *reader) {
	s := r.sequence()
	req.KDCOptions = s.field(reqBodyKDCOptions).flags()

	req.Client = readOptional(s, reqBodyCName, (*reader).principalName)
	realm := s.field(reqBodyRealm).kerberosString()
	req.Service = readOptional(s, reqBodySName, (*reader).principalName)
	req.Client.Realm = realm
	req.Service.Realm = realm

	req.From = readOptional(s, reqBodyFrom, (*reader).requestedTime)
	req.Till = readOptional(s, reqBodyTill, (*reader).requestedTime)
	req.RTime = readOptional(s, reqBodyRTime, (*reader).requestedTime)
	req.Nonce = s.field(reqBodyNonce).integer()
	req.ETypes = readSequenceOf(s.field(reqBodyEType), (*reader).encType)
	req.Addresses = readOptional(s, reqBodyAddresses, (*reader).typedValues)
	req.EncAuthorizationData = readOptional(s, reqBodyEncAuthorizationData, (*reader).encryptedData)
	req.AdditionalTickets = readOptional(s, reqBodyAdditionalTickets, (*reader).tickets)
}

// requestedTime reads from, till or rtime. A client asks for no limit with the start of 1970, which becomes the zero
// time.
func (r *reader) requestedTime() time.Time {
	t := r.kerberosTime()
	if t.Unix() <= 0 {
		return time.Time{}
	}
	return t
}
