// Package trace records the calls that pass between a lab's services, for its
// report. Outside a recorded step, every function here does nothing.
package trace

import (
	"context"
	"crypto/rand"
	"slices"
	"strings"
	"sync"

	"google.golang.org/grpc/metadata"

	"example.com/ntauth/security"
)

// parentKey carries a caller's id to another machine of the same process.
const parentKey = "ntauth-trace"

// A Call is one call to a service of a machine, with the calls that it made in turn.
type Call struct {
	Machine, Service, Method string
	Status                   security.Status
	Message                  string
	// Notes hold what the call made or decided, and never a secret.
	Notes []Note
	Calls []*Call

	recorder *Recorder
	id       string
}

// A Note is a value that a later one with the same key replaces.
type Note struct {
	Key   string
	Value any
}

// A Recorder records the steps of one lab.
type Recorder struct {
	// Names is filled in by the lab, so that showing a SID takes no call.
	Names map[security.SID]string

	mu   sync.Mutex
	open map[string]*Call
	step *Call
}

type (
	recorderKey struct{}
	callKey     struct{}
)

// WithRecorder returns a context with which a lab starts recording.
func WithRecorder(ctx context.Context) (context.Context, *Recorder) {
	r := &Recorder{open: map[string]*Call{}}
	return context.WithValue(ctx, recorderKey{}, r), r
}

// RecorderOf returns the recorder of WithRecorder, or nil.
func RecorderOf(ctx context.Context) *Recorder {
	r, _ := ctx.Value(recorderKey{}).(*Recorder)
	return r
}

// Current returns the call that ctx belongs to, or nil.
func Current(ctx context.Context) *Call {
	c, _ := ctx.Value(callKey{}).(*Call)
	return c
}

func (r *Recorder) begin(ctx context.Context, parent, c *Call) (context.Context, *Call) {
	r.mu.Lock()
	defer r.mu.Unlock()
	c.recorder, c.id = r, rand.Text()
	if r.open[c.id] = c; parent == nil {
		r.step = c
	} else {
		parent.Calls = append(parent.Calls, c)
	}
	return context.WithValue(ctx, callKey{}, c), c
}

// BeginStep starts the call that stands for a step's client.
func (r *Recorder) BeginStep(ctx context.Context) (context.Context, *Call) {
	if r == nil {
		return ctx, nil
	}
	return r.begin(ctx, nil, &Call{})
}

// LastStep returns the calls of the step that ended last.
func (r *Recorder) LastStep() []*Call {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.step.Calls
}

// Outgoing marks a gRPC call as made by the current one.
func Outgoing(ctx context.Context) context.Context {
	if c := Current(ctx); c != nil {
		return metadata.AppendToOutgoingContext(ctx, parentKey, c.id)
	}
	return ctx
}

// Incoming starts a gRPC call that Outgoing has marked.
func (r *Recorder) Incoming(ctx context.Context, machine, fullMethod string) (context.Context, *Call) {
	if r == nil {
		return ctx, nil
	}
	r.mu.Lock()
	parent := r.open[strings.Join(metadata.ValueFromIncomingContext(ctx, parentKey), "")]
	r.mu.Unlock()
	if parent == nil {
		return ctx, nil
	}
	service, method, _ := strings.Cut(strings.TrimPrefix(fullMethod, "/ntauth.v1."), "Service/")
	if slices.Contains([]string{"Lsa", "Sam", "Kdc", "Srm"}, service) {
		service = strings.ToUpper(service)
	}
	return r.begin(ctx, parent, &Call{Machine: machine, Service: service, Method: method})
}

// Begin starts a call to another service of the same machine.
func Begin(ctx context.Context, service, method string) (context.Context, *Call) {
	parent := Current(ctx)
	if parent == nil || parent.Service == service {
		return ctx, nil
	}
	return parent.recorder.begin(ctx, parent, &Call{Machine: parent.Machine, Service: service, Method: method})
}

// Leaf is Begin for a call that makes no others.
func Leaf(ctx context.Context, service, method string) *Call {
	_, c := Begin(ctx, service, method)
	return c
}

// End takes the address of a named result, so that it can be deferred.
func (c *Call) End(err *error) {
	if c == nil {
		return
	}
	c.recorder.mu.Lock()
	defer c.recorder.mu.Unlock()
	delete(c.recorder.open, c.id)
	if c.Status = security.StatusOf(*err); *err != nil {
		c.Message = security.MessageOf(*err)
	}
}

// Note adds to what the call made or decided.
func (c *Call) Note(key string, value any) {
	if c == nil {
		return
	}
	c.recorder.mu.Lock()
	defer c.recorder.mu.Unlock()
	c.Notes = append(slices.DeleteFunc(c.Notes, func(n Note) bool { return n.Key == key }), Note{key, value})
}
