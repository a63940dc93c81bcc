package test

import (
	"bytes"
	"encoding/binary"
	"strings"
	"testing"
	"time"

	krbclient "github.com/jcmturner/gokrb5/v8/client"
	"github.com/jcmturner/gokrb5/v8/iana/flags"
	"github.com/jcmturner/gokrb5/v8/kadmin"
	"github.com/jcmturner/gokrb5/v8/messages"
	"github.com/jcmturner/gokrb5/v8/types"
	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/fieldmaskpb"
	"google.golang.org/protobuf/types/known/timestamppb"

	pb "example.com/ntauth/proto/ntauth/v1"
	"example.com/ntauth/security"
)

// These tests change passwords by RFC 3244.

const (
	passwordService = "kadmin/changepw"
	newPassword     = "Battery-Staple-2"
)

// The result codes of RFC 3244.
const (
	kpasswdSuccess = iota
	kpasswdMalformed
	kpasswdHardError
	kpasswdAuthError
	kpasswdSoftError
	kpasswdAccessDenied
)

// A passwordRequest is an encoded request, with the subkey that opens its reply.
type passwordRequest struct {
	encoded []byte
	subkey  types.EncryptionKey
}

// newPasswordRequest makes a request of the given version, whose KRB-PRIV holds userData.
func newPasswordRequest(with heldTicket, version uint16, userData []byte) passwordRequest {
	authenticator := with.authenticator(types.Checksum{})
	_ = authenticator.GenerateSeqNumberAndSubKey(with.Key.KeyType, len(with.Key.KeyValue))
	private := messages.NewKRBPriv(messages.EncKrbPrivPart{UserData: userData, SequenceNumber: authenticator.SeqNumber})
	_ = private.EncryptEncPart(authenticator.SubKey)

	request := kadmin.Request{APREQ: must(messages.NewAPReq(with.Ticket, with.Key, authenticator)), KRBPriv: private}
	encoded := must(request.Marshal())
	binary.BigEndian.PutUint16(encoded[2:], version)
	return passwordRequest{encoded: encoded, subkey: authenticator.SubKey}
}

// changing asks to change the client's own password, as MIT's kpasswd does.
func changing(with heldTicket, password string) passwordRequest {
	return newPasswordRequest(with, 1, []byte(password))
}

// setting asks to set the password of a named account.
func setting(with heldTicket, target, realm string) passwordRequest {
	data := kadmin.ChangePasswdData{NewPasswd: []byte(newPassword), TargName: principal(target), TargRealm: realm}
	return newPasswordRequest(with, 0xff80, must(data.Marshal()))
}

// results checks the result of a request, and that its message has some text.
func (c rfc4120Client) results(what string, request passwordRequest, code uint16, text string) {
	c.t.Helper()
	var reply kadmin.Reply
	ok(c.t, reply.Unmarshal(c.send(request.encoded)))
	if !reply.IsKRBError {
		ok(c.t, reply.Decrypt(request.subkey))
	}
	if reply.ResultCode != code || !strings.Contains(reply.Result, text) {
		c.t.Errorf("%s: got %d, %q, want %d, %q", what, reply.ResultCode, reply.Result, code, text)
	}
}

func TestGokrb5ChangesAPassword(t *testing.T) {
	w := start(t, office)
	clerk := krbclient.NewWithPassword("clerk", realmName, password, w.rfc4120Client().config)
	defer clerk.Destroy()

	equal(t, "the result", must(clerk.ChangePasswd(newPassword)), true)
	ok(t, w.tryLogon("WS1", "clerk", newPassword))
	same(t, "the events", statusesOf(w.events("DC1", "clerk", 4723)), "SUCCESS")
	equal(t, "the key version in a reply",
		must(w.rfc4120Client().logOn("clerk", keyOf("clerk", newPassword), nil)).reply.EncPart.KVNO, 2)
}

func TestAnExpiredPasswordCanBeChangedAndNothingElse(t *testing.T) {
	c := start(t, office+"policy: {password: {history: 2}}").rfc4120Client()
	c.update("DC1", "boss", &pb.AccountSettings{MustChangePassword: true}, "must_change_password")
	key := keyOf("boss", password)
	c.fails("a logon", errOf(c.logOn("boss", key, nil)), security.KDCKeyExpired)
	c.fails("a ticket to a service", errOf(c.logOn("boss", key, forService(fileServer))), security.KDCKeyExpired)

	ticket := must(c.logOn("boss", key, forService(passwordService)))
	equal(t, "the ticket's lifetime", ticket.EndTime.Sub(ticket.StartTime), 5*time.Minute)
	c.fails("a renewal", errOf(c.ask(ticket, passwordService, tgsOptions{flags: []int{flags.Renew}})),
		security.KDCBadOption)
	posing := ticket
	posing.Ticket.SName = principal(ticketService)
	c.fails("posing as an initial ticket", errOf(c.ask(posing, fileServer, tgsOptions{})), security.KerberosNotUs)

	c.results("another's password", setting(ticket, "clerk", realmName), kpasswdAccessDenied, "own password")
	c.results("a short password", changing(ticket, "Sh0rt"), kpasswdSoftError, "at least 8 characters")
	c.results("the same password", changing(ticket, password), kpasswdSoftError, "must differ")
	c.results("Latin-1", changing(ticket, "Gr\xfcne-Wiese-1"), kpasswdMalformed, "UTF-8")

	request := changing(ticket, newPassword)
	c.results("a good password", request, kpasswdSuccess, "")
	c.results("the same bytes again", request, kpasswdSuccess, "")
	c.results("a second change", changing(ticket, "Third-Password-3"), kpasswdAuthError, "no longer valid")
	equal(t, "the key version", c.account("DC1", "boss").GetKeyVersion(), 2)
	must(c.logOn("boss", keyOf("boss", newPassword), nil))

	c.restart("DC1")
	c.rfc4120Client().results("a replay", request, kpasswdAuthError, "used before")
}

func TestOnlyAnAdministratorSetsAnothersPassword(t *testing.T) {
	c := start(t, office).rfc4120Client()
	clerk := c.kvno(c.kinit(nil), passwordService)
	boss := c.kvno(c.kinitAs("boss"), passwordService)

	c.results("by a user", setting(clerk, "boss", realmName), kpasswdAccessDenied, "not an administrator")
	c.results("without the old password", changing(clerk, newPassword), kpasswdAccessDenied, "initial ticket")
	c.results("by naming oneself", setting(clerk, "clerk", realmName), kpasswdAccessDenied, "not an administrator")
	c.results("for nobody", setting(boss, "nobody", realmName), kpasswdHardError, "no user")
	c.results("for a machine", setting(boss, "WS1$", realmName), kpasswdHardError, "no user")
	c.results("in another realm", setting(boss, "clerk", "OTHER.EXAMPLE"), kpasswdHardError, "not a user")
	c.results("for krbtgt", setting(boss, "krbtgt", realmName), kpasswdAccessDenied, "random key")
	c.results("with a ticket to a host", changing(c.kvno(c.kinit(nil), fileServer), newPassword),
		kpasswdAuthError, "needs a ticket to kadmin/changepw")
	machine := must(c.logOn("WS1$", must(c.keytabKey("WS1", "WS1$", 18)), forService(passwordService)))
	c.results("by a machine", changing(machine, newPassword), kpasswdHardError, "no password")
	ok(t, c.tryLogon("WS1", "clerk", password))

	c.results("by an administrator", setting(boss, "clerk", realmName), kpasswdSuccess, "")
	ok(t, c.tryLogon("WS1", "clerk", newPassword))

	c.putInGroup("DC1", "Domain Admins", "clerk")
	c.update("DC1", "boss", &pb.AccountSettings{Disabled: true}, "disabled")
	c.results("once disabled", setting(boss, "clerk", realmName), kpasswdAccessDenied, "disabled")
}

func TestADamagedPasswordRequestChangesNothing(t *testing.T) {
	c := start(t, office).rfc4120Client()
	ticket := c.kinit(forService(passwordService))

	altered := changing(ticket, newPassword)
	altered.encoded[len(altered.encoded)-1] ^= 1
	c.results("an altered password", altered, kpasswdAuthError, "cannot be decrypted")

	valid := changing(ticket, newPassword).encoded
	for length := 6; length < len(valid); length += 97 {
		cut := bytes.Clone(valid[:length])
		binary.BigEndian.PutUint16(cut, uint16(length))
		c.results("a truncated request", passwordRequest{encoded: cut}, kpasswdMalformed, "malformed")
	}

	noSubkey := kadmin.Request{
		APREQ:   must(messages.NewAPReq(ticket.Ticket, ticket.Key, ticket.authenticator(types.Checksum{}))),
		KRBPriv: messages.NewKRBPriv(messages.EncKrbPrivPart{UserData: []byte(newPassword)}),
	}
	ok(t, noSubkey.KRBPriv.EncryptEncPart(ticket.Key))
	c.results("no subkey", passwordRequest{encoded: must(noSubkey.Marshal())}, kpasswdAuthError, "subkey")
	equal(t, "the key version", c.account("DC1", "clerk").GetKeyVersion(), 1)
}

func TestAReplySaysWhenThePasswordExpiresAndWarnsInTheLastWeek(t *testing.T) {
	const passwordExpiry, accountExpiry = 6, 7
	c := start(t, office).rfc4120Client()
	warnings := func(h heldTicket) []int32 {
		return each(h.LastReqs, func(r messages.LastReq) int32 { return r.LRType })
	}
	equal(t, "the expiry without a maximum age", c.kinit(nil).KeyExpiration.IsZero(), true)

	set := c.account("DC1", "clerk").GetPasswordTime().AsTime().Truncate(time.Second)
	c.setPolicy(&pb.AccountPolicy{MaxPasswordAge: durationpb.New(8 * 24 * time.Hour)}, "max_password_age")
	early := c.kinit(nil)
	equal(t, "the expiry", early.KeyExpiration, set.Add(8*24*time.Hour))
	same(t, "the warnings in good time", warnings(early), 0)

	c.setPolicy(&pb.AccountPolicy{MaxPasswordAge: durationpb.New(6 * 24 * time.Hour)}, "max_password_age")
	c.update("DC1", "clerk", &pb.AccountSettings{ExpireTime: timestamppb.New(set.Add(time.Hour))}, "expire_time")
	same(t, "the warnings in the last week", warnings(c.kinit(nil)), passwordExpiry, accountExpiry)
}

// setPolicy changes some rules of the domain's policy.
func (w *world) setPolicy(policy *pb.AccountPolicy, fields ...string) {
	dc, ctx := w.admin("DC1")
	must(dc.SAM.SetPolicy(ctx, &pb.SetPolicyRequest{Policy: policy, UpdateMask: &fieldmaskpb.FieldMask{Paths: fields}}))
}
