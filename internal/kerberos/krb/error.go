package krb

import (
	"encoding/binary"
	"time"
)

// An Error is a KRB-ERROR (RFC 4120 5.9.1).
type Error struct {
	// STime is the time at the KDC.
	STime     time.Time
	ErrorCode int
	// Client may be empty.
	Client  Principal
	Service Principal
	// EText explains the error to a person.
	EText string
	// EData is more about the error, for programs. It may be nil.
	EData []byte
}

// The fields of KRB-ERROR.
const (
	krbErrorPVNO      = 0
	krbErrorMsgType   = 1
	krbErrorSTime     = 4
	krbErrorSUSec     = 5
	krbErrorErrorCode = 6
	krbErrorCRealm    = 7
	krbErrorCName     = 8
	krbErrorRealm     = 9
	krbErrorSName     = 10
	krbErrorEText     = 11
	krbErrorEData     = 12
)

// Encode returns the error in DER.
func (e Error) Encode() []byte {
	var cRealm, eText, eData []byte
	if len(e.Client.NameString) > 0 {
		cRealm = encodeString(e.Client.Realm)
	}
	if e.EText != "" {
		eText = encodeString(e.EText)
	}
	if e.EData != nil {
		eData = encodeOctetString(e.EData)
	}
	microseconds := e.STime.Nanosecond() / int(time.Microsecond)

	return encodeMessage(tagKRBError,
		field(krbErrorPVNO, encodeInteger(protocolVersion)),
		field(krbErrorMsgType, encodeInteger(tagKRBError)),
		field(krbErrorSTime, encodeTime(e.STime)),
		field(krbErrorSUSec, encodeInteger(microseconds)),
		field(krbErrorErrorCode, encodeInteger(e.ErrorCode)),
		field(krbErrorCRealm, cRealm),
		field(krbErrorCName, e.Client.encodeName()),
		field(krbErrorRealm, encodeString(e.Service.Realm)),
		field(krbErrorSName, e.Service.encodeName()),
		field(krbErrorEText, eText),
		field(krbErrorEData, eData),
	)
}

// MethodData returns the EData that tells a client how to pre-authenticate.
func MethodData(methods TypedValues) []byte {
	return encodePAData(methods)
}

// ExtendedError returns the EData in which Windows gives the NTSTATUS behind an error. It is a KERB-ERROR-DATA that
// holds a KERB-EXT-ERROR (MS-KILE 2.2.1 and 2.2.2).
func ExtendedError(ntStatus uint32) []byte {
	const (
		dataType  = 1
		dataValue = 2

		typeExtended = 3
		reserved     = 0
		flags        = 1 // the only value that MS-KILE allows
	)
	value := binary.LittleEndian.AppendUint32(nil, ntStatus)
	value = binary.LittleEndian.AppendUint32(value, reserved)
	value = binary.LittleEndian.AppendUint32(value, flags)
	return encodeSequence(field(dataType, encodeInteger(typeExtended)), field(dataValue, encodeOctetString(value)))
}
