package lsa

import (
	"cmp"
	"context"
	"errors"
	"strings"

	"example.com/ntauth/internal/base/casefold"
	"example.com/ntauth/kdc"
	"example.com/ntauth/security"
)

// This file decides which account accepts a client's ticket: the machine's, or the service account that is calling.

// A serverAccount is the account that accepts a network logon. It is the machine's account,
// or a service account that has logged on at this machine.
type serverAccount struct {
	// caller is the service account's logon, or nil for the machine.
	caller *Caller
	// service returns the named service of the account, with the keys that open its tickets.
	service func(name string) *kdc.Service
	tickets *ticketCache
}

func (conn *domainConnection) machineServer() serverAccount {
	return serverAccount{service: conn.service, tickets: conn.tickets}
}

// serverFor returns the caller's account if services run under it and the caller's token may use its keys.
// Otherwise, and for a nil caller, it returns the machine's.
func (conn *domainConnection) serverFor(caller *Caller) serverAccount {
	mayUseKeys := caller != nil && caller.CanAct() && !caller.isRestricted
	if !mayUseKeys || caller.session.service == nil {
		return conn.machineServer()
	}
	return serverAccount{caller: caller, service: caller.session.service, tickets: caller.session.ownTickets}
}

// chooseAcceptor decides who checks a ticket. It returns the account that the caller means by name, and the service of
// that account to which the ticket is addressed. If the ticket is for none of that account's services, it returns the
// service that the caller has named. That service then refuses the ticket, with an error that says why.
func (l *LSA) chooseAcceptor(
	ctx context.Context, caller *Caller, name string, ticket kdc.Ticket,
) (serverAccount, *kdc.Service, error) {
	conn := l.connection.Load()
	if conn == nil {
		return serverAccount{}, nil, security.KerberosNotUs.Errorf(
			"%s is in no domain, so it cannot accept a ticket", l.config.Machine)
	}

	service := conn.client.Domain.ServiceName(cmp.Or(name, l.config.Machine))
	machine := conn.machineServer()
	own := conn.serverFor(caller)
	named := own
	isHostService := casefold.Equal(service, conn.hostService())
	if isHostService {
		named = machine
	}

	// Nearly every ticket is for the very name that the server gives, and need not be opened twice. But an alias of the
	// machine's host service could be either account's, and a ticket to a short host name has the full one inside.
	isAmbiguous := conn.client.Domain.IsHostAlias(service, conn.hostService()) || !strings.Contains(service, ".")
	if casefold.Equal(ticket.Service, service) && (isHostService || !isAmbiguous) {
		return named, named.acceptor(service, caller), nil
	}

	candidates := []serverAccount{own}
	if own.caller != nil {
		candidates = append(candidates, machine)
	}
	for _, server := range candidates {
		addressee, isOwnTicket := server.service(service).Addressee(ticket)
		if !isOwnTicket {
			continue
		}
		isMeant := name == "" || casefold.Equal(addressee, service)
		if !isMeant {
			var err error
			isMeant, err = server.hasName(ctx, conn, name)
			if err != nil {
				return serverAccount{}, nil, err
			}
		}
		if isMeant {
			return server, server.acceptor(addressee, caller), nil
		}
	}
	return named, named.acceptor(service, caller), nil
}

// hasName reports whether a name is one of the account's. The account learns some of its names when it logs on, but
// only the controller knows all of them. For any other name, hasName therefore asks the controller for a ticket, and
// tries to open it with the account's key. The ticket is cached.
func (s serverAccount) hasName(ctx context.Context, conn *domainConnection, name string) (bool, error) {
	domain := conn.client.Domain
	isMachine := s.caller == nil
	if isMachine && casefold.Equal(domain.ServiceName(name), conn.hostService()) {
		return true, nil
	}
	if s.tickets.knowsOwnName(name) {
		return true, nil
	}

	ticket, err := s.tickets.serviceTicket(ctx, conn, name, security.LevelIdentification)
	if errors.Is(err, security.StatusNoLogonServers) {
		// An alias is the machine's unless another account has registered it, which only the controller could say.
		if domain.IsHostAlias(name, conn.hostService()) {
			return isMachine, nil
		}
		return false, security.StatusNoLogonServers.Errorf(
			"the ticket is for another name than %.80q, and no controller can say whether the account has both", name)
	}
	if err != nil {
		return false, nil //nolint:nilerr // the account gets no ticket to that name, so the name is not its own
	}
	_, isOwnTicket := s.service(ticket.Service).Addressee(ticket.Ticket)
	return isOwnTicket, nil
}

// acceptor returns the service that opens tickets to the given name for a caller, who may be nil.
func (s serverAccount) acceptor(name string, caller *Caller) *kdc.Service {
	service := s.service(name)
	service.HoldsTcb = caller != nil && caller.canUse(security.SeTcb)
	return service
}

// authResultOf describes the client of a connection that the server has accepted.
func (s serverAccount) authResultOf(connection *kdc.Connection) *authResult {
	client := connection.Grant.Client.Account
	level := connection.Level
	if s.caller != nil && !mayImpersonate(s.caller, client.SID) {
		level = min(level, security.LevelIdentification)
	}

	result := authResultFromGrant(connection.Grant)
	result.level = &level
	result.delegatedTickets = s.delegationCache(client, connection.Ticket)
	if connection.Forwarded != nil {
		result.ownTickets = &ticketCache{initial: connection.Forwarded, client: client.Name}
	}
	return result
}

// delegationCache returns a cache that gets tickets in a client's name by constrained delegation.
// evidence is the client's ticket to the server.
func (s serverAccount) delegationCache(client security.Principal, evidence kdc.Ticket) *ticketCache {
	return &ticketCache{server: s.tickets, evidence: evidence, client: client.Name}
}
