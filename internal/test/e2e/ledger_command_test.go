package e2e

import (
	"bytes"
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/sys/disk"
	"github.com/gyfallback/gyfallback/internal/sys/steady"
	"github.com/gyfallback/gyfallback/internal/tools/ledgerreport"
)

// dataBesideConfig lets a command find the harness's data folder from --config alone.
const dataBesideConfig = "data_dir: data\n"

// ctl runs a command against the daemon's configuration.
func (d *daemon) ctl(exit int, args ...string) string {
	d.t.Helper()
	return command(d.t, exit, append(args, "--config", d.ConfigPath())...)
}

func (d *daemon) ledgerTotals() (totals ledgerreport.Totals) {
	d.t.Helper()
	must(d.t, json.Unmarshal([]byte(d.ctl(0, "ledger", "--format", "json")), &totals))
	return totals
}

// storeOctets stores a CCR-T of subscriber n, which has n octets.
func (d *daemon) storeOctets(n uint64) {
	d.t.Helper()
	d.connect().expect(sim.CCR{Subscriber: n, Input: n}.Message(), diameter.ResultSuccess, ownHost)
}

// rotateOne runs rotate, which must close one file, and returns that file's name.
func (d *daemon) rotateOne() string {
	d.t.Helper()
	name := strings.TrimPrefix(strings.TrimSpace(d.ctl(0, "rotate")), "Closed ")
	_, err := os.Stat(filepath.Join(d.DataDir(), "gyccr", name))
	must(d.t, err)
	return name
}

func expectSaid(t *testing.T, output string, texts ...string) {
	t.Helper()
	for _, text := range texts {
		if !strings.Contains(output, text) {
			t.Errorf("no %q in:\n%s", text, output)
		}
	}
}

func TestTheLedgerIsTheSameRunningKilledAndStopped(t *testing.T) {
	t.Parallel()
	d := serve(t, dataBesideConfig)
	d.storeOctets(1)
	pulled := d.rotateOne()
	d.pull(1)
	d.storeOctets(10)
	removed := d.rotateOne()
	must(t, os.Remove(filepath.Join(d.DataDir(), "gyccr", removed)))
	d.storeOctets(100)

	expect := func(when string) {
		t.Helper()
		got := d.ledgerTotals()
		if got.Caught.Records != 3 || got.Caught.Octets != 111 || got.Collected.Octets != 1 || got.RemovedUnread.Octets != 10 || got.Waiting.Octets != 100 {
			t.Errorf("%s: %+v", when, got)
		}
		var line ledgerreport.Line
		must(t, json.Unmarshal([]byte(d.ctl(0, "ledger", "--imsi", "001010000000001", "--format", "json")), &line))
		if line.File == nil || *line.File != pulled || line.Collected == nil || *line.RecordID != 1 || line.Outcome != ledgerreport.ToBilling {
			t.Errorf("%s: %+v", when, line)
		}
	}
	expect("running")
	d.Kill()
	expect("killed")
	expectSaid(t, d.ctl(1, "rotate"), "no running instance")

	d = start(t, d.Options)
	d.awaitAlarm(status.AlarmFilesRemovedUnread, true)
	if s := d.status().Ledger; s.FilesCollected != 1 || s.FilesRemovedUnread != 1 {
		t.Errorf("the status has %+v", s)
	}
	expect("restarted")
	must(t, d.Stop())
	expect("stopped")
	expectSaid(t, d.ctl(0, "ledger"), removed+"  removed unread (vanished")
	expectSaid(t, d.ctl(0, "ledger", "--session-id", "none"), "No record matched")

	for _, filter := range [][]string{
		{"--imsi", "001010000000001", "--imsi", "imsi-001010000000010"},
		{"--imsi", "001010000000001, 001010000000010"},
		{"--msisdn", "00999000000001,tel:+999000000010"},
		{"--outcome", "collected,removed-unread", "--since", "yesterday 00:00"},
	} {
		if got := d.ctl(0, append([]string{"ledger"}, filter...)...); strings.Count(got, "to_billing") != 2 || !strings.Contains(got, pulled) || !strings.Contains(got, removed) {
			t.Errorf("%q gave\n%s", filter, got)
		}
	}

	saved := filepath.Join(d.Dir, "node.json")
	must(t, os.WriteFile(saved, []byte(d.ctl(0, "ledger", "--format", "json")), 0o600))
	expectSaid(t, command(t, 0, "ledger", "--format", "csv", saved), "caught,3,111")
	expectSaid(t, command(t, 1, "ledger", saved, saved), "both have node pgw-test")
}

func TestTheLedgerHasEachCRANERange(t *testing.T) {
	t.Parallel()
	d := serve(t, dataBesideConfig+"files: {max_records: 100}\ncrane: {max_backlog: 100KiB}")
	must(t, d.load(0, 500))
	d.awaitAlarm(status.AlarmCRANESkipped, true)
	collect(t, d.Listen.CRANE[0])
	d.awaitCRANEDrained()
	skipped := d.status().CRANE[0].Skipped
	must(t, d.Stop())
	if s := d.ledgerTotals().CRANE[0]; s.Skipped.Records != skipped || s.Skipped.Ranges[0].First != 1 || s.Acknowledged.Records != 500-skipped {
		t.Errorf("%d were skipped, and the ledger has %+v", skipped, s)
	}
}

func TestRotateAndReloadReportTheirResults(t *testing.T) {
	t.Parallel()
	d := serve(t, dataBesideConfig)
	expectSaid(t, d.ctl(0, "rotate"), "Nothing to close")
	expectSaid(t, d.ctl(0, "reload"), "Reloaded.")

	must(t, os.WriteFile(d.ConfigPath(), []byte(dataBesideConfig+"gy: {timeout: soon}\n"), 0o600))
	expectSaid(t, d.ctl(2, "reload"), "earlier settings still apply", "gy.timeout")
	d.storeOctets(1)
	d.rotateOne()
	expectSaid(t, d.ctl(0, "ledger"), "Node pgw-test")

	must(t, os.WriteFile(d.ConfigPath(), []byte(dataBesideConfig+"gy: {watchdog: 20s}\n"), 0o600))
	expectSaid(t, d.ctl(0, "reload"), "only after a restart: gy.watchdog")
	expectSaid(t, d.ctl(1, "serve"), "in use")
	expectSaid(t, d.ctl(0, "rotate"), "Nothing to close")
}

func TestNeitherTheLedgerNorTheSocketCanStopCharging(t *testing.T) {
	t.Parallel()
	o := options(t, dataBesideConfig)
	must(t, os.MkdirAll(filepath.Join(o.DataDir(), "control.sock"), 0o700))
	inTheWay := filepath.Join(o.DataDir(), "ledger")
	must(t, os.WriteFile(inTheWay, nil, 0o600))
	d := start(t, o)
	d.awaitAlarm(status.AlarmLedgerStalled, true)
	d.awaitLog("cannot make the control socket", 1)
	d.storeOctets(7)
	expectSaid(t, d.ctl(1, "rotate"), "control socket")

	must(t, os.Remove(inTheWay))
	d.awaitAlarm(status.AlarmLedgerStalled, false)
	must(t, d.Stop())
	if got := d.ledgerTotals(); got.Waiting.Octets != 7 {
		t.Errorf("got %+v", got)
	}
}

func TestTheLedgerAgreesWithTheFilesAfterKillsUnderLoad(t *testing.T) {
	t.Parallel()
	o := options(t, dataBesideConfig+"files: {max_records: 500}")
	var whileDown ledgerreport.Totals
	for round := range uint64(4) {
		d := start(t, o)
		before := d.status().Journal.LastRecord
		loaded := make(chan error)
		go func() { loaded <- d.load(round<<20, 1<<20) }()
		d.until("records to be stored", func(s status.Status) bool { return s.Journal.LastRecord > before+1000 })
		d.ledgerTotals() // it finds no hole while records flow
		d.Kill()
		if <-loaded == nil {
			t.Fatal("the load had ended before the kill")
		}
		whileDown = d.ledgerTotals()
	}

	d := start(t, o)
	d.ctl(0, "rotate")
	d.pull(int(whileDown.Caught.Records))
	if got := d.ledgerTotals(); got.Collected != whileDown.Caught || got.Caught != whileDown.Caught {
		t.Errorf("it had %+v while down, and now has %+v", whileDown.Caught, got)
	}
}

func TestAStepOfTheClockBetweenRunsIsRemembered(t *testing.T) {
	t.Parallel()
	const week = 7 * 24 * time.Hour
	d := serve(t, dataBesideConfig)
	must(t, d.Stop())
	open := func() (*disk.Checkpoint, disk.Loaded) {
		saved, loaded, err := disk.OpenCheckpoint(disk.FS{}, filepath.Join(d.DataDir(), "cursors", "clock"), filepath.Join(d.DataDir(), "journal", "clock.mirror"))
		must(t, err)
		return saved, loaded
	}
	saved, _ := open()
	weekAgo := steady.New(func() (time.Time, time.Duration) { return time.Now().Add(-week), 0 }).Bytes()
	must(t, saved.Save(weekAgo))

	d = start(t, d.Options)
	d.awaitLog("the clock has stepped", 1)
	must(t, d.Stop())
	_, loaded := open()
	clock, err := steady.Resume(steady.System(), loaded.Value)
	must(t, err)
	if cutoff := clock.Cutoff(time.Hour); time.Since(cutoff) < week || bytes.Equal(loaded.Value, weekAgo) {
		t.Errorf("the next run would give up what is from before %v", cutoff)
	}
}
