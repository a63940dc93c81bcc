package security_test

import (
	"errors"
	"fmt"
	"testing"

	"example.com/ntauth/security"
)

func TestStatusAndMessageOf(t *testing.T) {
	refusal := security.StatusAccessDenied.Errorf("no %s", "entry")
	for _, test := range []struct {
		err     error
		status  security.Status
		message string
	}{
		{refusal, security.StatusAccessDenied, "no entry"},
		{fmt.Errorf("opening: %w", refusal), security.StatusAccessDenied, "no entry"},
		{security.StatusNoToken, security.StatusNoToken, "NO_TOKEN"},
		{errors.New("disk"), security.StatusInternalError, "disk"},
	} {
		if status, message := security.StatusOf(test.err), security.MessageOf(test.err); status != test.status || message != test.message {
			t.Errorf("%v: got %s and %q", test.err, status, message)
		}
	}
	if security.StatusOf(nil) != security.StatusSuccess {
		t.Error("nil is not a success")
	}
	if !errors.Is(refusal, security.StatusAccessDenied) || errors.Is(refusal, security.StatusNoToken) || refusal.Error() != "ACCESS_DENIED: no entry" {
		t.Errorf("%v does not carry its status alone", refusal)
	}
}
