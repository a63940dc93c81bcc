package lab

import (
	"context"
	"errors"
	"slices"

	"example.com/ntauth/internal/base/casefold"
	"example.com/ntauth/internal/keys"
	"example.com/ntauth/internal/server/machine"
	"example.com/ntauth/lsa"
	"example.com/ntauth/sam"
	"example.com/ntauth/security"
)

// usersPerBatch is how many users are created in one call, between two reports of progress.
const usersPerBatch = 32

// makeAccounts sets a machine's password policy, and creates its users and its groups. The groups stay empty for now.
func (b *builder) makeAccounts(ctx context.Context, db *sam.SAM, m *machineSpec) error {
	local := b.accounts.addMachine(m, db.Domain())
	if m.isController {
		if err := b.adaptWellKnownGroups(ctx, db); err != nil {
			return err
		}
		if err := b.makeUnits(ctx, db); err != nil {
			return err
		}
	}
	if b.policy != sam.DefaultPolicy() {
		if err := db.SetPolicy(ctx, lsa.System(), b.policy); err != nil {
			return err
		}
	}

	for batch := range slices.Chunk(m.users, usersPerBatch) {
		if err := b.makeUsers(ctx, db, local, batch); err != nil {
			return err
		}
		b.addProgress(len(batch))
	}

	for _, group := range m.groups {
		if err := b.makeGroup(ctx, db, local, group); err != nil {
			return b.asProblem(group.source, err)
		}
	}
	return nil
}

// makeGroup creates a group without its members. A built-in group is updated instead.
func (b *builder) makeGroup(ctx context.Context, db *sam.SAM, local *accountDomain, group groupSpec) error {
	draft := group.entry.draft(group.name, sam.Settings{})
	draft.Scope = group.scope
	draft.Distribution = group.isDistribution
	if local.lookup(group.name) != nil {
		if group.isDistribution {
			return security.StatusSpecialAccount.Errorf(
				"%s is built in, so it cannot be a distribution group", group.name)
		}
		return updateBuiltinEntry(ctx, db, group.name, group.entry)
	}

	made, err := db.CreateAccount(ctx, lsa.System(), sam.NewAccount{Kind: sam.Group, Draft: draft})
	if err != nil {
		return err
	}
	b.accounts.add(local, made)
	return nil
}

// adaptWellKnownGroups gives a new domain's well-known groups the names and scopes that file_wellknown.go chose.
func (b *builder) adaptWellKnownGroups(ctx context.Context, db *sam.SAM) error {
	dc := b.machines[0]
	for _, group := range db.Domain().AdaptableGroups() {
		if slices.Contains(b.renamedGroups, group.Name) {
			renamed, err := db.ReleaseName(ctx, group.SID)
			if err != nil {
				return err
			}
			delete(b.accounts.domain.byKey, casefold.Key(group.Name))
			b.accounts.add(b.accounts.domain, renamed)
			continue
		}

		spec := dc.groupNamed(group.Name)
		if spec == nil || group.Scope == sam.Local || spec.scope == group.Scope {
			continue
		}
		if _, err := db.SetScope(ctx, group.SID, spec.scope); err != nil {
			return b.asProblem(spec.source, err)
		}
		if group.Name == protectedUsers {
			b.warn(dc, spec.source, "Protected Users gives full protection only as a global group; "+
				"to keep it global, put only users and global groups in it")
		}
	}
	return nil
}

// makeUsers creates a batch of users. A built-in user, such as Administrator, is updated instead.
func (b *builder) makeUsers(ctx context.Context, db *sam.SAM, local *accountDomain, batch []userSpec) error {
	var newUsers []sam.NewAccount
	var sources []value
	for _, user := range batch {
		if local.lookup(user.Name) == nil {
			draft := user.entry.draft(user.Name, user.Settings)
			newUsers = append(newUsers, sam.NewAccount{Kind: sam.User, Draft: draft, Password: &user.Password})
			sources = append(sources, user.source)
			continue
		}
		if err := machine.SetUpBuiltinUser(ctx, db, user.NewUser); err != nil {
			return b.asProblem(user.source, err)
		}
		if err := updateBuiltinEntry(ctx, db, user.Name, user.entry); err != nil {
			return b.asProblem(user.source, err)
		}
	}

	made, err := db.CreateAccounts(ctx, lsa.System(), newUsers...)
	if refused, ok := errors.AsType[*sam.UserError](err); ok {
		return b.asProblem(sources[refused.Index], err)
	}
	for _, user := range made {
		b.accounts.add(local, user)
	}
	return err
}

// makeMachineAccounts gives every machine its account in the domain.
func (b *builder) makeMachineAccounts(ctx context.Context, db *sam.SAM) error {
	for _, m := range b.machines {
		made, err := makeMachineAccount(ctx, db, m)
		if err != nil {
			return b.asProblem(m.source, err)
		}
		b.accounts.add(b.accounts.domain, made)
	}
	return nil
}

func makeMachineAccount(ctx context.Context, db *sam.SAM, m *machineSpec) (*sam.Account, error) {
	if !m.isController {
		draft := m.entry.draft(m.name, m.account)
		return db.CreateAccount(ctx, lsa.System(), sam.NewAccount{Kind: sam.Machine, Draft: draft})
	}

	// The first controller has an account already. For any other controller, setting a key creates the account. The
	// key is temporary: that controller replaces it when it is made.
	if m.name != firstController {
		key := sam.MachineKey{Machine: m.name, Secret: keys.Random(), Controller: true}
		if _, err := db.SetMachineKey(ctx, lsa.System(), key); err != nil {
			return nil, err
		}
	}
	account, err := db.Update(ctx, lsa.System(), m.name+"$", func(sam.Settings) (sam.Settings, error) {
		return m.account, nil
	})
	if err != nil {
		return nil, err
	}
	return account, updateBuiltinEntry(ctx, db, account.Name, m.entry)
}

// makeDelegations sets delegate_from, once every account of the domain exists.
func (b *builder) makeDelegations(ctx context.Context, db *sam.SAM) error {
	for _, spec := range b.delegations {
		if len(spec.delegators) == 0 {
			continue
		}
		edit := func(settings sam.Settings) (sam.Settings, error) {
			settings.DelegateFrom = spec.delegators
			return settings, nil
		}
		for _, name := range spec.accounts {
			if _, err := db.Update(ctx, lsa.System(), name, edit); err != nil {
				return b.asProblem(spec.source, err)
			}
		}
	}
	return nil
}

func (b *builder) addMembers(ctx context.Context, db *sam.SAM, m *machineSpec) error {
	for _, group := range m.groups {
		for _, name := range group.members {
			member := b.accounts.readAccount(m.name, name)
			err := db.AddMember(ctx, lsa.System(), group.name, member.Principal)
			if err != nil && !errors.Is(err, security.StatusMemberInGroup) {
				return b.asProblem(name, err)
			}
		}
	}
	return nil
}
