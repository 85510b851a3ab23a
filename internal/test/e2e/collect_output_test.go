package e2e

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

func (d *daemon) awaitCRANEDrained() {
	d.t.Helper()
	d.until("the collector to catch up", func(s status.Status) bool { return s.CRANE[0].BacklogRecords == 0 })
}

// restartAt starts the collector again, for a daemon that has new ports.
func (c *collecting) restartAt(d *daemon) {
	c.t.Helper()
	c.kill()
	c.args[3] = d.Listen.CRANE[0]
	c.start()
}

func TestCollectGoesOnAfterItsOutputIsRotatedAway(t *testing.T) {
	t.Parallel()
	d := serve(t, "")
	c := collect(t, d.Listen.CRANE[0])
	must(t, d.load(0, 100))
	d.awaitCRANEDrained()
	must(t, os.Rename(c.path, c.path+".1"))
	must(t, os.Remove(c.path+".1"))
	must(t, d.load(100, 100))
	if got := c.await(100); len(got) != 100 || got[0].RecordID != 101 {
		t.Errorf("the new file has %d records, from %d", len(got), got[0].RecordID)
	}

	d.awaitCRANEDrained()
	must(t, os.Rename(c.path, c.path+".2"))
	must(t, c.cmd.Process.Signal(syscall.SIGHUP))
	testrig.Eventually(t, "a new file", func() bool {
		_, err := os.Stat(c.path)
		return err == nil
	})
	c.stop()

	// Without its cursors the daemon sends everything again.
	must(t, d.Stop())
	must(t, os.Remove(filepath.Join(d.DataDir(), "cursors", "crane-1")))
	must(t, os.Remove(filepath.Join(d.DataDir(), "journal", "crane-1.mirror")))
	d = start(t, d.Options)
	c.restartAt(d)
	must(t, d.load(200, 1))
	d.awaitCRANEDrained()
	if got, sent := c.await(1), d.status().CRANE[0].Sent; len(got) != 1 || got[0].RecordID != 201 || sent < 201 {
		t.Errorf("of %d records sent, it wrote %d, from %d", sent, len(got), got[0].RecordID)
	}
}

// collectAcrossARestore has records 1 to 10 in a backup and 11 to 20 after it.
// The restored daemon sends 1 to 10 again, and gives 11 to 20 to new requests.
func collectAcrossARestore(t *testing.T, between func(*collecting)) *collecting {
	d := serve(t, "")
	must(t, d.load(0, 10))
	must(t, d.Stop())
	backup := filepath.Join(t.TempDir(), "backup")
	must(t, os.Remove(filepath.Join(d.DataDir(), "ballast")))
	must(t, os.CopyFS(backup, os.DirFS(d.DataDir())))

	d = start(t, d.Options)
	c := collect(t, d.Listen.CRANE[0])
	must(t, d.load(10, 10))
	d.awaitCRANEDrained()
	must(t, d.Stop())
	between(c)

	must(t, os.RemoveAll(d.DataDir()))
	must(t, os.Rename(backup, d.DataDir()))
	d = start(t, d.Options)
	c.restartAt(d)
	must(t, d.load(20, 10))
	d.awaitCRANEDrained()
	c.stop()
	return c
}

func TestCollectKeepsNewRecordsAfterARestoreFromABackup(t *testing.T) {
	t.Parallel()
	lines := collectAcrossARestore(t, func(*collecting) {}).await(1)
	sessions := map[string]bool{}
	for _, l := range lines {
		sessions[l.SessionID] = true
	}
	if last := lines[len(lines)-1].RecordID; len(lines) != 30 || len(sessions) != 30 || last != 20 {
		t.Errorf("%d lines of %d requests, up to record %d", len(lines), len(sessions), last)
	}
}

func TestCollectRotatesTheRecordsOfSeveralExporters(t *testing.T) {
	t.Parallel()
	first, second := serve(t, "", "GYFALLBACK_NODE_ID=one"), serve(t, "", "GYFALLBACK_NODE_ID=two")
	c := collect(t, first.Listen.CRANE[0], "--from", second.Listen.CRANE[0], "--rotate-size", "64KiB")
	must(t, first.load(0, 200))
	must(t, second.load(0, 200))
	first.awaitCRANEDrained()
	second.awaitCRANEDrained()
	c.stop()
	paths, err := filepath.Glob(filepath.Join(filepath.Dir(c.path), "records*.jsonl"))
	must(t, err)
	var all []byte
	for _, path := range paths {
		content := readFile(t, path)
		if len(content) > 64<<10 {
			t.Errorf("%s has %d bytes", path, len(content))
		}
		all = append(all, content...)
	}
	for _, node := range []string{"one", "two"} {
		if got := bytes.Count(all, []byte(`{"node_id":"`+node+`"`)); got != 200 {
			t.Errorf("%d records of %s in %d files", got, node, len(paths))
		}
	}
}

func TestATrialWithDisabledKeysLeavesNoTrace(t *testing.T) {
	t.Parallel()
	d := serve(t, "")
	trial := collect(t, d.Listen.CRANE[0], "--disable", "record_id,ccr")
	disabled := func(want string) {
		d.until("the disabled keys to be "+want, func(s status.Status) bool { return strings.Join(s.CRANE[0].DisabledKeys, ",") == want })
	}
	disabled("record_id,ccr")
	d.awaitAlarm(status.AlarmCRANEKeysDisabled, true)
	trial.kill()
	disabled("")
	d.awaitAlarm(status.AlarmCRANEKeysDisabled, false)
}

func TestXACCTWarningsAreLoggedOnce(t *testing.T) {
	t.Parallel()
	d := serve(t, "crane: {sessions: [{id: 200, dialect: xacct}]}")
	must(t, d.Stop())
	if got := strings.Count(d.Log(), "above 127"); got != 1 {
		t.Errorf("warned %d times:\n%s", got, d.Log())
	}
}
