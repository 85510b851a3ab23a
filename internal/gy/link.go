package gy

import (
	"context"
	"net"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/store/journal"
	"github.com/gyfallback/gyfallback/internal/sys/transport"
)

const (
	// farewell is how long a peer has to answer our DPR.
	farewell = 2 * time.Second
	// maxUnread is how many bytes a gateway may leave unread before we stop
	// reading from it. Nobody else waits for it.
	maxUnread = 1 << 20
	// maxExpired bounds the timed-out records whose ids a late answer can name.
	maxExpired = 1 << 17
)

// link is an open connection to a gateway, or to an OCS. The relay's mutex
// guards what changes in it.
type link struct {
	conn   *diameter.Conn
	host   string
	server *server // nil for a gateway
	since  time.Time

	pending  map[uint32]*request         // sent here and unanswered, by hop-by-hop id
	expired  generations[uint32, uint64] // the record ids of those stored meanwhile
	inFlight int                         // received here and unanswered
	origin   originID                    // of the last request received here
	health   health
}

func newLink(conn *diameter.Conn, s *server) *link {
	return &link{
		conn: conn, host: conn.Peer().Host, server: s, since: time.Now(),
		pending: map[uint32]*request{}, expired: generations[uint32, uint64]{limit: maxExpired},
	}
}

func (r *Relay) linkOptions(conn net.Conn, admit func(host string) error) diameter.Options {
	return diameter.Options{Identity: r.opt.Identity, Addresses: transport.LocalIPs(conn), Watchdog: r.opt.Watchdog, Admit: admit}
}

// serve handles a link's messages until it ends, or ctx ends it with a DPR.
// It then calls remove, and fails what was waiting for the link.
func (r *Relay) serve(ctx context.Context, l *link, remove func(cause error)) error {
	left := make(chan struct{})
	disarm := context.AfterFunc(ctx, func() {
		defer close(left)
		wait, cancel := context.WithTimeout(context.Background(), farewell)
		defer cancel()
		l.conn.Disconnect(wait)
	})
	b := &batch{relay: r}
	l.conn.OnIdle = func() { r.idle(l, b) }

	m, err := l.conn.Read()
	for ; err == nil; m, err = l.conn.Read() {
		if m.IsRequest() {
			r.onRequest(r.newRequest(l, m), b)
		} else {
			r.onAnswer(l, m, b)
		}
	}
	l.conn.Close()
	if !disarm() {
		<-left
	}

	r.mu.Lock()
	remove(err)
	for q, next := r.waiting.head, (*request)(nil); q != nil; q = next {
		if next = q.next; q.to == l && !r.failOver(q, journal.LinkLost, b) {
			r.fail(q, journal.LinkLost, b)
		}
	}
	r.mu.Unlock()
	b.flush()
	return err
}

// idle runs whenever a link's input has drained.
func (r *Relay) idle(l *link, b *batch) {
	b.flush()
	switch {
	case l.server != nil:
		// Routing keeps requests below this; only our answers to an OCS can pass it.
		l.conn.Drain(2*r.opt.MaxInFlightBytes + 2*diameter.MaxMessageLen)
	case l.conn.Leaving():
		// Requests that crossed the DPR are answered before the link closes.
		l.conn.Flush()
		r.mu.Lock()
		r.await(func() bool { return l.inFlight == 0 })
		r.mu.Unlock()
		l.conn.Drain(0)
	default:
		l.conn.Drain(maxUnread)
	}
}
