package lab_test

import (
	"strings"
	"testing"

	"example.com/ntauth/lab"
)

func TestEveryKindOfExpectationCanFail(t *testing.T) {
	t.Parallel()
	const duplicate = "duplicate: {by: ann, level: impersonation}, result: "
	tests := []struct{ step, actual string }{
		{step: "logon: {user: ann, at: WS1}, expect: LOGON_FAILURE", actual: "SUCCESS"},
		{step: "logon: {user: ann, at: WS1, password: wrong, as: lost}", actual: "LOGON_FAILURE"},
		{step: "logoff: lost", actual: "not run"},
		{step: duplicate + "{user: Administrator}", actual: `user: CORP\ann`},
		{step: duplicate + "{type: primary}", actual: "type: impersonation"},
		{step: duplicate + "{level: delegation}", actual: "level: impersonation"},
		{step: duplicate + "{in: [Administrators]}", actual: "Administrators: not in the token"},
		{step: duplicate + "{not_in: [Staff]}", actual: "Staff: in the token"},
		{step: duplicate + "{tickets: [krbtgt/CORP.EXAMPLE]}", actual: "host/ws1.corp.example"},
		{step: duplicate + "{deny_only: [Staff]}", actual: "deny_only: []"},
		{step: duplicate + "{restricted_to: [Staff]}", actual: "restricted_to: []"},
		{step: duplicate + "{write_restricted: true}", actual: "write_restricted: false"},
		{step: duplicate + "{integrity: low}", actual: "integrity: Medium"},
		{step: duplicate + "{privileges: []}", actual: "SeChangeNotifyPrivilege"},
		{step: duplicate + "{enabled: [SeTcbPrivilege]}", actual: "SeTcbPrivilege: not_held"},
		{step: duplicate + "{not_held: [SeChangeNotifyPrivilege]}", actual: "SeChangeNotifyPrivilege: enabled"},
		{step: duplicate + "{owner: Staff}", actual: `owner: CORP\ann`},
		{step: duplicate + "{primary_group: Staff}", actual: `primary_group: CORP\Domain Users`},
		{step: duplicate + "{default_dacl: ''}", actual: `;;;CORP\ann)`},
		{step: "access: {by: ann, path: /home/, want: maximum}, result: {granted: 0x1}", actual: "granted: 0x1f01ff"},
		{
			step:   "access: {by: ann, path: /closed, want: read}, expect: ACCESS_DENIED, result: {because: integrity}",
			actual: "because: dacl",
		},
		{step: "create: {by: ann, path: /home/a}, result: {owner: Staff}", actual: `owner: CORP\ann`},
		{step: "create: {by: ann, path: /home/b}, result: {dacl: '(A;;FA;;;ann)'}", actual: `(A;ID;FA;;;CORP\ann)`},
		{step: "audit: {at: WS1, event: 4625, user: ann}, result: {count: 2}", actual: "count: 1"},
		{step: "console: WS1, result: {state: locked}", actual: "state: signed_out"},
	}
	text := smallLab
	for _, test := range tests {
		text += "  - {" + test.step + "}\n"
	}

	results := play(t, mustParse(t, text), lab.Options{})
	results = results[1:] // The first step is smallLab's own.

	const firstLine = 8
	for i, test := range tests {
		r := results[i]
		if r.Passed || r.Line != firstLine+i || !strings.Contains(r.Actual, test.actual) || r.Why == "" {
			t.Errorf("%s: got %+v, want %s", test.step, r, test.actual)
		}
	}
}

func TestTheVerbsOfLabelsAndRolesBeyondTheExamples(t *testing.T) {
	t.Parallel()
	checkStepsPass(t, mustParse(t, `domain: corp.example
labels: [low, high]
roles: {A: {}, B: {}}
users: {ann: {password: Correct-Horse-1, roles: [A, RoleDispatcher]}}
groups: {Domain Admins: {members: [ann]}}
machines: {DC1: {objects: {/vault/: {label: high}}}}
steps:
  - logon: {user: ann, at: DC1, as: ann}
  - activate: {by: ann, roles: [A, RoleDispatcher], for: 1h}
  - update_user: {by: ann, user: ann, clearance: high, roles: [B, RoleDispatcher]}
  - {deactivate: {by: ann, roles: [A]}, expect: ROLE_NOT_ASSIGNED}
  - deactivate: {by: ann}
  - {unassign: {by: ann, user: ann, role: B}, expect: ACCESS_DENIED}
  - logon: {user: ann, at: DC1, as: cleared}
  - {level: cleared, result: {label: low}}
  - {create: {by: cleared, path: /vault/new}, result: {label: high}}
  - {level: cleared, result: {label: high}}
`))
}

func TestAFailedStepCallsTheLowestLabelByItsName(t *testing.T) {
	t.Parallel()
	results := play(t, mustParse(t, `domain: corp.example
labels: [low, high]
users: {ann: {password: Correct-Horse-1}}
machines: {WS1: {objects: {/home/: {sddl: 'D:P(A;OI;FA;;;ann)'}}}}
steps:
  - logon: {user: ann, at: WS1, as: ann}
  - {level: ann, result: {label: high}}
  - {create: {by: ann, path: /home/new}, result: {label: high}}
`), lab.Options{})
	for _, result := range results[1:] {
		if !strings.Contains(result.Actual, "label: low") {
			t.Errorf("%s: got %q", result.Step, result.Actual)
		}
	}
}

func TestRestrictAndAdjustWithoutAsReplaceTheToken(t *testing.T) {
	t.Parallel()
	checkStepsPass(t, mustParse(t, smallLab+`
  - restrict: {by: ann, integrity: low, as: low}
  - duplicate: {by: ann, type: impersonation, level: identification}
  - {adjust: {by: ann, enable: SeTcbPrivilege}, expect: PRIVILEGE_NOT_HELD}
  - access: {by: ann, path: /home/, want: write}

  - adjust: {by: ann, primary_group: Staff}
  - {duplicate: {by: ann, type: primary}, result: {primary_group: Staff}}
  - restrict: {by: ann, deny_only: ann}
  - {access: {by: ann, path: /home/, want: write}, expect: ACCESS_DENIED}
`))
}

func TestTheVerbsOfTokensAndServicesBeyondTheExamples(t *testing.T) {
	t.Parallel()
	checkStepsPass(t, mustParse(t, `domain: corp.example
users:
  ann: {password: Correct-Horse-1, groups: [Domain Admins]}
  web: {password: Correct-Horse-1, services: [HTTP/app.corp.example]}
groups: {Extra: }
machines:
  WS1:
    rights: {SeTcbPrivilege: [ann]}
    objects: {/f: {allow: {web: modify}, deny: {web: delete}, inherit: false, sddl: 'O:ann'}}
  FS1: {services: [cifs/files.corp.example]}
steps:
  - logon: {user: ann, at: WS1, enable: [SeTcbPrivilege], as: ann}
  - logon: {by: ann, user: web, at: WS1, extra_groups: [Extra], as: web}
    result: {in: [Extra], deny_only: [], restricted_to: [], integrity: medium}
  - {adjust: {by: web, disable_groups: [Extra], as: web}, result: {not_in: [Extra]}}
  - {adjust: {by: web, enable_groups: [Extra]}, result: {in: [Extra]}}
  - {adjust: {by: web, disable_groups: [Users]}, expect: CANT_DISABLE_MANDATORY}
  - adjust: {by: ann, disable: SeTcbPrivilege, owner: ann, primary_group: Users, default_dacl: '(A;;FR;;;Extra)'}
    result: {disabled: SeTcbPrivilege, owner: ann, primary_group: Users, default_dacl: 'D:(A;;FR;;;Extra)'}
  - restrict:
      {by: ann, deny_only: ann, remove_privileges: SeTcbPrivilege, restrict_to: Extra, write_restricted: yes, as: weak}
    result: {deny_only: ann, not_held: SeTcbPrivilege, restricted_to: Extra, write_restricted: true}
  - {restrict: {by: web, integrity: S-1-16-4096, as: low}, result: {integrity: low}}
  - {restrict: {by: web, integrity: high}, expect: INVALID_LABEL}

  - {revoke: {by: web, path: /f, from: web}, expect: ACCESS_DENIED}
  - {revoke: {by: ann, path: /f, from: web, kind: deny}, result: {dacl: '(A;;0x1301bf;;;web)'}}
  - {revoke: {by: ann, path: /f, from: web, rights: [write, delete]}, result: {dacl: '(A;;0x1200a9;;;web)'}}
  - {revoke: {by: ann, path: /f, from: web}, result: {dacl: ''}}

  - {connect: {by: ann, to: http/APP.corp.example, server: web}, result: {user: ann, level: identification}}
  - {connect: {by: ann, to: cifs/ws1}, result: {user: ann}}
  - {connect: {by: ann, to: HTTP/WS1.corp.example}, result: {user: ann}}
  - {connect: {by: ann, to: HTTP/app.corp.example, server: ann}, expect: KRB_AP_ERR_BAD_INTEGRITY}
  - {connect: {by: ann, to: HTTP/none.corp.example}, expect: KDC_ERR_S_PRINCIPAL_UNKNOWN}
  - {connect: {by: ann, to: host/fs1.corp.example}, result: {user: ann}}
  - {connect: {by: ann, to: cifs/files.corp.example}, result: {user: ann, level: impersonation}}
`))
}
