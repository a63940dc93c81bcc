package machine

import (
	"context"
	"errors"
	"fmt"

	"example.com/ntauth/internal/audit"
	"example.com/ntauth/internal/etcdstore"
	"example.com/ntauth/internal/rpc"
	"example.com/ntauth/internal/store"
	"example.com/ntauth/kdc"
	"example.com/ntauth/lsa"
)

// protectAccounts keeps what a store gave out after its backup from being given out, or accepted, again.
// recoveries is more than 1 if the store has been restored, used and restored again.
func protectAccounts(ctx context.Context, config Config, s *rpc.Services, recoveries int) error {
	if s.KDC != nil {
		if err := s.KDC.ForgetLogons(ctx); err != nil {
			return err
		}
	}
	if err := kdc.RefuseEarlier(ctx, s.Store, config.Now()); err != nil {
		return err
	}
	for range recoveries {
		if err := s.SAM.SkipRIDs(ctx); err != nil {
			return err
		}
	}
	return nil
}

// Recover gives the domain of a stopped controller the protections of Restore, after etcd has been
// restored from a backup of its own. It lets controllers serve the domain again.
func Recover(ctx context.Context, config Config) (err error) {
	m, err := openFile(ctx, config, store.Open)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, m.file.Close()) }()
	if m.Tenant == "" {
		return fmt.Errorf("%s has no domain in etcd, so there is nothing to recover", config.Dir)
	}
	return config.Etcd.Recover(ctx, m.Tenant, m.own, func(shared store.Store, recoveries int) error {
		if err := shared.View(ctx, store.CheckVersion); err != nil {
			return err
		}
		s, err := assemble(ctx, config, &m.Identity, stores{m.own, shared, m.master})
		if err != nil {
			return err
		}
		defer s.LSA.Close()
		if err := protectAccounts(ctx, config, s, recoveries); err != nil {
			return err
		}
		return s.Audit.Record(ctx, audit.By(lsa.System(), audit.Restored, audit.Details{"store": "etcd"}))
	})
}

// withRecoveryHint spells the command out, for somebody who has tried to start the controller.
func (m *Machine) withRecoveryHint(err error) error {
	if !errors.Is(err, etcdstore.ErrWentBack) {
		return err
	}
	flags := "--dir " + m.config.Dir
	if m.config.MasterKey != "" {
		flags += " --master-key " + m.config.MasterKey
	}
	return fmt.Errorf("%w\nFor this one: ntauth recover %s %s", err, flags, m.config.Etcd.Flags())
}
