package kdcnet

import (
	"encoding/binary"
	"errors"
	"io"
	"math"
	"net"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
)

// Over TCP, each message is preceded by its length, in four bytes (RFC 4120 7.2.2).

const (
	// MaxRequest is the size of the largest request that is read from a connection.
	// It has room for a ticket with the most groups and claims that a token can hold.
	MaxRequest = 128 << 10

	maxConnections = 512
	// requestTimeout is the time allowed for one request and its reply.
	requestTimeout = 10 * time.Second
	// acceptRetryDelay is the pause after Accept has failed, as it does when no file descriptors are left.
	acceptRetryDelay = 10 * time.Millisecond
)

// serveTCP accepts connections until the listener is closed. At maxConnections it closes the least recently used
// connection to make room, so that idle connections cannot keep new clients out.
func (s *Server) serveTCP() {
	// Whatever removes a connection from this cache also closes it.
	closeConn := func(conn net.Conn, _ struct{}) { _ = conn.Close() }
	connections, _ := lru.NewWithEvict(maxConnections, closeConn) // it fails only if the size is not positive
	defer connections.Purge()

	for {
		conn, err := s.tcp.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil {
			time.Sleep(acceptRetryDelay)
			continue
		}

		connections.Add(conn, struct{}{})
		s.goroutines.Go(func() {
			defer connections.Remove(conn)
			for {
				keepOpen := s.answerNext(conn)
				if !keepOpen {
					return
				}
				connections.Get(conn) // marks it as recently used
			}
		})
	}
}

// answerNext reads one request from a connection and answers it. It reports whether another request may follow.
func (s *Server) answerNext(conn net.Conn) bool {
	if err := conn.SetDeadline(time.Now().Add(requestTimeout)); err != nil {
		return false
	}

	var length uint32
	if err := binary.Read(conn, binary.BigEndian, &length); err != nil {
		return false
	}
	if length > MaxRequest {
		if kdc := s.currentKDC(); kdc != nil {
			sendReply(conn, kdc.TooLong())
		}
		return false
	}

	request := make([]byte, length)
	if _, err := io.ReadFull(conn, request); err != nil {
		return false
	}
	if !isRequest(request) {
		return false
	}

	reply := s.answer(request, math.MaxInt)
	return sendReply(conn, reply)
}

// sendReply reports whether there was a reply and it was sent.
func sendReply(conn net.Conn, reply []byte) bool {
	if reply == nil {
		return false
	}
	framed := binary.BigEndian.AppendUint32(nil, uint32(len(reply)))
	framed = append(framed, reply...)
	_, err := conn.Write(framed)
	return err == nil
}
