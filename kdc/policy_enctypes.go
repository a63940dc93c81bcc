package kdc

import (
	"slices"

	"example.com/ntauth/internal/kerberos/enctype"
	"example.com/ntauth/sam"
)

// This file is the part of the issuing policy that chooses encryption types. They matter only on the RFC 4120 front,
// because the gRPC front seals everything with AES-GCM.

// canUse reports whether an account's software can use an encryption type.
func canUse(account *sam.Account, encType enctype.Type) bool {
	listed := account.Settings.EncryptionTypes
	return encType.IsSupported() && (len(listed) == 0 || slices.Contains(listed, int(encType)))
}

// usableTypes returns those of the offered types that an account can use, in the same order. There is at least one.
func usableTypes(account *sam.Account, offered ...enctype.Type) ([]enctype.Type, error) {
	var usable []enctype.Type
	for _, encType := range offered {
		if canUse(account, encType) {
			usable = append(usable, encType)
		}
	}
	if len(usable) == 0 {
		return nil, statusETypeNotSupported.Errorf("the request has the encryption types %v, but %s can use only %v",
			offered, account.Name, account.Settings.EncryptionTypes)
	}
	return usable, nil
}

// ticketKeyType returns the type with which the tickets to an account's services are encrypted.
func ticketKeyType(service *sam.Account) enctype.Type {
	for _, encType := range enctype.StrongestFirst() {
		if slices.Contains(service.Settings.EncryptionTypes, int(encType)) {
			return encType
		}
	}
	return enctype.ForTickets
}

// sessionKeyType returns the first of the offered types that both holders of a new grant's session key can use.
func (k *KDC) sessionKeyType(grant *Grant, offered []enctype.Type) (enctype.Type, error) {
	// The KDC itself can use every type, so for its own services only the client's account matters.
	isToKDC := grant.ServiceSID == k.krbtgt
	account := grant.service
	if isToKDC {
		account = grant.client
	}
	usable, err := usableTypes(account, offered...)
	if err != nil {
		return 0, err
	}

	// A service that lists no types may lack those with SHA-2, so it gets one only if the client has no other.
	if !isToKDC && len(account.Settings.EncryptionTypes) == 0 {
		for _, encType := range usable {
			if encType.IsRFC3962() {
				return encType, nil
			}
		}
	}
	return usable[0], nil
}
