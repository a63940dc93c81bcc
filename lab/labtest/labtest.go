// Package labtest gives a Go test a domain of its own.
//
//	func TestReports(t *testing.T) {
//		t.Parallel()
//		domain := labtest.Load(t, "testdata/office.yaml")
//		clerk, err := domain.Machine("WS1").Logon(t.Context(), "clerk", "Ledger-2-Close")
//		…
//	}
//
// Labs share no port, file or clock, so such tests run in parallel. When the test
// ends, its lab's goroutines, sockets and files are gone.
package labtest

import (
	"testing"

	"example.com/ntauth/lab"
)

// Start starts the lab that yaml describes, or the built-in one if that is empty.
func Start(t testing.TB, yaml string) *lab.Lab {
	t.Helper()
	if yaml == "" {
		return start(t, lab.Builtin(), nil)
	}
	file, err := lab.Parse(t.Name(), []byte(yaml))
	return start(t, file, err)
}

// Load starts the lab in a file.
func Load(t testing.TB, path string) *lab.Lab {
	t.Helper()
	file, err := lab.Load(path)
	return start(t, file, err)
}

func start(t testing.TB, file *lab.File, err error) *lab.Lab {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
	l, err := lab.Start(t.Context(), file, lab.Options{Dir: t.TempDir()})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := l.Close(); err != nil {
			t.Error(err)
		}
	})
	return l
}
