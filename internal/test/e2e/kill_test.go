package e2e

import (
	"flag"
	"testing"
	"time"
)

var (
	killRounds = flag.Int("kills", 50, "rounds of TestKillAtRandomMoments")
	crashSeed  = flag.Uint64("seed", 1, "of the moments and loads of the crash tests")
)

// smallFiles makes publishing a large part of the time, so that crashes land in it.
const smallFiles = "files: {max_records: 60, max_age: 30ms}\n"

func (d *daemon) target() target { return target{d.GyAddress(), d.CRANEAddress(), d.Billing} }

func TestKillAtRandomMoments(t *testing.T) {
	rounds := *killRounds
	if testing.Short() {
		rounds = 5
	}
	l, d := newLedger(*crashSeed), serve(t, smallFiles)
	for round := range rounds {
		longest := 150 * time.Millisecond
		if round%10 == 9 {
			longest = time.Second // past a save of the CRANE cursor, and a trim
		}
		must(t, l.crash(t.Context(), d.target(), longest, d.Kill))
		if l.random.IntN(5) == 0 { // and again, during recovery
			must(t, d.KillAfter(time.Duration(l.random.Int64N(int64(60*time.Millisecond)))))
		}
		d = start(t, d.Options)
	}
	must(t, l.settle(t.Context(), d.target(), time.Minute))
	if s := d.status(); s.Journal.Damaged > 0 {
		t.Errorf("the journal is damaged in %d places", s.Journal.Damaged)
	}
	t.Log(l)
}
