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

	"github.com/gyfallback/gyfallback/internal/admin"
	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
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
			small := smallVolume(t)
			dirs := map[bool]string{true: small, false: t.TempDir()}
			fullDisk(t, dirs[c.journal], dirs[c.files], small, c.byOthers)
		})
	}
}

func fullDisk(t *testing.T, journal, files, small string, byOthers bool) {
	ocs, config := listenOCS(t)
	ocs.SetScript(func(m diameter.Message) sim.Reply {
		if sim.RequestType(m) == diameter.RequestTermination {
			return sim.Reply{Result: 5012}
		}
		return sim.Reply{}
	})
	o := options(t, config+"files: {max_records: 200, max_age: 300ms, dir: "+strconv.Quote(filepath.Join(files, "gyccr"))+"}")
	must(t, os.Mkdir(filepath.Join(journal, "data"), 0o700))
	must(t, os.Symlink(filepath.Join(journal, "data"), o.DataDir()))
	l, d := newLedger(1), start(t, o)
	stopCollector := sim.Collect(d.CRANEAddress, l.takeRecord)
	pgw, free := d.connect(), func() {}
	caughtUp := func(s admin.Status) bool { return s.CRANE[0].BacklogRecords == 0 }

	l.burst(pgw.PGW, 150)
	if byOthers {
		d.until("the collector", caughtUp)
		free = fillUp(t, small)
	}
	var results map[uint32]int
	testrig.Eventually(t, "a refusal", func() bool {
		d.until("the collector", caughtUp) // or a tight disk would make it skip
		results = l.burst(pgw.PGW, 50)
		return len(l.owed) > 0 && raised(d.status(), admin.AlarmStorageFull)
	})
	if results[diameter.ResultTooBusy] != len(l.owed) {
		t.Errorf("the results were %v", results)
	}

	whileFull := func() {
		t.Helper()
		d.connect().expect(sim.CCR{Type: diameter.RequestInitial}.Message(), diameter.ResultSuccess, sim.OCSHost)
		d.until("all that was accepted to be in closed files", func(s admin.Status) bool { return s.Files.PendingRecords == 0 })
		if code, _, err := d.Get("/readyz"); code != http.StatusOK {
			t.Errorf("/readyz: %d, %v", code, err)
		}
	}
	whileFull()
	d.until("the collector", caughtUp)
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
	must(t, l.collectFiles(billing))
	if len(l.filed) != len(l.accepted) {
		t.Errorf("billing got %d of %d records from the full disk", len(l.filed), len(l.accepted))
	}
	free()
	d.awaitAlarm(admin.AlarmStorageFull, false)
	must(t, l.settle(t.Context(), d.target(), 30*time.Second))
	t.Log(l)
}
