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
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

var root = must(filepath.Abs("../.."))

// TestMain installs ntauth as a user would, first on the path.
func TestMain(m *testing.M) {
	bin := must(os.MkdirTemp("", "ntauth-bin-"))
	defer func() { _ = os.RemoveAll(bin) }()
	install := exec.Command("go", "install", "./cmd/ntauth")
	install.Dir, install.Env = root, append(os.Environ(), "GOBIN="+bin)
	if output, err := install.CombinedOutput(); err != nil {
		panic(fmt.Sprintf("%v: %s", err, output))
	}
	_ = os.Setenv("PATH", bin+":"+os.Getenv("PATH"))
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
	return &shell{T: t, dir: dir, env: append(os.Environ(), "NTAUTH_HOME="+filepath.Join(dir, "home"), "TMPDIR="+dir, "no_proxy=*")}
}

func (s *shell) command(script string) *exec.Cmd {
	ctx, cancel := context.WithTimeout(s.Context(), 10*time.Minute)
	s.Cleanup(cancel)
	command := exec.CommandContext(ctx, "sh", "-ec", s.prelude+script)
	command.Dir, command.Env = s.dir, s.env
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

func (s *shell) run(script string, says ...string) {
	s.Helper()
	s.expect(true, script, says...)
}

// start runs one program until the test ends.
func (s *shell) start(program string) *exec.Cmd {
	command := s.command("exec " + program)
	var output strings.Builder
	command.Stdout, command.Stderr = &output, &output
	if err := command.Start(); err != nil {
		s.Fatal(err)
	}
	s.Cleanup(func() {
		if _ = command.Wait(); s.Failed() {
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
	for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); time.Sleep(10 * time.Millisecond) {
		text, _ := os.ReadFile(filepath.Join(s.dir, name))
		if found := regexp.MustCompile(pattern).Find(text); found != nil {
			return string(found)
		}
	}
	s.Fatalf("%s never has %s", name, pattern)
	return ""
}
