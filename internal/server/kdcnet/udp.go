package kdcnet

import (
	"bytes"
	"errors"
	"net"
	"net/netip"

	"example.com/ntauth/internal/kerberos/krb"
)

const (
	// maxUDPWorkers is how many datagrams are answered at once. Further ones wait in the socket's buffer,
	// and the system drops them when that is full.
	maxUDPWorkers = 256
	// udpBufferSize is enough for any datagram.
	udpBufferSize = 64 << 10
)

// A datagram is a request that came over UDP.
type datagram struct {
	request []byte
	from    netip.AddrPort
	// replyControl holds the control message to send with the reply, if it needs one.
	replyControl []byte
}

// serveUDP hands each request to a worker until the socket is closed. It starts workers as they are needed and then
// keeps them, because a new goroutine for each request would have to grow its stack again.
func (s *Server) serveUDP() {
	datagrams := make(chan datagram)
	defer close(datagrams)

	buffer := make([]byte, udpBufferSize)
	control := make([]byte, controlBufferSize)
	workers := 0
	for {
		size, controlSize, _, from, err := s.udp.ReadMsgUDPAddrPort(buffer, control)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil || !isRequest(buffer[:size]) {
			continue
		}

		received := datagram{
			request:      bytes.Clone(buffer[:size]),
			from:         from,
			replyControl: replyControl(control[:controlSize]),
		}
		select {
		case datagrams <- received:
			// An idle worker has taken it.
		default:
			if workers < maxUDPWorkers {
				workers++
				s.goroutines.Go(func() { s.answerDatagrams(datagrams) })
			}
			datagrams <- received
		}
	}
}

// answerDatagrams is one worker.
func (s *Server) answerDatagrams(datagrams <-chan datagram) {
	for d := range datagrams {
		reply := s.answer(d.request, krb.MaxDatagram)
		if reply != nil {
			_, _, _ = s.udp.WriteMsgUDPAddrPort(reply, d.replyControl, d.from) // a client that gets no reply asks again
		}
	}
}
