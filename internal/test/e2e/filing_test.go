package e2e

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/gyfallback/gyfallback/internal/deliver/manifest"
	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/store/journal"
	"github.com/gyfallback/gyfallback/internal/test/harness"
)

func TestASecondInstanceWithOneNodeIDAndOneFolderDoesNotStart(t *testing.T) {
	t.Parallel()
	shared := "GYFALLBACK_FILES_DIR=" + t.TempDir()
	serve(t, "", shared)
	second, err := harness.Start(options(t, "", shared))
	if err == nil {
		second.Kill()
	}
	if err == nil || !strings.Contains(err.Error(), "give each instance its own node id") {
		t.Errorf("the second start gave %v", err)
	}
}

func TestRecordsAreFiledAgainAfterStagingIsEmptied(t *testing.T) {
	t.Parallel()
	d := serve(t, "")
	obstacle := filepath.Join(d.DataDir(), "gyccr", manifest.Folder)
	must(t, errors.Join(os.RemoveAll(obstacle), os.WriteFile(obstacle, nil, 0o600)))
	must(t, d.load(1, 3))
	must(t, d.Signal(syscall.SIGUSR1))
	d.awaitAlarm(status.AlarmFilesStalled, true)
	d.Kill()
	must(t, errors.Join(os.RemoveAll(filepath.Join(d.DataDir(), "staging")), os.Remove(obstacle)))

	d = start(t, d.Options)
	d.awaitAlarm(status.AlarmFilesRefiled, true)
	must(t, d.Signal(syscall.SIGUSR1))
	d.pull(3)
}

func TestBillingThatReadsNoManifestsGetsNothingInDoubt(t *testing.T) {
	t.Parallel()
	o := options(t, "files:\n  in_doubt: apart\n  max_age: 10ms\n")
	must(t, start(t, o).Stop())
	j, err := journal.Open(journal.Options{Dir: filepath.Join(o.DataDir(), "journal"), WindowSize: 64})
	must(t, err)
	must(t, j.Append([]journal.Entry{{Record: journal.Record{Key: journal.Key{1}, Reason: journal.Timeout, CCR: sim.CCR{Output: 77}.Message()}}}))
	j.Close()

	d := start(t, o)
	must(t, d.load(1, 2))
	d.until("both series to close", func(s status.Status) bool { return s.Files.PendingRecords == 0 && s.Files.PublishedInDoubt == 1 })
	d.pull(2)
	paths, _ := filepath.Glob(filepath.Join(o.DataDir(), "gyccr", "in_doubt", "pgw-test-doubt_-_1.*"))
	if len(paths) != 1 {
		t.Fatalf("in doubt: %v", paths)
	}
	header, err := manifest.ReadHeader(manifest.Path(filepath.Join(o.DataDir(), "gyccr"), filepath.Base(paths[0])))
	if err != nil || header.InDoubt.TotalOctets != 77 || header.NodeID != "pgw-test" {
		t.Errorf("%+v: %v", header, err)
	}
}

func TestEachRunOfAGatewayHasItsRecordFiledOnce(t *testing.T) {
	t.Parallel()
	d := serve(t, "")
	send := func(originState uint32, flags diameter.Flags) {
		pgw, err := sim.DialPGW(t.Context(), d.GyAddress(), diameter.Identity{})
		must(t, err)
		defer pgw.Close()
		m := sim.CCR{Output: 1000, Extra: func(b *diameter.Builder) { b.Uint32(diameter.AVPOriginStateID, originState) }}.Message()
		m.SetFlags(m.Flags() | flags)
		answer, err := pgw.Ask(t.Context(), m)
		must(t, err)
		if answer.Result() != diameter.ResultSuccess {
			t.Errorf("run %d got %d", originState, answer.Result())
		}
	}
	send(100, 0)
	send(101, 0)
	d.Kill()
	d = start(t, d.Options)
	send(101, 0)
	send(102, diameter.FlagRetransmitted)
	must(t, d.Signal(syscall.SIGUSR1))
	d.pull(2)
	d.until("two records in all", func(s status.Status) bool { return s.Journal.LastRecord == 2 })
}

func TestOneListingAfterRotateHasTheFile(t *testing.T) {
	t.Parallel()
	link := filepath.Join(t.TempDir(), "ccr")
	must(t, os.Symlink(t.TempDir(), link))
	d := serve(t, "data_dir: data\nfiles:\n  dir: "+link+"\n")
	billing, err := d.Billing()
	must(t, err)
	defer billing.Close()
	collect := func() (names []string) {
		must(t, billing.Collect(func(name string, _ []byte) error {
			names = append(names, name)
			return nil
		}))
		return names
	}
	collect() // the first folder is watched from here on

	// The watch stays on the first folder, so this one raises no events.
	must(t, errors.Join(os.Symlink(t.TempDir(), link+".new"), os.Rename(link+".new", link)))
	must(t, d.load(1, 3))
	said := d.ctl(0, "rotate")
	if got := collect(); len(got) != 1 || !strings.Contains(said, got[0]) {
		t.Errorf("rotate said %q, and billing got %q", said, got)
	}
}
