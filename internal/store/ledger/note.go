package ledger

import (
	"bytes"
	"time"
)

// noteKind values are part of the format.
type noteKind uint8

// The kinds of note, with the fields that each uses beside at.
const (
	noteFile         noteKind = iota + 1 // name, ids, holds
	noteEvent                            // name, event, where
	noteSkipped                          // ids, session
	noteChargedTwice                     // ids, result
	noteRefused                          // who, number, refused
	noteStarted                          // ids.Last is the last record that was in a closed file by then
	noteStopped                          // every note of the run is before this one
	noteLost                             // dropped
	noteJournalLost                      // source, and the ids that it may have lost from its end
	noteRelayedTwice                     // who, number, result, usage
	noteOutage                           // outage
	noteUnfollowed                       // ids of the settled records that a run died before following
)

// note is something that the ledger was told.
type note struct {
	kind        noteKind
	at          time.Time
	ids         Range
	name, where string
	who         Identity
	refused     []RefusedUsage

	holds   Holding
	event   Event
	session uint8  // of CRANE
	result  uint32 // of the OCS
	number  uint32 // CC-Request-Number
	dropped uint32 // notes that found the queue full; 0 if a stalled run took them with it
	source  Source
	usage   Usage
	outage  *Outage
}

// A note on disk: kind, at in Unix milliseconds, ids, the kind's argument, name,
// where, the texts of who, and the count of refused with the group, result, octets
// and seconds of each. Version 1 has no seconds. Then noteRelayedTwice has its result,
// octets and seconds, and noteOutage its Outage.
func (n *note) append(dst []byte) []byte {
	dst = appendNumbers(dst, uint64(n.kind), uint64(n.at.UnixMilli()), n.ids.First, n.ids.Last, uint64(n.argument()))
	dst = appendText(dst, n.name)
	dst = appendText(dst, n.where)
	for _, text := range n.who {
		dst = appendText(dst, text)
	}
	dst = appendNumbers(dst, uint64(len(n.refused)))
	for _, r := range n.refused {
		dst = appendNumbers(dst, uint64(r.RatingGroup), uint64(r.Result), r.Octets, r.Seconds)
	}
	switch n.kind {
	case noteRelayedTwice:
		dst = appendNumbers(dst, uint64(n.result), n.usage.Octets, n.usage.Seconds)
	case noteOutage:
		dst = n.outage.append(dst)
	}
	return dst
}

// argument returns the small field that has a place in every note on disk.
func (n *note) argument() uint32 {
	switch n.kind {
	case noteFile:
		return uint32(n.holds)
	case noteEvent:
		return uint32(n.event)
	case noteSkipped:
		return uint32(n.session)
	case noteChargedTwice:
		return n.result
	case noteRefused, noteRelayedTwice:
		return n.number
	case noteLost:
		return n.dropped
	case noteJournalLost:
		return uint32(n.source)
	}
	return 0
}

func (n *note) setArgument(value uint32) {
	switch n.kind {
	case noteFile:
		n.holds = Holding(value)
	case noteEvent:
		n.event = Event(value)
	case noteSkipped:
		n.session = uint8(value)
	case noteChargedTwice:
		n.result = value
	case noteRefused, noteRelayedTwice:
		n.number = value
	case noteLost:
		n.dropped = value
	case noteJournalLost:
		n.source = Source(value)
	}
}

// parseNotes gives visit each note of a frame, and reports whether all of its body was notes.
func parseNotes(h *head, body []byte, visit func(*note)) bool {
	f := fields{rest: body}
	for f.more() {
		n := note{
			kind: noteKind(f.number()),
			at:   time.UnixMilli(int64(f.number())),
			ids:  Range{First: f.number(), Last: f.number()},
		}
		n.setArgument(uint32(f.number()))
		n.name, n.where = string(f.text()), string(f.text())
		for i := range n.who {
			n.who[i] = bytes.Clone(f.text())
		}
		for left := f.number(); left > 0 && !f.failed; left-- {
			r := RefusedUsage{RatingGroup: uint32(f.number()), Result: uint32(f.number()), Octets: f.number(), SecondsUnknown: h.version1}
			if !h.version1 {
				r.Seconds = f.number()
			}
			n.refused = append(n.refused, r)
		}
		switch n.kind {
		case noteRelayedTwice:
			n.result, n.usage = uint32(f.number()), Usage{Octets: f.number(), Seconds: f.number()}
		case noteOutage:
			n.outage = parseOutage(&f)
		}
		if f.failed {
			return false
		}
		visit(&n)
	}
	return true
}
