package krb

import (
	"slices"
	"strings"

	"example.com/ntauth/internal/kerberos/enctype"
	"example.com/ntauth/security"
)

// A Principal is a PrincipalName (RFC 4120 5.2.2) together with its realm, which messages hold in a separate field.
type Principal struct {
	Realm    string
	NameType int64
	// NameString holds the components of the name, such as "host" and "ws1.corp.example".
	NameString []string
}

// The fields of PrincipalName.
const (
	principalNameType   = 0
	principalNameString = 1
)

// NewPrincipal splits a name such as host/ws1.corp.example into its components.
func NewPrincipal(realm string, nameType int64, name string) Principal {
	return Principal{Realm: realm, NameType: nameType, NameString: strings.Split(name, "/")}
}

// String returns the name without its realm.
func (p Principal) String() string {
	return strings.Join(p.NameString, "/")
}

// principalName reads a PrincipalName, and leaves the realm empty.
func (r *reader) principalName() Principal {
	var p Principal
	s := r.sequence()
	p.NameType = s.field(principalNameType).integer()
	p.NameString = readSequenceOf(s.field(principalNameString), (*reader).kerberosString)
	return p
}

// principal reads a realm and a PrincipalName from two neighbouring fields.
func (r *reader) principal(realmField, nameField int) Principal {
	realm := r.field(realmField).kerberosString()
	p := r.field(nameField).principalName()
	p.Realm = realm
	return p
}

// encodeName encodes the PrincipalName without the realm. It returns nil for an empty name.
func (p Principal) encodeName() []byte {
	if len(p.NameString) == 0 {
		return nil
	}
	return encodeSequence(
		field(principalNameType, encodeInteger(p.NameType)),
		field(principalNameString, encodeSequenceOf(p.NameString, encodeString)),
	)
}

// A TypedValue is a type number and bytes whose meaning depends on it. Several structures of RFC 4120 have this form:
// PA-DATA, an element of AuthorizationData, HostAddress, Checksum, EncryptionKey and TransitedEncoding.
type TypedValue struct {
	Type  int64
	Value []byte
}

// The fields of a TypedValue. PA-DATA (RFC 4120 5.2.7) alone numbers them from 1.
const (
	typedValueType  = 0
	typedValueValue = 1

	paDataType  = 1
	paDataValue = 2
)

// TypedValues is a list of pre-authentication data, authorization data or addresses.
type TypedValues []TypedValue

// Find returns the first value of the given type, or nil.
func (values TypedValues) Find(valueType int64) []byte {
	for _, v := range values {
		if v.Type == valueType {
			return v.Value
		}
	}
	return nil
}

// has reports whether there is a value of the given type, even an empty one.
func (values TypedValues) has(valueType int64) bool {
	return slices.ContainsFunc(values, func(v TypedValue) bool { return v.Type == valueType })
}

func (r *reader) typedValue() TypedValue {
	var v TypedValue
	s := r.sequence()
	v.Type = s.field(typedValueType).integer()
	v.Value = s.field(typedValueValue).octetString()
	return v
}

func (r *reader) typedValues() TypedValues {
	return readSequenceOf(r, (*reader).typedValue)
}

func (v TypedValue) encode() []byte {
	return encodeSequence(
		field(typedValueType, encodeInteger(v.Type)),
		field(typedValueValue, encodeOctetString(v.Value)),
	)
}

func (r *reader) paData() TypedValue {
	var v TypedValue
	s := r.sequence()
	v.Type = s.field(paDataType).integer()
	v.Value = s.field(paDataValue).octetString()
	return v
}

func (r *reader) paDataList() TypedValues {
	return readSequenceOf(r, (*reader).paData)
}

// encodePAData encodes a SEQUENCE OF PA-DATA. It returns nil for an empty list.
func encodePAData(values TypedValues) []byte {
	return encodeSequenceOf(values, func(v TypedValue) []byte {
		return encodeSequence(
			field(paDataType, encodeInteger(v.Type)),
			field(paDataValue, encodeOctetString(v.Value)),
		)
	})
}

func (r *reader) encType() enctype.Type {
	return enctype.Type(r.integer())
}

func (r *reader) encryptionKey() enctype.Key {
	v := r.typedValue()
	return enctype.Key{Type: enctype.Type(v.Type), Key: v.Value}
}

func encodeEncryptionKey(key enctype.Key) []byte {
	return TypedValue{Type: int64(key.Type), Value: key.Key}.encode()
}

// EncryptedData is the encrypted part of a message (RFC 4120 5.2.9).
type EncryptedData struct {
	EType enctype.Type
	// KVNO is the version of the long-term key. It is 0 if the message gives none, as under a session key.
	KVNO   uint32
	Cipher []byte
}

// The fields of EncryptedData.
const (
	encryptedDataEType  = 0
	encryptedDataKVNO   = 1
	encryptedDataCipher = 2
)

func (r *reader) encryptedData() EncryptedData {
	var e EncryptedData
	s := r.sequence()
	e.EType = s.field(encryptedDataEType).encType()
	e.KVNO = uint32(readOptional(s, encryptedDataKVNO, (*reader).integer))
	e.Cipher = s.field(encryptedDataCipher).octetString()
	return e
}

func (e EncryptedData) encode() []byte {
	var kvno []byte
	if e.KVNO != 0 {
		kvno = encodeInteger(e.KVNO)
	}
	return encodeSequence(
		field(encryptedDataEType, encodeInteger(e.EType)),
		field(encryptedDataKVNO, kvno),
		field(encryptedDataCipher, encodeOctetString(e.Cipher)),
	)
}

// encrypt returns EncryptedData without a key version.
func encrypt(key enctype.Key, usage enctype.Usage, plain []byte) EncryptedData {
	return EncryptedData{EType: key.Type, Cipher: key.Encrypt(usage, plain)}
}

// decryptAndParse decrypts data, and then decodes it with the function parse. A wrong key gives
// KRB_AP_ERR_BAD_INTEGRITY.
func decryptAndParse[T any](
	what string, e EncryptedData, key enctype.Key, usage enctype.Usage, read func(*reader) T,
) (*T, error) {
	plain, err := key.Decrypt(usage, e.Cipher)
	if err != nil || e.EType != key.Type {
		return nil, security.KerberosBadIntegrity.Errorf(
			"%s cannot be decrypted: it was encrypted with a different key, or has been altered", what)
	}
	return parse(what, plain, read)
}
