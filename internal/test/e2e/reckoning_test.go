package e2e

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"

	"github.com/gyfallback/gyfallback/internal/deliver/manifest"
	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/store/ledger"
	"github.com/gyfallback/gyfallback/internal/tools/ledgerreport"
)

var errLost = errors.New("usage that was answered with success is lost")

// step names a request.
type step struct {
	session string
	number  uint32
}

func stepOf(m diameter.Message) step {
	return step{session: string(m.Text(diameter.AVPSessionID)), number: sim.RequestNumber(m)}
}

// reckoning holds what the gateways, the OCS, billing and the ledger each saw
// against the others. It is for one goroutine at a time.
type reckoning struct {
	confirmed map[step]sim.Report // usage that was answered with success
	billed    map[step]manifest.Entry
	breaches  []error
}

func newReckoning() *reckoning {
	return &reckoning{confirmed: map[step]sim.Report{}, billed: map[step]manifest.Entry{}}
}

func (r *reckoning) breach(format string, args ...any) {
	if len(r.breaches) < 10 {
		r.breaches = append(r.breaches, fmt.Errorf(format, args...))
	}
}

// takeSessions takes sessions that have ended, none of which may have been cut.
func (r *reckoning) takeSessions(sessions []*sim.Session) {
	for _, s := range sessions {
		record := s.Record()
		if record.Cut != "" || record.Unmeasured || record.Used == 0 || record.Confirmed != record.Used {
			r.breach("a session did not run to its end: %+v", record)
		}
		for number, report := range record.Reports {
			if report.Result == diameter.ResultSuccess && report.Octets > 0 {
				r.confirmed[step{session: record.SessionID, number: uint32(number)}] = report
			}
		}
	}
}

// takeFile takes a file that billing has got for the first time, and returns its requests.
func (r *reckoning) takeFile(name string, content, itsManifest []byte) (requests []diameter.Message) {
	entries, err := manifest.NewReader(bytes.NewReader(itsManifest))
	if err != nil {
		r.breach("the manifest of %s: %w", name, err)
		return nil
	}
	err = sim.EachRequest(bytes.NewReader(content), func(m diameter.Message) {
		requests = append(requests, bytes.Clone(m))
		if _, again := r.billed[stepOf(m)]; again {
			r.breach("%v is in %s and in an earlier file", stepOf(m), name)
		}
		entry, err := entries.Next()
		if err != nil {
			r.breach("the manifest of %s: %w", name, err)
		}
		r.billed[stepOf(m)] = entry
	})
	sum, header := sha256.Sum256(content), entries.Header
	if err != nil || header.SHA256 != hex.EncodeToString(sum[:]) || header.Totals.Records != uint64(len(requests)) {
		r.breach("%s has %d records (%v), and its manifest says %+v", name, len(requests), err, header)
	}
	return requests
}

// split is where the requests went that gyfallback answered itself.
type split struct {
	settled, billed, inDoubt ledger.Tally
	// both is the part of inDoubt that the OCS did charge.
	both ledger.Tally
}

// check returns every breach of the promise, once nothing is held and billing has every file.
func (r *reckoning) check(books *sim.Books, totals ledgerreport.Totals, more ...*sim.Books) (split, error) {
	s, lost := r.split(append(more, books)...)
	settled, billed := totals.ChargedByOCS, totals.ToBilling
	for _, node := range totals.Nodes {
		settled.Add(node.GivenUp.ChargedByOCS)
		billed.Add(node.GivenUp.ToBilling)
		if len(node.Faults) > 0 {
			r.breach("the ledger of %s has holes: %q", node.ID, node.Faults)
		}
	}
	whole := billed == totals.ToBilling
	if settled.WithoutSeconds() != s.settled || billed.WithoutSeconds() != s.billed || whole && totals.InDoubt.WithoutSeconds() != s.inDoubt || totals.Held.Records+totals.RemovedUnread.Records > 0 {
		r.breach("the others saw %+v, and the ledger has %+v", s, totals)
	}
	return s, errors.Join(lost, errors.Join(r.breaches...))
}

func (r *reckoning) split(all ...*sim.Books) (s split, lost error) {
	charged := map[step]uint64{}
	for _, books := range all {
		for _, debit := range books.Debits() {
			charged[step{session: debit.SessionID, number: debit.Number}] += debit.Octets
		}
	}
	for at, report := range r.confirmed {
		one := ledger.Tally{Records: 1, Octets: report.Octets}
		entry, billed := r.billed[at]
		switch {
		case !billed && charged[at] == 0:
			lost = fmt.Errorf("%w, such as %v: %+v", errLost, at, report)
		case charged[at] > report.Octets*uint64(1+report.Resends):
			r.breach("%v is charged more often than the gateway sent it: %d octets for %+v", at, charged[at], report)
		case billed && charged[at] > 0 && !entry.InDoubt:
			r.breach("%v is charged, and billed without doubt: %+v, %+v", at, report, entry)
		case billed && charged[at] > 0:
			s.both.Add(one)
		case !billed && report.AnsweredBy != sim.OCSHost:
			s.settled.Add(one)
		}
		if billed {
			s.billed.Add(one)
		}
		if entry.InDoubt {
			s.inDoubt.Add(one)
		}
	}
	if s.billed.Records != uint64(len(r.billed)) {
		r.breach("billing has %d records, of which %d were answered with success", len(r.billed), s.billed.Records)
	}
	return s, lost
}
