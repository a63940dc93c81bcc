//go:build interop

package interop

import (
	"encoding/hex"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/jcmturner/gokrb5/v8/credentials"
	"github.com/jcmturner/gokrb5/v8/iana/adtype"
	"github.com/jcmturner/gokrb5/v8/iana/etypeID"
	"github.com/jcmturner/gokrb5/v8/iana/nametype"
	"github.com/jcmturner/gokrb5/v8/keytab"
	"github.com/jcmturner/gokrb5/v8/messages"
	"github.com/jcmturner/gokrb5/v8/types"

	"example.com/ntauth/internal/kerberos/enctype"
	"example.com/ntauth/internal/keys"
	"example.com/ntauth/internal/server/machine"
	"example.com/ntauth/internal/store"
	"example.com/ntauth/internal/store/boltstore"
	"example.com/ntauth/lab"
	"example.com/ntauth/lab/labtest"
	pb "example.com/ntauth/proto/ntauth/v1"
	"example.com/ntauth/sam"
)

// These tests get tickets with MIT's tools, open them with gokrb5, and give their PACs to Samba's decoder in pac.py.
// ticket.py has Samba verify the signatures that need krbtgt's key.

const pacLab = `domain: corp.example
policy: {password: {max_age: 1000h}}
users:
  alice: {password: Wonder-Land-1, display_name: Alice Liddell}
  websvc:
    password: Correct-Horse-1
    services: HTTP/app.corp.example
    delegate_to: WS1
    protocol_transition: true
  smallsvc: {password: Correct-Horse-1, services: HTTP/small.corp.example, encryption_types: [17]}
groups:
  Finance: {members: alice}
  Readers: {members: Finance, scope: domain_local}
machines: {WS1: {}}
`

const pacService = "host/ws1.corp.example"

func startPACLab(t *testing.T) (*shell, *lab.Lab) {
	t.Parallel()
	s := newShell(t)
	l := labtest.Start(t, pacLab)
	s.env = append(s.env, "KRB5_CONFIG="+l.KerberosConfig(), "KRB5CCNAME=FILE:cache")
	return s, l
}

// cachedPAC returns the PAC in the shell's cached ticket to WS1, or nil if it has none. It also returns WS1's key.
func cachedPAC(s *shell, l *lab.Lab) (pac, key []byte) {
	s.Helper()
	service := types.NewPrincipalName(nametype.KRB_NT_PRINCIPAL, pacService)
	cache := must(credentials.LoadCCache(filepath.Join(s.dir, "cache")))
	cached, found := cache.GetEntry(service)
	if !found {
		s.Fatalf("there is no ticket to %s", pacService)
	}

	var ticket messages.Ticket
	if err := ticket.Unmarshal(cached.Ticket); err != nil {
		s.Fatal(err)
	}
	machineKeys := must(keytab.Load(l.Keytab("WS1")))
	serviceKey, _, err := machineKeys.GetEncryptionKey(service, ticket.Realm, 0, etypeID.AES256_CTS_HMAC_SHA1_96)
	if err != nil {
		s.Fatal(err)
	}
	if err := ticket.Decrypt(serviceKey); err != nil {
		s.Fatal(err)
	}

	for _, container := range ticket.DecryptedEncPart.AuthorizationData {
		var elements types.AuthorizationData
		if err := elements.Unmarshal(container.ADData); err != nil {
			s.Fatal(err)
		}
		for _, element := range elements {
			if element.ADType == adtype.ADWin2KPAC {
				return element.ADData, serviceKey.KeyValue
			}
		}
	}
	return nil, serviceKey.KeyValue
}

// decodePAC returns a script that runs pac.py.
func decodePAC(s *shell, pac, key []byte) string {
	s.write("pac", string(pac))
	return pythonScript("pac.py") + "pac " + hex.EncodeToString(key)
}

func sidOf(s *shell, l *lab.Lab, name string) string {
	system := must(l.System("DC1"))
	request := &pb.LookupNamesRequest{Names: []string{name}}
	reply := must(system.Machine.LSA.LookupNames(system.Context(s.Context()), request))
	return reply.GetPrincipals()[0].GetSid()
}

const pacSignatures = `server signature of type 16 and 12 bytes
kdc signature of type 16 and 12 bytes
ticket signature of type 16 and 12 bytes
full signature of type 16 and 12 bytes
the server signature is valid
`

func TestSambaReadsThePACAndVerifiesItsServerSignature(t *testing.T) {
	s, l := startPACLab(t)
	s.run("echo Wonder-Land-1 | kinit ALICE; kvno " + pacService)
	pac, key := cachedPAC(s, l)

	alice := sidOf(s, l, "alice")
	groups := []string{sidOf(s, l, "Domain Users"), sidOf(s, l, "Finance")}
	s.run(decodePAC(s, pac, key), strings.Join([]string{
		"buffers 1 6 7 10 12 16 19",
		"client ALICE",
		`name CORP\alice`,
		"full name Alice Liddell",
		"account flags 0x10",
		"password lasts 3600000 seconds",
		"user " + alice,
		"primary " + groups[0],
		"groups " + strings.Join(slices.Sorted(slices.Values(groups)), " "),
		"resource groups " + sidOf(s, l, "Readers"),
		"extra SIDs S-1-18-1",
		"upn alice@corp.example CORP.EXAMPLE alice " + alice,
		pacSignatures,
	}, "\n"))

	key[0] ^= 1
	s.runFailing(decodePAC(s, pac, key), "InvalidChecksum")
}

func TestSambaReadsWhoDelegatedATicket(t *testing.T) {
	s, l := startPACLab(t)
	s.run("echo Correct-Horse-1 | kinit websvc; kvno -I alice -P " + pacService)
	pac, key := cachedPAC(s, l)

	// S-1-18-2 says that a service, not the KDC, vouched for the user.
	s.run(decodePAC(s, pac, key), "buffers 1 6 7 10 11 12 16 19\nclient alice\n", "user "+sidOf(s, l, "alice")+"\n",
		"extra SIDs S-1-18-2\n", "delegated to "+pacService+" through HTTP/app.corp.example@CORP.EXAMPLE\n",
		pacSignatures)
}

func TestAClientCanAskForTicketsWithoutAPAC(t *testing.T) {
	s, l := startPACLab(t)
	s.run("echo Wonder-Land-1 | kinit --no-request-pac alice; kvno " + pacService)
	if pac, _ := cachedPAC(s, l); pac != nil {
		t.Errorf("the ticket has a PAC of %d bytes", len(pac))
	}
}

// longTermKeys stops the lab's controller, and reads some accounts' keys from its file. No call exports krbtgt's.
func longTermKeys(s *shell, l *lab.Lab, names ...string) map[string]enctype.Set {
	if err := l.StopMachine("DC1"); err != nil {
		s.Fatal(err)
	}
	config := machine.Config{Dir: filepath.Join(l.Dir(), "machines", "DC1")}
	file := must(boltstore.Open(config.Database()))
	defer func() { _ = file.Close() }()
	master := must(keys.ReadMaster(config.MasterKeyFile()))
	accounts := must(sam.Open(s.Context(), sam.Config{Store: file, Master: master, Now: time.Now}))

	found := map[string]enctype.Set{}
	for _, name := range names {
		found[name] = must(store.Read(s.Context(), file, func(r store.Reader) (enctype.Set, error) {
			account := must(accounts.FindName(r, name))
			byVersion, err := accounts.Keys(r, account)
			return byVersion[account.KeyVersion], err
		}))
	}
	return found
}

func TestSambaVerifiesTheKDCsSignatures(t *testing.T) {
	s, l := startPACLab(t)
	s.run("echo Wonder-Land-1 | kinit --request-pac alice; kvno " + pacService + " HTTP/small.corp.example")
	cache := must(credentials.LoadCCache(filepath.Join(s.dir, "cache")))
	alice := sidOf(s, l, "alice")
	keySets := longTermKeys(s, l, "krbtgt", "WS1$", "smallsvc")
	krbtgtKey := keySets["krbtgt"][enctype.AES256SHA1]

	verify := func(service string, serviceKey, kdcKey keys.Key) string {
		cached, _ := cache.GetEntry(types.NewPrincipalName(nametype.KRB_NT_PRINCIPAL, service))
		s.write("ticket", string(cached.Ticket))
		return pythonScript("ticket.py") + "ticket " + hex.EncodeToString(serviceKey) + " " + hex.EncodeToString(kdcKey)
	}
	s.run(verify("krbtgt/CORP.EXAMPLE", krbtgtKey, krbtgtKey),
		"the signatures are valid\nbuffers 1 6 7 10 12 17 18\nattributes 1\nrequestor "+alice+"\n")

	const serviceTicket = "the signatures are valid\nbuffers 1 6 7 10 12 16 19\n"
	machineKey := keySets["WS1$"][enctype.AES256SHA1]
	s.run(verify(pacService, machineKey, krbtgtKey), serviceTicket)
	s.run(verify("HTTP/small.corp.example", keySets["smallsvc"][enctype.AES128SHA1], krbtgtKey), serviceTicket)
	s.runFailing(verify(pacService, machineKey, keys.Random()), "InvalidChecksum")
}
