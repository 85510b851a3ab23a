package journal

import (
	"encoding/binary"
	"iter"
	"sync"
	"time"

	"github.com/gyfallback/gyfallback/internal/ccr"
	"github.com/gyfallback/gyfallback/internal/diameter"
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
	size   int
	uptime func() time.Duration

	mu sync.Mutex
	// ring has the last size keys. The nth that was ever added is at n%size.
	ring  []windowEntry
	added int
	// heads begins the chains of keys that start alike, newest first. A link is 0, or
	// what added was once its key was in, modulo 2^32. A chain ends where the ring has
	// overwritten it, so nothing is ever removed. With a Go map in its place, storing
	// is more than a tenth slower than in release 0.2.
	heads []uint32
	// version1Until is when the last key of format 1 expires, or 0 if there is none.
	version1Until time.Duration
}

type windowEntry struct {
	key      Key
	storedAt int32  // in seconds of uptime
	previous uint32 // the link to the next older key of its chain
}

// headOf returns the start of a key's chain, which all keys with its stem share.
func (w *window) headOf(key Key) *uint32 {
	return &w.heads[binary.BigEndian.Uint32(key[:])%uint32(len(w.heads))]
}

// candidates yields the keys that have the stem of key and have not expired, newest first.
func (w *window) candidates(key Key) iter.Seq[Key] {
	return func(yield func(Key) bool) {
		if w.added == 0 {
			return
		}
		for link := *w.headOf(key); link != 0; {
			addedSince := int(uint32(w.added) - link)
			if addedSince >= len(w.ring) {
				return
			}
			e := &w.ring[(w.added-1-addedSince)%w.size]
			wanted := ccr.SameStem(e.key, key) && w.uptime()-time.Duration(e.storedAt)*time.Second <= windowAge
			if wanted && !yield(e.key) {
				return
			}
			link = e.previous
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
	return w.added
}

// add takes keys of a format version, and forgets the oldest to make room. now is the
// time of day, against which their ages are judged. It returns when the last was stored,
// which is long ago if there are none.
func (w *window) add(keys keyList, version uint32, now time.Time) (newest time.Duration) {
	w.mu.Lock()
	defer w.mu.Unlock()
	uptime := w.uptime()
	newest = -longAgo
	for key, stored := range keys.all() {
		// A record from the future was stored while the clock was ahead.
		age := min(max(0, now.Unix()-stored), int64(longAgo/time.Second))
		e := windowEntry{key: key, storedAt: int32(int64(uptime/time.Second) - age)}
		w.put(e)
		newest = time.Duration(e.storedAt) * time.Second
		if version == 1 {
			w.version1Until = max(w.version1Until, newest+windowAge)
		}
	}
	return newest
}

func (w *window) put(e windowEntry) {
	if w.added == 0 {
		// All at once, since growing would need room for two. Unused pages take no memory.
		w.ring = make([]windowEntry, 0, w.size)
		w.heads = make([]uint32, 2*w.size)
	}
	head := w.headOf(e.key)
	e.previous = *head
	if len(w.ring) < w.size {
		w.ring = append(w.ring, e)
	} else {
		w.ring[w.added%w.size] = e
	}
	w.added++
	*head = uint32(w.added)
}
