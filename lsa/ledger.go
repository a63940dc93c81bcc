package lsa

import (
	"context"

	"example.com/ntauth/internal/labels"
	"example.com/ntauth/internal/roles"
	"example.com/ntauth/security"
	"example.com/ntauth/srm"
)

// A Ledger is what a controller keeps about labels and roles. It knows a logon by the handle in its tickets.
type Ledger interface {
	Labels(ctx context.Context) ([]labels.Definition, error)
	RaiseLevel(ctx context.Context, logon []byte, to security.Label) (before security.Label, err error)
	Session(ctx context.Context, logon []byte) ([]roles.ActiveRole, error)
	Activate(ctx context.Context, logon []byte, request roles.Activation) ([]roles.ActiveRole, error)
	Deactivate(ctx context.Context, logon []byte, request roles.Deactivation) error
	HeldRoles(ctx context.Context, user security.SID) ([]srm.Role, error)
}

// OwnLedger returns a controller's ledger.
func (l *LSA) OwnLedger() Ledger { return ownLedger{&l.config} }

type ownLedger struct{ *Config }

func (o ownLedger) Labels(ctx context.Context) ([]labels.Definition, error) {
	return o.Config.Labels.List(ctx)
}

func (o ownLedger) RaiseLevel(ctx context.Context, handle []byte, to security.Label) (security.Label, error) {
	logon, err := o.KDC.OpenLogon(handle)
	if err != nil {
		return security.Label{}, err
	}
	return o.Config.Labels.Raise(ctx, logon, to)
}

func (o ownLedger) Session(ctx context.Context, handle []byte) ([]roles.ActiveRole, error) {
	logon, err := o.KDC.OpenLogon(handle)
	if err != nil {
		return nil, err
	}
	return o.Roles.Session(ctx, logon)
}

func (o ownLedger) Activate(ctx context.Context, handle []byte, request roles.Activation) ([]roles.ActiveRole, error) {
	logon, err := o.KDC.OpenLogon(handle)
	if err == nil {
		err = o.Roles.Activate(ctx, logon, request)
	}
	if err != nil {
		return nil, err
	}
	return o.Roles.Session(ctx, logon)
}

func (o ownLedger) Deactivate(ctx context.Context, handle []byte, request roles.Deactivation) error {
	logon, err := o.KDC.OpenLogon(handle)
	if err != nil {
		return err
	}
	return o.Roles.Deactivate(ctx, logon, request)
}

func (o ownLedger) HeldRoles(ctx context.Context, user security.SID) ([]srm.Role, error) {
	return o.Roles.HeldBy(ctx, user)
}

// askLedger makes a call on the domain's ledger, wherever that is.
func askLedger[T any](ctx context.Context, l *LSA, call func(Ledger) (T, error)) (result T, err error) {
	m := l.member.Load()
	switch {
	case l.IsController():
		return call(l.OwnLedger())
	case m == nil:
		return result, security.StatusInvalidDomainRole.Errorf("%s is in no domain, and labels and roles are a domain's", l.config.Machine)
	}
	err = m.asMachine(ctx, func(bearer string) (err error) {
		result, err = call(m.link.Ledger(bearer))
		return err
	})
	return result, err
}
