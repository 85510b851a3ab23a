package gy

import (
	"slices"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/gyfallback/gyfallback/internal/diameter"
)

// server is a configured OCS, connected or not.
type server struct {
	OCS
	index int
	// label stands for it across restarts, also if the list is put in another order.
	label uint32
	host  string // its Origin-Host, as configured or last seen
	link  *Link  // nil while it is down

	state   State
	since   time.Time
	lastErr error

	lateAnswers int // with no long gap between them
	lastLate    time.Time
}

func newServer(ocs OCS, index int, now time.Time) *server {
	return &server{
		OCS:   ocs,
		index: index,
		label: uint32(xxhash.Sum64String(ocs.URL)) | 1,
		host:  ocs.OriginHost,
		state: Down,
		since: now,
	}
}

func (s *server) enter(state State, now time.Time) {
	if s.state != state {
		s.state = state
		s.since = now
	}
}

func (s *server) bit() uint64 { return 1 << s.index }

func (s *server) serves(realm []byte) bool {
	return len(s.Realms) == 0 || slices.ContainsFunc(s.Realms, func(served string) bool { return diameter.SameIdentity(realm, served) })
}

func (s *server) isNamed(host []byte) bool {
	return len(host) > 0 && diameter.SameIdentity(host, s.host)
}

func (c *Core) anyOCSConnected() bool {
	return slices.ContainsFunc(c.servers, func(s *server) bool { return s.link != nil })
}

// anyOCSOpen is false behind an agent that is connected, and reaches no OCS.
func (c *Core) anyOCSOpen() bool {
	return slices.ContainsFunc(c.servers, func(s *server) bool { return s.state == Open })
}
