// Package storetest holds every implementation of store.Store to one contract.
package storetest

import (
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"example.com/ntauth/internal/store"
)

// Run tests a kind of store. open returns two ways into one that is empty, as two controllers have.
func Run(t *testing.T, open func(*testing.T) [2]store.Store) {
	for name, test := range map[string]func(pair){
		"it behaves as a sorted map does":               behavesAsAMap,
		"an error undoes a change unless it is kept":    undoesOnError,
		"a reader sees one state":                       readsOneState,
		"no increment is lost":                          losesNoIncrement,
		"two changes cannot each miss the other's key":  hasNoPhantoms,
		"two changes cannot each miss the other's loss": hasNoWriteSkew,
		"a large change is atomic to readers":           hasAtomicLargeChanges,
	} {
		t.Run(name, func(t *testing.T) { test(pair{t, open(t)}) })
	}
}

type pair struct {
	*testing.T
	stores [2]store.Store
}

func (p pair) check(err error) {
	p.Helper()
	if err != nil {
		p.Error(err)
	}
}

func (p pair) update(way int, change func(store.Tx) error) {
	p.Helper()
	p.check(p.stores[way%2].Update(p.Context(), change))
}

func (p pair) view(way int, read func(store.Reader) error) {
	p.Helper()
	p.check(p.stores[way%2].View(p.Context(), read))
}

// scan returns up to limit records as key=value.
func (p pair) scan(r store.Reader, table, prefix, after string, limit int) (records []string) {
	p.check(r.Scan(table, prefix, after, func(key string, value []byte) (bool, error) {
		records = append(records, key+"="+string(value))
		return len(records) < limit, nil
	}))
	return records
}

const all = 1 << 30

func (p pair) stored(table string) (records []string) {
	p.view(1, func(r store.Reader) error {
		records = p.scan(r, table, "", "", all)
		return nil
	})
	return records
}

func fill(tx store.Tx, table string, count int, value string) (err error) {
	for i := range count {
		err = errors.Join(err, tx.Put(table, fmt.Sprintf("%05d", i), []byte(value)))
	}
	return err
}

func atOnce(count int, call func(i int)) {
	var callers sync.WaitGroup
	for i := range count {
		callers.Go(func() { call(i) })
	}
	callers.Wait()
}

// A model holds values by table and key.
type model map[[2]string]string

func (m model) scan(table, prefix, after string, limit int) (records []string) {
	var keys []string
	for at := range m {
		if at[0] == table && strings.HasPrefix(at[1], prefix) && at[1] > after {
			keys = append(keys, at[1])
		}
	}
	slices.Sort(keys)
	for _, key := range keys[:min(limit, len(keys))] {
		records = append(records, key+"="+m[[2]string{table, key}])
	}
	return records
}

// step does one random thing to both.
func (p pair) step(random *rand.Rand, tx store.Tx, want model) {
	word := func(least, most int) (text string) {
		for range least + random.IntN(most-least+1) {
			text += []string{"a", "/", "\x00", "\xff"}[random.IntN(4)]
		}
		return text
	}
	table, key := []string{"t", "t.u"}[random.IntN(2)], word(1, 4)
	if random.IntN(4) == 0 { // which must change no result
		store.WillGet(tx, store.Table[any](table), []string{key, word(1, 4)}, strings.Clone)
		store.WillScan(tx, store.Table[any](table), []string{word(0, 2), word(0, 2)}, strings.Clone)
	}
	switch at := [2]string{table, key}; random.IntN(6) {
	case 0, 1, 2:
		want[at] = word(0, 2)
		p.check(tx.Put(table, key, []byte(want[at])))
	case 3:
		delete(want, at)
		p.check(tx.Delete(table, key))
	case 4:
		got, err := tx.Get(table, key)
		if value, there := want[at]; err != nil || (got != nil) != there || string(got) != value {
			p.Errorf("%q is %q (%v), want %q (there: %t)", at, got, err, value, there)
		}
	default:
		prefix, after, limit := word(0, 2), word(0, 2), 1+random.IntN(60)
		if got, want := p.scan(tx, table, prefix, after, limit), want.scan(table, prefix, after, limit); !slices.Equal(got, want) {
			p.Errorf("%d of %s with %q after %q are %q, want %q", limit, table, prefix, after, got, want)
		}
	}
}

func behavesAsAMap(p pair) {
	want := model{}
	for round := range 60 {
		before := want
		p.update(round, func(tx store.Tx) error {
			random := rand.New(rand.NewPCG(9, uint64(round)))
			want = maps.Clone(before)
			for range 1 + random.IntN(1<<random.IntN(10)) {
				p.step(random, tx, want)
			}
			return nil
		})
	}
	got := model{}
	p.view(0, func(r store.Reader) error {
		return r.ScanAll(func(table, key string, value []byte) error {
			if table != "format" {
				got[[2]string{table, key}] = string(value)
			}
			return nil
		})
	})
	if !maps.Equal(got, want) {
		p.Errorf("it holds %d records, want %d others", len(got), len(want))
	}
}

func undoesOnError(p pair) {
	refusal, hooked := errors.New("no"), []string{}
	for key, outcome := range map[string]error{"undone": refusal, "kept": store.CommitAnd(refusal)} {
		err := p.stores[0].Update(p.Context(), func(tx store.Tx) error {
			tx.OnCommit(func() { hooked = append(hooked, key) })
			p.check(tx.Put("t", key, nil))
			return outcome
		})
		if !errors.Is(err, refusal) {
			p.Errorf("%s: got %v", key, err)
		}
	}
	if stored := p.stored("t"); !slices.Equal(stored, []string{"kept="}) || !slices.Equal(hooked, []string{"kept"}) {
		p.Errorf("it holds %q, and the hooks of %q have run", stored, hooked)
	}
}

// watch has readers look for a mixed state in a table, while each value in turn is written to all its keys.
func (p pair) watch(keys int, values ...string) {
	var done atomic.Bool
	atOnce(3, func(i int) {
		if i == 0 {
			for _, value := range values {
				p.update(0, func(tx store.Tx) error { return fill(tx, "t", keys, value) })
			}
			done.Store(true)
		}
		for last := false; !last; {
			last = done.Load()
			p.view(i, func(r store.Reader) error {
				first, errFirst := r.Get("t", "00000")
				records := p.scan(r, "t", "", "", all)
				differs := func(record string) bool { return !strings.HasSuffix(record, "="+string(first)) }
				if (first != nil && len(records) != keys) || slices.ContainsFunc(records, differs) {
					return fmt.Errorf("a reader sees %d records, not all of them %.9q", len(records), first)
				}
				return errFirst
			})
		}
	})
	if stored := p.stored("t"); len(stored) != keys || stored[0] != "00000="+values[len(values)-1] {
		p.Errorf("it ends with %d records, or not the last", len(stored))
	}
}

func readsOneState(p pair) { p.watch(40, strings.Split("abcdefghijklmnopqrstuvwxyz", "")...) }

func hasAtomicLargeChanges(p pair) { p.watch(10_000, "small", strings.Repeat("x", 300), "last") }

func losesNoIncrement(p pair) {
	const callers, each = 16, 10
	var hooks atomic.Int32
	atOnce(callers, func(i int) {
		for range each {
			p.update(i, func(tx store.Tx) error {
				tx.OnCommit(func() { hooks.Add(1) })
				value, err := tx.Get("t", "count")
				count, _ := strconv.Atoi(string(value))
				return errors.Join(err, tx.Put("t", "count", []byte(strconv.Itoa(count+1))))
			})
		}
	})
	if stored := p.stored("t"); !slices.Equal(stored, []string{"count=160"}) || hooks.Load() != callers*each {
		p.Errorf("it holds %q, after %d hooks", stored, hooks.Load())
	}
}

// race has 16 callers count a table, and change it unless it has reached a size. Some sizes
// make more reads than one transaction of etcd can check.
func (p pair) race(by int, change func(tx store.Tx, table string, caller int) error) {
	for _, size := range []int{16, 500} {
		table := fmt.Sprint("t", size)
		p.update(0, func(tx store.Tx) error { return fill(tx, table, size, "") })
		atOnce(16, func(i int) {
			p.update(i, func(tx store.Tx) error {
				if len(p.scan(tx, table, "", "", all)) == size+by {
					return nil
				}
				return change(tx, table, i)
			})
		})
		if got := len(p.stored(table)); got != size+by {
			p.Errorf("%d records have become %d, want %d", size, got, size+by)
		}
	}
}

func hasNoPhantoms(p pair) {
	p.race(2, func(tx store.Tx, table string, i int) error { return tx.Put(table, fmt.Sprint("seat", i), nil) })
}

func hasNoWriteSkew(p pair) {
	p.race(-2, func(tx store.Tx, table string, i int) error { return tx.Delete(table, fmt.Sprintf("%05d", i)) })
}
