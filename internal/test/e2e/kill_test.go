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
	// steeredSettings leaves the rate to the operator.
	steeredSettings = "settle: {replay: 24h, rate: %d, wait: 2s}\ninterim: {enabled: true}\n" + smallFiles + dataBesideConfig
)

func TestKillAtRandomMoments(t *testing.T) { killAtRandomMoments(t, *killRounds) }

func killAtRandomMoments(t *testing.T, rounds int) {
	t.Parallel()
	anyMood := func(ocs *troubledOCS) func(int) {
		ocs.refusesSome = true
		return func(round int) { ocs.setMood(mood(round) % moods) }
	}
	notTooTame := func(t *testing.T, outcome split) {
		if rounds >= 50 && (outcome.settled.Records == 0 || outcome.both.Records == 0 || outcome.inDoubt == outcome.billed) {
			t.Error("the faults were too tame")
		}
	}

	t.Run("by default", func(t *testing.T) {
		t.Parallel()
		ocs, config := newTroubledOCS(t, 50*time.Millisecond)
		d := serve(t, config+"settle: {wait: 2s}\n"+smallFiles+dataBesideConfig)
		notTooTame(t, killRepeatedly(d, ocs, rounds, anyMood(ocs), nil))
	})
	t.Run("with catch-up, interim quota and every command", func(t *testing.T) {
		t.Parallel()
		ocs, config := newTroubledOCS(t, 50*time.Millisecond)
		commands := append(pausesAndReloads("tcp://"+ocs.Addr()), "release --all", "release --all --in-doubt", "release --all --dry-run", "subscriber")
		o := newCommander(t, config+steeredSettings, commands...)
		notTooTame(t, killRepeatedly(serve(t, o.nextConfig()), ocs, rounds, anyMood(ocs), o))
	})
	// Only a kill, or an OCS that goes down under a request, may give billing anything here.
	t.Run("a reload or a pause changes no record's owner", func(t *testing.T) {
		t.Parallel()
		ocs, config := newTroubledOCS(t, 20*time.Second)
		o := newCommander(t, config+steeredSettings, pausesAndReloads("tcp://"+ocs.Addr())...)
		outcome := killRepeatedly(serve(t, o.nextConfig()), ocs, rounds, func(round int) { ocs.SetDown(round%2 == 0) }, o)
		if outcome.billed != outcome.inDoubt || outcome.settled.Records == 0 {
			t.Errorf("%+v", outcome)
		}
	})
}

// killRepeatedly calls before ahead of each life of the instance. The operator may be nil.
func killRepeatedly(d *daemon, ocs *troubledOCS, rounds int, before func(round int), o *commander) split {
	t, a := d.t, newAuditor()
	for round := range rounds {
		longest := 300 * time.Millisecond
		if round%7 == 2 {
			longest = 1500 * time.Millisecond // past a save of the CRANE cursor, a trim, and catch-up's slow start
		}
		before(round)
		at, kill := d.target(), d.Kill
		if o != nil {
			kill = o.steerUntilKilled(d)
		}
		must(t, a.crash(t.Context(), at, longest, kill))
		if a.random.IntN(5) == 0 { // and again, during recovery
			must(t, d.KillAfter(time.Duration(a.random.Int64N(int64(60*time.Millisecond)))))
		}
		if d = start(t, d.Options); o != nil {
			o.checkPauses(d)
		}
	}
	ocs.recover()
	if o != nil {
		o.resumeAll(d)
		t.Logf("%d commands were through before their kill", o.done)
	}
	outcome, err := a.finish(t.Context(), d.target(), ocs.books, time.Minute)
	must(t, err)
	if s := d.status(); s.Journal.Damaged+s.Hold.Damaged+s.Hold.Lost > 0 {
		t.Errorf("there is damage: %+v, %+v", s.Journal, s.Hold)
	}
	t.Logf("%d requests and %d files: %+v", a.sent, len(a.files), outcome)
	return outcome
}
