package sam

import (
	"errors"
	"fmt"
	"time"

	"example.com/ntauth/internal/store"
	"example.com/ntauth/security"
)

// A Logon is one authentication of an account, with every token and ticket that comes from it.
type Logon struct {
	ID   string             `json:"id"`
	User security.Principal `json:"user"`
	// Until is when the last of those expires, at the latest.
	Until time.Time `json:"until"`
	// ReportsLogoff says that the machine where it began will tell the controller of its logoff.
	ReportsLogoff bool `json:"reports_logoff,omitempty"`
}

// A LogonTable holds a T for some logons, and forgets those that are long over.
type LogonTable[T any] store.Table[T]

const (
	// keptAfterEnd allows for a clock that is set back, which would bring a logon back without its record.
	keptAfterEnd = 7 * 24 * time.Hour
	// dropsPerPut is above one, so that the table shrinks after a burst.
	dropsPerPut = 8
)

func (l Logon) key() string { return fmt.Sprintf("%016x %s", l.Until.Unix(), l.ID) }

// Get returns the zero T for a logon that has none.
func (t LogonTable[T]) Get(r store.Reader, logon Logon) (value T, err error) {
	stored, err := store.Table[T](t).Get(r, logon.key())
	if stored != nil {
		value = *stored
	}
	return value, err
}

// Put stores a logon's value.
func (t LogonTable[T]) Put(tx store.Tx, logon Logon, value T, now time.Time) error {
	var ended []string
	limit := Logon{Until: now.Add(-keptAfterEnd)}.key()
	err := tx.Scan(string(t), "", "", func(key string, _ []byte) (bool, error) {
		if key < limit {
			ended = append(ended, key)
		}
		return key < limit && len(ended) < dropsPerPut, nil
	})
	for _, key := range ended {
		err = errors.Join(err, tx.Delete(string(t), key))
	}
	return errors.Join(err, store.Table[T](t).Put(tx, logon.key(), value))
}
