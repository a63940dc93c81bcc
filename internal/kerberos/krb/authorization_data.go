package krb

import (
	"bytes"
	"errors"
	"slices"

	"example.com/ntauth/internal/kerberos/enctype"
	"example.com/ntauth/security"
)

// The types of authorization data, from RFC 4120 7.5.4 unless another source is given.
const (
	ADIfRelevant         = 1
	ADKDCIssued          = 4
	ADAndOr              = 5
	ADMandatoryForKDC    = 8
	ADInitialVerifiedCAs = 9  // RFC 4556
	ADCAMMAC             = 96 // RFC 7751
	ADAuthIndicator      = 97 // RFC 8129
	ADWin2KPAC           = 128
)

// MaxAuthorizationData is the most elements that the authorization data of a ticket can have.
const MaxAuthorizationData = maxItems

// IfRelevant wraps authorization data in AD-IF-RELEVANT (RFC 4120 5.2.6.1), so that a service that does not know
// the type may ignore it.
func IfRelevant(adType int64, adData []byte) TypedValue {
	inner := TypedValues{{Type: adType, Value: adData}}
	return TypedValue{Type: ADIfRelevant, Value: encodeSequenceOf(inner, TypedValue.encode)}
}

// OnlyIfRelevant reverses IfRelevant. It returns nil unless v is exactly what that makes for the type, so nothing else
// can hide in the same element.
func (v TypedValue) OnlyIfRelevant(adType int64) []byte {
	if v.Type != ADIfRelevant {
		return nil
	}
	inner, err := parse("the authorization data", v.Value, (*reader).typedValues)
	if err != nil {
		return nil
	}
	adData := inner.Find(adType)
	if !bytes.Equal(v.Value, IfRelevant(adType, adData).Value) {
		return nil
	}
	return adData
}

// AllTypes returns the types of the elements, and of every element that is inside AD-IF-RELEVANT at any depth.
func (values TypedValues) AllTypes() ([]int64, error) {
	var types []int64
	pending := slices.Clone(values)
	for len(pending) > 0 {
		v := pending[0]
		pending = pending[1:]
		types = append(types, v.Type)
		if v.Type != ADIfRelevant {
			continue
		}
		inner, err := parse("the authorization data", v.Value, (*reader).typedValues)
		if err != nil {
			return nil, err
		}
		pending = append(pending, *inner...)
	}
	return types, nil
}

// DecryptAuthorizationData returns the elements that the client of a TGS-REQ wants in its ticket.
// subkey is the key in the request's authenticator, and may be invalid.
func (req *KDCReq) DecryptAuthorizationData(sessionKey, subkey enctype.Key) (TypedValues, error) {
	if req.EncAuthorizationData.Cipher == nil {
		return nil, nil
	}
	const what = "the request's authorization data"
	data, err := decryptAndParse(what, req.EncAuthorizationData, subkey, usageAuthDataSubkey, (*reader).typedValues)
	if errors.Is(err, security.KerberosBadIntegrity) {
		data, err = decryptAndParse(
			what, req.EncAuthorizationData, sessionKey, usageAuthDataSessionKey, (*reader).typedValues)
	}
	if err != nil {
		return nil, err
	}
	return *data, nil
}
