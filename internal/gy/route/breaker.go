package route

import (
	"slices"
	"time"
)

// tripAfter refusals in a row, for different sessions, are no bad luck.
const tripAfter = 5

// The pauses before each trial; the last one repeats. A costly trial may send a record
// to billing, so in a minute there are nine, which with the five before them makes fourteen.
// The first pauses are short, since five in a row do happen where many sessions are refused.
var (
	freePauses   = [...]time.Duration{20 * time.Millisecond, 50 * time.Millisecond, 250 * time.Millisecond, time.Second}
	costlyPauses = [...]time.Duration{20 * time.Millisecond, 250 * time.Millisecond, time.Second, 4 * time.Second, 10 * time.Second}
)

// While free trials are being made, a costly one goes only once in costlyBesideFree.
// It is needed at all because an OCS may refuse only requests without usage.
const (
	freeTrialsCountFor = 2 * time.Second
	costlyBesideFree   = time.Minute
)

// breaker counts the refusals in a row, and once it has tripped says when a trial is due.
// The zero value has seen none.
type breaker struct {
	sessions [tripAfter]uint64
	refused  int // how many of sessions are set
	// ofUsage is true if some refusal was of a request with usage.
	ofUsage bool

	free, costly trials
}

// trials of one kind. last is the time of the trip until there has been one.
type trials struct {
	count int
	last  time.Time
}

func (t *trials) due(pauses []time.Duration, now time.Time) bool {
	return now.Sub(t.last) >= pauses[min(t.count, len(pauses)-1)]
}

func (b *breaker) tripped() bool { return b.refused == tripAfter }

func (b *breaker) refuse(session uint64, usage bool, now time.Time) {
	b.ofUsage = b.ofUsage || usage
	if b.tripped() || slices.Contains(b.sessions[:b.refused], session) {
		return
	}
	b.sessions[b.refused] = session
	b.refused++
	b.free, b.costly = trials{last: now}, trials{last: now}
}

// trialDue is for a breaker that has tripped.
func (b *breaker) trialDue(costly bool, now time.Time) bool {
	if !costly {
		return b.free.due(freePauses[:], now)
	}
	if b.free.count > 0 && now.Sub(b.free.last) < freeTrialsCountFor {
		return now.Sub(b.costly.last) >= costlyBesideFree
	}
	return b.costly.due(costlyPauses[:], now)
}

// sent takes any request, and counts it if it is a trial.
func (b *breaker) sent(costly bool, now time.Time) {
	switch {
	case !b.tripped():
	case costly:
		b.costly = trials{count: b.costly.count + 1, last: now}
	default:
		b.free = trials{count: b.free.count + 1, last: now}
	}
}

// hurry makes a trial due at once, where something says that things have changed.
func (b *breaker) hurry() { b.free.last, b.costly.last = time.Time{}, time.Time{} }
