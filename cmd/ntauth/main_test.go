package main

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
)

// TestMain puts this binary on the path as ntauth.
func TestMain(m *testing.M) {
	_ = os.Setenv("GORACE", "atexit_sleep_ms=0") // or each run of it waits a second
	testscript.Main(m, map[string]func(){"ntauth": main})
}

func TestScripts(t *testing.T) {
	testscript.Run(t, testscript.Params{Dir: "testdata", Setup: setUp, Cmds: map[string]func(*testscript.TestScript, bool, []string){
		// "exits N ARG..." runs ntauth, and requires that exit status.
		"exits": func(ts *testscript.TestScript, _ bool, args []string) {
			status := 0
			if failed, ok := errors.AsType[*exec.ExitError](ts.Exec("ntauth", args[1:]...)); ok {
				status = failed.ExitCode()
			}
			if strconv.Itoa(status) != args[0] {
				ts.Fatalf("the exit status is %d", status)
			}
		},
	}})
}

func setUp(env *testscript.Env) error {
	examples, err := filepath.Abs("../../examples")
	env.Setenv("EXAMPLES", examples)
	env.Setenv("NTAUTH_HOME", filepath.Join(env.WorkDir, "home"))
	return err
}
