package kdc

import (
	"slices"

	"example.com/ntauth/internal/kerberos/enctype"
	"example.com/ntauth/internal/kerberos/krb"
	"example.com/ntauth/security"
)

// This file deals with what an AS-REQ and a TGS-REQ can both ask for: options, encryption types and times.

// checkSupported refuses a request for something that the RFC 4120 front does not do. It returns those of
// the request's encryption types that are supported, in the client's order of preference. There is at least one.
func (k *KDC) checkSupported(request *krb.KDCReq) ([]enctype.Type, error) {
	options := request.KDCOptions
	startsLater := request.From.After(k.config.Now().Add(Skew))
	const unsupportedOptions = krb.Proxy | krb.Anonymous | krb.EncTktInSKey | krb.Validate

	switch {
	case !k.domain.IsNamed(request.Service.Realm):
		return nil, statusWrongRealm.Errorf("this KDC serves only the realm %s", k.domain.Realm())
	case options.Has(krb.Postdated) || startsLater:
		return nil, statusCannotPostdate.Errorf("tickets cannot be postdated")
	case options.Has(unsupportedOptions):
		return nil, security.KDCBadOption.Errorf(
			"this KDC issues no proxy, anonymous or user-to-user tickets, and none that needs validating")
	}

	var encTypes []enctype.Type
	for _, t := range request.ETypes {
		if t.IsSupported() && !slices.Contains(encTypes, t) {
			encTypes = append(encTypes, t)
		}
	}
	if len(encTypes) == 0 {
		return nil, statusETypeNotSupported.Errorf("the request offers none of the AES encryption types (17 to 20)")
	}
	return encTypes, nil
}

// newRequest begins a request to the issuing policy, with the service, the flags and the times that a KDC-REQ asks for.
func newRequest(purpose Purpose, kdcReq *krb.KDCReq) request {
	options := kdcReq.KDCOptions
	req := request{
		purpose:     purpose,
		service:     nameOf(kdcReq.Service),
		till:        kdcReq.Till,
		renewTill:   kdcReq.RTime,
		renewable:   options.Has(krb.Renewable | krb.RenewableOK),
		forwardable: options.Has(krb.Forwardable),
		ceiling:     security.LevelDelegation,
	}
	if !options.Has(krb.Renewable) {
		// With RenewableOK, the client accepts renewals in place of the lifetime that it cannot have.
		req.renewTill = kdcReq.Till
	}
	return req
}
