package security_test

import (
	"testing"

	"example.com/ntauth/security"
)

func TestPrivileges(t *testing.T) {
	for name, want := range map[string]security.Privileges{
		"AssignPrimaryToken": security.SeAssignPrimaryToken, "Tcb": security.SeTcb, "Security": security.SeSecurity,
		"TakeOwnership": security.SeTakeOwnership, "Backup": security.SeBackup, "Restore": security.SeRestore,
		"Debug": security.SeDebug, "ChangeNotify": security.SeChangeNotify, "Impersonate": security.SeImpersonate,
		"CreateGlobal": security.SeCreateGlobal, "Relabel": security.SeRelabel,
	} {
		if got, err := security.ParsePrivileges("se" + name + "PRIVILEGE"); err != nil || got != want || got.String() != "Se"+name+"Privilege" {
			t.Errorf("%s: got %s, %v", name, got, err)
		}
	}
	names := security.AllPrivileges.Names()
	if all, err := security.ParsePrivileges(names...); err != nil || all != security.AllPrivileges || len(names) != 35 {
		t.Errorf("%d names read back as %s, %v", len(names), all, err)
	}
	if both := security.SeBackup | security.SeRestore; !both.Has(security.SeBackup) || security.SeBackup.Has(both) {
		t.Error("Has does not ask for every privilege")
	}
	for _, name := range []string{"", "SePrivilege", "Backup"} {
		_, err := security.ParsePrivileges(name)
		wantRefusal(t, err, security.StatusNoSuchPrivilege, "is not a privilege")
	}
}
