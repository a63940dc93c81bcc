package kdc

import (
	"cmp"
	"crypto/hmac"
	"encoding/json"
	"slices"

	"example.com/ntauth/internal/kerberos/enctype"
	"example.com/ntauth/internal/kerberos/krb"
	"example.com/ntauth/internal/kerberos/pac"
	"example.com/ntauth/internal/keys"
	"example.com/ntauth/security"
)

// This file reverses rfc4120_ticket.go. It decrypts an RFC 4120 ticket, verifies its signatures, and reads its Grant.

// ticketParts are the parts of a ticket's authorization data. Each is nil if the ticket lacks it.
type ticketParts struct {
	pac, extras, signature []byte
	clientData             krb.TypedValues
}

func splitAuthorizationData(data krb.TypedValues) ticketParts {
	var parts ticketParts
	if len(data) > 0 {
		parts.pac = data[0].OnlyIfRelevant(krb.ADWin2KPAC)
	}
	if parts.pac != nil {
		data = data[1:]
	}
	if len(data) == 0 {
		return parts
	}
	parts.extras = data[0].OnlyIfRelevant(adGrantExtras)

	last := len(data) - 1
	parts.signature = data[last].OnlyIfRelevant(adKDCSignature)
	parts.clientData = data[1:]
	if parts.signature != nil && last > 0 {
		parts.clientData = data[1:last]
	}
	return parts
}

func (s *Service) decryptRFC4120Ticket(ticket krb.Ticket, key enctype.Key) (*rfc4120Ticket, error) {
	encPart, err := ticket.Decrypt(key)
	if err != nil {
		return nil, s.undecryptableError(ticket)
	}
	parts := splitAuthorizationData(encPart.AuthorizationData)
	isGenuine := s.isKDC || (s.isSignedByKDC(encPart, parts) && s.hasKDCPACSignatures(encPart, parts, key))
	if !isGenuine {
		return nil, errNotSignedByKDC
	}

	var extras grantExtras
	if err := json.Unmarshal(parts.extras, &extras); err != nil || !encPart.Key.IsValid() {
		return nil, security.KerberosModified.Errorf("the ticket lacks its service or its session key")
	}
	if parts.pac != nil || extras.LogonInfo == nil {
		extras.LogonInfo, err = pac.Verify(parts.pac, key, encPart.Client.String(), encPart.AuthTime)
		if err != nil {
			return nil, err
		}
	}

	grant := assembleGrant(encPart, &extras)
	grant.clientData = parts.clientData
	return &rfc4120Ticket{grant: grant, encPart: encPart}, nil
}

func (s *Service) undecryptableError(ticket krb.Ticket) error {
	return security.KerberosBadIntegrity.Errorf(
		"the ticket, which says that it is for %.80q, cannot be decrypted with the key of %.80q",
		ticket.Service, s.Name)
}

// isSignedByKDC reports whether the last element of the authorization data is the KDC's signature of the ticket
// as it was without that element, and before its PAC was signed.
func (s *Service) isSignedByKDC(encPart *krb.EncTicketPart, parts ticketParts) bool {
	if parts.signature == nil {
		return false
	}
	signed := *encPart
	// A PAC without a ticket signature is from an earlier release, which signed the PAC first.
	if pac.HasTicketSignature(parts.pac) {
		signed = *withPAC(encPart, pac.Unsigned(parts.pac))
	}
	last := len(signed.AuthorizationData) - 1
	signed.AuthorizationData = signed.AuthorizationData[:last]
	return keys.VerifyBytes(kdcSignaturePurpose, signed.Encode(), parts.signature, s.Trusted)
}

// hasKDCPACSignatures checks the signatures in the PAC that isSignedByKDC leaves out. Only the KDC can do that, so
// the result is true for any other holder of the service's key.
func (s *Service) hasKDCPACSignatures(encPart *krb.EncTicketPart, parts ticketParts, key enctype.Key) bool {
	if s.krbtgtKeys == nil || !pac.HasTicketSignature(parts.pac) {
		return true
	}
	unsigned := pac.Unsigned(parts.pac)
	return slices.ContainsFunc(s.krbtgtKeys, func(krbtgtKey enctype.Key) bool {
		return hmac.Equal(parts.pac, signPAC(unsigned, encPart, key, krbtgtKey))
	})
}

// assembleGrant puts a Grant together from the places in which a ticket holds it.
func assembleGrant(encPart *krb.EncTicketPart, extras *grantExtras) *Grant {
	identity := identityOf(extras.LogonInfo)
	identity.Claims = extras.Claims
	identity.Clearance = extras.Clearance

	grant := &Grant{
		Client:           identity,
		ClientKeyVersion: extras.ClientKeyVersion,
		Service:          extras.Service,
		ServiceSID:       extras.LogonInfo.LogonDomainID.Child(extras.ServiceRID),
		SessionKey:       encPart.Key.Key,
		Flags:            fromTicketFlags(encPart.Flags),
		Logon:            extras.Logon,
		AuthTime:         encPart.AuthTime,
		Start:            encPart.StartTime,
		End:              encPart.EndTime,
		RenewUntil:       cmp.Or(encPart.RenewTill, encPart.EndTime),
		resourceGroups:   len(extras.LogonInfo.ResourceGroupIDs),
		rfc4120Details:   rfc4120Details{clientPrincipal: encPart.Client, wantsPAC: extras.WantsPAC},
	}
	extras.applyTo(grant)
	grant.setLogonName(encPart.Client.String())
	return grant
}
