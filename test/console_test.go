package test

import (
	"context"
	"strings"
	"testing"
	"time"

	"github.com/pquerna/otp/totp"

	"example.com/ntauth/client"
	pb "example.com/ntauth/proto/ntauth/v1"
	"example.com/ntauth/security"
)

// A seat is a user who is signed in at WS1.
type seat struct {
	*client.Session
	ctx   context.Context
	shell *pb.Process
}

func (w *world) submit(fields map[string]string) (*seat, error) {
	ws := w.Machine("WS1")
	must(ws.Winlogon.SendAttention(w.ctx, &pb.SendAttentionRequest{}))
	reply, err := ws.Winlogon.SubmitCredentials(w.ctx, &pb.SubmitCredentialsRequest{Fields: fields})
	session := &client.Session{Machine: ws, Token: reply.GetToken()}
	return &seat{session, session.Context(w.ctx), reply.GetShell()}, err
}

func (w *world) signIn(user string) (*seat, error) {
	return w.submit(map[string]string{"user": user, "password": password})
}

func (w *world) console() *pb.Console {
	return must(w.Machine("WS1").Winlogon.GetConsole(w.ctx, &pb.GetConsoleRequest{})).GetConsole()
}

func (w *world) processes() []*pb.Process {
	ws, ctx := w.admin("WS1")
	return must(ws.Process.ListProcesses(ctx, &pb.ListProcessesRequest{})).GetProcesses()
}

func (w *world) images() []string { return each(w.processes(), (*pb.Process).GetImage) }

func (w *world) spawn(by *client.Session, r *pb.CreateProcessRequest) (*pb.Process, error) {
	r.Image = "program.exe"
	reply, err := by.Machine.Process.CreateProcess(by.Context(w.ctx), r)
	return reply.GetProcess(), err
}

func TestSigningInRunsUserinitAndThenTheShell(t *testing.T) {
	w := start(t, office)
	ws := w.Machine("WS1")
	is(t, errOf(ws.Winlogon.SubmitCredentials(w.ctx, &pb.SubmitCredentialsRequest{})), security.StatusInvalidDeviceState)
	is(t, errOf(w.submit(map[string]string{"user": "clerk"})), security.StatusInvalidParameter)
	same(t, "the prompt", w.console().GetPromptFields(), "user", "password")

	clerk := must(w.signIn("clerk"))
	equal(t, "the token's source", clerk.Token.GetInfo().GetSource(), "User32")
	equal(t, "the shell's logon", clerk.shell.GetLogonId(), clerk.Token.GetInfo().GetLogonId())
	equal(t, "the active desktop", w.console().GetDesktop(), "Default")
	same(t, "the processes", w.images(), "winlogon.exe", "explorer.exe")
	story := func(e *pb.Event) string { return e.GetTitle() + " " + e.GetDetails()["image"] }
	same(t, "the events", each(w.events("WS1", `CORP\clerk`), story),
		"logon ", "process created userinit.exe", "process created explorer.exe", "process ended userinit.exe")
	is(t, errOf(w.signIn("boss")), security.StatusInvalidDeviceState)

	ok(t, clerk.Logoff(w.ctx))
	equal(t, "the last event", story(w.events("WS1", `CORP\clerk`)[5]), "process ended explorer.exe")
	equal(t, "the console after logoff", w.console().GetState(), pb.ConsoleState_CONSOLE_STATE_SIGNED_OUT)
	must(w.signIn("kiosk"))
	w.Advance(11 * time.Hour)
	equal(t, "the console after expiry", w.console().GetState(), pb.ConsoleState_CONSOLE_STATE_SIGNED_OUT)
	same(t, "the processes left", w.images(), "winlogon.exe")
}

func TestTheProfileIsKeptBySID(t *testing.T) {
	w := start(t, office)
	profile := func(s *seat) *pb.Profile {
		return must(s.Machine.Winlogon.GetProfile(s.ctx, &pb.GetProfileRequest{})).GetProfile()
	}
	ws, ctx := w.as(w.logon("WS1", "clerk"))
	is(t, errOf(ws.Winlogon.GetProfile(ctx, &pb.GetProfileRequest{})), security.StatusNotFound)
	clerk := must(w.signIn("clerk"))
	change := &pb.UpdateProfileRequest{Settings: map[string]string{"shell": "kiosk.exe"}}
	must(ws.Winlogon.UpdateProfile(clerk.ctx, change))
	is(t, errOf(ws.Winlogon.UpdateProfile(must(w.restrict(clerk.Session, &pb.RestrictTokenRequest{})).Context(w.ctx), change)), security.StatusAccessDenied)
	is(t, errOf(ws.Winlogon.UpdateProfile(clerk.ctx, &pb.UpdateProfileRequest{Settings: map[string]string{"big": strings.Repeat("x", 20<<10)}})), security.StatusInsufficientResources)
	is(t, errOf(ws.Winlogon.GetProfile(w.logon("WS1", "kiosk").Context(w.ctx), &pb.GetProfileRequest{Account: "clerk"})), security.StatusAccessDenied)

	ok(t, w.StopMachine("WS1"))
	ok(t, w.StartMachine(w.ctx, "WS1"))
	dc, ctx := w.admin("DC1")
	must(dc.SAM.RenameAccount(ctx, &pb.RenameAccountRequest{Account: "clerk", NewName: "senior"}))
	must(dc.SAM.CreateUser(ctx, &pb.CreateUserRequest{Name: "clerk", Password: password}))
	renamed := must(w.signIn("senior"))
	equal(t, "the renamed user's shell", renamed.shell.GetImage(), "kiosk.exe")
	equal(t, "the loads of its profile", profile(renamed).GetLoadCount(), 2)
	ok(t, renamed.Logoff(w.ctx))
	newcomer := must(w.signIn("clerk"))
	equal(t, "the shell of a new user of the old name", newcomer.shell.GetImage(), "explorer.exe")
	equal(t, "the loads of its profile", profile(newcomer).GetLoadCount(), 1)
}

func TestNoProcessReachesTheLogonDesktop(t *testing.T) {
	w := start(t, office)
	boss, winlogon := must(w.signIn("boss")), w.processes()[0]
	ws := boss.Machine
	debugger := must(w.adjust(boss.Session, &pb.AdjustTokenRequest{EnablePrivileges: []string{"SeDebugPrivilege"}}))
	spy, system := must(w.spawn(debugger, &pb.CreateProcessRequest{ParentId: boss.shell.GetId()})), must(w.System("WS1"))
	for process, by := range map[*pb.Process]*client.Session{spy: debugger, must(w.spawn(system, &pb.CreateProcessRequest{})): system} {
		ctx := by.Context(w.ctx)
		is(t, errOf(ws.Process.OpenDesktop(ctx, &pb.OpenDesktopRequest{ProcessId: process.GetId(), Desktop: "winlogon"})), security.StatusAccessDenied)
		is(t, errOf(ws.Process.OpenDesktop(ctx, &pb.OpenDesktopRequest{ProcessId: process.GetId(), Desktop: "WINLOGON", Create: true})), security.StatusObjectNameCollision)
		is(t, errOf(ws.Process.SendMessage(ctx, &pb.SendMessageRequest{FromProcessId: process.GetId(), ToProcessId: winlogon.GetId()})), security.StatusAccessDenied)
		is(t, errOf(ws.Process.ReceiveMessages(ctx, &pb.ReceiveMessagesRequest{ProcessId: winlogon.GetId()})), security.StatusAccessDenied)
		is(t, errOf(ws.Process.GetThreadToken(ctx, &pb.GetThreadTokenRequest{ThreadId: winlogon.GetThreadIds()[0]})), security.StatusAccessDenied)
		is(t, errOf(w.spawn(by, &pb.CreateProcessRequest{ParentId: winlogon.GetId()})), security.StatusAccessDenied)
	}

	typeKeys := func(keys string) { must(ws.Winlogon.TypeKeys(w.ctx, &pb.TypeKeysRequest{Keys: keys})) }
	typeKeys("before")
	equal(t, "the desktop after the sequence", must(ws.Winlogon.SendAttention(w.ctx, &pb.SendAttentionRequest{})).GetConsole().GetDesktop(), "Winlogon")
	typeKeys("on the logon desktop")
	must(ws.Winlogon.Lock(boss.ctx, &pb.LockRequest{}))
	must(ws.Winlogon.CancelAttention(w.ctx, &pb.CancelAttentionRequest{}))
	typeKeys("while locked")
	must(w.signIn("boss"))
	typeKeys("after")
	seen := must(ws.Process.ReceiveMessages(boss.ctx, &pb.ReceiveMessagesRequest{ProcessId: spy.GetId()})).GetMessages()
	same(t, "the keys that the spy saw", each(seen, (*pb.WindowMessage).GetText), "before", "after")
}

func TestMessagesStayOnTheirDesktop(t *testing.T) {
	w := start(t, office)
	clerk := must(w.signIn("clerk"))
	ws, shell := clerk.Machine, clerk.shell.GetId()
	send := func(from, to uint64) error {
		return errOf(ws.Process.SendMessage(clerk.ctx, &pb.SendMessageRequest{FromProcessId: from, ToProcessId: to, Text: "hello"}))
	}
	move := func(ctx context.Context, process uint64, desktop string, create bool) error {
		return errOf(ws.Process.OpenDesktop(ctx, &pb.OpenDesktopRequest{ProcessId: process, Desktop: desktop, Create: create}))
	}
	other := must(w.spawn(clerk.Session, &pb.CreateProcessRequest{ParentId: shell})).GetId()
	is(t, move(clerk.ctx, other, "Side", false), security.StatusObjectNameNotFound)
	ok(t, move(clerk.ctx, other, "Side", true))
	is(t, send(other, shell), security.StatusAccessDenied)
	is(t, send(shell, other), security.StatusAccessDenied)
	ok(t, move(clerk.ctx, other, "default", false))
	for range 70 {
		ok(t, send(other, shell))
	}
	inbox := must(ws.Process.ReceiveMessages(clerk.ctx, &pb.ReceiveMessagesRequest{ProcessId: shell})).GetMessages()
	equal(t, "the messages kept", len(inbox), 64)
	equal(t, "the sender", inbox[0].GetFromProcessId(), other)
	is(t, send(shell, 12345), security.StatusInvalidCID)

	low := must(w.restrict(clerk.Session, &pb.RestrictTokenRequest{IntegritySid: "S-1-16-4096"}))
	sandboxed := must(w.spawn(clerk.Session, &pb.CreateProcessRequest{ParentId: shell, Jwt: low.Token.GetJwt()})).GetId()
	ok(t, send(shell, sandboxed))
	is(t, send(sandboxed, shell), security.StatusAccessDenied)

	elsewhere := w.logon("WS1", "clerk") // the same user, but another logon
	is(t, move(elsewhere.Context(w.ctx), must(w.spawn(elsewhere, &pb.CreateProcessRequest{})).GetId(), "Default", false), security.StatusAccessDenied)
}

func TestLockingAndUnlocking(t *testing.T) {
	w := start(t, office)
	clerk := must(w.signIn("clerk"))
	lock := func(ctx context.Context) error { return errOf(clerk.Machine.Winlogon.Lock(ctx, &pb.LockRequest{})) }
	is(t, lock(w.logon("WS1", "clerk").Context(w.ctx)), security.StatusAccessDenied)
	ok(t, lock(clerk.ctx))
	equal(t, "the console", w.console().GetState(), pb.ConsoleState_CONSOLE_STATE_LOCKED)
	is(t, errOf(w.submit(map[string]string{"user": "clerk", "password": "not it"})), security.StatusLogonFailure)
	is(t, errOf(w.signIn("kiosk")), security.StatusAccessDenied)

	w.Advance(9 * time.Hour)
	back := must(w.signIn("clerk"))
	equal(t, "renewing the logon", back.Token.GetInfo().GetExpireTime().AsTime().Sub(w.Now()) > 9*time.Hour, true)
	equal(t, "the logon after unlocking", back.Token.GetInfo().GetLogonId(), clerk.Token.GetInfo().GetLogonId())
	equal(t, "the shell after unlocking", back.shell.GetId(), clerk.shell.GetId())
	same(t, "the events", idsOf(w.events("WS1", `CORP\clerk`, 4800, 4801, 4634)), 4800, 4801, 4634)

	ok(t, lock(back.ctx))
	must(w.signIn("boss"))
	equal(t, "who has the console after an administrator opens it", w.console().GetUser().GetName(), `CORP\boss`)
	is(t, errOf(w.whoami(clerk.Session)), security.StatusNoSuchLogonSession)
}

func TestPasswordAndOneTimeCode(t *testing.T) {
	w := start(t, office)
	ws, ctx := w.admin("WS1")
	is(t, errOf(ws.Winlogon.SetCredentialProvider(ctx, &pb.SetCredentialProviderRequest{Provider: "retina"})), security.StatusInvalidParameter)
	is(t, errOf(ws.Winlogon.EnrollTotp(ctx, &pb.EnrollTotpRequest{Account: "Staff"})), security.StatusNoSuchUser)
	is(t, errOf(ws.Winlogon.EnrollTotp(ctx, &pb.EnrollTotpRequest{Account: "kiosk", Secret: "SHORT"})), security.StatusInvalidParameter)
	must(ws.Winlogon.SetCredentialProvider(ctx, &pb.SetCredentialProviderRequest{Provider: "password+totp"}))
	enrolled := must(ws.Winlogon.EnrollTotp(ctx, &pb.EnrollTotpRequest{Account: "kiosk"}))
	contains(t, enrolled.GetUrl(), "otpauth://totp/", enrolled.GetSecret())
	codeAt := func(offset time.Duration) string {
		return must(totp.GenerateCode(enrolled.GetSecret(), w.Now().Add(offset)))
	}
	try := func(user, password, code string) error {
		s, err := w.submit(map[string]string{"user": user, "password": password, "code": code})
		if err == nil {
			return s.Logoff(w.ctx)
		}
		return err
	}

	is(t, errOf(w.signIn("kiosk")), security.StatusInvalidParameter)
	same(t, "the prompt", w.console().GetPromptFields(), "user", "password", "code")
	code := codeAt(0)
	is(t, try("clerk", password, code), security.StatusLogonFailure) // not enrolled
	is(t, try("kiosk", "not it", code), security.StatusLogonFailure)
	ok(t, try("kiosk", password, code))
	is(t, try("kiosk", password, code), security.StatusLogonFailure) // used

	w.Advance(5 * time.Minute)
	for _, wrong := range []string{"", "abcdef", codeAt(-2 * time.Minute), codeAt(2 * time.Minute)} {
		is(t, try("kiosk", password, wrong), security.StatusLogonFailure)
	}
	is(t, try("kiosk", password, codeAt(0)), security.StatusLogonFailure)
	failures := w.events("WS1", `WS1\kiosk`, 4625)
	contains(t, failures[len(failures)-1].GetDetails()["reason"], "paused")
	w.Advance(11 * time.Minute)
	ok(t, try("kiosk", password, codeAt(0)))
}

func TestThreadsImpersonateAndRevertWhileProcessesInherit(t *testing.T) {
	w := start(t, web)
	server, served := w.webServer(), w.connect(w.logon("WS1", "clerk"), "APP1")
	app, ctx := w.as(server)
	process := must(w.spawn(server, &pb.CreateProcessRequest{}))
	worker := must(app.Process.CreateThread(ctx, &pb.CreateThreadRequest{ProcessId: process.GetId()})).GetThreadId()
	tokenOf := func(thread uint64) (*client.Session, error) {
		return app.Session(app.Process.GetThreadToken(ctx, &pb.GetThreadTokenRequest{ThreadId: thread}))
	}
	reads := func(thread uint64) []bool {
		token := must(tokenOf(thread))
		return []bool{w.allowed(token, "/mail", "read"), w.allowed(token, "/key", "read")}
	}
	impersonate := &pb.ImpersonateOnThreadRequest{ThreadId: worker, ClientJwt: served.Token.GetJwt()}
	must(app.Process.ImpersonateOnThread(ctx, impersonate))
	same(t, "the impersonating thread's reads", reads(worker), true, false)
	same(t, "the other thread's reads", reads(process.GetThreadIds()[0]), false, true)
	child := must(w.spawn(server, &pb.CreateProcessRequest{ParentId: process.GetId()}))
	same(t, "a child's reads", reads(child.GetThreadIds()[0]), false, true)

	ok(t, served.Logoff(w.ctx))
	is(t, errOf(tokenOf(worker)), security.StatusNoSuchLogonSession)
	must(app.Process.RevertThread(ctx, &pb.RevertThreadRequest{ThreadId: worker}))
	same(t, "the reverted thread's reads", reads(worker), false, true)
	must(app.Process.TerminateProcess(ctx, &pb.TerminateProcessRequest{ProcessId: process.GetId()}))
	is(t, errOf(tokenOf(worker)), security.StatusInvalidCID)
	must(tokenOf(child.GetThreadIds()[0]))
}

func TestWhoMayActAsAProcess(t *testing.T) {
	w := start(t, office)
	clerk := w.logon("WS1", "clerk")
	process := must(w.spawn(clerk, &pb.CreateProcessRequest{}))
	ws := clerk.Machine
	steal := func(by *client.Session) error {
		return errOf(ws.Process.GetThreadToken(by.Context(w.ctx), &pb.GetThreadTokenRequest{ThreadId: process.GetThreadIds()[0]}))
	}
	lower := must(w.duplicate(clerk, &pb.DuplicateTokenRequest{Level: impersonation}))
	for _, by := range []*client.Session{w.logon("WS1", "kiosk"), w.logon("WS1", "boss"), w.connect(clerk, "WS1"), lower, must(w.restrict(clerk, &pb.RestrictTokenRequest{}))} {
		is(t, steal(by), security.StatusAccessDenied)
	}
	ok(t, steal(w.logon("WS1", "boss", "SeDebugPrivilege")))
	equal(t, "the privilege in the log", w.events("WS1", `CORP\boss`, 4673)[0].GetDetails()["privilege"], "SeDebugPrivilege")

	kiosk := w.logon("WS1", "kiosk")
	is(t, errOf(w.spawn(lower, &pb.CreateProcessRequest{})), security.StatusBadTokenType)
	is(t, errOf(w.spawn(clerk, &pb.CreateProcessRequest{Jwt: kiosk.Token.GetJwt()})), security.StatusPrivilegeNotHeld)
	is(t, errOf(ws.Process.TerminateProcess(kiosk.Context(w.ctx), &pb.TerminateProcessRequest{ProcessId: process.GetId()})), security.StatusAccessDenied)
	counts := atOnce(260, func(int) error { return errOf(w.spawn(clerk, &pb.CreateProcessRequest{})) })
	equal(t, "the processes past the limit", counts[security.StatusInsufficientResources], 5)
}

func TestEndingTheLogonProcessHaltsTheMachine(t *testing.T) {
	w := start(t, office)
	clerk, winlogon := must(w.signIn("clerk")), &pb.TerminateProcessRequest{ProcessId: w.processes()[0].GetId()}
	ws, ctx := w.as(w.logon("WS1", "boss"))
	is(t, errOf(ws.Process.TerminateProcess(ctx, winlogon)), security.StatusAccessDenied)
	watch := must(ws.Audit.WatchEvents(ctx, &pb.WatchEventsRequest{Filter: &pb.EventFilter{Ids: []uint32{4608}}}))
	must(watch.Recv())

	equal(t, "halting", must(ws.Process.TerminateProcess(w.logon("WS1", "boss", "SeDebugPrivilege").Context(w.ctx), winlogon)).GetHalted(), true)
	is(t, errOf(watch.Recv()), security.StatusServerShutdown)
	for _, err := range []error{errOf(w.whoami(clerk.Session)), w.tryLogon("WS1", "kiosk", password)} {
		if status := security.StatusOf(err); status != security.StatusServerShutdown && status != security.StatusHostUnreachable {
			t.Errorf("a halted machine answered %v", err)
		}
	}

	ok(t, w.StartMachine(w.ctx, "WS1"))
	is(t, w.present("WS1", clerk.Token.GetJwt()), security.StatusNoSuchLogonSession)
	same(t, "the events", idsOf(w.events("WS1", "", 4608, 4609)), 4608, 4609, 4608)
}

func TestARestrictedProcessActsWithItsOwnToken(t *testing.T) {
	w := start(t, office)
	ws, ctx := w.as(must(w.restrict(w.logon("WS1", "clerk"), &pb.RestrictTokenRequest{IntegritySid: "S-1-16-4096"})))
	thread := &pb.GetThreadTokenRequest{ThreadId: must(ws.Process.CreateProcess(ctx, &pb.CreateProcessRequest{Image: "tab.exe"})).GetProcess().GetThreadIds()[0]}
	own := must(ws.Session(ws.Process.GetThreadToken(ctx, thread)))
	ok(t, errOf(ws.Process.GetThreadToken(own.Context(w.ctx), thread)))
}
