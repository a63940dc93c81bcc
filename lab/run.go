package lab

import (
	"context"
	"errors"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"
	"golang.org/x/sync/errgroup"

	"example.com/ntauth/client"
	"example.com/ntauth/internal/server/jwks"
	"example.com/ntauth/internal/server/machine"
	"example.com/ntauth/internal/server/metrics"
	"example.com/ntauth/internal/server/protoconv"
	"example.com/ntauth/internal/server/rpc"
	"example.com/ntauth/internal/store/etcdstore"
	"example.com/ntauth/internal/trace"
	"example.com/ntauth/internal/transport"
	"example.com/ntauth/security"
)

// Options say where and how a lab runs. With the zero value, a lab runs in a temporary folder and logs nothing.
type Options struct {
	// Dir is the folder for the lab's state. If it already holds a lab, that lab is resumed as it was stored.
	Dir string
	// Logger, if set, receives the log of the lab and its machines.
	Logger hclog.Logger

	// Port, if set, is the first of the lab's ports, which then never move. It is DC1's gRPC port, and the others
	// follow in the order that docs/tasks/labs.md gives. Without it, a resumed lab takes its old ports where it can.
	Port int
	// Listen is the IP address or DNS name on which the lab listens. The default is 127.0.0.1.
	// Any host beyond loopback needs TLS, TLSCert or AllowPlaintext.
	Listen string
	// Advertise is the host in the addresses that the lab gives out. The default is Listen or, if that is 0.0.0.0
	// or ::, the name of this computer. The lab itself never connects to it.
	Advertise string
	// TLS makes the lab serve TLS, with certificates that ca.pem in its folder signs.
	TLS bool
	// TLSCert and TLSKey, if set, are the PEM files of a certificate with which to serve TLS instead.
	TLSCert, TLSKey string
	// AllowPlaintext lets a lab without TLS serve beyond loopback, where anybody on the network can read its traffic.
	AllowPlaintext bool

	// JWKS makes the lab serve the keys that verify tokens over HTTP, as ntauth up does. See [Lab.JWKS].
	JWKS bool
	// Control makes the lab serve LabService, as ntauth up does. A Go program can call the methods of Lab instead.
	Control bool
	// Metrics, if set, is a host:port at which to serve Prometheus metrics. The rule of Listen applies to it too.
	Metrics string
	// Etcd, if set, holds the loopback addresses of an etcd in which to store the domain. It overrides the
	// addresses in the lab file.
	Etcd []string
	// Progress, if set, is called while a new lab is built, with the number of users and machines made so far.
	// It is called from one goroutine at a time.
	Progress func(done, total int)
}

// A Lab is a running domain. It is safe for concurrent use.
type Lab struct {
	file     *File
	folder   *folder
	manifest *manifest
	network  *network
	ports    *portPlan
	logger   hclog.Logger
	recorder *trace.Recorder
	// The accounts are recorded when the lab is built, so this field is nil for a lab that was resumed.
	accounts *directory
	// hostList has the controllers first. A change stores a new slice, so that readers need no lock.
	hostList atomic.Pointer[[]*host]
	clock    *clock
	keytabs  *keytabKeeper

	// Each of the next four fields is nil unless the options or the file ask for it.
	etcd    *etcdstore.Cluster
	control *controlService
	metrics *metrics.Server
	jwks    *jwks.Server

	// mu is held while machines start and stop.
	mu     sync.Mutex
	closed bool
}

// Start builds a lab's machines and starts them. When it returns, every machine answers, and endpoints.json in the
// lab's folder has their addresses. If a machine refuses something in the file, the error is a [Problem].
func Start(ctx context.Context, file *File, options Options) (*Lab, error) {
	l := &Lab{file: file, logger: options.Logger, recorder: trace.RecorderOf(ctx)}
	if l.logger == nil {
		l.logger = hclog.NewNullLogger()
	}

	l.clock = &clock{logger: l.logger}

	var err error
	l.network, err = newNetwork(ctx, options, l.logger)
	if err != nil {
		return nil, err
	}
	l.ports = &portPlan{first: options.Port, host: l.network.listenHost, logger: l.logger}
	l.folder, err = openFolder(options.Dir)
	if err != nil {
		return nil, err
	}

	l.setHosts(nil)
	if len(options.Etcd) == 0 {
		options.Etcd = file.etcdAddresses
	}

	if err := l.start(ctx, options); err != nil {
		closeErr := l.Close()
		return nil, errors.Join(err, closeErr)
	}
	return l, nil
}

func (l *Lab) start(ctx context.Context, options Options) error {
	if err := l.folder.shareWithOtherUsers(l.logger); err != nil {
		return err
	}
	if options.TLS && options.TLSCert == "" {
		if err := l.network.openAuthority(l.folder.path); err != nil {
			return err
		}
	}
	if options.Metrics != "" {
		if err := l.serveMetrics(options.Metrics); err != nil {
			return err
		}
	}

	if err := l.buildOrResume(ctx, options); err != nil {
		return err
	}
	if err := l.openKeytabs(ctx); err != nil {
		return err
	}
	if err := l.clock.run(ctx, l.folder); err != nil {
		return err
	}
	if err := l.dialEtcd(options.Etcd); err != nil {
		return err
	}
	if l.manifest.Resetting { // The last run ended in the middle of a reset.
		if err := l.restoreDatabases(ctx); err != nil {
			return err
		}
	}

	l.openAuthorityForLDAP()
	l.makeHosts()
	if err := l.openSockets(ctx, options); err != nil {
		return err
	}
	if err := l.startHosts(ctx); err != nil {
		return err
	}
	if l.control != nil {
		l.control.serve()
	}
	return l.writeClientFiles()
}

func (l *Lab) serveMetrics(address string) error {
	tlsConfig, err := l.network.serverTLS("metrics")
	if err != nil {
		return err
	}
	mayLeaveLoopback := tlsConfig != nil || l.network.allowPlaintext
	listener, err := transport.Listen(address, mayLeaveLoopback)
	if err != nil {
		return err
	}
	l.metrics = metrics.ServeOn(listener, tlsConfig)
	return nil
}

// makeHosts makes a stopped host for each machine of the manifest.
func (l *Lab) makeHosts() {
	var hosts []*host
	for index, name := range slices.Concat(l.manifest.Machines, l.manifest.Added) {
		hosts = append(hosts, l.newHostAt(index, name))
	}
	l.setHosts(hosts)
}

// openSockets opens all of the lab's sockets, before any machine starts. A connection that a machine makes could
// otherwise be given one of the ports that the lab had last time.
func (l *Lab) openSockets(ctx context.Context, options Options) error {
	if err := l.ports.load(ctx, l.folder.db); err != nil {
		return err
	}
	first := l.hosts()[0]
	if err := first.openSockets(); err != nil {
		return err
	}

	// LabService and HTTP have no name of their own, so they answer to the first controller's.
	if options.Control {
		control, err := newControlService(l, first.tlsConfig)
		if err != nil {
			return err
		}
		l.control = control
	}
	if options.JWKS {
		if err := l.serveJWKS(first.tlsConfig); err != nil {
			return err
		}
	}
	return openSocketsOfStopped(l.hosts()[1:])
}

// buildOrResume loads the manifest from the lab's folder. If the folder has none, it builds the machines first.
func (l *Lab) buildOrResume(ctx context.Context, options Options) error {
	b := &builder{
		File:     l.file,
		config:   l.machineConfig,
		accounts: newDirectory(),
		progress: options.Progress,
	}
	if len(options.Etcd) > 0 {
		b.tenant = machine.NewTenant()
	}
	if l.recorder != nil {
		l.recorder.Names = b.accounts.sidNames
	}

	stored, err := readManifest(ctx, l.folder.db)
	if err != nil {
		return err
	}
	if stored != nil {
		l.manifest = stored
		l.clock.start = stored.Start
		if stored.Digest != l.file.digest && l.file.name != builtinName {
			l.logger.Warn("resuming the lab in this folder, although it was built from a different file; "+
				"use an empty folder to build a new lab", "dir", l.folder.path)
		}
		return nil
	}

	l.clock.start = l.file.start
	built, err := l.folder.build(ctx, b)
	if err != nil {
		return err
	}
	l.manifest = built
	l.accounts = b.accounts
	return nil
}

func (l *Lab) startHosts(ctx context.Context) error {
	// The first controller starts alone, because it may have to move the domain into etcd for the others.
	if l.etcd != nil {
		first := l.hosts()[0]
		if err := first.start(ctx); err != nil {
			return err
		}
	}

	return inParallel(l.hosts(), func(h *host) error {
		if err := ctx.Err(); err != nil {
			return err
		}
		return h.start(ctx)
	})
}

func (l *Lab) hosts() []*host { return *l.hostList.Load() }

func (l *Lab) setHosts(hosts []*host) { l.hostList.Store(&hosts) }

// newHostAt returns the host for the machine at an index of the lab's list.
func (l *Lab) newHostAt(index int, name string) *host {
	controllers := 1 + l.manifest.Peers
	h := l.newHost(name)
	h.dnsName = strings.ToLower(name) + "." + l.manifest.Domain
	h.portOffset = machineOffset(index, controllers)
	if index < controllers {
		h.isController = true
		h.config.Etcd = l.etcd
		h.config.DirectoryHosts = l.network.directoryHosts()
		h.config.AfterAccountChange = l.keytabs.accountChanged
		h.ldapSettings = l.manifest.LDAP
	}
	return h
}

func (l *Lab) machineConfig(name string) machine.Config {
	return l.newHost(name).config
}

func (l *Lab) newHost(name string) *host {
	// Up to this many machines each get a full set of workers. A larger lab divides the same total among its machines.
	const fullSizeMachines = 4
	workers := rpc.MaxWorkers * fullSizeMachines / max(len(l.file.machines), fullSizeMachines)

	h := &host{name: name, network: l.network, ports: l.ports}
	h.config = machine.Config{
		Dir:            l.folder.machineDir(name),
		Logger:         l.logger,
		Trace:          l.recorder,
		Metrics:        l.metrics,
		Workers:        workers,
		Now:            func() time.Time { return l.Now().Add(h.clockSkew()) },
		Controllers:    func() []string { return l.controllerAddressesFor(h) },
		DialController: l.network.dialController,
	}
	return h
}

// inParallel calls work for every item, even if some calls fail, and returns the first error.
func inParallel[T any](items []T, work func(T) error) error {
	const maxGoroutines = 16

	var group errgroup.Group
	group.SetLimit(maxGoroutines)
	for _, item := range items {
		group.Go(func() error { return work(item) })
	}
	return group.Wait()
}

// Close stops every machine, and removes the lab's folder if that is temporary.
func (l *Lab) Close() error {
	// LabService stops before the lock is taken, because Stop waits for the calls in progress, which take the lock.
	if l.control != nil {
		l.control.stop()
	}

	l.mu.Lock()
	defer l.mu.Unlock()
	if l.closed {
		return nil
	}
	l.closed = true

	if l.metrics != nil {
		_ = l.metrics.Close() // Its listener may have failed already.
	}
	if l.jwks != nil {
		l.jwks.Close()
	}
	hostsErr := inParallel(l.hosts(), (*host).close)
	l.closeEtcd()
	clockErr := l.clock.close()
	folderErr := l.folder.close()
	return errors.Join(hostsErr, clockErr, folderErr)
}

// MetricsAddress returns the host:port at which the lab serves metrics, or "" if Options.Metrics was not set.
func (l *Lab) MetricsAddress() string {
	if l.metrics == nil {
		return ""
	}
	return l.metrics.Addr().String()
}

// Dir returns the lab's folder.
func (l *Lab) Dir() string { return l.folder.path }

// Resumed reports whether the lab was resumed from the state in its folder, rather than built from its file.
func (l *Lab) Resumed() bool { return l.accounts == nil }

// Domain returns the DNS name of the lab's domain.
func (l *Lab) Domain() string { return l.manifest.Domain }

// Machines returns the names of the lab's machines, starting with the controllers.
func (l *Lab) Machines() []string {
	return protoconv.Map(l.hosts(), func(h *host) string { return h.name })
}

func (l *Lab) findHost(name string) (*host, error) {
	for _, h := range l.hosts() {
		if strings.EqualFold(h.name, name) {
			return h, nil
		}
	}
	return nil, security.StatusNotFound.Errorf("the lab has no machine %.40q%s", name, hint(name, l.Machines()))
}

// endpointOf returns the zero value if the lab has no such machine.
func (l *Lab) endpointOf(name string) hostEndpoint {
	h, err := l.findHost(name)
	if err != nil {
		return hostEndpoint{}
	}
	return h.endpoint()
}

// Address returns a machine's advertised host:port, or "" if the lab has no such machine.
func (l *Lab) Address(name string) string { return l.endpointOf(name).address }

// Machine returns a client for a machine, or nil if the lab has no such machine.
// The lab owns the client. It closes the client when the lab closes, and replaces the client when a stopped machine
// starts again.
func (l *Lab) Machine(name string) *client.Machine { return l.endpointOf(name).client }

// System returns a session with the token of SYSTEM, the machine's own account, which can administer it.
// The session needs no password and no controller, and no logon event is written for it.
func (l *Lab) System(name string) (*client.Session, error) {
	h, err := l.findHost(name)
	if err != nil {
		return nil, err
	}
	return h.systemSession()
}
