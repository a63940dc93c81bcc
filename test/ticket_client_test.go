package test

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/hmac"
	"crypto/pbkdf2"
	"crypto/rand"
	"crypto/sha256"
	"crypto/sha512"
	"encoding/json"
	"maps"

	pb "example.com/ntauth/proto/ntauth/v1"
)

// This file is a ticket client written from docs/reference/tickets.md with the standard
// library. It shares no code with the KDC, and can send what LSA never would.

const (
	ticketService = "krbtgt/CORP.EXAMPLE"
	webService    = "HTTP/app.corp.example"
)

// webLab is a lab with a service whose key a test can know.
const webLab = `
domain: corp.example
users:
  clerk: {password: PW}
  boss: {password: PW}
  websvc: {password: PW, services: [HTTP/app.corp.example], delegate_to: [FS1]}
groups:
  Domain Admins: {members: [boss]}
machines:
  WS1: {}
  APP1:
    rights: {SeServiceLogonRight: [websvc]}
    objects:
      /mail: {sddl: 'D:P(A;;FA;;;CORP\clerk)'}
      /key: {sddl: 'D:P(A;;FA;;;CORP\websvc)'}
  FS1: {}
`

const nonceSize = 12

func gcm(key []byte, purpose string) cipher.AEAD {
	derived := must(hkdf.Key(sha256.New, key, nil, "ntauth/v1/"+purpose, 32))
	block := must(aes.NewCipher(derived))
	return must(cipher.NewGCM(block))
}

// seal encrypts under the key derived for a purpose, and puts the nonce first.
func seal(key []byte, purpose string, plain []byte) []byte {
	nonce := []byte(rand.Text()[:nonceSize])
	return gcm(key, purpose).Seal(nonce, nonce, plain, nil)
}

// open decrypts what seal has encrypted.
func open(key []byte, purpose string, sealed []byte) []byte {
	return must(gcm(key, purpose).Open(nil, sealed[:nonceSize], sealed[nonceSize:], nil))
}

// stringToKey derives a long-term key from a password, as RFC 8009 does.
func stringToKey(password, salt string) []byte {
	const iterations = 32768
	fullSalt := []byte("aes256-cts-hmac-sha384-192\x00" + salt)
	stretched := must(pbkdf2.Key(sha512.New384, password, fullSalt, iterations, 32))

	mac := hmac.New(sha512.New384, stretched)
	mac.Write([]byte("\x00\x00\x00\x01kerberos\x00\x00\x00\x01\x00"))
	return mac.Sum(nil)[:32]
}

// fields is a JSON object, or the changes to make to one.
type fields = map[string]any

// A kerberos is a client of DC1's ticket service. It caches keys by user and password, since they are slow to derive.
type kerberos struct {
	*world
	keys map[[2]string][]byte
}

func (w *world) kerberos() *kerberos { return &kerberos{world: w, keys: map[[2]string][]byte{}} }

func (k *kerberos) kdc() pb.KdcServiceClient { return k.Machine("DC1").KDC }

// key returns the long-term key that a password gives a user.
func (k *kerberos) key(user, password string) []byte {
	id := [2]string{user, password}
	if k.keys[id] == nil {
		reply := must(k.kdc().GetSalt(k.ctx, &pb.GetSaltRequest{Client: user}))
		k.keys[id] = stringToKey(password, reply.GetSalt())
	}
	return k.keys[id]
}

// A credential is a ticket, with the contents of the reply that came with it.
type credential struct {
	ticket     *pb.Ticket
	Client     string
	SessionKey []byte `json:"session_key"`
	Flags      []string
	Start, End int64
	RenewUntil int64 `json:"renew_until"`
}

// authenticator makes a valid authenticator, and then applies changes that may spoil it.
func (k *kerberos) authenticator(key []byte, purpose, client, target string, changes ...fields) []byte {
	a := fields{"client": client, "time": k.Now().Unix(), "nonce": rand.Text(), "target": target}
	for _, change := range changes {
		maps.Copy(a, change)
	}
	return seal(key, purpose, must(json.Marshal(a)))
}

func (k *kerberos) prove(c *credential, purpose, target string, changes ...fields) *pb.TicketProof {
	return &pb.TicketProof{
		Ticket:        c.ticket,
		Authenticator: k.authenticator(c.SessionKey, purpose, c.Client, target, changes...),
	}
}

// A ticketReply is any reply of the KDC that holds a ticket.
type ticketReply interface{ GetIssued() *pb.IssuedTicket }

// openReply opens the reply to a request that was sealed under key.
func openReply(key []byte, purpose string, reply ticketReply) (*credential, error) {
	plain := open(key, purpose+"-reply", reply.GetIssued().GetSealedReply())
	c := &credential{ticket: reply.GetIssued().GetTicket()}
	err := json.Unmarshal(plain, c)
	return c, err
}

func (k *kerberos) initialRequest(user, password, service string, changes ...fields) *pb.GetInitialTicketRequest {
	return &pb.GetInitialTicketRequest{
		Client:          user,
		Workstation:     "WS1",
		Service:         service,
		SealedTimestamp: k.authenticator(k.key(user, password), "preauth", user, service, changes...),
	}
}

func (k *kerberos) initialFor(user, password, service string) (*credential, error) {
	request := k.initialRequest(user, password, service)
	reply, err := k.kdc().GetInitialTicket(k.ctx, request)
	if err != nil {
		return nil, err
	}
	return openReply(k.key(user, password), "preauth", reply)
}

func (k *kerberos) initial(user string) (*credential, error) {
	return k.initialFor(user, password, ticketService)
}

func (k *kerberos) serviceTicket(with *credential, service string, changes ...fields) (*credential, error) {
	proof := k.prove(with, "service-ticket", service, changes...)
	request := &pb.GetServiceTicketRequest{Proof: proof, Service: service}
	reply, err := k.kdc().GetServiceTicket(k.ctx, request)
	if err != nil {
		return nil, err
	}
	return openReply(with.SessionKey, "service-ticket", reply)
}

func (k *kerberos) renew(c *credential) (*credential, error) {
	request := &pb.RenewTicketRequest{Proof: k.prove(c, "renew", "")}
	reply, err := k.kdc().RenewTicket(k.ctx, request)
	if err != nil {
		return nil, err
	}
	return openReply(c.SessionKey, "renew", reply)
}

func (k *kerberos) forward(c *credential, service string) (*credential, error) {
	request := &pb.ForwardTicketRequest{Proof: k.prove(c, "forward", service), Service: service}
	reply, err := k.kdc().ForwardTicket(k.ctx, request)
	if err != nil {
		return nil, err
	}
	return openReply(c.SessionKey, "forward", reply)
}

func (k *kerberos) forUser(c *credential, user string) (*credential, error) {
	request := &pb.GetTicketForUserRequest{Proof: k.prove(c, "for-user", user), User: user}
	reply, err := k.kdc().GetTicketForUser(k.ctx, request)
	if err != nil {
		return nil, err
	}
	return openReply(c.SessionKey, "for-user", reply)
}

func (k *kerberos) delegate(c *credential, evidence *pb.Ticket, service string) (*credential, error) {
	proof := k.prove(c, "delegate", service)
	request := &pb.GetDelegatedTicketRequest{Proof: proof, Evidence: evidence, Service: service}
	reply, err := k.kdc().GetDelegatedTicket(k.ctx, request)
	if err != nil {
		return nil, err
	}
	return openReply(c.SessionKey, "delegate", reply)
}

// context returns what a client sends a service, for it to pass to AcceptContext.
func (k *kerberos) context(c *credential, changes ...fields) []byte {
	proof := k.prove(c, "context", c.ticket.GetService(), changes...)
	return must(json.Marshal(fields{"ticket": ticketJSON(c.ticket), "authenticator": proof.GetAuthenticator()}))
}

func ticketJSON(t *pb.Ticket) fields {
	return fields{"service": t.GetService(), "key_version": t.GetKeyVersion(), "sealed": t.GetSealed()}
}

func (w *world) accept(machine string, context []byte) (*pb.TokenInfo, error) {
	reply, err := w.Machine(machine).LSA.AcceptContext(w.ctx, &pb.AcceptContextRequest{Context: context})
	return reply.GetToken().GetInfo(), err
}

// with returns a copy of c, and lets change alter the copy's ticket.
func (c *credential) with(change func(*pb.Ticket)) *credential {
	altered := *c
	altered.ticket = &pb.Ticket{
		Service:    c.ticket.GetService(),
		KeyVersion: c.ticket.GetKeyVersion(),
		Sealed:     append([]byte{}, c.ticket.GetSealed()...),
	}
	change(altered.ticket)
	return &altered
}
