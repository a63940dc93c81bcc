package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"example.com/ntauth/client"
	pb "example.com/ntauth/proto/ntauth/v1"
	"example.com/ntauth/security"
)

var kills = flag.Int("kills", 20, "how often the crash test kills the controller")

// A ledger has how far a series of writes has come. After a crash, the last one sent may or may not be there.
type ledger struct{ sent, acknowledged int }

func (l *ledger) keepWriting(t *testing.T, write func(n int) error) {
	for {
		l.sent = l.acknowledged + 1
		if err := write(l.sent); errors.Is(err, security.StatusHostUnreachable) || errors.Is(err, security.StatusNoLogonServers) {
			return
		} else if err != nil {
			t.Error(err)
			return
		}
		l.acknowledged++
	}
}

func (l *ledger) settle(t *testing.T, what string, stored int) {
	t.Helper()
	if stored != l.acknowledged && stored != l.sent {
		t.Fatalf("%s: write %d was acknowledged, and %d is stored", what, l.acknowledged, stored)
	}
	l.sent, l.acknowledged = stored, stored
}

const (
	children = 8
	labels   = 250
)

// A crashRig has a controller that is killed, and a workstation that lives on with a logon's level to raise.
type crashRig struct {
	shell
	controller      *daemon
	dc, ws          *client.Machine
	admin           context.Context
	reader          *client.Session
	accounts, acls  ledger
	levels, audited ledger
	// seen is the newest event that has been counted into logged.
	seen   uint64
	logged map[string]int
}

func sddlOf(text string) *pb.DescriptorInput {
	return &pb.DescriptorInput{Form: &pb.DescriptorInput_Sddl{Sddl: text}}
}

func errOf[T any](_ T, err error) error { return err }

func (r *crashRig) startController(args string) {
	r.controller = r.start("is serving on", password, "serve --dir dc1 --log-level error "+args)
	r.dc = r.dial(r.controller.address)
	r.admin = must(r.dc.Session(r.dc.LSA.Logon(r.Context(), &pb.LogonRequest{User: "Administrator", Password: password, EnablePrivileges: []string{"SeSecurityPrivilege"}}))).Context(r.Context())
}

func newCrashRig(t *testing.T) *crashRig {
	r := &crashRig{shell: newShell(t), logged: map[string]int{}}
	r.startController("--name DC1 --domain corp.example --listen " + quietAddress(t))
	r.ws = r.dial(r.serve(password, "--dir ws1 --name WS1").address)
	r.run(0, password+"\n"+password, "join --machine WS1 --controller DC1")
	must(r.dc.SRM.CreateObject(r.admin, &pb.CreateObjectRequest{Path: "/watched", SecurityDescriptor: sddlOf("S:(AU;SA;FR;;;WD)")}))
	must(r.dc.SRM.CreateObject(r.admin, &pb.CreateObjectRequest{Path: "/tree/", SecurityDescriptor: sddlOf("D:P(A;OI;FR;;;S-1-5-21-1-2-3-0)(A;OI;FA;;;BA)")}))
	for i := range children {
		must(r.dc.SRM.CreateObject(r.admin, &pb.CreateObjectRequest{Path: fmt.Sprint("/tree/", i)}))
	}
	local := must(r.ws.Logon(t.Context(), `CORP\Administrator`, password)).Context(t.Context())
	for rank := 1; rank <= labels; rank++ {
		name := fmt.Sprint("l", rank)
		must(r.dc.Label.CreateLabel(r.admin, &pb.CreateLabelRequest{Label: &pb.Label{Name: name, Rank: uint32(rank)}}))
		must(r.ws.SRM.CreateObject(local, &pb.CreateObjectRequest{Path: "/" + name, SecurityDescriptor: sddlOf("D:(A;;FA;;;WD)")}))
		must(r.ws.Label.SetObjectLabel(local, &pb.SetObjectLabelRequest{Path: "/" + name, Label: name}))
	}
	must(r.dc.SAM.CreateUser(r.admin, &pb.CreateUserRequest{Name: "reader", Password: password, Settings: &pb.AccountSettings{Clearance: fmt.Sprint("l", labels)}}))
	return r
}

// changeAccount takes a group through four states: made, with a member, renamed and deleted.
func (r *crashRig) changeAccount(n int) error {
	switch n % 4 {
	case 1:
		return errOf(r.dc.SAM.CreateGroup(r.admin, &pb.CreateGroupRequest{Name: "before"}))
	case 2:
		return errOf(r.dc.SAM.AddMember(r.admin, &pb.AddMemberRequest{Group: "before", Member: "reader"}))
	case 3:
		return errOf(r.dc.SAM.RenameAccount(r.admin, &pb.RenameAccountRequest{Account: "before", NewName: "after"}))
	}
	return errOf(r.dc.SAM.DeleteAccount(r.admin, &pb.DeleteAccountRequest{Account: "after"}))
}

func (r *crashRig) accountState() int {
	members, err := r.dc.SAM.ListMembers(r.admin, &pb.ListMembersRequest{Group: "before"})
	if err == nil {
		return 1 + len(members.GetMembers())
	}
	members, _ = r.dc.SAM.ListMembers(r.admin, &pb.ListMembersRequest{Group: "after"})
	return 3 * len(members.GetMembers())
}

func (r *crashRig) writeUntilKilled(after time.Duration) {
	r.reader, r.levels = must(r.ws.Logon(r.Context(), "reader", password)), ledger{}
	var writers sync.WaitGroup
	for l, write := range map[*ledger]func(int) error{
		&r.accounts: r.changeAccount,
		&r.acls: func(n int) error {
			return errOf(r.dc.SRM.SetSecurity(r.admin, &pb.SetSecurityRequest{
				Path: "/tree/", SecurityDescriptor: sddlOf(fmt.Sprintf("D:P(A;OI;FR;;;S-1-5-21-1-2-3-%d)(A;OI;FA;;;BA)", n)), Precondition: &pb.SetSecurityRequest_Overwrite{Overwrite: true},
			}))
		},
		&r.levels: func(n int) error {
			if n > labels {
				return security.StatusHostUnreachable // there is no higher one
			}
			return errOf(r.reader.Access(r.Context(), fmt.Sprint("/l", n), "read"))
		},
		&r.audited: func(int) error {
			return errOf(r.dc.LSA.RequestAccess(r.admin, &pb.RequestAccessRequest{Path: "/watched", Want: &pb.Rights{Names: []string{"read"}}}))
		},
	} {
		writers.Go(func() { l.keepWriting(r.T, write) })
	}
	time.Sleep(after)
	_, _ = r.controller.process.Process.Kill(), r.controller.process.Wait()
	writers.Wait()
}

func (r *crashRig) countEvents() {
	last := must(r.dc.Audit.GetLogStatus(r.admin, &pb.GetLogStatusRequest{})).GetLastSequence()
	ctx, cancel := context.WithCancel(r.admin)
	defer cancel()
	for stream := must(r.dc.Audit.WatchEvents(ctx, &pb.WatchEventsRequest{AfterSequence: r.seen})); r.seen < last; {
		event := must(stream.Recv()).GetEvent()
		if r.seen = event.GetSequence(); slices.Contains([]string{`CORP\before`, `CORP\after`}, event.GetTarget().GetName()) {
			r.logged["accounts"]++
		}
		r.logged[fmt.Sprint(event.GetId())]++
	}
}

func (r *crashRig) checkWrites() {
	r.countEvents()
	r.accounts.settle(r.T, "the events of account changes", r.logged["accounts"])
	if state := r.accountState(); state != r.accounts.sent%4 {
		r.Fatalf("after %d logged changes, the group is in state %d", r.accounts.sent, state)
	}
	r.audited.settle(r.T, "handles requested", r.logged["4656"])
	r.audited.settle(r.T, "accesses made", r.logged["4663"])
	r.levels.settle(r.T, "the level", int(must(r.ws.Label.GetLevel(r.reader.Context(r.Context()), &pb.GetLevelRequest{})).GetLevel().GetRank()))
	for i := range children + 1 {
		path := "/tree/" + strings.Repeat(fmt.Sprint(i-1), min(i, 1))
		entries := must(r.dc.SRM.GetSecurity(r.admin, &pb.GetSecurityRequest{Path: path})).GetSecurity().GetSecurityDescriptor().GetDacl().GetEntries()
		_, rid := security.MustParseSID(entries[0].GetTrustee().GetSid()).Split()
		r.acls.settle(r.T, path, int(rid)) // so the first decides for all
	}
}

func TestEveryAcknowledgedWriteSurvivesAKill(t *testing.T) {
	r, random, levels := newCrashRig(t), rand.New(rand.NewPCG(1, 2)), 0
	for range *kills {
		r.writeUntilKilled(time.Duration(random.Int64N(int64(80 * time.Millisecond))))
		r.run(0, "", "verify --dir dc1", "DC1 is whole")
		r.startController("--listen " + r.controller.address)
		r.checkWrites()
		levels += r.levels.acknowledged
	}
	writes := []int{r.accounts.acknowledged, r.acls.acknowledged, levels, r.audited.acknowledged}
	if t.Logf("%d kills, with these writes of accounts, ACLs, levels and events: %v", *kills, writes); slices.Contains(writes, 0) {
		t.Error("a kind of write never got through")
	}
}

// quietAddress returns a free port below those that the system hands out, so that it stays free across restarts.
func quietAddress(t *testing.T) string {
	for range 100 {
		if listener, err := net.Listen("tcp", fmt.Sprint("127.0.0.1:", 20000+rand.IntN(10000))); err == nil && listener.Close() == nil {
			return listener.Addr().String()
		}
	}
	t.Fatal("no port is free")
	return ""
}
