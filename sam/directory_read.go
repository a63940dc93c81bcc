package sam

import (
	"bytes"
	"fmt"
	"slices"

	"example.com/ntauth/internal/base/casefold"
	"example.com/ntauth/internal/directory/dn"
	"example.com/ntauth/internal/directory/tree"
	"example.com/ntauth/internal/store"
	"example.com/ntauth/security"
)

// This file has the reads from which the LDAP front builds its entries. They are for a domain's SAM only.

// DirectoryServiceClass is the first part of the names of a controller's LDAP service.
const DirectoryServiceClass = "ldap"

// Tree returns the domain's containers and indexes, for reading. It is nil for a machine's local accounts.
func (s *SAM) Tree() *tree.Tree { return s.tree }

// ReadPolicy is like [SAM.Policy], within the caller's transaction.
func (s *SAM) ReadPolicy(r store.Reader) (*Policy, error) {
	shared, err := s.decodedPolicies.Get(r, onlyKey)
	if err != nil {
		return nil, err
	}
	if shared == nil {
		return nil, fmt.Errorf("%w: the policy is missing", store.ErrDamaged)
	}
	return new(*shared), nil
}

// PeekAccount returns the account that ref identifies, or nil if there is none. The result is shared, and must not
// be modified.
func (s *SAM) PeekAccount(r store.Reader, ref tree.Ref) (*Account, error) {
	if !ref.IsAccount() {
		return nil, nil
	}
	account, err := s.decodedAccounts.Get(r, string(ref))
	if account == nil || !account.isLockedOut() {
		return account, err
	}
	return s.FindSID(r, account.SID) // The lockout may have ended.
}

// Prefetch announces that some entries are about to be read, so that a remote store can fetch them together.
func (s *SAM) Prefetch(r store.Reader, refs []tree.Ref, withGroups bool) {
	store.PrefetchKeys(r, accounts, refs, func(ref tree.Ref) string { return string(ref) })
	if withGroups {
		store.PrefetchPrefixes(r, memberships, refs, func(ref tree.Ref) string { return string(ref) + " " })
	}
}

// RefOf returns the entry that a SID would have: an account, or the entry that stands for a foreign SID.
func (s *SAM) RefOf(sid security.SID) tree.Ref {
	if s.isForeign(sid) {
		return tree.Ref(s.tree.GUIDOf(sid))
	}
	return tree.Ref(sid.String())
}

// WithName returns at most limit accounts whose name is the given one, or starts with it if isPrefix is set.
func (s *SAM) WithName(r store.Reader, name string, isPrefix bool, limit int) ([]tree.Ref, error) {
	if len(name) > maxNameBytes || name == "" {
		return nil, nil
	}
	// A value in this table is a SID as a JSON string. A search does not have the time to decode it as one.
	refOf := func(stored []byte) tree.Ref { return tree.Ref(bytes.Trim(stored, `"`)) }
	if !isPrefix {
		stored, err := r.Get(string(names), casefold.Key(name))
		if stored == nil {
			return nil, err
		}
		return []tree.Ref{refOf(stored)}, nil
	}

	var refs []tree.Ref
	err := r.Scan(string(names), casefold.Key(name), "", func(_ string, stored []byte) (bool, error) {
		refs = append(refs, refOf(stored))
		return len(refs) < limit, nil
	})
	return refs, err
}

// NameOf returns the distinguished name of an entry, or nil if the entry has been deleted.
func (s *SAM) NameOf(r store.Reader, ref tree.Ref) (dn.DN, error) {
	if !ref.IsAccount() {
		container, err := s.tree.Container(r, string(ref))
		if container == nil {
			return nil, err
		}
		return s.tree.NameOf(r, container.GUID)
	}

	account, err := s.PeekAccount(r, ref)
	if account == nil {
		return nil, err
	}
	parent, err := s.tree.NameOf(r, account.Entry.Parent)
	return parent.Child(account.rdn()), err
}

// LinkNames returns the distinguished names for the stored values of a link. It leaves out the entries that have been
// deleted, so deleting an entry does not have to find the links to it. No later entry gets the same Ref.
func (s *SAM) LinkNames(r store.Reader, refs []string) ([]string, error) {
	store.PrefetchKeys(r, accounts, refs, func(ref string) string { return ref })

	var linked []string
	for _, ref := range refs {
		name, err := s.NameOf(r, tree.Ref(ref))
		if err != nil {
			return nil, err
		}
		if name != nil {
			linked = append(linked, name.String())
		}
	}
	return linked, nil
}

// ListedMembers returns a group's direct members, except those whose primary group it is. It skips the first few, and
// returns at most limit.
func (s *SAM) ListedMembers(r store.Reader, group security.SID, skip, limit int) ([]security.SID, error) {
	var listed []security.SID
	prefix := pairPrefix(group)
	err := r.Scan(string(listedMembers), prefix, "", func(key string, _ []byte) (bool, error) {
		if skip > 0 {
			skip--
			return true, nil
		}
		member, err := security.ParseSID(key[len(prefix):])
		listed = append(listed, member)
		return len(listed) < limit, err
	})
	return listed, err
}

// IsListedMember reports whether ListedMembers has a member.
func (s *SAM) IsListedMember(r store.Reader, group, member security.SID) (bool, error) {
	stored, err := r.Get(string(listedMembers), pairKey(group, member))
	return stored != nil, err
}

// ListedGroups returns the groups that have a SID as a direct member, except for its primary group, which may be zero.
func (s *SAM) ListedGroups(r store.Reader, member, primary security.SID) ([]security.SID, error) {
	groups, err := directGroups(r, member)
	return slices.DeleteFunc(groups, func(group security.SID) bool { return group == primary }), err
}
