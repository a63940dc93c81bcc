package sam

import (
	"context"

	"example.com/ntauth/internal/store"
	"example.com/ntauth/security"
)

// This file serves a program that keeps the domain's keytabs up to date, as a lab does.

// announce arranges the call of Config.AfterChange. Every change of an account's names or settings passes through
// insert, every new key through installCredential, and every deletion through deleteRecords, so those three call it.
func (s *SAM) announce(tx store.Tx, account *Account) {
	if s.config.AfterChange != nil && account.Kind != Group {
		tx.OnCommit(func() { s.config.AfterChange(account) })
	}
}

// ServiceAccounts returns the accounts under which a service runs, which includes every machine. It reads no other
// account.
func (s *SAM) ServiceAccounts(ctx context.Context) ([]security.SID, error) {
	return store.Read(ctx, s.config.Store, func(r store.Reader) ([]security.SID, error) {
		var sids []security.SID
		seen := map[security.SID]bool{}
		err := services.Scan(r, "", "", func(_ string, sid *security.SID) (bool, error) {
			if !seen[*sid] {
				sids = append(sids, *sid)
			}
			seen[*sid] = true
			return true, nil
		})
		return sids, err
	})
}

// HostsOf returns the accounts whose host services have one of the names as an alias. It includes an account even if
// another one has registered that name and so answers for it.
func (s *SAM) HostsOf(ctx context.Context, serviceNames []string) ([]security.SID, error) {
	var hostServices []string
	for _, name := range serviceNames {
		hostServices = append(hostServices, s.domain.hostServicesFor(name)...)
	}
	if len(hostServices) == 0 {
		return nil, nil
	}

	return store.Read(ctx, s.config.Store, func(r store.Reader) ([]security.SID, error) {
		var sids []security.SID
		for _, hostService := range hostServices {
			host, err := s.findIn(r, services, hostService)
			if err != nil {
				return nil, err
			}
			if host != nil {
				sids = append(sids, host.SID)
			}
		}
		return sids, nil
	})
}
