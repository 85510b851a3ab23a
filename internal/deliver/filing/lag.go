package filing

import (
	"time"

	"github.com/gyfallback/gyfallback/internal/store/journal"
)

// stormLag is how far the files fall behind in a storm.
const stormLag = 2 * time.Second

// lag decides how far a pass goes.
type lag struct {
	samples []sample // oldest first; only the first is older than stormLag
	storm   journal.Storm
}

// sample is the journal's last record at some time.
type sample struct {
	at   time.Time
	last uint64
}

// through returns the newest record to file now, of a journal that ends at last.
func (l *lag) through(last uint64, now time.Time) uint64 {
	if n := len(l.samples); n == 0 || now.Sub(l.samples[n-1].at) >= journal.StormSample {
		l.samples = append(l.samples, sample{at: now, last: last})
	}
	for len(l.samples) > 1 && now.Sub(l.samples[1].at) >= stormLag {
		l.samples = l.samples[1:]
	}
	if l.storm.Observe(last, now) {
		return l.samples[0].last
	}
	return last
}
