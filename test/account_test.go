package test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	pb "example.com/ntauth/proto/ntauth/v1"
	"example.com/ntauth/security"
)

const (
	global      = pb.GroupScope_GROUP_SCOPE_GLOBAL
	universal   = pb.GroupScope_GROUP_SCOPE_UNIVERSAL
	domainLocal = pb.GroupScope_GROUP_SCOPE_DOMAIN_LOCAL
)

func (w *world) members(group string) (names []string) {
	m, ctx := w.admin("DC1")
	for request := (&pb.ListMembersRequest{Group: group, PageSize: 1}); ; {
		page := must(m.SAM.ListMembers(ctx, request))
		names = append(names, each(page.GetMembers(), (*pb.Principal).GetName)...)
		if request.PageToken = page.GetNextPageToken(); request.GetPageToken() == "" {
			return slices.Sorted(slices.Values(names))
		}
	}
}

func (w *world) addMember(machine, group, member string) error {
	m, ctx := w.admin(machine)
	return errOf(m.SAM.AddMember(ctx, &pb.AddMemberRequest{Group: group, Member: member}))
}

func TestAUsersLife(t *testing.T) {
	w := start(t, office)
	dc, ctx := w.as(w.connect(w.logon("WS1", "boss"), "DC1"))
	made := must(dc.SAM.CreateUser(ctx, &pb.CreateUserRequest{Name: "Ann", Password: password, Settings: &pb.AccountSettings{Description: "new"}})).GetAccount()
	ok(t, w.addMember("DC1", "Staff", "ann"))
	w.update("DC1", made.GetSid(), &pb.AccountSettings{Disabled: true, Description: "not in the mask"}, "disabled")
	w.update("DC1", "ann@corp.example", nil, "disabled")
	equal(t, "the description", w.account("DC1", "ANN").GetSettings().GetDescription(), "new")

	must(dc.SAM.RenameAccount(ctx, &pb.RenameAccountRequest{Account: "ann", NewName: "Анна"}))
	is(t, w.tryLogon("WS1", "ann", password), security.StatusLogonFailure)
	equal(t, "the SID after renaming", w.logon("WS1", "АННА").Token.GetInfo().GetUser().GetSid(), made.GetSid())
	same(t, "Staff's members", w.members("Staff"), `CORP\clerk`, `CORP\Анна`)

	must(dc.SAM.DeleteAccount(ctx, &pb.DeleteAccountRequest{Account: "анна"}))
	is(t, errOf(dc.SAM.GetAccount(ctx, &pb.GetAccountRequest{Account: made.GetSid()})), security.StatusNoSuchUser)
	same(t, "Staff's members afterwards", w.members("Staff"), `CORP\clerk`)
	same(t, "Domain Users afterwards", w.members("Domain Users"), `CORP\Administrator`, `CORP\boss`, `CORP\clerk`, `CORP\krbtgt`)
	events := w.events("DC1", made.GetSid(), 4720, 4722, 4725, 4726, 4738, 4781)
	same(t, "the events", idsOf(events), 4720, 4725, 4738, 4722, 4738, 4781, 4726)
	equal(t, "who made it", events[0].GetSubject().GetName(), `CORP\boss`)

	ok(t, w.StopMachine("DC1"))
	ok(t, w.StartMachine(w.ctx, "DC1"))
	dc, ctx = w.admin("DC1")
	_, before := security.MustParseSID(made.GetSid()).Split()
	_, after := security.MustParseSID(must(dc.SAM.CreateUser(ctx, &pb.CreateUserRequest{Name: "Анна", Password: password})).GetAccount().GetSid()).Split()
	equal(t, "the next RID, after a deletion and a restart", after, before+1)
}

func TestMachineAccountsAndGroupsHaveTheSameLife(t *testing.T) {
	w := start(t, office)
	dc, ctx := w.admin("DC1")
	machine := must(dc.SAM.CreateMachine(ctx, &pb.CreateMachineRequest{Name: "ws7"})).GetAccount()
	group := must(dc.SAM.CreateGroup(ctx, &pb.CreateGroupRequest{Name: "Servers", Scope: universal})).GetAccount()
	equal(t, "the machine's name", machine.GetDomain()+`\`+machine.GetName(), `CORP\WS7$`)
	is(t, errOf(w.logon("WS1", "clerk").Connect(w.ctx, dc, "WS7")), security.KDCServiceUnknown) // it has no key yet
	ok(t, w.addMember("DC1", "Servers", "WS7$"))
	ok(t, w.addMember("DC1", "Servers", "Staff"))
	ok(t, w.addMember("DC1", "Backup Operators", "Servers"))
	for _, account := range []string{machine.GetSid(), group.GetSid()} {
		w.update("DC1", account, &pb.AccountSettings{Description: "changed"}, "description")
	}
	equal(t, "the new name", must(dc.SAM.RenameAccount(ctx, &pb.RenameAccountRequest{Account: "WS7$", NewName: "ws8"})).GetAccount().GetName(), "WS8$")
	must(dc.SAM.RemoveMember(ctx, &pb.RemoveMemberRequest{Group: "Servers", Member: "WS8$"}))
	for _, account := range []string{machine.GetSid(), group.GetSid()} {
		must(dc.SAM.DeleteAccount(ctx, &pb.DeleteAccountRequest{Account: account}))
	}
	same(t, "the machine's events", idsOf(w.events("DC1", machine.GetSid())), 4741, 4742, 4781, 4743)
	same(t, "the group's events", idsOf(w.events("DC1", group.GetSid())), 4754, 4756, 4756, 4755, 4757, 4758)
	same(t, "the members of the group that held it", w.members("Backup Operators"))
	identity := must(dc.SAM.GetIdentity(ctx, &pb.GetIdentityRequest{Account: "clerk"})).GetIdentity()
	equal(t, "the groups of one of its members", len(identity.GetGroupSids()), 2)

	w.update("DC1", "WS1$", &pb.AccountSettings{Disabled: true}, "disabled")
	is(t, w.tryLogon("WS1", "clerk", password), security.StatusTrustedRelationshipFailure)
}

func TestDeletingALocalUserTakesItsRights(t *testing.T) {
	w := start(t, office)
	ws, ctx := w.admin("WS1")
	sid := w.account("WS1", "kiosk").GetSid()
	must(ws.LSA.GrantRight(ctx, &pb.GrantRightRequest{Right: "SeTcbPrivilege", Account: sid}))
	contains(t, must(ws.LSA.ListRights(ctx, &pb.ListRightsRequest{})).String(), sid)
	must(ws.SAM.DeleteAccount(ctx, &pb.DeleteAccountRequest{Account: `.\kiosk`}))
	equal(t, "a right naming it", strings.Contains(must(ws.LSA.ListRights(ctx, &pb.ListRightsRequest{})).String(), sid), false)
}

func TestListingAccounts(t *testing.T) {
	w := start(t, office)
	dc, ctx := w.as(w.connect(w.logon("WS1", "clerk"), "DC1"))
	var names []string
	for request := (&pb.ListAccountsRequest{Kind: pb.AccountKind_ACCOUNT_KIND_USER, PageSize: 2}); ; {
		page := must(dc.SAM.ListAccounts(ctx, request))
		names = append(names, each(page.GetAccounts(), (*pb.Account).GetName)...)
		if request.PageToken = page.GetNextPageToken(); request.GetPageToken() == "" {
			break
		}
	}
	same(t, "the users", names, "Administrator", "boss", "clerk", "Guest", "krbtgt")
	for name, rid := range map[string]string{"Administrator": "-500", "krbtgt": "-502", "Domain Controllers": "-516", `BUILTIN\Guests`: "S-1-5-32-546", "clerk": "-1001"} {
		equal(t, name+" ending in "+rid, strings.HasSuffix(w.account("DC1", name).GetSid(), rid), true)
	}
	for _, bad := range []*pb.ListAccountsRequest{{PageSize: -1}, {PageToken: "not a token"}, {Kind: 9}} {
		is(t, errOf(dc.SAM.ListAccounts(ctx, bad)), security.StatusInvalidParameter)
	}
}

func TestNamesAreCheckedAndUnique(t *testing.T) {
	w := start(t, office)
	dc, ctx := w.admin("DC1")
	createUser := func(name string) error {
		return errOf(dc.SAM.CreateUser(ctx, &pb.CreateUserRequest{Name: name, Password: password}))
	}
	createGroup := func(name string) error { return errOf(dc.SAM.CreateGroup(ctx, &pb.CreateGroupRequest{Name: name})) }
	for _, name := range []string{"", " ", "a ", "end.", `a\b`, "a@b", "a*", "a\nb", "a\x1b[2J", "a\u202eb", "S-1-5-18", strings.Repeat("é", 21)} {
		is(t, createUser(name), security.StatusInvalidAccountName)
	}
	is(t, createGroup(strings.Repeat("g", 257)), security.StatusInvalidAccountName)
	for _, name := range []string{"a b", "CORP", strings.Repeat("m", 16)} {
		is(t, errOf(dc.SAM.CreateMachine(ctx, &pb.CreateMachineRequest{Name: name})), security.StatusInvalidAccountName)
	}
	ok(t, createGroup("Caf\u00e9"))
	is(t, createUser("CAFE\u0301"), security.StatusGroupExists)
	is(t, createGroup("administrators"), security.StatusGroupExists)
	is(t, createGroup("CLERK"), security.StatusUserExists)
	is(t, errOf(dc.SAM.RenameAccount(ctx, &pb.RenameAccountRequest{Account: "boss", NewName: "Clerk"})), security.StatusUserExists)
	must(dc.SAM.RenameAccount(ctx, &pb.RenameAccountRequest{Account: "boss", NewName: "Boss"}))
	equal(t, "the winners of a race for one name", atOnce(12, func(int) error { return createGroup("Prize") })[security.StatusSuccess], 1)
}

func TestSettingsThatAreRefused(t *testing.T) {
	w := start(t, web)
	for _, c := range []struct {
		machine, account, field string
		settings                *pb.AccountSettings
		want                    security.Status
	}{
		{"DC1", "clerk", "no_such_field", nil, security.StatusInvalidParameter},
		{"DC1", "ghost", "disabled", nil, security.StatusNoSuchUser},
		{"DC1", "Domain Users", "disabled", &pb.AccountSettings{Disabled: true}, security.StatusInvalidParameter},
		{"DC1", "clerk", "logon_hours", &pb.AccountSettings{LogonHours: []*pb.LogonHours{{Day: 7, ToHour: 1}}}, security.StatusInvalidParameter},
		{"DC1", "clerk", "workstations", &pb.AccountSettings{Workstations: []string{"a,b"}}, security.StatusInvalidParameter},
		{"DC1", "clerk", "claims", &pb.AccountSettings{Claims: []*pb.Claim{{Name: "empty"}}}, security.StatusInvalidParameter},
		{"DC1", "clerk", "claims", &pb.AccountSettings{Claims: []*pb.Claim{{Name: "big", Octets: [][]byte{make([]byte, 40<<10)}}}}, security.StatusInvalidParameter},
		{"DC1", "clerk", "service_names", &pb.AccountSettings{ServiceNames: []string{"krbtgt/CORP.EXAMPLE"}}, security.StatusInvalidParameter},
		{"DC1", "clerk", "service_names", &pb.AccountSettings{ServiceNames: []string{"HOST/fs1.corp.example"}}, security.StatusObjectNameCollision},
		{"DC1", "krbtgt", "disabled", nil, security.StatusSpecialAccount},
		{"DC1", "DC1$", "disabled", &pb.AccountSettings{Disabled: true}, security.StatusSpecialAccount},
		{"WS1", "Guest", "service_names", &pb.AccountSettings{ServiceNames: []string{"a/b"}}, security.StatusInvalidDomainRole},
	} {
		is(t, w.tryUpdate(c.machine, c.account, c.settings, c.field), c.want)
	}
	is(t, w.tryUpdate("DC1", "clerk", nil), security.StatusInvalidParameter)
	dc, ctx := w.admin("DC1")
	for _, special := range []string{"Administrator", "Domain Users", "Users", "krbtgt", "DC1$"} {
		is(t, errOf(dc.SAM.DeleteAccount(ctx, &pb.DeleteAccountRequest{Account: special})), security.StatusSpecialAccount)
	}
	is(t, errOf(dc.SAM.RenameAccount(ctx, &pb.RenameAccountRequest{Account: "krbtgt", NewName: "x"})), security.StatusSpecialAccount)
	ws, ctx := w.admin("WS1")
	is(t, errOf(ws.SAM.CreateMachine(ctx, &pb.CreateMachineRequest{Name: "WS7"})), security.StatusInvalidDomainRole)
	is(t, errOf(ws.SAM.CreateGroup(ctx, &pb.CreateGroupRequest{Name: "g", Scope: global})), security.StatusInvalidDomainRole)
}

func TestGroupScopesAndMembership(t *testing.T) {
	w := start(t, office)
	dc, ctx := w.admin("DC1")
	scopes := []pb.GroupScope{global, universal, domainLocal}
	for _, scope := range scopes {
		for _, side := range []string{"outer", "inner"} {
			must(dc.SAM.CreateGroup(ctx, &pb.CreateGroupRequest{Name: fmt.Sprint(side, scope), Scope: scope}))
		}
	}
	for _, outer := range scopes {
		verdict := map[bool]security.Status{true: security.StatusSuccess, false: security.StatusInvalidMember}
		for _, inner := range scopes {
			is(t, w.addMember("DC1", fmt.Sprint("outer", outer), fmt.Sprint("inner", inner)), verdict[inner <= outer])
		}
		is(t, w.addMember("DC1", fmt.Sprint("outer", outer), "S-1-5-21-1-2-3-1000"), verdict[outer == domainLocal])
		is(t, w.addMember("DC1", fmt.Sprint("outer", outer), "Users"), security.StatusInvalidMember)
		is(t, w.addMember("DC1", fmt.Sprint("outer", outer), "Everyone"), security.StatusInvalidMember)
	}
	is(t, w.addMember("WS1", "Administrators", "Users"), security.StatusInvalidMember)
	is(t, w.addMember("DC1", "Staff", "clerk"), security.StatusMemberInGroup)
	is(t, w.addMember("DC1", "Staff", "ghost"), security.StatusNoSuchMember)
	is(t, w.addMember("DC1", "Staff", w.account("DC1", "clerk").GetSid()+"9"), security.StatusNoSuchMember)
	is(t, w.addMember("DC1", "boss", "clerk"), security.StatusNoSuchGroup)
	for want, request := range map[security.Status]*pb.RemoveMemberRequest{
		security.StatusMemberNotInGroup:    {Group: "Staff", Member: "boss"},
		security.StatusMembersPrimaryGroup: {Group: "Domain Users", Member: "boss"},
		security.StatusSpecialAccount:      {Group: "Administrators", Member: "Administrator"},
	} {
		is(t, errOf(dc.SAM.RemoveMember(ctx, request)), want)
	}
}

func TestNestedGroupsWithCyclesAndClaimsReachTheToken(t *testing.T) {
	w := start(t, `
domain: corp.example
users:
  clerk: {password: PW, claims: {Title: PM, Level: 3}}
groups:
  A: {members: [clerk, C]}
  B: {members: [A, B]}
  C: {members: [B]}
  Wide: {scope: universal, members: [C]}
  Printers: {scope: domain_local, members: [Wide]}
  Backup Operators: {members: [A]}
machines:
  WS1:
    groups: {Near: {members: [Printers]}}
    objects:
      /plan: {sddl: 'D:P(XA;;FR;;;WD;(@User.Title == "pm" && @User.Level >= 3))'}
`)
	clerk := w.logon("WS1", "clerk")
	groups := groupNames(must(w.whoami(clerk)))
	for _, name := range []string{`CORP\A`, `CORP\B`, `CORP\C`, `CORP\Wide`, `CORP\Printers`, `WS1\Near`} {
		equal(t, "the times that the token has "+name, len(slices.DeleteFunc(slices.Clone(groups), func(g string) bool { return g != name })), 1)
	}
	equal(t, "having the controller's own built-in group", slices.Contains(groups, `BUILTIN\Backup Operators`), false)
	equal(t, "reading by claims", w.allowed(clerk, "/plan", "read"), true)
	w.update("DC1", "clerk", &pb.AccountSettings{Claims: []*pb.Claim{{Name: "Title", Strings: []string{"PM"}}}}, "claims")
	equal(t, "reading without one of them", w.allowed(w.logon("WS1", "clerk"), "/plan", "read"), false)
}

func TestNoAccountTakesAWellKnownName(t *testing.T) {
	dc, ctx := start(t, office).admin("DC1")
	is(t, errOf(dc.SAM.CreateUser(ctx, &pb.CreateUserRequest{Name: "network", Password: password})), security.StatusInvalidAccountName)
	is(t, errOf(dc.SAM.CreateGroup(ctx, &pb.CreateGroupRequest{Name: "Power Users"})), security.StatusInvalidAccountName)
	is(t, errOf(dc.SAM.RenameAccount(ctx, &pb.RenameAccountRequest{Account: "Staff", NewName: "EVERYONE"})), security.StatusInvalidAccountName)
}
