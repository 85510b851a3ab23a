package diameter

import (
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"net"
	"sync"
	"sync/atomic"
	"time"
)

// Why a link ended, other than by an error of the transport.
var (
	ErrDisconnected = errors.New("disconnected with a DPR")
	ErrSilent       = errors.New("the peer stopped answering the watchdog")
	errPeerClosed   = errors.New("the peer closed the connection")
)

// maxUnread is how far a peer may fall behind in reading before Read stops
// taking the messages that this package answers itself.
const maxUnread = 64 << 20

// Conn is an open link to a peer. It answers DWR and DPR and runs the watchdog,
// for as long as one goroutine keeps calling Read. All other methods are safe
// for concurrent use, and none of those that send waits for the peer.
type Conn struct {
	// OnIdle, if set, is called by Read before it waits for input, takes a DPR or
	// closes the link: the moment to flush what the messages so far have caused, in one write.
	OnIdle func()
	// OnEnd, if set, is called after that when no more will be read, while answers can still be sent.
	OnEnd func()

	conn  net.Conn
	local Options
	peer  Peer
	in    reader
	out   *outbox

	ids        atomic.Uint32
	received   atomic.Uint64
	watchdogs  atomic.Uint64
	suspect    atomic.Bool
	leaving    atomic.Bool // a DPR has passed, in either direction
	farewell   farewell
	keepSilent atomic.Bool
	silent     chan struct{}

	life    context.Context
	end     context.CancelCauseFunc
	workers sync.WaitGroup
}

func newConn(conn net.Conn, o Options) *Conn {
	c := &Conn{conn: conn, local: o, in: reader{src: newSource(conn), limit: maxHandshakeLen}, out: newOutbox(conn), silent: make(chan struct{})}
	// RFC 6733 section 3: the clock in the high bits keeps ids apart across restarts.
	c.ids.Store(uint32(time.Now().Unix())<<20 | rand.Uint32()>>12)
	return c
}

func (c *Conn) start() {
	c.in.limit = MaxMessageLen
	c.life, c.end = context.WithCancelCause(context.Background())
	c.workers.Go(func() {
		if err := c.out.run(); err != nil {
			// Answers may still be waiting to be read; Read ends the link after them.
			c.out.close()
			_ = c.conn.SetReadDeadline(time.Now().Add(time.Second))
		}
	})
	c.workers.Go(func() {
		c.watch()
		c.out.close()
		c.conn.Close()
	})
}

// Peer returns the other end's identity.
func (c *Conn) Peer() Peer { return c.peer }

// RemoteAddr returns the other end's address.
func (c *Conn) RemoteAddr() net.Addr { return c.conn.RemoteAddr() }

// NextID returns a value for the hop-by-hop or end-to-end id of a new request.
func (c *Conn) NextID() uint32 { return c.ids.Add(1) }

// Received returns the number of messages read, those of the base protocol too.
func (c *Conn) Received() uint64 { return c.received.Load() }

// Watchdogs returns the number of DWRs read.
func (c *Conn) Watchdogs() uint64 { return c.watchdogs.Load() }

// Leaving reports whether either end has asked to disconnect. Answers may still
// travel then, but no new request should.
func (c *Conn) Leaving() bool { return c.leaving.Load() }

// Read returns the next message that is not the link's own business. It is
// valid until the next call. After an error the link is closed.
func (c *Conn) Read() (Message, error) {
	for {
		if !c.in.buffered() && c.OnIdle != nil {
			c.OnIdle()
		}
		m, err := c.in.next()
		if err != nil {
			return nil, c.failed(err)
		}
		c.received.Add(1)
		if c.suspect.Load() {
			c.suspect.Store(false)
		}
		if m.Command() == CmdDisconnect && c.OnIdle != nil {
			c.OnIdle() // what came before it is dealt with first
		}
		if m.Application() != AppBase || !c.handle(m) {
			return m, nil
		}
		if m.Command() == CmdDisconnect && !m.IsRequest() && c.Leaving() {
			return nil, c.failed(nil)
		}
	}
}

func (c *Conn) failed(err error) error {
	if c.OnIdle != nil {
		c.OnIdle()
	}
	if c.OnEnd != nil {
		c.OnEnd()
	}
	switch {
	case c.Leaving():
		err = ErrDisconnected
	case errors.Is(err, io.EOF):
		err = errPeerClosed
	}
	c.end(err)
	return context.Cause(c.life)
}

// handle deals with a base protocol message, and reports whether it knew it.
func (c *Conn) handle(m Message) bool {
	switch command := m.Command(); {
	case command != CmdWatchdog && command != CmdDisconnect && command != CmdCapabilities:
		return false
	case !m.IsRequest():
		return true
	case command == CmdCapabilities: // a peer of RFC 3588 (section 5.6) may ask again on an open link
		c.Queue(func(dst []byte) []byte { return c.appendCEA(dst, m, ResultSuccess, nil) })
	case command == CmdDisconnect:
		c.takeDPR(m)
	default:
		c.watchdogs.Add(1)
		c.Queue(func(dst []byte) []byte { return c.local.AppendAnswer(dst, m, ResultSuccess) })
	}
	c.Drain(maxUnread)
	return true
}

// Queue adds the whole messages that build appends to the outgoing bytes.
// They leave at the next Flush.
func (c *Conn) Queue(build func(dst []byte) []byte) { c.out.add(build) }

// Flush sends what is queued.
func (c *Conn) Flush() { c.out.flush() }

// Send queues m and flushes.
func (c *Conn) Send(m Message) {
	c.Queue(func(dst []byte) []byte { return append(dst, m...) })
	c.Flush()
}

// Backlog returns the number of bytes that the socket has yet to take.
func (c *Conn) Backlog() int { return c.out.backlog() }

// Drain flushes, and waits until Backlog is at most limit or the link has ended.
func (c *Conn) Drain(limit int) { c.out.drain(limit) }

func (c *Conn) request(dst []byte, command uint32) Builder {
	id := c.NextID()
	b := Build(dst, Header{Flags: FlagRequest, Command: command, Application: AppBase, HopByHop: id, EndToEnd: id})
	c.local.sign(&b)
	return b
}

// Close ends the link at once, and waits for its goroutines.
func (c *Conn) Close() {
	c.end(net.ErrClosed)
	c.workers.Wait()
}
