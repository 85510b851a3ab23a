package sim

import (
	"bytes"
	"cmp"
	"context"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/port"
)

// OCS is a charging system on a socket. It follows a script, and may keep Books or run a Node.
type OCS struct {
	identity diameter.Identity
	port     *port.Port
	answers  chan diameter.Message

	mu     sync.Mutex
	script Script
	books  *Books
	node   *clocked // nil unless the OCS runs a Node
	links  map[*diameter.Conn]struct{}
	thaw   chan struct{} // not nil while frozen; closing it lets the OCS read again

	neverFreezes atomic.Bool
	deafFor      atomic.Int64 // a time.Duration
}

// NewOCS serves the listener until Close. An empty host is OCSHost, and a nil
// script accepts everything.
func NewOCS(listener net.Listener, host string, script Script) *OCS {
	o := &OCS{
		identity: diameter.Identity{Host: cmp.Or(host, OCSHost), Realm: Realm},
		port:     port.New(listener),
		answers:  make(chan diameter.Message, 64),
		script:   script,
		links:    map[*diameter.Conn]struct{}{},
	}
	o.port.Serve(o.serve)
	return o
}

// ListenOCS is NewOCS on a free TCP port of the loopback address.
func ListenOCS(host string, script Script) (*OCS, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	return NewOCS(listener, host, script), nil
}

// Addr returns the address that the OCS listens on.
func (o *OCS) Addr() string { return o.port.Addr() }

// freezable is a connection whose input is held back while the OCS is frozen.
type freezable struct {
	net.Conn
	ocs    *OCS
	closed <-chan struct{} // ends the freeze when the OCS closes
}

func (c freezable) Read(b []byte) (int, error) {
	n, err := c.Conn.Read(b)
	c.ocs.mu.Lock()
	thaw := c.ocs.thaw
	c.ocs.mu.Unlock()
	if thaw != nil {
		select {
		case <-thaw:
		case <-c.closed:
		}
	}
	return n, err
}

func (o *OCS) serve(ctx context.Context, socket net.Conn) {
	if !o.neverFreezes.Load() {
		socket = freezable{Conn: socket, ocs: o, closed: ctx.Done()}
	}
	conn, err := diameter.Accept(ctx, socket, diameter.Options{Identity: o.identity, Product: "simulated OCS"})
	if err != nil {
		return
	}
	defer conn.Close()
	if !o.join(conn) {
		return
	}
	link := ocsLink{ocs: o, conn: conn, deafUntil: time.Now().Add(time.Duration(o.deafFor.Load()))}
	link.serve()
	o.mu.Lock()
	defer o.mu.Unlock()
	delete(o.links, conn)
}

func (o *OCS) join(conn *diameter.Conn) bool {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.port.Down() {
		return false
	}
	o.links[conn] = struct{}{}
	return true
}

func (o *OCS) keepAnswer(answer diameter.Message) {
	select {
	case o.answers <- bytes.Clone(answer):
	default:
	}
}

func (o *OCS) behaviour() (Script, *Books, *clocked) {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.script, o.books, o.node
}

// SetBooks makes the OCS answer from books, where the script does not say otherwise.
func (o *OCS) SetBooks(books *Books) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.books = books
}

// SetScript replaces the script.
func (o *OCS) SetScript(script Script) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.script = script
}

// SetDown drops every link and refuses new ones, or takes them again.
func (o *OCS) SetDown(down bool) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.port.SetDown(down)
	if down {
		for conn := range o.links {
			conn.Close()
		}
	}
}

// SetFrozen makes the OCS stop reading, as a hung process does, or go on.
func (o *OCS) SetFrozen(frozen bool) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if frozen && o.thaw == nil {
		o.thaw = make(chan struct{})
	} else if !frozen && o.thaw != nil {
		close(o.thaw)
		o.thaw = nil
	}
}

// NeverFreeze puts the links that open from now on beyond the reach of SetFrozen.
// They then use their socket directly, so that a benchmark measures less of the OCS.
func (o *OCS) NeverFreeze() { o.neverFreezes.Store(true) }

// SetDeafAtFirst has each new link drop the requests that come so soon after its CEA.
// SigScale drops those of about the first millisecond.
func (o *OCS) SetDeafAtFirst(d time.Duration) { o.deafFor.Store(int64(d)) }

// Links returns the number of open links.
func (o *OCS) Links() int {
	o.mu.Lock()
	defer o.mu.Unlock()
	return len(o.links)
}

// Send sends a message of the OCS's own, such as a RAR, on every link.
func (o *OCS) Send(m diameter.Message) {
	o.mu.Lock()
	defer o.mu.Unlock()
	for conn := range o.links {
		conn.Send(m)
	}
}

// Answers yields the answers to those.
func (o *OCS) Answers() <-chan diameter.Message { return o.answers }

// Close stops the OCS, and waits for its goroutines.
func (o *OCS) Close() {
	o.SetDown(true)
	o.port.Close()
}
