package ledger

import (
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/gyfallback/gyfallback/internal/store/journal"
)

// loseTheJournal removes its only segment, while the ledger is closed.
func (r *rig) loseTheJournal() {
	r.t.Helper()
	r.opt.Billing.Close()
	dir := filepath.Join(filepath.Dir(r.opt.Dir), "journal")
	segments, _ := filepath.Glob(filepath.Join(dir, "*.seg"))
	must(r.t, os.Remove(segments[0]))

	var err error
	r.opt.Billing, err = journal.Open(journal.Options{Dir: dir, WindowSize: 64})
	must(r.t, err)
	r.t.Cleanup(r.opt.Billing.Close)
}

func TestAJournalThatHasLostItsNewestRecordsDoesNotStallTheLedger(t *testing.T) {
	t.Parallel()
	inRig(t, func(r *rig) {
		r.open()
		r.store(Billing, 5)
		r.pass(followTime)
		r.Close()
		r.loseTheJournal()
		r.open()
		r.pass(followTime)
		if status := r.Status(); status.Err != nil {
			t.Fatal(status.Err)
		}
		r.store(Billing, 1)
		r.pass(followTime)
		if got, want := r.Needed(Billing), r.opt.Billing.Last(); got != want {
			t.Errorf("the ledger is at record %d, and the journal at %d", got, want)
		}
	})
}

func TestRecordsLostFromTheEndOfTheJournalAreAGapAtOnce(t *testing.T) {
	t.Parallel()
	inRig(t, func(r *rig) {
		r.open()
		r.store(Billing, 2)
		r.Close()
		r.store(Billing, 3)
		r.loseTheJournal()
		want := Range{First: 3, Last: r.opt.Billing.Next() - 1}

		r.open()
		for stored := range uint64(2) {
			r.pass(followTime)
			got := r.read(r.scan)
			if len(got.Gaps) != 1 || got.Gaps[0].Range != want || got.fates[Unknown] != 2 || got.fates[Waiting] != stored {
				r.t.Errorf("after %d more records the gaps are %v, and the fates %v", stored, got.Gaps, got.fates)
			}
			r.store(Billing, 1)
		}
	})
}

func TestALaterRunTakesBackNoProgress(t *testing.T) {
	t.Parallel()
	inRig(t, func(r *rig) {
		r.open()
		r.Filed(7)
		r.Acknowledged(1, "kept", 10)
		r.Acknowledged(2, "removed", 4)
		r.Close()

		r.opt.Sessions = []Session{{ID: 1, Name: "kept"}}
		expect := func(when string, skipped Ranges) {
			r.t.Helper()
			r.Close()
			got := r.read(noScan)
			if got.Filed != 7 || !slices.Equal(got.Sessions, []Session{{ID: 1, Name: "kept", Through: 10}}) || !slices.Equal(got.Skipped[1], skipped) {
				r.t.Errorf("%s: %+v, and skipped %v", when, got.Progress, got.Skipped)
			}
		}
		r.open()
		expect("after a start that failed", nil)
		r.open()
		r.Acknowledged(1, "kept", 0)
		r.Skipped(1, 1, 5)
		r.Skipped(1, 6, 12)
		expect("after the cursor fell back", Ranges{{First: 11, Last: 12}})
	})
}
