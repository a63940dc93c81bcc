package kdc

import (
	"crypto/rand"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"example.com/ntauth/internal/keys"
	"example.com/ntauth/sam"
	"example.com/ntauth/security"
)

// This file turns a Grant into a ticket of the gRPC front and back.
// Such a ticket is a JWT that the KDC has signed, sealed under the service's key.

const (
	// ticketJWTType is the "typ" header of the JWT.
	ticketJWTType = "ntauth-ticket+jwt"
	// ticketPurpose is the purpose for which the JWT is sealed.
	ticketPurpose = "ticket"
)

// ticketClaims is the payload of the JWT. Its subject is the client's SID, and its audience is the service.
type ticketClaims struct {
	jwt.RegisteredClaims
	Name             string           `json:"name"`
	PrimaryGroup     security.SID     `json:"primary_group"`
	Groups           []security.SID   `json:"groups"`
	Claims           []security.Claim `json:"claims,omitempty"`
	Clearance        security.Label   `json:"clearance,omitzero"`
	Logon            []byte           `json:"logon"`
	ReportsLogoff    bool             `json:"reports_logoff,omitempty"`
	ClientKeyVersion uint32           `json:"client_key_version"`
	ServiceSID       security.SID     `json:"service_sid"`
	SessionKey       keys.Key         `json:"session_key"`
	Flags            []Flag           `json:"flags,omitempty"`
	AuthTime         int64            `json:"auth_time"`
	RenewUntil       int64            `json:"renew_until"`
	sharedClaims
}

func (k *KDC) sealTicket(g *Grant, key serviceKey) (Ticket, error) {
	claims := ticketClaims{
		RegisteredClaims: jwt.RegisteredClaims{
			ID:        rand.Text(),
			Issuer:    k.domain.Realm(),
			Subject:   g.Client.Account.SID.String(),
			Audience:  jwt.ClaimStrings{g.Service},
			IssuedAt:  jwt.NewNumericDate(g.Start),
			ExpiresAt: jwt.NewNumericDate(g.End),
		},
		Name:             g.Client.Account.Name,
		PrimaryGroup:     g.Client.PrimaryGroup,
		Groups:           g.Client.Groups,
		Claims:           g.Client.Claims,
		Clearance:        g.Client.Clearance,
		Logon:            g.Logon,
		ReportsLogoff:    g.ReportsLogoff,
		ClientKeyVersion: g.ClientKeyVersion,
		ServiceSID:       g.ServiceSID,
		SessionKey:       g.SessionKey,
		Flags:            g.Flags,
		AuthTime:         g.AuthTime.Unix(),
		RenewUntil:       g.RenewUntil.Unix(),
		sharedClaims:     k.sharedClaimsOf(g),
	}
	signed, err := k.signer.SignQuickly(ticketJWTType, claims)
	if err != nil {
		return Ticket{}, err
	}

	sealed := k.boxes.For(key.Key.Key, ticketPurpose).Seal(signed)
	return Ticket{Service: g.Service, KeyVersion: key.version, Sealed: sealed}, nil
}

// unsealTicket reverses sealTicket, and verifies the KDC's signature.
// It returns keys.ErrUnsealable if the ticket was not sealed under key.
func (s *Service) unsealTicket(t Ticket, key keys.Key) (*Grant, error) {
	signed, err := key.Open(ticketPurpose, t.Sealed)
	if err != nil {
		return nil, err
	}
	var claims ticketClaims
	if err := keys.Verify(string(signed), ticketJWTType, s.Trusted, &claims); err != nil {
		return nil, errNotSignedByKDC
	}

	clientSID, err := security.ParseSID(claims.Subject)
	hasService := len(claims.Audience) == 1
	hasTimes := claims.IssuedAt != nil && claims.ExpiresAt != nil
	if err != nil || !hasService || !hasTimes {
		return nil, security.KerberosModified.Errorf("the ticket lacks its client, service or times")
	}

	grant := &Grant{
		Client: sam.Identity{
			Account:      security.Principal{SID: clientSID, Name: claims.Name},
			PrimaryGroup: claims.PrimaryGroup,
			Groups:       claims.Groups,
			Claims:       claims.Claims,
			Clearance:    claims.Clearance,
		},
		ClientKeyVersion: claims.ClientKeyVersion,
		Service:          claims.Audience[0],
		ServiceSID:       claims.ServiceSID,
		SessionKey:       claims.SessionKey,
		Flags:            claims.Flags,
		Logon:            claims.Logon,
		ReportsLogoff:    claims.ReportsLogoff,
		AuthTime:         time.Unix(claims.AuthTime, 0),
		Start:            claims.IssuedAt.Time,
		End:              claims.ExpiresAt.Time,
		RenewUntil:       time.Unix(claims.RenewUntil, 0),
	}
	claims.applyTo(grant)
	return grant, nil
}
