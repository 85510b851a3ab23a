package hold

import (
	"encoding/binary"
	"sort"

	"github.com/gyfallback/gyfallback/internal/store/journal"
)

// slot is all that memory holds of an entry: the offset of its frame, and what its
// latest note says. Zero is no entry, since no frame is at offset 0.
type slot uint64

// A slot's fields, from the lowest bits.
const (
	resultBits = 32
	reasonBits = 4
	stateBits  = 2
	offsetBits = 26

	reasonShift = resultBits
	stateShift  = reasonShift + reasonBits
	offsetShift = stateShift + stateBits
	reasonMask  = 1<<reasonBits - 1
	stateMask   = 1<<stateBits - 1

	maxSegmentLen = 1 << offsetBits
	// maxSlots bounds the entries of a segment, and so the ids that its loss can hide.
	maxSlots = maxSegmentLen / Overhead
)

func newSlot(offset uint32, n Note) slot {
	return slot(offset)<<offsetShift | slot(n.State&stateMask)<<stateShift | slot(n.Reason&reasonMask)<<reasonShift | slot(n.Result)
}

func (s slot) offset() uint32         { return uint32(s >> offsetShift) }
func (s slot) state() State           { return State(s >> stateShift & stateMask) }
func (s slot) reason() journal.Reason { return journal.Reason(s >> reasonShift & reasonMask) }
func (s slot) result() uint32         { return uint32(s) }

// index is what the frames add up to. Writing and recovery both build it with apply.
type index struct {
	// segments are oldest first, with consecutive numbers, also where a file is missing.
	// Their ids rise, so an id has one segment.
	segments []*segment
	// nextID is above every id that was ever given, also those that damage has taken.
	// Otherwise an old note could end a new entry.
	nextID uint64
	live   int   // entries that no note has ended; the sum of the segments' live
	marks  Marks // of the last sound batch

	// Every account has its latest copy at or after accountsFrom, so those before it
	// count for nothing. rewriteBytes is about what saving them all again took.
	accountsFrom Position
	rewriteBytes int64
}

func (x *index) newest() *segment { return x.segments[len(x.segments)-1] }

// find returns the slot of an entry that no note has ended, or nil.
func (x *index) find(id uint64) (*segment, *slot) {
	after := sort.Search(len(x.segments), func(i int) bool { return x.segments[i].firstID > id })
	if after == 0 {
		return nil, nil
	}
	seg := x.segments[after-1]
	return seg, seg.slot(id)
}

// apply takes in a frame of the newest segment.
func (x *index) apply(offset uint32, f frame) {
	body := f.body()
	switch f.kind() {
	case kindNotes:
		x.marks = Marks{Billing: binary.BigEndian.Uint64(body), Settled: binary.BigEndian.Uint64(body[8:])}
		for notes := body[marksLen:]; len(notes) > 0; notes = notes[noteLen:] {
			x.change(parseNote(notes))
		}
	case kindRequest:
		x.add(offset, parseNote(body))
	case kindAccount:
		x.newest().accountBytes += int64(len(f))
	case kindRewritten:
		x.rewritten(parsePosition(body))
	case kindDoubt:
		x.doubt(parseIDRange(body))
	}
}

// add passes over an entry that no Write can have made, rather than trust its id.
func (x *index) add(offset uint32, n Note) {
	seg := x.newest()
	if n.ID < x.nextID || !n.State.Waits() {
		return
	}
	if len(seg.slots) == 0 {
		seg.firstID = n.ID
	}
	if n.ID-seg.firstID >= maxSlots {
		return
	}
	for uint64(len(seg.slots)) < n.ID-seg.firstID {
		seg.slots = append(seg.slots, 0) // lost to damage
	}
	seg.slots = append(seg.slots, newSlot(offset, n))
	seg.live++
	x.live++
	x.nextID = n.ID + 1
}

func (x *index) change(n Note) {
	seg, s := x.find(n.ID)
	switch {
	case s == nil:
	case n.State.Waits():
		*s = newSlot(s.offset(), n)
	default:
		*s = 0
		seg.live--
		x.live--
	}
}

// doubt assumes the worst of the queued entries among ids: an OCS has had them.
func (x *index) doubt(ids idRange) {
	for _, seg := range x.segments {
		for i, s := range seg.slots {
			if id := seg.firstID + uint64(i); s.state() == Queued && ids.first <= id && id <= ids.last {
				seg.slots[i] = newSlot(s.offset(), Note{State: Sent, Reason: journal.Unconfirmed, Result: s.result()})
			}
		}
	}
}

func (x *index) rewritten(from Position) {
	if from.before(x.accountsFrom) {
		return
	}
	x.accountsFrom = from
	x.rewriteBytes = 0
	for _, seg := range x.segments {
		if x.hasAccounts(seg) {
			x.rewriteBytes += seg.accountBytes
		}
	}
}

// hasAccounts reports whether a segment may have the last copy of an account.
func (x *index) hasAccounts(seg *segment) bool {
	return seg.accountBytes > 0 && seg.number >= x.accountsFrom.segment
}
