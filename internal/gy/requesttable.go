package gy

// requestTable finds requests in flight by a number. Each request passes through two
// of these, and maps in their place slow the relay by a twentieth. It is a hash
// table with linear probing, and its zero value is empty.
type requestTable struct {
	slots []requestSlot
	count int
}

type requestSlot struct {
	key     uint64
	request *request // nil in a free slot
}

const fewestRequestSlots = 16

func (t *requestTable) len() int { return t.count }

func (t *requestTable) home(key uint64) int {
	const spread = 0x9e3779b97f4a7c15 // hop-by-hop ids are consecutive
	return int(key*spread>>33) & (len(t.slots) - 1)
}

func (t *requestTable) after(place int) int { return (place + 1) & (len(t.slots) - 1) }

// placeOf returns the slot that has a key, or the free one where it would go.
func (t *requestTable) placeOf(key uint64) int {
	place := t.home(key)
	for t.slots[place].request != nil && t.slots[place].key != key {
		place = t.after(place)
	}
	return place
}

// get returns nil for a key that is not there.
func (t *requestTable) get(key uint64) *request {
	if t.count == 0 {
		return nil
	}
	return t.slots[t.placeOf(key)].request
}

func (t *requestTable) put(key uint64, q *request) {
	if 2*t.count >= len(t.slots) {
		t.grow()
	}
	slot := &t.slots[t.placeOf(key)]
	if slot.request == nil {
		t.count++
	}
	*slot = requestSlot{key: key, request: q}
}

func (t *requestTable) grow() {
	old := t.slots
	t.slots = make([]requestSlot, max(fewestRequestSlots, 4*len(old)))
	for _, slot := range old {
		if slot.request != nil {
			t.slots[t.placeOf(slot.key)] = slot
		}
	}
}

// delete frees a key's slot, and moves back whatever had probed past it.
func (t *requestTable) delete(key uint64) {
	if t.count == 0 {
		return
	}
	hole := t.placeOf(key)
	if t.slots[hole].request == nil {
		return
	}
	mask := len(t.slots) - 1
	for place := t.after(hole); t.slots[place].request != nil; place = t.after(place) {
		if (place-t.home(t.slots[place].key))&mask >= (place-hole)&mask {
			t.slots[hole] = t.slots[place]
			hole = place
		}
	}
	t.slots[hole] = requestSlot{}
	t.count--
}
