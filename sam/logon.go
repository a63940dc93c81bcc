package sam

import (
	"errors"
	"fmt"
	"time"

	"example.com/ntauth/internal/audit"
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
	// RequestedBy is the service or machine that made the logon with S4U2Self, and zero if the user showed a key.
	RequestedBy security.Principal `json:"requested_by,omitzero"`
	// MaxRank is the rank of the logon's clearance. It is nil if that is not known.
	MaxRank *uint32 `json:"max_rank,omitempty"`
	// IdentifyOnly says that the logon was named by a ticket below the impersonation level.
	IdentifyOnly bool `json:"identify_only,omitempty"`
	// Machine is the account of the machine that is asking about the logon, for the audit log.
	Machine string `json:"-"`
}

// IsProven reports whether the logon began with the user's own password or key.
func (l Logon) IsProven() bool { return l.RequestedBy.SID.IsZero() }

// Details returns what an audit event says about the logon, and about who acts in its name.
func (l Logon) Details() audit.Details {
	details := audit.Details{"logon": l.ID}
	if l.Machine != "" {
		details["machine"] = l.Machine
	}
	if !l.IsProven() {
		details["requested_by"] = l.RequestedBy.Name
	}
	return details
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
