package journal

import (
	"encoding/binary"
	"math/bits"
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

// windowEntry is a key and the Unix second of its record, as a key file has it.
type windowEntry [len(Key{}) + 4]byte

const windowEntryLen = len(windowEntry{})

func appendWindowEntry(dst []byte, key Key, at time.Time) []byte {
	return binary.BigEndian.AppendUint32(append(dst, key[:]...), uint32(at.Unix()))
}

func (e *windowEntry) key() Key { return Key(e[:]) }

func (e *windowEntry) time() time.Time {
	return time.Unix(int64(binary.BigEndian.Uint32(e[len(Key{}):])), 0)
}

// newestOf returns the time of the last of a run of entries, if there is one.
func newestOf(entries []byte) time.Time {
	if len(entries) == 0 {
		return time.Time{}
	}
	last := windowEntry(entries[len(entries)-windowEntryLen:])
	return last.time()
}

// window is the set of recent keys: a ring in order of arrival, and a hash
// table of positions in it, with linear probing. That is 37 bytes a record,
// fixed. Its cost is cache misses, so a slot has enough of its key that probing
// never has to look into the ring.
type window struct {
	mu    sync.Mutex
	size  int
	ring  []windowEntry // nil until it is needed
	added int
	// newestOld is the time of the newest entry of format 1.
	newestOld time.Time
	slots     []slot
	sink      slot // keeps the compiler from dropping warm's loads
}

// slot is a key's first 32 bits, and its position in the ring plus one. 0 is free.
type slot uint64

func slotOf(key Key, position int) slot {
	return slot(binary.LittleEndian.Uint32(key[:]))<<32 | slot(position+1)
}

func (s slot) position() int { return int(uint32(s)) - 1 }

// grow makes room for so many entries, or as many as the window has. It comes
// before the ring wraps, so each entry keeps its position.
func (w *window) grow(entries int) {
	size := min(w.size, 1<<bits.Len(uint(entries-1)))
	if size <= len(w.ring) {
		return
	}
	w.ring = append(make([]windowEntry, 0, size), w.ring...)[:size]
	w.slots = make([]slot, 2<<bits.Len(uint(size-1)))
	for at := range w.added {
		key := w.ring[at].key()
		w.slots[w.find(key)] = slotOf(key, at)
	}
}

func (w *window) prefault() {
	w.grow(w.size)
	clear(w.slots)
}

func (w *window) home(s slot) int { return int(s>>32) & (len(w.slots) - 1) }

func (w *window) after(i int) int { return (i + 1) & (len(w.slots) - 1) }

// find returns the index of key's slot, or of the free one where it would go.
func (w *window) find(key Key) int {
	want := slotOf(key, 0)
	i := w.home(want)
	for s := w.slots[i]; s != 0 && (s>>32 != want>>32 || w.ring[s.position()].key() != key); s = w.slots[i] {
		i = w.after(i)
	}
	return i
}

// warm loads what find will need. In a loop of its own, the misses overlap.
func (w *window) warm(key Key) { w.sink += w.slots[w.home(slotOf(key, 0))] }

// has looks at the clock only for a key that is there, which few are.
func (w *window) has(key Key, now func() time.Time) bool {
	s := w.slots[w.find(key)]
	return s != 0 && now().Sub(w.ring[s.position()].time()) <= windowAge
}

func (w *window) isRepeat(key Key, request []byte, now func() time.Time) bool {
	if w.added == 0 {
		return false
	}
	if w.has(key, now) {
		return true
	}
	if w.newestOld.IsZero() || len(request) < diameter.HeaderLen {
		return false
	}
	return now().Sub(w.newestOld) <= windowAge && w.has(ccr.FingerprintOfVersion1(request), now)
}

func (w *window) knows(key Key, request []byte, now func() time.Time) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.isRepeat(key, request, now)
}

// markRepeats sets each Outcome to Repeated or Refused.
func (w *window) markRepeats(batch []Entry, now func() time.Time) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.added > 0 {
		for i := range batch {
			w.warm(batch[i].Key)
		}
	}
	for i := range batch {
		e := &batch[i]
		e.Outcome = Refused
		if e.Reason != Gateway && w.isRepeat(e.Key, e.CCR, now) {
			e.Outcome = Repeated
		}
	}
}

// count returns how many entries were ever added.
func (w *window) count() int {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.added
}

// add takes a run of entries in a format version, and forgets the oldest to make room.
func (w *window) add(entries []byte, version uint32) {
	if len(entries) == 0 {
		return
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	w.grow(w.added + len(entries)/windowEntryLen)
	if newest := newestOf(entries); version == 1 && newest.After(w.newestOld) {
		w.newestOld = newest
	}
	for i := range len(entries) / windowEntryLen {
		w.warm(Key(entries[i*windowEntryLen:]))
		w.warm(w.ring[(w.added+i)%len(w.ring)].key())
	}
	for ; len(entries) > 0; entries = entries[windowEntryLen:] {
		at := w.added % len(w.ring)
		if w.added >= len(w.ring) {
			// The slot points elsewhere if this key expired and was stored again.
			if i := w.find(w.ring[at].key()); w.slots[i].position() == at {
				w.free(i)
			}
		}
		w.ring[at] = windowEntry(entries)
		w.slots[w.find(Key(entries))] = slotOf(Key(entries), at)
		w.added++
	}
}

// free empties a slot, and moves back whatever had probed past it.
func (w *window) free(hole int) {
	mask := len(w.slots) - 1
	for i := w.after(hole); w.slots[i] != 0; i = w.after(i) {
		if (i-w.home(w.slots[i]))&mask >= (i-hole)&mask {
			w.slots[hole] = w.slots[i]
			hole = i
		}
	}
	w.slots[hole] = 0
}
