package kdc

import (
	"cmp"
	"encoding/json"
	"slices"

	"example.com/ntauth/internal/kerberos/enctype"
	"example.com/ntauth/internal/kerberos/krb"
	"example.com/ntauth/internal/kerberos/pac"
	"example.com/ntauth/internal/store"
	"example.com/ntauth/security"
)

// This file turns a Grant into an RFC 4120 ticket and back. The ticket's own fields hold the names, flags, times and
// session key. The rest is in its authorization data, in this order:
//
//  1. a PAC with the client's SIDs, as Active Directory writes it, unless the client has declined it;
//  2. the grantExtras, in JSON;
//  3. any elements that the client has added;
//  4. the KDC's signature of everything before it, unless the ticket is to the KDC itself.
//
// Each of the KDC's own elements is alone inside an AD-IF-RELEVANT.

// The types of ntauth's own authorization data. RFC 4120 5.2.6 leaves the negative types to local use.
const (
	adGrantExtras  = -20084
	adKDCSignature = -20085
)

// kdcSignaturePurpose is the purpose for which the KDC signs a ticket.
const kdcSignaturePurpose = "rfc4120-ticket"

// grantExtras are the parts of a Grant for which neither a ticket nor its PAC has a place.
type grantExtras struct {
	// Service is the registered name. Unlike the name on the outside of the ticket, it cannot be altered.
	Service          string           `json:"service"`
	ServiceRID       uint32           `json:"rid"`
	ClientKeyVersion uint32           `json:"kvno"`
	Claims           []security.Claim `json:"claims,omitempty"`
	Clearance        security.Label   `json:"clearance,omitzero"`
	Logon            []byte           `json:"logon"`
	WantsPAC         *bool            `json:"pac,omitempty"`
	// LogonInfo stands in for the PAC in a ticket that has none, so that LSA can still make a token from it.
	LogonInfo *pac.LogonInfo `json:"logon_info,omitempty"`
	sharedClaims
}

// An rfc4120Ticket is a ticket that has been decrypted and verified.
type rfc4120Ticket struct {
	grant   *Grant
	encPart *krb.EncTicketPart
}

// issueRFC4120Ticket makes a ticket of a new grant, and returns the reply. service is the name for the outside of the
// ticket, and encTypes are the types that the client has offered for the session key.
func (k *KDC) issueRFC4120Ticket(
	r store.Reader, request *krb.KDCReq, grant *Grant, service krb.Principal, encTypes []enctype.Type,
) (*krb.KDCRep, error) {
	sessionKeyType, err := k.sessionKeyType(grant, encTypes)
	if err != nil {
		return nil, err
	}
	wantsPAC, err := request.PACRequest()
	if err != nil {
		return nil, err
	}
	grant.wantsPAC = cmp.Or(wantsPAC, grant.wantsPAC)

	key, err := k.currentKey(r, grant.service, ticketKeyType(grant.service))
	if err != nil {
		return nil, err
	}
	krbtgtKeys, err := k.krbtgtKeys(r)
	if err != nil {
		return nil, err
	}

	encPart := &krb.EncTicketPart{TicketInfo: ticketInfoOf(grant, request, sessionKeyType)}
	k.addAuthorizationData(encPart, grant, key.Key, krbtgtKeys[0])
	ticket := encPart.Encrypt(service, key.Key, key.version)
	return &krb.KDCRep{Request: request, Ticket: ticket, Info: &encPart.TicketInfo}, nil
}

func ticketInfoOf(g *Grant, request *krb.KDCReq, sessionKeyType enctype.Type) krb.TicketInfo {
	info := krb.TicketInfo{
		Flags:     krb.PreAuthent | krb.EncPARep | toTicketFlags(g),
		Key:       enctype.Key{Type: sessionKeyType, Key: g.SessionKey[:sessionKeyType.KeySize()]},
		Client:    g.clientPrincipal,
		AuthTime:  g.AuthTime,
		StartTime: g.Start,
		EndTime:   g.End,
	}

	// Java refuses a logon or a renewal that lacks the flag which it has asked for. So such a ticket is marked as
	// renewable even if that is only until its own end.
	options := request.KDCOptions
	expectsFlag := options.Has(krb.Renewable) && (!request.IsTGS || options.Has(krb.Renew))
	if g.isRenewable() || expectsFlag {
		info.Flags |= krb.Renewable
		info.RenewTill = g.RenewUntil
	}
	return info
}

// addAuthorizationData completes a ticket, and signs it.
func (k *KDC) addAuthorizationData(encPart *krb.EncTicketPart, g *Grant, serviceKey, krbtgtKey enctype.Key) {
	var data krb.TypedValues
	var unsignedPAC []byte
	if k.needsPAC(g) {
		unsignedPAC = k.pacOf(g).Encode(serviceKey.Type, krbtgtKey.Type)
		data = append(data, krb.IfRelevant(krb.ADWin2KPAC, unsignedPAC))
	}
	data = append(data, krb.IfRelevant(adGrantExtras, k.encodeExtras(g)))
	encPart.AuthorizationData = slices.Concat(data, g.clientData)

	// No service can check the KDC's signatures in the PAC, so the ticket gets another signature that every service
	// can check. It keeps a service from writing its own tickets. The PAC is signed last, because it signs the ticket.
	if g.ServiceSID != k.krbtgt {
		signature := k.signer.SignBytes(kdcSignaturePurpose, encPart.Encode())
		encPart.AuthorizationData = append(encPart.AuthorizationData, krb.IfRelevant(adKDCSignature, signature))
	}
	if unsignedPAC != nil {
		signedPAC := signPAC(unsignedPAC, encPart, serviceKey, krbtgtKey)
		encPart.AuthorizationData[0] = krb.IfRelevant(krb.ADWin2KPAC, signedPAC)
	}
}

// signPAC signs the PAC of a ticket.
func signPAC(unsignedPAC []byte, encPart *krb.EncTicketPart, serviceKey, krbtgtKey enctype.Key) []byte {
	var ticket []byte
	if pac.HasTicketSignature(unsignedPAC) {
		ticket = withPAC(encPart, pac.Placeholder()).Encode()
	}
	return pac.Sign(unsignedPAC, ticket, serviceKey, krbtgtKey)
}

// withPAC returns a copy of a ticket that has a PAC, with other bytes in place of that PAC.
func withPAC(encPart *krb.EncTicketPart, data []byte) *krb.EncTicketPart {
	changed := *encPart
	changed.AuthorizationData = slices.Clone(encPart.AuthorizationData)
	changed.AuthorizationData[0] = krb.IfRelevant(krb.ADWin2KPAC, data)
	return &changed
}

func (k *KDC) encodeExtras(g *Grant) []byte {
	extras := grantExtras{
		Service:          g.Service,
		ServiceRID:       ridOf(g.ServiceSID),
		ClientKeyVersion: g.ClientKeyVersion,
		Claims:           g.Client.Claims,
		Clearance:        g.Client.Clearance,
		Logon:            g.Logon,
		WantsPAC:         g.wantsPAC,
		sharedClaims:     k.sharedClaimsOf(g),
	}
	if !k.needsPAC(g) {
		extras.LogonInfo = k.logonInfoOf(g)
	}
	encoded, _ := json.Marshal(extras) // none of the fields can fail to encode
	return encoded
}

// flagBits pairs each Flag with its bit in the TicketFlags of RFC 4120.
var flagBits = []struct {
	flag Flag
	bit  krb.Flags
}{
	{flag: Initial, bit: krb.Initial},
	{flag: Forwardable, bit: krb.Forwardable},
	{flag: Forwarded, bit: krb.Forwarded},
	{flag: OKAsDelegate, bit: krb.OKAsDelegate},
}

func toTicketFlags(g *Grant) krb.Flags {
	var bits krb.Flags
	for _, pair := range flagBits {
		if g.has(pair.flag) {
			bits |= pair.bit
		}
	}
	return bits
}

func fromTicketFlags(bits krb.Flags) []Flag {
	var flags []Flag
	for _, pair := range flagBits {
		if bits.Has(pair.bit) {
			flags = append(flags, pair.flag)
		}
	}
	return flags
}
