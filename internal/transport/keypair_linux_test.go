package transport

import (
	"crypto/x509"
	"os"
	"path/filepath"
	"syscall"
	"testing"
)

func TestAKeyFromAPipeIsReadOnce(t *testing.T) {
	w := watch(t)
	pipe, key := filepath.Join(t.TempDir(), "key"), must(os.ReadFile(w.keyFile))
	ok(t, syscall.Mkfifo(pipe, 0o600))
	go func() { _ = os.WriteFile(pipe, key, 0o600) }() // a failure shows in what is read
	w.KeyPair = must(LoadKeyPair(w.certFile, pipe, x509.ExtKeyUsageServerAuth, w.logger, issued))
	w.logs(issued, "")
}
