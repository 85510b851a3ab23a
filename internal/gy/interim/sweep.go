package interim

import "time"

const (
	sweepEvery = time.Minute
	// sweepStep is about how many accounts one call of Sweep looks at.
	sweepStep = 1024
)

// Sweep says what a pass over the accounts does.
type Sweep struct {
	// SaveAll counts every account as changed.
	SaveAll bool
	// OCSOpen lets old usage and grants be forgotten.
	OCSOpen bool
}

// Sweeping reports whether a pass is under way.
func (b *Books) Sweeping() bool { return b.sweepNext < shards }

// StartSweep begins a pass now. Otherwise one begins each minute.
func (b *Books) StartSweep(now time.Time) {
	b.sweepNext = 0
	b.sweepBegan = now
}

// Sweep takes one step of a pass, which forgets what has expired.
func (b *Books) Sweep(s Sweep, now time.Time) {
	if !b.Sweeping() && now.Sub(b.sweepBegan) >= sweepEvery {
		b.StartSweep(now)
	}
	for seen := 0; b.Sweeping() && seen < sweepStep; b.sweepNext++ {
		b.swept = b.swept[:0]
		for subscriber := range b.accounts.all(b.sweepNext) {
			b.swept = append(b.swept, subscriber)
		}
		for _, subscriber := range b.swept {
			a, _ := b.load(subscriber)
			a.expire(s.OCSOpen, now)
			if b.store(subscriber) || s.SaveAll {
				b.markChanged(subscriber)
			}
			seen++
		}
	}
}

func (a *account) expire(ocsOpen bool, now time.Time) {
	a.remove(func(l line) bool {
		if l.isBar() {
			return olderThan(l.second, barredFor, now)
		}
		return ocsOpen && olderThan(l.second, forgottenAfter, now)
	})
	if ocsOpen && olderThan(a.second, forgottenAfter, now) {
		a.unseen = 0
	}
}
