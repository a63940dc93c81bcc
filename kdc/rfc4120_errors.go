package kdc

import (
	"errors"

	"example.com/ntauth/internal/base/text"
	"example.com/ntauth/internal/kerberos/krb"
	"example.com/ntauth/security"
)

// The Kerberos errors that only the RFC 4120 front gives. Package security has those that both fronts give.
const (
	statusCannotPostdate         security.Status = "KDC_ERR_CANNOT_POSTDATE"
	statusETypeNotSupported      security.Status = "KDC_ERR_ETYPE_NOSUPP"
	statusPADataTypeNotSupported security.Status = "KDC_ERR_PADATA_TYPE_NOSUPP"
	statusWrongRealm             security.Status = "KDC_ERR_WRONG_REALM"
	statusInappropriateChecksum  security.Status = "KRB_AP_ERR_INAPP_CKSUM"
	statusResponseTooBig         security.Status = "KRB_ERR_RESPONSE_TOO_BIG"
	statusFieldTooLong           security.Status = "KRB_ERR_FIELD_TOOLONG"
)

// errorCodes gives the number of each error, from RFC 4120 7.5.9.
var errorCodes = map[security.Status]int{
	security.KDCClientUnknown:      6,
	security.KDCServiceUnknown:     7,
	statusCannotPostdate:           10,
	security.KDCNeverValid:         11,
	security.KDCPolicy:             12,
	security.KDCBadOption:          13,
	statusETypeNotSupported:        14,
	statusPADataTypeNotSupported:   16,
	security.KDCClientRevoked:      18,
	security.KDCKeyExpired:         23,
	security.KDCPreauthFailed:      24,
	security.KDCPreauthNeeded:      25,
	security.StatusNoLogonServers:  29, // KDC_ERR_SVC_UNAVAILABLE
	security.KerberosBadIntegrity:  31,
	security.KerberosTicketExpired: 32,
	security.KerberosTicketEarly:   33,
	security.KerberosReplay:        34,
	security.KerberosNotUs:         35,
	security.KerberosBadMatch:      36,
	security.KerberosSkew:          37,
	security.KerberosModified:      41,
	security.KerberosBadKeyVersion: 44,
	statusInappropriateChecksum:    50,
	statusResponseTooBig:           52,
	statusFieldTooLong:             61,
	statusWrongRealm:               68,
}

// genericErrorCode is KRB_ERR_GENERIC, which stands for every status that is not in errorCodes.
const genericErrorCode = 60

// ntStatusCodes gives the number of each NTSTATUS that can be behind a Kerberos error, from MS-ERREF 2.3.1.
var ntStatusCodes = map[security.Status]uint32{
	security.StatusNoSuchUser:                 0xC0000064,
	security.StatusInvalidLogonHours:          0xC000006F,
	security.StatusInvalidWorkstation:         0xC0000070,
	security.StatusPasswordExpired:            0xC0000071,
	security.StatusAccountDisabled:            0xC0000072,
	security.StatusTrustedRelationshipFailure: 0xC000018D,
	security.StatusAccountExpired:             0xC0000193,
	security.StatusPasswordMustChange:         0xC0000224,
	security.StatusAccountLockedOut:           0xC0000234,

	// NO_CREDENTIALS is a status of SSPI. A KDC says NOT_FOUND when no account allows a delegation.
	security.StatusNoCredentials: 0xC0000225,
}

// errorReply returns the KRB-ERROR that refuses a request. methodData tells the client how to pre-authenticate,
// and may be nil.
func (k *KDC) errorReply(request *krb.KDCReq, cause error, methodData krb.TypedValues) []byte {
	reply := k.newError(request.Service, cause)
	reply.Client = request.Client
	if len(reply.Service.NameString) == 0 {
		reply.Service = k.ticketServicePrincipal() // a KRB-ERROR has to name a service
	}

	if methodData != nil {
		reply.EText = ""
		reply.EData = krb.MethodData(methodData)
	} else if refusal, ok := errors.AsType[*security.Error](cause); ok && ntStatusCodes[refusal.Detail] != 0 {
		reply.EData = krb.ExtendedError(ntStatusCodes[refusal.Detail])
	}
	return reply.Encode()
}

func (k *KDC) newError(service krb.Principal, cause error) krb.Error {
	code, ok := errorCodes[security.StatusOf(cause)]
	if !ok {
		code = genericErrorCode
	}
	return krb.Error{STime: k.config.Now(), ErrorCode: code, Service: service, EText: errorText(cause)}
}

// errorText explains a refusal to a person. It says nothing about an internal failure.
func errorText(cause error) string {
	if security.StatusOf(cause) == security.StatusInternalError {
		return ""
	}
	return text.Safe(text.Clip(security.MessageOf(cause)))
}
