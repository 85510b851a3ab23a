// Package relay connects the Gy core to sockets, the store and the clock. It
// decides nothing about a request.
//
// Each link has one reader, which parses its messages, gives them to the core under
// one mutex, and never waits for another link. It does that for all that have
// arrived at once, so a burst costs few writes.
package relay

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/rs/zerolog"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/gy"
	"github.com/gyfallback/gyfallback/internal/gy/outages"
	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/store"
	"github.com/gyfallback/gyfallback/internal/sys/logs"
)

// Options configure a Relay. Every duration and limit must be positive.
type Options struct {
	Core gy.Options
	// Dialers has an element for each OCS of the core.
	Dialers []Dialer
	Allow   []Rule

	// Link describes our end of every link. The relay sets its identity.
	Link           diameter.Options
	ReconnectMax   time.Duration
	MaxConnections int

	// Pauses are in force from the start. Copied, if set, is asked once the store has been
	// restored, and is as in gy.Core.SetCopied.
	Pauses []status.Pause
	Copied func() bool
	// Outages are those that an earlier run left open, each with the End that it gets if it does not go on.
	Outages []outages.Outage

	Store Store
	// Tight reports whether the store's volume is about to fill.
	Tight func() bool
	// OnNotice is told of each, besides the log. It must not wait for a disk.
	OnNotice func(gy.Notice)
	Log      zerolog.Logger
}

// Rule admits peers from some addresses, under any name unless OriginHost is set.
type Rule struct {
	Prefix     netip.Prefix
	OriginHost string
}

// Dialer reaches an OCS. One that only dials in has the zero value.
type Dialer struct {
	Dial func(context.Context) (net.Conn, error)
	// Hosts are its names or addresses, from which it may dial in too.
	Hosts []string
}

// Store is the part of the store that the relay uses.
type Store interface {
	Restore(store.Restorer) error
	Commit([]store.Job) error
	WantsAccounts() bool
}

// Relay is the Gy proxy.
type Relay struct {
	opt     Options
	log     zerolog.Logger
	repeats logs.Repeats
	wake    chan struct{} // tells the store loop that there are jobs
	serving chan struct{}
	// linkCtx is set once by Run. Links outlive Run's own context: they carry the answers that are still due.
	linkCtx   context.Context
	linkTasks sync.WaitGroup

	mu          sync.Mutex
	core        *gy.Core
	links       map[*gy.Link]*link
	ocs         []*ocsPeer
	allow       []Rule
	changed     sync.Cond // the core has moved on
	waiters     int
	refused     uint64
	windingDown bool // nothing is reconfigured any more
	stopping    bool // gateways are no longer wanted
}

// New returns a relay that knows what the store holds, and has yet to Run.
func New(o Options) (*Relay, error) {
	o.Link.Identity = o.Core.Identity
	o.Link.HoldDPA = true
	r := &Relay{
		opt:     o,
		log:     o.Log,
		wake:    make(chan struct{}, 1),
		serving: make(chan struct{}),
		core:    gy.New(o.Core, time.Now()),
		links:   map[*gy.Link]*link{},
		allow:   o.Allow,
	}
	r.changed.L = &r.mu
	for i, ocs := range o.Core.OCS {
		r.ocs = append(r.ocs, &ocsPeer{url: ocs.URL, originHost: ocs.OriginHost, Dialer: o.Dialers[i], index: i})
	}
	if err := o.Store.Restore(r.core); err != nil {
		return nil, fmt.Errorf("read the hold: %w", err)
	}
	r.core.SetCopied(o.Copied != nil && o.Copied())
	r.core.FinishRestore()
	r.core.SetPauses(o.Pauses, time.Now())
	for _, earlier := range o.Outages {
		r.core.ResumeOutage(earlier)
	}
	return r, nil
}

// Serving is closed once Run accepts gateways.
func (r *Relay) Serving() <-chan struct{} { return r.serving }

// Run serves until ctx ends. It then closes the listeners, lets the requests in
// flight end, and disconnects from the gateways and then from the OCSs.
func (r *Relay) Run(ctx context.Context, listeners []net.Listener) {
	var loops sync.WaitGroup
	loopCtx, stopLoops := context.WithCancel(context.Background())
	loops.Go(func() { r.runStore(loopCtx) })
	loops.Go(func() { r.runClock(loopCtx) })

	linkCtx, disconnect := context.WithCancel(context.Background())
	r.connectAll(linkCtx)
	slots := make(chan struct{}, r.opt.MaxConnections)
	for _, listener := range listeners {
		r.linkTasks.Go(func() { r.accept(ctx, listener, slots) })
	}
	close(r.serving)

	<-ctx.Done()
	r.windDown()
	disconnect()
	r.linkTasks.Wait()
	r.awaitLocked(r.core.Idle)
	stopLoops()
	loops.Wait()
}

// windDown keeps relaying until the gateways have had time to turn to another peer.
// Failing their requests meanwhile would cut sessions while the OCS is well.
func (r *Relay) windDown() {
	r.mu.Lock()
	r.windingDown = true
	r.core.PrepareStop()
	r.await(r.core.ReadyToStop) // some gateways close as soon as they have sent their DPA

	r.stopping = true
	for _, l := range r.links {
		if l.ocs == nil {
			l.dismiss()
		}
	}
	asked := time.Now()
	r.await(func() bool { return !r.hasGateways() || time.Since(asked) >= farewell })

	t := r.newTurn()
	r.core.Drain(t.now())
	t.end()
	r.awaitLocked(r.core.Drained)
	r.change(func(time.Time) { r.core.CloseOutages() })
}

func (r *Relay) hasGateways() bool {
	for _, l := range r.links {
		if l.ocs == nil {
			return true
		}
	}
	return false
}

// change gives the core one event, and does the work that it causes.
func (r *Relay) change(event func(now time.Time)) {
	t := r.newTurn()
	r.mu.Lock()
	event(t.now())
	t.end()
}

// await waits, with the mutex held, until a condition on the core holds.
func (r *Relay) await(holds func() bool) {
	r.waiters++
	for !holds() {
		r.changed.Wait()
	}
	r.waiters--
}

func (r *Relay) awaitLocked(holds func() bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.await(holds)
}
