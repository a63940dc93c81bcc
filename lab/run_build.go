package lab

import (
	"context"
	"errors"

	"github.com/hashicorp/go-hclog"

	"example.com/ntauth/internal/base/privatefile"
	"example.com/ntauth/internal/keys"
	"example.com/ntauth/internal/roles"
	"example.com/ntauth/internal/server/machine"
	"example.com/ntauth/internal/server/rpc"
	"example.com/ntauth/lsa"
	"example.com/ntauth/security"
)

// A builder makes the databases of a new lab's machines from its file.
// No machine is listening yet, so it calls their services directly, as SYSTEM.
type builder struct {
	*File
	config func(machine string) machine.Config
	// accounts collects the accounts as they are made, with their real SIDs.
	accounts *directory
	// tenant is empty unless the domain is to be stored in etcd.
	tenant string

	// done counts the users and machines that have been made.
	done     int
	progress func(done, total int)
}

func (b *builder) addProgress(made int) {
	b.done += made
	if b.progress != nil {
		b.progress(b.done, len(b.machines)+b.userCount)
	}
}

// isRefusal reports whether a service refused a request, as opposed to failing for a reason such as a full disk.
func isRefusal(err error) bool {
	_, ok := errors.AsType[*security.Error](err)
	return ok
}

// asProblem turns a refusal into a Problem at the line that asked for what was refused.
// It returns any other error, or nil, unchanged.
func (b *builder) asProblem(source value, err error) error {
	if !isRefusal(err) {
		return err
	}
	return b.joinProblems(Problem{Line: source.line, Message: security.MessageOf(err)})
}

// warn logs a warning about a line of the file.
func (b *builder) warn(m *machineSpec, source value, message string) {
	b.config(m.name).Logger.Warn(message, "file", hclog.Quote(b.name), "line", source.line)
}

// build makes every machine. A domain that is to be stored in etcd is built in the first controller's database
// like any other, and moves to etcd when that controller starts.
func (b *builder) build(ctx context.Context) error {
	if b.controllerCount > 1 && b.tenant == "" {
		return b.joinProblems(Problem{
			Line:    b.controllersSource.line,
			Message: "several controllers need an etcd to share: give its address under the key etcd, or with --etcd",
		})
	}

	dc := b.machines[0]
	identity := machine.Identity{Name: dc.name, Domain: b.domain.DNSName, Algorithm: dc.algorithm, SID: b.domainSID}
	if b.tenant != "" {
		identity.Tenant = b.tenant
		identity.Moving = machine.ToEtcd
	}
	return machine.Create(ctx, b.config(dc.name), identity, func(controller *rpc.Services) error {
		return b.buildDomain(ctx, controller)
	})
}

// buildDomain fills the first controller's database. It makes the other machines while that database is still being
// created, so that each of them can join the domain without a network.
func (b *builder) buildDomain(ctx context.Context, controller *rpc.Services) error {
	dc := b.machines[0]
	if err := b.makeAccounts(ctx, controller.SAM, dc); err != nil {
		return err
	}
	if err := b.makeMachineAccounts(ctx, controller.SAM); err != nil {
		return err
	}
	if err := b.makeLinks(ctx, controller.SAM); err != nil {
		return err
	}
	if err := b.makeDelegations(ctx, controller.SAM); err != nil {
		return err
	}
	if err := b.makeLabels(ctx, controller); err != nil {
		return err
	}
	if err := b.makeRoles(ctx, controller); err != nil {
		return err
	}

	for _, m := range b.machines[1:] {
		makeMachine := b.makeWorkstation
		if m.isController {
			makeMachine = b.makePeerController
		}
		if err := makeMachine(ctx, controller, m); err != nil {
			return err
		}
	}
	return b.finishMachine(ctx, controller, dc)
}

func (b *builder) makeLabels(ctx context.Context, controller *rpc.Services) error {
	for _, label := range b.labels {
		if err := controller.Labels.Create(ctx, lsa.System(), label); err != nil {
			return err
		}
	}
	return nil
}

// makeRoles creates the roles and their exclusions, and assigns the domain's users their roles.
func (b *builder) makeRoles(ctx context.Context, controller *rpc.Services) error {
	system := roles.Caller{Token: lsa.System(), Administrator: true}
	for _, role := range b.roles {
		if _, err := controller.Roles.Create(ctx, system, role.Role); err != nil {
			return b.asProblem(role.source, err)
		}
	}

	for _, exclusion := range b.exclusions {
		err := controller.Roles.CreateExclusion(ctx, system, exclusion.Exclusion)
		alreadyExists := security.StatusOf(err) == security.StatusObjectNameCollision
		if err != nil && !alreadyExists {
			return b.asProblem(exclusion.source, err)
		}
	}

	for _, user := range b.machines[0].users {
		for _, role := range user.roles {
			if err := controller.Roles.Assign(ctx, system, user.Name, role); err != nil {
				return b.asProblem(user.source, err)
			}
		}
	}
	return nil
}

func (b *builder) makeWorkstation(ctx context.Context, controller *rpc.Services, m *machineSpec) error {
	identity := machine.Identity{Name: m.name, Algorithm: m.algorithm, SID: b.machineSID(m.name)}
	return machine.Create(ctx, b.config(m.name), identity, func(member *rpc.Services) error {
		if err := machine.JoinOffline(ctx, controller, member); err != nil {
			return err
		}
		if err := b.makeAccounts(ctx, member.SAM, m); err != nil {
			return err
		}
		return b.finishMachine(ctx, member, m)
	})
}

// makePeerController makes a controller other than the first. The new controller gets a copy of the first
// controller's master key. During the build it uses the first controller's store, because the domain is not in etcd
// yet.
func (b *builder) makePeerController(ctx context.Context, first *rpc.Services, m *machineSpec) error {
	config := b.config(m.name)
	masterKey, err := keys.ReadMaster(b.config(firstController).MasterKeyFile())
	if err != nil {
		return err
	}
	if err := privatefile.MakeDataDir(config.Dir); err != nil {
		return err
	}
	if err := keys.StoreMaster(config.MasterKeyFile(), masterKey); err != nil {
		return err
	}

	b.accounts.addMachine(m, first.SAM.Domain())
	identity := machine.Identity{Name: m.name, Algorithm: m.algorithm, Tenant: b.tenant}
	return machine.CreatePeer(ctx, config, identity, first.Store, func(peer *rpc.Services) error {
		return b.finishMachine(ctx, peer, m)
	})
}

// finishMachine adds the parts of a machine that refer to accounts, so it runs after those have been made.
func (b *builder) finishMachine(ctx context.Context, services *rpc.Services, m *machineSpec) error {
	if err := b.addMembers(ctx, services.SAM, m); err != nil {
		return err
	}
	if err := b.grantRights(ctx, services.LSA, m); err != nil {
		return err
	}
	if err := b.configureConsole(ctx, services.LSA, m); err != nil {
		return err
	}

	defer b.addProgress(1)
	return b.makeObjects(ctx, services.Monitor, m)
}

func (b *builder) grantRights(ctx context.Context, authority *lsa.LSA, m *machineSpec) error {
	for _, right := range m.rights {
		for _, name := range right.accounts {
			holder := b.accounts.readAccount(m.name, name)
			if err := authority.SetRight(ctx, lsa.System(), holder.Principal, right.right, true); err != nil {
				return b.asProblem(name, err)
			}
		}
	}
	return nil
}

// configureConsole enrols the users' TOTP secrets and sets the credential provider.
func (b *builder) configureConsole(ctx context.Context, authority *lsa.LSA, m *machineSpec) error {
	for _, secret := range m.totpSecrets {
		user := b.accounts.readAccount(m.name, secret.key)
		if _, err := authority.EnrolTOTP(ctx, lsa.System(), user.Principal, secret.text()); err != nil {
			return b.asProblem(secret.value, err)
		}
	}

	if m.credentialProvider == "" {
		return nil
	}
	return authority.SetProvider(ctx, lsa.System(), m.credentialProvider)
}
