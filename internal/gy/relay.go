// Package gy relays Diameter credit control between gateways and charging
// systems, and decides when a request has failed.
//
// Every request gets exactly one answer. A CCR-T is answered with success only
// by the OCS, or by this package once the journal has synced it. Relayed bytes
// change only in the hop-by-hop id, the T flag, a Route-Record and the
// Destination AVPs.
//
// Each link has one reader, which handles its messages in order under one
// mutex and never waits for another link. Writes are queued, and flushed when
// the reader's input drains.
package gy

import (
	"context"
	"hash/maphash"
	"net"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/store/journal"
	"github.com/gyfallback/gyfallback/internal/sys/logs"
)

// Options configure a Relay. Every duration and limit must be positive.
type Options struct {
	Identity diameter.Identity
	Allow    []Rule
	OCS      []OCS // in order of preference

	Timeout      time.Duration // for a request in all
	Watchdog     time.Duration
	ReconnectMax time.Duration

	// Accepted are the results by which an OCS has dealt with a request's usage.
	Accepted diameter.ResultSet
	// StoreTerminations and StoreUpdates say which failed requests are stored.
	StoreTerminations bool
	StoreUpdates      bool
	// SessionFailover lets a session move to another OCS after its CCR-I.
	SessionFailover bool

	MaxSessions      int
	MaxInFlight      int
	MaxInFlightBytes int
	MaxConnections   int

	Store Store
	Log   zerolog.Logger
}

// Rule admits gateways from some addresses, under any name unless OriginHost is set.
type Rule struct {
	Prefix     netip.Prefix
	OriginHost string
}

// OCS is a charging system to connect to.
type OCS struct {
	URL  string // for people to read
	Dial func(context.Context) (net.Conn, error)
	// OriginHost, if set, is the name that the peer must give.
	OriginHost string
	// DestinationRealm, if set, replaces that of each request sent there.
	DestinationRealm string
}

// Store is the part of the journal that the relay uses.
type Store interface {
	Holds(journal.Key) bool
	Append([]journal.Entry) error
}

// Relay is the Gy proxy.
type Relay struct {
	opt      Options
	log      zerolog.Logger
	repeats  logs.Repeats
	allow    atomic.Pointer[[]Rule]
	seed     maphash.Seed
	requests sync.Pool
	wake     chan struct{} // tells the store loop that the queue has grown
	serving  chan struct{}

	mu       sync.Mutex
	servers  []*server
	gateways []*link // oldest first
	sessions generations[uint64, session]
	origins  origins
	flight   flight
	waiting  deadlines
	queue    storeQueue
	draining bool // nothing new is relayed
	counters Counters
}

// New returns a relay that has yet to Run.
func New(o Options) *Relay {
	r := &Relay{
		opt:      o,
		log:      o.Log,
		seed:     maphash.MakeSeed(),
		requests: sync.Pool{New: func() any { return new(request) }},
		wake:     make(chan struct{}, 1),
		serving:  make(chan struct{}),
		sessions: generations[uint64, session]{limit: o.MaxSessions},
		queue:    storeQueue{reasons: map[journal.Key]journal.Reason{}},
		counters: Counters{Refused: map[uint32]uint64{}},
	}
	r.flight.changed.L = &r.mu
	r.SetAllow(o.Allow)
	for i, ocs := range o.OCS {
		r.servers = append(r.servers, &server{OCS: ocs, index: i, host: ocs.OriginHost, state: Down, since: time.Now()})
	}
	return r
}

// SetAllow replaces the rules for new links. Those that are open stay.
func (r *Relay) SetAllow(rules []Rule) { r.allow.Store(&rules) }

// Serving is closed once Run accepts gateways.
func (r *Relay) Serving() <-chan struct{} { return r.serving }

// Run serves until ctx ends. It then closes the listeners, settles the requests
// in flight, and disconnects from every peer.
func (r *Relay) Run(ctx context.Context, listeners []net.Listener) {
	var core, links sync.WaitGroup
	coreCtx, stopCore := context.WithCancel(context.Background())
	core.Go(func() { r.runStore(coreCtx) })
	core.Go(func() { r.runClock(coreCtx) })

	// Links outlive ctx: they carry the answers that are still due.
	linkCtx, disconnect := context.WithCancel(context.Background())
	r.connectServers(linkCtx, &links)
	slots := make(chan struct{}, r.opt.MaxConnections)
	for _, listener := range listeners {
		links.Go(func() { r.accept(linkCtx, listener, slots, &links) })
	}
	close(r.serving)

	<-ctx.Done()
	for _, listener := range listeners {
		listener.Close()
	}
	r.mu.Lock()
	r.draining = true
	r.await(func() bool { return r.waiting.head == nil })
	queued := r.queue.added
	r.await(func() bool { return r.queue.done >= queued })
	r.mu.Unlock()

	disconnect()
	links.Wait()
	r.mu.Lock()
	r.await(func() bool { return r.flight.count == 0 })
	r.mu.Unlock()
	stopCore()
	core.Wait()
}

// batch collects the work that handling some messages has caused, so that each
// link is written once. It belongs to one goroutine, which flushes it without
// holding the mutex.
type batch struct {
	relay *Relay
	links []*link
	store bool
	late  []lateAnswer
	began time.Time
}

// now reads the clock once for the whole batch.
func (b *batch) now() time.Time {
	if b.began.IsZero() {
		b.began = time.Now()
	}
	return b.began
}

// send queues what build appends on l.
func (b *batch) send(l *link, build func(dst []byte) []byte) {
	l.conn.Queue(build)
	if !slices.Contains(b.links, l) {
		b.links = append(b.links, l)
	}
}

func (b *batch) flush() {
	if b.store {
		select {
		case b.relay.wake <- struct{}{}:
		default:
		}
	}
	for _, l := range b.links {
		l.conn.Flush()
	}
	for _, late := range b.late {
		b.relay.logLate(late)
	}
	clear(b.links)
	b.links, b.late, b.store, b.began = b.links[:0], b.late[:0], false, time.Time{}
}
