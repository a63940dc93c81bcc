package test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	"example.com/ntauth/client"
	pb "example.com/ntauth/proto/ntauth/v1"
)

// This file checks the label model's theorem against the running daemon. It walks
// every state of a small world that any sequence of operations reaches, and keeps
// its own account of what each subject may have learnt.
//
// What an operation does is never assumed. It is run over gRPC, once for each state
// of the objects and level of its subject. It has read an object if its reply
// holds something of it, and written one if the reply grants that or the object has changed.
// A descriptor is something of its object, and so is a decision for another token. The
// spelling of a name is something of its container. flow_descriptor_test.go follows the
// entries that inheritance copies from one descriptor to another.

const smallWorld = `
domain: corp.example
labels: [l0, l1, l2]
users:
  clerk: {password: PW, clearance: l1}
  analyst: {password: PW, clearance: l2}
  boss: {password: PW}
groups:
  Domain Admins: {members: [boss]}
`

// The objects. The item is in the box, and comes and goes.
const (
	note = iota
	box
	item
	absent = -1 // as a label
)

// storedItem is the item's path as it was made. Requests spell it as flowPaths does.
const storedItem = "/box/iTeM"

var (
	flowPaths    = [...]string{"/note", "/box/", "/box/item"}
	flowMachines = [...]string{"WS1", "FS1", "FS1"}
	flowSubjects = [...]struct {
		name       string
		clearance  int
		privileged bool
	}{{"clerk", 1, false}, {"analyst", 2, true}}
)

type labelling [3]int

// An outcome is what an operation did.
type outcome struct {
	labels        labelling
	level         int
	read, written [3]bool
}

// A flowAnswer says whether a reply read or wrote the operation's object, and has all its text.
type flowAnswer struct {
	reads, writes bool
	text          string
}

type operation struct {
	name   string
	object int
	run    func(d desk, path string) flowAnswer
}

func asking(right string, dryRun bool) func(desk, string) flowAnswer {
	return func(d desk, path string) flowAnswer {
		request := &pb.RequestAccessRequest{Path: path, Want: rights(right), DryRun: dryRun, Explain: true}
		decision, err := d.request(d.Session, request)
		granted := decision.GetGranted().GetMask()
		return flowAnswer{
			reads:  (granted&0xa9 != 0 && !dryRun) || len(decision.GetExplanation().GetEntries()) > 0,
			writes: granted&0xd0156 != 0 && !dryRun,
			text:   fmt.Sprint(decision, err),
		}
	}
}

func showing(s *pb.ObjectSecurity, err error) flowAnswer {
	return flowAnswer{reads: s.GetSecurityDescriptor() != nil, text: fmt.Sprint(s.GetObject(), err)}
}

// readingOnSuccess is for a call that reads its object whenever it succeeds.
func readingOnSuccess(reply any, err error) flowAnswer {
	return flowAnswer{reads: err == nil, text: fmt.Sprint(reply, err)}
}

// operations takes another subject on the item's machine, to ask about.
func operations(other desk) []operation {
	edits := 0
	all := []operation{
		{"read", note, asking("read", false)}, {"write", note, asking("write", false)},
		{"maximum", item, asking("maximum", false)}, {"explain", item, asking("read", true)},
		{"decide for another on", item, func(d desk, path string) flowAnswer {
			return readingOnSuccess(d.decideFor(other, path, false))
		}},
		{"fetch", item, func(d desk, path string) flowAnswer { return showing(d.get(path)) }},
		{"create", item, func(d desk, path string) flowAnswer { return showing(d.create(path, "")) }},
		{"delete", item, func(d desk, path string) flowAnswer {
			err := d.remove(path)
			return flowAnswer{writes: err == nil, text: fmt.Sprint(err)}
		}},
		{"survey", note, func(d desk, path string) flowAnswer {
			request := &pb.ListAccountsWithAccessRequest{Path: path, PageSize: 1}
			return readingOnSuccess(d.Machine.LSA.ListAccountsWithAccess(d.Context(d.ctx), request))
		}},
		{"list", box, func(d desk, path string) flowAnswer { return readingOnSuccess(d.list(path)) }},
		{"edit", box, func(d desk, path string) flowAnswer {
			edits++
			return showing(d.set(path, fmt.Sprintf("D:P(A;OICI;FA;;;WD)(A;OI;FR;;;S-1-5-80-%d)", edits)))
		}},
	}
	for object := range flowPaths {
		for label := range 3 {
			all = append(all, operation{fmt.Sprint("relabel to l", label), object, func(d desk, path string) flowAnswer {
				return showing(d.relabel(path, fmt.Sprint("l", label)))
			}})
		}
	}
	return all
}

// A flowWorld runs operations from any state that is asked of it.
type flowWorld struct {
	*world
	system   map[string]desk
	labels   labelling
	versions [3]uint64
	// respelled says that an operation has made the item, which so lacks the spelling of storedItem.
	respelled bool
	// idle holds, by subject and level, logons with a session on each machine.
	idle map[[2]int][]map[string]desk
}

// newFlowWorld joins two machines that reach the controller at an address.
func newFlowWorld(w *world, controller string) *flowWorld {
	f := &flowWorld{world: w, system: map[string]desk{}, idle: map[[2]int][]map[string]desk{}}
	for name, path := range map[string]string{"WS1": flowPaths[note], "FS1": flowPaths[box]} {
		m := newLonerNamed(w.t, name, controller)
		ok(w.t, m.join("boss", password, false))
		must(m.LSA.GrantRight(m.admin, &pb.GrantRightRequest{Right: "SeRelabelPrivilege", Account: "analyst"}))
		f.system[name] = f.withPrivilege(m.system)
		must(f.system[name].create(path, "D:P(A;OICI;FA;;;WD)"))
	}
	// So that a logon costs no hash of a password.
	w.update("DC1", "WS1$", &pb.AccountSettings{ProtocolTransition: true, DelegateTo: []string{"FS1"}}, "protocol_transition", "delegate_to")
	f.observe()
	return f
}

func (f *flowWorld) withPrivilege(s *client.Session) desk {
	return desk{f.world, must(f.adjust(s, &pb.AdjustTokenRequest{EnablePrivileges: []string{"SeRelabelPrivilege"}}))}
}

func (f *flowWorld) observe() {
	for object, path := range flowPaths {
		f.labels[object], f.versions[object] = absent, 0
		if s, err := f.system[flowMachines[object]].get(path); err == nil {
			f.labels[object], f.versions[object] = int(s.GetLabel().GetRank()/100), s.GetVersion()
		}
	}
}

func (f *flowWorld) arrange(labels labelling) {
	if f.respelled {
		ok(f.t, f.system["FS1"].remove(flowPaths[item]))
		f.respelled = false
		f.observe()
	}
	if f.labels == labels {
		return
	}
	for object, label := range labels {
		system, path := f.system[flowMachines[object]], flowPaths[object]
		if label == absent && f.labels[object] != absent {
			ok(f.t, system.remove(path))
		} else if label != f.labels[object] {
			if f.labels[object] == absent {
				system.make(storedItem)
			}
			must(system.relabel(path, fmt.Sprint("l", label)))
		}
	}
	f.observe()
}

// logonAt returns a logon at a level, which it gets there by reading the note.
func (f *flowWorld) logonAt(subject, level int) map[string]desk {
	if idle := f.idle[[2]int{subject, level}]; len(idle) > 0 {
		f.idle[[2]int{subject, level}] = idle[1:]
		return idle[0]
	}
	ws, ctx := f.as(f.system["WS1"].Session)
	first := must(ws.Session(ws.LSA.LogonForUser(ctx, &pb.LogonForUserRequest{User: flowSubjects[subject].name})))
	logon := map[string]desk{"WS1": {f.world, first}, "FS1": {f.world, must(first.Connect(f.ctx, f.system["FS1"].Machine, "FS1"))}}
	for machine, d := range logon {
		if flowSubjects[subject].privileged {
			logon[machine] = f.withPrivilege(d.Session)
		}
	}
	if level > 0 {
		f.arrange(labelling{level, f.labels[box], f.labels[item]})
		f.allowed(first, flowPaths[note], "read")
	}
	return logon
}

func (f *flowWorld) run(labels labelling, subject, level int, op operation) (o outcome) {
	logon := f.logonAt(subject, level)
	f.arrange(labels)
	before := f.versions
	got := op.run(logon[flowMachines[op.object]], flowPaths[op.object])
	o.read[op.object], o.written[op.object] = got.reads, got.writes
	o.read[box] = o.read[box] || strings.Contains(got.text, storedItem)
	f.observe()
	f.respelled = labels[item] == absent && f.labels[item] != absent
	for object := range flowPaths {
		o.written[object] = o.written[object] || f.versions[object] != before[object]
	}
	o.written[box] = o.written[box] || (labels[item] == absent) != (f.labels[item] == absent)
	ws, ctx := f.as(logon["WS1"].Session)
	o.labels, o.level = f.labels, int(must(ws.Label.GetLevel(ctx, &pb.GetLevelRequest{})).GetLevel().GetRank()/100)
	f.idle[[2]int{subject, o.level}] = append(f.idle[[2]int{subject, o.level}], logon)
	return o
}

// A flowState has what the daemon keeps, and the highest label that each subject
// may have learnt from. An object is taken to hold all that its label allows.
type flowState struct {
	labels        labelling
	levels, knows [2]int
}

// step returns the next state, and any leak on the way there.
func (s flowState) step(subject int, o outcome) (next flowState, leak string) {
	next, who := s, flowSubjects[subject]
	next.labels, next.levels[subject] = o.labels, o.level
	for object, was := range s.labels {
		is := o.labels[object]
		if was == absent {
			was = is
		}
		lowered := is != absent && is < was
		switch {
		case lowered && (!who.privileged || who.clearance < was):
			leak = "a lowering without privilege or clearance"
		case o.written[object] && !lowered && s.knows[subject] > was:
			leak = "writing down"
		}
		if o.read[object] {
			next.knows[subject] = max(next.knows[subject], was)
		}
	}
	if next.knows[subject] > who.clearance {
		leak = "reading up"
	}
	return next, leak
}

// explore searches breadth first, and returns the shortest leak with the steps to it.
func (f *flowWorld) explore() (leak []string, states, lowerings int) {
	type question struct {
		labels             labelling
		subject, level, op int
	}
	ops, answers := operations(f.system["FS1"]), map[question]outcome{}
	queue := []flowState{{labels: f.labels}}
	paths := map[flowState][]string{queue[0]: nil}
	for ; len(queue) > 0; queue = queue[1:] {
		state := queue[0]
		for i := range len(ops) * len(flowSubjects) {
			q := question{state.labels, i / len(ops), state.levels[i/len(ops)], i % len(ops)}
			op := ops[q.op]
			if _, known := answers[q]; !known {
				answers[q] = f.run(q.labels, q.subject, q.level, op)
			}
			next, leak := state.step(q.subject, answers[q])
			path := slices.Concat(paths[state], []string{fmt.Sprintf("%s: %s %s", flowSubjects[q.subject].name, op.name, flowPaths[op.object])})
			if leak != "" {
				return append(path, leak), len(paths), lowerings
			}
			if next.labels[note] < state.labels[note] {
				lowerings++
			}
			if _, seen := paths[next]; !seen {
				paths[next], queue = path, append(queue, next)
			}
		}
	}
	return nil, len(paths), lowerings
}

func TestNoSequenceOfOperationsLetsInformationFlowDown(t *testing.T) {
	w := start(t, smallWorld)
	leak, states, lowerings := newFlowWorld(w, w.Address("DC1")).explore()
	t.Logf("%d states", states)
	if leak != nil {
		t.Fatal(strings.Join(leak, "\n"))
	}
	// That is every labelling of the objects, with every pair of levels.
	if states < 36*6 || lowerings == 0 {
		t.Errorf("only %d states and %d lowerings were reached", states, lowerings)
	}
}

// The daemon has no switch for its rules, so these alter what the machines and the
// controller tell each other, or leave a rule nothing to refuse.
func TestTheSameSearchFindsTheLeakWhenARuleIsSwitchedOff(t *testing.T) {
	t.Parallel()
	finds := func(t *testing.T, w *world, want string, change func(proto.Message) error) {
		leak, _, _ := newFlowWorld(w, meddler(t, w.Machine("DC1"), change)).explore()
		t.Log(strings.Join(leak, "\n"))
		equal(t, "finding "+want, slices.Contains(leak, want), true)
	}
	t.Run("no writing down", func(t *testing.T) {
		finds(t, start(t, smallWorld), "writing down", func(message proto.Message) error {
			if reply, isReply := message.(*pb.RaiseLogonLevelResponse); isReply {
				reply.Before = nil
			}
			return nil
		})
	})
	t.Run("the rising level", func(t *testing.T) {
		finds(t, start(t, smallWorld), "writing down", func(message proto.Message) error {
			if request, isRequest := message.(*pb.RaiseLogonLevelRequest); isRequest {
				request.To = nil
			}
			return nil
		})
	})
	t.Run("no reading up, by giving everyone the top clearance", func(t *testing.T) {
		finds(t, start(t, strings.Replace(smallWorld, "clearance: l1", "clearance: l2", 1)), "reading up", func(proto.Message) error { return nil })
	})
}
