package test

import (
	"fmt"
	"slices"
	"testing"

	pb "example.com/ntauth/proto/ntauth/v1"
	"example.com/ntauth/security"
	"example.com/ntauth/security/sddl"
)

func (w *world) domainSID() security.SID {
	parent, _ := security.MustParseSID(w.account("DC1", "Domain Users").GetSid()).Split()
	return parent
}

// aliasSID returns what an SDDL alias stands for in the lab's domain.
func (w *world) aliasSID(alias string) string {
	return must(sddl.Parse("O:"+alias, sddl.Options{Domain: w.domainSID()})).Owner.String()
}

func (w *world) memberNames(machine, group string) []string {
	m, ctx := w.admin(machine)
	members := must(m.SAM.ListMembers(ctx, &pb.ListMembersRequest{Group: group})).GetMembers()
	return slices.Sorted(slices.Values(each(members, (*pb.Principal).GetName)))
}

// groupAliases lists every SDDL alias of a group under BUILTIN or a domain.
func groupAliases(domain security.SID) (aliases []string) {
	for first := 'A'; first <= 'Z'; first++ {
		for second := 'A'; second <= 'Z'; second++ {
			alias := string([]rune{first, second})
			descriptor, err := sddl.Parse("O:"+alias, sddl.Options{Domain: domain})
			if err != nil || alias == "LA" || alias == "LG" {
				continue
			}
			if parent, _ := descriptor.Owner.Split(); parent == domain || parent == security.Builtin {
				aliases = append(aliases, alias)
			}
		}
	}
	return aliases
}

func TestADomainHasEveryGroupWithAnAlias(t *testing.T) {
	w := start(t, office)
	aliases := groupAliases(w.domainSID())
	equal(t, "the number of aliases", len(aliases), 41)
	dc, ctx := w.admin("DC1")
	for _, alias := range aliases {
		is(t, errOf(dc.SAM.DeleteAccount(ctx, &pb.DeleteAccountRequest{Account: w.aliasSID(alias)})), security.StatusSpecialAccount)
	}
	for _, want := range []struct {
		alias, name string
		scope       pb.GroupScope
	}{
		{"RO", "Enterprise Read-only Domain Controllers", pb.GroupScope_GROUP_SCOPE_UNIVERSAL},
		{"CA", "Cert Publishers", pb.GroupScope_GROUP_SCOPE_DOMAIN_LOCAL},
		{"SA", "Schema Admins", pb.GroupScope_GROUP_SCOPE_UNIVERSAL},
		{"EA", "Enterprise Admins", pb.GroupScope_GROUP_SCOPE_UNIVERSAL},
		{"PA", "Group Policy Creator Owners", pb.GroupScope_GROUP_SCOPE_GLOBAL},
		{"CN", "Cloneable Domain Controllers", pb.GroupScope_GROUP_SCOPE_GLOBAL},
		{"AP", "Protected Users", pb.GroupScope_GROUP_SCOPE_GLOBAL},
		{"KA", "Key Admins", pb.GroupScope_GROUP_SCOPE_GLOBAL},
		{"EK", "Enterprise Key Admins", pb.GroupScope_GROUP_SCOPE_UNIVERSAL},
		{"RS", "RAS and IAS Servers", pb.GroupScope_GROUP_SCOPE_DOMAIN_LOCAL},
		{"AO", `BUILTIN\Account Operators`, pb.GroupScope_GROUP_SCOPE_LOCAL},
		{"ES", `BUILTIN\RDS Endpoint Servers`, pb.GroupScope_GROUP_SCOPE_LOCAL},
	} {
		group := w.account("DC1", want.name)
		equal(t, "the SID of "+want.name, group.GetSid(), w.aliasSID(want.alias))
		equal(t, "the scope of "+want.name, group.GetScope(), want.scope)
	}
	is(t, errOf(dc.SAM.CreateGroup(ctx, &pb.CreateGroupRequest{Name: "enterprise admins"})), security.StatusGroupExists)
	same(t, "the controller's administrators", w.memberNames("DC1", "Administrators"),
		`CORP\Administrator`, `CORP\Domain Admins`, `CORP\Enterprise Admins`)
	same(t, "a workstation's", w.memberNames("WS1", "Administrators"), `CORP\Domain Admins`, `WS1\Administrator`)
	for _, group := range []string{"Enterprise Admins", "Schema Admins", "Group Policy Creator Owners"} {
		same(t, "the members of "+group, w.memberNames("DC1", group), `CORP\Administrator`)
	}
}

func TestALabsGroupWithAWellKnownNameIsMatchedByItsAlias(t *testing.T) {
	t.Parallel()
	for _, scope := range []string{"", "scope: global,", "scope: universal,", "scope: domain_local,"} {
		w := another(t, fmt.Sprintf(`
domain: corp.example
users: {chief: {password: PW}, clerk: {password: PW}}
groups:
  Enterprise Admins: {%s members: chief}
machines:
  WS1:
    groups: {Event Log Readers: {members: clerk}}
    objects:
      /forest: {sddl: 'D:P(A;;FR;;;EA)'}
      /log: {sddl: 'D:P(A;;FR;;;ER)'}`, scope))
		chief, clerk := w.logon("WS1", "chief"), w.logon("WS1", "clerk")
		equal(t, scope+" a member's reading", w.allowed(chief, "/forest", "read"), true)
		equal(t, scope+" another's reading", w.allowed(clerk, "/forest", "read"), false)
		equal(t, "the reading of a BUILTIN group's member", w.allowed(clerk, "/log", "read"), true)
		groups := groupNames(must(w.whoami(w.logon("DC1", "chief"))))
		equal(t, scope+" a member administers the controller", slices.Contains(groups, `BUILTIN\Administrators`), true)
	}
}

func TestALabKeepsItsOwnUseOfAWellKnownName(t *testing.T) {
	w := start(t, `
domain: corp.example
users: {Key Admins: {password: PW}, clerk: {password: PW}}
groups:
  Staff: {members: [Schema Admins]}
  Schema Admins: {members: [Cert Publishers]}
  Cert Publishers: {members: clerk}
  Enterprise Admins: {}
  Protected Users: {scope: domain_local, members: Staff}
  Everybody: {scope: universal, members: Enterprise Admins}
  Cloneable Domain Controllers: {scope: universal, members: Everybody}
  RDS Endpoint Servers: {members: clerk}
  BUILTIN\RDS Management Servers: {members: clerk}
machines:
  WS1:
    groups: {Protected Users: {members: clerk}}
    objects:
      /schema: {sddl: 'D:P(A;;FR;;;SA)'}
      /farm: {sddl: 'D:P(A;;FR;;;RDS Endpoint Servers)'}`)
	clerk := w.logon("WS1", "clerk")
	equal(t, "reading through groups that had to be global", w.allowed(clerk, "/schema", "read"), true)
	equal(t, "reading through the domain's own group", w.allowed(clerk, "/farm", "read"), true)
	equal(t, "the scope that fits", w.account("DC1", "Enterprise Admins").GetScope(), pb.GroupScope_GROUP_SCOPE_UNIVERSAL)
	equal(t, "the scope that protects", w.account("DC1", "Protected Users").GetScope(), pb.GroupScope_GROUP_SCOPE_GLOBAL)
	w.logon("WS1", "Key Admins")
	equal(t, "the displaced group", w.account("DC1", "Key Admins (well-known)").GetSid(), w.aliasSID("KA"))
	equal(t, "the displaced BUILTIN group", w.account("DC1", "RDS Endpoint Servers (well-known)").GetSid(), w.aliasSID("ES"))
	same(t, "the members of one named in full", w.memberNames("DC1", w.aliasSID("MS")), `CORP\clerk`)
}
