package relay

import (
	"context"
	"net"
	"net/netip"
	"runtime"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/gy"
	"github.com/gyfallback/gyfallback/internal/sys/netaddr"
	"github.com/gyfallback/gyfallback/internal/sys/transport"
)

// farewell is how long a peer has to answer our DPR.
const farewell = 2 * time.Second

const (
	// flushEvery messages are sent on before more are read, so that the next peer can start on them.
	flushEvery = 128
	// A reader with fewer than yieldBelow requests lets others add theirs before it writes.
	yieldBelow = 16
)

// link is an open connection, and its place in the core.
type link struct {
	conn    *diameter.Conn
	core    *gy.Link
	inbox   *gy.Inbox
	ocs     *ocsPeer   // nil for a gateway
	source  netip.Addr // of a peer that has dialled us
	dismiss context.CancelFunc
	ended   bool // its reader has finished
}

func (r *Relay) linkOptions(conn net.Conn, admit func(host string) error) diameter.Options {
	o := r.opt.Link
	o.Admit = admit
	if len(o.Addresses) == 0 {
		o.Addresses = transport.LocalIPs(conn)
	}
	return o
}

// open tells the core of a new link. Its context ends when it is to be disconnected.
// It returns no link for an OCS that a reload has removed or renamed during the capabilities exchange.
func (r *Relay) open(conn *diameter.Conn, ocs *ocsPeer, inbound bool) (ctx context.Context, l *link) {
	l = &link{conn: conn, ocs: ocs}
	peer := gy.Peer{
		Host:        conn.Peer().Host,
		Address:     conn.RemoteAddr().String(),
		Agent:       conn.Peer().Agent,
		OriginState: conn.Peer().OriginState,
		FirstHop:    conn.NextID() + 1<<31, // far from the ids of the connection's own requests
	}

	r.mu.Lock()
	defer r.mu.Unlock()
	if ocs != nil && (ocs.removed() || !mayBe(peer.Host, ocs.originHost)) {
		return nil, nil
	}
	ctx, l.dismiss = context.WithCancel(r.linkCtx)
	if ocs != nil {
		peer.WentSilent = ocs.wentSilent
		l.core = r.core.OCSUp(ocs.index, peer, time.Now())
		ocs.link = l
	} else {
		l.core = r.core.GatewayUp(peer, time.Now())
	}
	l.inbox = r.core.NewInbox(l.core)
	r.links[l.core] = l
	if inbound {
		l.source = netaddr.Of(conn.RemoteAddr()).Addr()
		r.dismissIfNotAllowed(l) // the rules may have changed during its CER
	}
	if r.stopping && ocs == nil {
		l.dismiss()
	}
	return ctx, l
}

// serve handles a link's messages until it ends, or ctx ends it with a DPR.
func (r *Relay) serve(ctx context.Context, l *link) error {
	defer l.dismiss()
	left := make(chan struct{})
	disarm := context.AfterFunc(ctx, func() {
		defer close(left)
		r.disconnect(l)
	})
	t := r.newTurn()
	l.conn.OnIdle = func() { r.idle(l, t) }
	l.conn.OnEnd = func() { r.answerTheRest(l) }

	m, err := l.conn.Read()
	for ; err == nil; m, err = l.conn.Read() {
		l.inbox.Add(m)
		if l.inbox.Len() >= flushEvery {
			r.receive(l, t)
		}
	}
	l.conn.Close()
	r.mu.Lock()
	l.ended = true
	r.changed.Broadcast()
	r.mu.Unlock()
	if !disarm() {
		<-left
	}

	r.mu.Lock()
	r.core.LinkDown(l.core, err, t.now())
	delete(r.links, l.core)
	t.end()
	return err
}

// disconnect sends a DPR, and closes the link if its DPA is late. Requests that have
// crossed the DPR get their time first.
func (r *Relay) disconnect(l *link) {
	l.conn.AskToLeave()
	asked := time.Now()
	r.awaitLocked(func() bool {
		late := time.Since(asked) - farewell
		return l.ended || late >= 0 && l.core.InFlight() == 0 || late >= r.opt.Core.Timeout
	})
	l.conn.Flush()
	l.conn.Close()
}

// receive gives the core a link's inbox, and sends what that causes. It waits while there is no room.
func (r *Relay) receive(l *link, t *turn) {
	few := l.ocs == nil && l.inbox.Len() > 0 && l.inbox.Len() < yieldBelow
	r.mu.Lock()
	r.core.Receive(l.inbox, t.now())
	if few && r.core.InFlight()-l.core.InFlight() >= yieldBelow {
		// Other gateways are busy too. If their readers go first, one write serves all.
		r.mu.Unlock()
		runtime.Gosched()
		r.mu.Lock()
	}
	for l.inbox.Len() > 0 {
		t.end()
		r.mu.Lock()
		r.await(func() bool { return r.core.CanReceive(l.inbox) })
		r.core.Receive(l.inbox, t.now())
	}
	t.observe(l)
	t.end()
}

// idle runs whenever a link's input has drained.
func (r *Relay) idle(l *link, t *turn) {
	r.receive(l, t)
	if l.ocs == nil {
		l.conn.Drain(gy.MaxUnread) // nobody else waits for a gateway that does not read
	} else {
		// Routing keeps requests below this; only our answers to an OCS can pass it.
		l.conn.Drain(2*r.opt.Core.MaxInFlightBytes + 2*diameter.MaxMessageLen)
	}
}

// answerTheRest lets the requests that have crossed a DPR be answered before the link closes.
func (r *Relay) answerTheRest(l *link) {
	if l.ocs != nil || !l.conn.Leaving() {
		return
	}
	r.awaitLocked(func() bool { return l.core.InFlight() == 0 })
	l.conn.Drain(0)
}
