package sam

import (
	"context"
	"time"

	"example.com/ntauth/internal/audit"
	"example.com/ntauth/internal/directory/tree"
	"example.com/ntauth/internal/keys"
	"example.com/ntauth/internal/store"
	"example.com/ntauth/security"
)

// Config holds what a SAM needs from the rest of the machine.
type Config struct {
	Store store.Store
	// Master is the key under which password hashes and Kerberos keys are sealed in the store.
	Master keys.Key
	Audit  *audit.Log
	// Now is the clock.
	Now func() time.Time
	// Machine is the name of the machine that the SAM runs on. A controller uses it
	// to refuse to delete its own account.
	Machine string
	// DirectoryHosts lists further hosts, such as localhost, by which LDAP clients reach this controller. The service
	// ldap/HOST then runs under the controller's account, unless another account has registered it.
	DirectoryHosts []string

	// JoinedDomain, if set, returns the domain that a workstation has joined, or the zero Domain.
	JoinedDomain func(store.Reader) (Domain, error)
	// OnDelete, if set, is called while an account is being deleted, to remove the
	// records of other services that refer to it.
	OnDelete func(store.Tx, *Account) error
	// OnDisable, if set, is called by each Update that leaves an account disabled,
	// to remove the records that a disabled account may not keep.
	OnDisable func(store.Tx, security.SID) error
	// AfterChange, if set, is called when a user or a machine has been made or deleted, or its keys, names, settings
	// or attributes have changed. It runs after the commit and before the change returns, and may run more than once.
	// It may read the store, but must not write to it or modify the account. No logon or lockout calls it.
	AfterChange func(*Account)
}

// A SAM is the security account manager of one machine or domain.
type SAM struct {
	config Config
	domain Domain
	// tree is nil unless the SAM is a domain's.
	tree *tree.Tree

	// These caches save decoding a record at every read. What they return is
	// shared, and must not be modified.
	decodedAccounts    *store.Decoded[Account]
	decodedCredentials *store.Decoded[[]credential]
	decodedPolicies    *store.Decoded[Policy]
}

func newSAM(config Config, domain Domain) *SAM {
	s := &SAM{
		config:             config,
		domain:             domain,
		decodedAccounts:    accounts.Decoded(),
		decodedPolicies:    policies.Decoded(),
		decodedCredentials: credentials.Decoded(config.Master),
	}
	if s.isController() {
		s.tree = tree.New(domain.SID, domain.DNSName, config.Now)
	}
	return s
}

// Open returns the SAM that [Provision] made in the store. It first brings a store
// from an earlier release up to date.
//
// If config has no master key, Open leaves the store as it is, and the SAM is
// good only for looking at the domain.
func Open(ctx context.Context, config Config) (*SAM, error) {
	domain, err := store.Read(ctx, config.Store, func(r store.Reader) (*Domain, error) {
		return domains.GetRequired(r, onlyKey)
	})
	if err != nil {
		return nil, err
	}

	s := newSAM(config, *domain)
	if config.Master == nil {
		return s, nil
	}
	if err := s.migrate(ctx); err != nil {
		return nil, err
	}
	return s, nil
}

// Domain returns the domain whose accounts s keeps.
func (s *SAM) Domain() Domain { return s.domain }

func (s *SAM) isController() bool { return !s.domain.isLocal() }
