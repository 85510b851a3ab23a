package backlog

import (
	"maps"
	"slices"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/gy/charge"
	"github.com/gyfallback/gyfallback/internal/gy/route"
)

// CopyID names one message that was sent: its link, and its hop-by-hop id there.
type CopyID struct {
	Link uint64
	Hop  uint32
}

// Copy is one transmission of a request.
type Copy struct {
	ID    CopyID
	Asked diameter.Question
	Trip  route.Trip
	// Reopening is true for a CCR-I of our own making. The request must not overlap
	// it, and its answer says nothing of the request's usage.
	Reopening bool
}

// Wait follows a request that is no longer in flight, and that an OCS may still answer.
type Wait struct {
	Request diameter.Message // as the gateway sent it
	Session uint64
	copies  []Copy // unanswered, on open links

	// Certain is true if a refusal of the copies would prove the usage uncharged: there
	// has been no other, and the gateway has sent none elsewhere.
	Certain bool

	// Who has the usage, as far as is known. At most one of these is set.
	Entry   Ref    // the hold, while it waits there
	Record  uint64 // billing, as this record
	Relayed bool   // an OCS, whose answer the gateway got

	// Heard is what the answers have said. Once an OCS has taken the usage that stands,
	// whatever another says. Peer is the one that said it, and is empty until one has.
	Heard charge.Judgement
	Peer  string
	// LastResult is that at the top of the last answer, also to a reopening, or 0.
	LastResult uint32
	// Attempted is true if catch-up has sent the copy, and not a live request.
	Attempted bool
	// Granted is true for a CCR-I that we have answered with success ourselves, so
	// that its session belongs to the first OCS that accepts it.
	Granted bool

	// Abandoned is true if the gateway has not had our answer, and so may be using the session by another peer.
	Abandoned bool
	// LastTry is true if it is not to be sent again, unless some answer comes.
	LastTry bool
	// Entering is true while the store puts it in the hold, where it will wait.
	Entering bool
	// Ended is true once it has waited in the hold, and waits there no longer.
	Ended bool

	deadline time.Time
}

// Hear takes the answer to a copy that had the usage. It reports whether that
// makes two OCSs that have taken it.
func (w *Wait) Hear(j charge.Judgement, peer string) (twice bool) {
	if w.Taken() {
		return j.Finding == charge.Taken
	}
	if w.Peer != "" && w.Heard.Finding == charge.InDoubt && j.Finding == charge.Uncharged {
		return false // one copy's refusal does not clear the doubt about another
	}
	w.Heard, w.Peer = j, peer
	return false
}

// Taken reports whether an OCS has dealt with the usage.
func (w *Wait) Taken() bool { return w.Relayed || w.Heard.Finding == charge.Taken }

// Over reports whether a wait in the hold has nothing more to learn in time.
func (w *Wait) Over(now time.Time) bool {
	return w.Taken() || len(w.copies) == 0 || !now.Before(w.deadline)
}

// maxWaitBytes bounds the requests that are kept for late answers. Past it the oldest are
// forgotten, and their answers are strays. A window keeps their number small, unless an OCS drops some for good.
const maxWaitBytes = 32 << 20

// Waits are all of them. The zero value has none.
type Waits struct {
	byCopy map[CopyID]*Wait
	byAge  []*Wait
	bytes  int     // of the requests in byAge
	inHold []*Wait // in order of deadline
	// openings are those for a CCR-I, in order of deadline.
	openings []*Wait
}

// Add starts following a request's unanswered copies.
func (ws *Waits) Add(w *Wait, copies []Copy, deadline time.Time) {
	w.deadline = deadline
	if copies[0].Asked.Kind == diameter.RequestInitial && !copies[0].Reopening {
		ws.openings = append(ws.openings, w)
	}
	if ws.byCopy == nil {
		ws.byCopy = map[CopyID]*Wait{}
	}
	w.copies = slices.Clone(copies)
	for _, c := range copies {
		ws.byCopy[c.ID] = w
	}
	ws.byAge = append(ws.byAge, w)
	ws.bytes += len(w.Request)
	ws.trim()
}

func (ws *Waits) trim() {
	for len(ws.byAge) > 0 && (ws.bytes > maxWaitBytes || len(ws.byAge[0].copies) == 0) {
		oldest := ws.byAge[0]
		for _, c := range oldest.copies {
			delete(ws.byCopy, c.ID)
		}
		oldest.copies = nil
		ws.bytes -= len(oldest.Request)
		ws.byAge[0] = nil
		ws.byAge = ws.byAge[1:]
	}
}

// Take ends the wait for one copy, whose answer has come. It returns nil if none is waited for.
func (ws *Waits) Take(id CopyID) (*Wait, Copy) {
	w := ws.byCopy[id]
	if w == nil {
		return nil, Copy{}
	}
	delete(ws.byCopy, id)
	at := slices.IndexFunc(w.copies, func(c Copy) bool { return c.ID == id })
	taken := w.copies[at]
	w.copies = slices.Delete(w.copies, at, at+1)
	ws.trim()
	return w, taken
}

// Opening is a CCR-I that an OCS has left unanswered, and may have accepted.
type Opening struct {
	Request diameter.Message
	At      *route.OCS
}

func (w *Wait) appendOpenings(to []Opening, match func(Copy) bool) []Opening {
	for _, c := range w.copies {
		if match(c) && !w.Abandoned {
			to = append(to, Opening{Request: w.Request, At: c.Trip.To.OCS()})
		}
	}
	return to
}

// TakeOpenings returns those whose time is up, each once. Their answers are still recognised.
func (ws *Waits) TakeOpenings(now time.Time) (overdue []Opening) {
	for len(ws.openings) > 0 && (len(ws.openings[0].copies) == 0 || !now.Before(ws.openings[0].deadline)) {
		overdue = ws.openings[0].appendOpenings(overdue, func(Copy) bool { return true })
		ws.openings[0] = nil
		ws.openings = ws.openings[1:]
	}
	return overdue
}

// CloseLink ends the wait for every copy on a link, and returns the openings among them.
func (ws *Waits) CloseLink(link uint64) (lost []Opening) {
	onIt := func(c Copy) bool { return c.ID.Link == link }
	for _, w := range ws.openings {
		lost = w.appendOpenings(lost, onIt)
	}
	for _, w := range ws.byAge {
		w.copies = slices.DeleteFunc(w.copies, onIt)
	}
	maps.DeleteFunc(ws.byCopy, func(id CopyID, _ *Wait) bool { return id.Link == link })
	ws.trim()
	return lost
}

// HeldOn reports whether a request in the hold, or on its way there, waits for an answer on a link.
func (ws *Waits) HeldOn(link uint64) bool {
	onIt := func(c Copy) bool { return c.ID.Link == link }
	return slices.ContainsFunc(ws.byAge, func(w *Wait) bool { return (w.Entry != 0 || w.Entering) && slices.ContainsFunc(w.copies, onIt) })
}

// Hold notes that the request is in the hold, and waits there until a deadline.
func (ws *Waits) Hold(w *Wait, entry Ref, deadline time.Time) {
	w.Entry, w.deadline = entry, deadline
	ws.inHold = append(ws.inHold, w)
}

// TakeOver returns the waits in the hold that are Over. The caller clears each one's Entry.
func (ws *Waits) TakeOver(now time.Time) (over []*Wait) {
	ws.inHold = slices.DeleteFunc(ws.inHold, func(w *Wait) bool {
		if w.Entry != 0 && w.Over(now) {
			over = append(over, w)
			return true
		}
		return w.Entry == 0
	})
	return over
}
