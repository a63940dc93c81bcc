// Package lsa is a machine's local security authority: it logs accounts on, makes
// and checks tokens, keeps each logon's tickets, and connects to other machines.
//
// The daemon assembles it; other programs reach it through LsaService.
package lsa

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"

	"example.com/ntauth/internal/audit"
	"example.com/ntauth/internal/keys"
	"example.com/ntauth/internal/labels"
	"example.com/ntauth/internal/roles"
	"example.com/ntauth/internal/store"
	"example.com/ntauth/kdc"
	"example.com/ntauth/sam"
	"example.com/ntauth/srm"
)

// Config is what an LSA stands on.
type Config struct {
	// Machine is the machine's name.
	Machine string
	SAM     *sam.SAM
	Monitor *srm.Monitor
	// KDC and Roles are the machine's own on a controller, and nil elsewhere.
	KDC    *kdc.KDC
	Roles  *roles.Registry
	Labels *labels.Keeper
	// Dial prepares a link to a controller, without waiting for it.
	Dial func(addresses func() []string, caPEM string) (Link, error)
	// Controllers, if set, says where the controllers are now, in place of the addresses given at joining.
	Controllers func() []string
	Store       store.Store
	Master      keys.Key
	Audit       *audit.Log
	Now         func() time.Time
	Logger      hclog.Logger
}

// An LSA is the local security authority of one machine. Its logon sessions and
// signing keys live in memory, so a restart ends every token.
type LSA struct {
	config   Config
	accounts *sam.SAM
	sessions *sessions
	issuer   *issuer
	station  *Station
	memoKey  keys.Key
	replays  kdc.Sweeper

	member  atomic.Pointer[member] // nil until the machine is joined
	joining sync.Mutex             // held while the stored membership changes
}

// Open starts the LSA of a provisioned machine.
func Open(ctx context.Context, config Config) (*LSA, error) {
	l := &LSA{config: config, accounts: config.SAM, sessions: newSessions(), issuer: newIssuer(config.SAM.Domain().SID), memoKey: keys.Random()}
	l.station = newStation(l)
	config.Monitor.Bind(config.Machine, authority{l})
	record, err := store.Read(ctx, config.Store, func(r store.Reader) (*membership, error) {
		return memberships.Get(r, config.Master, config.Machine)
	})
	if err != nil {
		return nil, err
	}
	if record != nil {
		if err := l.becomeMember(ctx, record); err != nil {
			return nil, err
		}
	}
	return l, nil
}

// Close ends the link to the controller.
func (l *LSA) Close() {
	l.joining.Lock()
	defer l.joining.Unlock()
	l.member.Load().close()
}

// Machine returns the machine's name.
func (l *LSA) Machine() string { return l.config.Machine }

// Domain returns the domain that the machine is in, or the zero one.
func (l *LSA) Domain() sam.Domain {
	if m := l.member.Load(); m != nil {
		return m.client.Domain
	}
	return sam.Domain{}
}

// IsController reports whether the machine is a domain controller.
func (l *LSA) IsController() bool { return l.config.KDC != nil }
