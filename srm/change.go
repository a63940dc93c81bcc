package srm

import (
	"cmp"
	"context"
	"encoding/hex"
	"errors"

	"example.com/ntauth/internal/audit"
	"example.com/ntauth/internal/store"
	"example.com/ntauth/security"
	"example.com/ntauth/security/sddl"
)

// A Change sets the parts of an object's descriptor that Descriptor has.
type Change struct {
	Path       string
	Descriptor *security.Descriptor
	// IfVersion, unless nil, must still be the object's version.
	IfVersion *uint64
	// Replace makes the objects below lose their own DACL entries and their protection.
	Replace bool
	// KeepOrder stores a DACL that is out of canonical order.
	KeepOrder     bool
	RestoreIntent bool
}

// SetSecurity makes a change and spreads it down the tree, in one transaction.
func (m *Monitor) SetSecurity(ctx context.Context, caller *Subject, change Change) (*Object, error) {
	given := change.Descriptor
	if given == nil || rightsToSet(given) == 0 {
		return nil, security.StatusInvalidSecurityDescr.Errorf("the descriptor has no part to set")
	}
	if change.Replace && (given.None || given.DACL.State == security.ACLAbsent) {
		return nil, security.StatusInvalidParameter.Errorf("replacing the children's entries takes a DACL")
	}
	g := m.guard(caller, Options{RestoreIntent: change.RestoreIntent})
	return g.edit(ctx, change.Path, change.Replace, func(o *Object) (*security.Descriptor, error) {
		if err := g.demand(o, rightsToSet(given), toChange); err != nil {
			return nil, err
		}
		if change.IfVersion != nil && *change.IfVersion != o.Version {
			return nil, security.StatusRevisionMismatch.Errorf("the descriptor of %q has changed since version %d: read it again", o.Path, *change.IfVersion)
		}
		return given, g.checkGiven(given, o.Descriptor.Owner, change.KeepOrder)
	})
}

func rightsToSet(given *security.Descriptor) (rights security.Mask) {
	if given.None {
		return security.WriteDAC | security.WriteOwner | security.AccessSystemSecurity
	}
	if !given.Owner.IsZero() || !given.Group.IsZero() {
		rights |= security.WriteOwner
	}
	if given.DACL.State != security.ACLAbsent {
		rights |= security.WriteDAC
	}
	if given.SACL.State != security.ACLAbsent {
		rights |= security.AccessSystemSecurity
	}
	return rights
}

// checkGiven refuses an owner, a label or an order that the subject may not store.
func (g *guard) checkGiven(given *security.Descriptor, currentOwner security.SID, keepOrder bool) error {
	if given.None {
		return nil
	}
	token := g.subject.token
	if owner := given.Owner; !owner.IsZero() && owner != currentOwner && !token.CanOwn(owner) && !token.EnabledPrivileges.Has(security.SeRestore) {
		return security.StatusInvalidOwner.Errorf("%s cannot make %s an owner without SeRestorePrivilege, enabled", token.Principal(), Names(nil).Of(owner))
	}
	for _, entry := range listed(given.SACL) {
		if entry.Type != security.MandatoryLabel {
			continue
		}
		level, ok := security.IntegrityOf(entry.SID)
		if !ok {
			return security.StatusInvalidLabel.Errorf("the label %s is not an integrity level", entry.SID)
		}
		if level > token.Integrity && !token.EnabledPrivileges.Has(security.SeRelabel) {
			return security.StatusInvalidLabel.Errorf("a label of %s, above the token's %s, takes SeRelabelPrivilege, enabled", level, token.Integrity)
		}
	}
	if at := misplaced(given.DACL); at >= 0 && !keepOrder {
		return security.StatusInvalidACL.Errorf(
			"DACL entry %d is out of canonical order, which is denies, allows, then inherited entries: move it, or ask to keep the order", at+1)
	}
	return nil
}

// misplaced is ACL.Misplaced for a DACL that is about to be stored, where
// protection makes every entry the object's own.
func misplaced(given security.ACL) int {
	stored := security.ACL{}
	for _, entry := range listed(given) {
		if given.Protected {
			entry.Flags &^= security.Inherited
		}
		stored.Entries = append(stored.Entries, entry)
	}
	return stored.Misplaced()
}

// edit runs every change of a descriptor. decide checks access, and returns the
// parts to set. Reading and writing are one transaction, so no edit is lost.
func (g *guard) edit(ctx context.Context, at string, replace bool, decide func(*Object) (*security.Descriptor, error)) (*Object, error) {
	var object *Object
	err := g.update(ctx, func(tx store.Tx) (err error) {
		if object, err = need(tx, at); err != nil {
			return err
		}
		given, err := decide(object)
		if err != nil {
			return err
		}
		parent, err := parentOf(tx, object)
		if err != nil {
			return err
		}
		if _, err := g.rewrite(tx, object, parent, given); err != nil {
			return err
		}
		if rightsToSet(given) == security.WriteOwner {
			return nil // an owner and a group are not inherited
		}
		return g.spread(ctx, tx, object, replace)
	})
	if err != nil {
		return nil, err
	}
	return g.shown(object), nil
}

// rewrite sets the given parts of o's descriptor, and stores it if that changes it.
func (g *guard) rewrite(tx store.Tx, o, parent *Object, given *security.Descriptor) (changed bool, err error) {
	before := *o
	if given.None || before.Descriptor.None {
		// An object that gains a descriptor gets the missing parts as a new one does.
		o.compose(given, parent, g.subject.token)
	} else {
		after := *before.Descriptor
		after.Owner, after.Group = cmp.Or(given.Owner, after.Owner), cmp.Or(given.Group, after.Group)
		o.Descriptor = &after
		for _, of := range []side{dacl, sacl} {
			if of(given).State != security.ACLAbsent {
				o.assign(of, *of(given), parent)
			}
		}
	}
	if !g.auditChange(&before, o) {
		return false, nil
	}
	if err := g.checkNewlyInherits(&before, o, parent); err != nil {
		return false, err
	}
	return true, put(tx, o)
}

// spread makes the objects below o inherit from it afresh.
func (g *guard) spread(ctx context.Context, tx store.Tx, o *Object, replace bool) error {
	children, err := childrenOf(ctx, tx, o)
	if err != nil {
		return err
	}
	for _, child := range children {
		if err := g.spreadTo(ctx, tx, child, o, replace); err != nil {
			return g.concealBelow(o, err)
		}
	}
	return nil
}

func (g *guard) spreadTo(ctx context.Context, tx store.Tx, child, parent *Object, replace bool) error {
	given := child.ownParts(parent)
	if replace {
		if err := g.demand(child, security.WriteDAC, toChange); err != nil {
			return err
		}
		given.None, given.DACL = false, security.ACL{}
	}
	changed, err := g.rewrite(tx, child, parent, given)
	if errors.Is(err, security.StatusInvalidACL) {
		return security.StatusInvalidACL.Errorf("%s; replacing the children's entries would make room", security.MessageOf(err))
	}
	if err != nil || (!changed && !replace) {
		return err
	}
	// Inheriting takes no right in the child's DACL, but labels and roles have their say.
	if decision := g.beyondDACL(child, security.WriteDAC, toChange); !decision.Allowed() {
		return g.enforce(child, security.WriteDAC, decision)
	}
	return g.spread(ctx, tx, child, replace)
}

// concealBelow takes the name out of a refusal about what a container holds,
// unless the caller could list that at its present level.
func (g *guard) concealBelow(container *Object, err error) error {
	refusal, isRefusal := errors.AsType[*security.Error](err)
	if !isRefusal || isTrusted(g.subject) ||
		(g.could(container, containerRights[container.Type].list, toFetch) && !container.Label.Above(g.levelOf(g.subject))) {
		return err
	}
	return refusal.Status.Errorf("the change cannot spread to an object below %q", container.Path)
}

// ownParts returns what to set so that o keeps its own entries and inherits from parent afresh.
func (o *Object) ownParts(parent *Object) *security.Descriptor {
	parts := *o.Descriptor
	if parts.None {
		parts.SACL.State = security.ACLAbsent
	}
	if inherited, _ := o.inherit(parent.acl(sacl)); parts.SACL.State == security.ACLAbsent && len(inherited) > 0 {
		parts.SACL.State = security.ACLListed
	}
	return &parts
}

func onlyDACL(acl security.ACL) *security.Descriptor {
	return &security.Descriptor{DACL: acl, SACL: security.ACL{State: security.ACLAbsent}}
}

// auditChange reports whether the descriptor has changed. A change of the SACL is
// always logged, and one of the other parts when the SACL asks for it.
func (g *guard) auditChange(before, after *Object) bool {
	was, is := before.Descriptor, after.Descriptor
	var used security.Mask
	if was.Owner != is.Owner || was.Group != is.Group {
		used |= security.WriteOwner
	}
	if was.None != is.None || !sameACL(was.DACL, is.DACL) {
		used |= security.WriteDAC
	}
	if isAudited(g.request(before, used, toChange), used, true) {
		details := audit.Details{"old": logged(withoutSACL(was)), "new": logged(withoutSACL(is))}
		g.events = append(g.events, g.event(after, audit.PermissionsChanged, details))
	}
	saclChanged := !sameACL(was.SACL, is.SACL)
	if saclChanged && len(before.acl(sacl))+len(after.acl(sacl)) > 0 {
		g.events = append(g.events, g.event(after, audit.AuditingChanged, audit.Details{"old": logged(was), "new": logged(is)}))
	}
	return used != 0 || saclChanged
}

// logged returns a descriptor as SDDL, or in hex where SDDL cannot say it.
func logged(descriptor *security.Descriptor) string {
	if descriptor.None {
		return "none"
	}
	if text, err := sddl.Format(descriptor, sddl.Options{}); err == nil {
		return text
	}
	data, _ := descriptor.MarshalBinary() // one that does not encode is not stored either
	return hex.EncodeToString(data)
}
