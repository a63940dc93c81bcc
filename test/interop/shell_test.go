//go:build interop

package interop

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"example.com/ntauth/internal/base/testenv"
)

// This file installs ntauth, and has the shell in which the tests run commands.

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// root is the top folder of the repository.
var root = must(filepath.Abs("../.."))

// programs is the folder for what is built once and used by many tests.
var programs string

// TestMain installs ntauth as a user would, first on the path.
func TestMain(m *testing.M) {
	programs = must(os.MkdirTemp("", "ntauth-bin-"))
	defer func() { _ = os.RemoveAll(programs) }()
	install := exec.Command("go", "install", "./cmd/ntauth")
	install.Dir = root
	install.Env = testenv.With("GOBIN=" + programs)
	if output, err := install.CombinedOutput(); err != nil {
		panic(fmt.Sprintf("%v: %s", err, output))
	}

	_ = os.Setenv("PATH", programs+":"+os.Getenv("PATH"))
	m.Run()
}

// A shell runs programs in a folder of its own. No process outlives the test.
type shell struct {
	*testing.T
	dir string
	env []string
	// prelude starts every script.
	prelude string
}

func newShell(t *testing.T) *shell {
	dir := t.TempDir()
	return &shell{
		T:   t,
		dir: dir,
		env: testenv.With("NTAUTH_HOME="+filepath.Join(dir, "home"), "TMPDIR="+dir, "no_proxy=*"),
	}
}

func (s *shell) command(script string) *exec.Cmd {
	ctx, cancel := context.WithTimeout(s.Context(), 10*time.Minute)
	s.Cleanup(cancel)
	command := exec.CommandContext(ctx, "sh", "-ec", s.prelude+script)
	command.Dir = s.dir
	command.Env = s.env
	return command
}

func (s *shell) expect(succeeds bool, script string, says ...string) {
	s.Helper()
	output, err := s.command(script).CombinedOutput()
	if (err == nil) != succeeds {
		s.Fatalf("%s: ended with %v:\n%s", script, err, output)
	}

	for _, part := range says {
		if !strings.Contains(string(output), part) {
			s.Errorf("%s: %q is not in:\n%s", script, part, output)
		}
	}
}

// run runs a script that must succeed, and print each of says.
func (s *shell) run(script string, says ...string) {
	s.Helper()
	s.expect(true, script, says...)
}

// runFailing runs a script that must fail, and print each of says.
func (s *shell) runFailing(script string, says ...string) {
	s.Helper()
	s.expect(false, script, says...)
}

// start runs one program until the test ends.
func (s *shell) start(program string) *exec.Cmd {
	command := s.command("exec " + program)
	var output strings.Builder
	command.Stdout = &output
	command.Stderr = &output
	if err := command.Start(); err != nil {
		s.Fatal(err)
	}

	s.Cleanup(func() {
		_ = command.Wait()
		if s.Failed() {
			s.Logf("%s printed:\n%s", program, &output)
		}
	})
	return command
}

func (s *shell) write(name, text string) {
	if err := os.WriteFile(filepath.Join(s.dir, name), []byte(text), 0o600); err != nil {
		s.Fatal(err)
	}
}

// await returns the first match in a file that a started program writes.
func (s *shell) await(name, pattern string) string {
	wanted := regexp.MustCompile(pattern)
	deadline := time.Now().Add(time.Minute)
	for time.Now().Before(deadline) {
		text, _ := os.ReadFile(filepath.Join(s.dir, name))
		if found := wanted.Find(text); found != nil {
			return string(found)
		}
		time.Sleep(10 * time.Millisecond)
	}

	s.Fatalf("%s never has %s", name, pattern)
	return ""
}

func errOf[T any](_ T, err error) error { return err }

func (s *shell) eventually(what string, holds func() bool) {
	s.Helper()
	deadline := time.Now().Add(time.Minute)
	for !holds() {
		if time.Now().After(deadline) {
			s.Fatalf("it never happens that %s", what)
		}
		time.Sleep(20 * time.Millisecond)
	}
}

// pythonScript returns the start of a command that runs a script of this folder.
func pythonScript(name string) string {
	return "${PYTHON:-/usr/bin/python3} " + shellWords(filepath.Join(root, "test/interop", name)) + " "
}
