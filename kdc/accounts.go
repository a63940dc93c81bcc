package kdc

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"example.com/ntauth/internal/base/casefold"
	"example.com/ntauth/internal/kerberos/enctype"
	"example.com/ntauth/internal/keys"
	"example.com/ntauth/internal/store"
	"example.com/ntauth/sam"
	"example.com/ntauth/security"
)

// This file is what the KDC asks of SAM: the account behind a service or a ticket, and that account's keys.

var errNoSuchClient = security.KDCClientUnknown.Errorf("there is no such account")

// matchService returns the service that a name stands for, or nil. Besides the names that SAM knows, that can be
// one of the KDC's own services, or the name of an account, which stands for the account's first service.
func (k *KDC) matchService(r store.Reader, name string) (*sam.ServiceMatch, error) {
	switch {
	case k.isTicketService(name):
		return k.matchKDCService(r, k.ticketService)
	case isPasswordService(name):
		return k.matchKDCService(r, passwordService)
	case strings.Contains(name, "/"):
		return k.accounts.MatchService(r, name)
	}

	account, err := k.accounts.FindClient(r, name)
	if account == nil {
		return nil, err
	}
	services := k.accounts.ServicesOf(account)
	if len(services) == 0 {
		return nil, nil
	}
	return &sam.ServiceMatch{Account: account, Name: services[0], Registered: services[0]}, nil
}

func (k *KDC) matchKDCService(r store.Reader, name string) (*sam.ServiceMatch, error) {
	krbtgt, err := k.accounts.FindSID(r, k.krbtgt)
	if krbtgt == nil {
		return nil, err
	}
	return &sam.ServiceMatch{Account: krbtgt, Name: name, Registered: name}, nil
}

// findService is like matchService, but returns an error unless tickets can be issued to the service.
func (k *KDC) findService(r store.Reader, name string) (*sam.ServiceMatch, error) {
	service, err := k.matchService(r, name)
	if err != nil {
		return nil, err
	}
	if err := k.requireUsableService(service, name); err != nil {
		return nil, err
	}
	return service, nil
}

// requireUsableService refuses what matchService has returned for a name, unless tickets can be issued to it.
func (k *KDC) requireUsableService(service *sam.ServiceMatch, name string) error {
	if service != nil {
		account := service.Account
		isEnabled := !account.Settings.Disabled || account.SID == k.krbtgt // krbtgt is always disabled
		if isEnabled && account.KeyVersion > 0 {
			return nil
		}
	}
	return security.KDCServiceUnknown.Errorf(
		"%s has no service %.80q, or its account is disabled or not joined", k.domain.Name, name)
}

// recheckClient returns the account of a ticket's client, provided that it may still get tickets with that ticket.
func (k *KDC) recheckClient(r store.Reader, presented *Grant) (*sam.Account, error) {
	client := presented.Client.Account
	account, err := k.accounts.FindSID(r, client.SID)
	if err != nil {
		return nil, err
	}
	if account == nil {
		return nil, &security.Error{
			Status:  security.KDCClientUnknown,
			Detail:  security.StatusNoSuchUser,
			Message: client.Name + " has been deleted",
		}
	}

	if err := k.checkClientNames(r, presented, account); err != nil {
		return nil, err
	}
	if err := k.accounts.Recheck(account); err != nil {
		return nil, asKerberosError(err)
	}
	if err := k.accounts.CheckMachineKey(r, account, presented.ClientKeyVersion); err != nil {
		return nil, asKerberosError(err)
	}
	return account, nil
}

// checkClientNames checks that the names in a ticket still belong to the ticket's account. Many services identify
// a client by its name alone, and that name may have passed to another account since the logon.
func (k *KDC) checkClientNames(r store.Reader, presented *Grant, account *sam.Account) error {
	lostName := func(name string) error {
		return &security.Error{
			Status:  security.KDCClientUnknown,
			Detail:  security.StatusNoSuchUser,
			Message: fmt.Sprintf("%.80q is no longer the name of the ticket's account: log on again", name),
		}
	}

	_, accountName := sam.SplitName(presented.Client.Account.Name)
	if !casefold.Equal(accountName, account.Name) {
		return lostName(accountName)
	}
	if presented.LogonName == "" {
		return nil
	}
	holder, err := k.accounts.FindClient(r, presented.LogonName)
	if err != nil {
		return err
	}
	if holder == nil || holder.SID != account.SID {
		return lostName(presented.LogonName)
	}
	return nil
}

// A serviceKey is one version of the key that seals a service's tickets.
type serviceKey struct {
	version uint32
	enctype.Key
}

// currentKey returns an account's newest key of an encryption type.
func (k *KDC) currentKey(r store.Reader, account *sam.Account, encType enctype.Type) (serviceKey, error) {
	keySets, err := k.accounts.Keys(r, account)
	if err != nil {
		return serviceKey{}, err
	}
	key := keySets[account.KeyVersion][encType]
	return serviceKey{version: account.KeyVersion, Key: enctype.Key{Type: encType, Key: key}}, nil
}

// serviceFor returns a Service with the keys of the named one, so that the KDC can open tickets as that service would.
func (k *KDC) serviceFor(r store.Reader, name string) (*Service, error) {
	found, err := k.findService(r, name)
	if err != nil {
		return nil, err
	}
	keySets, err := k.accounts.Keys(r, found.Account)
	if err != nil {
		return nil, err
	}

	// The KDC's two services share a key, so only their names tell their tickets apart.
	isKDC := found.Account.SID == k.krbtgt
	service := &Service{
		Name:           found.Name,
		Key:            func(version uint32, encType enctype.Type) keys.Key { return keySets[version][encType] },
		Trusted:        k.signingKeys(),
		Generation:     k.generation,
		isKDC:          isKDC,
		takesAnyName:   !isKDC,
		grpcTickets:    k.grpcTickets,
		rfc4120Tickets: k.rfc4120Tickets,
	}
	if !isKDC {
		service.krbtgtKeys, err = k.krbtgtKeys(r)
	}
	return service, err
}

// openTicket opens a ticket to any of the domain's services.
func (k *KDC) openTicket(r store.Reader, ticket Ticket) (*Grant, error) {
	service, err := k.serviceFor(r, ticket.Service)
	if err != nil {
		return nil, err
	}
	return service.openTicket(ticket, k.config.Now())
}

// krbtgtKeys returns the keys with which the KDC may have signed a PAC, newest first.
func (k *KDC) krbtgtKeys(r store.Reader) ([]enctype.Key, error) {
	krbtgt, err := k.findService(r, k.ticketService)
	if err != nil {
		return nil, err
	}
	keySets, err := k.accounts.Keys(r, krbtgt.Account)
	if err != nil {
		return nil, err
	}

	var all []enctype.Key
	for _, version := range newestFirst(keySets) {
		all = append(all, enctype.Key{Type: enctype.ForTickets, Key: keySets[version][enctype.ForTickets]})
	}
	return all, nil
}

func newestFirst(keySets map[uint32]enctype.Set) []uint32 {
	versions := slices.Sorted(maps.Keys(keySets))
	slices.Reverse(versions)
	return versions
}

// kerberosErrors gives the Kerberos error for each of SAM's reasons to refuse a logon.
var kerberosErrors = map[security.Status]security.Status{
	security.StatusWrongPassword:              security.KDCPreauthFailed,
	security.StatusAccountDisabled:            security.KDCClientRevoked,
	security.StatusAccountExpired:             security.KDCClientRevoked,
	security.StatusAccountLockedOut:           security.KDCClientRevoked,
	security.StatusInvalidLogonHours:          security.KDCClientRevoked,
	security.StatusTrustedRelationshipFailure: security.KDCClientRevoked,
	security.StatusInvalidWorkstation:         security.KDCPolicy,
	security.StatusPasswordExpired:            security.KDCKeyExpired,
	security.StatusPasswordMustChange:         security.KDCKeyExpired,
}

// asKerberosError turns one of SAM's refusals into a Kerberos error, and keeps SAM's status as the detail.
// It returns any other error unchanged.
func asKerberosError(err error) error {
	status := security.StatusOf(err)
	kerberosStatus, ok := kerberosErrors[status]
	if !ok {
		return err
	}
	return &security.Error{Status: kerberosStatus, Detail: status, Message: security.MessageOf(err)}
}
