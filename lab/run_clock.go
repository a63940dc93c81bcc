package lab

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"

	"example.com/ntauth/internal/base/repeat"
	"example.com/ntauth/internal/store"
)

// Steps and LabService keep within these limits, so that clocks stay far from where a time.Duration overflows.
const (
	maxClockOffset = 100 * 365 * 24 * time.Hour
	maxClockSkew   = maxClockOffset / 2
)

// clockLease is how far the stored time is kept ahead of a running lab's clock. A lab that is killed resumes at the
// stored time, so its clock skips at most this much, and never shows a time twice.
const clockLease = time.Minute

const (
	// clockTable holds the time at which the clock of a lab with a start resumes.
	clockTable store.Table[time.Time] = "lab.clock"
	clockKey   string                 = "current"
)

// A clock is a lab's clock. Without a start it follows the real one. With a start it begins there, and runs only
// while the lab does.
type clock struct {
	start time.Time
	// runningSince is the real time at which run was called. Until then a clock with a start stands still, so that
	// everything that is built is dated at the start, and nothing lies in the future after a reset.
	runningSince time.Time
	// offset is the time.Duration by which the clock has been moved.
	offset atomic.Int64

	logger hclog.Logger
	// mu is held while the time is stored.
	mu sync.Mutex
	// db is nil unless the time is being stored.
	db store.Store
	// stopRenewing ends the goroutine that renews the lease, and waits for it.
	stopRenewing func()
}

func (c *clock) now() time.Time {
	if c.start.IsZero() {
		wallClock := time.Now().Round(0) // This drops the monotonic reading.
		return wallClock.Add(c.advancedBy())
	}
	return c.start.Add(c.advancedBy()).Local()
}

// advancedBy returns how far the clock is ahead of its start or, if it has none, of the real clock.
func (c *clock) advancedBy() time.Duration {
	return c.timeRun() + time.Duration(c.offset.Load())
}

// timeRun returns how long a clock with a start has been running. It is 0 for any other.
func (c *clock) timeRun() time.Duration {
	if c.runningSince.IsZero() {
		return 0
	}
	return time.Since(c.runningSince)
}

// run sets a clock with a start going, at the time that the folder holds, if any. No machine may be running yet.
func (c *clock) run(ctx context.Context, f *folder) error {
	if c.start.IsZero() {
		return nil
	}
	resumeAt, err := store.Read(ctx, f.db, func(r store.Reader) (*time.Time, error) {
		return clockTable.Get(r, clockKey)
	})
	if err != nil {
		return err
	}
	if resumeAt != nil {
		c.offset.Store(int64(resumeAt.Sub(c.start)))
	}
	c.runningSince = time.Now()
	if f.temporary {
		return nil
	}

	c.db = f.db
	// The lab outlives the context of its start.
	c.stopRenewing = repeat.InBackground(context.WithoutCancel(ctx), clockLease/2, func(context.Context) {
		c.warnIfNotStored(c.renewLease())
	})
	return c.renewLease()
}

func (c *clock) renewLease() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.storeTime(c.now().Add(clockLease))
}

// storeTime needs c.mu.
func (c *clock) storeTime(resumeAt time.Time) error {
	if c.db == nil {
		return nil
	}
	return c.db.Update(context.Background(), func(tx store.Tx) error {
		return clockTable.Put(tx, clockKey, resumeAt.UTC())
	})
}

func (c *clock) warnIfNotStored(err error) {
	if err != nil {
		c.logger.Warn("cannot store the lab's time, so its clock may go back if it is killed", "error", err)
	}
}

// advance stores the new time before any machine can see it.
func (c *clock) advance(by time.Duration) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.warnIfNotStored(c.storeTime(c.now().Add(by).Add(clockLease)))
	c.offset.Add(int64(by))
}

// reset puts the clock back to its start or, if it has none, to the real time.
func (c *clock) reset() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.offset.Store(int64(-c.timeRun()))
	return c.storeTime(c.now().Add(clockLease))
}

// close stores the exact time, from which the lab's next run carries on. No machine may be running any more.
func (c *clock) close() error {
	if c.stopRenewing != nil {
		c.stopRenewing()
	}

	c.mu.Lock()
	defer c.mu.Unlock()
	err := c.storeTime(c.now())
	c.db = nil
	return err
}

// Now returns the time on the lab's clock.
func (l *Lab) Now() time.Time { return l.clock.now() }

// Advance moves the lab's clock, and with it the clock of every machine.
//
// Programs outside the lab keep the real time. Once the lab's clock is more than five minutes from it, real services
// refuse the lab's new tickets. To test expiry with them, set the ticket lifetime in the policy instead.
func (l *Lab) Advance(by time.Duration) { l.clock.advance(by) }
