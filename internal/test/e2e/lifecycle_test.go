package e2e

import (
	"bytes"
	"encoding/json"
	"errors"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/test/harness"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

func (d *daemon) files() []string {
	paths, _ := filepath.Glob(filepath.Join(d.DataDir(), "gyccr", "*_-_*"))
	return paths
}

func TestAnOutageAsTheOperatorSeesIt(t *testing.T) {
	t.Parallel()
	ocs, config := listenOCS(t)
	d := serve(t, config)
	pgw, subscriber := d.connect(), sim.CCR{Subscriber: 7654321, Output: 1234}
	pgw.expect(sim.CCR{Subscriber: 1}.Message(), diameter.ResultSuccess, sim.OCSHost)
	ocs.SetDown(true)
	d.awaitAlarm(status.AlarmOCSDown, true)
	pgw.expect(sim.CCR{Type: diameter.RequestInitial, Subscriber: 2}.Message(), diameter.ResultUnableToDeliver, ownHost)
	pgw.expect(subscriber.Message(), diameter.ResultSuccess, ownHost)
	must(t, d.Signal(syscall.SIGUSR1))
	d.until("a closed file", func(s status.Status) bool { return s.Files.Waiting == 1 })

	shown := d.Log() + command(t, 0, "status", "--admin", d.Listen.Admin)
	for route, want := range map[string]string{
		"/healthz": "", "/readyz": "", "/": "<html", "/status": `"ocs_down"`, "/metrics": `gyfallback_stored_octets_total{reason="no_ocs"} 1234`,
	} {
		code, body, err := d.Get(route)
		if shown += string(body); err != nil || code != http.StatusOK || !strings.Contains(string(body), want) {
			t.Errorf("%s: %d, %v\n%s", route, code, err, body)
		}
	}
	if strings.Contains(shown, "7654321") {
		t.Error("a subscriber's number is in the log or on the admin port")
	}
	for line := range strings.Lines(d.Log()) {
		if !json.Valid([]byte(line)) {
			t.Errorf("not JSON: %s", line)
		}
	}

	// Replay charges it once the OCS is back, and refuses to send it round in a circle.
	ocs.SetDown(false)
	d.awaitAlarm(status.AlarmOCSDown, false)
	state := filepath.Join(t.TempDir(), "state")
	if out := command(t, 1, "replay", "--to", d.Listen.Gy[0], "--state", state, d.files()[0]); !strings.Contains(out, "that peer is gyfallback") {
		t.Error(out)
	}
	if out := command(t, 0, "replay", "--to", "tcp://"+ocs.Addr(), "--state", state, d.files()[0]); !strings.Contains(out, "accepted: 2001") {
		t.Error(out)
	}
}

func TestSIGTERMSettlesDisconnectsAndClosesTheFile(t *testing.T) {
	t.Parallel()
	ocs, config := listenOCS(t)
	ocs.SetScript(func(diameter.Message) sim.Reply { return sim.Reply{Silent: true} })
	d := serve(t, config, "GYFALLBACK_GY_TIMEOUT=1s")
	pgw, request := d.connect(), sim.CCR{Subscriber: 1}.Message()
	pending := pgw.Start(request)
	d.until("the request", func(s status.Status) bool { return s.Gy.Requests.Termination == 1 })
	must(t, d.Stop())
	if answer := <-pending; answer == nil || answer.Result() != diameter.ResultSuccess {
		t.Errorf("the answer was %X", answer)
	}
	testrig.Eventually(t, "the link to end", func() bool { return pgw.Err() != nil })
	if !errors.Is(pgw.Err(), diameter.ErrDisconnected) || len(d.files()) != 1 {
		t.Errorf("the link ended with %v, and the files are %q", pgw.Err(), d.files())
	}

	// After the restart it is still a repeat, and the running count goes on.
	d = start(t, d.Options)
	if got := d.pull(1); !bytes.Equal(got[0], request) {
		t.Errorf("the file holds %X", got)
	}
	d.connect().expect(request, diameter.ResultSuccess, ownHost)
	d.connect().expect(sim.CCR{Subscriber: 2}.Message(), diameter.ResultSuccess, ownHost)
	if s := d.status(); s.Gy.Repeats != 1 || s.Journal.LastRecord != 1 || s.Hold.Held.Records != 1 {
		t.Errorf("%d repeats, %d records and %+v", s.Gy.Repeats, s.Journal.LastRecord, s.Hold)
	}
	must(t, d.Stop())
	if files := d.files(); len(files) != 1 || !strings.Contains(files[0], "pgw-test_-_2.") {
		t.Errorf("the files are %q", files)
	}
}

func TestFilesFollowTheConfiguration(t *testing.T) {
	t.Parallel()
	d := serve(t, `
node: {ipv4: 192.0.2.10, timezone: Asia/Kathmandu}
files: {max_age: 50ms, private_extension: false, address_layout: ts32297}
sftp: {listen: off}`, "GYFALLBACK_SFTP_LISTEN=")
	if out := command(t, 0, "send", "--to", d.Listen.Gy[0]); !strings.Contains(out, `2001 SUCCESS  from "gyfallback.localdomain"`) {
		t.Error(out)
	}
	d.until("the file to close by age", func(s status.Status) bool { return s.Files.Waiting == 1 })
	content := readFile(t, d.files()[0])
	address := testrig.Hex(t, "FFFFFFFF 00000000 00000000 0000FFFF C000020A")
	if !strings.HasSuffix(d.files()[0], "+0545") || content[7] != 51 || !bytes.Equal(content[27:47], address) || d.Listen.SFTP != "" {
		t.Errorf("%s begins % X", d.files()[0], content[:53])
	}
	command(t, 0, "verify", d.files()[0])
}

// The umask is the whole process's, so this runs alone.
func TestDataAndKeysAreNotWorldReadable(t *testing.T) {
	defer syscall.Umask(syscall.Umask(0))
	d := start(t, bareOptions(t, "files: {max_records: 2}"))
	must(t, d.load(0, 3))
	d.until("a closed file", func(s status.Status) bool { return s.Files.Waiting == 1 })
	must(t, d.Stop())
	must(t, filepath.WalkDir(d.DataDir(), func(path string, entry fs.DirEntry, err error) error {
		info, other := entry.Info()
		if other == nil && info.Mode().Perm()&0o007 != 0 && filepath.Ext(path) != ".pub" {
			t.Errorf("%s is %v", path, info.Mode())
		}
		return errors.Join(err, other)
	}))
}

func TestASecondInstanceIsRefusedAndHarmsNothing(t *testing.T) {
	t.Parallel()
	d := serve(t, "")
	must(t, d.load(0, 3))
	if _, err := harness.Start(d.Options); err == nil || !strings.Contains(err.Error(), "in use by another process") {
		t.Errorf("on the same folder: %v", err)
	}
	other := d.Options
	other.Dir, other.Env = t.TempDir(), []string{"GYFALLBACK_GY_LISTEN=" + d.Listen.Gy[0]}
	if _, err := harness.Start(other); err == nil || !strings.Contains(err.Error(), "gy.listen") {
		t.Errorf("on the same port: %v", err)
	}
	must(t, d.Signal(syscall.SIGUSR1))
	d.pull(3)
}

func TestDamageInTheJournalIsLoudAndSparesTheRest(t *testing.T) {
	t.Parallel()
	d := serve(t, "")
	must(t, d.load(0, 100))
	d.Kill()
	segments, _ := filepath.Glob(filepath.Join(d.DataDir(), "journal", "*.seg"))
	content := readFile(t, segments[0])
	content[bytes.Index(content, []byte(sim.CCR{Subscriber: 50}.Session()))]++
	must(t, os.WriteFile(segments[0], content, 0o600))

	d = start(t, d.Options)
	d.until("a critical alarm", func(s status.Status) bool {
		return slices.ContainsFunc(s.Alarms, func(a status.Alarm) bool {
			return a.Name == status.AlarmJournalDamaged && a.Severity == status.Critical
		})
	})
	must(t, d.Signal(syscall.SIGUSR1))
	d.pull(99)
	if got := collect(t, d.Listen.CRANE[0]).await(99); got[49].RecordID != 50 || got[50].RecordID != 52 {
		t.Errorf("records %d and %d are around the damage", got[49].RecordID, got[50].RecordID)
	}
}

func TestRetentionRemovesAndLogs(t *testing.T) {
	t.Parallel()
	d := serve(t, "")
	must(t, d.load(0, 1))
	must(t, d.Stop())
	path, old := d.files()[0], time.Now().Add(-49*time.Hour)
	must(t, os.Chtimes(path, old, old))
	d = start(t, d.Options)
	d.awaitAlarm(status.AlarmFilesUncollected, true)
	must(t, d.Stop())

	d.Config = "files: {retention: 2d}"
	d = start(t, d.Options)
	d.awaitLog(filepath.Base(path), 1)
	if len(d.files()) > 0 {
		t.Error("the file is still there")
	}
}
