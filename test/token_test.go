package test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"example.com/ntauth/client"
	pb "example.com/ntauth/proto/ntauth/v1"
	"example.com/ntauth/security"
)

const sandbox = `
domain: corp.example
users:
  boss: {password: PW}
groups:
  Domain Admins: {members: [boss]}
  Staff: {members: [boss]}
machines:
  WS1:
    objects:
      /admins: {sddl: 'O:SYD:P(A;;FA;;;BA)'}
      /staff: {sddl: 'O:SYD:P(A;;FA;;;CORP\Staff)(A;;FR;;;WD)'}
      /own: {sddl: 'O:CORP\boss D:P(A;;FA;;;CORP\boss)'}
      /not-staff: {sddl: 'O:SYD:P(D;;0x116;;;CORP\Staff)(A;;FA;;;WD)'}
      /not-boss: {sddl: 'O:SYD:P(D;;0x1;;;CORP\boss)(A;;FA;;;WD)(A;;FA;;;RC)'}
      /high: {sddl: 'O:SYD:P(A;;FA;;;WD)S:(ML;;NW;;;HI)'}
      /extra: {sddl: 'O:SYD:P(A;;FA;;;S-1-5-80-1)'}
      /bare/: {sddl: 'D:P(A;;FA;;;WD)'}
`

func TestRestrictingAToken(t *testing.T) {
	w := start(t, sandbox)
	boss := w.logon("WS1", "boss")
	restrict := func(r *pb.RestrictTokenRequest) *client.Session { return must(w.restrict(boss, r)) }

	denyOnly := restrict(&pb.RestrictTokenRequest{DenyOnly: []string{"Administrators", `CORP\Staff`}})
	equal(t, "reading as a deny-only administrator", w.allowed(denyOnly, "/admins", "read"), false)
	equal(t, "getting past the deny entry of a deny-only group", w.allowed(denyOnly, "/not-staff", "write"), false)
	equal(t, "the default owner", denyOnly.Token.GetInfo().GetOwnerSid(), boss.Token.GetInfo().GetUser().GetSid())
	is(t, errOf(w.adjust(denyOnly, &pb.AdjustTokenRequest{EnableGroups: []string{"Administrators"}})), security.StatusCantEnableDenyOnly)
	is(t, w.tryConnect(denyOnly, "WS1"), security.StatusNoCredentials) // which would give it a whole token
	equal(t, "reading as a deny-only user", w.allowed(restrict(&pb.RestrictTokenRequest{DenyOnly: []string{"boss"}}), "/own", "read"), false)

	caged := restrict(&pb.RestrictTokenRequest{RestrictTo: []string{"Everyone"}})
	equal(t, "reading when restricted", w.allowed(caged, "/staff", "read"), true)
	equal(t, "writing when restricted", w.allowed(caged, "/staff", "write"), false)
	is(t, errOf(w.restrict(caged, &pb.RestrictTokenRequest{RestrictTo: []string{"Staff"}})), security.StatusInvalidParameter)
	twice := restrict(&pb.RestrictTokenRequest{RestrictTo: []string{"Everyone", "Staff"}})
	is(t, errOf(w.restrict(twice, &pb.RestrictTokenRequest{RestrictTo: []string{"Everyone"}})), security.StatusInvalidParameter)
	writeCaged := restrict(&pb.RestrictTokenRequest{RestrictTo: []string{"RESTRICTED"}, WriteRestricted: true})
	equal(t, "reading when write-restricted", w.allowed(writeCaged, "/admins", "read"), true)
	equal(t, "writing when write-restricted", w.allowed(writeCaged, "/admins", "write"), false)
	is(t, errOf(w.restrict(boss, &pb.RestrictTokenRequest{WriteRestricted: true})), security.StatusInvalidParameter)

	medium := restrict(&pb.RestrictTokenRequest{IntegritySid: "S-1-16-8192"})
	equal(t, "what refuses writing up", must(medium.Access(w.ctx, "/high", "write")).GetRefusedBy(), pb.Model_MODEL_INTEGRITY)
	equal(t, "SeDebugPrivilege at Medium", privilegeState(medium.Token.GetInfo(), "SeDebugPrivilege"), "absent")
	is(t, errOf(w.restrict(medium, &pb.RestrictTokenRequest{IntegritySid: "S-1-16-12288"})), security.StatusInvalidLabel)
	is(t, errOf(w.restrict(boss, &pb.RestrictTokenRequest{IntegritySid: "S-1-1-0"})), security.StatusInvalidSID)
	stripped := restrict(&pb.RestrictTokenRequest{RemoveAllPrivileges: true})
	same(t, "the privileges left", each(stripped.Token.GetInfo().GetPrivileges(), (*pb.TokenPrivilege).GetName), "SeChangeNotifyPrivilege")
}

func (w *world) logonWithExtraGroup(machine, user string) *client.Session {
	m, ctx := w.admin(machine)
	return must(m.Session(m.LSA.Logon(ctx, &pb.LogonRequest{User: user, Password: password, ExtraGroupSids: []string{"S-1-5-80-1"}})))
}

func TestAdjustingAToken(t *testing.T) {
	w := start(t, sandbox)
	boss := w.logonWithExtraGroup("WS1", "boss")
	ws, ctx := w.as(boss)
	is(t, errOf(ws.LSA.Logon(ctx, &pb.LogonRequest{User: "boss", Password: password, ExtraGroupSids: []string{"S-1-5-18"}})), security.StatusPrivilegeNotHeld)
	same(t, "the failed logons", statusesOf(w.events("WS1", "", 4625)), "PRIVILEGE_NOT_HELD")

	strong := must(w.adjust(boss, &pb.AdjustTokenRequest{EnablePrivileges: []string{"SeSecurityPrivilege"}}))
	equal(t, "the SACL with the privilege", w.allowed(strong, "/own", "system_security"), true)
	equal(t, "the first token's decision", must(boss.Access(w.ctx, "/own", "system_security")).GetStatus(), "PRIVILEGE_NOT_HELD")
	equal(t, "the privilege in the log", w.events("WS1", `CORP\boss`, 4703)[0].GetDetails()["enabled"], "SeSecurityPrivilege")

	off := must(w.adjust(boss, &pb.AdjustTokenRequest{DisableGroups: []string{"S-1-5-80-1"}}))
	equal(t, "reading with the group disabled", w.allowed(off, "/extra", "read"), false)
	equal(t, "reading with it enabled again", w.allowed(must(w.adjust(off, &pb.AdjustTokenRequest{EnableGroups: []string{"S-1-5-80-1"}})), "/extra", "read"), true)

	changed := must(w.adjust(boss, &pb.AdjustTokenRequest{Owner: "boss", PrimaryGroup: "Staff", DefaultDacl: `D:(A;;GR;;;CORP\Staff)`}))
	made := must(ws.SRM.CreateObject(changed.Context(w.ctx), &pb.CreateObjectRequest{Path: "/bare/new"})).GetSecurity().GetSecurityDescriptor()
	staff := w.account("DC1", "Staff").GetSid()
	equal(t, "the new object's descriptor", made.GetSddl(), "O:"+w.account("DC1", "boss").GetSid()+"G:"+staff+"D:AI(A;;FR;;;"+staff+")")

	for want, request := range map[security.Status]*pb.AdjustTokenRequest{
		security.StatusPrivilegeNotHeld:     {EnablePrivileges: []string{"SeTcbPrivilege"}},
		security.StatusCantDisableMandatory: {DisableGroups: []string{"Staff"}},
		security.StatusNoSuchGroup:          {EnableGroups: []string{"Guests"}},
		security.StatusInvalidOwner:         {Owner: "Staff"},
		security.StatusInvalidPrimaryGroup:  {PrimaryGroup: "Guests"},
		security.StatusInvalidACL:           {DefaultDacl: "D:NO_ACCESS_CONTROL"},
		security.StatusInvalidSecurityDescr: {DefaultDacl: "(A;;GA;;;WD)"},
	} {
		is(t, errOf(w.adjust(boss, request)), want)
	}
}

func TestRenewingAToken(t *testing.T) {
	w := start(t, office)
	renew := func(s *client.Session) (*client.Session, error) {
		return s.Machine.Session(s.Machine.LSA.RenewToken(s.Context(w.ctx), &pb.RenewTokenRequest{}))
	}
	sessions := []*client.Session{w.logon("WS1", "clerk"), w.logon("WS1", "kiosk")}
	first, limit := sessions[0], w.Now().Add(7*24*time.Hour)
	is(t, errOf(renew(w.connect(first, "FS1"))), security.StatusNoCredentials)
	for range 18 {
		w.Advance(9 * time.Hour)
		for i := range sessions {
			sessions[i] = must(renew(sessions[i]))
		}
	}
	for _, s := range sessions {
		s = must(renew(s))
		equal(t, "ending seven days after logon", limit.Sub(s.Token.GetInfo().GetExpireTime().AsTime()).Abs() < time.Minute, true)
	}
	w.connect(sessions[0], "FS1")
	is(t, errOf(w.whoami(first)), security.StatusNoSuchLogonSession)

	sessions = []*client.Session{w.logon("WS1", "clerk"), w.logon("WS1", "kiosk")}
	w.update("DC1", "clerk", &pb.AccountSettings{Disabled: true}, "disabled")
	w.update("WS1", "kiosk", &pb.AccountSettings{Disabled: true}, "disabled")
	for _, s := range sessions {
		is(t, errOf(renew(s)), security.StatusAccountDisabled)
	}
}

func TestListingLogonSessions(t *testing.T) {
	w := start(t, office)
	kiosk, clerk := w.logon("WS1", "kiosk"), w.logon("WS1", "clerk")
	w.connect(clerk, "WS1")
	list := func(s *client.Session) (seen []string) {
		for request := (&pb.ListLogonSessionsRequest{PageSize: 1}); ; {
			page := must(s.Machine.LSA.ListLogonSessions(s.Context(w.ctx), request))
			for _, session := range page.GetSessions() {
				seen = append(seen, fmt.Sprint(session.GetUser().GetName(), " ", int(session.GetType()), " ", session.GetPackage()))
			}
			if request.PageToken = page.GetNextPageToken(); request.GetPageToken() == "" {
				return slices.Sorted(slices.Values(seen))
			}
		}
	}
	same(t, "a user's sessions", list(kiosk), `WS1\kiosk 2 Local`)
	same(t, "everybody's", list(must(w.System("WS1"))), `CORP\clerk 2 Kerberos`, `CORP\clerk 3 Kerberos`, `WS1\kiosk 2 Local`)
}

func TestATokenWithAThousandGroups(t *testing.T) {
	var text strings.Builder
	text.WriteString("domain: corp.example\nusers: {clerk: {password: PW}}\ngroups:\n")
	for i := range 1000 {
		fmt.Fprintf(&text, "  g%d: {members: [clerk]}\n", i)
	}
	text.WriteString("machines:\n  WS1: {}\n  APP1: {trusted_for_delegation: true}\n  FS1: {objects: {/deep: {sddl: 'D:P(A;;FR;;;g999)'}}}\n")
	w := start(t, text.String())
	remote := w.connect(w.connectAt(w.logon("WS1", "clerk"), "APP1", delegation), "FS1")
	equal(t, "reading by the last group", w.allowed(remote, "/deep", "read"), true)
	equal(t, "naming it", slices.Contains(groupNames(must(w.whoami(remote))), `CORP\g999`), true)
	reply := must(remote.Machine.LSA.RequestAccess(remote.ContextFor(w.ctx, remote), &pb.RequestAccessRequest{Path: "/deep", Want: rights("read")}))
	equal(t, "reading with two such tokens in one call", reply.GetDecision().GetAllowed(), true)
}

// TestNoSequenceOfCallsGivesATokenMoreThanItsLogon makes random calls with tokens
// that earlier calls made. It measures each new token against the logon's first,
// and against the one that it was made from.
func TestNoSequenceOfCallsGivesATokenMoreThanItsLogon(t *testing.T) {
	w := start(t, sandbox)
	root := w.logonWithExtraGroup("WS1", "boss")
	for seed, first := range []*client.Session{root, root, root, w.connect(root, "WS1"), w.connectAt(root, "WS1", identification)} {
		random, pool := rand.New(rand.NewPCG(4, uint64(seed))), []*client.Session{first}
		for tries := 0; len(pool) <= 60 && tries < 3000; tries++ {
			// Weak tokens can do little, so a share of the calls start afresh.
			pick := func() *client.Session { return pool[max(0, random.IntN(len(pool)*5/4+1)-len(pool)/4-1)] }
			parent := pick()
			next, switchesGroups, err := w.randomCall(random, parent, pick())
			if security.StatusOf(err) == security.StatusInternalError {
				t.Fatal(err)
			}
			if err == nil {
				pool = append(pool, next)
				w.checkNoMore(next, first, true)
				w.checkNoMore(next, parent, !switchesGroups)
			}
		}
		if len(pool) <= 60 {
			t.Errorf("only %d calls succeeded, which shows too little", len(pool)-1)
		}
	}
}

func some(random *rand.Rand, from ...string) []string {
	return slices.DeleteFunc(from, func(string) bool { return random.IntN(len(from)) > 0 })
}

func (w *world) randomCall(random *rand.Rand, from, server *client.Session) (_ *client.Session, switchesGroups bool, err error) {
	sids := func() []string {
		return some(random, "Administrators", "Everyone", "Staff", "boss", "S-1-5-80-1", "SYSTEM", "RESTRICTED")
	}
	privileges := func() []string {
		return some(random, "SeTcbPrivilege", "SeDebugPrivilege", "SeImpersonatePrivilege", "SeTakeOwnershipPrivilege")
	}
	one := func(from []string) string { return append(from, "")[0] }
	m, ctx := w.as(from)
	var next *client.Session
	switch random.IntN(9) {
	case 0:
		next, err = w.duplicate(from, &pb.DuplicateTokenRequest{Type: pb.TokenType(random.IntN(3)), Level: pb.ImpersonationLevel(random.IntN(5))})
	case 1, 2, 3:
		next, err = w.restrict(from, &pb.RestrictTokenRequest{
			DenyOnly: sids(), RestrictTo: sids(), RemovePrivileges: privileges(), WriteRestricted: random.IntN(4) == 0,
			IntegritySid: one(some(random, "S-1-16-4096", "S-1-16-8192", "S-1-16-12288", "S-1-16-16384")),
		})
	case 4:
		next, err = w.adjust(from, &pb.AdjustTokenRequest{EnablePrivileges: privileges(), DisablePrivileges: privileges(), Owner: one(sids())})
	case 5:
		next, err = w.adjust(from, &pb.AdjustTokenRequest{EnableGroups: sids(), DisableGroups: sids()})
		switchesGroups = true
	case 6:
		next, err = server.Impersonate(w.ctx, from)
	case 7:
		next, err = m.Session(m.LSA.RenewToken(ctx, &pb.RenewTokenRequest{}))
	default:
		var made *pb.CreateProcessResponse
		if made, err = m.Process.CreateProcess(ctx, &pb.CreateProcessRequest{Image: "a.exe"}); err == nil {
			next, err = m.Session(m.Process.GetThreadToken(ctx, &pb.GetThreadTokenRequest{ThreadId: made.GetProcess().GetThreadIds()[0]}))
		}
	}
	return next, switchesGroups, err
}

// reach returns the most that a token is granted to each object of the sandbox.
func (w *world) reach(s *client.Session) (masks []uint32) {
	m, ctx := w.admin("WS1")
	requests := each([]string{"/admins", "/staff", "/own", "/not-staff", "/not-boss", "/high", "/extra"}, func(path string) *pb.RequestAccessRequest {
		return &pb.RequestAccessRequest{Path: path, Want: rights("maximum"), SubjectJwt: s.Token.GetJwt()}
	})
	return each(must(m.LSA.BatchRequestAccess(ctx, &pb.BatchRequestAccessRequest{Requests: requests})).GetResults(), func(r *pb.DecisionResult) uint32 {
		return r.GetDecision().GetGranted().GetMask()
	})
}

func (w *world) checkNoMore(made, earlier *client.Session, inRights bool) {
	t, token, first := w.t, must(w.whoami(made)), earlier.Token.GetInfo()
	t.Helper()
	if token.GetLevel() == anonymous {
		equal(t, "what an anonymous token names", fmt.Sprintf("%s, %d group", token.GetUser().GetSid(), len(token.GetGroups())), "S-1-5-7, 1 group")
		return
	}
	most := w.reach(earlier)
	for i, mask := range w.reach(made) {
		equal(t, "gaining rights", inRights && mask&^most[i] != 0, false)
	}
	if len(first.GetRestrictedSids()) > 0 {
		same(t, "the restricting SIDs", token.GetRestrictedSids(), first.GetRestrictedSids()...)
	}
	equal(t, "the user", token.GetUser().GetSid(), first.GetUser().GetSid())
	equal(t, "the logon", token.GetLogonId(), first.GetLogonId())
	equal(t, "the number of groups", len(token.GetGroups()), len(first.GetGroups()))
	for _, group := range token.GetGroups() {
		at := slices.IndexFunc(first.GetGroups(), func(g *pb.TokenGroup) bool { return g.GetSid() == group.GetSid() })
		original := first.GetGroups()[at]
		equal(t, "dodging the deny entries of "+group.GetSid(), original.GetMandatory() && !group.GetEnabled() && !group.GetDenyOnly(), false)
		equal(t, "gaining ownership by "+group.GetSid(), group.GetOwner() && !original.GetOwner(), false)
	}
	for _, privilege := range token.GetPrivileges() {
		equal(t, "gaining "+privilege.GetName(), privilegeState(first, privilege.GetName()) == "absent", false)
	}
	integrity := func(info *pb.TokenInfo) security.IntegrityLevel {
		level, _ := security.IntegrityOf(security.MustParseSID(info.GetIntegritySid()))
		return level
	}
	equal(t, "gaining integrity", integrity(token) > integrity(first), false)
	equal(t, "owning as another", slices.Contains([]string{"S-1-5-32-544", first.GetUser().GetSid()}, token.GetOwnerSid()), true)
	if first.GetType() == pb.TokenType_TOKEN_TYPE_IMPERSONATION {
		equal(t, "gaining a level", token.GetLevel() > first.GetLevel(), false)
		equal(t, "becoming primary from below impersonation", token.GetType() == pb.TokenType_TOKEN_TYPE_PRIMARY && first.GetLevel() < impersonation, false)
	}
}
