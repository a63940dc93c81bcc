package machine

import (
	"cmp"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/hashicorp/go-hclog"

	"example.com/ntauth/internal/server/dcclient"
	"example.com/ntauth/internal/server/metrics"
	"example.com/ntauth/internal/store/etcdstore"
	"example.com/ntauth/internal/trace"
	"example.com/ntauth/kdc"
	"example.com/ntauth/sam"
)

// DomainServices are those through which a controller reads the domain's accounts and their keys.
type DomainServices struct {
	SAM *sam.SAM
	KDC *kdc.KDC
}

// Config says where a machine is kept and how it runs.
type Config struct {
	// Dir holds the database, and by default the master key.
	Dir string
	// MasterKey is the path of the key that seals the database's secrets. If it is empty, the key is in Dir.
	MasterKey string
	// Controllers, if set, returns the controllers' current addresses, which replace those given at joining.
	// If it returns none, the machine is cut off from its domain.
	Controllers func() []string
	// DialController, if set, replaces transport.Dial for the connections to the controllers.
	DialController dcclient.DialFunc
	// DirectoryHosts is passed on to sam.Config, which describes it.
	DirectoryHosts []string
	// AfterAccountChange, if set, is called on a controller as sam.Config.AfterChange describes.
	AfterAccountChange func(DomainServices, *sam.Account)
	// Etcd is set only for a controller whose domain is in etcd, or is moving there.
	Etcd   *etcdstore.Cluster
	Now    func() time.Time
	Logger hclog.Logger
	// Metrics is nil unless metrics are served.
	Metrics *metrics.Server

	// These are passed on to rpc.Services, which describes them.
	Workers        int
	MaxConnections int
	Trace          *trace.Recorder
}

// Database returns the path of the machine's bbolt file.
func (c Config) Database() string {
	return filepath.Join(c.Dir, "machine.db")
}

// MasterKeyFile returns the path of the machine's master key.
func (c Config) MasterKeyFile() string {
	return cmp.Or(c.MasterKey, c.defaultKeyFile())
}

// Exists reports whether Create has made a machine in the folder.
func (c Config) Exists() bool {
	_, err := os.Lstat(c.Database())
	return !errors.Is(err, fs.ErrNotExist)
}

func (c Config) defaultKeyFile() string {
	return filepath.Join(c.Dir, "master.key")
}
