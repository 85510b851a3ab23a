package journal

import (
	"encoding/binary"
	"math/bits"
	"sync"
	"time"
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

// window is the set of recent keys: a ring in order of arrival, and a hash
// table of positions in it, with linear probing. That is 28 bytes a record,
// fixed; a Go map beside the ring would more than double it.
type window struct {
	mu    sync.Mutex
	ring  []windowEntry
	added int
	slots []uint32 // a position in ring plus one; 0 is free
}

func newWindow(size int) *window {
	return &window{ring: make([]windowEntry, size), slots: make([]uint32, 2<<bits.Len(uint(size-1)))}
}

func (w *window) home(key Key) int {
	return int(binary.LittleEndian.Uint32(key[:])) & (len(w.slots) - 1)
}

func (w *window) after(slot int) int { return (slot + 1) & (len(w.slots) - 1) }

// find returns the slot that has key, or the free one where it would go.
func (w *window) find(key Key) int {
	slot := w.home(key)
	for w.slots[slot] != 0 && w.ring[w.slots[slot]-1].key() != key {
		slot = w.after(slot)
	}
	return slot
}

func (w *window) recent(key Key, now time.Time) bool {
	at := w.slots[w.find(key)]
	return at != 0 && now.Sub(w.ring[at-1].time()) <= windowAge
}

func (w *window) holds(key Key, now time.Time) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.recent(key, now)
}

// markRepeats sets each Outcome to Repeated or Refused.
func (w *window) markRepeats(batch []Entry, now time.Time) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for i := range batch {
		batch[i].Outcome = Refused
		if w.recent(batch[i].Key, now) {
			batch[i].Outcome = Repeated
		}
	}
}

// add takes a run of entries, and forgets the oldest to make room.
func (w *window) add(entries []byte) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for ; len(entries) > 0; entries = entries[windowEntryLen:] {
		at := w.added % len(w.ring)
		if w.added >= len(w.ring) {
			// The slot points elsewhere if this key expired and was stored again.
			if slot := w.find(w.ring[at].key()); w.slots[slot] == uint32(at+1) {
				w.free(slot)
			}
		}
		w.ring[at] = windowEntry(entries)
		w.slots[w.find(w.ring[at].key())] = uint32(at + 1)
		w.added++
	}
}

// free empties a slot, and moves back whatever had probed past it.
func (w *window) free(hole int) {
	mask := len(w.slots) - 1
	for slot := w.after(hole); w.slots[slot] != 0; slot = w.after(slot) {
		if home := w.home(w.ring[w.slots[slot]-1].key()); (slot-home)&mask >= (slot-hole)&mask {
			w.slots[hole], hole = w.slots[slot], slot
		}
	}
	w.slots[hole] = 0
}
