package test

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/hashicorp/go-hclog"

	"example.com/ntauth/client"
	"example.com/ntauth/lab"
	pb "example.com/ntauth/proto/ntauth/v1"
	"example.com/ntauth/security"
)

const classified = `
domain: corp.example
labels: [public, internal, secret]
users:
  analyst: {password: PW, clearance: secret}
  clerk: {password: PW, clearance: internal}
  guard: {password: PW}
  boss: {password: PW, clearance: internal}
groups:
  Domain Admins: {members: [boss]}
machines:
  WS1: {objects: {/notice: {sddl: 'D:P(A;;FA;;;WD)'}}}
  APP1: {delegate_to: [FS1]}
  APP2: {trusted_for_delegation: true}
  FS1:
    users: {kiosk: {password: PW, clearance: secret}}
    rights: {SeRelabelPrivilege: [analyst, clerk], SeServiceLogonRight: [guard]}
    objects:
      /: {sddl: 'D:P(A;OICI;FA;;;WD)'}
      /board: {}
      /memo: {label: internal}
      /plan: {label: secret}
      /open: {descriptor: none, label: secret}
      /shut: {sddl: 'O:SYD:P(A;;RC;;;WD)', label: secret}
      /vault/: {label: secret}
      /vault/key: {}
      /vault/leaflet: {label: public}
      /pump: {type: service, label: internal}
`

func (w *world) level(s *client.Session) string {
	return must(s.Machine.Label.GetLevel(s.Context(w.ctx), &pb.GetLevelRequest{})).GetLevel().GetName()
}

func (w *world) refuser(s *client.Session, path string, rights ...string) pb.Model {
	return must(s.Access(w.ctx, path, rights...)).GetRefusedBy()
}

func (d desk) relabel(path, label string) (*pb.ObjectSecurity, error) {
	return securityOf(d.Machine.Label.SetObjectLabel(d.Context(d.ctx), &pb.SetObjectLabelRequest{Path: path, Label: label}))
}

// tainted returns a logon of analyst's on FS1 that has read a secret.
func (w *world) tainted(enable ...string) desk {
	analyst := w.desk("analyst", enable...)
	equal(w.t, "reading the plan", w.allowed(analyst.Session, "/plan", "read"), true)
	return analyst
}

func TestWhichRightsReadAndWhichWrite(t *testing.T) {
	w := start(t, classified)
	most := func(s *client.Session, path string) uint32 {
		return must(s.Access(w.ctx, path, "maximum")).GetGranted().GetMask()
	}
	guard, analyst := w.logon("FS1", "guard"), w.tainted().Session
	same(t, "the most above one's clearance", []uint32{most(guard, "/plan"), most(guard, "/open"), most(guard, "/pump")}, 0x1f0156, 0x1f0156, 0x1f0002)
	same(t, "the most below one's level", []uint32{most(analyst, "/board"), most(analyst, "/pump")}, 0x1200a9, 0x12008d)
	equal(t, "the most at it", most(analyst, "/open"), 0x1f01ff)
	equal(t, "what refuses reading an object with no descriptor", w.refuser(guard, "/open", "read"), pb.Model_MODEL_LABEL)
	equal(t, "the clearance in the token", analyst.Token.GetInfo().GetClearance().GetName(), "secret")
}

func TestOnlyAGrantRaisesTheLevelAndNoFurtherThanTheClearance(t *testing.T) {
	w := start(t, classified)
	analyst, clerk := w.logon("FS1", "analyst"), w.logon("FS1", "clerk")
	equal(t, "a dry run", must(analyst.Explain(w.ctx, "/plan", "read")).GetAllowed(), true)
	equal(t, "what refuses", w.refuser(analyst, "/shut", "read"), pb.Model_MODEL_DACL)
	is(t, errOf(desk{w, analyst}.create("/vault/key", "")), security.StatusObjectNameCollision)
	equal(t, "the level", w.level(analyst), "")

	equal(t, "writing up", w.allowed(clerk, "/plan", "write"), true)
	equal(t, "the level after that", w.level(clerk), "internal")
	equal(t, "writing at it", w.allowed(clerk, "/memo", "write"), true)
	same(t, "the levels in the controller's log", each(w.events("DC1", "clerk", 4703), func(e *pb.Event) string { return e.GetDetails()["level"] }), "internal")
}

func TestTheLevelBelongsToTheLogon(t *testing.T) {
	w := start(t, classified)
	origin, other := w.logon("WS1", "analyst"), w.logon("WS1", "analyst")
	remote, server := w.connect(origin, "FS1"), w.logonAs(pb.LogonType_LOGON_TYPE_SERVICE, "FS1", "guard")
	relatives := []*client.Session{
		remote, must(server.Impersonate(w.ctx, remote)),
		must(w.duplicate(remote, &pb.DuplicateTokenRequest{Type: pb.TokenType_TOKEN_TYPE_PRIMARY})),
		must(w.restrict(remote, &pb.RestrictTokenRequest{RemoveAllPrivileges: true})),
		w.connect(w.connect(origin, "APP1"), "FS1"), w.connect(w.connectAt(origin, "APP2", delegation), "FS1"),
	}
	for _, s := range relatives {
		equal(t, "writing at first", w.allowed(s, "/board", "write"), true)
	}
	equal(t, "reading, two hops away", w.allowed(relatives[4], "/plan", "read"), true)
	for _, s := range relatives {
		equal(t, "what refuses writing then", w.refuser(s, "/board", "write"), pb.Model_MODEL_LABEL)
	}
	equal(t, "the server's own writing", w.allowed(server, "/board", "write"), true)

	w.Advance(9 * time.Hour)
	origin = must(origin.Machine.Session(origin.Machine.LSA.RenewToken(origin.Context(w.ctx), &pb.RenewTokenRequest{})))
	for _, machine := range []string{"DC1", "FS1"} {
		ok(t, w.StopMachine(machine))
		ok(t, w.StartMachine(w.ctx, machine))
	}
	must(origin.Machine.LSA.PurgeTickets(origin.Context(w.ctx), &pb.PurgeTicketsRequest{}))
	equal(t, "writing where it began", w.allowed(origin, "/notice", "write"), false)
	remote = w.connect(origin, "FS1")
	ok(t, origin.Logoff(w.ctx))
	equal(t, "writing after renewal, restarts and logoff", w.allowed(remote, "/board", "write"), false)
	equal(t, "another logon's writing", w.allowed(other, "/notice", "write"), true)
}

func TestADecisionThatNeedsTheControllerFailsWithoutIt(t *testing.T) {
	w := start(t, classified)
	analyst, guard, kiosk := w.desk("analyst"), w.desk("guard"), w.desk("kiosk")
	ok(t, w.StopMachine("DC1"))
	is(t, errOf(analyst.Access(w.ctx, "/plan", "read")), security.StatusNoLogonServers)
	is(t, errOf(analyst.Access(w.ctx, "/board", "write")), security.StatusNoLogonServers)
	is(t, errOf(analyst.list("/vault")), security.StatusNoLogonServers)
	is(t, errOf(analyst.create("/new", "")), security.StatusNoLogonServers)
	same(t, "a batch", w.batch(analyst.Session, "/board read", "/plan read"), "SUCCESS", "NO_LOGON_SERVERS")

	must(analyst.Explain(w.ctx, "/board", "read"))
	guard.make("/new")
	equal(t, "the lowest clearance writing", w.allowed(guard.Session, "/board", "write"), true)
	equal(t, "its reading up", w.refuser(guard.Session, "/plan", "read"), pb.Model_MODEL_LABEL)
	same(t, "a local account, whose machine keeps its level", w.batch(kiosk.Session, "/plan read"), "SUCCESS")
	equal(t, "its writing down", w.refuser(kiosk.Session, "/board", "write"), pb.Model_MODEL_LABEL)
}

// batch makes requests that are written as "path right".
func (w *world) batch(s *client.Session, requests ...string) []string {
	return outcomesOf(must(s.Machine.LSA.BatchRequestAccess(s.Context(w.ctx), &pb.BatchRequestAccessRequest{Requests: each(requests, func(text string) *pb.RequestAccessRequest {
		path, right, _ := strings.Cut(text, " ")
		return &pb.RequestAccessRequest{Path: path, Want: rights(right)}
	})})).GetResults())
}

func TestAReadAndAWriteInOneBatchCannotBothWin(t *testing.T) {
	w := start(t, classified)
	same(t, "the write first", w.batch(w.logon("FS1", "analyst"), "/board write", "/memo write", "/memo read"), "ACCESS_DENIED", "SUCCESS", "SUCCESS")
	same(t, "the read first", w.batch(w.logon("FS1", "analyst"), "/plan read", "/memo write"), "SUCCESS", "ACCESS_DENIED")
	same(t, "a read that is refused", w.batch(w.logon("FS1", "analyst"), "/shut read", "/board write"), "ACCESS_DENIED", "SUCCESS")
}

func TestRacingAccessesAreJudgedInOneOrder(t *testing.T) {
	w := start(t, classified)
	for range 5 {
		origin := w.logon("WS1", "analyst")
		remote := w.connect(origin, "FS1")
		// Each reader at once asks another machine to write, while lower reads race to set the level too.
		outcomes := atOnce(12, func(i int) error {
			must(remote.Access(w.ctx, []string{"/memo", "/plan"}[i%2], "read"))
			return security.Status(must(origin.Access(w.ctx, "/notice", "write")).GetStatus())
		})
		equal(t, "the writes refused", outcomes[security.StatusAccessDenied], 12)
		equal(t, "the level", w.level(origin), "secret")
	}
}

func TestCallsOnObjectsReadAndWrite(t *testing.T) {
	w := start(t, classified)
	clerk := w.desk("clerk")
	is(t, errOf(clerk.list("/vault")), security.StatusAccessDenied)
	is(t, errOf(clerk.get("/plan")), security.StatusAccessDenied)
	dropped := must(clerk.create("/vault/tip", ""))
	equal(t, "a new object's label", dropped.GetLabel().GetName(), "secret")
	equal(t, "its descriptor, to one who cannot read it", dropped.GetSecurityDescriptor(), nil)

	for name, read := range map[string]func(desk) error{
		"listing": func(d desk) error { return errOf(d.list("/vault")) }, "fetching a descriptor": func(d desk) error { return errOf(d.get("/plan")) },
	} {
		analyst := w.desk("analyst")
		ok(t, read(analyst))
		equal(t, "the level after "+name, w.level(analyst.Session), "secret")
	}
	analyst := w.tainted()
	for _, err := range []error{
		errOf(analyst.create("/note", "")), errOf(analyst.set("/board", "D:")), errOf(analyst.takeOwnership("/board", "")), errOf(analyst.relabel("/board", "secret")),
		analyst.remove("/board"), analyst.remove("/vault/leaflet"),
		analyst.remove("/plan"),                            // which the public listing would show
		errOf(analyst.grant("/vault", "guard", 0, "read")), // which would spread to the leaflet
	} {
		is(t, err, security.StatusAccessDenied)
		contains(t, err.Error(), "label model")
	}
	ok(t, analyst.remove("/vault/key"))
	must(w.desk("analyst").grant("/vault", "guard", 0, "read"))

	// Deleting through the container gets past a DACL, and not past a label.
	guard := w.desk("guard")
	must(guard.set("/vault/leaflet", "D:P(A;;WD;;;WD)"))
	is(t, analyst.remove("/vault/leaflet"), security.StatusAccessDenied)
	is(t, errOf(guard.set("/vault/leaflet", "D:")), security.StatusAccessDenied) // which would copy the vault's entries
}

func TestARefusalNamesNothingInAContainerThatTheCallerCannotList(t *testing.T) {
	guard := start(t, classified).desk("guard")
	must(guard.set("/vault/key", "D:P"))
	err := errOf(guard.setWith(&pb.SetSecurityRequest{Path: "/", SecurityDescriptor: sddlOf("D:P(A;OICI;FA;;;WD)"), Children: pb.Propagation_PROPAGATION_REPLACE}))
	contains(t, err.Error(), `"/shut"`)
	err = errOf(guard.setWith(&pb.SetSecurityRequest{Path: "/vault", SecurityDescriptor: sddlOf("D:"), Children: pb.Propagation_PROPAGATION_REPLACE}))
	is(t, err, security.StatusAccessDenied)
	equal(t, "naming the key", strings.Contains(err.Error(), "key"), false)
}

func TestRelabelling(t *testing.T) {
	w := start(t, classified)
	guard, officer := w.desk("guard"), w.tainted("SeRelabelPrivilege")
	equal(t, "a raised label", must(guard.relabel("/board", "INTERNAL")).GetLabel().GetRank(), 100)
	is(t, errOf(guard.relabel("/shut", "secret")), security.StatusAccessDenied)
	is(t, errOf(guard.relabel("/board", "")), security.StatusInvalidLabel)

	is(t, errOf(w.desk("analyst").relabel("/plan", "public")), security.StatusPrivilegeNotHeld)
	is(t, errOf(w.desk("clerk", "SeRelabelPrivilege").relabel("/plan", "public")), security.StatusAccessDenied)
	is(t, errOf(officer.relabel("/shut", "public")), security.StatusAccessDenied)
	must(officer.relabel("/vault", "public"))
	same(t, "the listing then", must(guard.list("/vault")), "/vault/key", "/vault/leaflet")
	equal(t, "reading what it holds", w.allowed(guard.Session, "/vault/key", "read"), false)
	same(t, "the events", each(w.events("FS1", "", 4911), func(e *pb.Event) string { return e.GetStatus() + " " + e.GetDetails()["new"] }),
		"SUCCESS internal", "ACCESS_DENIED secret", "PRIVILEGE_NOT_HELD public", "ACCESS_DENIED public", "ACCESS_DENIED public", "SUCCESS public")
}

func TestAnExplanationNamesTheLabelRuleAndRevealsNoHigherDescriptor(t *testing.T) {
	w := start(t, classified)
	up := must(w.logon("FS1", "boss").Explain(w.ctx, "/plan", "read_data")).GetExplanation()
	equal(t, "the summary", up.GetSummary(), "Denied: no reading up: the label is secret and the clearance internal, which bars read_data.")
	equal(t, "the source", up.GetRights()[0].GetSource(), pb.RightSource_RIGHT_SOURCE_NO_READ_UP)
	equal(t, "the entries shown, even to an administrator", len(up.GetEntries()), 0)

	analyst := w.logon("FS1", "analyst")
	early := must(analyst.Explain(w.ctx, "/shut", "read")).GetExplanation()
	equal(t, "a dry run's summary", early.GetSummary(), "Denied by the dacl model.")
	equal(t, "its withholding the descriptor", early.GetDescriptorWithheld() && !strings.Contains(early.String(), "Everyone"), true)
	made := must(w.request(analyst, &pb.RequestAccessRequest{Path: "/plan", Want: rights("read"), Explain: true})).GetExplanation()
	equal(t, "the entries shown with an access", len(made.GetEntries()), 1)

	down := must(analyst.Explain(w.ctx, "/memo", "write_data")).GetExplanation()
	equal(t, "the summary", down.GetSummary(), "Denied: no writing down: the label is internal and the logon's level secret, which bars write_data.")
	equal(t, "the level", down.GetLabels().GetLevel().GetName(), "secret")
}

func TestSurveysRespectLabels(t *testing.T) {
	w := start(t, classified)
	readers := each(w.admitted(&pb.ListAccountsWithAccessRequest{Path: "/plan", Want: rights("read")}), func(a *pb.AccountAccess) string { return a.GetAccount().GetName() })
	same(t, "who reads the plan", readers, `FS1\kiosk`, `CORP\analyst`)
	paths := func(objects []*pb.ObjectAccess) []string {
		return each(objects, func(o *pb.ObjectAccess) string { return o.GetObject().GetPath() })
	}
	same(t, "what guard reads", paths(w.reachable(&pb.ListReachableObjectsRequest{Account: "guard", Path: "/", Want: rights("read")})), "/", "/board", "/vault/leaflet")

	boss := w.logon("FS1", "boss")
	fs, ctx := w.as(boss)
	is(t, errOf(fs.LSA.ListAccountsWithAccess(ctx, &pb.ListAccountsWithAccessRequest{Path: "/plan"})), security.StatusAccessDenied)
	seen := must(fs.LSA.ListReachableObjects(ctx, &pb.ListReachableObjectsRequest{Account: "analyst", Path: "/", Want: rights("read_data")}))
	same(t, "what an administrator sees of analyst's", paths(seen.GetObjects()), "/", "/board", "/memo")
	equal(t, "being told so", seen.GetWithheld(), true)
	equal(t, "the administrator's level", w.level(boss), "internal")
}

func TestManagingLabelsAndClearances(t *testing.T) {
	w := start(t, classified)
	dc, ctx := w.admin("DC1")
	fs, fsCtx := w.admin("FS1")
	create := func(name string, rank uint32) error {
		return errOf(dc.Label.CreateLabel(ctx, &pb.CreateLabelRequest{Label: &pb.Label{Name: name, Rank: rank}}))
	}
	ok(t, create("confidential", 150))
	is(t, create("SECRET", 300), security.StatusObjectNameCollision)
	is(t, create("private", 100), security.StatusObjectNameCollision)
	is(t, create("a\nb", 7), security.StatusInvalidParameter)
	is(t, errOf(fs.Label.CreateLabel(fsCtx, &pb.CreateLabelRequest{Label: &pb.Label{Name: "local", Rank: 7}})), security.StatusInvalidDomainRole)
	first := must(fs.Label.ListLabels(fsCtx, &pb.ListLabelsRequest{PageSize: 2}))
	listed := append(first.GetLabels(), must(fs.Label.ListLabels(fsCtx, &pb.ListLabelsRequest{PageToken: first.GetNextPageToken()})).GetLabels()...)
	same(t, "the labels", each(listed, func(d *pb.LabelDefinition) string { return d.GetLabel().GetName() }), "public", "internal", "confidential", "secret")

	earlier := w.logon("FS1", "guard")
	w.update("DC1", "guard", &pb.AccountSettings{Clearance: "confidential"}, "clearance")
	must(dc.Label.RetireLabel(ctx, &pb.RetireLabelRequest{Name: "confidential"}))
	w.update("DC1", "guard", &pb.AccountSettings{Description: "keeps its clearance"}, "description")
	same(t, "a new logon's reading", w.batch(w.logon("FS1", "guard"), "/memo read", "/plan read"), "SUCCESS", "ACCESS_DENIED")
	equal(t, "an earlier one's", w.allowed(earlier, "/memo", "read"), false)

	is(t, w.tryUpdate("FS1", "kiosk", &pb.AccountSettings{Clearance: "confidential"}, "clearance"), security.StatusInvalidLabel)
	is(t, create("confidential", 160), security.StatusObjectNameCollision)
	ok(t, create("confidential", 150))
	w.update("FS1", "kiosk", &pb.AccountSettings{Clearance: "confidential"}, "clearance")

	for rank := range uint32(252) {
		ok(t, create(fmt.Sprint("label", rank), 1000+rank))
	}
	is(t, create("one too many", 5000), security.StatusInsufficientResources)
	alone := newLoner(t, w.Address("DC1"))
	is(t, errOf(alone.Label.ListLabels(alone.admin, &pb.ListLabelsRequest{})), security.StatusInvalidDomainRole)
}

func TestALabThatUsesNeitherModelMakesNoExtraCall(t *testing.T) {
	t.Parallel()
	var log recording
	file := must(lab.Parse("test.yaml", []byte(strings.ReplaceAll(office, "PW", password))))
	l := must(lab.Start(t.Context(), file, lab.Options{Logger: hclog.New(&hclog.LoggerOptions{Level: hclog.Debug, Output: &log})}))
	w := &world{l, t, t.Context()}
	clerk := w.logon("WS1", "clerk")
	remote := desk{w, w.connect(clerk, "FS1")}
	same(t, "the accesses", w.batch(remote.Session, "/home/ read", "/home/ write", "/home/ maximum"), "SUCCESS", "SUCCESS", "SUCCESS")
	must(remote.list("/home"))
	is(t, remote.remove("/"), security.StatusCannotDelete)
	equal(t, "the level", w.level(remote.Session), "")
	ok(t, remote.Logoff(w.ctx))
	ok(t, clerk.Logoff(w.ctx))
	ok(t, l.Close())

	calls := each(regexp.MustCompile(`DC1: call: method=/ntauth\.v1\.(\S+)`).FindAllSubmatch(log.bytes(), -1), func(match [][]byte) string { return string(match[1]) })
	same(t, "the calls to the controller", slices.Compact(calls), "KdcService/GetSalt", "KdcService/GetInitialTicket", "KdcService/GetServiceTicket")
	equal(t, "their number", len(calls), 4)
}

func TestALabelCannotBeNamedToLookLikeAnother(t *testing.T) {
	dc, admin := start(t, classified).admin("DC1")
	create := func(name string) error {
		return errOf(dc.Label.CreateLabel(admin, &pb.CreateLabelRequest{Label: &pb.Label{Name: name, Rank: 1}}))
	}
	is(t, create("sec\u200bret"), security.StatusInvalidParameter)
	is(t, create("ｓecret"), security.StatusObjectNameCollision)
	ok(t, create("private"))
}
