package machine

import (
	"context"
	"strings"

	"example.com/ntauth/internal/audit"
	"example.com/ntauth/internal/keys"
	"example.com/ntauth/internal/labels"
	"example.com/ntauth/internal/roles"
	"example.com/ntauth/internal/server/dcclient"
	"example.com/ntauth/internal/server/rpc"
	"example.com/ntauth/internal/store"
	"example.com/ntauth/kdc"
	"example.com/ntauth/lsa"
	"example.com/ntauth/sam"
	"example.com/ntauth/security"
	"example.com/ntauth/srm"
)

// stores are where a machine keeps its records.
type stores struct {
	// The field own is the machine's file. It holds the identity, the objects and the security log.
	own store.Store
	// The field shared holds the accounts and everything else. It is the machine's file too, unless the domain is in
	// etcd.
	shared store.Store
	// The master key seals the secrets in both stores.
	master keys.Key
}

// singleStore returns the stores of a machine that keeps everything in one file.
func singleStore(file store.Store, master keys.Key) stores {
	return stores{own: file, shared: file, master: master}
}

// assemble opens a machine's services, each after the services that it depends on. The caller must close the LSA.
func assemble(ctx context.Context, config Config, id *Identity, storage stores) (*rpc.Services, error) {
	log := audit.New(id.Name, storage.own, config.Now)
	services := &rpc.Services{
		Store:          storage.shared,
		Audit:          log,
		Monitor:        srm.NewMonitor(storage.own, log, id.Algorithm),
		Labels:         &labels.Registry{Store: storage.shared, Audit: log, Now: config.Now},
		Logger:         config.Logger.Named(id.Name),
		Trace:          config.Trace,
		Metrics:        config.Metrics.For(id.Name),
		Workers:        config.Workers,
		MaxConnections: config.MaxConnections,
	}

	var err error
	services.SAM, err = sam.Open(ctx, sam.Config{
		Store:     storage.shared,
		Master:    storage.master,
		Audit:     log,
		Now:       config.Now,
		Machine:   id.Name,
		OnDisable: roles.EndSessions,

		DirectoryHosts: config.DirectoryHosts,
		AfterChange:    afterAccountChange(config, services),
		JoinedDomain: func(r store.Reader) (sam.Domain, error) {
			return lsa.JoinedDomain(r, storage.master, id.Name)
		},
		OnDelete: func(tx store.Tx, account *sam.Account) error {
			return forgetAccount(tx, log, account)
		},
	})
	if err != nil {
		return nil, err
	}

	if id.isController() {
		services.Roles = &roles.Registry{Store: storage.shared, SAM: services.SAM, Audit: log, Now: config.Now}
		services.KDC, err = kdc.Open(ctx, kdc.Config{
			Controller: id.Name,
			SAM:        services.SAM,
			Store:      storage.shared,
			Master:     storage.master,
			Audit:      log,
			Now:        config.Now,
			UsesRoles:  roles.InUse,
			Answered:   services.Metrics.CountCall,
		})
		if err != nil {
			return nil, err
		}
	}

	dial := dcclient.Dial
	if config.DialController != nil {
		dial = config.DialController.Link
	}
	services.LSA, err = lsa.Open(ctx, lsa.Config{
		Machine:     id.Name,
		SAM:         services.SAM,
		Monitor:     services.Monitor,
		KDC:         services.KDC,
		Roles:       services.Roles,
		Labels:      services.Labels,
		Dial:        dial,
		Controllers: config.Controllers,
		Store:       storage.shared,
		Master:      storage.master,
		Audit:       log,
		Now:         config.Now,
		Logger:      services.Logger,
	})
	if err != nil {
		return nil, err
	}
	return services, nil
}

// afterAccountChange returns nil if nobody has asked to hear of changes.
func afterAccountChange(config Config, services *rpc.Services) func(*sam.Account) {
	if config.AfterAccountChange == nil {
		return nil
	}
	return func(account *sam.Account) {
		// SAM brings an older store up to date before there is a KDC.
		if services.KDC != nil {
			config.AfterAccountChange(domainOf(services), account)
		}
	}
}

func domainOf(services *rpc.Services) DomainServices {
	return DomainServices{SAM: services.SAM, KDC: services.KDC}
}

// forgetAccount removes what the other services keep about an account, in the transaction in which SAM deletes it.
func forgetAccount(tx store.Tx, log *audit.Log, account *sam.Account) error {
	_, primaryGroupRID := account.PrimaryGroup.Split()
	isController := account.Kind == sam.Machine && primaryGroupRID == security.RIDDomainControllers
	if isController {
		machineName := strings.TrimSuffix(account.Name, "$")
		if err := retireController(tx, log, machineName); err != nil {
			return err
		}
	}

	if err := lsa.ForgetAccount(tx, account.SID); err != nil {
		return err
	}
	return roles.ForgetAccount(tx, account.SID)
}
