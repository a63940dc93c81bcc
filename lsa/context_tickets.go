package lsa

import (
	"maps"
	"slices"
	"time"

	"example.com/ntauth/internal/store"
	"example.com/ntauth/kdc"
	"example.com/ntauth/security"
)

// This file decides which ticket cache a token may use, and lets its holder list and purge that cache.

// ticketCacheOf returns the ticket cache that a caller may use, and the connection through which that cache reaches the
// KDC.
func (l *LSA) ticketCacheOf(caller *Caller) (*domainConnection, *ticketCache, error) {
	conn := l.connection.Load()
	s := caller.session
	// A network logon's own tickets were forwarded by its client, for use at the delegation level only.
	mayUseOwnTickets := s.Type != Network || caller.Level == security.LevelDelegation

	switch {
	case conn == nil:
		return nil, nil, security.StatusNoCredentials.Errorf("%s is in no domain", l.config.Machine)
	case caller.isRestricted:
		return nil, nil, security.StatusNoCredentials.Errorf("a restricted token cannot use its logon's tickets")
	case s == systemSession:
		return conn, conn.tickets, nil
	case s.ownTickets != nil && mayUseOwnTickets:
		return conn, s.ownTickets, nil
	case s.delegatedTickets != nil:
		return conn, s.delegatedTickets, nil
	default:
		return nil, nil, errNoInitialTicket
	}
}

// PurgeTickets drops the service tickets of the caller's logon.
func (l *LSA) PurgeTickets(caller *Caller) error {
	_, tickets, err := l.ticketCacheOf(caller)
	if err != nil {
		return err
	}
	tickets.dropServiceTickets()
	return nil
}

// Tickets lists the unexpired tickets that the caller may use, without their secrets. The initial ticket comes
// first, and then for each service the ticket that allows the highest impersonation level.
func (l *LSA) Tickets(caller *Caller, page store.Page) (list store.Listing[kdc.Credential]) {
	_, tickets, err := l.ticketCacheOf(caller)
	if err != nil {
		return list
	}
	return tickets.list(page, l.config.Now())
}

// These page cursors sort the initial ticket before the service tickets.
const (
	initialTicketCursor       = "0"
	serviceTicketCursorPrefix = "1"
)

func (c *ticketCache) list(page store.Page, now time.Time) (list store.Listing[kdc.Credential]) {
	c.mu.Lock()
	defer c.mu.Unlock()

	byCursor := map[string]*kdc.Credential{}
	if c.initial.GoodAt(now) {
		byCursor[initialTicketCursor] = c.initial
	}
	for key, ticket := range c.tickets {
		if !ticket.GoodAt(now) {
			continue
		}
		cursor := serviceTicketCursorPrefix + key.service
		if best := byCursor[cursor]; best == nil || best.Ceiling() < key.ceiling {
			byCursor[cursor] = ticket
		}
	}

	for _, cursor := range slices.Sorted(maps.Keys(byCursor)) {
		if cursor <= page.After {
			continue
		}
		if !list.Add(page, cursor, withoutSecrets(*byCursor[cursor])) {
			break
		}
	}
	return list
}

func withoutSecrets(ticket kdc.Credential) kdc.Credential {
	ticket.SessionKey = nil
	ticket.ServingKeys = nil
	ticket.StockKeys = nil
	ticket.KeySets = nil
	ticket.Ticket.Sealed = nil
	return ticket
}
