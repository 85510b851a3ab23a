package journal

import "time"

const (
	// StormRate is the records a second above which gateways wait for the disk and
	// the processors. The readers that nobody waits for should then give way.
	StormRate = 20_000
	// StormSample is the shortest time over which that rate is measured.
	StormSample = 100 * time.Millisecond
)

// Storm tells a reader whether records come faster than StormRate. The zero value is ready.
type Storm struct {
	last   uint64
	at     time.Time
	raging bool
}

// Observe takes the journal's Last, and returns Raging.
func (s *Storm) Observe(last uint64, now time.Time) bool {
	if elapsed := now.Sub(s.at); elapsed >= StormSample {
		s.raging = float64(last-s.last) > StormRate*elapsed.Seconds()
		s.last = last
		s.at = now
	}
	return s.raging
}

// Raging reports whether the last sample was above StormRate.
func (s *Storm) Raging() bool { return s.raging }
