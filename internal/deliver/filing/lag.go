package filing

import "time"

// While more than stormRate records a second are stored, gateways wait for the
// disk and the processors, and nobody waits for a file. So the files then fall up
// to stormLag behind.
const (
	stormRate   = 20_000
	stormLag    = 2 * time.Second
	sampleEvery = 100 * time.Millisecond
)

// lag decides how far a pass goes.
type lag struct {
	samples []sample // oldest first; only the first is older than stormLag
	storm   bool
}

// sample is the journal's last record at some time.
type sample struct {
	at   time.Time
	last uint64
}

// through returns the newest record to file now, of a journal that ends at last.
func (l *lag) through(last uint64, now time.Time) uint64 {
	if len(l.samples) == 0 {
		l.samples = append(l.samples, sample{at: now, last: last})
	}
	newest := l.samples[len(l.samples)-1]
	if elapsed := now.Sub(newest.at); elapsed >= sampleEvery {
		l.storm = float64(last-newest.last) > stormRate*elapsed.Seconds()
		l.samples = append(l.samples, sample{at: now, last: last})
	}
	for len(l.samples) > 1 && now.Sub(l.samples[1].at) >= stormLag {
		l.samples = l.samples[1:]
	}
	if l.storm {
		return l.samples[0].last
	}
	return last
}
