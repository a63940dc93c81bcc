package lsa

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"example.com/ntauth/internal/audit"
	"example.com/ntauth/internal/store"
	"example.com/ntauth/kdc"
	"example.com/ntauth/security"
)

const (
	maxSessions = 100_000
	// maxAnonymous keeps strangers, who need no secret for one, from using up the rest.
	maxAnonymous = 1000

	sweepInterval = time.Minute
)

// SessionInfo describes a logon session.
type SessionInfo struct {
	ID   uint64
	User security.Principal
	Type LogonType
	// Package names the authentication package.
	Package        string
	Start, Expires time.Time
}

// A session is what all the tokens of one logon share. Expires changes under the lock of sessions.
type session struct {
	SessionInfo
	// level is that of the logon's first token.
	level security.ImpersonationLevel
	// origin is the session whose Logon call made this one, or 0.
	origin uint64
	// reportsLogoff says that the controller is to be told of its logoff, as it may have roles active.
	reportsLogoff atomic.Bool
	credentials
	lineage
}

// A lineage ties a session to the domain logon that it is part of.
type lineage struct {
	// domainLogon is the handle from its ticket, or nil for a local or anonymous logon.
	domainLogon []byte
	// isOrigin says that the logon began with this session, and not on another machine.
	isOrigin bool
	// keyVersion is that of the key with which the account logged on.
	keyVersion uint32
}

// credentials are the means by which a logon reaches other machines. Each may be nil.
type credentials struct {
	// own holds the logon's initial ticket, which for a network logon was forwarded.
	own *wallet
	// delegated gets tickets by constrained delegation, through the service that accepted the logon.
	delegated *wallet
	// serving opens tickets to the services that run under the account.
	serving func(service string) *kdc.Service
}

type sessions struct {
	mu        sync.RWMutex
	byID      map[uint64]*session
	anonymous int
	swept     time.Time
}

var systemSession = &session{SessionInfo: SessionInfo{ID: systemLogonID, User: systemToken.Principal()}, level: security.LevelDelegation}

func newSessions() *sessions { return &sessions{byID: map[uint64]*session{}} }

func (s *sessions) get(id uint64) *session {
	if id == systemLogonID {
		return systemSession
	}
	s.mu.RLock()
	defer s.mu.RUnlock()
	return s.byID[id]
}

// checkRoom is not a reservation, so logons under way can pass a limit by their number.
func (s *sessions) checkRoom(user security.SID) error {
	s.mu.RLock()
	defer s.mu.RUnlock()
	if len(s.byID) >= maxSessions {
		return security.StatusInsufficientResources.Errorf("the machine has its limit of %d logon sessions", maxSessions)
	}
	if user == security.Anonymous && s.anonymous >= maxAnonymous {
		return security.StatusInsufficientResources.Errorf("the machine has its limit of %d anonymous logon sessions", maxAnonymous)
	}
	return nil
}

func (s *sessions) add(added *session) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.byID[added.ID] = added; added.User.SID == security.Anonymous {
		s.anonymous++
	}
}

func (s *sessions) extend(extended *session, until time.Time) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if until.After(extended.Expires) {
		extended.Expires = until
	}
}

func (s *sessions) expiry(of *session) time.Time {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return of.Expires
}

func (s *sessions) endAll() {
	s.mu.Lock()
	defer s.mu.Unlock()
	clear(s.byID)
}

func (s *sessions) remove(id uint64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.removeLocked(id)
}

func (s *sessions) removeLocked(id uint64) {
	if removed := s.byID[id]; removed != nil && removed.User.SID == security.Anonymous {
		s.anonymous--
	}
	delete(s.byID, id)
}

// sweep removes and returns the expired sessions, at most once a sweepInterval.
func (s *sessions) sweep(now time.Time) (expired []*session) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if now.Sub(s.swept).Abs() < sweepInterval {
		return nil
	}
	s.swept = now
	for id, session := range s.byID {
		if !now.Before(session.Expires) {
			expired = append(expired, session)
			s.removeLocked(id)
		}
	}
	return expired
}

func (s *session) endEvent(cause string) audit.Event {
	return audit.Event{
		ID: audit.LoggedOff, Target: s.User, LogonID: s.ID,
		Details: audit.Details{"logon_type": strconv.Itoa(int(s.Type)), "cause": cause},
	}
}

// sweep runs at logon, so an idle machine needs no timer.
func (l *LSA) sweep(ctx context.Context) {
	var events []audit.Event
	for _, expired := range l.sessions.sweep(l.config.Now()) {
		events = append(events, expired.endEvent("expired"))
	}
	if err := l.config.Audit.Record(ctx, events...); err != nil {
		l.config.Logger.Warn("expired logon sessions were not audited", "count", len(events), "error", err)
	}
}

// Logoff ends the caller's logon session.
func (l *LSA) Logoff(ctx context.Context, caller *Caller) error {
	switch session := caller.session; {
	case session == systemSession:
		return security.StatusAccessDenied.Errorf("the machine's own logon ends only with the machine")
	case caller.filtered:
		return security.StatusAccessDenied.Errorf("a restricted token cannot end the logon that it came from")
	case !caller.CanAct() && caller.Level < session.level:
		return security.StatusBadImpersonationLevel.Errorf("a copy at the %s level cannot end the logon that it came from", caller.Level)
	}
	return l.endSession(ctx, caller.session, "logoff")
}

func (l *LSA) endSession(ctx context.Context, s *session, cause string) error {
	if err := l.config.Audit.Record(ctx, s.endEvent(cause)); err != nil {
		return err
	}
	l.sessions.remove(s.ID)
	l.station.enter(ctx)() // which ends its processes
	l.reportLogoff(ctx, s)
	return nil
}

func (l *LSA) isLive(s *session) bool {
	return s == systemSession || (l.sessions.get(s.ID) == s && l.config.Now().Before(l.sessions.expiry(s)))
}

// SessionCount includes expired sessions that have not been swept yet.
func (l *LSA) SessionCount() int {
	l.sessions.mu.RLock()
	defer l.sessions.mu.RUnlock()
	return len(l.sessions.byID)
}

// Sessions lists the caller's own live logon sessions, or everybody's for an administrator.
func (l *LSA) Sessions(caller *Caller, page store.Page) (list store.Listing[SessionInfo]) {
	var visible []SessionInfo
	now := l.config.Now()
	l.sessions.mu.RLock()
	for _, session := range l.sessions.byID {
		if now.Before(session.Expires) && (session.User.SID == caller.User || caller.Subject.IsAdministrator()) {
			visible = append(visible, session.SessionInfo)
		}
	}
	l.sessions.mu.RUnlock()
	slices.SortFunc(visible, func(a, b SessionInfo) int { return cmp.Compare(a.ID, b.ID) })
	for _, info := range visible {
		if cursor := fmt.Sprintf("%016x", info.ID); cursor > page.After && !list.Add(page, cursor, info) {
			break
		}
	}
	return list
}
