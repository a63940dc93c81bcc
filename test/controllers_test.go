//go:build interop

package test

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"os"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/jcmturner/gokrb5/v8/keytab"
	clientv3 "go.etcd.io/etcd/client/v3"
	"google.golang.org/grpc/health/grpc_health_v1"

	"example.com/ntauth/client"
	"example.com/ntauth/internal/keys"
	"example.com/ntauth/internal/store"
	"example.com/ntauth/internal/store/boltstore"
	"example.com/ntauth/internal/store/etcdtest"
	"example.com/ntauth/lab"
	pb "example.com/ntauth/proto/ntauth/v1"
	"example.com/ntauth/security"
)

// These tests run several controllers on a real etcd, and check that they behave as one.

// startTwoControllers starts a lab with DC1 and DC2, on an etcd of its own with this many members.
func startTwoControllers(t *testing.T, members int, text string) (*world, *etcdtest.Cluster) {
	etcd := etcdtest.New(t, etcdtest.Options{Members: members})
	return startAnother(t, fmt.Sprintf("%s\ncontrollers: 2\netcd: [%s]", text, etcd.Endpoints())), etcd
}

// controllerName alternates between DC1 and DC2.
func controllerName(i int) string { return fmt.Sprint("DC", 1+i%2) }

func TestControllersHonourEachOthersTicketsAndSpendAnAuthenticatorOnce(t *testing.T) {
	w, _ := startTwoControllers(t, 1, office)
	k := w.kerberos()
	initial := must(k.initial("clerk"))
	ticketAt := func(i int, r *pb.GetServiceTicketRequest) (*credential, error) {
		reply, err := w.Machine(controllerName(i)).KDC.GetServiceTicket(w.ctx, r)
		if err != nil {
			return nil, err
		}
		return openReply(initial.SessionKey, "service-ticket", reply)
	}
	request := func() *pb.GetServiceTicketRequest {
		return &pb.GetServiceTicketRequest{Proof: k.prove(initial, "service-ticket", fileServer), Service: fileServer}
	}
	must(w.accept("FS1", k.context(must(ticketAt(1, request())))))

	copied := request()
	stamp := k.initialRequest("clerk", password, ticketService)
	cases := map[string]func(int) error{
		"an authenticator": func(i int) error { return errOf(ticketAt(i, copied)) },
		"a timestamp": func(i int) error {
			return errOf(w.Machine(controllerName(i)).KDC.GetInitialTicket(w.ctx, stamp))
		},
	}
	for what, send := range cases {
		counts := atOnce(16, send)
		same(t, "the copies of "+what+" taken and refused",
			[]int{counts[security.StatusSuccess], counts[security.KerberosReplay]},
			1, 15)
	}

	for i := range 20 {
		disabled := i%4 < 2
		w.update(controllerName(i), "clerk", &pb.AccountSettings{Disabled: disabled}, "disabled")
		want := security.StatusSuccess
		if disabled {
			want = security.KDCClientRevoked
		}
		is(t, errOf(ticketAt(i+1, request())), want)
	}
}

func TestControllersShareTheLockoutThreshold(t *testing.T) {
	w, _ := startTwoControllers(t, 3, office+"policy: {lockout: {threshold: 3, duration: 0}}")
	k := w.kerberos()
	var guesses []*pb.GetInitialTicketRequest
	for range 32 {
		guesses = append(guesses, k.initialRequest("clerk", "not it", ticketService))
	}

	counts := atOnce(len(guesses), func(i int) error {
		return errOf(w.Machine(controllerName(i)).KDC.GetInitialTicket(w.ctx, guesses[i]))
	})
	same(t, "the guesses tried and not", []int{counts[security.KDCPreauthFailed], counts[security.KDCClientRevoked]},
		3, 29)
	equal(t, "the lockouts logged", len(w.events("DC1", "clerk", 4740))+len(w.events("DC2", "clerk", 4740)), 1)
}

func TestControllersGiveOutEachNameAndRIDOnce(t *testing.T) {
	w, _ := startTwoControllers(t, 3, office)
	sids := make([]string, 64)
	counts := atOnce(len(sids), func(i int) error {
		m, ctx := w.admin(controllerName(i))
		made, err := m.SAM.CreateGroup(ctx, &pb.CreateGroupRequest{
			Name: fmt.Sprint([]string{"team", "TEAM"}[i%2], i/4),
		})
		sids[i] = made.GetAccount().GetSid()
		return err
	})
	same(t, "the names given and refused", []int{counts[security.StatusSuccess], counts[security.StatusGroupExists]},
		16, 48)

	distinct := map[string]bool{}
	for _, sid := range sids {
		distinct[sid] = true
	}
	equal(t, "the SIDs, and none", len(distinct), 17)
}

func TestControllersShareTheLimitsOfRoles(t *testing.T) {
	w, _ := startTwoControllers(t, 3, `domain: corp.example
roles: {Vault: {max_active: 1}, Keys: {max_holders: 3}}
users: {user: {count: 50, password: PW, roles: Vault}}`)
	var sessions []*client.Session
	for i := range 50 {
		sessions = append(sessions,
			w.logonAs(pb.LogonType_LOGON_TYPE_NETWORK, controllerName(i), fmt.Sprint("user", i+1)))
	}

	activations := atOnce(50, func(i int) error { return w.activate(sessions[i], "Vault") })
	same(t, "who activates the role and who cannot",
		[]int{activations[security.StatusSuccess], activations[security.StatusRoleConstraint]},
		1, 49)

	holders := atOnce(50, func(i int) error {
		system := w.systemRoleClient(controllerName(i))
		return system.assign(fmt.Sprint("user", i+1), "Keys")
	})
	same(t, "who wins and loses the role",
		[]int{holders[security.StatusSuccess], holders[security.StatusRoleConstraint]},
		3, 47)
}

func TestControllersShareALogonsLevel(t *testing.T) {
	w, _ := startTwoControllers(t, 3, `domain: corp.example
labels: [public, internal, secret]
users: {analyst: {password: PW, clearance: secret}}
machines:
  WS1: {}
  DC1: {objects: {/: {sddl: 'D:P(A;OICI;FA;;;WD)'}, /board: {}, /file: {label: internal}}}
  DC2: {objects: {/: {sddl: 'D:P(A;OICI;FA;;;WD)'}, /board: {}, /file: {label: secret}}}`)
	for range 5 {
		origin := w.logon("WS1", "analyst")
		at := []*client.Session{w.connect(origin, "DC1"), w.connect(origin, "DC2")}
		equal(t, "writing before reading", w.allowed(at[1], "/board", "write"), true)

		outcomes := atOnce(12, func(i int) error {
			must(at[i%2].Access(w.ctx, "/file", "read"))
			return security.Status(must(at[1-i%2].Access(w.ctx, "/board", "write")).GetStatus())
		})
		equal(t, "the writes refused", outcomes[security.StatusAccessDenied], 12)
		equal(t, "the level", w.level(origin), "secret")
	}
}

func TestControllersStandInForEachOther(t *testing.T) {
	w, _ := startTwoControllers(t, 1, labelLab)
	content := must(os.ReadFile(w.KerberosConfig()))
	equal(t, "the KDCs in krb5.conf, under two names", strings.Count(string(content), "    kdc = "), 4)

	analyst := w.logon("FS1", "analyst")
	equal(t, "reading a secret", w.allowed(analyst, "/plan", "read"), true)
	for i := range 4 {
		ok(t, w.StopMachine(controllerName(i)))
		equal(t, "writing down", w.allowed(analyst, "/board", "write"), false)
		clerk := w.logon("WS1", "clerk")
		w.connect(clerk, "FS1")
		ok(t, w.AddWorkstation(w.ctx, fmt.Sprint("NEW", i)))
		w.logon(fmt.Sprint("NEW", i), "clerk")
		ok(t, w.StartMachine(w.ctx, controllerName(i)))
	}

	ok(t, w.CutOff("DC1", true))
	w.logon("WS1", "clerk")
	ok(t, w.StopMachine("DC2"))
	is(t, w.tryLogon("WS1", "clerk", password), security.StatusNoLogonServers)
}

func TestControllersWithoutAQuorumRefuseAndRecover(t *testing.T) {
	w, etcd := startTwoControllers(t, 3, office)
	healthIs := func(want grpc_health_v1.HealthCheckResponse_ServingStatus) {
		for i := range 4 {
			request := &grpc_health_v1.HealthCheckRequest{Service: []string{"", "ntauth.v1.KdcService"}[i/2]}
			health := grpc_health_v1.NewHealthClient(w.Machine(controllerName(i)).Conn())
			eventually(t, want.String(), func() bool {
				return must(health.Check(w.ctx, request)).GetStatus() == want
			})
		}
	}

	dc, ctx := w.admin("DC2")
	w.logon("WS1", "clerk")
	w.account("DC2", "clerk")
	leader := must(etcd.Leader()) // it stays, with all the data
	etcd.Kill((leader + 1) % 3)
	etcd.Kill((leader + 2) % 3)
	calls := []func() error{
		func() error { return errOf(dc.SAM.GetAccount(ctx, &pb.GetAccountRequest{Account: "clerk"})) },
		func() error { return errOf(dc.SAM.CreateGroup(ctx, &pb.CreateGroupRequest{Name: "Late"})) },
		func() error { return w.tryLogon("WS1", "clerk", password) },
	}
	counts := atOnce(len(calls), func(i int) error { return calls[i]() })
	equal(t, "the refusals", counts[security.StatusNoLogonServers], len(calls))
	healthIs(grpc_health_v1.HealthCheckResponse_NOT_SERVING)

	ok(t, etcd.StartMember((leader+1)%3))
	healthIs(grpc_health_v1.HealthCheckResponse_SERVING)
	for _, call := range calls {
		ok(t, call())
	}
}

func TestControllersSeeAGroupOfTenThousandGoAtOnce(t *testing.T) {
	const size = 10_000
	var text strings.Builder
	text.WriteString("domain: corp.example\ngroups:\n")
	members := make([]string, size)
	for i := range members {
		members[i] = fmt.Sprint("g", i)
		fmt.Fprintf(&text, "  g%d: {}\n", i)
	}

	w, _ := startTwoControllers(t, 1,
		fmt.Sprintf("%s  Large: {members: [%s, DC1$, DC2$]}", &text, strings.Join(members, ", ")))
	large := w.account("DC2", "Large").GetSid()
	var deleted atomic.Bool
	reader, readerCtx := w.admin("DC2")
	counts := atOnce(3, func(i int) error {
		if i == 2 {
			defer deleted.Store(true)
			m, ctx := w.admin("DC1")
			return errOf(m.SAM.DeleteAccount(ctx, &pb.DeleteAccountRequest{Account: "Large"}))
		}
		for last := false; !last; {
			last = deleted.Load()
			// A membership without its group would be INTERNAL_ERROR.
			identity, errIdentity := reader.SAM.GetIdentity(readerCtx, &pb.GetIdentityRequest{
				Account: controllerName(i) + "$",
			})
			page, err := reader.SAM.ListMembers(readerCtx, &pb.ListMembersRequest{Group: large, PageSize: 20})
			isMember := strings.Contains(identity.String(), large)
			isGone := security.StatusOf(err) == security.StatusNoSuchGroup
			isWhole := len(page.GetMembers()) == 20 && isMember
			isHalfDeleted := !isGone && !isWhole
			outlivesDeletion := last && (isMember || !isGone)
			if errIdentity != nil || isHalfDeleted || outlivesDeletion {
				return fmt.Errorf("a reader sees %d members (%w), and a member: %t (%w)",
					len(page.GetMembers()), err, isMember, errIdentity)
			}
		}
		return nil
	})
	equal(t, "the calls that went well", counts[security.StatusSuccess], 3)
}

func TestControllersLeaveNoKeyInEtcd(t *testing.T) {
	w, etcd := startTwoControllers(t, 1, webLab)
	k := w.kerberos()
	initial := must(k.initial("clerk"))
	dc, ctx := w.admin("DC1")
	secrets := [][]byte{
		[]byte(password),
		k.key("clerk", password),
		initial.SessionKey,
		must(keys.ReadMaster(w.filesOf("DC1").MasterKeyFile())),
	}
	for _, account := range []string{"websvc", "WS1$", "DC2$"} {
		file := keytab.New()
		ok(t, file.Unmarshal(must(dc.KDC.ExportKeytab(ctx, &pb.ExportKeytabRequest{Account: account})).GetKeytab()))
		for _, entry := range file.Entries {
			secrets = append(secrets, entry.Key.KeyValue)
		}
	}

	var dump []byte
	for _, record := range must(etcd.Client.Get(w.ctx, "", clientv3.WithPrefix())).Kvs {
		dump = append(dump, record.Key...)
		dump = append(dump, record.Value...)
	}

	contains(t, string(dump), "clerk", "sam.credentials", "kdc.signing", "lsa.membership")
	for i, secret := range secrets {
		forms := []string{string(secret), hex.EncodeToString(secret), base64.RawStdEncoding.EncodeToString(secret[:15])}
		for _, form := range forms {
			if bytes.Contains(dump, []byte(form)) {
				t.Errorf("etcd holds secret %d", i)
			}
		}
	}

	ok(t, w.StopMachine("DC1"))
	file := must(boltstore.Open(w.filesOf("DC1").Database()))
	defer func() { ok(t, file.Close()) }()
	ok(t, file.View(w.ctx, func(r store.Reader) error {
		return r.ScanAll(func(table, _ string, _ []byte) error {
			if strings.HasPrefix(table, "sam.") {
				return fmt.Errorf("the first controller's file still has %s", table)
			}
			return nil
		})
	}))
}

func TestControllersOfALabAreResetResumedAndRemoved(t *testing.T) {
	etcd := etcdtest.New(t, etcdtest.Options{Members: 1})
	file := parseLab("lab.yaml", "controllers: 3\n"+office)
	up := func(options lab.Options) *world {
		l := must(lab.Start(t.Context(), file, options))
		return newWorld(t, l)
	}
	contains(t, errOf(lab.Start(t.Context(), file, lab.Options{})).Error(), "lab.yaml:1:", "need an etcd")

	temporary := up(lab.Options{Etcd: etcd.Addresses})
	same(t, "the machines", temporary.Machines(), "DC1", "DC2", "DC3", "WS1", "FS1")
	ok(t, temporary.Close())
	equal(t, "the keys left", etcd.CountKeys(t, ""), 0)

	kept := lab.Options{Dir: t.TempDir(), Etcd: etcd.Addresses}
	w := up(kept)
	w.update("DC3", "clerk", &pb.AccountSettings{Disabled: true}, "disabled")
	ok(t, w.Close())
	contains(t, errOf(lab.Start(t.Context(), file, lab.Options{Dir: kept.Dir})).Error(), "keeps its domain in etcd")

	w = up(kept)
	defer func() { ok(t, w.Close()) }()
	is(t, w.tryLogon("WS1", "clerk", password), security.StatusAccountDisabled)

	etcd.Kill(0)
	equal(t, "the reset", security.StatusOf(w.Reset(w.ctx)), security.StatusNoLogonServers)
	ok(t, etcd.StartMember(0))
	eventually(t, "the lab as it was", func() bool {
		return security.StatusOf(w.tryLogon("WS1", "clerk", password)) == security.StatusAccountDisabled
	})
	ok(t, w.Reset(w.ctx))
	ok(t, w.StopMachine("DC1"))
	ok(t, w.tryLogon("WS1", "clerk", password))
}

func TestControllersOfALabStayStoppedAfterAResetThatFailed(t *testing.T) {
	etcd := etcdtest.New(t, etcdtest.Options{Members: 1})
	relay := etcdtest.NewRelay(t, etcd.Addresses[0])
	w := startAnother(t, fmt.Sprintf("%s\ncontrollers: 2\netcd: %s", office, relay.Address))

	relay.HangUpAt("/deleted0") // the end of a range that is being emptied
	equal(t, "the reset", security.StatusOf(w.Reset(w.ctx)), security.StatusNoLogonServers)
	equal(t, "a logon", security.StatusOf(w.tryLogon("WS1", "clerk", password)), security.StatusHostUnreachable)
	equal(t, "a start", security.StatusOf(w.StartMachine(w.ctx, "DC1")), security.StatusInvalidDeviceState)

	ok(t, w.Reset(w.ctx))
	w.logon("WS1", "clerk")
}

func TestControllersLogOnAUserOfManyGroupsWhileOthersChange(t *testing.T) {
	text := `domain: corp.example
users: {clerk: {password: PW}}
machines: {WS1: {}}
groups:
  Domain Admins: {members: clerk}
`
	for i := range 1000 {
		text += fmt.Sprintf("  g%d: {members: clerk}\n", i)
	}

	w, _ := startTwoControllers(t, 1, text)
	dc, ctx := w.admin("DC2")
	var loggedOn atomic.Bool
	counts := atOnce(2, func(i int) (err error) {
		if i == 0 {
			defer loggedOn.Store(true)
			errAtWorkstation := w.tryLogon("WS1", "clerk", password)
			errAtController := w.tryLogon("DC1", "clerk", password)
			return errors.Join(errAtWorkstation, errAtController)
		}
		for n := 0; !loggedOn.Load() && err == nil; n++ {
			_, err = dc.SAM.CreateGroup(ctx, &pb.CreateGroupRequest{Name: fmt.Sprint("other", n)})
		}
		return err
	})
	equal(t, "the callers that succeeded", counts[security.StatusSuccess], 2)
}

func TestControllersBothKeepTheKeytabsUpToDate(t *testing.T) {
	w, _ := startTwoControllers(t, 1, keytabLab)
	const changes = 8
	counts := atOnce(changes, func(i int) error {
		return w.setPasswordAt(controllerName(i), "web", fmt.Sprint(nextPassword, i))
	})
	equal(t, "the changes that were made", counts[security.StatusSuccess], changes)
	equal(t, "the version in the keytab", w.keytabVersion("web", "Web"), changes+1)

	ok(t, w.StopMachine("DC1"))
	ok(t, w.tryRenameAccount("DC2", "web", "site"))
	w.hasKeytabs("DC1", "DC2", "WS1", "site")
}
