package journal

import "time"

// Syncs is a histogram of the time that a batch took to write and sync.
type Syncs struct {
	Count uint64
	Total time.Duration
	// AtMost[i] counts those that took no longer than SyncBound(i).
	AtMost [15]uint64
}

// SyncBound returns the upper bound of a bucket: 125 µs, doubling to 2 s.
func SyncBound(bucket int) time.Duration { return 125 * time.Microsecond << bucket }

func (s *Syncs) observe(took time.Duration) {
	s.Count++
	s.Total += took
	for i := range s.AtMost {
		if took <= SyncBound(i) {
			s.AtMost[i]++
		}
	}
}

// Syncs returns the histogram since Open.
func (j *Journal) Syncs() Syncs {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.syncs
}
