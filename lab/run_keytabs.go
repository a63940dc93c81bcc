package lab

import (
	"context"
	"errors"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"github.com/hashicorp/go-hclog"

	"example.com/ntauth/internal/base/casefold"
	"example.com/ntauth/internal/server/machine"
	"example.com/ntauth/sam"
	"example.com/ntauth/security"
)

// A keytabKeeper keeps a keytab for each machine, each service account and each user whose entry asks for one.
//
// It never writes what a change reports. It takes its lock and then reads the account again, so the files end up
// right in whatever order the controllers report their changes.
type keytabKeeper struct {
	// requested holds the users that have "keytab: true".
	requested map[security.SID]bool
	logger    hclog.Logger

	mu    sync.Mutex
	files *keytabFiles
	// holders has the accounts that are due a keytab, as they were last read. One that has no key yet has no file.
	holders map[security.SID]keytabHolder
}

// A keytabHolder is what has to be remembered of an account, to tell what its next change affects.
type keytabHolder struct {
	// name is a machine's name without its final $.
	name      string
	isMachine bool
	services  []string
	fileName  string
}

// A keytabState is an account as it is now.
type keytabState struct {
	sid security.SID
	// holder is nil if the account is gone, or is not due a keytab.
	holder *keytabHolder
	// contents is nil if the account should have no file.
	contents []byte
}

// Keytab returns the path of the keytab that holds the keys of an account and of its services. The account is a
// machine, a user that has services, or a user that has "keytab: true" in the lab file.
//
// If a machine and a user have the same name, the name stands for the machine, and DOMAIN\name for the user.
// Any name that has no keytab is taken for that of a machine.
func (l *Lab) Keytab(name string) string {
	return filepath.Join(l.folder.keytabsDir(), l.keytabs.fileNameOf(name))
}

func (l *Lab) openKeytabs(ctx context.Context) error {
	files, err := openKeytabFiles(ctx, l.folder)
	if err != nil {
		return err
	}
	requested := map[security.SID]bool{}
	for _, sid := range l.manifest.KeytabUsers {
		requested[sid] = true
	}
	holders := map[security.SID]keytabHolder{}
	l.keytabs = &keytabKeeper{requested: requested, logger: l.logger, files: files, holders: holders}
	return nil
}

func (k *keytabKeeper) fileNameOf(ref string) string {
	k.mu.Lock()
	defer k.mu.Unlock()

	domain, name := sam.SplitName(ref)
	machineName := strings.TrimSuffix(name, "$")
	var userFile string
	var isMachine bool
	for _, holder := range k.holders {
		if holder.isMachine && strings.EqualFold(holder.name, machineName) {
			isMachine = true
		}
		if !holder.isMachine && casefold.Equal(holder.name, name) {
			userFile = holder.fileName
		}
	}
	if userFile != "" && (domain != "" || !isMachine) {
		return userFile
	}
	return machineKeytabName(machineName)
}

// writeAll makes the whole folder agree with the domain.
func (k *keytabKeeper) writeAll(ctx context.Context, controller machine.DomainServices) error {
	k.mu.Lock()
	defer k.mu.Unlock()

	sids, err := controller.SAM.ServiceAccounts(ctx)
	if err != nil {
		return err
	}
	sids = slices.AppendSeq(sids, maps.Keys(k.requested))
	states, err := k.readAll(ctx, controller, sids)
	if err != nil {
		return err
	}

	clear(k.holders)
	k.remember(states)
	return k.files.replaceAll(ctx, states)
}

// accountChanged is called after a change has been committed, and before its caller gets the reply.
func (k *keytabKeeper) accountChanged(controller machine.DomainServices, account *sam.Account) {
	k.mu.Lock()
	defer k.mu.Unlock()

	_, wasDue := k.holders[account.SID]
	if !wasDue && !k.isDue(controller, account) {
		return
	}
	// The change stands even if its caller has gone, or if the file cannot be written.
	if err := k.follow(context.Background(), controller, account.SID); err != nil {
		k.logger.Error("cannot update a keytab, so it is out of date until a machine starts or stops",
			"account", hclog.Quote(account.Name), "error", err)
	}
}

func (k *keytabKeeper) isDue(controller machine.DomainServices, account *sam.Account) bool {
	return k.requested[account.SID] || len(controller.SAM.ServicesOf(account)) > 0
}

// follow updates the keytab of an account, and those of any other accounts that its change affects.
func (k *keytabKeeper) follow(ctx context.Context, controller machine.DomainServices, sid security.SID) error {
	changed, err := k.read(ctx, controller, sid)
	if err != nil {
		return err
	}
	var after keytabHolder
	if changed.holder != nil {
		after = *changed.holder
	}
	sids, err := affectedBy(ctx, controller.SAM, k.holders[sid], after)
	if err != nil {
		return err
	}
	sids = slices.DeleteFunc(sids, func(other security.SID) bool { return other == sid })
	states, err := k.readAll(ctx, controller, sids)
	if err != nil {
		return err
	}

	states = append(states, changed)
	k.remember(states)
	return k.files.update(ctx, states)
}

// affectedBy returns the other accounts whose keytabs may have to change, when one account goes from before to after.
func affectedBy(ctx context.Context, db *sam.SAM, before, after keytabHolder) ([]security.SID, error) {
	// A machine's keytab has a name such as HTTP/ws1.corp.example only while no other account has registered it.
	sids, err := db.HostsOf(ctx, symmetricDifference(before.services, after.services))
	if err != nil {
		return nil, err
	}

	// A user's file gets a longer name for as long as a machine has the same name as that user.
	names := changedMachineNames(before, after)
	if len(names) == 0 {
		return sids, nil
	}
	namesakes, err := db.Lookup(ctx, names)
	for _, namesake := range namesakes {
		if !namesake.SID.IsZero() {
			sids = append(sids, namesake.SID)
		}
	}
	return sids, err
}

// changedMachineNames returns the names that a machine has gained or lost.
func changedMachineNames(before, after keytabHolder) []string {
	if before.name == after.name || (!before.isMachine && !after.isMachine) {
		return nil
	}
	return slices.DeleteFunc([]string{before.name, after.name}, func(name string) bool { return name == "" })
}

// symmetricDifference returns the names that are in one list but not in the other.
func symmetricDifference(a, b []string) []string {
	return slices.DeleteFunc(slices.Concat(a, b), func(name string) bool {
		return slices.Contains(a, name) && slices.Contains(b, name)
	})
}

func (k *keytabKeeper) remember(states []*keytabState) {
	for _, state := range states {
		delete(k.holders, state.sid)
		if state.holder != nil {
			k.holders[state.sid] = *state.holder
		}
	}
}

// readAll reads each of the accounts once.
func (k *keytabKeeper) readAll(
	ctx context.Context, controller machine.DomainServices, sids []security.SID,
) ([]*keytabState, error) {
	bySID := map[security.SID]*keytabState{}
	for _, sid := range sids {
		bySID[sid] = &keytabState{sid: sid}
	}
	states := slices.Collect(maps.Values(bySID))
	return states, inParallel(states, func(state *keytabState) error {
		current, err := k.read(ctx, controller, state.sid)
		if err == nil {
			*state = *current
		}
		return err
	})
}

func (k *keytabKeeper) read(
	ctx context.Context, controller machine.DomainServices, sid security.SID,
) (*keytabState, error) {
	state := &keytabState{sid: sid}
	account, err := controller.SAM.Get(ctx, sid.String())
	if errors.Is(err, security.StatusNoSuchUser) {
		return state, nil
	}
	if err != nil || !k.isDue(controller, account) {
		return state, err
	}
	state.holder, err = describeHolder(ctx, controller.SAM, account)
	if err != nil || account.KeyVersion == 0 {
		return state, err
	}

	keytab, err := controller.KDC.Keytab(ctx, sid.String())
	// The account may have been deleted since it was read. That change is reported next.
	if errors.Is(err, security.StatusNoSuchUser) || errors.Is(err, security.KDCServiceUnknown) {
		return state, nil
	}
	if err != nil {
		return nil, err
	}
	state.contents = keytab.File
	return state, nil
}

func describeHolder(ctx context.Context, db *sam.SAM, account *sam.Account) (*keytabHolder, error) {
	holder := &keytabHolder{name: account.Name, services: db.ServicesOf(account)}
	if account.Kind == sam.Machine {
		holder.isMachine = true
		holder.name = strings.TrimSuffix(account.Name, "$")
		holder.fileName = machineKeytabName(holder.name)
		return holder, nil
	}

	namesake, err := db.Get(ctx, account.Name+"$")
	if err != nil && !errors.Is(err, security.StatusNoSuchUser) {
		return nil, err
	}
	holder.fileName = userKeytabName(account.Name, err == nil && namesake.Kind == sam.Machine)
	return holder, nil
}
