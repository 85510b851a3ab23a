package audit

import (
	"testing"

	"github.com/gyfallback/gyfallback/internal/store/ledger"
	"github.com/gyfallback/gyfallback/internal/tools/ledgerreport"
)

func TestReconcile(t *testing.T) {
	once, twice := ledger.Tally{Records: 1, Octets: 5}, ledger.Tally{Records: 2, Octets: 10}
	for name, c := range map[string]struct {
		seen           Sightings
		agree          bool
		missing, twice uint64
	}{
		"charged":               {seen: Sightings{Reported: once, Charged: once}, agree: true},
		"filed":                 {seen: Sightings{Reported: once, InFiles: once, OverCRANE: once}, agree: true},
		"in doubt, uncharged":   {seen: Sightings{Reported: once, InFiles: once, InDoubt: once, OverCRANE: once}, agree: true},
		"in doubt, charged":     {seen: Sightings{Reported: once, Charged: once, InFiles: once, InDoubt: once, OverCRANE: once}, agree: true},
		"lost":                  {seen: Sightings{Reported: once}, missing: 5},
		"both, unmarked":        {seen: Sightings{Reported: once, Charged: once, InFiles: once, OverCRANE: once}, twice: 5},
		"charged twice":         {seen: Sightings{Reported: once, Charged: twice}, twice: 5},
		"in doubt, filed twice": {seen: Sightings{Reported: once, Charged: once, InFiles: twice, InDoubt: once, OverCRANE: twice}, twice: 5},
		"not over CRANE":        {seen: Sightings{Reported: once, InFiles: once}},
		"other octets":          {seen: Sightings{Reported: once, Charged: ledger.Tally{Records: 1, Octets: 4}}, missing: 1},
		"never sent":            {seen: Sightings{InFiles: once, OverCRANE: once}, twice: 5},
	} {
		a := Audit{requests: map[request]*Sightings{{}: &c.seen}}
		got, err := a.Reconcile()
		if (err == nil) != c.agree || got.Missing.Octets != c.missing || got.Twice.Octets != c.twice {
			t.Errorf("%s: %+v, %v", name, got, err)
		}
	}
}

func TestALedgerThatIsOneOctetOutFails(t *testing.T) {
	var totals ledgerreport.Totals
	for i, figure := range []*ledger.Tally{&totals.Caught, &totals.ChargedByOCS, &totals.ToBilling, &totals.Collected, &totals.InDoubt} {
		if err := (Result{}).compare(&totals); err != nil {
			t.Fatal(err)
		}
		figure.Octets++
		if (Result{}).compare(&totals) == nil {
			t.Errorf("figure %d is not compared", i)
		}
		figure.Octets--
	}
}
