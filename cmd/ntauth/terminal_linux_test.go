package main

import (
	"bufio"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/creack/pty"
	"golang.org/x/sys/unix"
)

// atTerminal runs ntauth on a terminal, types once it has prompted and turned echo off, and returns what the screen got.
func (s shell) atTerminal(args, typed string, env ...string) string {
	command := s.command("", args)
	command.Stdin, command.Env = nil, append(append(command.Env, "TERM=xterm", "NO_COLOR="), env...)
	terminal := must(pty.Start(command))
	defer func() { _, _ = command.Wait(), terminal.Close() }()
	screen, prompt := bufio.NewReader(terminal), ""
	if typed != "" {
		prompt = must(screen.ReadString(':'))
		for must(unix.IoctlGetTermios(int(terminal.Fd()), unix.TCGETS)).Lflag&unix.ECHO != 0 {
			time.Sleep(time.Millisecond)
		}
		must(terminal.WriteString(typed + "\n"))
	}
	rest, _ := io.ReadAll(screen) // it ends in an error when the program does
	return prompt + string(rest)
}

func TestLostOutputFailsTheCommand(t *testing.T) {
	command := newShell(t).command("", "sddl explain D:")
	command.Stdout = must(os.OpenFile("/dev/full", os.O_WRONLY, 0))
	if command.Run() == nil {
		t.Error("it exits 0")
	}
}

func TestATerminalGetsColourAndProgressButNoPassword(t *testing.T) {
	s := newShell(t)
	s.start("Serving until", "", "up")
	screen := s.atTerminal("logon bob", "Can-We-Fix-2")
	if s.says(screen, "Password of bob:", "is logged on"); strings.Contains(screen, "Fix") {
		t.Errorf("the screen shows %q", screen)
	}
	if mode := must(os.Stat(filepath.Join(s.home, "sessions", "default.json"))).Mode().Perm(); mode != 0o600 {
		t.Errorf("the saved token has the mode %s", mode)
	}
	s.says(s.atTerminal("access /handbook read", ""), "\x1b[32mallowed")
	if screen := s.atTerminal("access /handbook read", "", "NO_COLOR=1"); strings.Contains(screen, "\x1b") {
		t.Errorf("under NO_COLOR it shows %q", screen)
	}

	if err := os.WriteFile(filepath.Join(s.dir, "many.yaml"), []byte("domain: corp.example\nmachines: {WS: {count: 3}}"), 0o600); err != nil {
		t.Fatal(err)
	}
	s.says(s.atTerminal("test many.yaml", ""), "Making the lab: 1 of 4", "\r\x1b[K0 passed")
}
