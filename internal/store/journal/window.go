package journal

import (
	"iter"
	"sync"
	"time"

	"github.com/gyfallback/gyfallback/internal/ccr"
	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/sys/newest"
)

// How long, and for how many records, a repeat is recognised.
const (
	windowAge         = time.Hour
	defaultWindowSize = 1_000_000
)

// longAgo stands for any age at which a key has expired.
const longAgo = 2 * windowAge

// window is the keys of the newest records, by which their repeats are recognised.
//
// Its times are uptimes, which count from the journal's Open and are negative
// before it. So a step of the clock neither ends a key's hour nor prolongs it.
type window struct {
	uptime func() time.Duration

	mu sync.Mutex
	// keys has when each was stored, in seconds of uptime.
	keys newest.Keys[int32]
	// version1Until is when the last key of format 1 expires, or 0 if there is none.
	version1Until time.Duration

	batchKeys []newest.Key // only spares an allocation
}

func newWindow(size int, uptime func() time.Duration) *window {
	return &window{uptime: uptime, keys: newest.Keys[int32]{Size: size}}
}

// size never changes, so it needs no lock.
func (w *window) size() int { return w.keys.Size }

// candidates yields the keys that have the stem of key and have not expired, newest first.
func (w *window) candidates(key Key) iter.Seq[Key] {
	return func(yield func(Key) bool) {
		for stored, storedAt := range w.keys.Like(key) {
			wanted := ccr.SameStem(stored, key) && w.uptime()-time.Duration(storedAt)*time.Second <= windowAge
			if wanted && !yield(stored) {
				return
			}
		}
	}
}

// isRepeat reports whether the window has key, or another key of which the request
// is a repeat. With no request, only key itself counts.
func (w *window) isRepeat(key Key, request []byte) bool {
	readable := len(request) >= diameter.HeaderLen
	for stored := range w.candidates(key) {
		if stored == key {
			return true
		}
		if readable {
			if summary := ccr.Summarize(request); summary.Repeats(stored) {
				return true
			}
		}
	}
	return readable && w.version1Until > 0 && w.uptime() <= w.version1Until && w.isRepeat(ccr.FingerprintOfVersion1(request), nil)
}

func (w *window) knows(key Key, request []byte) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.isRepeat(key, request)
}

// markRepeats sets each Outcome to Repeated or Refused.
func (w *window) markRepeats(batch []Entry) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.batchKeys = w.batchKeys[:0]
	for i := range batch {
		w.batchKeys = append(w.batchKeys, batch[i].Key)
	}
	w.keys.Prefetch(w.batchKeys)
	for i := range batch {
		e := &batch[i]
		request := e.CCR
		if e.wasHeld() {
			request = nil
		}
		e.Outcome = Refused
		if e.Reason != Gateway && w.isRepeat(e.Key, request) {
			e.Outcome = Repeated
		}
	}
}

// count returns how many keys were ever added.
func (w *window) count() int {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.keys.Added()
}

// add takes keys of a format version, and forgets the oldest to make room. now is the
// time of day, against which their ages are judged. It returns when the last was stored,
// which is long ago if there are none.
func (w *window) add(keys keyList, version uint32, now time.Time) (last time.Duration) {
	w.mu.Lock()
	defer w.mu.Unlock()
	uptime := w.uptime()
	last = -longAgo
	for key, stored := range keys.all() {
		// A record from the future was stored while the clock was ahead.
		age := min(max(0, now.Unix()-stored), int64(longAgo/time.Second))
		storedAt := int32(int64(uptime/time.Second) - age)
		w.keys.Add(key, storedAt)
		last = time.Duration(storedAt) * time.Second
		if version == 1 {
			w.version1Until = max(w.version1Until, last+windowAge)
		}
	}
	return last
}
