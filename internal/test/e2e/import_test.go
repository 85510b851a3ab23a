package e2e

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/ccrwriter/ccrfile"
	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/test/harness"
	"github.com/gyfallback/gyfallback/naming"
)

// importOptions has a files.dir apart from data_dir, as beside an EPG.
func importOptions(t *testing.T, config string, env ...string) (o harness.Options, dir string) {
	dir = t.TempDir()
	return options(t, config, append(env, "GYFALLBACK_FILES_IMPORT=true", "GYFALLBACK_FILES_DIR="+dir)...), dir
}

var epgTime = time.Unix(1_700_000_000, 0).UTC()

func epgRequest(n int) diameter.Message {
	return sim.CCR{Subscriber: uint64(n), Output: 7, Time: epgTime}.Message()
}

// epgFile returns a gateway's file with this running count, among files of so many records each.
func epgFile(count, records int) (name string, content []byte) {
	var body []byte
	for n := range records {
		body = ccrfile.AppendRecord(body, epgRequest((count-1)*records+n))
	}
	h := ccrfile.Header{Records: uint32(records), Sequence: uint32(count - 1)}
	h.FileLength = uint32(h.Size() + len(body))
	return naming.Name{Node: "epg-1", Count: uint64(count), Time: epgTime}.String(), append(h.Append(nil), body...)
}

func putEPGFile(t *testing.T, dir string, count, records int) {
	t.Helper()
	name, content := epgFile(count, records)
	must(t, os.WriteFile(filepath.Join(dir, name), content, 0o440))
}

func TestAnEPGsFilesAreStreamedOnceThroughKills(t *testing.T) {
	t.Parallel()
	const rounds, perRound, records = 4, 8, 250
	o, dir := importOptions(t, "", "GYFALLBACK_GY_LISTEN=off")
	for round := range rounds {
		for i := range perRound {
			putEPGFile(t, dir, round*perRound+i+1, records)
		}
		d := start(t, o)
		d.until("the import to begin", func(s status.Status) bool { return s.Import.Records > 0 })
		d.Kill()
	}

	const total = rounds * perRound * records
	d := start(t, o)
	c := collect(t, d.Listen.CRANE[0])
	d.pull(total)
	putEPGFile(t, dir, 1, records)
	d.until("the second copy to be read", func(s status.Status) bool { return s.Import.RepeatedRecords >= records && s.Import.WaitingFiles == 0 })
	d.pull(records)
	d.awaitCRANEDrained()
	got := c.await(total)
	for n, l := range got {
		if len(got) != total || l.Reason != "gateway" || !bytes.Equal(l.CCR, epgRequest(n)) {
			t.Fatalf("record %d of %d is %+v", n, len(got), l)
		}
	}
	must(t, d.Stop())
	if left, _ := os.ReadDir(dir); len(left) > 0 {
		t.Errorf("we wrote %v into the gateway's folder", left)
	}
}

func TestImportedAndStoredRecordsShareTheStreamAndNoFile(t *testing.T) {
	t.Parallel()
	o, dir := importOptions(t, "")
	o.Config = "data_dir: " + o.DataDir()
	d := start(t, o)
	c := collect(t, d.Listen.CRANE[0])
	must(t, d.load(1000, 20))
	putEPGFile(t, dir, 1, 30)
	c.await(50)
	must(t, d.load(1020, 20))
	must(t, d.Signal(syscall.SIGUSR1))
	d.pull(70)
	if out := command(t, 0, "ledger", "--config", o.ConfigPath(), "--record", "21"); !strings.Contains(out, "epg-1_-_1.") {
		t.Errorf("the ledger does not know the file:\n%s", out)
	}

	name, content := epgFile(2, 30)
	path := filepath.Join(dir, name)
	must(t, os.WriteFile(path, content[:len(content)-1], 0o640))
	must(t, os.Chtimes(path, time.Time{}, time.Now().Add(-time.Hour)))
	d.awaitAlarm(status.AlarmImportDamaged, true)
	c.await(99)
	must(t, os.WriteFile(path, content, 0o640))
	d.awaitAlarm(status.AlarmImportDamaged, false)
	if s := d.status(); len(c.await(100)) != 100 || s.Import.Records != 60 || s.Journal.LastRecord != 100 {
		t.Errorf("%+v, and %d records in the journal", s.Import, s.Journal.LastRecord)
	}
}

func TestBillingCannotHaveAFileBeforeItsRecordsAreSynced(t *testing.T) {
	t.Parallel()
	// With no collector, the import pauses at half of max_backlog.
	o, dir := importOptions(t, "crane: {max_backlog: 200KiB}")
	putEPGFile(t, dir, 1, 1000)
	d := start(t, o)
	d.until("the import to begin", func(s status.Status) bool { return s.Import.Records > 0 })
	d.pull(0)
	c := collect(t, d.Listen.CRANE[0])
	d.pull(1000)
	if got := c.await(1000); len(got) != 1000 || d.status().CRANE[0].Skipped > 0 {
		t.Errorf("%d records, with %+v", len(got), d.status().CRANE[0])
	}
}
