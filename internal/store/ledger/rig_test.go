package ledger

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/store/journal"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

func TestMain(m *testing.M) {
	testrig.AtOnce(6)
	m.Run()
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// rig is a ledger beside two real journals. Its tests run in a synctest bubble.
type rig struct {
	t *testing.T
	*Ledger
	opt    Options
	stored uint64
	want   [sources]Tally
	// keepsJournals trims them only as far as the ledger has synced, even if it is stalled.
	keepsJournals bool
}

// inRig runs a test on a fake clock. The ledger is not open yet.
func inRig(t *testing.T, test func(*rig)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		dir := t.TempDir()
		open := func(name string) *journal.Journal {
			j, err := journal.Open(journal.Options{Dir: filepath.Join(dir, name), SegmentSize: 8 << 10, WindowSize: 64})
			must(t, err)
			t.Cleanup(j.Close)
			return j
		}
		r := &rig{t: t, opt: Options{Dir: filepath.Join(dir, "ledger"), Billing: open("journal"), Settled: open("settled"), Node: "n"}}
		t.Cleanup(func() {
			if r.Ledger != nil {
				r.Close()
			}
		})
		test(r)
	})
}

func (r *rig) open() {
	r.Ledger = Open(r.opt)
	synctest.Wait()
}

func (r *rig) journal(source Source) *journal.Journal {
	return [sources]*journal.Journal{r.opt.Billing, r.opt.Settled}[source]
}

// store appends records. The nth of a test is of subscriber n, and has n octets.
func (r *rig) store(source Source, count int) {
	r.t.Helper()
	batch := make([]journal.Entry, count)
	for i := range batch {
		r.stored++
		e := &batch[i]
		e.Reason = journal.NoOCS
		e.CCR = sim.CCR{Subscriber: r.stored, Input: r.stored}.Message()
		copy(e.Key[:], fmt.Sprintf("%08d%08d", r.stored, r.stored))
		r.want[source].Add(Tally{Records: 1, Octets: r.stored, Seconds: 60})
	}
	must(r.t, r.journal(source).Append(batch))
}

// pass lets time go by, and then trims the journals as the daemon does.
func (r *rig) pass(d time.Duration) {
	r.t.Helper()
	time.Sleep(d)
	synctest.Wait()
	for source := range sources {
		through := r.Needed(source)
		if r.keepsJournals {
			through = r.position[source].Load()
		}
		must(r.t, r.journal(source).Trim(through))
	}
}

// followTime is long enough for the ledger to catch up, and to try again after an error.
const followTime = followEvery + retryAfter + 2*turnEvery

func (r *rig) scan(source Source, ids Range, visit func(*Entry)) error {
	tail := NewTail(source, r.journal(source).Reader(ids.First-1), ids.First-1)
	defer tail.Close()
	for {
		e, err := tail.Next()
		if e == nil || e.ID > ids.Last {
			return err
		}
		visit(e)
	}
}

func noScan(Source, Range, func(*Entry)) error { return nil }

// reading is what a Reader finds.
type reading struct {
	*Reader
	Extent
	tally [sources]Tally
	fates [Unknown + 1]uint64
}

func (r *rig) read(scan Scan) (got reading) {
	r.t.Helper()
	var err error
	got.Reader, err = NewReader(r.opt.Dir, nil)
	must(r.t, err)
	got.Extent, err = got.Entries(Hint{}, scan, func(e *Entry) {
		got.tally[e.Source].Add(Tally{Records: 1, Octets: e.Octets, Seconds: e.Seconds})
		if want := (sim.CCR{Subscriber: e.Octets}); string(e.Who[IMSI]) != want.IMSI() || string(e.Who[SessionID]) != want.Session() {
			r.t.Errorf("record %d has %d octets, and is of %q", e.ID, e.Octets, e.Who)
		}
		if e.Source == Billing {
			_, fate := got.FileOf(e)
			got.fates[fate]++
		}
	})
	must(r.t, err)
	return got
}

// expectAll checks that each record is there or counted as given up, once.
func (r *rig) expectAll(scan Scan) reading {
	r.t.Helper()
	got := r.read(scan)
	all := got.tally
	all[Billing].Add(got.GivenUp.ToBilling)
	all[Settled].Add(got.GivenUp.Charged)
	all[Settled].Add(got.GivenUp.Otherwise)
	if all != r.want || len(got.Gaps) > 0 || len(got.Losses) > 0 {
		r.t.Fatalf("got %v with gaps %v and losses %v, want %v", all, got.Gaps, got.Losses, r.want)
	}
	return got
}

func (r *rig) parts(ext string) []part {
	r.t.Helper()
	parts, err := listParts(r.opt.Dir, ext)
	must(r.t, err)
	return parts
}

func (r *rig) bytesOnDisk() (total int64) {
	r.t.Helper()
	for _, p := range append(r.parts(recordsExt), r.parts(notesExt)...) {
		info, err := os.Stat(p.path)
		must(r.t, err)
		total += info.Size()
	}
	return total
}
