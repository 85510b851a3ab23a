package e2e

import (
	"bytes"
	"encoding/json"
	"errors"
	"regexp"
	"syscall"
	"testing"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

func TestRecordsReachCRANEAfterBillingDeletedTheirFile(t *testing.T) {
	t.Parallel()
	d := serve(t, "files: {max_records: 1}")
	request := sim.CCR{Subscriber: 1, Output: 77}.Message()
	d.connect().expect(request, diameter.ResultSuccess, ownHost)
	if got := d.pull(1); !bytes.Equal(got[0], request) {
		t.Errorf("the file holds %X", got)
	}
	d.awaitAlarm(status.AlarmCRANENoServer, true)
	must(t, d.Stop())

	d = start(t, d.Options)
	if got := collect(t, d.Listen.CRANE[0]).await(1)[0]; !bytes.Equal(got.CCR, request) || got.Total != 77 || got.Reason != "no_ocs" || got.Duplicate {
		t.Errorf("%+v", got)
	}
	d.awaitAlarm(status.AlarmCRANENoServer, false)
	if s := d.status(); s.Files.Waiting != 0 || s.Files.LastRunningCount != 1 {
		t.Errorf("the file came back: %+v", s.Files)
	}
}

func TestRecordsFlowBeforeTheirFileCloses(t *testing.T) {
	t.Parallel()
	for dialect, flags := range map[string][]string{"rfc3423": {"--disable", "imsi"}, "xacct": {"--dialect", "xacct"}} {
		d := serve(t, "crane: {sessions: [{dialect: "+dialect+"}]}")
		c := collect(t, d.Listen.CRANE[0], flags...)
		request := sim.CCR{Subscriber: 1}.Message()
		d.connect().expect(request, diameter.ResultSuccess, ownHost)
		got := c.await(1)[0]
		if !bytes.Equal(got.CCR, request) || (got.IMSI == "") != (dialect == "rfc3423") || d.status().Files.Published != 0 {
			t.Errorf("%s: %+v", dialect, got)
		}
		c.stop()
	}
}

func TestABacklogPastItsLimitIsSkippedWithAnAlarm(t *testing.T) {
	t.Parallel()
	d := serve(t, "files: {max_records: 100}\ncrane: {max_backlog: 100KiB}")
	must(t, d.load(0, 1000))
	d.awaitAlarm(status.AlarmCRANESkipped, true)
	d.pull(1000)
	d.until("the backlog to fit", func(s status.Status) bool { return s.CRANE[0].BacklogRecords < 250 })
	c := collect(t, d.Listen.CRANE[0])
	d.awaitCRANEDrained()
	if got, s := c.await(1), d.status().CRANE[0]; s.Skipped == 0 || uint64(len(got))+s.Skipped != 1000 || got[0].RecordID != s.Skipped+1 {
		t.Errorf("%d records from %d, with %+v", len(got), got[0].RecordID, s)
	}
	d.awaitAlarm(status.AlarmCRANESkipped, false)
}

func TestTwoCollectorsAndThePrimaryKilled(t *testing.T) {
	t.Parallel()
	const batch = 3000
	d := serve(t, `crane: {sessions: [{servers: [{address: "127.0.0.1:1", priority: 10}, {address: "127.0.0.1:2", priority: 5}]}]}`)
	primary, backup := collect(t, d.Listen.CRANE[0], "--address", "127.0.0.1:1"), collect(t, d.Listen.CRANE[0], "--address", "127.0.0.1:2")
	servers := func(s status.Status) []status.Server { return s.CRANE[0].Servers }
	d.until("both to be ready", func(s status.Status) bool { return servers(s)[0].Active && servers(s)[1].State == status.ServerReady })
	must(t, d.load(0, batch))
	primary.await(batch)

	// Frozen first, so that the kill is sure to find records on their way.
	must(t, errors.Join(primary.cmd.Process.Signal(syscall.SIGSTOP), d.load(batch, batch)))
	d.until("records in flight", func(s status.Status) bool { return s.CRANE[0].Sent > batch })
	primary.kill()
	d.awaitCRANEDrained()
	primary.start()
	d.until("the failback", func(s status.Status) bool { return servers(s)[0].Active })
	must(t, d.load(2*batch, batch))
	d.awaitCRANEDrained()
	primary.stop()
	backup.stop()

	first, second := primary.await(2*batch), backup.await(batch)
	if !second[0].Duplicate || first[len(first)-1].RecordID != 3*batch {
		t.Errorf("the backup began with %+v, and the primary ended with %d", second[0], first[len(first)-1].RecordID)
	}
	seen := map[uint64]bool{}
	for _, lines := range [][]line{first, second} {
		for i, l := range lines {
			if i > 0 && l.RecordID <= lines[i-1].RecordID || seen[l.RecordID] && !l.Duplicate {
				t.Fatalf("record %d is out of order, or repeated without D", l.RecordID)
			}
			seen[l.RecordID] = true
		}
	}
	if len(seen) != 3*batch {
		t.Errorf("%d records arrived", len(seen))
	}
}

func TestEverySkippedRangeIsInTheLogAndTheLedgerAfterAKill(t *testing.T) {
	t.Parallel()
	d := serve(t, dataBesideConfig+"files: {max_records: 100}\ncrane: {max_backlog: 100KiB}")
	must(t, d.load(0, 500))
	d.until("a skip", func(s status.Status) bool { return s.CRANE[0].Skipped > 0 })
	d.awaitLog("skipped records that", 1)
	must(t, d.load(500, 500))
	d.until("the backlog to fit", func(s status.Status) bool { return s.CRANE[0].BacklogRecords < 250 })
	d.Kill()
	log := d.Log()

	d = start(t, d.Options)
	c := collect(t, d.Listen.CRANE[0])
	d.awaitCRANEDrained()
	must(t, d.Stop())
	accounted := map[uint64]bool{}
	collected := c.await(1)
	for _, l := range collected {
		accounted[l.RecordID] = true
	}
	for _, match := range regexp.MustCompile(`"first_record":(\d+),"last_record":(\d+),"skipped_in_all"`).FindAllStringSubmatch(log+d.Log(), -1) {
		for id := testrig.Sum(match[1]); id <= testrig.Sum(match[2]); id++ {
			accounted[id] = true
		}
	}
	if len(accounted) != 1000 {
		t.Errorf("%d records are collected or logged as skipped", len(accounted))
	}

	var report struct {
		CRANE []struct{ Acknowledged, Skipped struct{ Records uint64 } }
	}
	must(t, json.Unmarshal([]byte(d.ctl(0, "ledger", "--format", "json")), &report))
	if got := report.CRANE[0]; got.Acknowledged.Records > uint64(len(collected)) || got.Acknowledged.Records+got.Skipped.Records != 1000 {
		t.Errorf("%d records were collected, and the ledger has %+v", len(collected), got)
	}
}
