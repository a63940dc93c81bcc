package sam

import (
	"context"
	"slices"

	"example.com/ntauth/internal/audit"
	"example.com/ntauth/internal/store"
	"example.com/ntauth/security"
)

// nestable lists the scopes of the groups that a group of each scope may hold.
var nestable = map[Scope][]Scope{
	Global:      {Global},
	Universal:   {Global, Universal},
	DomainLocal: {Global, Universal, DomainLocal},
	Local:       {Global, Universal, DomainLocal},
}

// CanHold reports whether a group of this scope may have a group of another among its members.
func (s Scope) CanHold(member Scope) bool { return slices.Contains(nestable[s], member) }

// AddMember puts member into a group.
func (s *SAM) AddMember(ctx context.Context, by *security.Token, group string, member security.Principal) error {
	return s.changeMember(ctx, group, member, func(tx store.Tx, group *Account, isMember bool) error {
		if isMember {
			return security.StatusMemberInGroup.Errorf("%s is already in %s", member, s.Principal(group))
		}
		return s.addMember(tx, by, group, member)
	})
}

func (s *SAM) addMember(tx store.Tx, by *security.Token, group *Account, member security.Principal) error {
	account, err := s.FindSID(tx, member.SID)
	if err != nil {
		return err
	}
	parent, _ := member.SID.Split()
	switch {
	case account == nil && (member.SID.IsZero() || parent == s.domain.SID || parent == security.Builtin):
		return security.StatusNoSuchMember.Errorf("%s has no account %s", s.domain.Name, member)
	case account == nil && group.Scope != Local && group.Scope != DomainLocal:
		return security.StatusInvalidMember.Errorf("the %s group %s holds only accounts of %s, and %s is not one",
			group.Scope, s.Principal(group), s.domain.Name, member)
	case account == nil && group.Scope == DomainLocal && security.WellKnownName(member.SID) != "":
		return security.StatusInvalidMember.Errorf("no ticket holds %s, so it would count for nothing in %s", member, s.Principal(group))
	case account != nil && account.Kind == Group && !group.Scope.CanHold(account.Scope):
		return security.StatusInvalidMember.Errorf("the %s group %s cannot hold the %s group %s",
			group.Scope, s.Principal(group), account.Scope, s.Principal(account))
	}
	if err := link(tx, group.SID, member.SID); err != nil {
		return err
	}
	return s.log(tx, by, eventsOf(group).MemberAdded, group, memberDetails(member))
}

// RemoveMember takes member out of a group.
func (s *SAM) RemoveMember(ctx context.Context, by *security.Token, group string, member security.Principal) error {
	return s.changeMember(ctx, group, member, func(tx store.Tx, group *Account, isMember bool) error {
		account, err := s.FindSID(tx, member.SID)
		switch {
		case err != nil:
			return err
		case !isMember:
			return security.StatusMemberNotInGroup.Errorf("%s is not in %s", member, s.Principal(group))
		case account != nil && account.PrimaryGroup == group.SID:
			return security.StatusMembersPrimaryGroup.Errorf("%s is the primary group of %s", s.Principal(group), member)
		case account != nil && account.rid() == security.RIDAdministrator && group.SID == security.Administrators:
			return security.StatusSpecialAccount.Errorf("%s stays in %s", member, s.Principal(group))
		}
		if err := unlink(tx, group.SID, member.SID); err != nil {
			return err
		}
		return s.log(tx, by, eventsOf(group).MemberRemoved, group, memberDetails(member))
	})
}

func memberDetails(member security.Principal) audit.Details {
	return audit.Details{"member_sid": member.SID.String(), "member_name": member.Name}
}

func (s *SAM) changeMember(ctx context.Context, ref string, member security.Principal, edit func(tx store.Tx, group *Account, isMember bool) error) error {
	return s.config.Store.Update(ctx, func(tx store.Tx) error {
		group, err := s.need(tx, ref, Group)
		if err != nil {
			return err
		}
		held, err := members.Get(tx, pairKey(group.SID, member.SID))
		if err != nil {
			return err
		}
		if held == nil { // so there is no membership to lose
			return edit(tx, group, false)
		}
		return s.keepAdministrator(tx, member, func() error { return edit(tx, group, true) })
	})
}

// AdmitDomain does what joining does to the built-in groups: Domain Admins go into
// Administrators, Domain Users into Users and Domain Guests into Guests.
func (s *SAM) AdmitDomain(tx store.Tx, by *security.Token, domain Domain) error {
	for _, pair := range []struct {
		group security.SID
		rid   uint32
		name  string
	}{
		{security.Administrators, security.RIDDomainAdmins, "Domain Admins"},
		{security.Users, security.RIDDomainUsers, "Domain Users"},
		{security.Guests, security.RIDDomainGuests, "Domain Guests"},
	} {
		group, err := accounts.Need(tx, pair.group.String())
		if err != nil {
			return err
		}
		member := security.Principal{SID: domain.SID.Child(pair.rid), Name: domain.Name + `\` + pair.name}
		if err := s.addMember(tx, by, group, member); err != nil {
			return err
		}
	}
	return nil
}

// Members lists a group's direct members.
func (s *SAM) Members(ctx context.Context, ref string, page store.Page) (store.Listing[security.SID], error) {
	return store.Read(ctx, s.config.Store, func(r store.Reader) (list store.Listing[security.SID], err error) {
		group, err := s.need(r, ref, Group)
		if err != nil {
			return list, err
		}
		err = members.Scan(r, pairPrefix(group.SID), page.After, func(key string, member *security.SID) (bool, error) {
			return list.Add(page, key, *member), nil
		})
		return list, err
	})
}
