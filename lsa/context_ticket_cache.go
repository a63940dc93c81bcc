package lsa

import (
	"context"
	"errors"
	"slices"
	"sync"

	"example.com/ntauth/internal/base/casefold"
	"example.com/ntauth/kdc"
	"example.com/ntauth/sam"
	"example.com/ntauth/security"
)

const maxCachedTickets = 1024

// A ticketCache gets the Kerberos tickets of one logon from the KDC, and keeps them for reuse.
type ticketCache struct {
	// logOn, if set, gets a new initial ticket when the last one has expired.
	logOn func(context.Context) (*kdc.Credential, error)
	// server, if set, makes this a cache for constrained delegation. Such a cache has no initial ticket.
	// It presents the server's initial ticket, together with the client's ticket to that server, which is in the field
	// evidence.
	server   *ticketCache
	evidence kdc.Ticket
	// client, if set, is the account that the tickets must be for. It is checked because the client of
	// a network logon could have forwarded anybody's initial ticket.
	client string

	mu      sync.Mutex // never held while the KDC is asked
	initial *kdc.Credential
	tickets map[ticketKey]*kdc.Credential
}

// A ticketKey names a cached ticket. A ticket's ceiling is the highest impersonation level that it allows.
// A service could use a ticket up to its ceiling whatever level the context offered, so the cache keeps
// a separate ticket for each ceiling.
type ticketKey struct {
	service string // case-folded
	ceiling security.ImpersonationLevel
}

var errNoInitialTicket = security.StatusNoCredentials.Errorf(
	"the logon has no initial ticket: it is a local or a network logon")

// initialTicket returns a valid initial ticket. It logs on again if the cache is able to and needs to.
func (c *ticketCache) initialTicket(ctx context.Context, conn *domainConnection) (*kdc.Credential, error) {
	c.mu.Lock()
	initial := c.initial
	c.mu.Unlock()

	now := conn.client.Now()
	if c.logOn != nil && !initial.GoodAt(now.Add(kdc.Skew)) {
		fresh, err := c.logOn(ctx)
		if err != nil {
			return nil, err
		}
		c.setInitial(fresh)
		return fresh, nil
	}
	if !initial.GoodAt(now) {
		return nil, errNoInitialTicket
	}
	return initial, nil
}

// knowsOwnName reports whether a name is that of the account or of one of its services, as the KDC listed them when
// the account logged on.
func (c *ticketCache) knowsOwnName(name string) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.initial == nil {
		return false
	}
	_, accountName := sam.SplitName(c.initial.Client)
	isName := func(known string) bool { return casefold.Equal(known, name) }
	return isName(accountName) || slices.ContainsFunc(c.initial.Services, isName)
}

func (c *ticketCache) setInitial(initial *kdc.Credential) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.initial = initial
}

// request asks the KDC for a ticket with no ceiling, and does not cache it.
func (c *ticketCache) request(
	ctx context.Context, conn *domainConnection, purpose kdc.Purpose, target string,
) (*kdc.Credential, error) {
	return c.requestUpTo(ctx, conn, security.LevelDelegation, purpose, target, kdc.Ticket{})
}

// requestUpTo asks the KDC for a ticket with a ceiling, and does not cache it.
func (c *ticketCache) requestUpTo(
	ctx context.Context,
	conn *domainConnection,
	ceiling security.ImpersonationLevel,
	purpose kdc.Purpose,
	target string,
	evidence kdc.Ticket,
) (*kdc.Credential, error) {
	initial, err := c.initialTicket(ctx, conn)
	if err != nil {
		return nil, err
	}
	issued, err := conn.client.TicketUpTo(ctx, ceiling, purpose, initial, target, evidence)
	return issued, fromKerberos(err)
}

// serviceTicket returns a ticket that a service can use at the given level and no higher.
// It takes the ticket from the cache if it can.
func (c *ticketCache) serviceTicket(
	ctx context.Context, conn *domainConnection, service string, level security.ImpersonationLevel,
) (*kdc.Credential, error) {
	// The service's clock may be ahead, so a ticket that is about to expire is replaced.
	now := conn.client.Now()
	if cached := c.get(service, level); cached.GoodAt(now.Add(kdc.Skew)) {
		return cached, nil
	}

	issued, err := c.fetch(ctx, conn, service, level)
	if errors.Is(err, security.StatusNoLogonServers) {
		// Without a controller, any unexpired ticket will do. If the cache holds a ticket with a higher ceiling, the
		// service has been offered that ticket before, so sending it again gives nothing more away.
		for ceiling := level; ceiling <= security.LevelDelegation; ceiling++ {
			if cached := c.get(service, ceiling); cached.GoodAt(now) {
				return cached, nil
			}
		}
	}
	if err != nil {
		return nil, err
	}

	c.put(service, level, issued)
	return issued, nil
}

// fetch gets a service ticket from the KDC, directly or by constrained delegation.
func (c *ticketCache) fetch(
	ctx context.Context, conn *domainConnection, service string, level security.ImpersonationLevel,
) (issued *kdc.Credential, err error) {
	if c.server == nil {
		issued, err = c.requestUpTo(ctx, conn, level, kdc.ToGetTicket, service, kdc.Ticket{})
	} else {
		issued, err = c.server.requestUpTo(ctx, conn, level, kdc.ToDelegate, service, c.evidence)
	}
	if err != nil {
		return nil, err
	}

	if c.client != "" && issued.Client != c.client {
		return nil, security.KerberosBadMatch.Errorf("the delegated ticket is for another user")
	}
	return issued, nil
}

// get returns the cached ticket that the KDC gave for a level, or nil. The ticket may have expired.
func (c *ticketCache) get(service string, level security.ImpersonationLevel) *kdc.Credential {
	service = casefold.Key(service)
	c.mu.Lock()
	defer c.mu.Unlock()

	// If delegation is not possible, the KDC answers a request for the delegation level with a ticket at the
	// impersonation level.
	lower := c.tickets[ticketKey{service: service, ceiling: security.LevelImpersonation}]
	if level == security.LevelDelegation && lower != nil && !permitsDelegation(lower) {
		return lower
	}
	return c.tickets[ticketKey{service: service, ceiling: level}]
}

// put caches the ticket that the KDC gave for a level. A cache that is full starts again from empty.
func (c *ticketCache) put(service string, level security.ImpersonationLevel, ticket *kdc.Credential) {
	c.mu.Lock()
	defer c.mu.Unlock()

	if len(c.tickets) == 0 || len(c.tickets) >= maxCachedTickets {
		c.tickets = map[ticketKey]*kdc.Credential{}
	}
	key := ticketKey{service: casefold.Key(service), ceiling: min(level, ticket.Ceiling())}
	c.tickets[key] = ticket
}

// permitsDelegation reports whether the KDC trusts a ticket's service with its client's initial ticket.
func permitsDelegation(ticket *kdc.Credential) bool {
	return ticket.Has(kdc.OKAsDelegate) && ticket.Has(kdc.Forwardable)
}

// dropAll drops the initial ticket and the service tickets.
func (c *ticketCache) dropAll() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.initial = nil
	c.tickets = nil
}

func (c *ticketCache) dropServiceTickets() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.tickets = nil
}
