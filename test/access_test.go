package test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"example.com/ntauth/client"
	pb "example.com/ntauth/proto/ntauth/v1"
	"example.com/ntauth/security"
)

func (w *world) request(s *client.Session, r *pb.RequestAccessRequest) (*pb.Decision, error) {
	reply, err := s.Machine.LSA.RequestAccess(s.Context(w.ctx), r)
	return reply.GetDecision(), err
}

func (w *world) check(s *client.Session, r *pb.CheckAccessRequest) (*pb.Decision, error) {
	reply, err := s.Machine.SRM.CheckAccess(s.Context(w.ctx), r)
	return reply.GetDecision(), err
}

func outcomesOf(results []*pb.DecisionResult) []string {
	return each(results, func(r *pb.DecisionResult) string { return r.GetDecision().GetStatus() + r.GetError().GetReason() })
}

func TestAnExplanationNamesEachEntryItsOriginAndEachRight(t *testing.T) {
	w := start(t, share)
	clerk := w.desk("clerk")
	must(clerk.create("/home/top/", "D:(D;OICI;0x2;;;CORP\\Staff)(A;OICI;FA;;;porter)"))
	must(w.desk("porter").create("/home/top/f", "D:(A;IO;FA;;;WD)(XA;;FA;;;WD;(@User.grade > 2))"))

	decision := must(w.request(clerk.Session, &pb.RequestAccessRequest{Path: "/home/top/f", Want: rights("read_data", "write_data"), Explain: true}))
	x := decision.GetExplanation()
	equal(t, "the status", decision.GetStatus(), "ACCESS_DENIED")
	equal(t, "the model", decision.GetRefusedBy(), pb.Model_MODEL_DACL)
	equal(t, "the rights granted", decision.GetGranted().GetMask(), 0)
	equal(t, "the summary", x.GetSummary(), `Denied: entry 3 (deny CORP\Staff) denies write_data.`)
	same(t, "the outcomes", each(x.GetEntries(), (*pb.EntryTrace).GetOutcome),
		pb.EntryOutcome_ENTRY_OUTCOME_INHERIT_ONLY, pb.EntryOutcome_ENTRY_OUTCOME_CONDITION_UNKNOWN, pb.EntryOutcome_ENTRY_OUTCOME_DENIED,
		pb.EntryOutcome_ENTRY_OUTCOME_NOT_IN_TOKEN, pb.EntryOutcome_ENTRY_OUTCOME_GRANTED)
	same(t, "the origins", each(x.GetEntries(), (*pb.EntryTrace).GetInheritedFrom), "", "", "/home/top/", "/home/top/", "/home/")
	same(t, "the rights", each(x.GetRights(), func(r *pb.RightTrace) string {
		return fmt.Sprint(r.GetName(), " ", r.GetGranted(), " ", r.GetPosition())
	}),
		"read_data true 5", "write_data false 3")
	contains(t, x.GetText(), `CORP\porter`, "not in the token", "without @USER.grade", "[from /home/]")
}

func TestAnExplanationTakesReadControlOrAnAdministrator(t *testing.T) {
	w := start(t, share)
	clerk, boss := w.logon("FS1", "clerk"), w.logon("FS1", "boss")
	is(t, errOf(clerk.Explain(w.ctx, "/vault/gold", "read")), security.StatusAccessDenied)
	equal(t, "a decision without one", must(clerk.Access(w.ctx, "/vault/gold", "read")).GetExplanation(), nil)

	forAnother := func(by, subject *client.Session) (*pb.Decision, error) {
		return w.request(by, &pb.RequestAccessRequest{Path: "/vault/gold", Want: rights("read"), Explain: true, SubjectJwt: subject.Token.GetJwt()})
	}
	equal(t, "why clerk is refused", must(forAnother(boss, clerk)).GetExplanation().GetSummary(), "Denied: no entry grants read.")
	is(t, errOf(forAnother(clerk, boss)), security.StatusAccessDenied)
	is(t, errOf(forAnother(boss, w.connectAt(clerk, "FS1", anonymous))), security.StatusBadImpersonationLevel)
}

func TestWithoutTheControllerAnExplanationShowsSIDs(t *testing.T) {
	w := start(t, share)
	clerk := w.logon("FS1", "clerk")
	ok(t, w.StopMachine("DC1"))
	contains(t, must(clerk.Explain(w.ctx, "/home", "read")).GetExplanation().GetSummary(), "Allowed", clerk.Token.GetInfo().GetUser().GetSid())
	is(t, errOf(desk{w, clerk}.create("/home/f", "D:(A;;FR;;;CORP\\Staff)")), security.StatusNoLogonServers)
}

func TestAMachineOnTheTextbookAlgorithm(t *testing.T) {
	w := start(t, share+"    algorithm: textbook\n")
	clerk := w.desk("clerk")
	clerk.make("/home/f") // which no entry allows exactly
	equal(t, "asking for the entry's mask", w.allowed(clerk.Session, "/home/f", "all"), true)
	x := must(clerk.Explain(w.ctx, "/home/f", "read"))
	equal(t, "asking for less", x.GetAllowed(), false)
	equal(t, "the other algorithm", x.GetExplanation().GetOtherAlgorithm().GetAllowed(), true)
	contains(t, x.GetExplanation().GetText(), "The windows algorithm would grant read.")

	question := &pb.CheckAccessRequest{SecurityDescriptor: sddlOf("D:(A;;FA;;;WD)"), Want: rights("read")}
	equal(t, "a stateless check", must(w.check(clerk.Session, question)).GetAllowed(), false)
	question.Algorithm = pb.Algorithm_ALGORITHM_WINDOWS
	equal(t, "one that names an algorithm", must(w.check(clerk.Session, question)).GetAllowed(), true)
}

func TestAStatelessCheckOfAnyToken(t *testing.T) {
	w := start(t, share)
	clerk, boss := w.logon("FS1", "clerk"), w.logon("FS1", "boss")
	const admins = "O:SYD:(A;;FA;;;BA)"
	made := func(info *pb.TokenInfo, text string, options *pb.AccessOptions) *pb.CheckAccessRequest {
		info.User = &pb.Principal{Sid: "S-1-5-21-1-2-3-1001"}
		return &pb.CheckAccessRequest{Subject: &pb.CheckAccessRequest_Token{Token: info}, SecurityDescriptor: sddlOf(text), Want: rights("read"), Options: options}
	}
	const class, property = "bf967aba-0de6-11d0-a285-00aa003049e2", "bf967a49-0de6-11d0-a285-00aa003049e2"
	parts := &pb.AccessOptions{SelfSid: "S-1-5-21-1-2-3-1001", ObjectTypes: []*pb.ObjectTypeNode{{Guid: class}, {Level: 1, Guid: property}}}
	grade := []*pb.Claim{{Name: "grade", Ints: []int64{3}}}

	for i, c := range []struct {
		request *pb.CheckAccessRequest
		want    string
	}{
		{&pb.CheckAccessRequest{SecurityDescriptor: sddlOf(admins), Want: rights("read")}, "ACCESS_DENIED"},
		{&pb.CheckAccessRequest{SecurityDescriptor: noDescriptor, Want: rights("all")}, "SUCCESS"},
		{&pb.CheckAccessRequest{SecurityDescriptor: noDescriptor}, "ACCESS_DENIED"},
		{&pb.CheckAccessRequest{SecurityDescriptor: noDescriptor, Want: rights("system_security")}, "PRIVILEGE_NOT_HELD"},
		{&pb.CheckAccessRequest{Subject: &pb.CheckAccessRequest_Jwt{Jwt: boss.Token.GetJwt()}, SecurityDescriptor: sddlOf(admins), Want: rights("read")}, "SUCCESS"},
		{&pb.CheckAccessRequest{Subject: &pb.CheckAccessRequest_Token{Token: boss.Token.GetInfo()}, SecurityDescriptor: sddlOf(admins), Want: rights("read")}, "SUCCESS"},
		{made(&pb.TokenInfo{}, "D:(A;;FA;;;WD)", nil), "ACCESS_DENIED"},
		{made(&pb.TokenInfo{Groups: []*pb.TokenGroup{{Sid: "S-1-5-32-544", Enabled: true}}}, admins, nil), "SUCCESS"},
		{made(&pb.TokenInfo{Groups: []*pb.TokenGroup{{Sid: "S-1-5-32-544"}}}, admins, nil), "ACCESS_DENIED"},
		{made(&pb.TokenInfo{DeviceClaims: grade}, "D:(XA;;FA;;;S-1-5-21-1-2-3-1001;(@Device.grade == 3))", nil), "SUCCESS"},
		{made(&pb.TokenInfo{}, "D:(OA;;FA;"+property+";;PS)", parts), "SUCCESS"},
		{made(&pb.TokenInfo{}, "D:(OA;;FA;"+property+";;PS)", nil), "ACCESS_DENIED"},

		{&pb.CheckAccessRequest{Want: rights("read")}, "INVALID_SECURITY_DESCR"},
		{&pb.CheckAccessRequest{Subject: &pb.CheckAccessRequest_Jwt{Jwt: "x"}, SecurityDescriptor: noDescriptor}, "INVALID_TOKEN"},
		{&pb.CheckAccessRequest{Subject: &pb.CheckAccessRequest_Token{Token: &pb.TokenInfo{}}, SecurityDescriptor: noDescriptor}, "INVALID_SID"},
		{&pb.CheckAccessRequest{SecurityDescriptor: noDescriptor, Algorithm: 7}, "INVALID_PARAMETER"},
		{made(&pb.TokenInfo{UserClaims: slices.Repeat(grade, 10_000)}, admins, nil), "INSUFFICIENT_RESOURCES"},
		{made(&pb.TokenInfo{Privileges: []*pb.TokenPrivilege{{Name: "SeMagicPrivilege"}}}, admins, nil), "NO_SUCH_PRIVILEGE"},
		{made(&pb.TokenInfo{}, admins, &pb.AccessOptions{ObjectTypes: []*pb.ObjectTypeNode{{Level: 1, Guid: class}}}), "INVALID_PARAMETER"},
	} {
		decision, err := w.check(clerk, c.request)
		if err != nil {
			is(t, err, security.Status(c.want))
		} else {
			equal(t, fmt.Sprint("the status of case ", i), decision.GetStatus(), c.want)
		}
		batch := &pb.BatchCheckAccessRequest{Checks: []*pb.CheckAccessRequest{c.request, {SecurityDescriptor: noDescriptor, Want: rights("read")}}}
		same(t, "the same in a batch", outcomesOf(must(clerk.Machine.SRM.BatchCheckAccess(clerk.Context(w.ctx), batch)).GetResults()), c.want, "SUCCESS")
	}
}

func TestABadItemOfABatchFailsAlone(t *testing.T) {
	w := start(t, share)
	fs, ctx := w.as(w.logon("FS1", "clerk"))
	batch := func(requests ...*pb.RequestAccessRequest) ([]*pb.DecisionResult, error) {
		reply, err := fs.LSA.BatchRequestAccess(ctx, &pb.BatchRequestAccessRequest{Requests: requests})
		return reply.GetResults(), err
	}
	home := &pb.RequestAccessRequest{Path: "/home", Want: rights("read")}
	same(t, "the results", outcomesOf(must(batch(
		&pb.RequestAccessRequest{Path: "/home", Want: rights("read"), SubjectJwt: "x"}, home,
		&pb.RequestAccessRequest{Path: "/vault", Want: rights("read")}, &pb.RequestAccessRequest{Path: "/absent", Want: rights("read")},
		&pb.RequestAccessRequest{Path: "/home", Want: rights("reed")}, home,
	))), "INVALID_TOKEN", "SUCCESS", "ACCESS_DENIED", "OBJECT_NAME_NOT_FOUND", "INVALID_PARAMETER", "SUCCESS")

	equal(t, "the results of the largest batch", len(must(batch(slices.Repeat([]*pb.RequestAccessRequest{home}, 10_000)...))), 10_000)
	is(t, errOf(batch(slices.Repeat([]*pb.RequestAccessRequest{home}, 10_001)...)), security.StatusInsufficientResources)
	is(t, errOf(batch(slices.Repeat([]*pb.RequestAccessRequest{{Path: "/home", Explain: true}}, 101)...)), security.StatusInsufficientResources)
}

// tangle makes a lab with random groups and a random tree of objects.
func tangle(random *rand.Rand) (text string, paths []string) {
	trustees := []string{"ann", "ben", "cyd", "kiosk", "Red", "Blue", "Locals", "BU", "BA", "WD", "AU", "IU", "NU", "OW", "CO"}
	pick := func(from ...string) string { return from[random.IntN(len(from))] }
	text = `
domain: corp.example
users: {ann: {password: PW, claims: {grade: 3}}, ben: {password: PW}, cyd: {password: PW}}
groups: {Red: {members: [ann, Blue]}, Blue: {members: [ben]}, Domain Admins: {members: [cyd]}}
machines:
  FS1:
    users: {kiosk: {password: PW}}
    groups: {Locals: {members: [Blue, kiosk]}, Users: {members: [kiosk]}}
    objects:
`
	containers := []string{"/"}
	for i := range 30 {
		path := pick(containers...) + fmt.Sprint("o", i) + pick("", "/")
		if paths = append(paths, path); strings.HasSuffix(path, "/") {
			containers = append(containers, path)
		}
		descriptor := "O:" + pick("ann", "kiosk", "BA", "SY") + " D:" + pick("", "", "P")
		for range random.IntN(8) {
			kind, condition := pick("A", "A", "A", "A", "D"), ""
			if random.IntN(6) == 0 {
				kind, condition = "X"+kind, ";(@User.grade > 2)"
			}
			descriptor += fmt.Sprintf("(%s;%s;%s;;;%s%s)", kind, pick("", "OI", "OICI", "CIIO"), pick("FA", "FR", "FW", "0x1"), pick(trustees...), condition)
		}
		text += fmt.Sprintf("      %s: {sddl: '%s%s'}\n", path, descriptor, pick("", "", "", "S:(ML;;NWNR;;;HI)"))
	}
	return text, append(paths, "/")
}

func TestBothSurveysAgreeWithSingleRequests(t *testing.T) {
	text, paths := tangle(rand.New(rand.NewPCG(3, 1)))
	w := start(t, text)
	users := []string{`FS1\kiosk`, `CORP\ann`, `CORP\ben`, `CORP\cyd`}
	for kind, want := range map[pb.LogonType]*pb.Rights{pb.LogonType_LOGON_TYPE_INTERACTIVE: rights("maximum"), pb.LogonType_LOGON_TYPE_NETWORK: rights("read")} {
		var single, byObject, byAccount []string
		for _, user := range users {
			session := w.logonAs(kind, "FS1", user)
			for _, path := range paths {
				if decision := must(w.request(session, &pb.RequestAccessRequest{Path: path, Want: want})); decision.GetAllowed() {
					single = append(single, fmt.Sprint(user, path, " ", decision.GetGranted().GetMask()))
				}
			}
			for _, reach := range w.reachable(&pb.ListReachableObjectsRequest{Account: user, Path: "/", Want: want, LogonType: kind}) {
				byAccount = append(byAccount, fmt.Sprint(user, reach.GetObject().GetPath(), " ", reach.GetGranted().GetMask()))
			}
		}
		for _, path := range paths {
			for _, admitted := range w.admitted(&pb.ListAccountsWithAccessRequest{Path: path, Want: want, LogonType: kind}) {
				if user := admitted.GetAccount().GetName(); slices.Contains(users, user) {
					byObject = append(byObject, fmt.Sprint(user, path, " ", admitted.GetGranted().GetMask()))
				}
			}
		}
		for _, list := range [][]string{single, byObject, byAccount} {
			slices.Sort(list)
		}
		same(t, "the accounts that reach each object", byObject, single...)
		same(t, "the objects that each account reaches", byAccount, single...)
		if all := len(users) * len(paths); len(single) < all/5 || len(single) > all*4/5 {
			t.Errorf("%d of %d requests are allowed, which shows too little", len(single), all)
		}
	}
}

func (w *world) reachable(request *pb.ListReachableObjectsRequest) (all []*pb.ObjectAccess) {
	fs, ctx := w.admin("FS1")
	for request.PageSize = 3; ; {
		page := must(fs.LSA.ListReachableObjects(ctx, request))
		if all, request.PageToken = append(all, page.GetObjects()...), page.GetNextPageToken(); request.GetPageToken() == "" {
			return all
		}
	}
}

func (w *world) admitted(request *pb.ListAccountsWithAccessRequest) (all []*pb.AccountAccess) {
	fs, ctx := w.admin("FS1")
	for request.PageSize = 2; ; {
		page := must(fs.LSA.ListAccountsWithAccess(ctx, request))
		if all, request.PageToken = append(all, page.GetAccounts()...), page.GetNextPageToken(); request.GetPageToken() == "" {
			return all
		}
	}
}

func TestSurveysThatAreRefused(t *testing.T) {
	w := start(t, share)
	fs, ctx := w.admin("FS1")
	who := func(s *client.Session, path string) error {
		return errOf(fs.LSA.ListAccountsWithAccess(s.Context(w.ctx), &pb.ListAccountsWithAccessRequest{Path: path}))
	}
	clerk := w.logon("FS1", "clerk")
	ok(t, who(clerk, "/home"))
	is(t, who(clerk, "/vault"), security.StatusAccessDenied)
	is(t, who(clerk, "/absent"), security.StatusObjectNameNotFound)
	is(t, errOf(fs.LSA.ListReachableObjects(ctx, &pb.ListReachableObjectsRequest{Account: "nobody", Path: "/"})), security.StatusNoneMapped)
	is(t, errOf(fs.LSA.ListReachableObjects(ctx, &pb.ListReachableObjectsRequest{Account: "clerk", Path: "/", Want: rights("reed")})), security.StatusInvalidParameter)

	ok(t, w.StopMachine("DC1"))
	is(t, who(clerk, "/home"), security.StatusNoLogonServers) // rather than a list that lacks the domain's users
}

func TestACallerCannotChooseAStoredObjectsSelfOrParts(t *testing.T) {
	w := start(t, share)
	clerk, porter := w.desk("clerk"), w.logon("FS1", "porter")
	must(clerk.create("/home/f", "D:P(A;;FW;;;PS)"))
	for _, options := range []*pb.AccessOptions{
		{SelfSid: "S-1-1-0"}, {SelfSid: "S-1-1-0", ObjectTypes: []*pb.ObjectTypeNode{{Guid: "bf967aba-0de6-11d0-a285-00aa003049e2"}}},
	} {
		request := &pb.RequestAccessRequest{Path: "/home/f", Want: rights("write"), Options: options}
		is(t, errOf(w.request(clerk.Session, request)), security.StatusInvalidParameter)
		request.DryRun = true
		is(t, errOf(w.request(porter, request)), security.StatusAccessDenied)
		equal(t, "what the owner supposes", must(w.request(clerk.Session, request)).GetAllowed(), true)
	}
}
