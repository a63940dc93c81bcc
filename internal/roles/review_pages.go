package roles

import (
	"encoding/json"
	"slices"
	"sync"
	"time"

	"example.com/ntauth/security"
)

// This file lets a review go on from one page to the next without doing its earlier work again.

// A reviewCursor is a place in a review. It names a role or a user rather than counting findings,
// so it also serves in a review that has been gathered anew, as by another controller.
type reviewCursor struct {
	// Review is the id of the review that gave the cursor out.
	Review string `json:"review"`
	// InHolders says that Key is a user's folded name, and not a role's.
	InHolders bool   `json:"in_holders,omitempty"`
	Key       string `json:"key"`
	// Done counts the role's findings, or the user's pairs of roles, that have been dealt with.
	Done int `json:"done"`
}

func (c reviewCursor) String() string {
	text, _ := json.Marshal(c) // it always encodes
	return string(text)
}

func parseReviewCursor(text string) (cursor reviewCursor, err error) {
	if text != "" && json.Unmarshal([]byte(text), &cursor) != nil {
		return cursor, security.StatusInvalidParameter.Errorf("the page token is not from this listing")
	}
	return cursor, nil
}

// covers reports whether a place within the cursor's own role or user has been dealt with.
func (c reviewCursor) covers(at reviewCursor) bool { return at.Key == c.Key && at.Done <= c.Done }

const (
	maxOpenReviews = 4
	// reviewLifetime bounds how old the library that a later page describes can be.
	reviewLifetime = 5 * time.Minute
)

// openReviews holds the last few reviews that have more pages.
type openReviews struct {
	mu   sync.Mutex
	open []*review // oldest first
}

func (o *openReviews) keep(v *review) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.open = append(o.open, v)
	if len(o.open) > maxOpenReviews {
		o.open = slices.Delete(o.open, 0, 1)
	}
}

// take removes a review and returns it, or nil if it is gone or too old.
func (o *openReviews) take(id string, now time.Time) *review {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.open = slices.DeleteFunc(o.open, func(v *review) bool { return now.Sub(v.gathered).Abs() > reviewLifetime })
	at := slices.IndexFunc(o.open, func(v *review) bool { return v.id == id })
	if at < 0 {
		return nil
	}
	taken := o.open[at]
	o.open = slices.Delete(o.open, at, at+1)
	return taken
}
