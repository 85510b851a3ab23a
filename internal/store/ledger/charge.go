package ledger

import (
	"cmp"
	"slices"
	"time"

	"github.com/gyfallback/gyfallback/internal/ccr"
)

// ResultFree is DIAMETER_CREDIT_CONTROL_NOT_APPLICABLE: the usage costs nothing.
const ResultFree = 4011

func isYes(result uint32) bool { return result/1000 == 2 }

// Charge is what an OCS made of some usage.
type Charge uint8

// The charges. ChargeUnknown is for what only a lost note could have told.
const (
	Charged Charge = iota
	Free
	Refused
	ChargeUnknown
)

func chargeOf(result uint32) Charge {
	switch {
	case isYes(result):
		return Charged
	case result == ResultFree:
		return Free
	}
	return Refused
}

// Share is the part of a request that has one Charge.
type Share struct {
	Charge Charge
	Usage
	// SecondsUnknown means that only version 1 has told of it, so Seconds is 0.
	SecondsUnknown bool
	// Result is the one that decided, or 0 if the ledger does not have it.
	Result uint32
	// Groups are its rating groups, where a note names them.
	Groups []RefusedUsage
}

// Shares divides a settled record by what the OCS made of it, in the order of
// Charge. Together they have exactly the record's usage. note is the record's, or nil.
//
// A record's Result is 2xxx if it was charged and ResultFree if it was free. If the
// OCS accepted the request but not all its groups, Result is such a group's, and a
// note names them all. The release that wrote version 1 always kept the Result of
// the whole answer, which could be 2xxx with a note, or a refusal of everything.
func (r *Reader) Shares(e *Entry, note *Refusal) []Share {
	rest := Share{Charge: chargeOf(e.Result), Usage: Usage{Octets: e.Octets, Seconds: e.Seconds}, SecondsUnknown: e.Brief, Result: e.Result}
	isOfWholeAnswer := e.Brief || e.ID <= r.lastOldSettled
	switch {
	case !isOfWholeAnswer && rest.Charge == Charged:
		return []Share{rest} // any note is of an earlier try
	case note == nil:
		isAllFree := rest.Charge == Free && !r.mayLackNote(e)
		if e.SeveralUnits && !isOfWholeAnswer && !isAllFree {
			rest.Charge = ChargeUnknown
		}
		return []Share{rest}
	case !isOfWholeAnswer:
		rest.Charge, rest.Result = Charged, 0
	}

	groups := slices.Clone(note.Usage)
	for i := range groups {
		g := &groups[i]
		if g.SecondsUnknown && !e.Brief {
			g.Seconds, g.SecondsUnknown = e.secondsOf(g)
		}
		rest.SecondsUnknown = rest.SecondsUnknown || g.SecondsUnknown
	}
	if rest.SecondsUnknown {
		rest.Seconds = 0
	}
	for i := range groups {
		g := &groups[i]
		g.Octets, g.Seconds, g.SecondsUnknown = min(g.Octets, rest.Octets), min(g.Seconds, rest.Seconds), rest.SecondsUnknown
		rest.Octets -= g.Octets
		rest.Seconds -= g.Seconds
	}
	shares := sharesOf(groups)
	if rest.Usage == (Usage{}) && len(shares) > 0 {
		return shares
	}
	if i := slices.IndexFunc(shares, func(s Share) bool { return s.Charge == rest.Charge }); i >= 0 {
		shares[i].Usage = Usage{Octets: shares[i].Octets + rest.Octets, Seconds: shares[i].Seconds + rest.Seconds}
		return shares
	}
	shares = append(shares, rest)
	slices.SortFunc(shares, func(a, b Share) int { return cmp.Compare(a.Charge, b.Charge) })
	return shares
}

// sharesOf sums up the free groups, and the refused ones.
func sharesOf(groups []RefusedUsage) (shares []Share) {
	for _, charge := range []Charge{Free, Refused} {
		share := Share{Charge: charge}
		for _, g := range groups {
			if (g.Result == ResultFree) == (charge == Free) {
				share.Usage = Usage{Octets: ccr.Sum(share.Octets, g.Octets), Seconds: ccr.Sum(share.Seconds, g.Seconds)}
				share.SecondsUnknown = share.SecondsUnknown || g.SecondsUnknown
				share.Result = cmp.Or(share.Result, g.Result)
				share.Groups = append(share.Groups, g)
			}
		}
		if len(share.Groups) > 0 {
			shares = append(shares, share)
		}
	}
	return shares
}

// secondsOf finds a group's seconds in the request, for a note that lacks them.
func (e *Entry) secondsOf(g *RefusedUsage) (seconds uint64, unknown bool) {
	if e.Seconds == 0 {
		return 0, false
	}
	var octets uint64
	for _, u := range e.Units {
		if u.RatingGroup == g.RatingGroup {
			octets, seconds = ccr.Sum(octets, u.Total), seconds+uint64(u.Seconds)
		}
	}
	if len(e.Units) == 0 || octets != g.Octets { // the bytes are gone, or only one service of the group was refused
		return 0, true
	}
	return seconds, false
}

// mayLackNote reports whether a note about a settled record could be missing. The
// writer syncs the notes so far before each batch of entries, so none is missing
// for an entry that was written in the run that settled it, unless notes were lost.
func (r *Reader) mayLackNote(e *Entry) bool {
	lostSince := func(l Loss) bool { return !l.Until.Before(e.Stored) }
	return e.ID > r.positions[Settled] || r.unfollowed.Has(e.ID) || !r.NotesSince.Before(e.Stored) || slices.ContainsFunc(r.Losses, lostSince)
}

// Refusal is the usage that an OCS refused, or called free, in one request that it accepted.
type Refusal struct {
	At     time.Time
	Who    Identity
	Number uint32
	Usage  []RefusedUsage
}

// Refused returns what was refused, if it was not all free.
func (n *Refusal) Refused() (Share, bool) {
	for _, s := range sharesOf(n.Usage) {
		if s.Charge == Refused {
			return s, true
		}
	}
	return Share{}, false
}
