// Package gy makes every decision about Diameter credit control: where a request
// goes, when it has failed, what is stored, and what the gateway hears.
//
// Every request gets exactly one answer. Usage is answered with success only by an
// OCS, or once it is synced. It then ends with one owner, the OCS or billing, and
// is marked as in doubt wherever it may be with both. Relayed bytes change only in
// the hop-by-hop id, the T flag, a Route-Record and the Destination AVPs.
//
// A Core has no socket, disk or clock, and is for one goroutine at a time. Events
// go in with their time; messages, jobs for the store and notices come out.
// Package relay connects it to the world. life.go is the place to start reading.
package gy

import (
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/gy/charge"
	"github.com/gyfallback/gyfallback/internal/gy/interim"
	"github.com/gyfallback/gyfallback/internal/store/journal"
)

// Options configure a Core. Every limit must be positive.
type Options struct {
	Identity diameter.Identity
	OCS      []OCS         // in order of preference; at most 64
	Timeout  time.Duration // for a request in all

	Results charge.Rules
	// StoreTerminations and StoreUpdates say which failed requests are stored.
	StoreTerminations bool
	StoreUpdates      bool
	// SessionFailover lets a session move to another OCS after its CCR-I.
	SessionFailover bool

	Settle  Settle
	Interim interim.Options

	MaxSessions      int
	MaxInFlight      int
	MaxInFlightBytes int
	// MaxBatchBytes, if not 0, makes the store's batches smaller than usual.
	MaxBatchBytes int

	// Stored knows the recent records. It must not wait for a disk.
	Stored interface {
		Knows(key journal.Key, request []byte) bool
	}
}

// OCS is a charging system.
type OCS struct {
	URL string // for people to read
	// OriginHost, if set, is the name that the peer gives.
	OriginHost string
	// DestinationRealm, if set, replaces that of each request sent there.
	DestinationRealm string
	// Realms are the ones that it serves. With none it serves any.
	Realms []string
	// Weight, if not 0, is its share of the new sessions among its neighbours that have one.
	Weight int
}

// Settle says how long a request stays in the hold.
type Settle struct {
	Wait    time.Duration // for a late answer; may be 0
	Replay  time.Duration // for an OCS; 0 turns catch-up of records off
	Rate    float64       // of catch-up, in requests a second
	Reopen  bool
	MaxHeld int
}

// Core is the state of all links, requests and held requests.
type Core struct {
	opt       Options
	started   time.Time
	now       time.Time
	lastCheck time.Time
	stopping  bool // catch-up starts nothing
	draining  bool // nothing new is sent to a peer

	servers  []*server
	gateways []*Link // oldest first
	sessions generations[uint64, session]
	origins  origins
	targets  names

	inFlight inFlight
	accepted recentCache // the results of CCR-Ts that an OCS accepted
	unstored recentCache // the reasons of CCR-Ts in doubt that the disk refused
	refused  recentCache // the results of stored CCR-Us that an OCS refused, so that a repeat gets no grant
	held     heldIndex
	waits    []*lateWait // in order of deadline
	catchUp  catchUp
	books    *interim.Books
	rewrite  accountRewrite

	output   []*Link // those with something to send
	jobs     jobQueue
	notices  []Notice
	counters Counters

	reader  reader
	scratch []byte
}

// New returns a core with every OCS down, and nothing held.
func New(o Options, now time.Time) *Core {
	c := &Core{
		opt:      o,
		started:  now,
		now:      now,
		sessions: generations[uint64, session]{limit: o.MaxSessions},
		catchUp:  newCatchUp(o),
		books:    interim.NewBooks(o.Interim),
		counters: Counters{Refused: map[uint32]uint64{}},
	}
	c.reader.opt = &c.opt
	for i, ocs := range o.OCS {
		c.servers = append(c.servers, newServer(ocs, i, now))
	}
	return c
}

// advanceClock starts an event. Time never runs backwards, whatever order events take.
func (c *Core) advanceClock(now time.Time) {
	if now.After(c.now) {
		c.now = now
	}
}

// PrepareStop stops catch-up, and lets relaying go on. Call it once.
func (c *Core) PrepareStop() {
	c.stopping = true
	c.inFlight.beforeStop = c.inFlight.count
}

// ReadyToStop reports whether all that was in flight at PrepareStop has its answer.
func (c *Core) ReadyToStop() bool { return c.inFlight.beforeStop == 0 }

// Drain stops relaying too. Requests that come from now on fail at once.
func (c *Core) Drain(now time.Time) {
	c.advanceClock(now)
	c.draining = true
	c.wakeAllParked()
	c.resumeWoken()
}

// Drained reports whether no request waits for a peer.
func (c *Core) Drained() bool { return c.inFlight.oldest == nil }

// Idle reports whether no request is in flight, and the store has nothing left to do.
func (c *Core) Idle() bool { return c.inFlight.count == 0 && c.jobs.unfinished == 0 }
