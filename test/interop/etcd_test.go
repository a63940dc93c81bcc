//go:build interop

package interop

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"net"
	"os"
	"path/filepath"
	"testing"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"

	"example.com/ntauth/internal/store/etcdtest"
	"example.com/ntauth/internal/transport"
)

// These tests cover a domain in etcd: moving it in and out, adding and retiring controllers, and authenticating to
// etcd.

// asAdmin is the command that logs the domain's Administrator on. The name of a machine follows it.
const asAdmin = `ntauth logon 'CORP\Administrator' --password-file password --machine `

// withEtcd starts an etcd, and returns a shell that has its address in $ETCD.
func withEtcd(t *testing.T) (*shell, *etcdtest.Cluster) {
	t.Parallel()
	s := newShell(t)
	etcd := etcdtest.New(t, etcdtest.Options{Members: 1})
	s.env = append(s.env, "ETCD="+etcd.Endpoints(), "ROOT="+root)
	return s, etcd
}

func TestLabsBehaveOnEtcdAsOnBbolt(t *testing.T) {
	s, _ := withEtcd(t)
	s.run(`ntauth test --etcd $ETCD "$ROOT"/examples/*.yaml "$ROOT"/examples/controllers/lab.yaml`, " 0 failed")
	// Those left out edit or restore a controller's file, or search too long.
	s.run(`cd "$ROOT"; go test -count=1 ./test -skip 'Verify|Backup|Restored|Flow|Leak' -args -etcd $ETCD`, "ok")
}

func TestADomainMovesIntoEtcdAndBack(t *testing.T) {
	s, etcd := withEtcd(t)
	dc1 := s.serve("DC1", "", "--domain corp.example")
	workstation := s.serve("WS1", "", "")

	s.join("WS1", "DC1")
	s.run(asAdmin + "DC1; ntauth user add clerk <password; ntauth group add Staff; ntauth group add-member Staff clerk")
	const accounts = "(ntauth user list --json; ntauth group list --json; ntauth group members Staff --json)"
	s.run(accounts + " >before.json")
	isIntactAt := func(controller *daemon) {
		workstation.kill()
		workstation.flags = "--controller " + controller.address
		workstation.restart()
		s.run(asAdmin + controller.name + ";" + accounts + " | diff before.json -")
		s.run("ntauth logon clerk --machine WS1 <password; ntauth whoami", `CORP\Staff`)
	}

	s.runFailing("ntauth move --dir DC1 --to etcd --etcd $ETCD", "in use by another process")
	dc1.kill()
	s.runFailing("ntauth serve --dir DC1 --listen 127.0.0.1:0 --etcd $ETCD", "ntauth move --to etcd")
	s.runFailing("ntauth move --dir DC1 --to bbolt --etcd $ETCD", "in bbolt already")
	s.runFailing("ntauth move --dir DC1 --to mars --etcd $ETCD", "etcd or bbolt")
	s.run("cp -r DC1 twin; ntauth move --dir DC1 --to etcd --etcd $ETCD; ntauth verify --dir DC1",
		"now in etcd", "was not checked")
	s.runFailing("ntauth move --dir twin --to etcd --etcd $ETCD", "already holds a domain")
	s.runFailing("ntauth serve --dir DC1 --listen 127.0.0.1:0", "give --etcd")
	s.runFailing("ntauth serve --dir DC1 --listen 127.0.0.1:0 --etcd $ETCD --etcd-prefix /other",
		"does not hold this controller's domain")

	dc1.flags = "--etcd $ETCD"
	dc1.restart()
	dc2 := s.serve("DC2", "--etcd $ETCD --master-key DC1/master.key", "")
	isIntactAt(dc2)
	s.run(asAdmin + "DC2; ntauth backup dc2.backup <password")

	dc1.kill()
	s.run("ntauth move --dir DC1 --to bbolt --etcd $ETCD; ntauth verify --dir DC1", "now in bbolt", "is intact")
	s.runFailing("ntauth user list", "NO_LOGON_SERVERS", "moved out")
	if left := etcd.CountKeys(t, ""); left != 0 {
		t.Errorf("etcd still has %d keys", left)
	}

	dc1.flags = ""
	dc1.restart()
	isIntactAt(dc1)

	dc2.kill()
	s.run("rm -r DC2; ntauth restore dc2.backup --dir DC2 <password")
	dc2.flags = ""
	dc2.restart()
	isIntactAt(dc2)
}

func TestControllersComeAndGo(t *testing.T) {
	s, etcd := withEtcd(t)
	const (
		shared = "--etcd $ETCD --master-key master.key --kerberos 127.0.0.1:0"
		first  = "ntauth serve --listen 127.0.0.1:0 --etcd $ETCD --dir new --name "
	)
	s.runFailing(first+"DC1", "give --domain")

	dc1 := s.serve("DC1", shared, "--domain corp.example")
	s.serve("WS1", "", "").kill()
	s.runFailing("ntauth serve --listen 127.0.0.1:0 --dir WS1 --etcd $ETCD", "no use for etcd")
	s.runFailing(first+"DC2", "needs a copy of the first one's")
	s.runFailing(first+"DC2 --master-key WS1/master.key", "is not the master key of the domain")
	s.runFailing(first+"DC2 --master-key master.key --domain other.example", "etcd holds corp.example")

	dc2 := s.serve("DC2", shared, "")
	s.serve("WS2", "", "")
	s.join("WS2", "DC1,DC2")
	s.runFailing(first+"WS2 --master-key master.key", "is a workstation of the domain")

	s.await("DC1/krb5.conf", `kdc = \S+\s+kdc = `)
	s.run(asAdmin + "WS2")
	s.runFailing("ntauth user delete 'DC1$'", "cannot be deleted")

	dc1.kill()
	s.run("export KRB5_CONFIG=DC1/krb5.conf; kinit Administrator <password; kvno host/ws2.corp.example", "kvno = 1")
	s.run("ntauth user add clerk <password; ntauth user delete 'DC1$'")
	s.await("DC2/krb5.conf", `\{\s+kdc = \S+\s+kpasswd_server = \S+\s+\}`)
	s.runFailing("ntauth serve --listen 127.0.0.1:0 --dir DC1 "+shared, "no longer a controller")

	// One that has lost its folder is made again, and one that starts before etcd waits for it.
	dc2.kill()
	s.run("mv DC2 lost")
	s.runFailing(first+"DC2 --master-key master.key", "first delete its account")

	s.serve("DC3", shared, "")
	s.run(asAdmin + "DC3; ntauth user delete 'DC2$'")
	dc2 = s.serve("DC2", shared, "")
	s.runFailing("ntauth serve --listen 127.0.0.1:0 --dir lost "+shared, "no longer a controller")

	dc2.kill()
	s.runFailing("ntauth move --to bbolt --master-key master.key --etcd $ETCD --dir lost", "no longer a controller")
	etcd.Kill(0)
	dc2.start("2>waiting.txt")
	s.await("waiting.txt", "waiting for etcd")
	if err := etcd.StartMember(0); err != nil {
		t.Fatal(err)
	}

	dc2.awaitReady()
	s.run(asAdmin+"DC2; ntauth user list", "clerk")
}

// selfSigned writes etcd.pem and etcd.key, which serve as authority, server and client.
func (s *shell) selfSigned() *tls.Config {
	key := must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
	template := &x509.Certificate{
		Subject:               pkix.Name{CommonName: "root"},
		NotAfter:              time.Now().Add(time.Hour),
		IsCA:                  true,
		BasicConstraintsValid: true,
		IPAddresses:           []net.IP{{127, 0, 0, 1}},
	}
	der := must(x509.CreateCertificate(rand.Reader, template, template, key.Public(), key))
	cert := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der})
	encodedKey := pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: must(x509.MarshalPKCS8PrivateKey(key))})
	s.write("etcd.pem", string(cert))
	s.write("etcd.key", string(encodedKey))
	secure := must(transport.ClientTLS(cert))
	secure.Certificates = []tls.Certificate{must(tls.X509KeyPair(cert, encodedKey))}
	return secure
}

func TestEtcdWithTLSAndAUserOfItsOwn(t *testing.T) {
	t.Parallel()
	s := newShell(t)
	ctx := t.Context()
	secure := s.selfSigned()
	cert := filepath.Join(s.dir, "etcd.pem")
	etcd := etcdtest.New(t, etcdtest.Options{
		Members: 1,
		TLS:     secure,
		Flags: []string{
			"--cert-file", cert, "--key-file", filepath.Join(s.dir, "etcd.key"), "--trusted-ca-file", cert,
			"--client-cert-auth",
		},
	})
	c := etcd.Client
	must(c.UserAdd(ctx, "root", rand.Text()))
	must(c.RoleAdd(ctx, "root"))
	must(c.UserGrantRole(ctx, "root", "root"))
	must(c.UserAdd(ctx, "ntauth", "Etcd-Secret-7"))
	must(c.RoleAdd(ctx, "ntauth"))
	must(c.UserGrantRole(ctx, "ntauth", "ntauth"))
	readWrite := clientv3.PermissionType(clientv3.PermReadWrite)
	must(c.RoleGrantPermission(ctx, "ntauth", "/ntauth/", clientv3.GetPrefixRangeEnd("/ntauth/"), readWrite))
	must(c.AuthEnable(ctx))

	s.write("secret", "Etcd-Secret-7\n")
	s.write("password", password)
	s.run("ntauth cert other")
	address := " --etcd " + etcd.Endpoints()
	serve := "ntauth serve --listen 127.0.0.1:0 --dir DC1 --name DC1 --domain corp.example <password"
	const (
		ca   = " --etcd-ca etcd.pem"
		pair = " --etcd-cert etcd.pem --etcd-key etcd.key"
		user = " --etcd-user ntauth --etcd-password-file "
	)

	cases := map[string]string{
		address:      "cannot use etcd",
		address + ca: "cannot use etcd",
		address + pair + " --etcd-ca certs/ca.pem":                 "certificate",
		address + " --etcd-ca password":                            "--etcd-ca: ",
		address + ca + pair + user + "password":                    "etcd refuses this controller",
		address + ca + pair + user + "secret --etcd-prefix /other": "permission denied",
	}
	for flags, says := range cases {
		s.runFailing(serve+flags, says)
	}

	if _, err := os.Stat(filepath.Join(s.dir, "DC1")); err == nil {
		t.Error("a refused start has left a folder")
	}
	s.serve("DC1", address+ca+pair+user+"secret", "--domain corp.example")
	s.run(asAdmin + "DC1; ntauth group add Staff")

	// A restart of etcd voids the tokens that it has given out.
	etcd.Kill(0)
	if err := etcd.StartMember(0); err != nil {
		t.Fatal("etcd does not start again")
	}
	s.run("for try in $(seq 10); do ntauth group list && exit; sleep 0.5; done; false", "Staff")
}
