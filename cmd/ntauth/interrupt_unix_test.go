//go:build unix

package main

import (
	"bytes"
	"os"
	"path/filepath"
	"syscall"
	"testing"
	"time"
)

// interrupt runs a command until begun returns, signals it, and checks how it ends.
func (s shell) interrupt(verb string, signal os.Signal, begun func()) {
	s.Helper()
	var output bytes.Buffer
	command := s.command("", verb+" lab.yaml")
	command.Stdout, command.Stderr = &output, &output
	if err := command.Start(); err != nil {
		s.Fatal(err)
	}
	begun()
	if err := command.Process.Signal(signal); err != nil {
		s.Fatal(err)
	}
	_ = command.Wait() // its status is checked below
	want := map[string]int{"up": 0, "test": 1}[verb]
	if got := command.ProcessState.ExitCode(); got != want {
		s.Errorf("after %s, ntauth %s exits %d, want %d:\n%s", signal, verb, got, want, &output)
	}
	if left := s.labFolders(""); len(left) > 0 {
		s.Errorf("after %s, ntauth %s leaves %v", signal, verb, left)
	}
}

func (s shell) labFolders(holding string) []string {
	return must(filepath.Glob(filepath.Join(s.dir, "ntauth-lab-*", holding)))
}

func TestASignalEndsACommandThatIsReadingItsLab(t *testing.T) {
	s := newShell(t)
	path := filepath.Join(s.dir, "lab.yaml")
	must(0, syscall.Mkfifo(path, 0o600))
	for _, verb := range []string{"up", "test"} {
		for _, signal := range []os.Signal{os.Interrupt, syscall.SIGTERM} {
			var pipe *os.File
			// The pipe opens once the command reads it, and never ends.
			s.interrupt(verb, signal, func() { pipe = must(os.OpenFile(path, os.O_WRONLY, 0)) })
			must(0, pipe.Close())
		}
	}
}

func TestASignalEndsACommandThatIsMakingItsLab(t *testing.T) {
	s := newShell(t)
	const slowToMake = "domain: corp.example\nmachines: {WS1: {users: {u: {count: 50000, password: Correct-Horse-1}}}}"
	must(0, os.WriteFile(filepath.Join(s.dir, "lab.yaml"), []byte(slowToMake), 0o600))
	awaitWorkstation := func() {
		for deadline := time.Now().Add(5 * time.Minute); len(s.labFolders("machines/WS1")) == 0; {
			if time.Now().After(deadline) {
				s.Fatal("the command never began to make WS1")
			}
			time.Sleep(10 * time.Millisecond)
		}
	}
	s.interrupt("up", syscall.SIGTERM, awaitWorkstation)
	s.interrupt("test", os.Interrupt, awaitWorkstation)
}
