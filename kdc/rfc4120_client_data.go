package kdc

import (
	"slices"

	"example.com/ntauth/internal/kerberos/krb"
	"example.com/ntauth/security"
)

// A client can ask for authorization data of its own in a ticket, usually to restrict it. The KDC does not interpret
// that data, but copies it to every ticket that comes from this one (RFC 4120 3.3.3).

const (
	maxClientDataBytes = 16 << 10
	// maxClientDataElements leaves room for the KDC's own three.
	maxClientDataElements = krb.MaxAuthorizationData - 3
)

// reservedDataTypes are the types that a service would trust as coming from the KDC, those that can hide such a type,
// and the one that the KDC would have to understand.
var reservedDataTypes = []int64{
	krb.ADWin2KPAC,
	krb.ADKDCIssued,
	krb.ADCAMMAC,
	krb.ADAuthIndicator,
	krb.ADInitialVerifiedCAs,
	krb.ADAndOr,
	krb.ADMandatoryForKDC,
	adGrantExtras,
	adKDCSignature,
}

// addClientData adds a request's authorization data to a new grant.
func (g *Grant) addClientData(added krb.TypedValues) error {
	if len(added) == 0 {
		return nil
	}
	all := slices.Concat(g.clientData, added)
	size := 0
	for _, element := range all {
		size += len(element.Value)
	}
	if size > maxClientDataBytes || len(all) > maxClientDataElements {
		return security.KDCPolicy.Errorf("a ticket can hold at most %d elements and %d bytes of a client's own "+
			"authorization data", maxClientDataElements, maxClientDataBytes)
	}

	types, err := added.AllTypes()
	if err != nil {
		return err
	}
	for _, dataType := range types {
		if slices.Contains(reservedDataTypes, dataType) {
			return security.KDCPolicy.Errorf("a client cannot add authorization data of the type %d", dataType)
		}
	}
	g.clientData = all
	return nil
}
