package gy

import (
	"fmt"
	"slices"

	"github.com/gyfallback/gyfallback/internal/ccr"
	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/store/journal"
)

type step struct {
	session string
	number  uint32
}

func stepOf(request []byte) (step, uint64) {
	var parsed ccr.Request
	parsed.ParseUsage(request)
	return step{string(parsed.SessionID), sim.RequestNumber(request)}, parsed.Total
}

// audit sums up a schedule, in octets.
type audit struct {
	used, charged, billed, inDoubt, settled uint64
	// chargedAgain is what the OCS charged for a gateway's resend that we relayed.
	chargedAgain uint64
	// These count requests. denied were billed after 4010 or 4012, and not debited in full.
	both, doubts, denied int
}

// evidence is what a schedule knows besides the core's disk and notices. What is
// charged is read from the OCS's debits alone, never from its results.
type evidence struct {
	books    []*sim.Books
	sessions []*sim.Session
	// free has the subscribers for whom an OCS has ever said 4011.
	free map[string]bool
	// groupDenied has those for whom one has ever said 4010 or 4012 to a rating group.
	groupDenied map[string]bool
	// direct has the requests that the gateway resent to the OCS itself.
	direct      map[step]bool
	diskWasFull bool
	// story goes with each complaint.
	story any
}

// fate is what has become of one request with usage.
type fate struct {
	sim.Report
	// ofInterim is true if it reports a grant of ours.
	ofInterim                             bool
	debited                               uint64
	billed, settled                       *journal.Record
	free, groupDenied, unreadable, direct bool
	// noted is what we have made known as refused by the OCS, and denied the part of
	// that which got 4010 or 4012.
	noted, denied uint64
}

func deniesCredit(result uint32) bool {
	return result == diameter.ResultServiceDenied || result == diameter.ResultCreditLimitReached
}

// ours reports whether we must see to the usage: we gave its grant, or answered for it.
// A gateway that hears any other failure still has the usage, or gives it up itself.
func (f fate) ours(diskWasFull bool) bool {
	switch {
	case f.direct || f.unreadable:
		return false
	case f.Result == diameter.ResultSuccess && f.AnsweredBy == us:
		return true
	case f.Result == diameter.ResultSuccess:
		return !diskWasFull || f.debited == f.Octets // a refused group could not be stored
	}
	return deniesCredit(f.Result) && !diskWasFull && !f.betweenThem()
}

// betweenThem reports whether the gateway heard the OCS's own answer, about a grant of
// the OCS's. To a resend, our answer may be that one, from memory.
func (f fate) betweenThem() bool {
	return !f.ofInterim && f.settled == nil && (f.AnsweredBy != us || f.Resends > 0)
}

// excused returns how much need be neither debited nor billed: what is free, and the
// groups that an OCS has refused. Want of credit is an excuse only where the OCS
// said so to the gateway, about a grant of its own.
func (f fate) excused() uint64 {
	switch {
	case f.free, f.groupDenied && f.betweenThem():
		return f.Octets
	case f.betweenThem():
		return f.noted
	}
	return f.noted - f.denied
}

func (f fate) problem(e evidence, mayFailOver bool) string {
	switch {
	case f.ours(e.diskWasFull) && f.billed == nil && f.debited+f.excused() < f.Octets:
		return "is neither debited nor billed"
	case f.debited > 0 && f.billed != nil && !f.billed.Reason.InDoubt():
		return "is debited, and billed as uncharged"
	case f.settled != nil && f.billed != nil:
		return "is settled and billed"
	case f.settled != nil && f.settled.Result/1000 == 2 && f.debited < f.Octets:
		return "is settled as charged, and not debited in full"
	case f.settled != nil && f.settled.Result == diameter.ResultCreditControlNotApplicable && !f.free:
		return "is settled as free, which no OCS has said"
	case f.debited > f.Octets && f.Resends == 0 && !mayFailOver:
		return "is debited twice"
	}
	return ""
}

func (f fate) String() string {
	outcome := func(r *journal.Record) string {
		if r == nil {
			return "no"
		}
		return fmt.Sprintf("as %v with %d", r.Reason, r.Result)
	}
	return fmt.Sprintf("%+v, of an interim grant: %t, debited: %d, noted as refused: %d, billed: %s, settled: %s",
		f.Report, f.ofInterim, f.debited, f.noted, outcome(f.billed), outcome(f.settled))
}

// fates gathers what the OCS, the disk and the notices say of each request.
func (w *world) fates(e evidence, a *audit) map[step]*fate {
	fates := map[step]*fate{}
	of := func(at step) *fate {
		if fates[at] == nil {
			fates[at] = new(fate)
		}
		return fates[at]
	}
	for _, books := range slices.Compact(slices.Clone(e.books)) {
		for _, debit := range books.Debits() {
			of(step{debit.SessionID, debit.Number}).debited += debit.Octets
			a.charged += debit.Octets
		}
	}
	for _, record := range w.disk.lost {
		at, _ := stepOf(record.CCR)
		of(at).unreadable = true
	}
	for i, record := range w.disk.billed {
		at, octets := stepOf(record.CCR)
		if of(at).billed != nil || sim.RequestType(record.CCR) == diameter.RequestInitial {
			w.t.Fatalf("%v is billed twice, or is a CCR-I, after %v", at, e.story)
		}
		of(at).billed = &w.disk.billed[i]
		a.billed += octets
		if record.Reason.InDoubt() {
			a.inDoubt += octets
			a.doubts++
		}
	}
	for i, record := range w.disk.settled {
		at, octets := stepOf(record.CCR)
		of(at).settled = &w.disk.settled[i]
		a.settled += octets
	}
	for _, notice := range w.notices {
		if notice.Kind != UsageRefused {
			continue
		}
		at, _ := stepOf(notice.Request)
		for _, refusal := range notice.Refused {
			of(at).noted += refusal.Octets
			if deniesCredit(refusal.Result) {
				of(at).denied += refusal.Octets
			}
		}
	}
	return fates
}

// judge holds each request against the OCS's debits and our records, once all is over.
func (w *world) judge(e evidence) (a audit) {
	w.t.Helper()
	fates := w.fates(e, &a)
	for _, session := range e.sessions {
		record := session.Record()
		a.used += record.Used
		for number, report := range record.Reports {
			if report.Octets == 0 {
				continue
			}
			at := step{record.SessionID, uint32(number)}
			var f fate
			if known := fates[at]; known != nil {
				f = *known
			}
			before := record.Reports[number-1]
			f.Report, f.ofInterim = report, before.AnsweredBy == us && before.Result == diameter.ResultSuccess
			f.free, f.groupDenied, f.direct = e.free[record.IMSI], e.groupDenied[record.IMSI], e.direct[at]
			if problem := f.problem(e, w.options.SessionFailover); problem != "" {
				w.t.Fatalf("%v %s: %v, after %v", at, problem, f, e.story)
			}
			a.add(f)
		}
	}
	if left := w.Status(); left.InFlight != 0 || left.Hold.Requests != 0 || left.Hold.Held.Records != 0 || !w.Idle() {
		w.t.Fatalf("something is left: %+v, after %v", left, e.story)
	}
	return a
}

func (a *audit) add(f fate) {
	a.chargedAgain += f.debited - min(f.debited, f.Octets)
	if f.billed == nil {
		return
	}
	if f.debited > 0 {
		a.both++
	}
	if deniesCredit(f.billed.Result) && f.debited < f.Octets {
		a.denied++
	}
}
