package kdc

import (
	"context"
	"slices"
	"time"

	"example.com/ntauth/internal/base/casefold"
	"example.com/ntauth/internal/kerberos/krb"
	"example.com/ntauth/internal/keys"
	"example.com/ntauth/internal/trace"
	"example.com/ntauth/sam"
	"example.com/ntauth/security"
)

// A Flag says how a ticket came about or what it is good for.
type Flag string

// The flags of a ticket.
const (
	Initial      Flag = "initial"        // it was issued for a long-term key, not for another ticket
	Forwardable  Flag = "forwardable"    // it may be forwarded, or serve as evidence for constrained delegation
	Forwarded    Flag = "forwarded"      // it, or the ticket that it came from, was handed to a service
	OKAsDelegate Flag = "ok-as-delegate" // its service is trusted for delegation
)

// A Grant is what a ticket says, in no particular encoding.
type Grant struct {
	Client sam.Identity
	// LogonName is the name with which the client logged on, if that is not its account's own.
	LogonName string
	// ClientKeyVersion is the version of the key with which the client logged on.
	ClientKeyVersion uint32
	Service          string
	// ServiceSID is the account that the service runs under.
	ServiceSID security.SID
	SessionKey keys.Key
	Flags      []Flag
	// Ceiling is the highest impersonation level at which the service may use the ticket.
	Ceiling security.ImpersonationLevel
	// RequestedBy is the service that began the logon with S4U2Self. It is zero if the client used its own key.
	RequestedBy security.Principal
	// TransitedServices lists the services that have passed the logon on with S4U2Proxy, oldest first.
	TransitedServices []string
	// Logon is the handle by which machines ask the controller for the logon's level and roles.
	Logon []byte
	// ReportsLogoff asks the machine where the logon began to tell the controller of its logoff.
	ReportsLogoff bool
	// AuthTime is when the client proved that it had its long-term key.
	AuthTime time.Time
	// The ticket is valid from Start to End, and renewals can extend it as far as RenewUntil.
	Start, End, RenewUntil time.Time

	// generation is the domain's generation when the ticket was issued. It is set only when a ticket is opened.
	generation string
	// resourceGroups says how many of the client's groups, at the end of the list, are domain local.
	resourceGroups int
	rfc4120Details

	// client and service are the accounts of the ticket's client and of its service. They are set only in a grant that
	// the issuing policy has just made, and not in one that has been read from a ticket.
	client, service *sam.Account
	// policy is the domain's policy, and is set in the same grants.
	policy *sam.Policy
}

// rfc4120Details are the parts of a Grant that only a ticket of the RFC 4120 front keeps.
type rfc4120Details struct {
	// clientPrincipal is the client's name, spelt as the client expects to see it.
	clientPrincipal krb.Principal
	// wantsPAC is what the client has said about the PAC, or nil if it has said nothing.
	wantsPAC *bool
	// clientData is the authorization data that the client has asked to have in its tickets.
	clientData krb.TypedValues
}

func (g *Grant) has(flag Flag) bool {
	return slices.Contains(g.Flags, flag)
}

func (g *Grant) dropForwardable() {
	g.Flags = slices.DeleteFunc(g.Flags, func(flag Flag) bool { return flag == Forwardable })
}

func (g *Grant) isRenewable() bool {
	return g.RenewUntil.Unix() > g.End.Unix()
}

// setLogonName records the name by which the client has asked for the first grant of a logon.
func (g *Grant) setLogonName(name string) {
	_, accountName := sam.SplitName(g.Client.Account.Name)
	g.LogonName = name
	if casefold.Equal(name, accountName) || casefold.Equal(name, g.Client.Account.Name) {
		g.LogonName = ""
	}
}

// addToTrace shows a grant in a lab's report, without its secrets.
func (g *Grant) addToTrace(ctx context.Context) {
	call := trace.Current(ctx)
	if call == nil {
		return
	}
	redacted := *g
	redacted.SessionKey = nil
	redacted.Logon = nil
	call.Note("ticket", &redacted)
}

// sharedClaims are the parts of a Grant that the tickets of both fronts carry as the same JSON.
type sharedClaims struct {
	Level             *security.ImpersonationLevel `json:"level,omitempty"`
	LogonName         string                       `json:"logon_name,omitempty"`
	RequestedBy       security.Principal           `json:"requested_by,omitzero"`
	TransitedServices []string                     `json:"transited_services,omitempty"`
	Generation        string                       `json:"generation,omitempty"`
}

func (k *KDC) sharedClaimsOf(g *Grant) sharedClaims {
	return sharedClaims{
		Level:             &g.Ceiling,
		LogonName:         g.LogonName,
		RequestedBy:       g.RequestedBy,
		TransitedServices: g.TransitedServices,
		Generation:        k.generation,
	}
}

func (c sharedClaims) applyTo(g *Grant) {
	g.Ceiling = ceilingOf(c.Level)
	g.LogonName = c.LogonName
	g.RequestedBy = c.RequestedBy
	g.TransitedServices = c.TransitedServices
	g.generation = c.Generation
}

// earlier returns the earlier of two times.
func earlier(a, b time.Time) time.Time {
	if b.Before(a) {
		return b
	}
	return a
}

// later returns the later of two times.
func later(a, b time.Time) time.Time {
	if b.After(a) {
		return b
	}
	return a
}

// formatTime writes a time for a message.
func formatTime(t time.Time) string {
	return t.UTC().Format(time.RFC3339)
}
