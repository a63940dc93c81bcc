package kdc

import (
	"slices"

	"example.com/ntauth/internal/kerberos/pac"
	"example.com/ntauth/sam"
	"example.com/ntauth/security"
)

// This file turns a Grant into a PAC, and reads the client's identity back from one.

// The SIDs that say who vouches for a client: the KDC, which has seen its key, or a service that has used S4U2Self.
var (
	assertedByKDC     = security.MustParseSID("S-1-18-1")
	assertedByService = security.MustParseSID("S-1-18-2")
)

// needsPAC reports whether the ticket of a new grant gets a PAC. As in Active Directory, a client can decline it only
// for a ticket that leaves the KDC. A delegated ticket always has one, because that shows who has delegated it.
func (k *KDC) needsPAC(g *Grant) bool {
	return pacRequestOf(g) != pac.Declined || g.ServiceSID == k.krbtgt || len(g.TransitedServices) > 0
}

func pacRequestOf(g *Grant) pac.Request {
	switch {
	case g.wantsPAC == nil:
		return pac.GivenImplicitly
	case *g.wantsPAC:
		return pac.Requested
	}
	return pac.Declined
}

func (k *KDC) pacOf(g *Grant) *pac.PAC {
	p := &pac.PAC{
		LogonInfo:        *k.logonInfoOf(g),
		Account:          k.pacAccountOf(g),
		LogonServer:      k.config.Controller,
		DNSDomainName:    k.domain.DNSName,
		AssertedIdentity: assertedByKDC,
		ClientName:       g.clientPrincipal.String(),
		AuthTime:         g.AuthTime,
		ProxyTarget:      g.Service,
		ToKDC:            g.ServiceSID == k.krbtgt,
		Request:          pacRequestOf(g),
	}
	if !g.RequestedBy.SID.IsZero() {
		p.AssertedIdentity = assertedByService
	}
	for _, service := range g.TransitedServices {
		p.TransitedServices = append(p.TransitedServices, service+"@"+k.domain.Realm())
	}
	return p
}

func (k *KDC) logonInfoOf(g *Grant) *pac.LogonInfo {
	// All the groups in a grant belong to the domain, so their RIDs are enough.
	rids := make([]uint32, len(g.Client.Groups))
	for i, group := range g.Client.Groups {
		rids[i] = ridOf(group)
	}
	firstResourceGroup := len(rids) - g.resourceGroups
	_, accountName := sam.SplitName(g.Client.Account.Name)

	return &pac.LogonInfo{
		EffectiveName:    accountName,
		LogonDomainName:  k.domain.Name,
		LogonDomainID:    k.domain.SID,
		UserID:           ridOf(g.Client.Account.SID),
		PrimaryGroupID:   ridOf(g.Client.PrimaryGroup),
		GroupIDs:         rids[:firstResourceGroup],
		ResourceGroupIDs: rids[firstResourceGroup:],
	}
}

// identityOf reverses logonInfoOf.
func identityOf(info *pac.LogonInfo) sam.Identity {
	domain := info.LogonDomainID
	var groups []security.SID
	for _, rid := range slices.Concat(info.GroupIDs, info.ResourceGroupIDs) {
		groups = append(groups, domain.Child(rid))
	}
	return sam.Identity{
		Account: security.Principal{
			SID:  domain.Child(info.UserID),
			Name: info.LogonDomainName + `\` + info.EffectiveName,
		},
		PrimaryGroup: domain.Child(info.PrimaryGroupID),
		Groups:       groups,
	}
}

func ridOf(sid security.SID) uint32 {
	_, rid := sid.Split()
	return rid
}

// pacAccountOf describes the client's account as it is now.
func (k *KDC) pacAccountOf(g *Grant) pac.Account {
	client := g.client
	account := pac.Account{
		FullName: client.Settings.DisplayName,
		Control:  k.accountControlOf(client),
		Expires:  client.Settings.Expires,
	}
	account.UPN, account.HasExplicitUPN = k.accounts.PrincipalNameOf(client)

	if client.Settings.MustChangePassword {
		account.MustChangeNow = true
	} else if client.KeyVersion > 0 {
		account.PasswordLastSet = client.PasswordSet
		account.PasswordCanChange = client.PasswordSet.Add(g.policy.MinAge)
		account.PasswordMustChange = g.policy.PasswordExpiry(client)
	}
	hasExpired := !account.PasswordMustChange.IsZero() && !g.Start.Before(account.PasswordMustChange)
	if hasExpired || account.MustChangeNow {
		account.Control |= pac.PasswordExpired
	}
	return account
}

func (k *KDC) accountControlOf(account *sam.Account) pac.AccountControl {
	isController := k.accounts.IsControllerAccount(account)
	bits := []struct {
		bit   pac.AccountControl
		isSet bool
	}{
		{bit: pac.NormalAccount, isSet: account.Kind == sam.User},
		{bit: pac.WorkstationTrustAccount, isSet: account.Kind == sam.Machine && !isController},
		{bit: pac.ServerTrustAccount, isSet: account.Kind == sam.Machine && isController},
		{bit: pac.DontExpirePassword, isSet: account.Settings.PasswordNeverExpires},
		{bit: pac.TrustedForDelegation, isSet: account.Settings.TrustedForDelegation},
		{bit: pac.NotDelegated, isSet: account.Settings.Sensitive},
		{bit: pac.TrustedToAuthForDelegation, isSet: account.Settings.ProtocolTransition},
	}

	var control pac.AccountControl
	for _, b := range bits {
		if b.isSet {
			control |= b.bit
		}
	}
	return control
}
