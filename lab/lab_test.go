package lab_test

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"go.uber.org/goleak"
	"golang.org/x/text/encoding/unicode"

	"example.com/ntauth/lab"
	"example.com/ntauth/lab/labtest"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func play(t *testing.T, file *lab.File, options lab.Options) []lab.Result {
	l := must(lab.Start(t.Context(), file, options))
	results := slices.Collect(l.Play(t.Context()))
	if err := l.Close(); err != nil {
		t.Error(err)
	}
	return results
}

func passes(t *testing.T, file *lab.File) {
	results := play(t, file, lab.Options{})
	for _, r := range results {
		if !r.Passed {
			t.Errorf("%s:%d: %s: expected %s, actual %s: %s", r.File, r.Line, r.Step, r.Expected, r.Actual, r.Why)
		}
	}
	if len(results) == 0 {
		t.Error("the lab has no steps")
	}
}

func TestTheExamplesPass(t *testing.T) {
	paths := must(filepath.Glob("../examples/*.yaml"))
	if len(paths) == 0 {
		t.Fatal("there are no examples")
	}
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) {
			t.Parallel()
			passes(t, must(lab.Load(path)))
		})
	}
}

// small ends on line 7, so the first step after it is on line 8.
const small = `domain: corp.example
users: {ann: {password: Correct-Horse-1}}
groups: {Staff: {members: [ann]}}
machines:
  WS1: {objects: {/home/: {sddl: 'D:P(A;OI;FA;;;ann)'}, /closed: {}}}
steps:
  - logon: {user: ann, at: WS1, as: ann}
`

func TestEveryKindOfExpectationCanFail(t *testing.T) {
	t.Parallel()
	const copied = "duplicate: {by: ann, level: impersonation}, result: "
	steps := [][2]string{
		{"logon: {user: ann, at: WS1}, expect: LOGON_FAILURE", "SUCCESS"},
		{"logon: {user: ann, at: WS1, password: wrong, as: lost}", "LOGON_FAILURE"},
		{"logoff: lost", "not run"},
		{copied + "{user: Administrator}", `user: CORP\ann`},
		{copied + "{type: primary}", "type: impersonation"},
		{copied + "{level: delegation}", "level: impersonation"},
		{copied + "{in: [Administrators]}", "Administrators: not in the token"},
		{copied + "{not_in: [Staff]}", "Staff: in the token"},
		{copied + "{tickets: [krbtgt/CORP.EXAMPLE]}", "host/ws1.corp.example"},
		{"access: {by: ann, path: /home/, want: maximum}, result: {granted: 0x1}", "granted: 0x1f01ff"},
		{"access: {by: ann, path: /closed, want: read}, expect: ACCESS_DENIED, result: {because: integrity}", "because: dacl"},
		{"create: {by: ann, path: /home/a}, result: {owner: Staff}", `owner: CORP\ann`},
		{"create: {by: ann, path: /home/b}, result: {dacl: '(A;;FA;;;ann)'}", `(A;ID;FA;;;CORP\ann)`},
		{"audit: {at: WS1, event: 4625, user: ann}, result: {count: 2}", "count: 1"},
		{"console: WS1, result: {state: locked}", "state: signed_out"},
	}
	text := small
	for _, step := range steps {
		text += "  - {" + step[0] + "}\n"
	}
	results := play(t, must(lab.Parse("x.yaml", []byte(text))), lab.Options{})[1:]
	for i, step := range steps {
		if r := results[i]; r.Passed || r.Line != 8+i || !strings.Contains(r.Actual, step[1]) || r.Why == "" {
			t.Errorf("%s: got %+v, want %s", step[0], r, step[1])
		}
	}
}

func TestFaultsAreReportedWithTheirLine(t *testing.T) {
	const domain = "domain: corp.example\n"
	for text, want := range map[string]string{
		"":                                 "x.yaml: the file is empty",
		"users: {}":                        `x.yaml:1: the lab needs the key "domain"`,
		domain + "controllers: 17":         "x.yaml:2: a lab has at most 16 controllers",
		domain + "controllers: 0":          "x.yaml:2: controllers cannot be 0",
		domain + "etcd: etcd.invalid:2379": "not a loopback address",
		domain + "controllers: 2\nmachines: {DC2: {users: {}}}": `x.yaml:3: `,
		domain + "users: [":                "x.yaml:2: this is not YAML",
		domain + "users:\n\tann:":          "line 3 is indented with a tab",
		domain + "users:\u00a0\n  ann:":    "line 2 has a no-break space",
		"```yaml\n" + domain:               "line 1 is a Markdown fence",
		domain + "---\n" + domain:          "x.yaml:2: a second YAML document",
		domain + "# J\xf6rg":               "x.yaml:2: the text is not UTF-8 or UTF-16",
		domain + "machine: {}":             "x.yaml:2: the lab has no key \"machine\"; did you mean machines?",
		domain + "users: {ann: {}}":        `x.yaml:2: ann needs the key "password"`,
		domain + "machines: {'a b': {}}":   `x.yaml:2: machines: "a b" cannot name a machine`,
		domain + "machines:\n  a:\n  A:\n": `x.yaml:4: machines has "A" twice: it is also on line 3`,

		domain + "users: {ann: {password: weak}}":                                 "x.yaml:2: the policy refuses the password of ann",
		domain + "policy: {lockout: {window: soon}}":                              "x.yaml:2: window: expected a duration",
		domain + "groups: {Staff: {members: [Domain Userz]}}":                     "did you mean Domain Users?",
		domain + "machines: {a: {rights: {SeBackupPrivilige: [Users]}}}":          "did you mean SeBackupPrivilege?",
		domain + "machines: {a: {objects: {/f: {sddl: 'D:(A;;FA;;;WD'}}}}":        "x.yaml:2: sddl: at character",
		domain + "machines: {a: {objects: {/f: {sddl: }}}}":                       "x.yaml:2: sddl: expected a value",
		domain + "machines: {a: {objects: {/f: {}, /f/g: {}}}}":                   "which is not a container",
		domain + "machines: {a: {objects: {/f: {sddl: 'D:', descriptor: none}}}}": "both sddl and descriptor",

		domain + "machines: {WS: {count: 00}}":                                        "x.yaml:2: count cannot be 0",
		domain + "machines: {WS: {count: many}}":                                      "x.yaml:2: count: expected a whole number",
		domain + "machines: {WS: {count: 4000000000}}":                                "x.yaml:2: WS is too many",
		domain + "machines: {DC: {count: 2}}":                                         "would make DC1",
		domain + "machines: {FOURTEEN-CHARS: {count: 10}}":                            `"FOURTEEN-CHARS10" cannot name a machine`,
		domain + "machines:\n  WS: {count: 3}\n  ws2: {}":                             `x.yaml:4: machines has "ws2" twice: it is also made on line 3`,
		domain + "users: {u: {count: 2, password: Correct-Horse-1}}\ngroups: {U: {}}": "x.yaml:3: the group U needs another name",

		domain + "labels: [low, LOW]": `x.yaml:2: labels has "LOW" twice`,
		domain + "labels: [low, high]\nmachines: {a: {objects: {/f: {label: hihg}}}}": "x.yaml:3: label: the lab has no label \"hihg\"; did you mean high?",
		domain + "roles: {RoleDesigner: {}}":                                          "is built in",
		domain + "roles: {A: {max_active: 0}}":                                        "leave the key out",
		domain + "roles: {A: {rules: [{objects: 'DC1:/'}]}}":                          "either allow or deny",
		domain + "roles: {A: {rules: [{allow: raed, objects: 'DC1:/'}]}}":             `"raed" is not a right`,
		domain + "roles: {A: {rules: [{allow: read, objects: 'FS9:/'}]}}":             "the lab has no machine",
		domain + "roles: {A: {}, B: {}}\nnever_held_together: [A, B]":                 "x.yaml:3: never_held_together: expected sets",

		small + "  - activate: {by: ann, roles: [Teller], for: 1h}": "the lab has no role",
		small + "  - logoff: anne":                                  "x.yaml:8: logoff: no earlier step makes a token \"anne\"; did you mean ann?",
		small + "  - logon: {user: ann, at: WS2}":                   "x.yaml:8: at: the lab has no machine",
		small + "  - logon: {user: bob, at: WS1}":                   "x.yaml:8: user: WS1 knows no account bob",
		small + "  - {logoff: ann, advance: 1h}":                    "x.yaml:8: a step has one verb, and this has 2",
		small + "  - {logoff: ann, expect: SUCCEEDS}":               "did you mean SUCCESS?",
		small + "  - {logoff: ann, result: {count: 1}}":             `x.yaml:8: the result of logoff has no key "count"`,
		small + "  - access: {by: ann, path: /closed, want: skim}":  "x.yaml:8: want: ",
		small + "  - logon: {user: \"a\\e[2J\", at: WS1}":           `a\x1b[2J`,
	} {
		if _, err := lab.Parse("x.yaml", []byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
	for _, slip := range []string{"password:Secret-1", "password: Abc-1,Secret-1", "password: *Secret-1"} {
		if _, err := lab.Parse("x.yaml", []byte(domain+"users: {a: {"+slip+"}}")); err == nil || strings.Contains(err.Error(), "Secret") || !strings.Contains(err.Error(), "x.yaml:2:") {
			t.Errorf("%s: got %v", slip, err)
		}
	}
	if _, err := lab.Parse("x.yaml", []byte(domain+"machines: {WS: {count: 9, rights: {SeTcbPrivilege: x}}}")); err == nil || strings.Count(err.Error(), "x.yaml:") != 1 {
		t.Errorf("got %v, want one fault for the family", err)
	}
	_, err := lab.Parse("x.yaml", []byte(small+"  - logoff: a\n  - stop: b\n"))
	if err == nil || strings.Count(err.Error(), "x.yaml:") != 2 {
		t.Errorf("got %v, want both faults", err)
	}
}

func TestWhatAMachineRefusesIsAProblemInTheFile(t *testing.T) {
	file := must(lab.Parse("x.yaml", []byte("domain: corp.example\ngroups:\n  Wide: {scope: domain_local}\n  Narrow: {members: [Wide]}\n")))
	dir := t.TempDir()
	_, err := lab.Start(t.Context(), file, lab.Options{Dir: dir})
	if problem, ok := errors.AsType[lab.Problem](err); !ok || problem.Line != 4 || len(must(os.ReadDir(dir))) > 0 {
		t.Errorf("got %v, and %v is left", err, must(os.ReadDir(dir)))
	}
}

func TestAFileAsNotepadSavesIt(t *testing.T) {
	t.Parallel()
	text := strings.ReplaceAll(`domain: corp.example
policy: {password: {complexity: false, min_length: 2}}
users: {Jörg: {password: 012345678}, no: {password: off}}
machines: {WS1: }
steps:
  - logon: {user: JÖRG, at: ws1, password: '012345678'}
  - logon: {user: 'no', at: ws1, password: 'off', as: Tok}
  - logoff: tOK
`, "\n", " \r\n")
	passes(t, must(lab.Parse("x.yaml", must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().Bytes([]byte(text))))))
}

func TestACountMakesManyAndTheirNameStandsForAll(t *testing.T) {
	t.Parallel()
	file := must(lab.Parse("x.yaml", []byte(`domain: corp.example
users: {clerk: {count: 3, password: Correct-Horse-1, workstations: WS}}
groups: {Staff: {members: [clerk]}, Desks: {members: [WS$]}}
machines:
  WS: {count: 12, objects: {/f: {sddl: 'D:(A;;FR;;;Staff)'}}}
  FS1: {users: {job: {count: 2, password: Correct-Horse-1}}, rights: {SeDenyInteractiveLogonRight: job}}
steps:
  - {logon: {user: clerk3, at: WS12, as: clerk}, result: {in: [Staff]}}
  - access: {by: clerk, path: /f, want: read}
  - {logon: {user: clerk1, at: FS1}, expect: INVALID_WORKSTATION}
  - {logon: {user: job2, at: FS1}, expect: LOGON_TYPE_NOT_GRANTED}
`)))
	var progress [2]int
	for _, r := range play(t, file, lab.Options{Progress: func(done, total int) { progress = [2]int{done, total} }}) {
		if !r.Passed {
			t.Errorf("%+v", r)
		}
	}
	if progress != [2]int{19, 19} {
		t.Errorf("the progress ends at %v", progress)
	}
}

func TestAStoredLabIsNeverRebuilt(t *testing.T) {
	t.Parallel()
	dir, file := t.TempDir(), must(lab.Parse("x.yaml", []byte(small)))
	play(t, file, lab.Options{Dir: dir})
	if again := play(t, file, lab.Options{Dir: dir})[0]; again.Passed || !strings.Contains(again.Why, "resumed") {
		t.Errorf("playing a resumed lab: got %+v", again)
	}
	l := must(lab.Start(t.Context(), lab.Builtin(), lab.Options{Dir: dir}))
	if err := l.Close(); err != nil || !slices.Equal(l.Machines(), []string{"DC1", "WS1"}) {
		t.Errorf("with another file: got %v and %v", l.Machines(), err)
	}

	if err := os.Remove(filepath.Join(dir, "lab.db")); err != nil {
		t.Fatal(err)
	}
	_, err := lab.Start(t.Context(), file, lab.Options{Dir: dir})
	if _, kept := os.Stat(filepath.Join(dir, "machines", "WS1", "machine.db")); err == nil || kept != nil {
		t.Errorf("without its manifest: got %v and %v", err, kept)
	}
}

func BenchmarkBuiltinLab(b *testing.B) {
	for b.Loop() {
		l := must(lab.Start(b.Context(), lab.Builtin(), lab.Options{}))
		b.StopTimer()
		if err := l.Close(); err != nil {
			b.Fatal(err)
		}
		b.StartTimer()
	}
}

func TestTheVerbsOfLabelsAndRolesBeyondTheExamples(t *testing.T) {
	t.Parallel()
	passes(t, must(lab.Parse("x.yaml", []byte(`domain: corp.example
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
`))))
}

func BenchmarkReset(b *testing.B) {
	l := labtest.Start(b, "")
	for b.Loop() {
		if err := l.Reset(b.Context()); err != nil {
			b.Fatal(err)
		}
	}
}
