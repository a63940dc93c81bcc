package transport

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"strings"
	"time"

	"example.com/ntauth/internal/private"
)

const (
	authorityName     = "ca"
	authorityLifetime = 10 * 365 * 24 * time.Hour
	serverLifetime    = 825 * 24 * time.Hour // the most that Apple's systems accept
	backdating        = time.Hour            // for clocks that are behind
)

// CertFiles names the files that IssueCertificate leaves.
type CertFiles struct{ CA, Cert, Key string }

// IssueCertificate writes a machine's certificate and key into dir, for the given
// DNS names and IP addresses. The folder's authority signs it, and is made if
// there is none. No file is overwritten.
func IssueCertificate(dir, machine string, hosts []string, now time.Time) (CertFiles, error) {
	if strings.EqualFold(machine, authorityName) {
		return CertFiles{}, fmt.Errorf("the name %s is the certificate authority's", authorityName)
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return CertFiles{}, err
	}
	authority, err := ensureAuthority(filepath.Join(dir, authorityName), now)
	if err != nil {
		return CertFiles{}, err
	}
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: machine}, NotBefore: now.Add(-backdating), NotAfter: now.Add(serverLifetime),
		KeyUsage: x509.KeyUsageDigitalSignature, ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth},
	}
	for _, host := range hosts {
		if ip := net.ParseIP(host); ip != nil {
			template.IPAddresses = append(template.IPAddresses, ip)
		} else if host == "" || strings.ContainsAny(host, ":/ ") {
			return CertFiles{}, fmt.Errorf("%q is not a DNS name or an IP address", host)
		} else {
			template.DNSNames = append(template.DNSNames, host)
		}
	}
	base := filepath.Join(dir, strings.ToLower(machine))
	files := CertFiles{CA: filepath.Join(dir, authorityName+".pem"), Cert: base + ".pem", Key: base + ".key"}
	return files, writePair(base, template, &authority)
}

func ensureAuthority(base string, now time.Time) (tls.Certificate, error) {
	if _, err := os.Stat(base + ".pem"); errors.Is(err, fs.ErrNotExist) {
		template := &x509.Certificate{
			Subject: pkix.Name{CommonName: "ntauth CA " + rand.Text()[:8]}, NotBefore: now.Add(-backdating), NotAfter: now.Add(authorityLifetime),
			KeyUsage: x509.KeyUsageCertSign, IsCA: true, BasicConstraintsValid: true, MaxPathLenZero: true,
		}
		if err := writePair(base, template, nil); err != nil {
			return tls.Certificate{}, err
		}
	}
	return tls.LoadX509KeyPair(base+".pem", base+".key")
}

// writePair makes a key and its certificate, which signs itself if authority is nil.
func writePair(base string, template *x509.Certificate, authority *tls.Certificate) error {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return err
	}
	if authority == nil {
		authority = &tls.Certificate{Leaf: template, PrivateKey: key}
	}
	cert, err := x509.CreateCertificate(rand.Reader, template, authority.Leaf, key.Public(), authority.PrivateKey)
	if err != nil {
		return err
	}
	encodedKey, err := x509.MarshalPKCS8PrivateKey(key)
	if err != nil {
		return err
	}
	err = private.CreateWith(base+".key", pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: encodedKey}))
	if err == nil {
		err = private.CreateWith(base+".pem", pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: cert}))
	}
	if errors.Is(err, fs.ErrExist) {
		return fmt.Errorf("%[1]s.key or %[1]s.pem is already there: remove both to make new ones", base)
	}
	return err
}
