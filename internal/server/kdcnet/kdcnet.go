// Package kdcnet carries a KDC's RFC 4120 messages over UDP and TCP, on one port (RFC 4120 7.2).
// The same port takes the requests to change a password (RFC 3244), which are framed in the same way.
// The package deals only with sockets, framing and limits. Package kdc decodes each request and makes the reply.
package kdcnet

import (
	"context"
	"net"
	"runtime/debug"
	"strings"
	"sync"

	"github.com/hashicorp/go-hclog"

	"example.com/ntauth/internal/kerberos/krb"
)

// A KDC answers the requests that a Server receives.
type KDC interface {
	// Answer returns the reply to one request, or nil to drop the request. If the reply would exceed the limit, which
	// is in bytes, Answer must instead return the Kerberos error that tells the client to use TCP.
	Answer(ctx context.Context, request []byte, limit int) ([]byte, error)
	// TooLong returns the reply to a request of more than MaxRequest bytes.
	TooLong() []byte
}

// A Server listens on one port. It keeps the port even while it has no KDC, as when a lab's controller is stopped.
type Server struct {
	tcp        net.Listener
	udp        *net.UDPConn
	currentKDC func() KDC
	logger     hclog.Logger

	// ctx is the context of every request. Close cancels it.
	ctx        context.Context
	cancel     context.CancelFunc
	goroutines sync.WaitGroup
}

// Serve listens at address and answers in the background. It drops requests while currentKDC returns nil.
func Serve(address string, currentKDC func() KDC, logger hclog.Logger) (*Server, error) {
	s := &Server{currentKDC: currentKDC, logger: logger}
	if err := s.listenWithRetries(address); err != nil {
		return nil, err
	}

	s.ctx, s.cancel = context.WithCancel(context.Background())
	s.goroutines.Go(s.serveUDP)
	s.goroutines.Go(s.serveTCP)
	return s, nil
}

// listenWithRetries tries again if the system is to pick the port, since a port that is free for TCP may be taken for
// UDP.
func (s *Server) listenWithRetries(address string) error {
	const maxRetries = 20
	anyPort := strings.HasSuffix(address, ":0")
	for retries := 0; ; retries++ {
		err := s.listen(address)
		if err == nil || !anyPort || retries == maxRetries {
			return err
		}
	}
}

// listen opens the TCP socket, and then the UDP socket on the same port.
func (s *Server) listen(address string) error {
	tcp, err := net.Listen("tcp", address)
	if err != nil {
		return err
	}

	bound := tcp.Addr().(*net.TCPAddr).AddrPort()
	udp, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(bound))
	if err != nil {
		_ = tcp.Close()
		return err
	}
	reportDestinations(udp)

	s.tcp = tcp
	s.udp = udp
	return nil
}

// Addr returns the address at which the server listens.
func (s *Server) Addr() net.Addr {
	return s.tcp.Addr()
}

// Close stops the server. It returns once no request is being answered.
func (s *Server) Close() {
	s.cancel()
	_ = s.tcp.Close()
	_ = s.udp.Close()
	s.goroutines.Wait()
}

// isRequest reports whether data starts like a message that the KDC answers. Anything else is stray traffic.
func isRequest(data []byte) bool {
	return krb.LooksLikeKDCReq(data) || krb.LooksLikePasswordRequest(data)
}

// answer returns the KDC's reply, or nil if there is none to send. It logs the KDC's internal errors and panics.
func (s *Server) answer(request []byte, limit int) []byte {
	defer func() {
		if cause := recover(); cause != nil {
			s.logger.Error("a Kerberos request failed", "panic", cause, "stack", string(debug.Stack()))
		}
	}()

	kdc := s.currentKDC()
	if kdc == nil {
		return nil
	}
	reply, err := kdc.Answer(s.ctx, request, limit)
	if err != nil && s.ctx.Err() == nil {
		s.logger.Error("a Kerberos request failed", "error", hclog.Quote(err.Error()))
	}
	return reply
}
