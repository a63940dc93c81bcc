package audit

import (
	"context"
	"strconv"

	"example.com/ntauth/internal/store"
	"example.com/ntauth/security"
)

// eventsPerRead is how many events one transaction reads. None stays open for a whole search
// or while events are sent, so a rare filter or a stuck subscriber holds up nobody.
const eventsPerRead = 256

func scan(r store.Reader, after string, visit func(key string, event *Event) bool) error {
	return events.Scan(r, "", after, func(key string, event *Event) (more bool, err error) {
		if event.Sequence, err = strconv.ParseUint(key, 16, 64); err != nil {
			return false, err
		}
		return visit(key, event), nil
	})
}

// List returns matching events, oldest first. It reads no further than the log went when it began.
func (l *Log) List(ctx context.Context, filter Filter, page store.Page) (list store.Listing[*Event], err error) {
	status, err := l.Status(ctx)
	if err != nil {
		return list, err
	}
	after, last := page.After, keyOf(status.Last)
	for more := true; more && err == nil; {
		more = false
		err = l.store.View(ctx, func(r store.Reader) error {
			read := 0
			return scan(r, after, func(key string, event *Event) bool {
				if key > last || (filter.matches(event) && !list.Add(page, key, event)) {
					return false
				}
				after = key
				read++
				more = read == eventsPerRead
				return !more
			})
		})
	}
	return list, err
}

// A Watcher receives the log as it grows.
type Watcher interface {
	Event(*Event) error
	// Missed reports events that were dropped before they could be read.
	Missed(count uint64) error
}

// Watch passes the matching events after a sequence number to w, and then each
// new one, until ctx ends or w fails.
func (l *Log) Watch(ctx context.Context, filter Filter, after uint64, w Watcher) error {
	for {
		l.mu.Lock()
		appended := l.appended
		l.mu.Unlock()

		status, stride, err := l.readStride(ctx, after)
		if err != nil {
			return err
		}
		if after != 0 && after < status.Dropped {
			if err := w.Missed(status.Dropped - after); err != nil {
				return err
			}
		}
		for _, event := range stride {
			after = event.Sequence
			if !filter.matches(event) {
				continue
			}
			if err := w.Event(event); err != nil {
				return err
			}
		}
		if after < status.Last {
			continue
		}
		select {
		case <-appended:
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
}

func (l *Log) readStride(ctx context.Context, after uint64) (status *Status, stride []*Event, err error) {
	err = l.store.View(ctx, func(r store.Reader) error {
		if status, err = readStatus(r); err != nil {
			return err
		}
		if after > status.Last {
			return security.StatusInvalidParameter.Errorf("after_sequence is %d, but the newest event is %d", after, status.Last)
		}
		return scan(r, keyOf(after), func(_ string, event *Event) bool {
			stride = append(stride, event)
			return len(stride) < eventsPerRead
		})
	})
	return status, stride, err
}
