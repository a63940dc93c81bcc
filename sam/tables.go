package sam

import (
	"example.com/ntauth/internal/keys"
	"example.com/ntauth/internal/store"
	"example.com/ntauth/security"
)

// This file declares the tables in which the SAM is stored, and has the writes
// that keep an account, its indexes and its memberships consistent.

// Each of these tables has one record, under onlyKey.
const (
	domains  store.Table[Domain] = "sam.domain"
	policies store.Table[Policy] = "sam.policy"
	nextRIDs store.Table[uint32] = "sam.next_rid"

	onlyKey = "current"
)

// These tables are keyed by an account's SID.
const (
	accounts store.Table[Account] = "sam.accounts"
	// credentials lists each account's current and earlier secrets, newest first.
	credentials keys.Vault[[]credential] = "sam.credentials"
)

// These tables map a case-folded name to an account's SID. They are written through an index.
const (
	names    store.Table[security.SID] = "sam.names"
	services store.Table[security.SID] = "sam.services"
)

// Every membership is in both of these tables, so that it can be found from either side.
const (
	// members maps pairKey(group, member) to the member.
	members store.Table[security.SID] = "sam.members"
	// memberships maps pairKey(member, group) to the group.
	memberships store.Table[security.SID] = "sam.memberships"
)

// listedMembers is like members, but has only the memberships that the directory shows, which leaves out each
// account's primary group. Reading Domain Users therefore does not have to read every user. Only a controller has it.
const listedMembers store.Table[security.SID] = "sam.listed_members"

// save stores an account whose names, services and attributes have not changed.
func save(tx store.Tx, account *Account) error {
	return accounts.Put(tx, account.SID.String(), *account)
}

// saveChanged is like save, for a change that the directory's clients should notice.
func (s *SAM) saveChanged(tx store.Tx, account *Account) error {
	if s.isController() {
		if err := s.tree.MarkChanged(tx, &account.Entry); err != nil {
			return err
		}
	}
	return save(tx, account)
}

// checkAndInsert is like insert, but first checks the names that the account is
// gaining. before is the account as it was stored, or the zero Account for a new one.
func (s *SAM) checkAndInsert(tx store.Tx, account, before *Account) error {
	if err := s.checkNewNames(tx, account, before); err != nil {
		return err
	}
	return s.insert(tx, account)
}

// insert stores an account that is not in the indexes, adds it to them, and puts
// it in its primary group. It refuses a name that is taken, but not one that looks
// like another, so it is called directly only for names that no user has chosen.
func (s *SAM) insert(tx store.Tx, account *Account) error {
	if err := s.checkNameIsFree(tx, account.Name); err != nil {
		return err
	}
	if err := s.indexServices(tx, account); err != nil {
		return err
	}
	if !account.PrimaryGroup.IsZero() {
		if err := putMembership(tx, account.PrimaryGroup, account.SID); err != nil {
			return err
		}
	}
	if err := nameIndex.put(tx, account.Name, account.SID); err != nil {
		return err
	}
	if err := s.indexEntry(tx, account); err != nil {
		return err
	}
	s.announce(tx, account)
	return s.saveChanged(tx, account)
}

func (s *SAM) checkNameIsFree(r store.Reader, name string) error {
	holder, err := s.findIn(r, names, name)
	if err != nil || holder == nil {
		return err
	}
	status := security.StatusUserExists
	if holder.Kind == Group {
		status = security.StatusGroupExists
	}
	return status.Errorf("the %s %s already has that name", holder.Kind, s.Principal(holder))
}

// indexServices adds an account's services to their index, unless another account runs one of them.
func (s *SAM) indexServices(tx store.Tx, account *Account) error {
	for _, service := range s.ServicesOf(account) {
		holder, err := s.findIn(tx, services, service)
		if err != nil {
			return err
		}
		if holder != nil && holder.SID != account.SID {
			return security.StatusObjectNameCollision.Errorf(
				"the service %s already runs under %s", service, s.Principal(holder))
		}
		if err := serviceIndex.put(tx, service, account.SID); err != nil {
			return err
		}
	}
	return nil
}

// unindex takes an account's names, services and attributes out of the indexes.
func (s *SAM) unindex(tx store.Tx, account *Account) error {
	for _, service := range s.ServicesOf(account) {
		if err := serviceIndex.delete(tx, service); err != nil {
			return err
		}
	}
	if s.isController() {
		if err := s.tree.Unindex(tx, account.listing()); err != nil {
			return err
		}
	}
	return nameIndex.delete(tx, account.Name)
}

// pairKey returns a key of the table members or memberships.
func pairKey(first, second security.SID) string { return first.String() + " " + second.String() }

// pairPrefix returns what all the keys with this first SID start with.
func pairPrefix(first security.SID) string { return pairKey(first, security.SID{}) }

func putMembership(tx store.Tx, group, member security.SID) error {
	if err := members.Put(tx, pairKey(group, member), member); err != nil {
		return err
	}
	return memberships.Put(tx, pairKey(member, group), group)
}

// putListedMembership is putMembership for a group that is not the member's primary one.
func (s *SAM) putListedMembership(tx store.Tx, group, member security.SID) error {
	if err := putMembership(tx, group, member); err != nil {
		return err
	}
	return s.listMember(tx, group, member)
}

// listMember makes the directory show a membership.
func (s *SAM) listMember(tx store.Tx, group, member security.SID) error {
	if !s.isController() {
		return nil
	}
	if s.isForeign(member) {
		if err := s.tree.AddForeign(tx, member); err != nil {
			return err
		}
	}
	return listedMembers.Put(tx, pairKey(group, member), member)
}

// isForeign reports whether a SID cannot be that of an account in this SAM.
func (s *SAM) isForeign(sid security.SID) bool {
	parent, _ := sid.Split()
	return parent != s.domain.SID && parent != security.Builtin
}

func deleteMembership(tx store.Tx, group, member security.SID) error {
	if err := listedMembers.Delete(tx, pairKey(group, member)); err != nil {
		return err
	}
	if err := members.Delete(tx, pairKey(group, member)); err != nil {
		return err
	}
	return memberships.Delete(tx, pairKey(member, group))
}

// deleteAllMemberships takes sid out of every group and, if it is a group, removes its members.
func deleteAllMemberships(tx store.Tx, sid security.SID) error {
	groups, err := directGroups(tx, sid)
	if err != nil {
		return err
	}
	for _, group := range groups {
		if err := deleteMembership(tx, group, sid); err != nil {
			return err
		}
	}

	ownMembers, err := directMembers(tx, sid)
	if err != nil {
		return err
	}
	for _, member := range ownMembers {
		if err := deleteMembership(tx, sid, member); err != nil {
			return err
		}
	}
	return nil
}

func directGroups(r store.Reader, member security.SID) ([]security.SID, error) {
	return pairedWith(r, memberships, member)
}

func directMembers(r store.Reader, group security.SID) ([]security.SID, error) {
	return pairedWith(r, members, group)
}

// pairedWith lists the second SID of every key in the table whose first SID is first.
func pairedWith(r store.Reader, table store.Table[security.SID], first security.SID) ([]security.SID, error) {
	var seconds []security.SID
	prefix := pairPrefix(first)
	err := r.Scan(string(table), prefix, "", func(key string, _ []byte) (bool, error) {
		second, err := security.ParseSID(key[len(prefix):])
		if err != nil {
			return false, err
		}
		seconds = append(seconds, second)
		return true, nil
	})
	return seconds, err
}
