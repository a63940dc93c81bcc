//go:build interop

package interop

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"example.com/ntauth/client"
)

const password = "Correct-Horse-1"

// A daemon is a process of "ntauth serve".
type daemon struct {
	*client.Machine
	shell                *shell
	name, address, flags string
	process              *exec.Cmd
}

// serve makes a machine in the folder of its name. Its first start also takes once.
func (s *shell) serve(name, flags, once string) *daemon {
	s.write("password", password)
	d := &daemon{shell: s, name: name, flags: flags, address: "127.0.0.1:0"}
	d.start("--admin-password-file password --name " + name + " " + once)
	d.awaitReady()
	return d
}

func (d *daemon) start(more string) {
	_ = os.Remove(filepath.Join(d.shell.dir, d.name+".txt"))
	d.process = d.shell.start(strings.Join([]string{"ntauth serve --dir", d.name, "--listen", d.address, d.flags, more, ">" + d.name + ".txt"}, " "))
}

func (d *daemon) awaitReady() {
	d.address = strings.Fields(d.shell.await(d.name+".txt", `serving on \S+\n`))[2]
	m := must(client.Dial(d.address))
	d.shell.Cleanup(func() { _ = m.Close() })
	d.Machine = m
}

// restart runs it again, at another address.
func (d *daemon) restart() {
	d.address = "127.0.0.1:0"
	d.start("")
	d.awaitReady()
}

func (d *daemon) kill() { _, _ = d.process.Process.Kill(), d.process.Wait() }

func (s *shell) join(workstation, controllers string) {
	s.run("ntauth join --local-password-file password --password-file password --machine "+workstation+" --controller "+controllers, "Joined")
}
