package transport

import (
	"bytes"
	"crypto/x509"
	"os"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/hashicorp/go-hclog"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func ok(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

const day = 24 * time.Hour

var issued = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

// A watched pair has its log at hand.
type watched struct {
	*KeyPair
	t       *testing.T
	request CertRequest
	log     *bytes.Buffer
}

func watch(t *testing.T) watched {
	request := CertRequest{Dir: t.TempDir(), Machine: "DC1", Hosts: []string{"dc1"}}
	w := watched{t: t, request: request, log: &bytes.Buffer{}}
	files := must(IssueCertificate(w.request, issued))
	logger := hclog.New(&hclog.LoggerOptions{Output: w.log})
	w.KeyPair = must(LoadKeyPair(files.Cert, files.Key, x509.ExtKeyUsageServerAuth, logger, issued))
	return w
}

// logs refreshes the pair, and requires one line with some text, or none.
func (w watched) logs(now time.Time, want string) {
	w.t.Helper()
	w.Refresh(now)
	got := w.log.String()
	w.log.Reset()
	if !strings.Contains(got, want) || strings.Count(got, "\n") != min(len(want), 1) {
		w.t.Errorf("at %s it logs %q, want %q", now, got, want)
	}
}

func (w watched) renew(now time.Time) {
	_, _, err := RenewCertificate(w.request, now)
	ok(w.t, err)
}

func TestTheEndOfACertificateIsLoggedAheadAndDaily(t *testing.T) {
	w := watch(t)
	end := issued.Add(serverLifetime)
	w.logs(issued.Add(-day), "[ERROR] the certificate is not valid yet")
	w.logs(end.Add(-31*day), "")
	w.logs(end.Add(-29*day), "[WARN]  the certificate expires soon")
	w.logs(end.Add(-29*day+time.Hour), "")
	w.logs(end.Add(-time.Hour), end.Format(time.RFC3339))
	w.logs(end.Add(time.Second), "[ERROR] the certificate has expired")
	w.renew(end)
	w.logs(end.Add(time.Minute), "using a renewed certificate")
	w.logs(end.Add(2*day), "")
	if want := end.Add(serverLifetime); !w.Expiry().Equal(want) {
		t.Errorf("it expires at %s, want %s", w.Expiry(), want)
	}
}

func TestABadRenewalLeavesTheOldCertificateInUse(t *testing.T) {
	w := watch(t)
	old := w.Certificate()
	w.renew(issued.Add(2 * day))
	w.logs(issued, "the new one is not valid now")
	renewed := must(os.ReadFile(w.certFile))
	ok(t, os.WriteFile(w.certFile, renewed[:100], 0o600))
	w.logs(issued, "keeping the old certificate")
	w.logs(issued, "")
	ok(t, os.WriteFile(w.certFile, must(os.ReadFile(watch(t).certFile)), 0o600))
	w.logs(issued, "does not match")
	ok(t, os.Remove(w.certFile))
	w.logs(issued, "keeping the old certificate")
	if w.Certificate() != old {
		t.Error("the certificate has changed")
	}
	ok(t, os.WriteFile(w.certFile, renewed, 0o600))
	w.logs(issued.Add(2*day), "using a renewed certificate")
}

func TestAKeyThatEverybodyCanReadIsWarnedOf(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("files have no mode there")
	}
	w := watch(t)
	ok(t, os.Chmod(w.keyFile, 0o440))
	w.logs(issued, "")
	ok(t, os.Chmod(w.keyFile, 0o444))
	w.logs(issued, "open to other users")
}

func TestNoCertificateOutlivesItsAuthority(t *testing.T) {
	w := watch(t)
	end := issued.Add(authorityLifetime)
	w.renew(end.Add(-day))
	if !w.Refresh(end.Add(-day)) || !w.Expiry().Equal(end) {
		t.Errorf("it expires at %s, want %s", w.Expiry(), end)
	}
	_, _, err := RenewCertificate(w.request, end.Add(day))
	if err == nil || !strings.Contains(err.Error(), "has expired") {
		t.Errorf("got %v", err)
	}
}

func TestARenewedCertificateKeepsItsMode(t *testing.T) {
	w := watch(t)
	ok(t, os.Chmod(w.certFile, 0o644))
	w.renew(issued.Add(day))
	if mode := must(os.Stat(w.certFile)).Mode().Perm(); mode != 0o644 {
		t.Errorf("the certificate has the mode %s", mode)
	}
}
