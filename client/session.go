package client

import (
	"context"

	"google.golang.org/grpc/metadata"

	"example.com/ntauth/internal/transport"
	pb "example.com/ntauth/proto/ntauth/v1"
)

// A Session is a token with the machine on which it is good.
type Session struct {
	Machine *Machine
	Token   *pb.Token
}

// Context returns a context whose calls carry the session's token.
func (s *Session) Context(ctx context.Context) context.Context {
	return transport.WithBearer(ctx, s.Token.GetJwt())
}

// ContextFor returns a context whose calls s makes for a client, as Impersonate would allow.
func (s *Session) ContextFor(ctx context.Context, client *Session) context.Context {
	return metadata.AppendToOutgoingContext(s.Context(ctx), transport.ImpersonateKey, client.Token.GetJwt())
}

// Access asks for rights, such as "read" or "write_dac", to the object at path.
func (s *Session) Access(ctx context.Context, path string, rights ...string) (*pb.Decision, error) {
	return s.request(ctx, &pb.RequestAccessRequest{Path: path, Want: &pb.Rights{Names: rights}})
}

// Explain says what Access would decide and why, without making the access. It
// takes READ_CONTROL on the object, or an administrator.
func (s *Session) Explain(ctx context.Context, path string, rights ...string) (*pb.Decision, error) {
	return s.request(ctx, &pb.RequestAccessRequest{Path: path, Want: &pb.Rights{Names: rights}, Explain: true, DryRun: true})
}

func (s *Session) request(ctx context.Context, request *pb.RequestAccessRequest) (*pb.Decision, error) {
	reply, err := s.Machine.LSA.RequestAccess(s.Context(ctx), request)
	return reply.GetDecision(), err
}

// Connect logs on to another machine over the network, at the impersonation
// level, and checks that it really is the machine of that name.
func (s *Session) Connect(ctx context.Context, server *Machine, name string) (*Session, error) {
	return s.ConnectAt(ctx, server, name, pb.ImpersonationLevel_IMPERSONATION_LEVEL_IMPERSONATION)
}

// ConnectAt is Connect with another ceiling on what the server may do as the user.
func (s *Session) ConnectAt(ctx context.Context, server *Machine, name string, level pb.ImpersonationLevel) (*Session, error) {
	return s.handshake(ctx, ctx, server, name, level)
}

// ConnectTo is ConnectAt for a service that runs under the account of server.
// It plays both ends, as a test does. A real service gets the context's bytes
// from its client, and calls LSA.AcceptContext itself.
func (s *Session) ConnectTo(ctx context.Context, server *Session, service string, level pb.ImpersonationLevel) (*Session, error) {
	return s.handshake(ctx, server.Context(ctx), server.Machine, service, level)
}

func (s *Session) handshake(ctx, serverCtx context.Context, server *Machine, target string, level pb.ImpersonationLevel) (*Session, error) {
	offer, err := s.Machine.LSA.InitializeContext(s.Context(ctx), &pb.InitializeContextRequest{Target: target, Level: level})
	if err != nil {
		return nil, err
	}
	accepted, err := server.LSA.AcceptContext(serverCtx, &pb.AcceptContextRequest{Context: offer.GetContext(), Service: offer.GetService()})
	if err == nil && offer.GetLevel() != pb.ImpersonationLevel_IMPERSONATION_LEVEL_ANONYMOUS {
		_, err = s.Machine.LSA.CompleteContext(s.Context(ctx), &pb.CompleteContextRequest{Context: offer.GetContext(), Reply: accepted.GetReply()})
	}
	return server.Session(accepted, err)
}

// Impersonate returns the session with which s acts for a client on the same
// machine. Its level falls to identification if s may not go further.
func (s *Session) Impersonate(ctx context.Context, client *Session) (*Session, error) {
	return s.Machine.Session(s.Machine.LSA.Impersonate(s.Context(ctx), &pb.ImpersonateRequest{ClientJwt: client.Token.GetJwt()}))
}

// Logoff ends the logon, and with it every copy of the token.
func (s *Session) Logoff(ctx context.Context) error {
	_, err := s.Machine.LSA.Logoff(s.Context(ctx), &pb.LogoffRequest{})
	return err
}
