package main

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"example.com/ntauth/client"
	pb "example.com/ntauth/proto/ntauth/v1"
	"example.com/ntauth/security"
)

const password = "Correct-Horse-1"

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// A shell runs ntauth in a folder of its own. No process outlives the test.
type shell struct {
	*testing.T
	dir, home string
	// prepare, if set, changes how each process is started.
	prepare func(*exec.Cmd)
}

func newShell(t *testing.T) shell {
	t.Parallel()
	return shell{T: t, dir: t.TempDir(), home: t.TempDir()}
}

func (s shell) command(input, args string) *exec.Cmd {
	ctx, cancel := context.WithTimeout(s.Context(), 20*time.Minute)
	s.Cleanup(cancel)
	command := exec.CommandContext(ctx, "ntauth", strings.Fields(args)...)
	command.Dir, command.Stdin = s.dir, strings.NewReader(input)
	command.Env = append(os.Environ(), "TMPDIR="+s.dir, "NTAUTH_HOME="+s.home)
	if s.prepare != nil {
		s.prepare(command)
	}
	return command
}

func (s shell) says(output string, parts ...string) {
	s.Helper()
	for _, part := range parts {
		if !strings.Contains(output, part) {
			s.Errorf("%q is not in:\n%s", part, output)
		}
	}
}

func (s shell) run(status int, input, args string, says ...string) {
	s.Helper()
	command := s.command(input, args)
	output, _ := command.CombinedOutput()
	if got := command.ProcessState.ExitCode(); got != status {
		s.Fatalf("ntauth %s exits %d, want %d:\n%s", args, got, status, output)
	}
	s.says(string(output), says...)
}

type daemon struct {
	shell
	process *exec.Cmd
	// output is what it printed until it was ready, and address the last word of that.
	output, address string
	log             bytes.Buffer
}

// start returns once the process prints a line that holds ready.
func (s shell) start(ready, input, args string) *daemon {
	s.Helper()
	d := &daemon{shell: s, process: s.command(input, args)}
	d.process.Stderr = &d.log
	lines := bufio.NewScanner(must(d.process.StdoutPipe()))
	if err := d.process.Start(); err != nil {
		s.Fatal(err)
	}
	s.Cleanup(func() { _ = d.process.Wait() })
	for lines.Scan() {
		if d.output += lines.Text() + "\n"; strings.Contains(lines.Text(), ready) {
			d.address = lines.Text()[strings.LastIndex(lines.Text(), " ")+1:]
			return d
		}
	}
	s.Fatalf("ntauth %s ended with %v:\n%s%s", args, d.process.Wait(), d.output, &d.log)
	return nil
}

func (s shell) serve(input, args string) *daemon {
	s.Helper()
	return s.start("is serving on", input, "serve --listen 127.0.0.1:0 "+args)
}

func (d *daemon) stop(signal os.Signal) {
	d.Helper()
	if err := errors.Join(d.process.Process.Signal(signal), d.process.Wait()); err != nil {
		d.Errorf("after %s: %v\n%s", signal, err, &d.log)
	}
}

func (s shell) dial(address string, with ...client.Option) *client.Machine {
	m := must(client.Dial(address, with...))
	s.Cleanup(func() { _ = m.Close() })
	return m
}

func (s shell) read(path string) []byte { return must(os.ReadFile(filepath.Join(s.dir, path))) }

func TestAControllerAndTwoWorkstationsAsThreeProcessesOverTLS(t *testing.T) {
	s, ctx := newShell(t), t.Context()
	daemons, machines := map[string]*daemon{}, map[string]*client.Machine{}
	secured := func(name string) string {
		return strings.ReplaceAll(" --dir % --tls-cert certs/%.pem --tls-key certs/%.key --log-format json --log-level debug", "%", name)
	}
	for name, role := range map[string]string{"dc1": " --domain corp.example", "ws1": "", "ws2": ""} {
		s.run(0, "", "cert "+name)
		daemons[name] = s.serve(password, "--name "+name+role+secured(name))
		machines[name] = s.dial(daemons[name].address, client.WithCA(s.read("certs/ca.pem")))
	}
	join := func(name string) string {
		return "join --ca certs/ca.pem --machine " + daemons[name].address + " --controller " + daemons["dc1"].address
	}
	s.run(1, password+"\n"+password+" \n", join("ws1"), "ends with a space", "joining the domain", "LOGON_FAILURE")
	s.run(0, "", "cert other --dir other")
	s.run(1, password+"\n"+password, join("ws1")+" --controller-ca other/ca.pem", "NO_LOGON_SERVERS", "certificate")
	s.run(0, password+"\n"+password, join("ws1"), `Joined corp.example as CORP\WS1$.`)
	s.run(0, password+"\n"+password, "join --machine ws2 --controller dc1 --ca certs/ca.pem")
	s.run(1, password+"\n"+password, join("ws2"), "add --replace")
	if _, err := s.dial(daemons["ws1"].address).Logon(ctx, "Administrator", password); !errors.Is(err, security.StatusHostUnreachable) {
		t.Errorf("plain text to a TLS port: got %v", err)
	}

	admin := must(machines["dc1"].Logon(ctx, "Administrator", password))
	must(machines["dc1"].SAM.CreateUser(admin.Context(ctx), &pb.CreateUserRequest{Name: "clerk", Password: password}))
	must(machines["ws2"].SRM.CreateObject(must(admin.Connect(ctx, machines["ws2"], "WS2")).Context(ctx), &pb.CreateObjectRequest{
		Path: "/report", SecurityDescriptor: &pb.DescriptorInput{Form: &pb.DescriptorInput_Sddl{Sddl: `D:P(A;;FR;;;CORP\clerk)`}},
	}))
	mainJob := func() {
		remote := must(must(machines["ws1"].Logon(ctx, `CORP\clerk`, password)).Connect(ctx, machines["ws2"], "WS2"))
		if !must(remote.Access(ctx, "/report", "read")).GetAllowed() || must(remote.Access(ctx, "/report", "write")).GetAllowed() {
			t.Error("clerk should read the report, and not write it")
		}
	}
	mainJob()

	// The command line finds the daemons, and trusts their certificates, by itself.
	s.run(2, password, "logon clerk", "several labs or daemons")
	s.run(0, password, `logon CORP\Administrator --machine ws1`, "is logged on at WS1")
	s.run(0, "", "user list", "clerk")
	s.run(0, password, "logon clerk --ca certs/ca.pem --machine "+daemons["ws1"].address)
	s.run(0, "", "access WS2:/report read", "allowed")

	// Each machine comes back from its folder alone, and the controller at another address.
	for _, name := range []string{"dc1", "ws1", "ws2"} {
		daemons[name].stop(syscall.SIGTERM)
		for line := range strings.Lines(daemons[name].log.String()) {
			if !json.Valid([]byte(line)) || strings.Contains(line, password) {
				t.Errorf("%s logs %s", name, line)
			}
		}
		s.says(daemons[name].log.String(), "LsaService/", `"stopped"`)
		moved := ""
		if name != "dc1" {
			moved = " --controller " + daemons["dc1"].address
		}
		daemons[name] = s.serve("", secured(name)+moved)
		machines[name] = s.dial(daemons[name].address, client.WithCA(s.read("certs/ca.pem")))
	}
	mainJob()
	s.run(2, password+"\n"+password, join("ws2")+" --replace --controller junk", "not an address")
}

func TestServeRefusesAFolderThatItCannotTrustAndLeavesItAlone(t *testing.T) {
	s := newShell(t)
	const serve = "serve --listen 127.0.0.1:0 --dir ws1"
	first := s.serve(password, "--dir ws1 --name WS1 --algorithm textbook")
	s.run(1, "", serve, "in use by another process")
	first.stop(os.Interrupt)
	for path, want := range map[string]os.FileMode{"ws1": 0o700, "ws1/machine.db": 0o600, "ws1/master.key": 0o600} {
		if got := must(os.Stat(filepath.Join(s.dir, path))).Mode().Perm(); got != want {
			t.Errorf("%s has the mode %s", path, got)
		}
	}

	sound := s.read("ws1/machine.db")
	write := func(path string, data []byte) {
		if err := os.WriteFile(filepath.Join(s.dir, path), data, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	write("other.key", bytes.Repeat([]byte("0"), 64))
	s.run(1, "", serve+" --master-key other.key", "other.key is not the master key of")
	s.run(1, "", serve+" --master-key lost.key", "lost.key", "no such file")
	s.run(2, "", serve+" --name WS2", "holds WS1, a workstation")
	s.run(2, "", serve+" --algorithm windows", "made with the textbook algorithm")
	s.run(2, "", serve+" --controller junk", "not host:port")
	s.run(2, "", serve+" --domain corp.example", "cannot change that")
	if !bytes.Equal(sound, s.read("ws1/machine.db")) {
		t.Error("the file has changed")
	}
	write("ws1/machine.db", bytes.ReplaceAll(sound, []byte("S-1-5-32-545"), []byte("S-1-5-32-544")))
	s.run(1, password, serve+" --name WS1", "machine.db: the file is damaged")
}

func (s shell) endpoint(dir, machine string) *client.Machine {
	var endpoints struct {
		Machines map[string]struct{ Address string }
	}
	if err := json.Unmarshal(s.read(dir+"/endpoints.json"), &endpoints); err != nil {
		s.Fatal(err)
	}
	return s.dial(endpoints.Machines[machine].Address)
}

func TestUpShowsTheMainJobAndLeavesNothingBehind(t *testing.T) {
	s := newShell(t)
	up := s.start("Serving until", "", "up")
	s.says(up.output, "krbtgt/CORP.EXAMPLE", "host/ws1.corp.example", "Allowed: entry 2", `Denied: entry 1 (deny CORP\Interns)`, "WS2  127.0.0.1:", "Try next")
	if lines := strings.Count(up.output, "\n"); lines > 30 {
		t.Errorf("it prints %d lines", lines)
	}
	up.stop(os.Interrupt)
	if left := must(os.ReadDir(s.dir)); len(left) > 0 || up.log.Len() > 0 {
		t.Errorf("it leaves %v, and logs %q", left, &up.log)
	}
}

func TestUpCarriesOnFromItsFolderEvenAfterAKill(t *testing.T) {
	s, ctx := newShell(t), t.Context()
	up := s.start("Serving until", "", "up --dir lab")
	s.run(1, "", "up --dir lab", "in use by another process")
	dc := s.endpoint("lab", "DC1")
	must(dc.SAM.CreateUser(must(dc.Logon(ctx, "admin", "Keys-To-All-3")).Context(ctx), &pb.CreateUserRequest{Name: "newcomer", Password: password}))
	_, _ = up.process.Process.Kill(), up.process.Wait()
	s.run(4, "", "lab status", "no lab is running")

	up = s.start("Serving until", "", "up --dir lab")
	if _, err := s.endpoint("lab", "WS2").Logon(ctx, "newcomer", password); err != nil {
		t.Error(err)
	}
	up.stop(syscall.SIGTERM)
	if _, err := os.Stat(filepath.Join(s.dir, "lab", "endpoints.json")); err == nil {
		t.Error("endpoints.json still says that the lab is up")
	}
}
