package e2e

import (
	"flag"
	"testing"
	"time"
)

var (
	killRounds = flag.Int("kills", 5, "rounds of TestKillAtRandomMoments")
	crashSeed  = flag.Uint64("seed", 1, "of the moments, loads and faults of the crash tests")
)

const (
	// smallFiles makes publishing a large part of the time, so that crashes land in it.
	smallFiles = "files: {max_records: 60, max_age: 30ms}\n"
	// catchUp is quick, and does not wait long for an answer that a silent OCS will never send.
	catchUp = "settle: {replay: 24h, rate: 20000, wait: 2s}\n"
)

func TestKillAtRandomMoments(t *testing.T) { killAtRandomMoments(t, *killRounds) }

func killAtRandomMoments(t *testing.T, rounds int) {
	t.Parallel()
	for name, settings := range map[string]string{"by default": "settle: {wait: 2s}\n", "with catch-up and interim quota": catchUp + "interim: {enabled: true}\n"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			ocs, config := newTroubledOCS(t, 50*time.Millisecond)
			ocs.refusesSome = true
			a, d := newAuditor(), serve(t, config+settings+smallFiles+dataBesideConfig)
			for round := range rounds {
				longest := 300 * time.Millisecond
				if round%7 == 2 {
					longest = 1500 * time.Millisecond // past a save of the CRANE cursor, a trim, and catch-up's slow start
				}
				ocs.setMood(mood(round) % moods)
				must(t, a.crash(t.Context(), d.target(), longest, d.Kill))
				if a.random.IntN(5) == 0 { // and again, during recovery
					must(t, d.KillAfter(time.Duration(a.random.Int64N(int64(60*time.Millisecond)))))
				}
				d = start(t, d.Options)
			}
			ocs.recover()
			outcome, err := a.finish(t.Context(), d.target(), ocs.books, time.Minute)
			must(t, err)
			if s := d.status(); s.Journal.Damaged+s.Hold.Damaged+s.Hold.Lost > 0 {
				t.Errorf("there is damage: %+v, %+v", s.Journal, s.Hold)
			}
			if rounds >= 50 && (outcome.settled.Records == 0 || outcome.both.Records == 0 || outcome.inDoubt == outcome.billed) {
				t.Error("the faults were too tame")
			}
			t.Logf("%d requests and %d files: %+v", a.sent, len(a.files), outcome)
		})
	}
}
