// Package logs sets up logging, and keeps a fault that repeats from flooding it.
package logs

import (
	"maps"
	"sync"
	"time"

	"github.com/rs/zerolog"
)

const (
	quietFor = time.Minute
	// burstSize is how many events of a kind Burst lets through in quietFor.
	burstSize = 10
	// maxKinds bounds memory, and the log, where a peer has a say in the kind.
	// Further kinds count as one.
	maxKinds = 256
)

// Repeats limits how often each kind of event is logged. The next one that is
// let through has the count of those held back, as "repeated". The zero value is
// ready, and safe for concurrent use.
type Repeats struct {
	mu    sync.Mutex
	kinds map[string]*repeat
	swept time.Time
}

type repeat struct {
	since  time.Time
	logged int
	held   int
}

// Event lets a kind through once a minute. It returns e if it is due to be
// logged, and otherwise nil, on which zerolog's methods do nothing:
//
//	repeats.Event("dial", log.Warn()).Err(err).Msg("cannot connect")
func (r *Repeats) Event(kind string, e *zerolog.Event) *zerolog.Event {
	return r.limit(time.Now(), kind, 1, e)
}

// Burst is Event with ten a minute. It is for what is normal and worth a line
// each time, such as a connection, until a peer does it in a loop.
func (r *Repeats) Burst(kind string, e *zerolog.Event) *zerolog.Event {
	return r.limit(time.Now(), kind, burstSize, e)
}

func (r *Repeats) limit(now time.Time, kind string, most int, e *zerolog.Event) *zerolog.Event {
	r.mu.Lock()
	defer r.mu.Unlock()
	seen := r.find(now, kind)
	if now.Sub(seen.since) >= quietFor {
		seen.since, seen.logged = now, 0
	}
	if seen.logged >= most {
		seen.held++
		return nil
	}
	if seen.held > 0 {
		e = e.Int("repeated", seen.held)
	}
	seen.logged++
	seen.held = 0
	return e
}

func (r *Repeats) find(now time.Time, kind string) *repeat {
	if seen := r.kinds[kind]; seen != nil {
		return seen
	}
	if len(r.kinds) >= maxKinds && now.Sub(r.swept) >= quietFor {
		// Otherwise one scan from many addresses would hide new kinds for good.
		r.swept = now
		maps.DeleteFunc(r.kinds, func(_ string, old *repeat) bool { return now.Sub(old.since) >= quietFor })
	}
	if len(r.kinds) >= maxKinds {
		kind = ""
	}
	if r.kinds == nil {
		r.kinds = map[string]*repeat{}
	}
	if r.kinds[kind] == nil {
		r.kinds[kind] = new(repeat)
	}
	return r.kinds[kind]
}

// Reset lets the next event of this kind through, for a fault that has cleared.
func (r *Repeats) Reset(kind string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	delete(r.kinds, kind)
}
