package sftpserve

import (
	"encoding/binary"
	"errors"
	"io"
	"net"
	"net/netip"
	"sync"
	"time"
)

const (
	// A refused client gets refusalTime to read why, while no more than
	// maxRefusals are doing so.
	refusalTime = time.Second
	maxRefusals = 64

	// RFC 4253 section 11.1.
	msgDisconnect            = 1
	reasonHostNotAllowed     = 1
	reasonTooManyConnections = 12
)

var (
	errSource      = errors.New("no user may connect from this address")
	errConnections = errors.New("too many connections")
	errHandshakes  = errors.New("too many connections from this address have yet to log in")
)

// gate counts connections. Those that have not logged in are also counted by
// address, so that one host without credentials cannot take every place.
type gate struct {
	limits   Limits
	refusing chan struct{}

	mu         sync.Mutex
	total      int
	handshakes map[netip.Addr]int
}

func newGate(limits Limits) *gate {
	return &gate{limits: limits, refusing: make(chan struct{}, maxRefusals), handshakes: map[netip.Addr]int{}}
}

// enter takes a place, to be given back by endHandshake and then leave.
func (g *gate) enter(source netip.Addr) error {
	g.mu.Lock()
	defer g.mu.Unlock()
	switch {
	case g.total >= g.limits.Connections:
		return errConnections
	case g.handshakes[source] >= g.limits.Handshakes:
		return errHandshakes
	}
	g.total++
	g.handshakes[source]++
	return nil
}

func (g *gate) endHandshake(source netip.Addr) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.handshakes[source]--
	if g.handshakes[source] == 0 {
		delete(g.handshakes, source)
	}
}

func (g *gate) leave() {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.total--
}

func (g *gate) open() int {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.total
}

// refuse tells a client why it is not served, without a key exchange.
func (g *gate) refuse(conn net.Conn, why error, running *sync.WaitGroup) {
	select {
	case g.refusing <- struct{}{}:
	default:
		conn.Close()
		return
	}
	running.Go(func() {
		defer func() { <-g.refusing }()
		defer conn.Close()
		_ = conn.SetDeadline(time.Now().Add(refusalTime))
		if _, err := conn.Write(refusal(why)); err == nil {
			// Closing with input unread resets the link, and the client loses the reason.
			_, _ = io.CopyN(io.Discard, conn, 64<<10)
		}
	})
}

// refusal is the version line and an SSH_MSG_DISCONNECT in a packet that is
// not yet encrypted (RFC 4253 section 6).
func refusal(why error) []byte {
	reason := uint32(reasonTooManyConnections)
	if errors.Is(why, errSource) {
		reason = reasonHostNotAllowed
	}
	payload := binary.BigEndian.AppendUint32([]byte{msgDisconnect}, reason)
	payload = binary.BigEndian.AppendUint32(payload, uint32(len(why.Error())))
	payload = append(payload, why.Error()...)
	payload = binary.BigEndian.AppendUint32(payload, 0) // no language tag

	padding := 4 + (8-(5+len(payload)+4)%8)%8
	b := binary.BigEndian.AppendUint32([]byte(versionLine), uint32(1+len(payload)+padding))
	b = append(append(b, byte(padding)), payload...)
	return append(b, make([]byte, padding)...)
}
