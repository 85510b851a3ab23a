package ledger

import (
	"bytes"
	"time"
)

// noteKind values are part of the format.
type noteKind uint8

// The kinds of note, with the fields that each uses.
const (
	noteFile         noteKind = iota + 1 // name, ids; code is the Holding
	noteEvent                            // name, where; code is the Event
	noteSkipped                          // ids; code is the CRANE session
	noteChargedTwice                     // ids; code is the result
	noteRefused                          // who, refused; code is the CC-Request-Number
	noteStarted                          // ids.Last is the last record that was in a closed file by then
	noteStopped                          // every note of the run is before this one
	noteLost                             // code notes found the queue full; 0 if a stalled run took them with it
	noteJournalLost                      // ids that a journal may have lost from its end; code is the Source
)

// note is something that the ledger was told. On disk every kind has every
// field, in this order; at is in Unix milliseconds, and refused is a count
// followed by three numbers for each.
type note struct {
	kind        noteKind
	at          time.Time
	ids         Range
	code        uint32
	name, where string
	who         Identity
	refused     []RefusedUsage
}

func (n *note) append(dst []byte) []byte {
	dst = appendNumbers(dst, uint64(n.kind), uint64(n.at.UnixMilli()), n.ids.First, n.ids.Last, uint64(n.code))
	dst = appendText(dst, n.name)
	dst = appendText(dst, n.where)
	for _, text := range n.who {
		dst = appendText(dst, text)
	}
	dst = appendNumbers(dst, uint64(len(n.refused)))
	for _, r := range n.refused {
		dst = appendNumbers(dst, uint64(r.RatingGroup), uint64(r.Result), r.Octets)
	}
	return dst
}

// parseNotes gives visit each note of a body, and reports whether all of it was notes.
func parseNotes(body []byte, visit func(*note)) bool {
	f := fields{rest: body}
	for f.more() {
		n := note{
			kind:  noteKind(f.number()),
			at:    time.UnixMilli(int64(f.number())),
			ids:   Range{First: f.number(), Last: f.number()},
			code:  uint32(f.number()),
			name:  string(f.text()),
			where: string(f.text()),
		}
		for i := range n.who {
			n.who[i] = bytes.Clone(f.text())
		}
		for left := f.number(); left > 0 && !f.failed; left-- {
			n.refused = append(n.refused, RefusedUsage{RatingGroup: uint32(f.number()), Result: uint32(f.number()), Octets: f.number()})
		}
		if f.failed {
			return false
		}
		visit(&n)
	}
	return true
}
