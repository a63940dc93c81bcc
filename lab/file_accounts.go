package lab

import (
	"fmt"
	"strings"

	"go.yaml.in/yaml/v3"

	"example.com/ntauth/internal/base/casefold"
	"example.com/ntauth/internal/server/protoconv"
	"example.com/ntauth/sam"
)

type userSpec struct {
	sam.NewUser
	entry  entrySpec
	source value
	roles  []string
	// wantsKeytab is the key "keytab".
	wantsKeytab bool
}

type groupSpec struct {
	name   string
	source value
	// scope is empty if the file does not choose one.
	scope          sam.Scope
	members        []value
	entry          entrySpec
	isDistribution bool
}

var groupScopes = map[string]sam.Scope{
	"global":       sam.Global,
	"universal":    sam.Universal,
	"domain_local": sam.DomainLocal,
}

// readAccounts reads the "users" and "groups" keys of a record into m.
func (f *File) readAccounts(r *record, m *machineSpec) {
	takenByUsers := takenNames{}
	for _, e := range r.get("users").definitions("{alice: {password: ...}}") {
		e.isSecret = true // A value that is not a mapping is probably the password.
		names := f.expandCount(e, m.name, maxUsers-f.userCount, takenByUsers)
		e.record(func(r *record) { f.readUsers(r, e, m, names) })
	}

	// The names of all the groups come first, because a member can be a later entry with a count.
	groups := r.get("groups").definitions("{Staff: {members: [alice]}}")
	takenByGroups := takenNames{}
	namesOfEntry := make([][]string, len(groups))
	for i, e := range groups {
		namesOfEntry[i] = f.groupNames(e, m, takenByUsers, takenByGroups)
	}
	for i, e := range groups {
		f.readGroups(e, m, namesOfEntry[i])
	}
}

// readUsers reads one entry under "users". It adds a user for each of the given names, all with the same password
// and settings.
func (f *File) readUsers(r *record, e entry, m *machineSpec, names []string) {
	password := r.require("password")
	r.allow(countKey)
	if groups := r.get("groups"); groups.given() {
		m.joins = append(m.joins, joinSpec{users: names, groups: groups})
	}

	sizeBefore := r.state.size
	user := userSpec{source: e.key}
	user.Password = password.text()
	user.Settings, _ = f.readSettings(r, userKeys)
	checkServiceNames(r.get("services"))
	// Only the domain's users can hold roles, have Kerberos keys or are in the directory.
	if m.name == firstController {
		user.entry = f.readEntry(r, sam.User)
		user.roles = protoconv.Map(r.get("roles").list(), f.readRoleName)
		user.wantsKeytab = r.get("keytab").boolean()
		f.noteDelegation(r.get(delegateFromKey), names...)
	} else {
		refuseForLocalUser(r.get("keytab"), r.get(delegateFromKey))
	}

	// Each user gets a copy of the settings, and the copies count towards the limit on the lab's size. Copying is
	// cheaper than reading, so several copies count as much as one reading.
	const usersPerReading = 16
	settingsSize := r.state.size - sizeBefore
	if !r.addSize(settingsSize, int64(len(names))/usersPerReading) {
		return
	}

	// The checks stop at the first user that fails them, so that an entry with a count gives one message.
	password.subject = "the policy refuses the password of " + e.name
	valid := true
	for _, name := range names {
		user.Name = name
		if valid {
			valid = f.checkUser(user, password)
		}
		m.users = append(m.users, user)
	}
	f.userCount += len(names)
}

// refuseForLocalUser records a problem for each of the keys that is given.
func refuseForLocalUser(keys ...value) {
	for _, key := range keys {
		if key.given() {
			key.failf("%s is only for a user of the domain, because a local user has no Kerberos keys", key.subject)
			key.discard()
		}
	}
}

// checkUser reports whether a user's name and password are acceptable, and records a problem if they are not.
func (f *File) checkUser(user userSpec, password value) bool {
	if !user.source.check(sam.User.CheckName(user.Name)) {
		user.source.discard()
		return false
	}
	if user.Password == "" { // A missing password has been reported already.
		return true
	}
	err := f.policy.CheckPassword(user.Password, user.Name, user.Settings.DisplayName)
	return password.checkUnlessExcused(err, "policy")
}

// groupNames returns the names of the groups that an entry under "groups" makes.
func (f *File) groupNames(e entry, m *machineSpec, takenByUsers, takenByGroups takenNames) []string {
	hasCount := e.asRecord().get(countKey).given()
	_, isUser := takenByUsers[casefold.Key(e.name)]
	if isUser && (hasCount || f.numbered(m.name, e.name) != nil) {
		e.key.failf("the group %s needs another name, because an entry under users has that name, "+
			"and one of the two has a count", e.name)
		e.discard()
		return nil
	}

	if !hasCount {
		return f.expandCount(e, m.name, 1, takenByGroups)
	}
	names := f.expandCount(e, m.name, maxCountedGroups-f.countedGroups, takenByGroups)
	f.countedGroups += len(names)
	return names
}

// readGroups reads one entry under "groups". It adds a group for each of the given names, all with the same members.
func (f *File) readGroups(e entry, m *machineSpec, names []string) {
	group := groupSpec{source: e.key}
	if e.isMapping() {
		e.record(func(r *record) {
			group.members = f.accountList(m, r.get("members"))
			r.allow(countKey)
			if m.name == firstController { // Only the domain's groups have a choice of scope, or are in the directory.
				group.entry = f.readEntry(r, sam.Group)
				group.isDistribution = r.get("distribution").boolean()
				group.scope = readEnum(r.get("scope"), groupScopes)
			}
		})
	} else {
		e.requireMapping(groupExample(e))
	}

	// The members have been counted once already, when they were read.
	copies := max(len(names)-1, 0)
	if !e.addSize(int64(len(group.members)), int64(copies)) {
		return
	}
	for _, name := range names {
		group.name = name
		m.groups = append(m.groups, group)
	}
}

// groupExample shows how to write an entry that has its members directly after its name, as in Staff: [amy].
func groupExample(e entry) string {
	members := e.node.Value
	if e.node.Kind == yaml.SequenceNode {
		const maxShown = 10
		shown := e.node.Content[:min(len(e.node.Content), maxShown)]
		members = strings.Join(protoconv.Map(shown, func(item *yaml.Node) string { return item.Value }), ", ")
	}
	return fmt.Sprintf("%.80s: {members: [%.200s]}", e.name, members)
}
