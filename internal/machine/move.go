package machine

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"strings"

	"example.com/ntauth/internal/audit"
	"example.com/ntauth/internal/etcdstore"
	"example.com/ntauth/internal/store"
)

// A Direction is where a domain is moving to.
type Direction string

// The directions.
const (
	ToEtcd Direction = "etcd"
	ToFile Direction = "bbolt"
)

// NewTenant returns a name for one stay of a domain in etcd.
func NewTenant() string { return rand.Text() }

// versionTable is in both stores.
const versionTable = "format"

// isShared picks out the tables that controllers share. Objects and the log stay each machine's own.
func isShared(table string) bool {
	area, _, _ := strings.Cut(table, ".")
	return !slices.Contains([]string{"srm", "audit", "machine"}, area)
}

func copyShared(from store.Reader, to store.Tx) error {
	return from.ScanAll(func(table, key string, value []byte) error {
		if !isShared(table) {
			return nil
		}
		return to.Put(table, key, value)
	})
}

// Move moves the domain of a stopped controller. At no moment can both stores serve
// it, and if a move is cut short, the same one finishes it.
func Move(ctx context.Context, config Config, to Direction) (err error) {
	m, err := openFile(ctx, config)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, m.file.Close()) }()
	switch {
	case m.Domain == "":
		return fmt.Errorf("%s holds a workstation, which has no domain to move", config.Dir)
	case m.Moving != "" && m.Moving != to:
		return m.cutShort()
	case m.Leftover != "" && to == ToFile:
		return m.clearLeftover(ctx)
	case m.Moving == "" && (m.Tenant != "") == (to == ToEtcd):
		return fmt.Errorf("the domain of %s is in %s already", config.Dir, to)
	case m.Moving == "":
		if err := m.checkMove(ctx, to); err != nil {
			return err
		}
		m.Tenant, m.Moving, m.Leftover, m.Place = cmp.Or(m.Tenant, NewTenant()), to, "", ""
	}
	if to == ToEtcd {
		return m.moveIn(ctx)
	}
	return m.moveOut(ctx)
}

// checkMove comes before the machine is marked, as it cannot serve from then until the move ends.
func (m *Machine) checkMove(ctx context.Context, to Direction) error {
	switch tenant, err := m.config.Etcd.Tenant(ctx); {
	case err != nil:
		return err
	case tenant != m.Tenant && to == ToEtcd:
		return cmp.Or(checkOpen(tenant), errOccupied)
	case to == ToFile:
		m.shared = m.config.Etcd.As(m.Tenant)
	}
	return cmp.Or(m.checkInOffice(ctx), m.config.Etcd.CheckRoom(ctx))
}

// mark records the move with its etcd. Finishing it in another would leave two copies of the domain.
func (m *Machine) mark(ctx context.Context) error {
	place, err := m.config.Etcd.Place(ctx)
	switch {
	case err != nil || place == m.Place:
		return err
	case m.Place != "":
		return fmt.Errorf("the move of %s began with etcd's %s, and cannot end with %s", m.config.Dir, m.Place, place)
	}
	m.Place = place
	return saveIdentity(ctx, m.stores, &m.Identity)
}

// closedBy joins a tenant to the name of the controller that is taking its domain out of etcd.
const closedBy = " is moving to "

func checkOpen(tenant string) error {
	if _, name, closed := strings.Cut(tenant, closedBy); closed {
		return fmt.Errorf(`the domain under this prefix is moving out of etcd: "ntauth move --to bbolt" on %s finishes that`, name)
	}
	return nil
}

func (m *Machine) cutShort() error {
	return fmt.Errorf(`a move was cut short in %s: finish it with "ntauth move --to %s"`, m.config.Dir, m.Moving)
}

var errOccupied = errors.New("etcd already holds a domain under this prefix: name another")

func (m *Machine) moveIn(ctx context.Context) error {
	if err := m.mark(ctx); err != nil {
		return err
	}
	err := m.config.Etcd.As("").Update(ctx, func(tx store.Tx) error {
		return errors.Join(etcdstore.SetTenant(tx, m.Tenant), m.own.View(ctx, func(r store.Reader) error { return copyShared(r, tx) }))
	})
	if err != nil && !errors.Is(err, etcdstore.ErrOtherTenant) {
		return err
	}
	if tenant, err := m.config.Etcd.Tenant(ctx); err != nil {
		return err
	} else if tenant != m.Tenant { // another came first, so the domain stays here
		m.Identity = m.alone()
		return errors.Join(errOccupied, saveIdentity(ctx, m.stores, &m.Identity))
	}
	m.Moving, m.Place = "", ""
	return m.own.Update(ctx, func(tx store.Tx) error {
		var moved [][2]string
		err := tx.ScanAll(func(table, key string, _ []byte) error {
			if isShared(table) && table != versionTable {
				moved = append(moved, [2]string{table, key})
			}
			return nil
		})
		for _, record := range moved {
			err = errors.Join(err, tx.Delete(record[0], record[1]))
		}
		return errors.Join(err, identities.Put(tx, m.master, identityKey, m.Identity))
	})
}

// moveOut first closes the domain to the other controllers, under a name that one of them could not also use.
func (m *Machine) moveOut(ctx context.Context) error {
	if err := m.mark(ctx); err != nil {
		return err
	}
	etcd, closed := m.config.Etcd, m.Tenant+closedBy+m.Name
	err := etcd.As(m.Tenant).Update(ctx, func(tx store.Tx) error { return etcdstore.SetTenant(tx, closed) })
	if err != nil && !errors.Is(err, etcdstore.ErrOtherTenant) {
		return err
	}
	if err := m.absorb(ctx, etcd.As(closed), m.own); err != nil {
		return err
	}
	m.Tenant, m.Moving, m.Leftover = "", "", closed // from here on it can serve, whatever becomes of etcd
	if err := saveIdentity(ctx, m.stores, &m.Identity); err != nil {
		return err
	}
	return m.clearLeftover(ctx)
}

func (m *Machine) clearLeftover(ctx context.Context) error {
	err := m.mark(ctx)
	if err == nil {
		err = m.config.Etcd.Vacate(ctx, m.Leftover)
	}
	if err != nil {
		return fmt.Errorf("the domain has moved, but its old keys are left in etcd until the move is run again: %w", err)
	}
	return saveIdentity(ctx, m.stores, new(m.alone()))
}

// alone returns the identity of a controller that has nothing to do with etcd.
func (id Identity) alone() Identity {
	id.Tenant, id.Moving, id.Leftover, id.Place = "", "", "", ""
	return id
}

// absorb copies the domain into a controller's file, and every event that was still in an outbox into its log.
func (m *Machine) absorb(ctx context.Context, shared, into store.Store) error {
	err := shared.View(ctx, func(r store.Reader) error {
		if err := store.CheckVersion(r); err != nil {
			return err
		}
		return into.Update(ctx, func(tx store.Tx) error { return copyShared(r, tx) })
	})
	if err != nil {
		return err
	}
	return audit.New(m.Name, into, m.config.Now).CollectAll(ctx)
}

func (m *Machine) absorbInto(ctx context.Context, path string) error {
	file, err := store.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(m.absorb(ctx, m.shared, file), saveIdentity(ctx, stores{file, file, m.master}, new(m.alone())), file.Close())
}
