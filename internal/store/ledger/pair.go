package ledger

import (
	"slices"
	"time"
)

// A note of a refusal does not say whether its request became a record: that is
// not known when it is made. So a reader pairs the two, by session and request number.
const (
	// PairWithin is how far a note may be from its record's time in the hold. Beyond
	// it, a gateway has restarted and used the Session-Id again.
	PairWithin = 10 * time.Minute

	// An entry of version 1 has no number. Its note was made as the answer came, and
	// the record stored by the next sync; the two raced.
	briefNoteLeads, briefNoteTrails = 5 * time.Second, time.Second
)

// Pair finds the note of each record of one session. notes[i] is that of
// records[i], or nil. relayed has each other request's, once.
// A record that is still held has the ID 0.
func Pair(records []*Entry, refusals []Refusal) (notes []*Refusal, relayed []Refusal) {
	notes = make([]*Refusal, len(records))
	for n := range refusals {
		note := &refusals[n]
		best := -1
		for i, e := range records {
			isAnothers := notes[i] != nil && notes[i].Number != note.Number
			if !isAnothers && note.mayBeOf(e) && (best < 0 || note.distance(e) < note.distance(records[best])) {
				best = i
			}
		}
		switch {
		case best < 0:
			if !slices.ContainsFunc(relayed, note.repeats) {
				relayed = append(relayed, *note)
			}
		case notes[best] == nil || note.distance(records[best]) <= notes[best].distance(records[best]):
			notes[best] = note
		}
	}
	return notes, relayed
}

func (n *Refusal) mayBeOf(e *Entry) bool {
	isBetween := func(from, to time.Time) bool { return !n.At.Before(from) && !n.At.After(to) }
	if !e.Brief {
		until := e.Stored.Add(PairWithin)
		if e.ID == 0 {
			until = n.At
		}
		return n.Number == e.Number && isBetween(e.Caught().Add(-PairWithin), until)
	}
	refused, _ := n.Refused()
	switch {
	case refused.Octets > e.Octets:
		return false
	case e.Source == Settled:
		return isBetween(e.Stored.Add(-briefNoteLeads), e.Stored.Add(briefNoteTrails))
	}
	// It was answered, and a kill came before it was settled.
	return e.Reason.InDoubt() && e.HeldFor > 0 && isBetween(e.Caught(), e.Stored)
}

// distance prefers, of two records equally near, the one stored after the note.
func (n *Refusal) distance(e *Entry) time.Duration {
	return (e.Stored.Sub(n.At) - time.Microsecond).Abs()
}

func (n *Refusal) repeats(other Refusal) bool {
	same := func(a, b RefusedUsage) bool { return a.RatingGroup == b.RatingGroup && a.Octets == b.Octets }
	return n.Number == other.Number && slices.EqualFunc(n.Usage, other.Usage, same)
}
