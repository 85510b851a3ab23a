package exporter

import "time"

// resendPause separates two retransmissions of overlapping records.
const resendPause = time.Second

// window is what one collector has been sent and has not acknowledged: the
// records after base, up to high. It holds no records, only their ids.
//
// S is sent only when all before it is acknowledged or skipped. So the ids in a
// window have no gap, and an acknowledgement covers everything before it.
type window struct {
	first uint64 // the id that last carried S
	base  uint64
	next  uint64 // sending goes on after this id; below high in a retransmission
	high  uint64
	heard uint64 // the id in the latest acknowledgement

	sync  bool      // the next record carries S
	atGap bool      // the next record waits until those before it are acknowledged
	since time.Time // of the last progress

	resent     time.Time // when a repeated acknowledgement last caused a retransmission
	resentFrom uint64    // the first id of that retransmission
	resentTo   uint64    // its last id, or the last that a restart sends again
}

// caughtUp reports whether all that this pass has sent is acknowledged.
func (w *window) caughtUp() bool { return w.next <= w.base }

// restart begins a pass after an id, up to which everything is dealt with.
func (w *window) restart(after uint64, now time.Time) {
	w.base, w.high = max(w.base, after), max(w.high, after)
	w.next, w.sync, w.atGap, w.since = after, true, false, now
	w.resentTo = w.high
}

// room returns how many records may be sent now.
func (w *window) room(size uint64) uint64 {
	if w.caughtUp() {
		return size
	}
	if w.atGap {
		return 0
	}
	return size - min(size, w.next-w.base)
}

// sent records that the ids from first to last are on their way.
func (w *window) sent(first, last uint64, now time.Time) {
	if w.caughtUp() {
		w.since = now
	}
	if w.sync || first != w.next+1 {
		w.first, w.base = first, max(w.base, first-1)
	}
	w.next, w.high, w.sync, w.atGap = last, max(w.high, last), false, false
}

// find returns the record id that a DSN stands for, if it is not ahead of all
// that was sent.
func (w *window) find(dsn uint32) (id uint64, ok bool) {
	behind := uint64(uint32(w.high) - dsn)
	return w.high - behind, w.first > 0 && behind <= min(w.high, maxWindow)
}

// rewind takes an acknowledgement that is out of sequence, and reports whether
// it starts a retransmission. A collector may repeat itself on a timer, and
// answers each retransmitted record that it already has with another repeat. So
// one position is resent once, and the same records not again without a pause.
func (w *window) rewind(id uint64, now time.Time) bool {
	switch {
	case w.caughtUp(), w.resentFrom == w.base+1:
		return false
	case id+1 < w.first, id < w.base && id <= w.resentTo: // it answers an earlier pass, or a record sent twice
		return false
	case w.base <= w.resentTo && now.Sub(w.resent) < resendPause:
		return false
	}
	w.resent, w.resentFrom, w.resentTo = now, w.base+1, w.high
	// Without S the collector drops what it has. It needs S if it missed the
	// last one, or has gone back on an acknowledgement.
	w.next, w.sync, w.atGap = w.base, id < w.first || id < w.base, false
	return true
}
