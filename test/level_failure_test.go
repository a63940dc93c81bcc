package test

import (
	"slices"
	"testing"

	"example.com/ntauth/client"
	pb "example.com/ntauth/proto/ntauth/v1"
	"example.com/ntauth/security"
)

// watchedVault adds to classified a secret container in which every success is audited.
const watchedVault = classified + `
      /watched/: {label: secret, sddl: 'D:S:(AU;OICISA;FA;;;WD)'}
      /watched/file: {}
      /filler: {sddl: 'D:S:(AU;SA;FA;;;WD)'}
`

// limitLog makes FS1 refuse what does not fit into a log of this size.
func (w *world) limitLog(size uint64) {
	ok(w.t, w.setLogPolicy(size, pb.WhenFull_WHEN_FULL_REFUSE))
}

// growLog makes FS1's log larger than the smallest limit, by reading /filler.
func (w *world) growLog() {
	w.batch(must(w.System("FS1")), slices.Repeat([]string{"/filler read"}, 300)...)
}

func (d desk) whoHasAccess(path string) error {
	return errOf(d.Machine.LSA.ListAccountsWithAccess(d.Context(d.ctx), &pb.ListAccountsWithAccessRequest{Path: path}))
}

func TestACallThatCannotBeAuditedLeavesTheLevelAlone(t *testing.T) {
	w := start(t, watchedVault)
	// The controller keeps the level of the first, and FS1 that of the second.
	callers := []desk{w.desk("analyst", "SeRelabelPrivilege"), w.desk("kiosk")}
	w.growLog()
	w.limitLog(smallestLog)
	for _, d := range callers {
		for _, err := range []error{
			errOf(d.Access(w.ctx, "/watched/file", "read")),
			errOf(d.Access(w.ctx, "/watched/file", "write")),
			errOf(d.list("/watched")),
			errOf(d.get("/watched/file")),
			errOf(d.create("/watched/new", "")),
			errOf(d.grant("/watched/file", "guard", 0, "read")),
			errOf(d.takeOwnership("/watched/file", "")),
			errOf(d.relabel("/plan", "secret")),
			d.remove("/watched/file"),
			d.whoHasAccess("/watched/file"),
		} {
			is(t, err, security.StatusLogFileFull)
		}
		equal(t, "the level", w.level(d.Session), "")
	}

	analyst := callers[0].Session
	same(t, "a batch", w.batch(analyst, "/watched/file read", "/memo write", "/board write"),
		"LOG_FILE_FULL", "SUCCESS", "ACCESS_DENIED")
	equal(t, "the level that its successes lead to", w.level(analyst), "internal")
}

func TestTheEventOfARisingLevelCannotCrowdOutTheAccessThatRaisedIt(t *testing.T) {
	w := start(t, watchedVault)
	w.growLog()
	outcomes := map[security.Status]int{}
	// A local account's level is logged on FS1 too. For some of these sizes, only one of the two fits.
	for room := uint64(0); room < 2000; room += 100 {
		w.limitLog(1 << 30)
		reader, writer := w.desk("kiosk"), w.desk("kiosk")
		for session, call := range map[*client.Session]func() error{
			reader.Session: func() error { return errOf(reader.Access(w.ctx, "/watched/file", "read")) },
			writer.Session: func() error { return errOf(writer.grant("/watched/file", "Everyone", 0, "read")) },
		} {
			w.limitLog(w.logStatus().GetBytes() + room)
			err := call()
			outcomes[security.StatusOf(client.Error(err))]++
			equal(t, "the level having risen", w.level(session) == "secret", err == nil)
		}
	}
	if outcomes[security.StatusSuccess] == 0 || outcomes[security.StatusLogFileFull] == 0 {
		t.Errorf("the outcomes %v do not lie on both sides of the limit", outcomes)
	}
}

func TestASurveyThatFailsHalfWayLeavesTheLevelAlone(t *testing.T) {
	w := start(t, classified)
	kiosk := w.desk("kiosk")
	ok(t, w.StopMachine("DC1"))
	is(t, kiosk.whoHasAccess("/plan"), security.StatusNoLogonServers)
	equal(t, "the level", w.level(kiosk.Session), "")
}

func TestABatchThatFailsOnAnotherLogonsLevelLeavesTheCallersAlone(t *testing.T) {
	w := start(t, classified)
	kiosk, analyst := w.desk("kiosk"), w.desk("analyst")
	ok(t, w.StopMachine("DC1"))
	reply := must(kiosk.Machine.LSA.BatchRequestAccess(kiosk.Context(w.ctx), &pb.BatchRequestAccessRequest{
		Requests: []*pb.RequestAccessRequest{
			{Path: "/plan", Want: rights("read")},
			{Path: "/board", Want: rights("write"), SubjectJwt: analyst.Token.GetJwt()},
		},
	}))
	same(t, "the outcomes", outcomesOf(reply.GetResults()), "NO_LOGON_SERVERS", "NO_LOGON_SERVERS")
	equal(t, "the level", w.level(kiosk.Session), "")
}
