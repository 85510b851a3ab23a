package catchup

import (
	"time"

	"golang.org/x/time/rate"
)

const (
	// slowestRate is where catch-up starts, in requests a second.
	slowestRate = 10
	// stepEvery is how often the rate may double or halve.
	stepEvery = 200 * time.Millisecond
	// restAfterTrouble is the pause after an OCS was busy or silent.
	restAfterTrouble = time.Second
	// An answer is slow if it takes slowFactor times the quickest, and slowMargin more.
	slowFactor = 3
	slowMargin = 50 * time.Millisecond
	// burst is how long the requests that fall due may be saved up.
	burst = 10 * time.Millisecond
	// Beat is how often the requests that have fallen due go, together. One by one
	// they would keep the disk busy with syncs, and so slow the live requests.
	Beat = 4 * time.Millisecond
)

// Pace says when the next request may go. It starts with one request at a time
// and a low rate, doubles that while the OCS answers promptly, and halves it
// when the OCS slows.
type Pace struct {
	limit   *rate.Limiter // the operator's
	current *rate.Limiter

	firstBeat time.Time
	proven    bool // an answer has come since the start
	quickest  time.Duration
	changed   time.Time
	restUntil time.Time
}

// NewPace returns a pace that keeps under so many requests a second.
func NewPace(perSecond float64) *Pace {
	p := &Pace{limit: rate.NewLimiter(rate.Limit(perSecond), burstAt(rate.Limit(perSecond)))}
	p.Restart()
	return p
}

func burstAt(r rate.Limit) int { return 1 + int(min(float64(r)*burst.Seconds(), 8*MaxInFlight)) }

// Restart goes back to the slow start.
func (p *Pace) Restart() {
	p.current = rate.NewLimiter(min(slowestRate, p.limit.Limit()), 1)
	p.proven = false
	p.quickest = 0
}

// Rate returns the current rate, in requests a second.
func (p *Pace) Rate() float64 { return float64(p.current.Limit()) }

// Take reports whether one more request may go now, and counts it if so. An
// urgent one, for which a gateway waits, is held only to the operator's limit.
func (p *Pace) Take(now time.Time, inFlight int, urgent bool) bool {
	if inFlight >= MaxInFlight {
		return false
	}
	if urgent {
		return p.limit.AllowN(now, 1)
	}
	if now.Before(p.restUntil) || !p.proven && inFlight > 0 || p.limit.TokensAt(now) < 1 {
		return false
	}
	return p.current.AllowN(p.lastBeat(now), 1) && p.limit.AllowN(now, 1)
}

// lastBeat keeps to the monotonic clock, which Time.Truncate would drop.
func (p *Pace) lastBeat(now time.Time) time.Time {
	if p.firstBeat.IsZero() {
		p.firstBeat = now
	}
	return p.firstBeat.Add(now.Sub(p.firstBeat).Truncate(Beat))
}

// Answered takes the time that the OCS needed for one of our requests.
func (p *Pace) Answered(now time.Time, delay time.Duration) {
	p.proven = true
	if !p.Observe(now, delay) {
		p.scale(now, 2)
	}
}

// Observe takes the time that the OCS needed for any request, and reports whether that was slow.
func (p *Pace) Observe(now time.Time, delay time.Duration) (slow bool) {
	if p.quickest == 0 || delay < p.quickest {
		p.quickest = max(delay, 1)
	}
	slow = delay > slowFactor*p.quickest+slowMargin
	if slow {
		p.scale(now, 0.5)
	}
	return slow
}

// Trouble pauses after a request that the OCS was too busy for, or did not answer.
func (p *Pace) Trouble(now time.Time) {
	p.Restart()
	p.restUntil = now.Add(restAfterTrouble)
}

func (p *Pace) scale(now time.Time, factor rate.Limit) {
	if now.Sub(p.changed) < stepEvery {
		return
	}
	p.changed = now
	next := min(max(p.current.Limit()*factor, slowestRate), p.limit.Limit())
	p.current.SetLimitAt(p.lastBeat(now), next)
	p.current.SetBurstAt(p.lastBeat(now), burstAt(next))
}
