//go:build interop && linux

package e2e

import (
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"syscall"
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/sys/sshkey"
	"github.com/gyfallback/gyfallback/internal/test/harness"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

func smallVolume(t *testing.T) string {
	t.Helper()
	dir := t.TempDir()
	must(t, syscall.Mount("tmpfs", dir, "tmpfs", 0, "size=8m"))
	t.Cleanup(func() { must(t, syscall.Unmount(dir, syscall.MNT_DETACH)) })
	return dir
}

// fillUp has something other than gyfallback take every free byte.
func fillUp(t *testing.T, dir string) (free func()) {
	t.Helper()
	path := filepath.Join(dir, "other")
	if os.WriteFile(path, make([]byte, 9<<20), 0o600) == nil {
		t.Fatal("the volume did not fill")
	}
	return func() { must(t, os.Remove(path)) }
}

func TestFullDisk(t *testing.T) {
	t.Parallel()
	if !testrig.Isolated(t) {
		return
	}
	for name, c := range map[string]struct{ journal, files, byOthers bool }{
		"one volume":                   {true, true, false},
		"the files' volume":            {false, true, false},
		"one volume, by others":        {true, true, true},
		"the files' volume, by others": {false, true, true},
		"the journal's, by others":     {true, false, true},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			small := smallVolume(t)
			dirs := map[bool]string{true: small, false: t.TempDir()}
			fullDisk(t, dirs[c.journal], dirs[c.files], small, c.byOthers)
		})
	}
}

// onVolumes returns the options of a daemon that has its data and its files in these folders.
func onVolumes(t *testing.T, config, journal, files string) harness.Options {
	t.Helper()
	o := bareOptions(t, config+dataBesideConfig+"files: {max_records: 200, max_age: 300ms, dir: "+strconv.Quote(filepath.Join(files, "gyccr"))+"}")
	must(t, os.Mkdir(filepath.Join(journal, "data"), 0o700))
	must(t, os.Symlink(filepath.Join(journal, "data"), o.DataDir()))
	return o
}

func (d *daemon) expectRelaying() {
	d.t.Helper()
	pgw := d.connect()
	testrig.Eventually(d.t, "a CCR-I to be relayed", func() bool {
		return string(pgw.ask(sim.CCR{Type: diameter.RequestInitial}.Message()).Text(diameter.AVPOriginHost)) == sim.OCSHost
	})
	if code, _, err := d.Get("/readyz"); code != http.StatusOK {
		d.t.Errorf("/readyz: %d, %v", code, err)
	}
}

func fullDisk(t *testing.T, journal, files, small string, byOthers bool) {
	ocs, config := newTroubledOCS(t, 300*time.Millisecond)
	a, d := newAuditor(), start(t, onVolumes(t, config+"settle: {wait: 1s}\n", journal, files))
	stopCollector := sim.Collect(d.CRANEAddress, a.takeRecord)
	pgw, free := d.connect(), func() {}
	throughEveryMood := func() {
		for m := range moods {
			ocs.setMood(m)
			if m != down {
				d.until("a link", func(s status.Status) bool { return s.OCS[0].State != status.OCSDown })
			}
			a.burst(pgw.PGW, 30)
		}
		ocs.setMood(down)
	}

	throughEveryMood()
	d.until("the waits to end", func(s status.Status) bool { return s.Hold.Requests == 0 })
	if byOthers {
		d.awaitCRANEDrained()
		free = fillUp(t, small)
	}
	var results map[uint32]int
	testrig.Eventually(t, "a refusal", func() bool {
		d.awaitCRANEDrained() // or a tight disk would make it skip
		results = a.burst(pgw.PGW, 50)
		return len(a.owed) > 0 && raised(d.status(), status.AlarmStorageFull)
	})
	if results[diameter.ResultTooBusy] != len(a.owed) {
		t.Errorf("the results were %v", results)
	}
	throughEveryMood()
	ocs.recover()

	whileFull := func() {
		t.Helper()
		d.expectRelaying()
		d.until("all that was accepted to be in closed files", func(s status.Status) bool { return s.Hold.Requests == 0 && s.Files.PendingRecords == 0 })
	}
	whileFull()
	d.awaitCRANEDrained()
	must(t, stopCollector())
	d.Kill()
	if byOthers { // once more, since the ballast has been given up
		free()
		free = fillUp(t, small)
	}
	d = start(t, d.Options)
	whileFull()

	billing, err := d.Billing()
	must(t, err)
	defer billing.Close()
	must(t, a.collectFiles(billing))
	if _, lost := a.split(ocs.books); lost != nil {
		t.Errorf("billing could not get everything from the full disk: %v", lost)
	}
	free()
	d.awaitAlarm(status.AlarmStorageFull, false)
	outcome, err := a.finish(t.Context(), d.target(), ocs.books, 30*time.Second)
	must(t, err)
	t.Logf("%+v", outcome)
}

// Billing cannot take away what is held, so the hold has to let go before the volume is too full for that.
func TestAFullHoldLetsBillingFreeTheVolume(t *testing.T) {
	t.Parallel()
	if !testrig.Isolated(t) {
		return
	}
	for name, byOthers := range map[string]bool{"filled by the hold": false, "filled by others, and killed": true} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			small := smallVolume(t)
			ocs, config := newTroubledOCS(t, time.Second)
			ocs.setMood(down)
			a, d := newAuditor(), start(t, onVolumes(t, config+catchUp, small, small))
			a.maySkip = true
			pgw := d.connect()
			a.burst(pgw.PGW, 3000)
			if held := d.status().Hold.Held; held.Records != 3000 {
				t.Fatalf("it holds %+v", held)
			}
			if byOthers {
				d.Kill()
				fillUp(t, small) // for good
				d = start(t, d.Options)
				pgw = d.connect()
			}
			testrig.Eventually(t, "a refusal", func() bool { return a.burst(pgw.PGW, 100)[diameter.ResultTooBusy] > 0 })

			// The OCS stays down, and billing alone makes room for as much again.
			stop := a.follow(d.target())
			goal := a.sent + 3000
			testrig.Eventually(t, "storing to go on", func() bool {
				d.awaitAlarm(status.AlarmStorageFull, false)
				a.burst(pgw.PGW, 100)
				return a.sent >= goal && len(a.owed) == 0
			})
			ocs.recover()
			d.until("billing to have it all", func(s status.Status) bool {
				return s.Hold.Requests == 0 && s.Files.PendingRecords == 0 && s.Files.Waiting == 0 && !raised(s, status.AlarmStorageFull)
			})
			stop()
			outcome, err := a.finish(t.Context(), d.target(), ocs.books, 30*time.Second)
			must(t, err)
			if released := d.status().Hold.Released; released.Records == 0 {
				t.Error("nothing was released")
			}
			t.Logf("%+v", outcome)
		})
	}
}

func TestAnUpgradeOnAVolumeWithNoFreeByteStillRelays(t *testing.T) {
	t.Parallel()
	if !testrig.Isolated(t) {
		return
	}
	const releasedRecords = 24
	small := smallVolume(t)
	data := filepath.Join(small, "data")
	must(t, os.CopyFS(data, os.DirFS("../compat/testdata/0.1/data")))
	_, err := sshkey.Client(filepath.Join(data, "keys", "billing"))
	must(t, err)
	_, err = sshkey.Host(filepath.Join(data, "keys"))
	must(t, err)
	free := fillUp(t, small)
	ocs, config := listenOCS(t)
	o := bareOptions(t, config+"files: {max_age: 100ms}")
	must(t, os.Symlink(data, o.DataDir()))

	d := start(t, o)
	d.expectRelaying()
	pgw := d.connect()
	pgw.expect(numbered(100), diameter.ResultSuccess, sim.OCSHost)
	ocs.SetDown(true)
	d.awaitOCS(status.OCSDown)
	pgw.expect(numbered(101), diameter.ResultTooBusy, ownHost)
	d.awaitAlarm(status.AlarmStorageFull, true)

	free()
	d.awaitAlarm(status.AlarmStorageFull, false)
	pgw.expect(numbered(101), diameter.ResultSuccess, ownHost)
	d.pull(releasedRecords + 1)
	if s := d.status(); s.Journal.Damaged > 0 || s.Journal.LastRecord != releasedRecords+1 {
		t.Errorf("%+v", s.Journal)
	}
}
