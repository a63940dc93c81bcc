package kdc

import (
	"context"
	"errors"
	"strings"
	"time"

	"example.com/ntauth/internal/audit"
	"example.com/ntauth/internal/keys"
	"example.com/ntauth/internal/store"
	"example.com/ntauth/sam"
	"example.com/ntauth/security"
)

// Skew is how far two clocks may differ.
const Skew = 5 * time.Minute

// signingSeeds holds, under signingSeedKey, the secret from which the KDC's signing key is made.
const (
	signingSeeds   keys.Vault[keys.Key] = "kdc.signing"
	signingSeedKey string               = "current"
)

// Config holds what a KDC needs from its machine.
type Config struct {
	// Controller is the name of the machine that the KDC runs on.
	Controller string
	SAM        *sam.SAM
	Store      store.Store
	// Master is the key under which the KDC's signing key is stored.
	Master keys.Key
	Audit  *audit.Log
	Now    func() time.Time
	// Answered is called with the outcome of each RFC 4120 request.
	// The exchange is "AS", "TGS" or "kpasswd".
	Answered func(exchange string, status security.Status, began time.Time)
	// UsesRoles reports whether any logon could come to have a role active.
	UsesRoles func(store.Reader) (bool, error)
}

// A KDC issues a domain's tickets. It implements Exchange.
type KDC struct {
	config     Config
	accounts   *sam.SAM
	domain     sam.Domain
	generation string

	// ticketService is the name of the ticket-granting service, and krbtgt is the account that it runs under.
	ticketService string
	krbtgt        security.SID

	// signer signs tickets. It is made from seed, which also seals logon handles for logonPurpose.
	signer       *keys.Signer
	seed         keys.Key
	logonPurpose string

	sweeper Sweeper

	// The rest are caches.
	boxes          keys.Boxes
	grpcTickets    ticketCache[Grant]
	rfc4120Tickets ticketCache[rfc4120Ticket]
	lookaside      *lookasideCache
}

// Provision makes a new domain's signing key.
func Provision(ctx context.Context, s store.Store, master keys.Key) error {
	seed := keys.Random()
	return s.Update(ctx, func(tx store.Tx) error {
		return signingSeeds.Put(tx, master, signingSeedKey, seed)
	})
}

// Open returns the KDC of a provisioned domain.
func Open(ctx context.Context, config Config) (*KDC, error) {
	seed, err := store.Read(ctx, config.Store, func(r store.Reader) (*keys.Key, error) {
		return signingSeeds.Get(r, config.Master, signingSeedKey)
	})
	if err != nil {
		return nil, err
	}
	if seed == nil {
		return nil, errors.Join(store.ErrDamaged, errors.New("the KDC's signing key is missing"))
	}

	generation, err := store.Read(ctx, config.Store, Generation)
	if err != nil {
		return nil, err
	}
	logonEra, err := store.Read(ctx, config.Store, readLogonEra)
	if err != nil {
		return nil, err
	}

	domain := config.SAM.Domain()
	return &KDC{
		config:         config,
		accounts:       config.SAM,
		domain:         domain,
		generation:     generation,
		ticketService:  ticketServiceOf(domain),
		krbtgt:         domain.SID.Child(security.RIDKrbtgt),
		signer:         keys.NewSigner(*seed),
		seed:           *seed,
		logonPurpose:   logonHandlePurpose(logonEra, generation),
		boxes:          keys.NewBoxes(),
		grpcTickets:    newTicketCache[Grant](),
		rfc4120Tickets: newTicketCache[rfc4120Ticket](),
		lookaside:      newLookasideCache(),
	}, nil
}

// signingKeys returns the public keys that verify this KDC's tickets.
func (k *KDC) signingKeys() []keys.Public {
	return []keys.Public{k.signer.Public()}
}

// passwordService is the service that sets passwords and machine keys.
const passwordService = "kadmin/changepw"

// ticketServiceOf returns the name of a domain's ticket-granting service.
func ticketServiceOf(domain sam.Domain) string {
	return "krbtgt/" + domain.Realm()
}

// isTicketService reports whether a name is that of the ticket-granting service, with any spelling of the realm.
func (k *KDC) isTicketService(service string) bool {
	class, realm, _ := strings.Cut(service, "/")
	return strings.EqualFold(class, "krbtgt") && k.domain.IsNamed(realm)
}

func isPasswordService(service string) bool {
	return strings.EqualFold(service, passwordService)
}
