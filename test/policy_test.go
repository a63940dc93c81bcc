package test

import (
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/timestamppb"

	pb "example.com/ntauth/proto/ntauth/v1"
	"example.com/ntauth/security"
)

// A holder is a user at WS1, with the machine that keeps its account.
type holder struct {
	*world
	user, authority string
}

// forBoth runs a test for a domain user and for a local one, since policy is the same for both.
func forBoth(t *testing.T, policy string, test func(t *testing.T, h holder)) {
	t.Parallel()
	for user, authority := range map[string]string{`CORP\clerk`: "DC1", `WS1\kiosk`: "WS1"} {
		t.Run(authority, func(t *testing.T) { test(t, holder{start(t, "policy: "+policy+office), user, authority}) })
	}
}

func (h holder) try(password string) error { return h.tryLogon("WS1", h.user, password) }

func (h holder) change(old, next string) error {
	return errOf(h.Machine("WS1").LSA.ChangePassword(h.ctx, &pb.ChangePasswordRequest{User: h.user, OldPassword: old, NewPassword: next}))
}

func (h holder) reset(next string, mustChange bool) error {
	m, ctx := h.admin(h.authority)
	return errOf(m.SAM.SetPassword(ctx, &pb.SetPasswordRequest{Account: h.user, Password: next, MustChange: mustChange}))
}

func TestAnAccountsStateShowsOnlyToWhoeverHasItsPassword(t *testing.T) {
	forBoth(t, "{}", func(t *testing.T, h holder) {
		now := h.Now().UTC()
		h.Advance(now.Truncate(time.Hour).Add(time.Hour + 10*time.Minute).Sub(now)) // away from the turn of an hour
		now = h.Now().UTC()
		thisHour := &pb.LogonHours{Day: uint32(now.Weekday()), FromHour: uint32(now.Hour()), ToHour: uint32(now.Hour() + 1)}
		tomorrow := &pb.LogonHours{Day: uint32(now.Weekday()+1) % 7, ToHour: 24}
		for want, settings := range map[security.Status]*pb.AccountSettings{
			security.StatusAccountDisabled:    {Disabled: true, MustChangePassword: true},
			security.StatusAccountExpired:     {ExpireTime: timestamppb.New(now)},
			security.StatusPasswordMustChange: {MustChangePassword: true},
			security.StatusInvalidWorkstation: {Workstations: []string{"FS1"}},
			security.StatusInvalidLogonHours:  {LogonHours: []*pb.LogonHours{tomorrow}},
			security.StatusSuccess: {
				ExpireTime: timestamppb.New(now.Add(time.Hour)), Workstations: []string{"fs1", "ws1"}, LogonHours: []*pb.LogonHours{tomorrow, thisHour},
			},
		} {
			h.update(h.authority, h.user, settings, "disabled", "expire_time", "must_change_password", "workstations", "logon_hours")
			is(t, h.try("not it"), security.StatusLogonFailure)
			is(t, h.try(password), want)
		}
	})
}

func TestLockout(t *testing.T) {
	forBoth(t, "{lockout: {threshold: 3, window: 10m, duration: 30m}}", func(t *testing.T, h holder) {
		fail := func(times int) {
			t.Helper()
			for range times {
				is(t, h.try("not it"), security.StatusLogonFailure)
			}
		}
		fail(2)
		ok(t, h.try(password)) // which zeroes the count
		fail(2)
		h.Advance(11 * time.Minute) // and so does the window
		fail(1)
		h.Advance(9 * time.Minute) // which runs from the failure before
		fail(1)
		h.Advance(9 * time.Minute)
		is(t, h.change("not it", "Another-One-2"), security.StatusLogonFailure)
		is(t, h.try(password), security.StatusAccountLockedOut)
		equal(t, "being shown as locked", h.account(h.authority, h.user).GetLockedOut(), true)

		h.Advance(29 * time.Minute)
		is(t, h.try("not it"), security.StatusAccountLockedOut) // which does not prolong it
		h.Advance(2 * time.Minute)
		ok(t, h.try(password))

		fail(3)
		m, ctx := h.admin(h.authority)
		must(m.SAM.UnlockAccount(ctx, &pb.UnlockAccountRequest{Account: h.user}))
		ok(t, h.try(password))
		same(t, "the events", idsOf(h.events(h.authority, h.user, 4740, 4767)), 4740, 4740, 4767)
	})
}

func TestParallelGuessesGetNoMoreTriesThanTheThreshold(t *testing.T) {
	forBoth(t, "{lockout: {threshold: 3, duration: 0}}", func(t *testing.T, h holder) {
		counts := atOnce(16, func(int) error { return h.try("not it") })
		equal(t, "the guesses that were tried", counts[security.StatusLogonFailure], 3)
		equal(t, "the guesses that were not", counts[security.StatusAccountLockedOut], 13)
		h.Advance(1000 * time.Hour)
		is(t, h.try(password), security.StatusAccountLockedOut)
	})
}

func TestTheBuiltInAdministratorIsNeverLockedOut(t *testing.T) {
	w := start(t, "domain: corp.example\npolicy: {lockout: {threshold: 1}}\nusers: {Administrator: {password: PW}}")
	is(t, w.tryLogon("DC1", "Administrator", "not it"), security.StatusLogonFailure)
	ok(t, w.tryLogon("DC1", "Administrator", password))
}

func TestPasswordRules(t *testing.T) {
	forBoth(t, "{password: {min_length: 10, history: 3, min_age: 1d, max_age: 42d}, lockout: {threshold: 2}}", func(t *testing.T, h holder) {
		const second, third, fourth = "Second-Time-2", "第三のパスワード-3333", "Fourth-Time-4"
		is(t, h.change(password, second), security.StatusPasswordRestriction) // too soon
		h.Advance(43 * 24 * time.Hour)
		is(t, h.try(password), security.StatusPasswordExpired)
		h.update(h.authority, h.user, &pb.AccountSettings{DisplayName: "Pat O'Hara-Jones", PasswordNeverExpires: true}, "display_name", "password_never_expires")
		ok(t, h.try(password))
		h.update(h.authority, h.user, nil, "password_never_expires")

		for _, weak := range []string{"", "Short-1", "onlylowercase", "lower-and-symbols", "My-CLERK-kiosk-1", "Keeping-up-JONES", strings.Repeat("Aa1", 86)} {
			is(t, h.reset(weak, false), security.StatusPasswordRestriction)
		}
		is(t, h.change(password, "Short-1"), security.StatusPasswordRestriction)
		is(t, h.change(password, password), security.StatusPasswordRestriction)
		ok(t, h.change(password, second))
		h.Advance(25 * time.Hour)
		ok(t, h.change(second, third))
		for _, earlier := range []string{password, second, password} {
			is(t, h.try(earlier), security.StatusLogonFailure) // and they count towards no lockout
		}
		h.Advance(25 * time.Hour)
		is(t, h.change(third, password), security.StatusPasswordRestriction)
		ok(t, h.change(third, fourth))
		h.Advance(25 * time.Hour)
		ok(t, h.change(fourth, password)) // which has left the history

		ok(t, h.reset(fourth, true)) // a reset heeds neither history nor age
		is(t, h.try(fourth), security.StatusPasswordMustChange)
		ok(t, h.change(fourth, second)) // nor does a forced change heed age
		ok(t, h.try(second))
		equal(t, "the key version", h.account(h.authority, h.user).GetKeyVersion(), 7)
		changes := statusesOf(h.events(h.authority, h.user, 4723))
		equal(t, "the changes in the log", strings.Count(strings.Join(changes, " "), "SUCCESS"), 5)
		equal(t, "the refused changes in the log", len(changes), 9)
	})
}

func TestResettingAPasswordThroughOnesOwnLSA(t *testing.T) {
	w := start(t, office)
	reset := func(by, user string) error {
		ws, ctx := w.as(w.logon("WS1", by))
		return errOf(ws.LSA.ResetPassword(ctx, &pb.ResetPasswordRequest{User: user, NewPassword: "Another-One-2", MustChange: true}))
	}
	is(t, reset("clerk", "boss"), security.StatusAccessDenied)
	is(t, reset("kiosk", "boss"), security.StatusNoCredentials)
	is(t, reset("boss", "ghost"), security.StatusNoSuchUser)
	is(t, reset("boss", ""), security.StatusNoSuchUser)
	ok(t, reset("boss", `CORP\clerk`))
	is(t, w.tryLogon("WS1", "clerk", "Another-One-2"), security.StatusPasswordMustChange)
	same(t, "the resets in the log", statusesOf(w.events("DC1", `CORP\clerk`, 4724)), "ACCESS_DENIED", "SUCCESS")
}

func TestSettingThePolicy(t *testing.T) {
	w := start(t, office)
	dc, ctx := w.admin("DC1")
	policy := must(dc.SAM.GetPolicy(ctx, &pb.GetPolicyRequest{})).GetPolicy()
	equal(t, "the default threshold", policy.GetLockoutThreshold(), 10)
	policy.MinPasswordLength, policy.PasswordComplexity = 2, false
	must(dc.SAM.SetPolicy(ctx, &pb.SetPolicyRequest{Policy: policy}))
	must(dc.SAM.CreateUser(ctx, &pb.CreateUserRequest{Name: "lax", Password: "no"}))
	changed := w.events("DC1", "", 4739)
	equal(t, "the change in the log", changed[len(changed)-1].GetDetails()["min_length"], "2")

	hour := durationpb.New(time.Hour)
	for _, bad := range []*pb.AccountPolicy{
		nil, {MinPasswordLength: 257}, {PasswordHistory: 25}, {MinPasswordAge: hour, MaxPasswordAge: hour}, {LockoutThreshold: 3},
		{LockoutWindow: hour, LockoutDuration: durationpb.New(time.Minute)}, {MaxPasswordAge: durationpb.New(-time.Hour)},
	} {
		is(t, errOf(dc.SAM.SetPolicy(ctx, &pb.SetPolicyRequest{Policy: bad})), security.StatusInvalidParameter)
	}
}

func TestALongerLockoutBringsNoOldOneBack(t *testing.T) {
	w := start(t, office+"policy: {lockout: {threshold: 1}}\n")
	is(t, w.tryLogon("WS1", "kiosk", "not it"), security.StatusLogonFailure)
	w.Advance(time.Hour)
	ws, ctx := w.admin("WS1")
	policy := must(ws.SAM.GetPolicy(ctx, &pb.GetPolicyRequest{})).GetPolicy()
	policy.LockoutDuration = nil
	must(ws.SAM.SetPolicy(ctx, &pb.SetPolicyRequest{Policy: policy}))
	w.logon("WS1", "kiosk")
}

func TestALocalNameNeverReachesTheDomainsAccount(t *testing.T) {
	w := start(t, office)
	ws, ctx := w.as(w.logon("WS1", "boss"))
	is(t, errOf(ws.LSA.ResetPassword(ctx, &pb.ResetPasswordRequest{User: `.\clerk`, NewPassword: "Another-One-2"})), security.StatusNoSuchUser)
	is(t, errOf(ws.LSA.LogonForUser(ctx, &pb.LogonForUserRequest{User: `.\clerk`})), security.StatusNoSuchUser)
}

func TestAFailedPasswordChangeIsLogged(t *testing.T) {
	w := start(t, office)
	for _, user := range []string{"kiosk", "clerk"} {
		request := &pb.ChangePasswordRequest{User: user, OldPassword: "not it", NewPassword: "Another-One-2"}
		is(t, errOf(w.Machine("WS1").LSA.ChangePassword(w.ctx, request)), security.StatusLogonFailure)
	}
	same(t, "the events", statusesOf(w.events("WS1", "", 4723)), "WRONG_PASSWORD", "LOGON_FAILURE")
}
