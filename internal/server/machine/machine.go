package machine

import (
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"os"
	"sync"
	"sync/atomic"

	"example.com/ntauth/internal/audit"
	"example.com/ntauth/internal/keys"
	"example.com/ntauth/internal/server/ldap"
	"example.com/ntauth/internal/server/rpc"
	"example.com/ntauth/internal/store"
	"example.com/ntauth/internal/store/boltstore"
	"example.com/ntauth/internal/store/etcdstore"
	"example.com/ntauth/kdc"
	"example.com/ntauth/lsa"
)

// A Machine is an open machine. It answers calls once Serve has been called.
type Machine struct {
	Identity
	stores
	config   Config
	file     *boltstore.File
	services *rpc.Services

	// These are used only if the domain is in etcd.
	restoreGuard *etcdstore.GuardedStore // notices when etcd has been restored to an earlier state
	etcdMonitor  sync.WaitGroup          // waits for monitorEtcd
	retired      atomic.Bool             // is set once the controller's account is known to be gone

	// backingUp is held while a backup is written.
	backingUp sync.Mutex

	// These describe the serving that Serve starts.
	server       *rpc.Server
	directory    *ldap.Server // is nil unless ServeLDAP has been called
	removeGauges []func()
	done         chan struct{}
	serveErr     error // why serving ended; valid once done is closed
}

// Open opens a machine that Create has made. It makes the folder private again if it no longer is.
func Open(ctx context.Context, config Config) (_ *Machine, err error) {
	m, err := openFile(ctx, config, boltstore.Open)
	if err != nil {
		return nil, err
	}
	defer closeOnError(m.file, &err)

	if err := m.claimFolder(); err != nil {
		return nil, err
	}
	if err := m.connectDomain(ctx, config.Etcd.OpenGuarded); err != nil {
		return nil, err
	}
	if err := m.openServices(ctx); err != nil {
		return nil, err
	}
	return m, nil
}

// openFile opens a machine's file and reads its identity, but does not open its services.
func openFile(
	ctx context.Context, config Config, open func(path string) (*boltstore.File, error),
) (_ *Machine, err error) {
	file, err := open(config.Database())
	if err != nil {
		return nil, err
	}
	defer closeOnError(file, &err)

	master, err := keys.ReadMaster(config.MasterKeyFile())
	if err != nil {
		return nil, err
	}
	id, err := readIdentity(ctx, config, file, master)
	if err != nil {
		return nil, err
	}
	return &Machine{
		Identity: *id,
		stores:   singleStore(file, master),
		config:   config,
		file:     file,
		done:     make(chan struct{}),
	}, nil
}

// closeAndReport closes c, and adds any error from that to *err.
func closeAndReport(c io.Closer, err *error) {
	closeErr := c.Close()
	*err = errors.Join(*err, closeErr)
}

// closeOnError is closeAndReport for a function that keeps c open if it succeeds.
func closeOnError(c io.Closer, err *error) {
	if *err != nil {
		closeAndReport(c, err)
	}
}

// openServices assembles the machine's services, unless it is a controller that has been retired.
func (m *Machine) openServices(ctx context.Context) error {
	if err := store.Check(ctx, m.shared, m.checkStillController); err != nil {
		return err
	}
	services, err := assemble(ctx, m.config, &m.Identity, m.stores)
	if err != nil {
		return err
	}
	services.Backup = m.backUp
	m.services = services
	return nil
}

// Serve starts to answer calls on listener, with TLS unless tlsConfig is nil. The machine becomes the owner of the
// listener, and closes it even if Serve fails.
func (m *Machine) Serve(ctx context.Context, listener net.Listener, tlsConfig *tls.Config) error {
	_ = os.Remove(m.backupDraft()) // A crash during a backup may have left it.

	started := audit.By(lsa.System(), audit.SystemStarted, nil)
	if err := m.services.Audit.Record(ctx, started); err != nil {
		closeErr := listener.Close()
		return errors.Join(err, closeErr)
	}

	m.server = rpc.NewServer(m.services, tlsConfig)
	m.addGauges()
	if m.usesEtcd() {
		m.etcdMonitor.Go(m.monitorEtcd)
	}

	m.services.Logger.Info("serving", "address", listener.Addr().String(), "tls", tlsConfig != nil)
	go func() {
		defer close(m.done)
		m.serveErr = m.server.Serve(listener)
	}()
	go m.stopWhenHalted()
	return nil
}

// ServeLDAP makes a controller that is serving answer LDAP clients too, until it halts or is closed. The machine
// becomes the owner of the listeners.
func (m *Machine) ServeLDAP(config ldap.Config) {
	server := ldap.Serve(m.services, config)
	m.directory = server
	m.addGauge("ntauth_ldap_connections", "Open LDAP connections.", server.Connections)
	go func() {
		select {
		case <-m.services.LSA.Station().Halted():
			server.Close()
		case <-m.done:
		}
	}()
}

// stopWhenHalted stops the server if the logon process is ended, as Windows halts without Winlogon.
func (m *Machine) stopWhenHalted() {
	select {
	case <-m.services.LSA.Station().Halted():
		m.services.Logger.Error("halting: the logon process was ended")
		m.server.Stop()
	case <-m.done:
	}
}

func (m *Machine) addGauges() {
	m.addGauge("ntauth_connections", "Open gRPC connections.", m.server.Connections)
	m.addGauge("ntauth_logon_sessions", "Logon sessions, including expired ones that the next logon will remove.",
		m.services.LSA.SessionCount)
	m.addGauge("ntauth_audit_bytes", "The size of the security log, or -1 if it cannot be read.", m.auditBytes)
}

// addGauge reports a value until the machine is closed.
func (m *Machine) addGauge(name, help string, value func() int) {
	remove := m.services.Metrics.AddGauge(name, help, value)
	m.removeGauges = append(m.removeGauges, remove)
}

func (m *Machine) auditBytes() int {
	status, err := m.services.Audit.Status(context.Background())
	if err != nil {
		return -1
	}
	return int(status.Bytes)
}

// Halted reports whether the logon process has been ended, after which the machine stops serving.
func (m *Machine) Halted() bool {
	select {
	case <-m.services.LSA.Station().Halted():
		return true
	default:
		return false
	}
}

// Done is closed once the machine has stopped serving, for whatever reason.
func (m *Machine) Done() <-chan struct{} { return m.done }

// SystemToken issues the machine's own token.
func (m *Machine) SystemToken() (*lsa.Token, error) {
	return m.services.LSA.SystemToken()
}

// SigningKeys returns the keys that verify the machine's live tokens, newest first.
func (m *Machine) SigningKeys() []keys.Public { return m.services.LSA.SigningKeys() }

// KDC returns the machine's KDC, or nil on a workstation.
func (m *Machine) KDC() *kdc.KDC { return m.services.KDC }

// DomainServices returns the domain's SAM and KDC. The machine must be a controller.
func (m *Machine) DomainServices() DomainServices { return domainOf(m.services) }

// JoinMember joins a machine that is being created to the domain of this controller.
func (m *Machine) JoinMember(ctx context.Context, member *rpc.Services) error {
	return JoinOffline(ctx, m.services, member)
}

// Close lets calls finish, then closes the listener and the file.
func (m *Machine) Close() error {
	for _, remove := range m.removeGauges {
		remove()
	}
	if m.directory != nil {
		m.directory.Close()
	}
	if m.server != nil {
		m.server.Stop()
		<-m.done
		m.etcdMonitor.Wait()
		m.services.Logger.Info("stopped")
	}
	m.services.LSA.Close()

	// The controller may have seen newer commits in etcd since monitorEtcd last saved one.
	if m.restoreGuard != nil {
		if err := m.restoreGuard.Save(context.Background()); err != nil {
			m.services.Logger.Warn("cannot save the last commit seen in etcd to the machine's file", "error", err)
		}
	}

	closeErr := m.file.Close()
	return errors.Join(m.serveErr, closeErr)
}
