package test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/jcmturner/gokrb5/v8/credentials"

	"google.golang.org/protobuf/types/known/durationpb"

	"example.com/ntauth/lab"
	pb "example.com/ntauth/proto/ntauth/v1"
)

// These tests check that a folder stored in version 1 of the format still opens with everything in it.

func resumeFormat1Lab(t *testing.T) *world {
	t.Parallel()
	dir := t.TempDir()
	ok(t, os.CopyFS(dir, os.DirFS("testdata/format1/stored")))
	for _, key := range must(filepath.Glob(dir + "/machines/*/master.key")) {
		ok(t, os.Chmod(key, 0o600)) // which git does not keep
	}

	l := must(lab.Start(t.Context(), must(lab.Load("testdata/format1/lab.yaml")), lab.Options{Dir: dir}))
	t.Cleanup(func() { ok(t, l.Close()) })
	return newWorld(t, l)
}

func TestAFolderOfFormatVersion1OpensWhole(t *testing.T) {
	w := resumeFormat1Lab(t)
	equal(t, "it carries on", w.Resumed(), true)
	equal(t, "the failures", w.account("DC1", "clerk").GetFailureCount(), 1)
	same(t, "the stored events", idsOf(w.events("FS1", "clerk", 4663, 4625)), 4663, 4625)

	carol := w.logon("FS1", "carol")
	equal(t, "a later member's reading", w.allowed(carol, "/books/ledger", "read"), true)
	carol = w.logon("FS1", "carol")
	equal(t, "reading up", w.allowed(carol, "/books/plan", "read"), false)

	kiosk := w.logon("FS1", "kiosk")
	equal(t, "a local user's reading", w.allowed(kiosk, "/books/ledger", "read"), false)
	clerk := w.logon("FS1", "clerk")
	equal(t, "reading without the role", w.allowed(clerk, "/till", "read"), false)

	must(clerk.Machine.Role.ActivateRoles(clerk.Context(w.ctx), &pb.ActivateRolesRequest{
		Roles:    []string{"Teller"},
		Duration: durationpb.New(time.Hour),
	}))
	equal(t, "reading with it", w.allowed(clerk, "/till", "read"), true)

	ok(t, w.Reset(w.ctx))
	for _, name := range w.Machines() {
		ok(t, w.StopMachine(name))
		ok(t, verifyFiles(t, w.filesOf(name)))
	}
}

// The first release gave kinit and kvno the tickets in clerk.ccache. Their PAC has fewer parts, and is signed in
// another order.
func TestTheFirstReleasesKerberosTicketsStillWork(t *testing.T) {
	w := resumeFormat1Lab(t)
	cache := must(credentials.LoadCCache("testdata/format1/clerk.ccache"))
	stored := func(service string) *credential {
		entry, _ := cache.GetEntry(principal(service))
		w.Advance(entry.StartTime.Sub(w.Now()))
		ticket := &pb.Ticket{Service: service, KeyVersion: 1, Sealed: entry.Ticket}
		return &credential{ticket: ticket, Client: `CORP\clerk`, SessionKey: entry.Key.KeyValue}
	}
	k := w.kerberos()

	for _, ticket := range []*credential{
		stored(fileServer),
		must(k.renew(stored(fileServer))),
		must(k.serviceTicket(stored(ticketService), fileServer)),
	} {
		info := must(w.accept("FS1", k.context(ticket)))
		sids := each(info.GetGroups(), (*pb.TokenGroup).GetSid)
		contains(t, strings.Join(sids, " "), w.account("DC1", "Staff").GetSid())
	}
}
