package e2e

import (
	"errors"
	"os"
	"path/filepath"
	"testing"

	"github.com/gyfallback/gyfallback/internal/status"
)

func TestTheNewestSegmentRemovedAfterAKillIsLoud(t *testing.T) {
	t.Parallel()
	d := serve(t, "")
	must(t, d.load(0, 100))
	d.Kill()
	segments, _ := filepath.Glob(filepath.Join(d.DataDir(), "journal", "*.seg"))
	must(t, os.Remove(segments[len(segments)-1]))

	d = start(t, d.Options)
	d.awaitAlarm(status.AlarmJournalDamaged, true)
	d.awaitLog(`"first_lost_record":1,"last_lost_record":100`, 1)
	must(t, d.load(100, 1))
	if got := collect(t, d.Listen.CRANE[0]).await(1)[0]; got.RecordID <= 100 {
		t.Errorf("record id %d is used again", got.RecordID)
	}
}

func TestTheLedgerKeepsAnAcknowledgementAndNamesTheHoleWhenTheJournalIsLost(t *testing.T) {
	t.Parallel()
	d := serve(t, dataBesideConfig)
	collect(t, d.Listen.CRANE[0])
	must(t, d.load(0, 10))
	d.awaitCRANEDrained()
	must(t, d.Stop())
	segments, _ := filepath.Glob(filepath.Join(d.DataDir(), "journal", "*.seg"))
	must(t, os.Remove(segments[0]))

	d = start(t, d.Options)
	must(t, d.Stop())
	expectSaid(t, d.ctl(1, "ledger", "--format", "csv"), "crane_acknowledged,10,", "the ledger lacks records 11-")
}

func TestUnreadableCursorCopiesStopNothing(t *testing.T) {
	t.Parallel()
	d := serve(t, "files: {max_records: 10}")
	c := collect(t, d.Listen.CRANE[0])
	must(t, d.load(0, 10))
	d.pull(10)
	c.await(10)
	must(t, d.Stop())
	copies, _ := filepath.Glob(filepath.Join(d.DataDir(), "cursors", "*"))
	for _, path := range copies {
		must(t, errors.Join(os.Remove(path), os.Mkdir(path, 0o700)))
	}

	for round := range uint64(2) {
		d = start(t, d.Options)
		d.awaitAlarm(status.AlarmCursorDamaged, true)
		must(t, d.load(10+10*round, 10))
		d.pull(10)
		d.until("the next running count", func(s status.Status) bool { return s.Files.LastRunningCount == 2+round })
		if s := d.status(); raised(s, status.AlarmJournalDamaged) {
			t.Errorf("%+v", s.Alarms)
		}
		must(t, d.Stop())
	}
}
