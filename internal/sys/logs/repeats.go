// Package logs sets up logging, and keeps a fault that repeats from flooding it.
package logs

import (
	"sync"
	"time"

	"github.com/rs/zerolog"
)

const (
	quietFor = time.Minute
	// maxKinds bounds memory where a peer has a say in the kind.
	maxKinds = 256
)

// Repeats lets each kind of event through once a minute, with a count of those
// held back. The zero value is ready, and safe for concurrent use.
type Repeats struct {
	mu    sync.Mutex
	kinds map[string]*repeat
}

type repeat struct {
	logged time.Time
	held   int
}

// Event returns e if it is due to be logged, and otherwise nil, on which
// zerolog's methods do nothing:
//
//	repeats.Event("dial", log.Warn()).Err(err).Msg("cannot connect")
func (r *Repeats) Event(kind string, e *zerolog.Event) *zerolog.Event {
	return r.eventAt(time.Now(), kind, e)
}

func (r *Repeats) eventAt(now time.Time, kind string, e *zerolog.Event) *zerolog.Event {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.kinds == nil {
		r.kinds = map[string]*repeat{}
	}
	if len(r.kinds) >= maxKinds && r.kinds[kind] == nil {
		kind = ""
	}
	seen := r.kinds[kind]
	if seen != nil && now.Sub(seen.logged) < quietFor {
		seen.held++
		return nil
	}
	if seen != nil && seen.held > 0 {
		e = e.Int("repeated", seen.held)
	}
	r.kinds[kind] = &repeat{logged: now}
	return e
}

// Reset lets the next event of this kind through, for a fault that has cleared.
func (r *Repeats) Reset(kind string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	delete(r.kinds, kind)
}
