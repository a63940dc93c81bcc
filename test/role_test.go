package test

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"

	"example.com/ntauth/client"
	pb "example.com/ntauth/proto/ntauth/v1"
	"example.com/ntauth/security"
)

const bank = `
domain: corp.example
users:
  designer: {password: PW, roles: [RoleDesigner]}
  dispatcher: {password: PW, roles: [RoleDispatcher]}
  chief: {password: PW, roles: [ChiefAdministrator]}
  ann: {password: PW, roles: [Teller, Vault, Auditor]}
  ben: {password: PW, roles: [Teller, Vault]}
  boss: {password: PW}
groups:
  Domain Admins: {members: [boss]}
roles:
  Teller:
    rules:
      - {allow: [all], objects: 'FS1:/bank/till/'}
      - {deny: [write, delete], objects: 'FS1:/bank/till/closed'}
  Vault: {max_active: 1, rules: [{allow: [read], objects: 'FS1:/bank/vault'}]}
  Auditor: {rules: [{allow: [read], objects: ['FS1:/bank/', 'WS1:/']}]}
  Idle: {}
never_active_together: [[Vault, Auditor]]
machines:
  WS1: {}
  FS1:
    users: {kiosk: {password: PW}}
    objects:
      /: {sddl: 'D:P(A;OICI;FA;;;WD)'}
      /bank/: {require_role: true}
      /bank/till/today: {}
      /bank/till/closed: {sddl: 'O:SYD:P(A;;FRFW;;;WD)'}
      /bank/till/private: {sddl: 'O:SYD:P'}
      /bank/vault: {descriptor: none}
      /lobby/desk: {}
`

func (w *world) activateFor(s *client.Session, duration time.Duration, roles ...string) error {
	return errOf(s.Machine.Role.ActivateRoles(s.Context(w.ctx), &pb.ActivateRolesRequest{Roles: roles, Duration: durationpb.New(duration)}))
}

func (w *world) activate(s *client.Session, roles ...string) error {
	return w.activateFor(s, time.Hour, roles...)
}

func (w *world) deactivate(s *client.Session, r *pb.DeactivateRolesRequest) error {
	return errOf(s.Machine.Role.DeactivateRoles(s.Context(w.ctx), r))
}

// acting returns a logon on FS1 with roles active.
func (w *world) acting(user string, roles ...string) desk {
	w.t.Helper()
	d := w.desk(user)
	ok(w.t, w.activate(d.Session, roles...))
	return d
}

// An officer is a session on the controller.
type officer struct {
	pb.RoleServiceClient
	ctx context.Context
}

func (w *world) officer(user string, roles ...string) officer {
	s := w.logonAs(pb.LogonType_LOGON_TYPE_NETWORK, "DC1", user)
	if len(roles) > 0 {
		ok(w.t, w.activate(s, roles...))
	}
	return officer{s.Machine.Role, s.Context(w.ctx)}
}

func (o officer) assign(user, role string) error {
	return errOf(o.AssignRole(o.ctx, &pb.AssignRoleRequest{User: user, Role: role}))
}

func (o officer) unassign(user, role string) error {
	return errOf(o.UnassignRole(o.ctx, &pb.UnassignRoleRequest{User: user, Role: role}))
}

func (o officer) create(role *pb.Role) error {
	return errOf(o.CreateRole(o.ctx, &pb.CreateRoleRequest{Role: role}))
}

func (o officer) edit(name string, change func(*pb.Role)) error {
	role := must(o.GetRole(o.ctx, &pb.GetRoleRequest{Name: name})).GetRole()
	change(role)
	return errOf(o.UpdateRole(o.ctx, &pb.UpdateRoleRequest{Role: role}))
}

func (o officer) exclude(kind pb.ExclusionKind, roles ...string) error {
	return errOf(o.CreateExclusion(o.ctx, &pb.CreateExclusionRequest{Exclusion: &pb.Exclusion{Kind: kind, Roles: roles}}))
}

func (o officer) assignments(request *pb.ListAssignmentsRequest) (all []string) {
	for request.PageSize = 2; ; {
		page := must(o.ListAssignments(o.ctx, request))
		for _, a := range page.GetAssignments() {
			all = append(all, fmt.Sprint(a.GetRole(), " ", a.GetUser().GetName(), " ", a.GetActiveUntilTime() != nil))
		}
		if request.PageToken = page.GetNextPageToken(); request.GetPageToken() == "" {
			return all
		}
	}
}

func rule(effect pb.RuleEffect, operation string, objects ...string) *pb.Rule {
	return &pb.Rule{Effect: effect, Operations: rights(strings.Fields(operation)...), Objects: objects}
}

const (
	allows = pb.RuleEffect_RULE_EFFECT_ALLOW
	denies = pb.RuleEffect_RULE_EFFECT_DENY
	held   = pb.ExclusionKind_EXCLUSION_KIND_HELD
	active = pb.ExclusionKind_EXCLUSION_KIND_ACTIVE
)

func TestRulesDecideBesideTheDACL(t *testing.T) {
	w := start(t, bank)
	ann := w.acting("ann", "teller")
	most := func(path string) uint32 { return must(ann.Access(w.ctx, path, "maximum")).GetGranted().GetMask() }
	same(t, "the most", []uint32{most("/bank/till/today"), most("/bank/till/closed"), most("/bank/vault"), most("/lobby/desk")}, 0x1f01ff, 0x120089, 0, 0x1f01ff)
	same(t, "what refuses", []pb.Model{w.refuser(ann.Session, "/bank/till/private", "read"), w.refuser(ann.Session, "/bank/vault", "read")}, pb.Model_MODEL_DACL, pb.Model_MODEL_ROLE)
	for _, outsider := range []desk{w.desk("ann"), w.desk("kiosk"), w.desk("boss", "SeTakeOwnershipPrivilege")} {
		equal(t, "what refuses a logon with no role active", w.refuser(outsider.Session, "/bank/till/today", "write_owner"), pb.Model_MODEL_ROLE)
		is(t, errOf(outsider.list("/bank")), security.StatusAccessDenied)
	}

	equal(t, "governing a new object", must(ann.create("/bank/till/new", "")).GetGovernedByRoles(), true)
	is(t, ann.remove("/bank/till/closed"), security.StatusAccessDenied) // although she may delete the till's children
	ok(t, ann.remove("/bank/till/private"))

	is(t, errOf(w.desk("kiosk").grant("/", "kiosk", pb.Scope_SCOPE_SUBTREE, "read")), security.StatusAccessDenied) // which would spread into the bank

	ok(t, w.StopMachine("DC1"))
	same(t, "without the controller", w.batch(ann.Session, "/bank/till/today read", "/lobby/desk read"), "NO_LOGON_SERVERS", "SUCCESS")
	ok(t, w.StartMachine(w.ctx, "DC1"))
	equal(t, "once it is back", w.allowed(ann.Session, "/bank/till/today", "read"), true)
}

func TestAnExplanationNamesTheRule(t *testing.T) {
	w := start(t, bank)
	ann := w.acting("ann", "Teller")
	why := func(s desk, path, right string) *pb.Explanation {
		return must(s.Explain(w.ctx, path, right)).GetExplanation()
	}
	equal(t, "a grant", why(ann, "/bank/till/today", "read").GetSummary(), "Allowed: entry 1 (allow Everyone) grants read; rule 1 of the role Teller allows read.")
	denied := why(ann, "/bank/till/closed", "write_data")
	equal(t, "a deny", denied.GetSummary(), "Denied: rule 2 of the role Teller denies write_data.")
	equal(t, "its place", fmt.Sprint(denied.GetRights()[0].GetRole(), denied.GetRights()[0].GetPosition(), len(denied.GetRoles().GetRules())), "Teller2 2")
	equal(t, "no rule", why(ann, "/bank/vault", "read").GetSummary(), "Denied: no rule of the active roles (Teller) allows read.")
	idle := why(w.desk("ben"), "/bank/till/today", "read")
	equal(t, "no role", idle.GetSummary(), "Denied: no role is active to allow read.")
	equal(t, "withholding the descriptor then", idle.GetDescriptorWithheld(), true)
}

func TestSurveysCountTheRolesThatAUserCouldActivate(t *testing.T) {
	w := start(t, bank)
	who := each(w.admitted(&pb.ListAccountsWithAccessRequest{Path: "/bank/vault"}), func(a *pb.AccountAccess) string { return a.GetAccount().GetName() })
	same(t, "who reaches the vault", who, `CORP\ann`, `CORP\ben`)
	writable := w.reachable(&pb.ListReachableObjectsRequest{Account: "ben", Path: "/bank", Want: rights("write")})
	same(t, "what ben writes", each(writable, func(o *pb.ObjectAccess) string { return o.GetObject().GetPath() }), "/bank/till/", "/bank/till/today")
}

func TestAnAdministratorMarksSubtrees(t *testing.T) {
	w := start(t, bank)
	boss := w.logon("FS1", "boss")
	mark := func(path string, required bool) {
		must(boss.Machine.Role.SetRoleRequirement(boss.Context(w.ctx), &pb.SetRoleRequirementRequest{Path: path, Required: required}))
	}
	reads := func() []string { return w.batch(boss, "/lobby/desk read", "/bank/vault read", "/bank/till/today read") }
	mark("/bank/vault", false) // which the mark above it outweighs
	mark("/bank/till", true)
	mark("/", true)
	same(t, "with the root marked", reads(), "ACCESS_DENIED", "ACCESS_DENIED", "ACCESS_DENIED")
	mark("/", false)
	same(t, "without", reads(), "SUCCESS", "ACCESS_DENIED", "ACCESS_DENIED")
	mark("/bank", false)
	same(t, "with the till alone", reads(), "SUCCESS", "SUCCESS", "ACCESS_DENIED")
	equal(t, "the events", len(w.events("FS1", "boss", 4913)), 5)
}

func TestARoleSessionBelongsToTheLogon(t *testing.T) {
	w := start(t, bank)
	origin := w.logon("WS1", "ann")
	remote := w.connect(origin, "FS1")
	is(t, w.activate(origin, "Teller", "Idle"), security.StatusRoleNotAssigned)
	is(t, w.activate(origin), security.StatusInvalidParameter)
	is(t, w.activateFor(origin, 0, "Teller"), security.StatusInvalidParameter)
	is(t, w.activate(w.logon("FS1", "kiosk"), "Teller"), security.StatusRoleNotAssigned)
	is(t, w.activate(must(w.restrict(origin, &pb.RestrictTokenRequest{})), "Teller"), security.StatusAccessDenied)
	is(t, w.deactivate(origin, &pb.DeactivateRolesRequest{Roles: []string{"Teller"}}), security.StatusRoleNotAssigned)

	ok(t, w.activateFor(origin, 1000*time.Hour, "Teller"))
	ok(t, w.activate(remote, "Vault"))
	session := must(origin.Machine.Role.GetRoleSession(origin.Context(w.ctx), &pb.GetRoleSessionRequest{}))
	same(t, "the roles held", session.GetHeld(), "Teller", "Vault", "Auditor")
	same(t, "the hours that the active ones have", each(session.GetActive(), func(a *pb.ActiveRole) time.Duration { return a.GetExpireTime().AsTime().Sub(w.Now()).Round(time.Hour) }),
		10*time.Hour, time.Hour)
	w.Advance(61 * time.Minute)
	same(t, "an hour later", w.batch(remote, "/bank/till/today read", "/bank/vault read"), "SUCCESS", "ACCESS_DENIED")

	other := w.acting("ann", "Teller").Session
	ok(t, origin.Logoff(w.ctx))
	equal(t, "after logoff", w.allowed(remote, "/bank/till/today", "read"), false)
	is(t, w.activate(remote, "Vault"), security.StatusNoSuchLogonSession)
	w.update("DC1", "ann", &pb.AccountSettings{Disabled: true}, "disabled")
	equal(t, "after disabling", w.allowed(other, "/bank/till/today", "read"), false)
	is(t, w.activate(other, "Vault"), security.StatusAccountDisabled)
	same(t, "the events", each(w.events("DC1", "ann", 4665, 4667)[:5], func(e *pb.Event) string { return fmt.Sprint(e.GetId(), " ", e.GetStatus()) }),
		"4665 ROLE_NOT_ASSIGNED", "4665 SUCCESS", "4665 SUCCESS", "4665 SUCCESS", "4667 SUCCESS")
}

func TestWhatFreesASeat(t *testing.T) {
	w := start(t, bank)
	dc, system := w.admin("DC1")
	dispatcher := officer{dc.Role, system}
	for _, free := range []func(ann *client.Session) error{
		func(ann *client.Session) error {
			return w.deactivate(ann, &pb.DeactivateRolesRequest{Roles: []string{"vault"}})
		},
		func(ann *client.Session) error { return ann.Logoff(w.ctx) },
		func(*client.Session) error {
			return w.deactivate(w.logon("FS1", "ann"), &pb.DeactivateRolesRequest{AllLogons: true})
		},
		func(*client.Session) error { w.Advance(time.Hour); return nil },
		func(*client.Session) error {
			ok(t, dispatcher.unassign("ann", "Vault"))
			return dispatcher.assign("ann", "Vault")
		},
		func(*client.Session) error {
			return errOf(dc.SAM.DeleteAccount(system, &pb.DeleteAccountRequest{Account: "ann"}))
		},
	} {
		ann, ben := w.logon("WS1", "ann"), w.logon("FS1", "ben")
		remote := w.connect(ann, "FS1")
		ok(t, w.activate(remote, "Vault"))
		ok(t, w.activate(ann, "Vault")) // one user takes one seat
		ok(t, remote.Logoff(w.ctx))     // which is not the end of her logon
		err := w.activate(ben, "Vault")
		is(t, err, security.StatusRoleConstraint)
		contains(t, err.Error(), `CORP\ann`)

		ok(t, free(ann))
		ok(t, w.activate(ben, "Vault"))
		ok(t, ben.Logoff(w.ctx))
	}
	same(t, "who holds it in the end", dispatcher.assignments(&pb.ListAssignmentsRequest{Role: "Vault"}), `Vault CORP\ben false`)
}

func TestALogonFromBeforeRolesWereUsedTakesASeatOnlyWhereItsLogoffWillBeSeen(t *testing.T) {
	w := start(t, office)
	clerk := w.logon("WS1", "clerk")
	dc, system := w.admin("DC1")
	o := officer{dc.Role, system}
	ok(t, o.create(&pb.Role{Name: "Vault", MaxActive: 1}))
	ok(t, o.assign("clerk", "Vault"))
	is(t, w.activate(w.connect(clerk, "FS1"), "Vault"), security.StatusRoleConstraint)
	ok(t, w.activate(clerk, "Vault"))
	same(t, "the seat", o.assignments(&pb.ListAssignmentsRequest{}), `Vault CORP\clerk true`)
	ok(t, clerk.Logoff(w.ctx))
	same(t, "the seat after logoff", o.assignments(&pb.ListAssignmentsRequest{}), `Vault CORP\clerk false`)
}

func TestOfFiftyUsersRacingOneGetsTheSeatAndThreeTheRole(t *testing.T) {
	text := "domain: corp.example\nroles: {Vault: {max_active: 1}, Keys: {max_holders: 3}}\nmachines: {WS0: {}, WS1: {}, WS2: {}}\nusers:\n"
	for i := range 50 {
		text += fmt.Sprintf("  user%d: {password: PW, roles: [Vault]}\n", i)
	}
	w := start(t, text)
	var sessions []*client.Session
	for i := range 50 {
		sessions = append(sessions, w.logon(fmt.Sprint("WS", i%3), fmt.Sprint("user", i)))
	}
	seats := atOnce(50, func(i int) error { return w.activate(sessions[i], "Vault") })
	same(t, "who wins and loses the seat", []int{seats[security.StatusSuccess], seats[security.StatusRoleConstraint]}, 1, 49)

	dc, system := w.admin("DC1")
	o := officer{dc.Role, system}
	holders := atOnce(50, func(i int) error { return o.assign(fmt.Sprint("user", i), "Keys") })
	same(t, "who wins and loses the role", []int{holders[security.StatusSuccess], holders[security.StatusRoleConstraint]}, 3, 47)
	contains(t, o.edit("Vault", func(r *pb.Role) { r.MaxHolders = 2 }).Error(), "and 40 more")
}

func TestRolesNeverActiveTogetherEvenInTwoLogons(t *testing.T) {
	w := start(t, bank)
	logons := []*client.Session{w.logon("WS1", "ann"), w.logon("FS1", "ann")}
	is(t, w.activate(logons[0], "Vault", "Auditor"), security.StatusRoleConstraint)
	outcomes := atOnce(2, func(i int) error { return w.activate(logons[i], []string{"Vault", "Auditor"}[i]) })
	same(t, "who wins and loses", []int{outcomes[security.StatusSuccess], outcomes[security.StatusRoleConstraint]}, 1, 1)
}

func TestWhoAdministersRoles(t *testing.T) {
	w := start(t, bank)
	officers := map[string]officer{
		"designer": w.officer("designer", "RoleDesigner"), "dispatcher": w.officer("dispatcher", "RoleDispatcher"), "chief": w.officer("chief", "ChiefAdministrator"),
		"boss": w.officer("boss"), "ann": w.officer("ann", "Teller"), "a designer who has not activated it": w.officer("designer"),
	}
	for _, c := range []struct {
		only string
		call func(officer) error
	}{
		{"designer", func(o officer) error { return o.create(&pb.Role{Name: "New"}) }},
		{"designer", func(o officer) error { return o.edit("New", func(r *pb.Role) { r.MaxActive = 2 }) }},
		{"designer", func(o officer) error { return errOf(o.DeleteRole(o.ctx, &pb.DeleteRoleRequest{Name: "New"})) }},
		{"designer", func(o officer) error { return o.exclude(held, "Idle", "RoleDesigner") }},
		{"dispatcher", func(o officer) error { return o.assign("ben", "Auditor") }},
		{"dispatcher", func(o officer) error { return o.unassign("ben", "Auditor") }},
		{"chief", func(o officer) error { return o.assign("ben", "RoleDesigner") }},
		{"chief", func(o officer) error { return o.unassign("dispatcher", "RoleDispatcher") }},
		{"boss", func(o officer) error { return o.unassign("chief", "ChiefAdministrator") }},
		{"boss", func(o officer) error { return o.assign("ann", "ChiefAdministrator") }},
	} {
		for name, o := range officers {
			if name != c.only {
				is(t, c.call(o), security.StatusAccessDenied)
			}
		}
		ok(t, c.call(officers[c.only]))
	}
	is(t, officers["boss"].assign("ben", "ChiefAdministrator"), security.StatusRoleConstraint)
	is(t, w.officer("ann", "ChiefAdministrator").assign("ben", "RoleDispatcher"), security.StatusRoleConstraint)
	same(t, "ben's roles", officers["ann"].assignments(&pb.ListAssignmentsRequest{User: "ben"}), `RoleDesigner CORP\ben false`, `Teller CORP\ben false`, `Vault CORP\ben false`)
	same(t, "the designer's changes in the log", statusesOf(w.events("DC1", "designer", 4819))[:2], "ACCESS_DENIED", "SUCCESS")

	designer := w.acting("designer", "RoleDesigner")
	is(t, officer{designer.Machine.Role, designer.Context(w.ctx)}.create(&pb.Role{Name: "Here"}), security.StatusInvalidDomainRole)
	restricted := must(w.restrict(w.connect(designer.Session, "DC1"), &pb.RestrictTokenRequest{}))
	is(t, officer{restricted.Machine.Role, restricted.Context(w.ctx)}.create(&pb.Role{Name: "Caged"}), security.StatusAccessDenied)
}

func TestAChangeAppliesToTheNextRequest(t *testing.T) {
	w := start(t, bank)
	ben, designer := w.acting("ben", "Teller"), w.officer("designer", "RoleDesigner")
	ok(t, designer.edit("Teller", func(r *pb.Role) {
		r.Rules = append(r.Rules, rule(allows, "read", "fs1:/BANK/vault"), rule(denies, "read_control", "FS1:/bank/till"))
	}))
	same(t, "after new rules", w.batch(ben.Session, "/bank/vault read", "/bank/till/today read", "/bank/till/today read_data"), "SUCCESS", "ACCESS_DENIED", "SUCCESS")
	dispatcher := w.officer("dispatcher", "RoleDispatcher")
	ok(t, dispatcher.unassign("ben", "Teller"))
	ok(t, dispatcher.assign("ben", "Teller"))
	equal(t, "after losing the role, even for a moment", w.allowed(ben.Session, "/bank/vault", "read"), false)

	is(t, dispatcher.unassign("ben", "Idle"), security.StatusRoleNotAssigned)
	is(t, dispatcher.assign("ben", "Pilot"), security.StatusNotFound)
	is(t, dispatcher.assign("Domain Users", "Idle"), security.StatusNoSuchUser)
}

func TestAConstraintThatIsAlreadyBrokenIsRefusedNamingWhoBreaksIt(t *testing.T) {
	w := start(t, bank)
	designer := w.officer("designer", "RoleDesigner")
	ok(t, designer.exclude(active, "Teller", "Auditor"))
	w.acting("ann", "Teller")
	w.acting("ben", "Teller", "Vault")
	for users, errs := range map[string][]error{
		`: CORP\ann, CORP\ben`: {
			designer.edit("Teller", func(r *pb.Role) { r.MaxHolders = 1 }), designer.edit("Teller", func(r *pb.Role) { r.MaxActive = 1 }),
			errOf(designer.DeleteRole(designer.ctx, &pb.DeleteRoleRequest{Name: "Vault"})),
		},
		`: CORP\ann`: {designer.exclude(held, "Idle", "Auditor", "Teller")},
		`: CORP\ben`: {designer.exclude(active, "Teller", "Vault")},
	} {
		for _, err := range errs {
			is(t, err, security.StatusRoleConstraint)
			equal(t, err.Error()+" naming them", strings.HasSuffix(err.Error(), users), true)
		}
	}
}

func TestEditingTheLibrary(t *testing.T) {
	w := start(t, bank)
	designer := w.officer("designer", "RoleDesigner")
	for _, bad := range []*pb.Rule{
		rule(0, "read", "FS1:/"), rule(allows, "", "FS1:/"), rule(allows, "read"), rule(denies, "read wrote", "FS1:/"),
		rule(allows, "maximum", "FS1:/"), rule(allows, "read", "/bank"), rule(allows, "read", "FS1:bank"), rule(allows, "read", "a b:/"),
	} {
		is(t, designer.create(&pb.Role{Name: "New", Rules: []*pb.Rule{bad}}), security.StatusInvalidParameter)
	}
	is(t, designer.create(&pb.Role{Name: "a/b"}), security.StatusInvalidParameter)
	is(t, designer.create(&pb.Role{Name: "New", Description: strings.Repeat("x", 64<<10)}), security.StatusInsufficientResources)
	is(t, designer.create(&pb.Role{Name: "roledesigner"}), security.StatusObjectNameCollision)
	is(t, designer.edit("Idle", func(r *pb.Role) { r.Version-- }), security.StatusRevisionMismatch)
	is(t, designer.edit("ChiefAdministrator", func(r *pb.Role) { r.MaxHolders = 2 }), security.StatusSpecialAccount)

	permit := func(roles ...string) error {
		return errOf(designer.DeleteExclusion(designer.ctx, &pb.DeleteExclusionRequest{Exclusion: &pb.Exclusion{Kind: held, Roles: roles}}))
	}
	remove := func() error { return errOf(designer.DeleteRole(designer.ctx, &pb.DeleteRoleRequest{Name: "idle"})) }
	ok(t, designer.exclude(held, "Idle", "Teller"))
	is(t, designer.exclude(held, "teller", "idle"), security.StatusObjectNameCollision)
	is(t, designer.exclude(held, "Idle", "idle"), security.StatusInvalidParameter)
	is(t, designer.exclude(0, "Idle", "Vault"), security.StatusInvalidParameter)
	is(t, designer.exclude(held, "Idle", "Pilot"), security.StatusNotFound)
	equal(t, "the exclusions", len(must(designer.ListExclusions(designer.ctx, &pb.ListExclusionsRequest{})).GetExclusions()), 3)
	is(t, remove(), security.StatusRoleConstraint)
	is(t, permit("RoleDispatcher", "RoleDesigner"), security.StatusSpecialAccount)
	ok(t, permit("Teller", "Idle"))
	is(t, permit("Teller", "Idle"), security.StatusNotFound)
	ok(t, remove())
	same(t, "the roles", each(must(designer.ListRoles(designer.ctx, &pb.ListRolesRequest{})).GetRoles(), (*pb.Role).GetName),
		"Auditor", "ChiefAdministrator", "RoleDesigner", "RoleDispatcher", "Teller", "Vault")
}

func TestAMachineNamesOnlyTheLogonsThatTheKDCMade(t *testing.T) {
	w := start(t, bank)
	machine := w.connect(must(w.System("FS1")), "DC1")
	ledger, ctx := pb.NewLedgerServiceClient(machine.Machine.Conn()), machine.Context(w.ctx)
	forged := []byte(`{"id":"x","user":{"name":"CORP\\ann"},"until":"2999-01-01T00:00:00Z"}`)
	is(t, errOf(ledger.ActivateLogonRoles(ctx, &pb.ActivateLogonRolesRequest{Logon: forged, Roles: []string{"Vault"}, Duration: durationpb.New(time.Hour)})), security.StatusNoSuchLogonSession)
	is(t, errOf(ledger.RaiseLogonLevel(ctx, &pb.RaiseLogonLevelRequest{Logon: forged})), security.StatusNoSuchLogonSession)
	w.update("DC1", "FS1$", &pb.AccountSettings{Disabled: true}, "disabled")
	is(t, errOf(ledger.GetHeldRoles(ctx, &pb.GetHeldRolesRequest{UserSid: "S-1-1-0"})), security.StatusAccessDenied)
}

func TestARoleCannotBeNamedToLookLikeAnother(t *testing.T) {
	designer := start(t, bank).officer("designer", "RoleDesigner")
	create := func(name string) error { return designer.create(&pb.Role{Name: name}) }
	is(t, create("Tel\u200bler"), security.StatusInvalidParameter)
	is(t, create("Ｔeller"), security.StatusObjectNameCollision)
	ok(t, create("Ｃlerk"))
	is(t, create("Clerk"), security.StatusObjectNameCollision)
	must(designer.DeleteRole(designer.ctx, &pb.DeleteRoleRequest{Name: "Ｃlerk"}))
	ok(t, create("Clerk"))
}
