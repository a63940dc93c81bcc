package test

import (
	"errors"
	"flag"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"strconv"
	"testing"
	"time"

	bolt "go.etcd.io/bbolt"
	"google.golang.org/protobuf/types/known/durationpb"

	pb "example.com/ntauth/proto/ntauth/v1"
)

var soakRounds = flag.Int("soak", 12, "the rounds in each half of the soak test")

const soakLab = `domain: corp.example
labels: [public, secret]
roles: {Teller: {rules: {allow: read, objects: 'FS1:/till'}}}
users: {clerk: {password: PW, clearance: secret, roles: Teller}}
machines: {WS1: {}, FS1: {objects: {/till: {label: secret, require_role: true, sddl: 'D:(A;;FR;;;WD)'}}}}`

// soak has clients who never log off. A round is three days, so logons and their records keep ending.
func (w *world) soak() {
	for range *soakRounds {
		w.Advance(3 * 24 * time.Hour)
		clerk := w.logon("WS1", "clerk")
		must(clerk.Machine.Role.ActivateRoles(clerk.Context(w.ctx), &pb.ActivateRolesRequest{Roles: []string{"Teller"}, Duration: durationpb.New(time.Hour)}))
		for i := range 10 {
			remote := w.connect(clerk, "FS1")
			if equal(w.t, "reading", w.allowed(remote, "/till", "read"), true); i%2 == 0 {
				ok(w.t, remote.Logoff(w.ctx))
				must(clerk.Machine.LSA.PurgeTickets(clerk.Context(w.ctx), &pb.PurgeTicketsRequest{}))
			}
		}
		equal(w.t, "the cached tickets", len(must(clerk.Machine.LSA.ListTickets(clerk.Context(w.ctx), &pb.ListTicketsRequest{})).GetTickets()), 2)
	}
}

// census counts what could pile up. A session holds its tickets, so those go with it.
func (w *world) census() map[string]int {
	counts := map[string]int{"goroutines": runtime.NumGoroutine()}
	for _, gauge := range regexp.MustCompile(`(?m)^(ntauth_(?:logon_sessions|connections)\S+) (\d+)$`).FindAllStringSubmatch(scrape(w.t, w.Lab), -1) {
		counts[gauge[1]] = must(strconv.Atoi(gauge[2]))
	}
	for _, name := range w.Machines() {
		copied := filepath.Join(w.t.TempDir(), "copy.db") // nothing is writing now
		ok(w.t, os.WriteFile(copied, must(os.ReadFile(w.filesOf(name).Database())), 0o600))
		db := must(bolt.Open(copied, 0o600, nil))
		ok(w.t, errors.Join(db.View(func(tx *bolt.Tx) error {
			return tx.ForEach(func(table []byte, bucket *bolt.Bucket) error {
				counts[name+" "+string(table)] = bucket.Stats().KeyN
				return nil
			})
		}), db.Close()))
		delete(counts, name+" audit.events") // which has a limit of its own
	}
	return counts
}

// It is not parallel, since it counts goroutines.
func TestNothingPilesUp(t *testing.T) {
	w := withMetrics(t, soakLab)
	w.soak()
	before := w.census()
	w.soak()
	after := w.census()
	for what, count := range after {
		if slack := map[bool]int{true: 8}[what == "goroutines"]; count > before[what]+slack {
			t.Errorf("%s has grown from %d to %d", what, before[what], count)
		}
	}
	for _, what := range []string{"DC1 kdc.spent", "FS1 kdc.spent", "DC1 labels.levels", `ntauth_logon_sessions{machine="FS1"}`} {
		if t.Logf("%s: %d", what, after[what]); after[what] == 0 {
			t.Errorf("%s was not counted", what)
		}
	}
}
