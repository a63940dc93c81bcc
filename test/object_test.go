package test

import (
	"fmt"
	"strings"
	"testing"

	"example.com/ntauth/client"
	pb "example.com/ntauth/proto/ntauth/v1"
	"example.com/ntauth/security"
)

// share is the lab of the tests of objects. On FS1, clerk has full control of /home/.
const share = `
domain: corp.example
users:
  clerk: {password: PW}
  boss: {password: PW}
  porter: {password: PW}
groups:
  Domain Admins: {members: [boss]}
  Staff: {members: [clerk]}
machines:
  FS1:
    groups: {Backup Operators: {members: [porter]}}
    objects:
      /home/: {sddl: 'D:P(A;OICI;FA;;;CORP\clerk)'}
      /bare/: {sddl: 'D:P(A;;FA;;;WD)'}
      /vault/: {sddl: 'O:SYD:P(A;OICI;FA;;;SY)'}
      /vault/gold: {sddl: 'O:SY'}
`

// A desk is a session with shorthands for the calls on objects.
type desk struct {
	*world
	*client.Session
}

func (w *world) desk(user string, enable ...string) desk {
	return desk{w, w.logon("FS1", user, enable...)}
}

type securityReply interface{ GetSecurity() *pb.ObjectSecurity }

func securityOf(reply securityReply, err error) (*pb.ObjectSecurity, error) {
	return reply.GetSecurity(), err
}

func (d desk) srm() pb.SrmServiceClient { return d.Machine.SRM }

func (d desk) createWith(r *pb.CreateObjectRequest) (*pb.ObjectSecurity, error) {
	return securityOf(d.srm().CreateObject(d.Context(d.ctx), r))
}

func (d desk) create(path, text string) (*pb.ObjectSecurity, error) {
	request := &pb.CreateObjectRequest{Path: path}
	if text != "" {
		request.SecurityDescriptor = sddlOf(text)
	}
	return d.createWith(request)
}

// make creates objects that inherit their descriptors.
func (d desk) make(paths ...string) {
	d.t.Helper()
	for _, path := range paths {
		ok(d.t, errOf(d.create(path, "")))
	}
}

func (d desk) get(path string) (*pb.ObjectSecurity, error) {
	return securityOf(d.srm().GetSecurity(d.Context(d.ctx), &pb.GetSecurityRequest{Path: path}))
}

func (d desk) remove(path string) error {
	return errOf(d.srm().DeleteObject(d.Context(d.ctx), &pb.DeleteObjectRequest{Path: path}))
}

// list reads every page, two objects at a time.
func (d desk) list(path string) (paths []string, err error) {
	for request := (&pb.ListObjectsRequest{Path: path, PageSize: 2}); ; {
		page, err := d.srm().ListObjects(d.Context(d.ctx), request)
		paths = append(paths, each(page.GetObjects(), (*pb.Object).GetPath)...)
		if request.PageToken = page.GetNextPageToken(); request.GetPageToken() == "" {
			return paths, err
		}
	}
}

// entriesOf prints an ACL's entries, with bare names for the domain's accounts.
func entriesOf(acl *pb.Acl) (text string) {
	for _, entry := range acl.GetEntries() {
		name, _ := strings.CutPrefix(entry.GetTrustee().GetName(), `CORP\`)
		text += strings.Replace(entry.GetSddl(), entry.GetTrustee().GetSid(), name, 1)
	}
	return text
}

func daclOf(s *pb.ObjectSecurity) string { return entriesOf(s.GetSecurityDescriptor().GetDacl()) }

func ownerOf(s *pb.ObjectSecurity) string { return s.GetSecurityDescriptor().GetOwner().GetName() }

func (d desk) hasDACL(path, want string) {
	d.t.Helper()
	equal(d.t, "the DACL of "+path, daclOf(must(d.get(path))), want)
}

func TestCreatingListingAndDeletingObjects(t *testing.T) {
	w := start(t, share)
	clerk := w.desk("clerk")
	clerk.make("/home/Ärger", "/home/sub/", `\HOME\Sub\deep`, "/home/sub2", "/home/a")
	same(t, "the children", must(clerk.list("/HOME")), "/home/a", "/home/sub/", "/home/sub2", "/home/Ärger")
	same(t, "the nested ones", must(clerk.list("/home/SUB/")), "/home/sub/deep")

	is(t, errOf(clerk.create("/home/a\u0308RGER", "")), security.StatusObjectNameCollision)
	is(t, errOf(clerk.create("/home/a/", "")), security.StatusObjectNameCollision)
	is(t, errOf(clerk.create("/", "")), security.StatusObjectNameCollision)
	is(t, errOf(clerk.create("/home/none/x", "")), security.StatusObjectPathNotFound)
	is(t, errOf(clerk.create("/home/a/x", "")), security.StatusObjectPathNotFound)
	is(t, errOf(clerk.list("/home/a")), security.StatusNotADirectory)
	is(t, clerk.remove("/home/sub"), security.StatusDirectoryNotEmpty)
	is(t, w.desk("boss").remove("/"), security.StatusCannotDelete)
	is(t, errOf(clerk.srm().ListObjects(clerk.Context(w.ctx), &pb.ListObjectsRequest{Path: "/home", PageToken: "!"})), security.StatusInvalidParameter)

	ok(t, clerk.remove("/home/sub/deep"))
	ok(t, clerk.remove("/home/sub"))
	is(t, clerk.remove("/home/sub"), security.StatusObjectNameNotFound)
	is(t, errOf(clerk.Access(w.ctx, "/home/sub", "read")), security.StatusObjectNameNotFound)

	ok(t, w.StopMachine("FS1"))
	ok(t, w.StartMachine(w.ctx, "FS1"))
	same(t, "the children after a restart", must(w.desk("clerk").list("/home")), "/home/a", "/home/sub2", "/home/Ärger")
}

func TestPathsThatNoObjectCanHave(t *testing.T) {
	clerk := start(t, share).desk("clerk")
	for _, path := range []string{
		"", "home/x", "/home//x", "/home/../vault/x", "/home/./x", "/home/a\nb", "/home/a\x00b",
		"/home/" + strings.Repeat("x", 256), strings.Repeat("/x", 129), strings.Repeat("/"+strings.Repeat("x", 200), 21),
	} {
		is(t, errOf(clerk.create(path, "")), security.StatusObjectNameInvalid)
		is(t, errOf(clerk.Access(clerk.ctx, path, "read")), security.StatusObjectNameInvalid)
	}
}

func TestEachTypeHasItsOwnRights(t *testing.T) {
	w := start(t, share)
	clerk := w.desk("clerk")
	for kind, read := range map[pb.ObjectType]uint32{
		pb.ObjectType_OBJECT_TYPE_FILE: 0x120089, pb.ObjectType_OBJECT_TYPE_KEY: 0x20019, pb.ObjectType_OBJECT_TYPE_SERVICE: 0x2008d,
		pb.ObjectType_OBJECT_TYPE_PROCESS: 0x20410, pb.ObjectType_OBJECT_TYPE_DS: 0x20094,
	} {
		path := "/bare/" + kind.String()
		must(clerk.createWith(&pb.CreateObjectRequest{Path: path, Type: kind, SecurityDescriptor: sddlOf("O:CORP\\clerk D:(A;;GR;;;WD)")}))
		equal(t, "what reading "+path+" grants", must(clerk.Access(w.ctx, path, "read")).GetGranted().GetMask(), read)
		equal(t, "writing "+path, w.allowed(clerk.Session, path, "write"), false)
	}
	is(t, errOf(clerk.Access(w.ctx, "/bare/OBJECT_TYPE_FILE", "query_value")), security.StatusInvalidParameter)
	is(t, errOf(clerk.createWith(&pb.CreateObjectRequest{Path: "/bare/x/", Type: pb.ObjectType_OBJECT_TYPE_SERVICE})), security.StatusInvalidParameter)
	is(t, errOf(clerk.createWith(&pb.CreateObjectRequest{Path: "/bare/x", Type: 99})), security.StatusInvalidParameter)

	must(clerk.createWith(&pb.CreateObjectRequest{Path: "/bare/hive/", Type: pb.ObjectType_OBJECT_TYPE_KEY, SecurityDescriptor: sddlOf("D:(A;CI;GA;;;WD)")}))
	sub := must(clerk.create("/bare/hive/sub/", ""))
	equal(t, "the type of a key's child", sub.GetObject().GetType(), pb.ObjectType_OBJECT_TYPE_KEY)
	equal(t, "its DACL", daclOf(sub), "(A;ID;KA;;;WD)(A;CIIOID;GA;;;WD)")
}

func TestEveryCallOnAnObjectIsChecked(t *testing.T) {
	w := start(t, share)
	clerk := w.desk("clerk")
	srm, ctx := clerk.srm(), clerk.Context(w.ctx)
	for path, want := range map[string]security.Status{"/vault/": security.StatusAccessDenied, "/absent/": security.StatusObjectNameNotFound} {
		for _, err := range []error{
			errOf(clerk.list(path)), errOf(clerk.get(path)), clerk.remove(path),
			errOf(clerk.set(path, "D:(A;;FA;;;WD)")), errOf(clerk.set(path, `O:CORP\clerk`)), errOf(clerk.set(path, "G:WD")),
			errOf(srm.GrantAccess(ctx, &pb.GrantAccessRequest{Path: path, Trustee: "clerk", Rights: rights("all")})),
			errOf(srm.DenyAccess(ctx, &pb.DenyAccessRequest{Path: path, Trustee: "SYSTEM", Rights: rights("all")})),
			errOf(srm.RevokeAccess(ctx, &pb.RevokeAccessRequest{Path: path, Trustee: "SYSTEM"})),
			errOf(srm.TakeOwnership(ctx, &pb.TakeOwnershipRequest{Path: path})),
			errOf(srm.SetInheritance(ctx, &pb.SetInheritanceRequest{Path: path, Inheritance: pb.Inheritance_INHERITANCE_ON})),
		} {
			is(t, err, want)
		}
	}
	is(t, errOf(clerk.create("/vault/x", "")), security.StatusAccessDenied)
	is(t, errOf(clerk.create("/vault/gold", "")), security.StatusAccessDenied) // and not word that it is there
	desk{w, must(w.System("FS1"))}.hasDACL("/vault", "(A;OICI;FA;;;SY)")

	must(clerk.create("/home/inbox/", "D:P(A;;0x2;;;WD)"))
	clerk.make("/home/inbox/leaf")
	is(t, errOf(clerk.create("/home/inbox/folder/", "")), security.StatusAccessDenied)
}

func TestDeletingTakesDeleteOrTheContainersDeleteChild(t *testing.T) {
	w := start(t, share)
	clerk := w.desk("clerk")
	must(clerk.create("/home/kept/", "D:P(A;;0x3;;;WD)"))
	for path, text := range map[string]string{"/home/sealed": "D:P", "/home/kept/sealed": "D:P", "/home/kept/loose": "D:P(A;;SD;;;WD)"} {
		must(clerk.create(path, text))
	}
	ok(t, clerk.remove("/home/sealed"))
	ok(t, clerk.remove("/home/kept/loose"))
	is(t, clerk.remove("/home/kept/sealed"), security.StatusAccessDenied)

	must(w.desk("boss", "SeSecurityPrivilege").create("/bare/high", "D:(A;;FA;;;WD)S:(ML;;NW;;;HI)"))
	is(t, clerk.remove("/bare/high"), security.StatusAccessDenied)
}

func TestTheThreeSourcesOfANewDescriptor(t *testing.T) {
	w := start(t, share)
	clerk := w.desk("clerk")
	given := must(clerk.create("/home/given", "D:(A;;GR;;;CORP\\Staff)"))
	equal(t, "a given DACL", daclOf(given), "(A;;FR;;;Staff)(A;ID;FA;;;clerk)")
	equal(t, "a protected one", daclOf(must(clerk.create("/home/own", "D:P(A;;FA;;;AU)"))), "(A;;FA;;;AU)")
	inherited := must(clerk.create("/home/heir", ""))
	equal(t, "an inherited one", daclOf(inherited), "(A;ID;FA;;;clerk)")
	equal(t, "the owner", ownerOf(inherited), `CORP\clerk`)
	equal(t, "the group", inherited.GetSecurityDescriptor().GetGroup().GetName(), `CORP\Domain Users`)
	contains(t, daclOf(must(clerk.create("/bare/default", ""))), "(A;;FA;;;clerk)(A;;FA;;;SY)(A;;0x1200a9;")
	equal(t, "an administrator's object's owner", ownerOf(must(w.desk("boss").create("/bare/admins", ""))), `BUILTIN\Administrators`)

	// A bad descriptor never falls back on another source.
	for _, input := range []*pb.DescriptorInput{
		{}, sddlOf(""), sddlOf("D:(A;;FA;;;WD"), sddlOf(`D:(A;;FA;;;CORP\nobody)`),
		{Form: &pb.DescriptorInput_Binary{Binary: []byte{1, 0, 4}}}, {Form: &pb.DescriptorInput_None{}},
	} {
		is(t, errOf(clerk.createWith(&pb.CreateObjectRequest{Path: "/home/bad", SecurityDescriptor: input})), security.StatusInvalidSecurityDescr)
	}
	is(t, errOf(clerk.create("/home/bad", "O:BA")), security.StatusInvalidOwner)
	is(t, errOf(clerk.create("/home/bad", "S:(AU;SA;FA;;;WD)")), security.StatusPrivilegeNotHeld)
	is(t, errOf(clerk.get("/home/bad")), security.StatusObjectNameNotFound)
}

func TestNoDescriptorAndANullDACLAdmitEveryoneAndAnEmptyOneTheOwner(t *testing.T) {
	w := start(t, share)
	clerk, porter := w.desk("clerk"), w.desk("porter")
	none := must(w.desk("boss", "SeSecurityPrivilege").createWith(&pb.CreateObjectRequest{Path: "/bare/none", SecurityDescriptor: noDescriptor}))
	equal(t, "saying that there is none", none.GetSecurityDescriptor().GetNone(), true)
	equal(t, "a null DACL", must(clerk.create("/home/null", "D:NO_ACCESS_CONTROL")).GetSecurityDescriptor().GetDacl().GetNull(), true)
	must(clerk.create("/home/empty", "D:P"))

	most := func(d desk, path string) uint32 { return must(d.Access(w.ctx, path, "maximum")).GetGranted().GetMask() }
	same(t, "a stranger's rights", []uint32{most(porter, "/bare/none"), most(porter, "/home/null"), most(porter, "/home/empty")}, 0x1f01ff, 0x1f01ff, 0)
	equal(t, "the owner's", most(clerk, "/home/empty"), 0x60000)

	for _, path := range []string{"/bare/none", "/home/null"} {
		is(t, errOf(clerk.grant(path, "Staff", pb.Scope_SCOPE_OBJECT, "read")), security.StatusInvalidACL)
	}
	is(t, errOf(clerk.takeOwnership("/bare/none", "")), security.StatusNoSecurityOnObject)
	equal(t, "the owner once it has a descriptor", ownerOf(must(clerk.set("/bare/none", "D:P(A;;FA;;;CORP\\clerk)"))), `CORP\clerk`)
	equal(t, "a stranger's rights then", most(porter, "/bare/none"), 0)
}

var noDescriptor = &pb.DescriptorInput{Form: &pb.DescriptorInput_None{None: true}}

func TestWhatEachKindOfChildInherits(t *testing.T) {
	clerk := start(t, share).desk("clerk")
	const control = "(A;OICI;FA;;;clerk)"
	for i, c := range []struct{ parent, container, leaf string }{
		{"(A;;FR;;;WD)", "", ""},
		{"(A;OI;FR;;;WD)", "(A;OIIOID;FR;;;WD)", "(A;ID;FR;;;WD)"},
		{"(A;OINP;FR;;;WD)", "", "(A;ID;FR;;;WD)"},
		{"(A;CI;FR;;;WD)", "(A;CIID;FR;;;WD)", ""},
		{"(A;CINP;FR;;;WD)", "(A;ID;FR;;;WD)", ""},
		{"(A;OICI;FR;;;WD)", "(A;OICIID;FR;;;WD)", "(A;ID;FR;;;WD)"},
		{"(A;OICINP;FR;;;WD)", "(A;ID;FR;;;WD)", "(A;ID;FR;;;WD)"},
		{"(A;OICIIO;FR;;;WD)", "(A;OICIID;FR;;;WD)", "(A;ID;FR;;;WD)"},
		{"(A;OICIIO;GR;;;CO)", "(A;ID;FR;;;clerk)(A;OICIIOID;GR;;;CO)", "(A;ID;FR;;;clerk)"},
		{"(A;OICIIO;FR;;;CG)", "(A;ID;FR;;;DU)(A;OICIIOID;FR;;;CG)", "(A;ID;FR;;;DU)"},
		{"(XA;OI;FR;;;WD;(@USER.grade > 2))", "(XA;OIIOID;FR;;;WD;(@USER.grade > 2))", "(XA;ID;FR;;;WD;(@USER.grade > 2))"},
	} {
		parent := fmt.Sprintf("/home/%d/", i)
		must(clerk.create(parent, "D:P"+c.parent+control))
		equal(t, "a container below "+c.parent, daclOf(must(clerk.create(parent+"container/", ""))), c.container+"(A;OICIID;FA;;;clerk)")
		equal(t, "a leaf below "+c.parent, daclOf(must(clerk.create(parent+"leaf", ""))), c.leaf+"(A;ID;FA;;;clerk)")
	}
}

func TestALowTokenCanWriteWhatItMakesAndNoMore(t *testing.T) {
	w := start(t, share)
	must(w.desk("boss", "SeSecurityPrivilege").create("/bare/low/", "D:(A;OICI;FA;;;WD)S:(ML;;NW;;;LW)"))
	low := desk{w, must(w.restrict(w.logon("FS1", "clerk"), &pb.RestrictTokenRequest{IntegritySid: "S-1-16-4096"}))}
	low.make("/bare/low/mine")
	equal(t, "writing its own", w.allowed(low.Session, "/bare/low/mine", "write"), true)
	is(t, errOf(low.create("/home/x", "")), security.StatusAccessDenied)
}

func TestBackupAndRestoreIntent(t *testing.T) {
	w := start(t, share)
	for _, enabled := range []bool{false, true} {
		for _, intent := range []bool{false, true} {
			porter, want := w.desk("porter"), security.StatusAccessDenied
			if enabled {
				porter = w.desk("porter", "SeBackupPrivilege", "SeRestorePrivilege")
			}
			if enabled && intent {
				want = security.StatusSuccess
			}
			srm, ctx := porter.srm(), porter.Context(w.ctx)
			is(t, errOf(srm.ListObjects(ctx, &pb.ListObjectsRequest{Path: "/vault", BackupIntent: intent})), want)
			is(t, errOf(srm.GetSecurity(ctx, &pb.GetSecurityRequest{Path: "/vault", BackupIntent: intent})), want)
			is(t, errOf(porter.createWith(&pb.CreateObjectRequest{Path: "/vault/copy", RestoreIntent: intent})), want)
			is(t, errOf(porter.setWith(&pb.SetSecurityRequest{Path: "/vault/gold", SecurityDescriptor: sddlOf(`O:CORP\clerk`), RestoreIntent: intent})), want)
			is(t, errOf(srm.DeleteObject(ctx, &pb.DeleteObjectRequest{Path: "/vault/gold", RestoreIntent: intent})), want)
		}
	}
}
