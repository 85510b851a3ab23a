package gy

import (
	"encoding/binary"
	"math"
	"time"
)

const (
	// acceptedFor is how long the repeat of an accepted CCR-T is recognised.
	acceptedFor = 5 * time.Minute
	// Each of two tables doubles until it has this many entries, in twice as many slots.
	maxPerTable = 500_000
	firstSlots  = 1 << 10
)

// acceptedCache remembers the results of the newest accepted CCR-Ts: a million at
// most, and half that at least. When the newer table is full, the older is cleared
// and takes its place.
type acceptedCache struct {
	newer, older []acceptedSlot
	added        int // to newer
	lastAdded    time.Time
}

// acceptedKey is 80 bits of a fingerprint.
type acceptedKey [10]byte

type acceptedSlot struct {
	key    acceptedKey
	result uint16 // 0 in a free slot
	second uint32
}

// slotFor returns the slot that has key, or the free one where it would go.
func slotFor(table []acceptedSlot, key acceptedKey) *acceptedSlot {
	for i := int(binary.BigEndian.Uint32(key[:]) >> 1); ; i++ {
		slot := &table[i&(len(table)-1)]
		if slot.result == 0 || slot.key == key {
			return slot
		}
	}
}

func (a *acceptedCache) add(fingerprint [16]byte, result uint32, now time.Time) {
	if result == 0 || result > math.MaxUint16 {
		return
	}
	if a.added == maxPerTable {
		a.newer, a.older = a.older, a.newer
		a.added = 0
		clear(a.newer)
	}
	if 2*a.added >= len(a.newer) {
		a.grow()
	}
	key := acceptedKey(fingerprint[:])
	*slotFor(a.newer, key) = acceptedSlot{key: key, result: uint16(result), second: uint32(now.Unix())}
	a.added++
	a.lastAdded = now
}

func (a *acceptedCache) grow() {
	larger := make([]acceptedSlot, max(firstSlots, 2*len(a.newer)))
	for _, slot := range a.newer {
		if slot.result != 0 {
			*slotFor(larger, slot.key) = slot
		}
	}
	a.newer = larger
}

func (a *acceptedCache) get(fingerprint [16]byte, now time.Time) (result uint32, found bool) {
	for _, table := range [...][]acceptedSlot{a.newer, a.older} {
		if table == nil {
			continue
		}
		if slot := slotFor(table, acceptedKey(fingerprint[:])); slot.result != 0 {
			return uint32(slot.result), now.Sub(time.Unix(int64(slot.second), 0)) <= acceptedFor
		}
	}
	return 0, false
}

// expire gives the memory back when nothing in it counts any more, as in an outage.
func (a *acceptedCache) expire(now time.Time) {
	if now.Sub(a.lastAdded) > acceptedFor {
		*a = acceptedCache{}
	}
}
