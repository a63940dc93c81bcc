package lab

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"example.com/ntauth/internal/base/privatefile"
	"example.com/ntauth/internal/server/endpoints"
	"example.com/ntauth/internal/server/machine"
	"example.com/ntauth/internal/server/protoconv"
	"example.com/ntauth/internal/store"
	"example.com/ntauth/internal/store/boltstore"
	"example.com/ntauth/security"
)

// A lab's folder holds:
//
//	lab.db           the manifest, the ports, the clock, the names of the keytabs, and a copy of each machine's
//	                 database as it was built
//	machines/NAME/   the data folder of each machine
//	endpoints.json   the machines' addresses, while the lab runs
//	krb5.conf        the configuration for standard Kerberos clients
//	krb5-local.conf  the same for clients beside the lab, if it advertises another host
//	keytabs/         the keys of each machine and service account, and of the users that ask for it
//	ca.pem, ca.key   the authority that signs the lab's certificates

// A manifest says what a lab's folder holds. It is first written when all the machines have been built.
type manifest struct {
	// Digest identifies the file that the lab was built from.
	Digest string `json:"digest"`
	Domain string `json:"domain"`
	// Start is the time at which the lab's clock began. It is zero if the clock follows the real one.
	Start time.Time `json:"start,omitzero"`
	// Machines lists the file's machines, starting with the controllers.
	Machines []string `json:"machines"`
	// Peers counts the controllers after the first.
	Peers int `json:"peers,omitempty"`
	// Tenant identifies the domain in etcd, if it is stored there.
	Tenant string       `json:"tenant,omitempty"`
	LDAP   ldapSettings `json:"ldap,omitzero"`
	// KeytabUsers lists the users that have "keytab: true" in the file.
	KeytabUsers []security.SID `json:"keytab_users,omitempty"`
	// Added lists the workstations that AddWorkstation made.
	Added []string `json:"added,omitempty"`
	// Resetting is set while a reset is in progress, so that the next start finishes one that was interrupted.
	Resetting bool `json:"resetting,omitempty"`
}

const (
	manifestTable store.Table[manifest] = "lab.manifest"
	manifestKey   string                = "current"
)

// readManifest returns nil if no lab has been built in the folder.
func readManifest(ctx context.Context, db *boltstore.File) (*manifest, error) {
	return store.Read(ctx, db, func(r store.Reader) (*manifest, error) {
		return manifestTable.Get(r, manifestKey)
	})
}

// A folder holds a lab's state.
type folder struct {
	path      string
	temporary bool
	// buildFailed means that nothing in the folder is worth keeping.
	buildFailed bool
	// db is lab.db. It stays open while the lab runs, and its lock keeps a second lab out of the folder.
	db *boltstore.File
}

func (f *folder) databasePath() string { return filepath.Join(f.path, "lab.db") }

func (f *folder) machinesDir() string { return filepath.Join(f.path, "machines") }

func (f *folder) keytabsDir() string { return filepath.Join(f.path, "keytabs") }

func (f *folder) machineDir(name string) string { return filepath.Join(f.machinesDir(), name) }

// openFolder makes a lab's folder if necessary, and locks it. If path is empty, the folder is a temporary one.
func openFolder(path string) (*folder, error) {
	f := &folder{path: path, temporary: path == ""}
	if err := f.makeDir(); err != nil {
		return nil, err
	}
	if err := f.lock(); err != nil {
		closeErr := f.close()
		return nil, errors.Join(err, closeErr)
	}
	return f, nil
}

func (f *folder) makeDir() error {
	if !f.temporary {
		return privatefile.MakeSearchableDir(f.path)
	}
	path, err := os.MkdirTemp("", "ntauth-lab-")
	if err != nil {
		return err
	}
	f.path = path
	return nil
}

// lock opens lab.db, and creates it first if the folder is new.
func (f *folder) lock() error {
	path := f.databasePath()
	if _, err := os.Lstat(path); errors.Is(err, fs.ErrNotExist) {
		if err := f.createDatabase(); err != nil {
			return err
		}
	}

	db, err := boltstore.Open(path)
	if err != nil {
		return err
	}
	f.db = db
	if err := privatefile.Restrict(path); err != nil {
		return err
	}

	// An endpoints.json left by a run that was killed would tell clients that this run is ready.
	return removeIfExists(endpoints.Path(f.path))
}

func (f *folder) createDatabase() error {
	if _, err := os.Lstat(f.machinesDir()); err == nil {
		return fmt.Errorf("%s exists, but %s is missing: restore that file, or choose another folder",
			f.machinesDir(), f.databasePath())
	}

	err := boltstore.Create(f.databasePath(), func(store.Store) error { return nil })
	if errors.Is(err, fs.ErrExist) { // Another process has just created it.
		return nil
	}
	return err
}

func removeIfExists(path string) error {
	err := os.Remove(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}

// build makes the machines in a folder that has no manifest, and then stores a manifest for them.
func (f *folder) build(ctx context.Context, b *builder) (*manifest, error) {
	if err := f.clearMachinesDir(); err != nil {
		return nil, err
	}
	if err := b.build(ctx); err != nil {
		f.buildFailed = true
		removeErr := os.RemoveAll(f.machinesDir())
		return nil, errors.Join(err, removeErr)
	}

	m := &manifest{
		Digest: b.digest,
		Domain: b.domain.DNSName,
		Start:  b.start,
		Peers:  b.controllerCount - 1,
		Tenant: b.tenant,
		LDAP:   b.ldap,
	}
	for _, spec := range b.machines {
		m.Machines = append(m.Machines, spec.name)
	}
	for _, user := range b.machines[0].users {
		if user.wantsKeytab {
			m.KeytabUsers = append(m.KeytabUsers, b.accounts.domain.lookup(user.Name).SID)
		}
	}

	err := f.db.Update(ctx, func(tx store.Tx) error {
		if err := f.saveInitialDatabases(tx, m.Machines); err != nil {
			return err
		}
		return manifestTable.Put(tx, manifestKey, *m)
	})
	if err != nil {
		return nil, err
	}
	return m, nil
}

// clearMachinesDir removes what an unfinished build may have left. If a machine there has ever been started, the
// build did finish and lab.db has been replaced since, so the machines are kept.
func (f *folder) clearMachinesDir() error {
	controller := machine.Config{Dir: f.machineDir(firstController)}
	if controller.WasOpened() {
		return fmt.Errorf("%s does not belong to the lab in %s: restore the original file, or choose another folder",
			f.databasePath(), f.machinesDir())
	}

	if err := os.RemoveAll(f.machinesDir()); err != nil {
		return err
	}
	return privatefile.MakeDataDir(f.machinesDir())
}

func (f *folder) saveManifest(ctx context.Context, m *manifest) error {
	return f.db.Update(ctx, func(tx store.Tx) error {
		return manifestTable.Put(tx, manifestKey, *m)
	})
}

// close unlocks the folder, and removes whatever should not outlast the lab.
func (f *folder) close() error {
	var closeErr, removeDatabaseErr, removeFolderErr error
	if f.db != nil {
		_ = os.Remove(endpoints.Path(f.path)) // It does not exist if the lab never became ready.
		closeErr = f.db.Close()
	}
	if f.buildFailed {
		removeDatabaseErr = os.Remove(f.databasePath())
	}
	if f.temporary {
		removeFolderErr = os.RemoveAll(f.path)
	}
	return errors.Join(closeErr, removeDatabaseErr, removeFolderErr)
}

// StoredMachines returns the data folders of the machines that the stopped lab in dir should have.
func StoredMachines(ctx context.Context, dir string) (_ []string, err error) {
	f := &folder{path: dir}
	db, err := boltstore.OpenReadOnly(f.databasePath())
	if err != nil {
		return nil, err
	}
	defer func() {
		closeErr := db.Close()
		err = errors.Join(err, closeErr)
	}()

	m, err := readManifest(ctx, db)
	if m == nil {
		return nil, err
	}
	names := m.Machines
	if !m.Resetting { // An interrupted reset may have removed the added machines already.
		names = append(names, m.Added...)
	}
	return protoconv.Map(names, f.machineDir), nil
}
