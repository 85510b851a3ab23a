package gy

import (
	"encoding/binary"
	"math"
	"math/bits"
	"time"
)

const (
	// recentFor is how long the repeat of a request is recognised.
	recentFor = 5 * time.Minute
	// Each of two tables doubles until it has this many entries, in twice as many slots.
	maxPerTable = 500_000
	firstSlots  = 1 << 10
)

// recentCache remembers a number for each of the newest requests: a million at
// most, and half that at least. When the newer table is full, or nothing in the
// older counts any more, the newer takes its place.
type recentCache struct {
	newer, older []recentSlot
	added        int       // to newer
	begun        time.Time // when newer was empty
	lastAdded    time.Time
}

// recentKey is 80 bits of a fingerprint.
type recentKey [10]byte

type recentSlot struct {
	key    recentKey
	value  uint16 // 0 in a free slot
	second uint32
}

// slotFor returns the slot that has key, or the free one where it would go.
func slotFor(table []recentSlot, key recentKey) *recentSlot {
	for i := int(binary.BigEndian.Uint32(key[:]) >> 1); ; i++ {
		slot := &table[i&(len(table)-1)]
		if slot.value == 0 || slot.key == key {
			return slot
		}
	}
}

func (a *recentCache) add(fingerprint [16]byte, value uint32, now time.Time) {
	if value == 0 || value > math.MaxUint16 {
		return
	}
	if a.added == maxPerTable || now.Sub(a.begun) > recentFor {
		a.turnOver(now)
	}
	if 2*a.added >= len(a.newer) {
		a.grow()
	}
	key := recentKey(fingerprint[:])
	*slotFor(a.newer, key) = recentSlot{key: key, value: uint16(value), second: uint32(now.Unix())}
	a.added++
	a.lastAdded = now
}

// turnOver begins a table with room for as many entries as the last one got.
func (a *recentCache) turnOver(now time.Time) {
	size := max(firstSlots, 2<<bits.Len(uint(a.added)))
	a.newer, a.older = a.older, a.newer
	if len(a.newer) == size {
		clear(a.newer)
	} else {
		a.newer = make([]recentSlot, size)
	}
	a.added = 0
	a.begun = now
}

func (a *recentCache) grow() {
	larger := make([]recentSlot, 2*len(a.newer))
	for _, slot := range a.newer {
		if slot.value != 0 {
			*slotFor(larger, slot.key) = slot
		}
	}
	a.newer = larger
}

func (a *recentCache) get(fingerprint [16]byte, now time.Time) (value uint32, found bool) {
	for _, table := range [...][]recentSlot{a.newer, a.older} {
		if table == nil {
			continue
		}
		if slot := slotFor(table, recentKey(fingerprint[:])); slot.value != 0 {
			return uint32(slot.value), now.Sub(time.Unix(int64(slot.second), 0)) <= recentFor
		}
	}
	return 0, false
}

// expire gives the memory back when nothing in it counts any more, as in an outage.
func (a *recentCache) expire(now time.Time) {
	if now.Sub(a.lastAdded) > recentFor {
		*a = recentCache{}
	}
}
