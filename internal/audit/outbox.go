package audit

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"maps"
	"time"

	"example.com/ntauth/internal/store"
)

// A change to a shared store cannot commit with the machine's own log. So its events
// commit with it in the outbox, and are then copied to the log exactly once.
const (
	// outbox is in the shared store, by machine, time and a random part.
	outbox store.Table[[]Event] = "outbox"
	// delivered marks, under the same keys, the batches that the log has.
	delivered store.Table[bool] = "audit.delivered"

	// markLifetime is how long a mark outlives its batch, for a delivery that is still on its way.
	markLifetime  = 10 * time.Minute
	batchesAtOnce = 100
)

func (l *Log) postKey(at time.Time) string { return fmt.Sprintf("%s %016x ", l.machine, at.UnixNano()) }

func (l *Log) post(tx store.RemoteTx, batch []Event) error {
	status, err := l.Status(tx.Context())
	if err != nil {
		return err
	}
	if err := status.checkRoom(batch); err != nil {
		return err
	}
	key := l.postKey(time.Now()) + rand.Text()
	tx.OnCommit(func() {
		// If this fails, Collect tries again.
		_ = l.store.Update(context.WithoutCancel(tx.Context()), func(own store.Tx) error { return l.deliver(own, key, batch) })
	})
	return outbox.Put(tx, key, batch)
}

// deliver heeds no limit, since the change has been made.
func (l *Log) deliver(own store.Tx, key string, batch []Event) error {
	if mark, err := delivered.Get(own, key); mark != nil || err != nil {
		return err
	}
	if _, err := l.write(own, batch); err != nil {
		return err
	}
	return delivered.Put(own, key, true)
}

// Collect empties the machine's outbox into its log, as after a crash. An error means that one of the stores does not work.
func (l *Log) Collect(ctx context.Context, shared store.Store) error {
	began := time.Now()
	for more := true; more; {
		keys, err := l.collect(ctx, shared, l.machine+" ")
		if err != nil {
			return err
		}
		more = len(keys) == batchesAtOnce
	}
	return l.forgetMarks(ctx, l.postKey(began.Add(-markLifetime)))
}

// Adopt moves the outbox of a machine that will not empty it into this one's. That machine's log may have some of the events too.
func (l *Log) Adopt(tx store.Tx, machine string) error {
	left := map[string][]Event{}
	err := outbox.Scan(tx, machine+" ", "", func(key string, batch *[]Event) (bool, error) {
		left[key] = *batch
		return true, nil
	})
	posted := l.postKey(time.Now())
	for key, batch := range left {
		for i := range batch {
			details := Details{"controller": machine}
			maps.Copy(details, batch[i].Details)
			batch[i].Details = details
		}
		err = errors.Join(err, outbox.Delete(tx, key), outbox.Put(tx, posted+key, batch))
	}
	return err
}

// CollectAll does what Collect does for every machine's, in a store that they no longer share.
func (l *Log) CollectAll(ctx context.Context) error {
	for {
		if keys, err := l.collect(ctx, l.store, ""); len(keys) == 0 || err != nil {
			return err
		}
	}
}

func (l *Log) collect(ctx context.Context, from store.Store, prefix string) (keys []string, err error) {
	var batches [][]Event
	keys, err = store.Read(ctx, from, func(r store.Reader) (keys []string, err error) {
		batches = nil
		err = outbox.Scan(r, prefix, "", func(key string, batch *[]Event) (bool, error) {
			keys, batches = append(keys, key), append(batches, *batch)
			return len(keys) < batchesAtOnce, nil
		})
		return keys, err
	})
	if len(keys) == 0 || err != nil {
		return nil, err
	}
	each := func(in store.Store, do func(tx store.Tx, i int) error) error {
		return in.Update(ctx, func(tx store.Tx) (err error) {
			for i := 0; i < len(keys) && err == nil; i++ {
				err = do(tx, i)
			}
			return err
		})
	}
	if err := each(l.store, func(own store.Tx, i int) error { return l.deliver(own, keys[i], batches[i]) }); err != nil {
		return nil, err
	}
	return keys, each(from, func(tx store.Tx, i int) error { return outbox.Delete(tx, keys[i]) })
}

func (l *Log) forgetMarks(ctx context.Context, before string) error {
	const marksAtOnce = 10_000
	return l.store.Update(ctx, func(own store.Tx) error {
		var old []string
		err := own.Scan(string(delivered), "", "", func(key string, _ []byte) (bool, error) {
			if key < before {
				old = append(old, key)
			}
			return key < before && len(old) < marksAtOnce, nil
		})
		for _, key := range old {
			err = errors.Join(err, delivered.Delete(own, key))
		}
		return err
	})
}
