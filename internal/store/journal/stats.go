package journal

import (
	"time"

	"github.com/gyfallback/gyfallback/internal/status"
)

// syncTimes is a histogram of the time that a batch took to write and sync.
type syncTimes struct {
	count uint64
	total time.Duration
	// atMost[i] counts those that took no longer than syncBound(i).
	atMost [15]uint64
}

// syncBound returns the upper bound of a bucket: 125 µs, doubling to 2 s.
func syncBound(bucket int) time.Duration { return 125 * time.Microsecond << bucket }

func (s *syncTimes) observe(took time.Duration) {
	s.count++
	s.total += took
	for i := range s.atMost {
		if took <= syncBound(i) {
			s.atMost[i]++
		}
	}
}

// Syncs returns the histogram since Open.
func (j *Journal) Syncs() status.Syncs {
	j.mu.Lock()
	defer j.mu.Unlock()
	syncs := status.Syncs{Count: j.syncs.count, Seconds: j.syncs.total.Seconds()}
	for i, count := range j.syncs.atMost {
		syncs.Buckets = append(syncs.Buckets, status.Bucket{AtMostSeconds: syncBound(i).Seconds(), Count: count})
	}
	return syncs
}
