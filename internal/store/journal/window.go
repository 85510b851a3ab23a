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
	// newest has the tag of each key in the ring, and no other, with the place of
	// the last that was added. The others with that tag are chained behind it.
	newest map[tag]uint32
	// version1Until is when the last key of format 1 expires, or 0 if there is none.
	version1Until time.Duration
}

// tag is the start of a key. Two keys share one by chance, or if a gateway has sent
// the same request in two of its runs.
type tag uint32

func tagOf(key Key) tag { return tag(binary.BigEndian.Uint32(key[:])) }

type windowEntry struct {
	key      Key
	storedAt int32 // in seconds of uptime
	// back is how many places earlier the previous key with this tag was added, or 0.
	// That one may have been overwritten since.
	back uint32
}

func newWindow(size int, uptime func() time.Duration) *window {
	return &window{size: size, uptime: uptime, newest: map[tag]uint32{}}
}

// since returns how many keys were added after the one at a place.
func (w *window) since(place uint32) int { return (w.added - 1 - int(place)) % w.size }

// candidates yields the keys that have the tag of key and have not expired, newest first.
func (w *window) candidates(key Key) iter.Seq[Key] {
	return func(yield func(Key) bool) {
		place, found := w.newest[tagOf(key)]
		if !found {
			return
		}
		oldest := w.uptime() - windowAge
		for since := w.since(place); since < len(w.ring); {
			e := &w.ring[(w.added-1-since)%w.size]
			fresh := time.Duration(e.storedAt)*time.Second >= oldest
			if fresh && !yield(e.key) || e.back == 0 {
				return
			}
			since += int(e.back)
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
		if readable && ccr.SameStem(stored, key) {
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
	if w.ring == nil {
		// All at once, since growing would need room for two. Unused pages take no memory.
		w.ring = make([]windowEntry, 0, w.size)
	}
	place := uint32(w.added % w.size)
	if len(w.ring) < w.size {
		w.ring = append(w.ring, windowEntry{})
	} else if old := tagOf(w.ring[place].key); w.newest[old] == place {
		delete(w.newest, old)
	}
	if previous, found := w.newest[tagOf(e.key)]; found {
		e.back = uint32(w.since(previous) + 1)
	}
	w.ring[place] = e
	w.newest[tagOf(e.key)] = place
	w.added++
}
