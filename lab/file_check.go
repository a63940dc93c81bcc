package lab

import (
	"example.com/ntauth/internal/base/casefold"
	"example.com/ntauth/sam"
)

// firstPlaceholderRID keeps the placeholder SIDs apart from those of the built-in accounts.
const firstPlaceholderRID = 1000

// checkAccountNames looks up every account name that the file uses outside its steps.
// It returns the directory that it filled for this, in which the file's accounts have placeholder SIDs.
func (f *File) checkAccountNames() *directory {
	d := newDirectory()
	for _, m := range f.machines {
		domain := f.domain
		if !m.isController {
			domain, _ = sam.NewLocalDomain(m.name) // The name has been checked.
		}
		local := d.addMachine(m, domain)
		if m == f.machines[0] {
			f.releaseWellKnownNames(local)
		}
		d.declareAccounts(local, m)
	}
	f.joinGroups(d)
	f.chooseWellKnownScopes(d)
	for _, target := range f.linkTargets {
		d.readAccount(firstController, target)
	}
	f.checkDelegations(d)

	previousFailed := false
	for i, m := range f.machines {
		// The machines of an entry with a count would all repeat the problems of the first.
		sameEntry := !m.isController && m.source.node == f.machines[i-1].source.node
		if sameEntry && previousFailed {
			continue
		}

		state := m.source.state
		faultsBefore := state.faults
		d.checkReferences(m)
		previousFailed = state.faults > faultsBefore
	}
	return d
}

// declareAccounts adds a machine's account to the domain. It adds the machine's users and groups to local.
func (d *directory) declareAccounts(local *accountDomain, m *machineSpec) {
	d.declare(d.domain, m.source, m.name+"$", sam.Machine)

	for _, user := range m.users {
		declared := d.declare(local, user.source, user.Name, sam.User)
		declared.password = user.Password
		declared.isListed = true
	}

	for i := range m.groups {
		group := &m.groups[i]
		group.name = d.withoutOwnDomain(m.name, group.name)
		if !group.source.check(sam.Group.CheckName(group.name)) {
			group.source.discard()
			continue
		}
		d.declare(local, group.source, group.name, sam.Group)
	}
}

// withoutOwnDomain drops the domain part from a name if the rest names the same account of the machine.
// This lets a file name a built-in group in full, as in BUILTIN\Administrators.
func (d *directory) withoutOwnDomain(machine, name string) string {
	_, bare := sam.SplitName(name)
	byFullName := d.find(machine, name)
	byBareName := d.byMachine[machine].lookup(bare)
	if byFullName != nil && byBareName != nil && byFullName.SID == byBareName.SID {
		return bare
	}
	return name
}

// declare adds an account under a placeholder SID, or returns the existing account of that name.
func (d *directory) declare(to *accountDomain, source value, name string, kind sam.Kind) *account {
	if existing := to.lookup(name); existing != nil {
		if existing.kind != kind {
			source.failf("%s cannot be a %s: it is already a %s", existing.Name, kind, existing.kind)
			source.discard()
		}
		return existing
	}

	if other := to.bySkeleton[casefold.Skeleton(casefold.Key(name))]; other != nil {
		source.failf("%.80q cannot name a %s: it looks like the name of %s", name, kind, other.Name)
	}
	rid := uint32(firstPlaceholderRID + len(to.byKey))
	return d.add(to, &sam.Account{SID: to.SID.Child(rid), Name: name, Kind: kind})
}

// checkReferences looks up the accounts that a machine's groups, rights, TOTP secrets and objects name.
func (d *directory) checkReferences(m *machineSpec) {
	// A machine knows the domain's accounts and its own, but not those of other machines.
	visible := &directory{
		domain:    d.domain,
		byMachine: map[string]*accountDomain{m.name: d.byMachine[m.name]},
	}

	for _, group := range m.groups {
		for _, member := range group.members {
			visible.readAccount(m.name, member)
		}
	}
	for _, right := range m.rights {
		for _, holder := range right.accounts {
			visible.readAccount(m.name, holder)
		}
	}
	for _, secret := range m.totpSecrets {
		visible.readAccount(m.name, secret.key)
		secret.isSecret = true
		secret.text() // This records a problem if the secret is not text.
	}
	for _, object := range m.objects {
		visible.checkObjectDescriptor(m.name, object)
	}
}
