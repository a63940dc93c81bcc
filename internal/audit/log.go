package audit

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"sync"
	"time"

	"example.com/ntauth/internal/store"
	"example.com/ntauth/security"
)

const (
	events   store.Table[Event]  = "audit.events"
	statuses store.Table[Status] = "audit.status"

	statusKey = "log"

	defaultMaxBytes = 128 << 20
	minMaxBytes     = 64 << 10
)

// A Policy limits the log's size.
type Policy struct {
	MaxBytes uint64 `json:"max_bytes"`
	// RefuseWhenFull fails audited actions at the limit, instead of dropping the oldest events.
	RefuseWhenFull bool `json:"refuse_when_full"`
}

// A Status describes the log. It keeps the events after Dropped, up to Last.
type Status struct {
	Policy  Policy `json:"policy"`
	Bytes   uint64 `json:"bytes"`
	Dropped uint64 `json:"dropped"`
	Last    uint64 `json:"last"`
}

// A Log appends events to a store and reads them back.
type Log struct {
	store   store.Store
	now     func() time.Time
	machine string

	mu       sync.Mutex
	appended chan struct{} // closed and replaced at each append
}

// New returns the log of a machine, in its own store.
func New(machine string, s store.Store, now func() time.Time) *Log {
	return &Log{machine: machine, store: s, now: now, appended: make(chan struct{})}
}

func keyOf(sequence uint64) string { return fmt.Sprintf("%016x", sequence) }

func readStatus(r store.Reader) (*Status, error) {
	status, err := statuses.Get(r, statusKey)
	if status == nil && err == nil {
		status = &Status{Policy: Policy{MaxBytes: defaultMaxBytes}}
	}
	return status, err
}

// Record writes events in a transaction of their own.
func (l *Log) Record(ctx context.Context, batch ...Event) error {
	if len(batch) == 0 {
		return nil
	}
	// A caller that hangs up must not keep its attempt out of the log.
	return l.store.Update(context.WithoutCancel(ctx), func(tx store.Tx) error { return l.Append(tx, batch...) })
}

// Refuse records events and returns refusal, or else why they cannot be recorded.
func (l *Log) Refuse(ctx context.Context, refusal error, batch ...Event) error {
	if err := l.Record(ctx, batch...); err != nil {
		return err
	}
	return refusal
}

// Conclude appends an event that ends as outcome did, and returns outcome in the
// form that makes tx commit even if it is a refusal.
func (l *Log) Conclude(tx store.Tx, event Event, outcome error) error {
	if security.StatusOf(outcome) == security.StatusInternalError {
		return outcome
	}
	if err := l.Append(tx, event.Ending(outcome)); err != nil {
		return err
	}
	return store.CommitAnd(outcome)
}

// Append writes events within tx, so that they commit with the action or not at all.
func (l *Log) Append(tx store.Tx, batch ...Event) error {
	if len(batch) == 0 {
		return nil
	}
	batch = l.stamped(batch)
	if remote, ok := tx.(store.RemoteTx); ok {
		return l.post(remote, batch)
	}
	status, err := l.write(tx, batch)
	if err != nil {
		return err
	}
	return status.checkRoom(batch)
}

// write takes events whose time is set.
func (l *Log) write(tx store.Tx, batch []Event) (*Status, error) {
	status, err := readStatus(tx)
	if err != nil {
		return nil, err
	}
	for _, event := range batch {
		data, err := json.Marshal(event)
		if err != nil {
			return nil, err
		}
		status.Last++
		status.Bytes += uint64(len(data))
		if err := tx.Put(string(events), keyOf(status.Last), data); err != nil {
			return nil, err
		}
	}
	if !status.Policy.RefuseWhenFull {
		if err := dropOldest(tx, status, status.Policy.MaxBytes, status.Last-uint64(len(batch))); err != nil {
			return nil, err
		}
	}
	tx.OnCommit(l.wake)
	return status, statuses.Put(tx, statusKey, *status)
}

func (s *Status) checkRoom(batch []Event) error {
	if s.Policy.RefuseWhenFull && s.Bytes > s.Policy.MaxBytes && !slices.ContainsFunc(batch, s.opensFullLog) {
		return security.StatusLogFileFull.Errorf("the security log is full: the built-in Administrator can clear it or raise its limit")
	}
	return nil
}

// opensFullLog picks out the events that are written even to a full log, since
// without them nobody could get in to clear it. Failed logons of the built-in
// Administrator are among them, up to twice the limit, so that guessing shows.
func (s *Status) opensFullLog(event Event) bool {
	switch event.ID {
	case LogCleared, AuditPolicyChanged, SystemStarted, Restored:
		return true
	case CredentialsChecked, InitialTicket, PreauthFailed, ServiceTicket, LogonSucceeded:
		_, rid := event.Target.SID.Split()
		return rid == security.RIDAdministrator && (event.Failure == "" || s.Bytes/2 <= s.Policy.MaxBytes)
	}
	return false
}

// dropOldest deletes events, none past sequence upTo, until at most keep bytes remain.
func dropOldest(tx store.Tx, status *Status, keep, upTo uint64) error {
	for status.Bytes > keep && status.Dropped < upTo {
		status.Dropped++
		data, err := tx.Get(string(events), keyOf(status.Dropped))
		if err != nil {
			return err
		}
		status.Bytes -= uint64(len(data))
		if err := events.Delete(tx, keyOf(status.Dropped)); err != nil {
			return err
		}
	}
	return nil
}

func (l *Log) wake() {
	l.mu.Lock()
	defer l.mu.Unlock()
	close(l.appended)
	l.appended = make(chan struct{})
}

// Status describes the log.
func (l *Log) Status(ctx context.Context) (*Status, error) {
	return store.Read(ctx, l.store, readStatus)
}

// Clear deletes every event, and logs that it did.
func (l *Log) Clear(ctx context.Context, by *security.Token) error {
	return l.change(ctx, By(by, LogCleared, nil), func(tx store.Tx, status *Status) error {
		return dropOldest(tx, status, 0, status.Last)
	})
}

// SetPolicy changes the size limit, and logs that it did.
func (l *Log) SetPolicy(ctx context.Context, by *security.Token, policy Policy) error {
	if policy.MaxBytes < minMaxBytes {
		return security.StatusInvalidParameter.Errorf("max_bytes is %d: expected at least %d", policy.MaxBytes, minMaxBytes)
	}
	event := By(by, AuditPolicyChanged, Details{
		"max_bytes":        strconv.FormatUint(policy.MaxBytes, 10),
		"refuse_when_full": strconv.FormatBool(policy.RefuseWhenFull),
	})
	return l.change(ctx, event, func(_ store.Tx, status *Status) error {
		status.Policy = policy
		return nil
	})
}

func (l *Log) change(ctx context.Context, event Event, edit func(store.Tx, *Status) error) error {
	return l.store.Update(ctx, func(tx store.Tx) error {
		status, err := readStatus(tx)
		if err != nil {
			return err
		}
		if err := edit(tx, status); err != nil {
			return err
		}
		if err := statuses.Put(tx, statusKey, *status); err != nil {
			return err
		}
		return l.Append(tx, event)
	})
}
