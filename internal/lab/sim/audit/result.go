package audit

import (
	"context"
	"errors"
	"fmt"

	"github.com/gyfallback/gyfallback/internal/store/ledger"
	"github.com/gyfallback/gyfallback/internal/tools/ledgerreport"
)

// Result is the sums of an audit.
type Result struct {
	Sightings
	// Settled was caught, and is in no file, since the OCS charged it after all.
	Settled ledger.Tally
	// Missing was neither charged nor filed. Twice was billed more than once,
	// leaving aside a record that is marked in doubt.
	Missing, Twice ledger.Tally
}

// Reconcile adds up the accounts. It fails unless each request was charged or
// filed, or both and marked in doubt, and CRANE brought exactly what the files did.
func (a *Audit) Reconcile() (result Result, err error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	wrong := 0
	for r, s := range a.requests {
		if !result.add(s) {
			wrong++
			err = fmt.Errorf("the books disagree on %d requests, such as number %d of %s: %+v", wrong, r.number, r.sessionID, *s)
		}
	}
	return result, err
}

// add reports whether the parties agree on the request.
func (r *Result) add(s *Sightings) bool {
	r.Reported.Add(s.Reported)
	r.Caught.Add(s.Caught)
	r.Charged.Add(s.Charged)
	r.InFiles.Add(s.InFiles)
	r.InDoubt.Add(s.InDoubt)
	r.OverCRANE.Add(s.OverCRANE)
	r.Settled.Add(excess(s.Caught, s.InFiles))

	billed := s.InFiles
	if markedAndCharged := s.InDoubt == s.Reported && s.Charged == s.Reported; !markedAndCharged {
		billed.Add(s.Charged)
	}
	r.Missing.Add(excess(s.Reported, billed))
	r.Twice.Add(excess(billed, s.Reported))
	return billed == s.Reported && s.OverCRANE == s.InFiles
}

// excess returns by how much a exceeds b.
func excess(a, b ledger.Tally) ledger.Tally {
	return ledger.Tally{Records: a.Records - min(a.Records, b.Records), Octets: a.Octets - min(a.Octets, b.Octets)}
}

// CheckLedger compares the result with the ledger of a daemon that has stopped,
// after billing has collected every file.
func (r Result) CheckLedger(ctx context.Context, dataDir string) error {
	totals, err := ledgerreport.Total(ctx, ledgerreport.Query{DataDir: dataDir})
	if err != nil {
		return err
	}
	return r.compare(totals)
}

func (r Result) compare(totals *ledgerreport.Totals) (err error) {
	for _, figure := range []struct {
		name      string
		got, want ledger.Tally
	}{
		{name: "caught", got: totals.Caught, want: r.Caught},
		{name: "charged by the OCS", got: totals.ChargedByOCS, want: r.Settled},
		{name: "to billing", got: totals.ToBilling, want: r.InFiles},
		{name: "collected", got: totals.Collected, want: r.InFiles},
		{name: "in doubt", got: totals.InDoubt, want: r.InDoubt},
	} {
		if figure.got.WithoutSeconds() != figure.want {
			err = errors.Join(err, fmt.Errorf("the ledger has %+v %s, and the other books %+v", figure.got, figure.name, figure.want))
		}
	}
	return err
}
