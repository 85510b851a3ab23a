package ledger

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/gyfallback/gyfallback/internal/store/journal"
)

func TestAJournalThatHasLostItsNewestRecordsDoesNotStallTheLedger(t *testing.T) {
	inRig(t, func(r *rig) {
		r.open()
		r.store(Billing, 5)
		r.pass(settle)
		r.Close()
		r.opt.Billing.Close()
		dir := filepath.Join(filepath.Dir(r.opt.Dir), "journal")
		segments, _ := filepath.Glob(filepath.Join(dir, "*.seg"))
		must(t, os.Remove(segments[0]))

		var err error
		r.opt.Billing, err = journal.Open(journal.Options{Dir: dir, WindowSize: 64})
		must(t, err)
		defer r.opt.Billing.Close()
		r.open()
		r.pass(settle)
		if status := r.Status(); status.Err != nil {
			t.Fatal(status.Err)
		}
		r.store(Billing, 1)
		r.pass(settle)
		if got, want := r.Needed(Billing), r.opt.Billing.Last(); got != want {
			t.Errorf("the ledger is at record %d, and the journal at %d", got, want)
		}
	})
}
