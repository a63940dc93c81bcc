// Command negotiate is a web service that logs its callers on with Kerberos, through HTTP's
// Negotiate scheme. For each request it asks ntauth whether the caller may read the page.
// It does no cryptography itself, because the LSA of its machine holds the keys.
// docs/tasks/kerberos.md shows how to run it.
package main

import (
	"context"
	"encoding/base64"
	"errors"
	"flag"
	"fmt"
	"log"
	"net"
	"net/http"
	"os"
	"path"
	"strings"
	"time"

	"example.com/ntauth/client"
	pb "example.com/ntauth/proto/ntauth/v1"
	"example.com/ntauth/security"
)

// These match lab.yaml in this folder.
const (
	serviceAccount = `CORP\websvc`
	serviceName    = "HTTP/app.corp.example"
	siteRoot       = "/site" // the container whose objects stand for the pages
)

func main() {
	machineAddress := flag.String("machine", "", "the host:port of the ntauth machine that this service runs on")
	listenAddress := flag.String("listen", "127.0.0.1:8080", "the host:port on which to serve HTTP")
	flag.Parse()

	service, err := logOnService(*machineAddress, os.Getenv("WEBSVC_PASSWORD"))
	if err != nil {
		log.Fatal(err)
	}

	listener, err := net.Listen("tcp", *listenAddress)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("Serving on", listener.Addr())

	server := &http.Server{
		Handler:           site{service: service},
		ReadHeaderTimeout: 10 * time.Second,
		ConnContext: func(ctx context.Context, _ net.Conn) context.Context {
			return context.WithValue(ctx, negotiationKey{}, &negotiation{})
		},
	}
	err = server.Serve(listener)
	log.Fatal(err)
}

// logOnService connects to a machine and logs the service's own account on there.
// The token lasts 10 hours, so a service that runs for longer must call RenewToken.
func logOnService(machineAddress, password string) (*client.Session, error) {
	machine, err := client.Dial(machineAddress)
	if err != nil {
		return nil, err
	}

	reply, err := machine.LSA.Logon(context.Background(), &pb.LogonRequest{
		User:     serviceAccount,
		Password: password,
		Type:     pb.LogonType_LOGON_TYPE_SERVICE,
	})
	// Session passes an error on, and otherwise makes a session from the token in the reply.
	return machine.Session(reply, err)
}

// A negotiation is what the site remembers about one connection. Most callers need only one request to log on, but one
// that does not begin with a Kerberos ticket needs up to three.
type negotiation struct {
	continuation []byte
}

// negotiationKey is the key of the negotiation in the context of a request.
type negotiationKey struct{}

// A site answers each HTTP request by saying whether its caller may read the page.
type site struct {
	service *client.Session // the logon of the service's own account
}

func (s site) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	ctx := r.Context()
	caller, err := s.logOnCaller(w, r)
	if err != nil {
		if w.Header().Get("WWW-Authenticate") == "" {
			w.Header().Set("WWW-Authenticate", "Negotiate")
		}
		http.Error(w, err.Error(), http.StatusUnauthorized)
		return
	}
	defer func() {
		// Log off even if the request was cancelled. If that fails, the logon still expires by itself.
		_ = caller.Logoff(context.WithoutCancel(ctx))
	}()

	page := siteRoot + path.Clean("/"+r.URL.Path)
	callerName := caller.Token.GetInfo().GetUser().GetName()
	allowed, err := s.mayRead(ctx, caller, page)
	switch {
	case errors.Is(err, security.StatusObjectNameNotFound):
		http.NotFound(w, r)
	case err != nil:
		http.Error(w, err.Error(), http.StatusInternalServerError)
	case !allowed:
		http.Error(w, fmt.Sprintf("%s may not read %q", callerName, page), http.StatusForbidden)
	default:
		w.Header().Set("Content-Type", "text/plain; charset=utf-8")
		_, _ = fmt.Fprintf(w, "%s may read %q\n", callerName, page)
	}
}

// logOnCaller passes the Kerberos message in the request's Authorization header to LSA.
// If LSA has a reply for the caller, it puts that in a header of the response.
func (s site) logOnCaller(w http.ResponseWriter, r *http.Request) (*client.Session, error) {
	encoded, isNegotiate := strings.CutPrefix(r.Header.Get("Authorization"), "Negotiate ")
	message, err := base64.StdEncoding.DecodeString(encoded)
	if !isNegotiate || err != nil {
		return nil, errors.New("this site requires you to log on with Kerberos")
	}

	machine := s.service.Machine
	asService := s.service.Context(r.Context())
	state := r.Context().Value(negotiationKey{}).(*negotiation)
	accepted, err := machine.LSA.AcceptContext(asService, &pb.AcceptContextRequest{
		Context:       message,
		Service:       serviceName,
		AllowContinue: true,
		Continuation:  state.continuation,
	})
	if reply := accepted.GetReply(); len(reply) > 0 {
		w.Header().Set("WWW-Authenticate", "Negotiate "+base64.StdEncoding.EncodeToString(reply))
	}

	state.continuation = accepted.GetContinuation()
	if len(state.continuation) > 0 {
		return nil, errors.New("the negotiation is not finished: answer the token in WWW-Authenticate")
	}
	return machine.Session(accepted, err)
}

// mayRead asks for read access to a page while impersonating the caller.
// The request therefore has the caller's rights, and none of the service's.
func (s site) mayRead(ctx context.Context, caller *client.Session, page string) (bool, error) {
	asCaller := s.service.ContextFor(ctx, caller)
	reply, err := s.service.Machine.LSA.RequestAccess(asCaller, &pb.RequestAccessRequest{
		Path: page,
		Want: &pb.Rights{Names: []string{"read"}},
	})
	if err != nil {
		return false, err
	}
	return reply.GetDecision().GetAllowed(), nil
}
