package gy

import (
	"maps"
	"time"

	"github.com/gyfallback/gyfallback/internal/ccr"
	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/gy/interim"
	"github.com/gyfallback/gyfallback/internal/store/journal"
)

// Status is the core at one moment.
type Status struct {
	Counters
	Gateways []GatewayStatus
	OCS      []OCSStatus
	InFlight int
	// StoreError is why requests cannot be stored, until one is stored again.
	StoreError error
	// Jammed means that requests have waited far too long for the disk.
	Jammed bool

	Hold  HoldStatus
	Books interim.Status
}

// Counters count from the start of the process.
type Counters struct {
	// Requests are by CC-Request-Type, with all that are no CCR at 0.
	Requests [diameter.RequestEvent + 1]uint64
	// Relayed counts the requests that got a peer's answer and were not stored.
	Relayed uint64
	// Stored counts the records that went to billing, by journal.Reason.
	Stored [journal.ReasonLimit]Tally
	// Settled and Released count the records that left the hold, for the OCS and for billing.
	Settled, Released Tally
	// Refused counts our own error answers, by result code.
	Refused map[uint32]uint64

	Repeats     uint64
	Late        uint64
	Mismatched  uint64
	Failovers   uint64
	CatchUpSent uint64
	Reopened    uint64
	Interim     InterimCounters

	ChargedTwice     uint64
	LastChargedTwice time.Time
	// UsageRefused counts the accepted requests of which the OCS refused a part, and that part's octets.
	UsageRefused     Tally
	LastUsageRefused time.Time
}

// StoredInDoubt returns the part of Stored that an OCS may have charged.
func (n *Counters) StoredInDoubt() (sum Tally) {
	for reason, stored := range n.Stored {
		if journal.Reason(reason).InDoubt() {
			sum.Records += stored.Records
			sum.Octets = ccr.Sum(sum.Octets, stored.Octets)
		}
	}
	return sum
}

// Tally is a number of records, and the octets of usage that they report.
type Tally struct{ Records, Octets, Seconds uint64 }

func (t *Tally) add(octets uint64) {
	t.Records++
	t.Octets = ccr.Sum(t.Octets, octets)
}

func (t *Tally) subtract(octets uint64) {
	t.Records--
	t.Octets -= min(octets, t.Octets)
	if t.Records == 0 {
		t.Octets = 0 // the octets of a lost record are not known
	}
}

// InterimCounters count our answers under interim quota.
type InterimCounters struct {
	Grants, Octets, Denials uint64
}

func (n *InterimCounters) count(offer *interim.Offer) {
	if offer.Result != diameter.ResultSuccess {
		n.Denials++
		return
	}
	n.Grants++
	n.Octets = ccr.Sum(n.Octets, offer.Octets())
}

// HoldStatus describes what is held.
type HoldStatus struct {
	Records Tally
	// Requests also counts what is no record, such as a CCR-I.
	Requests     int
	AwaitingLate int
	Queued       int
	Oldest       time.Time // zero if nothing is held
	Full         bool
	// CatchUpRate is the number of requests that catch-up concluded in the last second.
	CatchUpRate float64
}

// GatewayStatus describes one gateway's link.
type GatewayStatus struct {
	OriginHost string
	Address    string
	Since      time.Time
}

// OCSStatus describes one configured OCS.
type OCSStatus struct {
	URL        string
	OriginHost string
	State      State
	Since      time.Time
	LastError  error
	// Late means that it keeps answering after the timeout.
	Late bool
}

// Status returns a snapshot.
func (c *Core) Status() Status {
	status := Status{
		Counters:   c.counters,
		InFlight:   c.inFlight.count,
		StoreError: c.jobs.err,
		Jammed:     c.inFlight.jammed,
		Hold:       c.holdStatus(),
		Books:      c.books.Status(),
	}
	status.Refused = maps.Clone(c.counters.Refused)
	for _, l := range c.gateways {
		status.Gateways = append(status.Gateways, GatewayStatus{OriginHost: l.Host, Address: l.Address, Since: l.since})
	}
	for _, s := range c.servers {
		status.OCS = append(status.OCS, OCSStatus{
			URL:        s.URL,
			OriginHost: s.host,
			State:      s.state,
			Since:      s.since,
			LastError:  s.lastErr,
			Late:       s.lateAnswers >= lateStreak && c.now.Sub(s.lastLate) <= lateGap,
		})
	}
	return status
}

func (c *Core) holdStatus() HoldStatus {
	h := &c.held
	status := HoldStatus{
		Records:      h.records,
		Requests:     h.entries.len(),
		AwaitingLate: h.awaiting,
		Queued:       h.queued,
		Full:         c.holdIsFull(),
		CatchUpRate:  c.catchUp.perSecond,
	}
	if oldest := h.byAge.first; oldest != 0 {
		status.Oldest = time.Unix(int64(h.entries.at(oldest).caught), 0)
	}
	return status
}
