package security

import (
	"math/bits"
	"strings"
)

// Privileges is a set of privileges, each at the bit of its Windows LUID.
type Privileges uint64

// The privileges that ntauth acts on. ParsePrivileges knows all of Windows'.
const (
	SeCreateToken        Privileges = 1 << 2
	SeAssignPrimaryToken Privileges = 1 << 3
	SeTcb                Privileges = 1 << 7
	SeSecurity           Privileges = 1 << 8
	SeTakeOwnership      Privileges = 1 << 9
	SeLoadDriver         Privileges = 1 << 10
	SeBackup             Privileges = 1 << 17
	SeRestore            Privileges = 1 << 18
	SeDebug              Privileges = 1 << 20
	SeChangeNotify       Privileges = 1 << 23
	SeImpersonate        Privileges = 1 << 29
	SeCreateGlobal       Privileges = 1 << 30
	SeRelabel            Privileges = 1 << 32

	// AllPrivileges is every privilege that Windows defines.
	AllPrivileges Privileges = 1<<len(privilegeNames) - 1<<2
)

var privilegeNames = [...]string{
	2: "CreateToken", "AssignPrimaryToken", "LockMemory", "IncreaseQuota", "MachineAccount", "Tcb",
	"Security", "TakeOwnership", "LoadDriver", "SystemProfile", "Systemtime", "ProfileSingleProcess",
	"IncreaseBasePriority", "CreatePagefile", "CreatePermanent", "Backup", "Restore", "Shutdown",
	"Debug", "Audit", "SystemEnvironment", "ChangeNotify", "RemoteShutdown", "Undock", "SyncAgent",
	"EnableDelegation", "ManageVolume", "Impersonate", "CreateGlobal", "TrustedCredManAccess",
	"Relabel", "IncreaseWorkingSet", "TimeZone", "CreateSymbolicLink", "DelegateSessionUserImpersonate",
}

var privilegesByName = func() map[string]Privileges {
	byName := make(map[string]Privileges)
	for luid, name := range AllPrivileges.Names() {
		byName[strings.ToLower(name)] = 1 << (luid + 2)
	}
	return byName
}()

// ParsePrivileges reads names such as SeBackupPrivilege, in any case.
func ParsePrivileges(names ...string) (Privileges, error) {
	var set Privileges
	for _, name := range names {
		privilege, ok := privilegesByName[strings.ToLower(name)]
		if !ok {
			return 0, StatusNoSuchPrivilege.Errorf("%.60q is not a privilege: expected a name such as SeBackupPrivilege", name)
		}
		set |= privilege
	}
	return set, nil
}

// Has reports whether every privilege of other is in p.
func (p Privileges) Has(other Privileges) bool { return p&other == other }

// Names lists the privileges in p, in the order of their LUIDs.
func (p Privileges) Names() []string {
	var names []string
	for rest := uint64(p & AllPrivileges); rest != 0; rest &= rest - 1 {
		names = append(names, "Se"+privilegeNames[bits.TrailingZeros64(rest)]+"Privilege")
	}
	return names
}

// String joins Names with commas.
func (p Privileges) String() string { return strings.Join(p.Names(), ", ") }
