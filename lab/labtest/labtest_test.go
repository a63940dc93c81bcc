package labtest_test

import (
	"os"
	"testing"

	"go.uber.org/goleak"

	"example.com/ntauth/lab/labtest"
	pb "example.com/ntauth/proto/ntauth/v1"
)

func TestParallelTestsGetTheirOwnLabsAndLeaveNothing(t *testing.T) {
	defer goleak.VerifyNone(t)
	dirs := make([]string, 4)
	t.Run("labs", func(t *testing.T) {
		for i := range dirs {
			t.Run("", func(t *testing.T) {
				t.Parallel()
				domain := labtest.Start(t, "")
				dirs[i] = domain.Dir()
				admin, err := domain.Machine("DC1").Logon(t.Context(), "admin", "Keys-To-All-3")
				if err == nil { // in a shared lab, all but one would find the name taken
					_, err = admin.Machine.SAM.CreateGroup(admin.Context(t.Context()), &pb.CreateGroupRequest{Name: "Mine"})
				}
				if err != nil {
					t.Fatal(err)
				}
			})
		}
		t.Run("file", func(t *testing.T) {
			if domain := labtest.Load(t, "../../examples/roles.yaml").Domain(); domain != "bank.example" {
				t.Error(domain)
			}
		})
	})
	for _, dir := range dirs {
		if _, err := os.Stat(dir); dir == "" || err == nil {
			t.Errorf("%q is left", dir)
		}
	}
}
