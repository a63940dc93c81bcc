package main

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	pb "example.com/ntauth/proto/ntauth/v1"
	"example.com/ntauth/security"
)

// A limit on the size of files stands in for the disk's, as it takes no root.
func TestAFullDiskRefusesTheWriteAndRecovers(t *testing.T) {
	s := newShell(t)
	d := s.serve(password, "--dir dc1 --name DC1 --domain corp.example")
	dc := s.dial(d.address)
	admin := must(dc.Logon(t.Context(), "Administrator", password))
	ctx := admin.Context(t.Context())
	setRoom := func(bytes uint64) {
		if err := unix.Prlimit(d.process.Process.Pid, unix.RLIMIT_FSIZE, &unix.Rlimit{Cur: bytes, Max: unix.RLIM_INFINITY}, nil); err != nil {
			t.Fatal(err)
		}
	}
	create := func(n int) error {
		return errOf(dc.SAM.CreateGroup(ctx, &pb.CreateGroupRequest{Name: fmt.Sprint("g", n), Description: strings.Repeat("x", 1000)}))
	}
	setRoom(uint64(len(s.read("dc1/machine.db"))))
	made, err := 0, error(nil)
	for ; made < 5000 && err == nil; made++ {
		err = create(made)
	}
	if made--; !errors.Is(err, security.StatusDiskFull) {
		t.Fatalf("after %d groups: got %v", made, err)
	}
	for n := range made + 1 {
		if _, err := dc.SAM.GetAccount(ctx, &pb.GetAccountRequest{Account: fmt.Sprint("g", n)}); (err == nil) != (n < made) {
			t.Errorf("group %d of %d: got %v", n, made, err)
		}
	}
	if !must(admin.Access(t.Context(), "/", "read")).GetAllowed() {
		t.Error("an access that is not audited needs no room")
	}
	setRoom(unix.RLIM_INFINITY)
	if err := create(made); err != nil {
		t.Errorf("with room again: got %v", err)
	}
	d.stop(unix.SIGTERM)
	s.run(0, "", "verify --dir dc1", "is whole")
}
