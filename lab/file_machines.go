package lab

import (
	"slices"
	"strconv"
	"strings"

	"example.com/ntauth/internal/transport"
	"example.com/ntauth/lsa"
	"example.com/ntauth/sam"
	"example.com/ntauth/srm"
)

// Each type whose name ends in Spec holds what a lab file says about one thing. Its source field is the place in
// the file, for messages. A spec keeps account names in the type value, which has their lines, because they are
// looked up twice: once to check the file, and again when the lab is built and their SIDs are known.

type machineSpec struct {
	name         string
	source       value
	isController bool
	algorithm    srm.Algorithm
	// account holds the settings of the machine's account in the domain.
	account sam.Settings
	entry   entrySpec

	users   []userSpec
	groups  []groupSpec
	joins   []joinSpec
	rights  []rightSpec
	objects []objectSpec

	credentialProvider string
	// totpSecrets has a user as the key of each entry, and the user's secret as its value.
	totpSecrets []entry
}

// A rightSpec gives a privilege or a logon right to some accounts.
type rightSpec struct {
	right    string
	accounts []value
}

var algorithms = map[string]srm.Algorithm{"windows": srm.Windows, "textbook": srm.Textbook}

// machine returns nil if the lab has no such machine.
func (f *File) machine(name string) *machineSpec {
	if i := f.machineNames.index(name); i >= 0 {
		return f.machines[i]
	}
	return nil
}

// readMachineName reads the name of one of the lab's machines.
func (f *File) readMachineName(v value) string {
	if i := f.machineNames.read(v, "machine"); i >= 0 {
		return f.machines[i].name
	}
	return ""
}

// readMachines reads the machines and the domain's accounts.
// It collects the names of all the machines first, because accounts and machines refer to them.
func (f *File) readMachines(top *record) {
	f.readControllers(top)

	entries := top.get("machines").definitions("{WS1: {}, FS1: {objects: ...}}")
	specsOfEntry := make([][]*machineSpec, len(entries))
	taken := takenNames{}
	for i, e := range entries {
		specsOfEntry[i] = f.addMachines(e, taken)
	}
	for _, m := range f.machines {
		f.machineNames.add(m.source, m.name)
	}

	f.readAccounts(top, f.machines[0])
	for i, e := range entries {
		for _, m := range specsOfEntry[i] {
			e.record(func(r *record) { f.readMachine(r, m) })
		}
	}
}

// readControllers reads the "controllers" and "etcd" keys, and adds DC1, DC2 and so on to the lab's machines.
func (f *File) readControllers(top *record) {
	f.controllersSource = top.get("controllers")
	count := f.controllersSource.positive()
	if count > maxControllers {
		f.controllersSource.failf("a lab has at most %d controllers", maxControllers)
	}
	if f.controllersSource.given() && (count == 0 || count > maxControllers) {
		top.state.excuse("DC")
	}

	for _, item := range top.get("etcd").list() {
		address := item.text()
		_, err := transport.CheckAddress(strings.TrimPrefix(address, "http://"), false)
		if item.check(err) {
			f.etcdAddresses = append(f.etcdAddresses, address)
		}
	}

	f.controllerCount = int(min(max(count, 1), maxControllers))
	for i := range f.controllerCount {
		controller := &machineSpec{name: "DC" + strconv.Itoa(i+1), source: top.value, isController: true}
		f.machines = append(f.machines, controller)
	}
}

// controller returns nil if no controller has the name.
func (f *File) controller(name string) *machineSpec {
	for _, m := range f.machines[:f.controllerCount] {
		if strings.EqualFold(m.name, name) {
			return m
		}
	}
	return nil
}

// addMachines adds the workstations that an entry under "machines" makes, and returns their specs.
// For an entry that names a controller, it returns the spec that the controller already has.
func (f *File) addMachines(e entry, taken takenNames) []*machineSpec {
	var specs []*machineSpec
	names := f.expandCount(e, noOwner, maxMachines-len(f.machines), taken)
	for _, name := range names {
		controller := f.controller(name)
		if controller != nil && name != e.name {
			e.key.failf("the count of %s would make %s, which is the name of a controller", e.name, controller.name)
			e.discard()
			continue
		}
		if controller != nil {
			specs = append(specs, controller)
			continue
		}

		if f.domain.IsNamed(name) {
			e.key.failf("a machine cannot have the same name as its domain, %s", f.domain.Name)
			e.discard()
			continue
		}
		if !e.key.check(sam.Machine.CheckName(name)) {
			e.discard()
			continue
		}
		m := &machineSpec{name: strings.ToUpper(name), source: e.key}
		f.machines = append(f.machines, m)
		specs = append(specs, m)
	}
	return specs
}

func (f *File) readMachine(r *record, m *machineSpec) {
	objects := r.get("objects")
	r.allow(countKey)
	// A controller's accounts are the domain's, which are at the top level of the file.
	if !m.isController {
		f.readAccounts(r, m)
	}

	m.account, _ = f.readSettings(r, serviceKeys)
	checkServiceNames(r.get("services"))
	f.noteDelegation(r.get(delegateFromKey), m.name+"$")
	m.entry = f.readEntry(r, sam.Machine)
	m.algorithm = readEnum(r.get("algorithm"), algorithms)
	m.credentialProvider = readWord(r.get("credential_provider"), lsa.ProviderNames())
	m.totpSecrets = r.get("totp").entries("{alice: SECRET}")

	rights := r.get("rights")
	for _, e := range rights.entries("{SeBackupPrivilege: [alice]}") {
		right := readRight(rights, e)
		if right == "" {
			continue
		}
		accounts := f.accountList(m, e.value)
		m.rights = append(m.rights, rightSpec{right: right, accounts: accounts})
	}
	m.objects = f.readObjects(objects, m)
}

// readRight reads the key of an entry under "rights". It returns "" after recording a problem.
func readRight(rights value, e entry) string {
	isRight := func(name string) bool {
		return slices.ContainsFunc(lsa.RightNames(), func(right string) bool { return strings.EqualFold(right, name) })
	}
	if e.name == "objects" || strings.HasPrefix(e.name, "/") {
		e.key.failOncef(rights.origin, "rights: %.60q is not a right: paths go under the key objects, "+
			"which is level with rights", e.name)
		e.discard()
	}
	if !isRight(e.name) {
		items := e.list()
		if len(items) > 0 && isRight(items[0].node.Value) {
			e.key.failf("rights: the right comes first and then its accounts, as in %s: [%.60s]",
				items[0].node.Value, e.name)
		}
	}
	e.key.subject = "a right"
	return readWord(e.key, lsa.RightNames())
}
