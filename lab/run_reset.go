package lab

import (
	"bytes"
	"compress/flate"
	"context"
	"crypto/rand"
	"errors"
	"io"
	"os"
	"slices"

	"example.com/ntauth/internal/base/privatefile"
	"example.com/ntauth/internal/server/machine"
	"example.com/ntauth/internal/store"
	"example.com/ntauth/internal/store/boltstore"
	"example.com/ntauth/kdc"
)

// A reset does not build the lab again. It puts back the copy of each machine's database that was saved in lab.db
// when the lab was built.

// initialDatabases holds those copies, compressed, by machine name.
const initialDatabases store.Table[[]byte] = "lab.pristine"

// Reset puts the lab back as it was built from its file: every change, logon, ticket, event and added
// workstation is gone. Machines that were running keep their addresses and their clients.
// The clocks go back to the file's start, or to the real time if it has none.
// If Reset fails part of the way through, it stops every machine. Call it again to recover.
func (l *Lab) Reset(ctx context.Context) error {
	return l.changeMachines(func() error {
		return l.reset(context.WithoutCancel(ctx))
	})
}

func (l *Lab) reset(ctx context.Context) error {
	// Check first that etcd answers, so that a lab whose etcd is down stays as it is.
	if l.etcd != nil {
		if _, err := l.etcd.Tenant(ctx); err != nil {
			return err
		}
	}

	hosts := l.hosts()
	original := hosts[:len(l.manifest.Machines)]
	added := hosts[len(l.manifest.Machines):]
	// A lab also stays as it is if a stopped machine cannot have its port.
	if err := openSocketsOfStopped(original); err != nil {
		return err
	}

	for _, h := range added {
		l.ports.forget(h.grpcUse())
	}
	closeErr := inParallel(added, (*host).close)
	pauseErr := inParallel(original, (*host).pause)
	if err := errors.Join(closeErr, pauseErr); err != nil {
		stopErr := inParallel(original, (*host).stop)
		return errors.Join(err, stopErr)
	}

	l.setHosts(original)
	for _, h := range original {
		h.skew.Store(0)
		h.cutOff.Store(false)
	}

	if err := l.restoreAndStart(ctx); err != nil {
		// The callers of a machine that stayed paused would wait for ever.
		stopErr := inParallel(original, (*host).stop)
		return errors.Join(err, stopErr)
	}
	return nil
}

func (l *Lab) restoreAndStart(ctx context.Context) error {
	if err := l.restoreDatabases(ctx); err != nil {
		return err
	}
	return l.startHosts(ctx)
}

// restoreDatabases puts every machine's database back, and removes the added machines. No machine may be running.
// If it is interrupted, the manifest tells the next start to do it again.
func (l *Lab) restoreDatabases(ctx context.Context) error {
	m := l.manifest
	m.Resetting = true
	if err := l.folder.saveManifest(ctx, m); err != nil {
		return err
	}

	// The clock goes back only once the databases are sure to, since they hold later times.
	if err := l.clock.reset(); err != nil {
		return err
	}
	if err := l.deleteDomainFromEtcd(ctx); err != nil {
		return err
	}
	for _, name := range m.Added {
		if err := os.RemoveAll(l.folder.machineDir(name)); err != nil {
			return err
		}
	}

	generation := rand.Text()
	peers := m.Machines[1 : 1+m.Peers]
	err := inParallel(m.Machines, func(name string) error {
		if err := l.folder.restoreDatabase(ctx, name); err != nil {
			return err
		}
		// The other controllers find the generation in etcd, once the first has moved the domain there.
		if slices.Contains(peers, name) {
			return nil
		}
		return setGeneration(ctx, l.folder.machineDatabase(name), generation)
	})
	if err != nil {
		return err
	}

	m.Resetting = false
	m.Added = nil
	return l.folder.saveManifest(ctx, m)
}

// machineDatabase returns the path of a machine's database.
func (f *folder) machineDatabase(name string) string {
	return machine.Config{Dir: f.machineDir(name)}.Database()
}

func (f *folder) saveInitialDatabases(tx store.Tx, names []string) error {
	var compressed bytes.Buffer
	compressor, _ := flate.NewWriter(nil, flate.BestSpeed) // It fails only for an unknown level.
	for _, name := range names {
		data, err := os.ReadFile(f.machineDatabase(name))
		if err != nil {
			return err
		}

		compressed.Reset()
		compressor.Reset(&compressed)
		_, _ = compressor.Write(data) // Writing to a buffer cannot fail.
		if err := compressor.Close(); err != nil {
			return err
		}

		if err := initialDatabases.Put(tx, name, compressed.Bytes()); err != nil {
			return err
		}
	}
	return nil
}

func (f *folder) restoreDatabase(ctx context.Context, name string) error {
	compressed, err := store.Read(ctx, f.db, func(r store.Reader) (*[]byte, error) {
		return initialDatabases.GetRequired(r, name)
	})
	if err != nil {
		return err
	}
	data, err := io.ReadAll(flate.NewReader(bytes.NewReader(*compressed)))
	if err != nil {
		return err
	}
	return privatefile.Replace(f.machineDatabase(name), data)
}

// setGeneration makes a stopped machine refuse the tickets that were issued before the reset.
func setGeneration(ctx context.Context, databasePath, generation string) error {
	db, err := boltstore.Open(databasePath)
	if err != nil {
		return err
	}
	updateErr := db.Update(ctx, func(tx store.Tx) error { return kdc.SetGeneration(tx, generation) })
	closeErr := db.Close()
	return errors.Join(updateErr, closeErr)
}
