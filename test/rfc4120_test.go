package test

import (
	"encoding/binary"
	"log"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	krbclient "github.com/jcmturner/gokrb5/v8/client"
	"github.com/jcmturner/gokrb5/v8/iana/addrtype"
	"github.com/jcmturner/gokrb5/v8/iana/errorcode"
	"github.com/jcmturner/gokrb5/v8/iana/etypeID"
	"github.com/jcmturner/gokrb5/v8/iana/flags"
	"github.com/jcmturner/gokrb5/v8/iana/patype"
	"github.com/jcmturner/gokrb5/v8/keytab"
	"github.com/jcmturner/gokrb5/v8/messages"
	"github.com/jcmturner/gokrb5/v8/types"

	pb "example.com/ntauth/proto/ntauth/v1"
	"example.com/ntauth/security"
)

// These tests cover the KDC's standard Kerberos port (RFC 4120), with gokrb5 as the client.

func TestAGokrb5ClientLogsOnAndItsServiceReadsThePAC(t *testing.T) {
	w := start(t, office)
	settings := w.rfc4120Client().config
	keys := must(keytab.Load(w.Keytab("FS1")))
	byKeytab := krbclient.NewWithKeytab("FS1$", realmName, keys, settings)
	defer byKeytab.Destroy()
	ok(t, byKeytab.Login())
	clerk := krbclient.NewWithPassword("CLERK", realmName, password, settings)
	defer clerk.Destroy()
	ticket, _, err := clerk.GetServiceTicket("host/fs1.corp.example")
	ok(t, err)
	ok(t, ticket.DecryptEncPart(keys, nil))
	_, pac, err := ticket.GetPACType(keys, nil, log.Default())
	ok(t, err)
	equal(t, "the name", pac.KerbValidationInfo.EffectiveName.Value, "clerk")
	contains(t, strings.Join(pac.KerbValidationInfo.GetGroupMembershipSIDs(), " "),
		w.account("DC1", "Staff").GetSid(), w.account("DC1", "Domain Users").GetSid())
	same(t, "the events", idsOf(w.events("DC1", "clerk", 4768, 4769, 4771)), 4768, 4769)
}

func TestInitialRequestsThatAreRefused(t *testing.T) {
	c := start(t, office).rfc4120Client()
	key := keyOf("clerk", password)
	option := func(flag int) func(*messages.ASReq) {
		return func(r *messages.ASReq) { types.SetFlag(&r.ReqBody.KDCOptions, flag) }
	}

	cases := map[string]struct {
		edit func(*messages.ASReq)
		code int32
	}{
		"no timestamp": {
			edit: func(r *messages.ASReq) { r.PAData = nil },
			code: errorcode.KDC_ERR_PREAUTH_REQUIRED,
		},
		"a broken one": {
			edit: func(r *messages.ASReq) { r.PAData[0].PADataValue = []byte{1} },
			code: errorcode.KRB_ERR_GENERIC,
		},
		"an unknown name": {
			edit: func(r *messages.ASReq) { r.ReqBody.CName = principal("nobody") },
			code: errorcode.KDC_ERR_C_PRINCIPAL_UNKNOWN,
		},
		"a group": {
			edit: func(r *messages.ASReq) { r.ReqBody.CName = principal("Staff") },
			code: errorcode.KDC_ERR_C_PRINCIPAL_UNKNOWN,
		},
		"a Windows name": {
			edit: func(r *messages.ASReq) { r.ReqBody.CName = principal(`CORP\clerk`) },
			code: errorcode.KDC_ERR_C_PRINCIPAL_UNKNOWN,
		},
		"another realm": {
			edit: func(r *messages.ASReq) { r.ReqBody.Realm = "OTHER.EXAMPLE" },
			code: errorcode.KDC_ERR_WRONG_REALM,
		},
		"RC4 and DES": {
			edit: func(r *messages.ASReq) { r.ReqBody.EType = []int32{23, 3, 16} },
			code: errorcode.KDC_ERR_ETYPE_NOSUPP,
		},
		"an end in the past": {
			edit: func(r *messages.ASReq) { r.ReqBody.Till = r.ReqBody.Till.AddDate(-1, 0, 0) },
			code: errorcode.KDC_ERR_NEVER_VALID,
		},
		"an unknown service": {
			edit: func(r *messages.ASReq) { r.ReqBody.SName = principal("host/absent") },
			code: errorcode.KDC_ERR_S_PRINCIPAL_UNKNOWN,
		},
		"an unknown service, before the password is asked for": {
			edit: func(r *messages.ASReq) {
				r.PAData = nil
				r.ReqBody.SName = principal("host/absent")
			},
			code: errorcode.KDC_ERR_S_PRINCIPAL_UNKNOWN,
		},
		"a later start": {
			edit: func(r *messages.ASReq) { r.ReqBody.From = time.Now().UTC().Add(time.Hour) },
			code: errorcode.KDC_ERR_CANNOT_POSTDATE,
		},
		"a broken request for the PAC": {
			edit: func(r *messages.ASReq) {
				r.PAData = append(r.PAData,
					types.PAData{PADataType: patype.PA_PAC_REQUEST})
			},
			code: errorcode.KRB_ERR_GENERIC,
		},
		"postdating": {edit: option(flags.PostDated), code: errorcode.KDC_ERR_CANNOT_POSTDATE},
		"renewal":    {edit: option(flags.Renew), code: errorcode.KDC_ERR_BADOPTION},
	}
	for what, refusal := range cases {
		c.refused(what, c.send(c.initialRequest(key, refusal.edit)), refusal.code)
	}

	c.update("DC1", "clerk", &pb.AccountSettings{Workstations: []string{"WS1"}}, "workstations")
	c.refused("no workstation", c.send(c.initialRequest(key, nil)), errorcode.KDC_ERR_POLICY)
	c.kinit(func(r *messages.ASReq) {
		r.ReqBody.Addresses = types.HostAddresses{{AddrType: addrtype.NetBios, Address: []byte("WS1             ")}}
	})
	c.Advance(time.Hour)
	c.refused("skew", c.send(c.initialRequest(key, nil)), errorcode.KRB_AP_ERR_SKEW)
}

func TestBothProtocolsShareLockoutAndARepeatCountsOnce(t *testing.T) {
	c := start(t, office+"policy: {lockout: {threshold: 3}}").rfc4120Client()
	wrong := keyOf("clerk", "wrong")
	guess := c.initialRequest(wrong, nil)
	for range 5 {
		c.refused("a guess", c.send(guess), errorcode.KDC_ERR_PREAUTH_FAILED)
	}

	equal(t, "the failures", c.account("DC1", "clerk").GetFailureCount(), 1)
	is(t, c.tryLogon("WS1", "clerk", "wrong"), security.StatusLogonFailure)
	c.refused("a guess", c.send(c.initialRequest(wrong, nil)), errorcode.KDC_ERR_PREAUTH_FAILED)
	is(t, c.tryLogon("WS1", "clerk", password), security.StatusAccountLockedOut)

	request := c.initialRequest(keyOf("clerk", password), nil)
	c.refused("the right password", c.send(request), errorcode.KDC_ERR_CLIENT_REVOKED)
}

func TestAnRFC4120RequestIsAnsweredOnceEvenAcrossARestart(t *testing.T) {
	c := start(t, office).rfc4120Client()
	initial := c.initialRequest(keyOf("clerk", password), nil)
	service := c.serviceRequest(c.kinit(nil), "host/fs1.corp.example", nil)
	for _, request := range [][]byte{initial, service} {
		first := c.send(request)
		second := c.send(request)
		equal(t, "a repeat's reply", string(first), string(second))
	}

	same(t, "the events", idsOf(c.events("DC1", "clerk", 4768, 4769)), 4768, 4768, 4769)
	c.restart("DC1")
	c = c.rfc4120Client()
	c.refused("a replayed timestamp", c.send(initial), errorcode.KRB_AP_ERR_REPEAT)
	c.refused("a replayed authenticator", c.send(service), errorcode.KRB_AP_ERR_REPEAT)
}

func TestServiceRequestsThatAreRefused(t *testing.T) {
	c := start(t, office).rfc4120Client()
	const (
		host   = "host/fs1.corp.example"
		krbtgt = "krbtgt/" + realmName
	)
	initial := c.kinit(nil)
	altered := func(edit func(*heldTicket)) heldTicket {
		held := initial
		edit(&held)
		return held
	}

	cut := altered(func(h *heldTicket) { h.EncPart.Cipher = h.EncPart.Cipher[1:] })
	plain := c.kinit(func(r *messages.ASReq) { r.ReqBody.KDCOptions = types.NewKrbFlags() })
	cases := map[string]struct {
		request []byte
		code    int32
	}{
		"an unknown service": {
			request: c.serviceRequest(initial, "host/absent", nil),
			code:    errorcode.KDC_ERR_S_PRINCIPAL_UNKNOWN,
		},
		"a person": {
			request: c.serviceRequest(initial, "boss", nil),
			code:    errorcode.KDC_ERR_S_PRINCIPAL_UNKNOWN,
		},
		"another realm": {
			request: c.serviceRequest(initial, "krbtgt/OTHER.EXAMPLE", nil),
			code:    errorcode.KDC_ERR_S_PRINCIPAL_UNKNOWN,
		},
		"no ticket": {
			request: c.serviceRequest(initial, host, func(r *messages.TGSReq) { r.PAData = nil }),
			code:    errorcode.KDC_ERR_PADATA_TYPE_NOSUPP,
		},
		"a changed body": {
			request: c.serviceRequest(initial, host, func(r *messages.TGSReq) {
				r.ReqBody.SName = principal("host/dc1.corp.example")
			}),
			code: errorcode.KRB_AP_ERR_MODIFIED,
		},
		"a broken S4U2Self": {
			request: c.serviceRequest(initial, host, func(r *messages.TGSReq) {
				r.PAData = append(r.PAData, types.PAData{PADataType: patype.PA_FOR_USER, PADataValue: []byte{1}})
			}),
			code: errorcode.KRB_ERR_GENERIC,
		},
		"user to user": {
			request: c.serviceRequest(initial, host, nil, flags.EncTktInSkey),
			code:    errorcode.KDC_ERR_BADOPTION,
		},
		"a service's ticket": {
			request: c.serviceRequest(c.kvno(initial, host), host, nil),
			code:    errorcode.KRB_AP_ERR_NOT_US,
		},
		"another's name": {
			request: c.serviceRequest(altered(func(h *heldTicket) { h.user = "boss" }), host, nil),
			code:    errorcode.KRB_AP_ERR_BADMATCH,
		},
		"another key": {
			request: c.serviceRequest(altered(func(h *heldTicket) { h.Key = plain.Key }), host, nil),
			code:    errorcode.KRB_AP_ERR_BAD_INTEGRITY,
		},
		"a cut ticket": {request: c.serviceRequest(cut, host, nil), code: errorcode.KRB_AP_ERR_BAD_INTEGRITY},
		"a key version": {
			request: c.serviceRequest(altered(func(h *heldTicket) { h.EncPart.KVNO = 9 }), host, nil),
			code:    errorcode.KRB_AP_ERR_BADKEYVER,
		},
		"not renewable": {
			request: c.serviceRequest(plain, krbtgt, nil, flags.Renew),
			code:    errorcode.KDC_ERR_BADOPTION,
		},
		"not forwardable": {
			request: c.serviceRequest(plain, krbtgt, nil, flags.Forwarded),
			code:    errorcode.KDC_ERR_BADOPTION,
		},
		"a forwarded service ticket": {
			request: c.serviceRequest(initial, host, nil, flags.Forwarded),
			code:    errorcode.KDC_ERR_BADOPTION,
		},
		"a service with a backslash": {
			request: c.serviceRequest(initial, `CORP\FS1$`, nil),
			code:    errorcode.KDC_ERR_S_PRINCIPAL_UNKNOWN,
		},
		"renewed as another": {
			request: c.serviceRequest(initial, host, nil, flags.Renew),
			code:    errorcode.KDC_ERR_BADOPTION,
		},
	}
	for what, refusal := range cases {
		c.refused(what, c.send(refusal.request), refusal.code)
	}

	c.update("DC1", "clerk", &pb.AccountSettings{Disabled: true}, "disabled")
	request := c.serviceRequest(initial, host, nil)
	c.refused("a disabled account", c.send(request), errorcode.KDC_ERR_CLIENT_REVOKED)
	c.refused("the same request again", c.send(request), errorcode.KDC_ERR_CLIENT_REVOKED)

	dc, ctx := c.admin("DC1")
	must(dc.SAM.RenameAccount(ctx, &pb.RenameAccountRequest{Account: "clerk", NewName: "former"}))
	must(dc.SAM.RenameAccount(ctx, &pb.RenameAccountRequest{Account: "boss", NewName: "clerk"}))
	c.refused("a name that is now another's", c.send(c.serviceRequest(initial, host, nil)),
		errorcode.KDC_ERR_C_PRINCIPAL_UNKNOWN)

	c.Advance(11 * time.Hour)
	c.refused("an expired ticket", c.send(c.serviceRequest(initial, krbtgt, nil, flags.Renew)),
		errorcode.KRB_AP_ERR_TKT_EXPIRED)
}

func TestAnRFC4120TicketLastsNoLongerThanAskedOrAllowed(t *testing.T) {
	c := start(t, office).rfc4120Client()
	long := c.kinit(func(r *messages.ASReq) {
		r.ReqBody.Till = time.Unix(0, 0).UTC()
		r.ReqBody.RTime = time.Now().UTC().AddDate(1, 0, 0)
	})
	equal(t, "the lifetime", long.EndTime.Sub(long.StartTime), 10*time.Hour)
	equal(t, "the renewal limit", long.RenewTill.Sub(long.StartTime), 7*24*time.Hour)

	end := time.Now().UTC().Add(time.Hour).Truncate(time.Second)
	short := c.kinit(func(r *messages.ASReq) { r.ReqBody.Till = end })
	equal(t, "a service ticket's end", c.kvno(short, "host/fs1.corp.example").EndTime.Unix(), end.Unix())

	c.Advance(2 * time.Minute)
	renewed := c.kvno(short, "krbtgt/"+realmName, flags.Renew)
	equal(t, "a renewed lifetime", renewed.EndTime.Sub(renewed.StartTime), short.EndTime.Sub(short.StartTime))
	equal(t, "its end has moved", renewed.EndTime.After(end), true)
	equal(t, "its logon's time", renewed.AuthTime.Unix(), short.AuthTime.Unix())
}

func TestTruncatedOversizedAndRandomPacketsHurtNobody(t *testing.T) {
	c := start(t, office).rfc4120Client()
	initial := c.kinit(nil)
	valid := c.serviceRequest(initial, "host/fs1.corp.example", nil)
	for length := 1; length < len(valid); length += 23 {
		c.refused("a truncated request", c.send(valid[:length]), errorcode.KRB_ERR_GENERIC)
	}

	for _, length := range []uint32{1 << 20, 1 << 31} {
		conn := c.dial("tcp")
		must(conn.Write(binary.BigEndian.AppendUint32(nil, length)))
		c.refused("an oversized request", receive(conn), errorcode.KRB_ERR_FIELD_TOOLONG)
	}

	random := rand.NewChaCha8([32]byte{})
	datagrams := c.dial("udp")
	for size := range 50 {
		noise := make([]byte, size*size)
		must(random.Read(noise))
		if reply := c.send(noise); reply != nil {
			c.refused("noise", reply, errorcode.KRB_ERR_GENERIC)
		}
		must(datagrams.Write(append([]byte{0}, noise[:size]...)))
	}

	must(c.dial("tcp").Write([]byte{0, 0})) // and no more
	must(datagrams.Write(valid[:20]))       // whose refusal would be the longer
	must(datagrams.Write(valid))
	buffer := make([]byte, 8192)
	received := must(datagrams.Read(buffer))
	ok(t, new(messages.TGSRep).Unmarshal(buffer[:received]))
}

func TestKeytabsAreForAdministratorsAndServices(t *testing.T) {
	w := start(t,
		strings.Replace(office, "users:", "users:\n  websvc: {password: PW, services: HTTP/app.corp.example}", 1))
	dc, ctx := w.admin("DC1")
	export := func(account string) (*pb.ExportKeytabResponse, error) {
		return dc.KDC.ExportKeytab(ctx, &pb.ExportKeytabRequest{Account: account})
	}

	must(dc.SAM.SetPassword(ctx, &pb.SetPasswordRequest{Account: "websvc", Password: "Battery-Staple-2"}))
	reply := must(export("http/APP.corp.example"))
	keys := keytab.New()
	ok(t, keys.Unmarshal(reply.GetKeytab()))
	same(t, "the principals", reply.GetPrincipals(), "websvc@CORP.EXAMPLE", "HTTP/app.corp.example@CORP.EXAMPLE")

	for version, password := range map[int]string{1: password, 2: "Battery-Staple-2"} {
		key, _, err := keys.GetEncryptionKey(principal("HTTP/app.corp.example"), realmName, version,
			etypeID.AES256_CTS_HMAC_SHA1_96)
		ok(t, err)
		equal(t, "a key", string(key.KeyValue), string(keyOf("websvc", password).KeyValue))
	}

	is(t, errOf(export("clerk")), security.KDCServiceUnknown)
	is(t, errOf(export("krbtgt")), security.KDCServiceUnknown)
	is(t, errOf(export("nobody")), security.StatusNoSuchUser)
	same(t, "the events", statusesOf(w.events("DC1", "websvc", 4782)), "SUCCESS")
}

func TestACachedTicketDoesNotOutliveItsKey(t *testing.T) {
	w := start(t, office)
	held := w.rfc4120Client().kinit(nil)
	dc, ctx := w.admin("DC1")

	must(dc.KDC.RotateTicketKey(ctx, &pb.RotateTicketKeyRequest{}))
	showUnderTheNewVersion := func() error {
		ticket := &pb.Ticket{Service: "krbtgt/CORP.EXAMPLE", KeyVersion: 2, Sealed: must(held.Ticket.Marshal())}
		return errOf(dc.KDC.GetServiceTicket(w.ctx, &pb.GetServiceTicketRequest{
			Service: fileServer,
			Proof:   &pb.TicketProof{Ticket: ticket, Authenticator: []byte("x")},
		}))
	}

	is(t, showUnderTheNewVersion(), security.KerberosBadIntegrity)
	w.Advance(11 * time.Hour)
	is(t, showUnderTheNewVersion(), security.KerberosBadKeyVersion)
}
