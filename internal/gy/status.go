package gy

import (
	"maps"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/store/journal"
)

// Status is the relay at one moment.
type Status struct {
	Counters
	Gateways []GatewayStatus
	OCS      []OCSStatus
	InFlight int
	// StoreError is why requests cannot be stored, until one is stored again.
	StoreError error
	// Jammed means that requests have waited far too long for the disk.
	Jammed bool
}

// Counters count from the start of the process.
type Counters struct {
	// Requests are by CC-Request-Type, with all that are no CCR at 0.
	Requests [diameter.RequestEvent + 1]uint64
	// Relayed counts the requests that got a peer's answer and were not stored.
	Relayed uint64
	// Stored is by journal.Reason.
	Stored [journal.Rejected + 1]Tally
	// Refused counts our own error answers, by result code.
	Refused            map[uint32]uint64
	Repeats            uint64
	Late               uint64
	Mismatched         uint64
	Failovers          uint64
	RefusedConnections uint64
}

// Tally is a number of records, and the octets of usage that they report.
type Tally struct{ Records, Octets uint64 }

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
}

func (s *server) status() OCSStatus { return OCSStatus{s.URL, s.host, s.state, s.since, s.lastErr} }

// Status returns a snapshot.
func (r *Relay) Status() Status {
	r.mu.Lock()
	defer r.mu.Unlock()
	status := Status{Counters: r.counters, InFlight: r.flight.count, StoreError: r.queue.err, Jammed: r.flight.jammed}
	status.Refused = maps.Clone(r.counters.Refused)
	for _, l := range r.gateways {
		status.Gateways = append(status.Gateways, GatewayStatus{l.host, l.conn.RemoteAddr().String(), l.since})
	}
	for _, s := range r.servers {
		status.OCS = append(status.OCS, s.status())
	}
	return status
}
