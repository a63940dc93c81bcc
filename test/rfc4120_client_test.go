package test

import (
	"encoding/binary"
	"errors"
	"io"
	"net"
	"strings"
	"time"

	"github.com/jcmturner/gofork/encoding/asn1"
	"github.com/jcmturner/gokrb5/v8/asn1tools"
	"github.com/jcmturner/gokrb5/v8/config"
	"github.com/jcmturner/gokrb5/v8/crypto"
	"github.com/jcmturner/gokrb5/v8/iana"
	"github.com/jcmturner/gokrb5/v8/iana/asnAppTag"
	"github.com/jcmturner/gokrb5/v8/iana/errorcode"
	"github.com/jcmturner/gokrb5/v8/iana/etypeID"
	"github.com/jcmturner/gokrb5/v8/iana/keyusage"
	"github.com/jcmturner/gokrb5/v8/iana/msgtype"
	"github.com/jcmturner/gokrb5/v8/iana/nametype"
	"github.com/jcmturner/gokrb5/v8/iana/patype"
	"github.com/jcmturner/gokrb5/v8/keytab"
	"github.com/jcmturner/gokrb5/v8/messages"
	"github.com/jcmturner/gokrb5/v8/types"

	"example.com/ntauth/security"
)

// This file is a client of the KDC's standard Kerberos port. It can send what kinit never would.

const realmName = "CORP.EXAMPLE"

// An rfc4120Client makes RFC 4120 exchanges one by one, with gokrb5's messages.
type rfc4120Client struct {
	*world
	config *config.Config
}

func (w *world) rfc4120Client() rfc4120Client {
	return rfc4120Client{world: w, config: must(config.Load(w.KerberosConfig()))}
}

func (c rfc4120Client) dial(network string) net.Conn {
	conn := must(net.Dial(network, c.config.Realms[0].KDC[0]))
	c.t.Cleanup(func() { _ = conn.Close() })
	ok(c.t, conn.SetDeadline(time.Now().Add(time.Minute)))
	return conn
}

// receive returns nil if the KDC hangs up.
func receive(conn net.Conn) []byte {
	var length uint32
	if err := binary.Read(conn, binary.BigEndian, &length); err != nil {
		return nil
	}
	return must(io.ReadAll(io.LimitReader(conn, int64(length))))
}

func (c rfc4120Client) send(request []byte) []byte {
	conn := c.dial("tcp")
	defer func() { _ = conn.Close() }()
	must(conn.Write(append(binary.BigEndian.AppendUint32(nil, uint32(len(request))), request...)))
	return receive(conn)
}

// refused checks that a reply is a KRB-ERROR with a code, and with the KDC's current time.
func (c rfc4120Client) refused(what string, reply []byte, code int32) {
	c.t.Helper()
	var refusal messages.KRBError
	err := refusal.Unmarshal(reply)
	hasCurrentTime := refusal.STime.Sub(c.Now()).Abs() <= time.Minute
	if err != nil || refusal.ErrorCode != code || !hasCurrentTime {
		c.t.Errorf("%s: got %v at %s, %v, want %s", what, refusal, refusal.STime, err, errorcode.Lookup(code))
	}
}

func principal(name string) types.PrincipalName {
	return types.NewPrincipalName(nametype.KRB_NT_PRINCIPAL, name)
}

func keyOf(user, password string) types.EncryptionKey {
	key, _, _ := crypto.GetKeyFromPassword(password, principal(user), realmName, etypeID.AES256_CTS_HMAC_SHA1_96, nil)
	return key
}

func (c rfc4120Client) initialRequest(key types.EncryptionKey, edit func(*messages.ASReq)) []byte {
	request := must(messages.NewASReqForTGT(realmName, c.config, principal("clerk")))
	timestamp := must(types.GetPAEncTSEncAsnMarshalled())
	sealed := must(crypto.GetEncryptedData(timestamp, key, keyusage.AS_REQ_PA_ENC_TIMESTAMP, 0))
	request.PAData = types.PADataSequence{{PADataType: patype.PA_ENC_TIMESTAMP, PADataValue: must(sealed.Marshal())}}
	if edit != nil {
		edit(&request)
	}
	return must(request.Marshal())
}

// refusalIn returns the KRB-ERROR that a reply is, or nil.
func refusalIn(reply []byte) error {
	var refusal messages.KRBError
	if refusal.Unmarshal(reply) != nil {
		return nil //nolint:nilerr // the reply is something else
	}
	return refusal
}

// kerberosStatus returns the name of a KRB-ERROR's code, or SUCCESS for nil.
func kerberosStatus(err error) security.Status {
	refusal, isRefusal := errors.AsType[messages.KRBError](err)
	if !isRefusal {
		return security.StatusOf(err)
	}
	return security.Status(strings.Fields(errorcode.Lookup(refusal.ErrorCode))[1])
}

// fails checks the result of logOn or ask.
func (c rfc4120Client) fails(what string, err error, want security.Status) {
	c.t.Helper()
	if kerberosStatus(err) != want {
		c.t.Errorf("%s: got %v, want %s", what, err, want)
	}
}

// A heldTicket is a ticket, with the decrypted part of the reply that came with it.
type heldTicket struct {
	// user and realm are the client's name in the reply.
	user, realm string
	messages.Ticket
	messages.EncKDCRepPart
	// reply holds the unencrypted fields of the reply.
	reply messages.KDCRepFields
}

func (h heldTicket) has(flag int) bool {
	return types.IsFlagSet(&h.Flags, flag)
}

// hold decrypts a reply.
func hold(reply messages.KDCRepFields, key types.EncryptionKey, usage uint32) (heldTicket, error) {
	held := heldTicket{user: reply.CName.PrincipalNameString(), realm: reply.CRealm, Ticket: reply.Ticket, reply: reply}
	plain, err := crypto.DecryptEncPart(reply.EncPart, key, usage)
	if err != nil {
		return held, err
	}
	err = held.EncKDCRepPart.Unmarshal(plain)
	return held, err
}

// logOn asks for an initial ticket with a name and a key.
func (c rfc4120Client) logOn(name string, key types.EncryptionKey, edit func(*messages.ASReq)) (heldTicket, error) {
	encoded := c.send(c.initialRequest(key, func(r *messages.ASReq) {
		r.ReqBody.CName = principal(name)
		if edit != nil {
			edit(r)
		}
	}))
	if refusal := refusalIn(encoded); refusal != nil {
		return heldTicket{}, refusal
	}
	var reply messages.ASRep
	ok(c.t, reply.Unmarshal(encoded))
	return hold(reply.KDCRepFields, key, keyusage.AS_REP_ENCPART)
}

// forService makes logOn ask for an initial ticket to a service, as kinit -S does.
func forService(service string) func(*messages.ASReq) {
	return func(r *messages.ASReq) { r.ReqBody.SName = principal(service) }
}

// kinit logs the clerk on.
func (c rfc4120Client) kinit(edit func(*messages.ASReq)) heldTicket {
	return must(c.logOn("clerk", keyOf("clerk", password), edit))
}

// kinitAs logs another user on.
func (c rfc4120Client) kinitAs(user string) heldTicket {
	return must(c.logOn(user, keyOf(user, password), nil))
}

// keytabKey returns the newest key of a type that the keytab of a machine or user has for a name.
func (c rfc4120Client) keytabKey(account, name string, encType int32) (types.EncryptionKey, error) {
	key, _, err := must(keytab.Load(c.Keytab(account))).GetEncryptionKey(principal(name), realmName, 0, encType)
	return key, err
}

func (h heldTicket) authenticator(checksum types.Checksum) types.Authenticator {
	a := must(types.NewAuthenticator(h.realm, principal(h.user)))
	a.Cksum = checksum
	return a
}

// keyedChecksum returns the checksum that goes with a key's type.
func keyedChecksum(key types.EncryptionKey, usage uint32, data []byte) types.Checksum {
	etype := must(crypto.GetEtype(key.KeyType))
	return types.Checksum{CksumType: etype.GetHashID(),
		Checksum: must(etype.GetChecksumHash(key.KeyValue, data, usage))}
}

// tgsOptions say how a TGS-REQ differs from the usual one. Each may be left out.
type tgsOptions struct {
	flags []int
	// edit changes the request before its body is signed, and tamper afterwards.
	edit, tamper func(*messages.TGSReq)
	// checksum signs the body.
	checksum func(body []byte) types.Checksum
	subkey   types.EncryptionKey
}

func (c rfc4120Client) tgsRequest(with heldTicket, service string, options tgsOptions) []byte {
	request := must(messages.NewTGSReq(principal(with.user), realmName, c.config, with.Ticket, with.Key,
		principal(service), false))
	types.SetFlags(&request.ReqBody.KDCOptions, options.flags)
	if options.edit != nil {
		options.edit(&request)
	}

	body := must(request.ReqBody.Marshal())
	authenticator := with.authenticator(
		keyedChecksum(with.Key, keyusage.TGS_REQ_PA_TGS_REQ_AP_REQ_AUTHENTICATOR_CHKSUM, body))
	if options.checksum != nil {
		authenticator.Cksum = options.checksum(body)
	}
	authenticator.SubKey = options.subkey
	plain := must(authenticator.Marshal())
	sealed := must(crypto.GetEncryptedData(plain, with.Key, keyusage.TGS_REQ_PA_TGS_REQ_AP_REQ_AUTHENTICATOR, 0))

	proof := messages.APReq{
		PVNO:                   iana.PVNO,
		MsgType:                msgtype.KRB_AP_REQ,
		APOptions:              types.NewKrbFlags(),
		Ticket:                 with.Ticket,
		EncryptedAuthenticator: sealed,
	}
	request.PAData[0].PADataValue = must(proof.Marshal())
	if options.tamper != nil {
		options.tamper(&request)
	}
	return must(request.Marshal())
}

// serviceRequest signs the body once options are set, and then lets tamper change it.
func (c rfc4120Client) serviceRequest(
	with heldTicket, service string, tamper func(*messages.TGSReq), options ...int,
) []byte {
	return c.tgsRequest(with, service, tgsOptions{flags: options, tamper: tamper})
}

// ask presents a ticket to get another.
func (c rfc4120Client) ask(with heldTicket, service string, options tgsOptions) (heldTicket, error) {
	encoded := c.send(c.tgsRequest(with, service, options))
	if refusal := refusalIn(encoded); refusal != nil {
		return heldTicket{}, refusal
	}
	var reply messages.TGSRep
	ok(c.t, reply.Unmarshal(encoded))
	if options.subkey.KeyValue != nil {
		return hold(reply.KDCRepFields, options.subkey, keyusage.TGS_REP_ENCPART_AUTHENTICATOR_SUB_KEY)
	}
	return hold(reply.KDCRepFields, with.Key, keyusage.TGS_REP_ENCPART_SESSION_KEY)
}

// kvno gets a service ticket, as MIT's command of that name does.
func (c rfc4120Client) kvno(with heldTicket, service string, options ...int) heldTicket {
	return must(c.ask(with, service, tgsOptions{flags: options}))
}

// decrypt opens a ticket with the keytab of a machine or user, as its service would.
func (c rfc4120Client) decrypt(h heldTicket, account string) messages.EncTicketPart {
	ok(c.t, h.DecryptEncPart(must(keytab.Load(c.Keytab(account))), nil))
	return h.DecryptedEncPart
}

// forge changes a ticket as its service can, which has the key.
func (c rfc4120Client) forge(h heldTicket, account string, edit func(*messages.EncTicketPart)) heldTicket {
	part := c.decrypt(h, account)
	edit(&part)
	key := must(c.keytabKey(account, h.Ticket.SName.PrincipalNameString(), h.EncPart.EType))
	plain := asn1tools.AddASNAppTag(must(asn1.Marshal(part)), asnAppTag.EncTicketPart)
	h.EncPart = must(crypto.GetEncryptedData(plain, key, keyusage.KDC_REP_TICKET, h.EncPart.KVNO))
	return h
}
