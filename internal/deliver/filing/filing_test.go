package filing

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gyfallback/gyfallback/ccrwriter"
	"github.com/gyfallback/gyfallback/internal/deliver/manifest"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/store/journal"
	"github.com/gyfallback/gyfallback/internal/sys/disk"
	"github.com/gyfallback/gyfallback/naming"
)

// run runs the filer in a synctest bubble, and returns what stops it.
func (s *site) run() (stop func() error) {
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan error, 1)
	go func() { done <- s.Run(ctx) }()
	return func() error {
		cancel()
		return <-done
	}
}

func (s *site) wantAfter(d time.Duration, want Status) {
	s.t.Helper()
	time.Sleep(d)
	synctest.Wait()
	got := s.Status()
	got.Unwritten = 0
	if got != want {
		s.t.Errorf("status %+v, want %+v", got, want)
	}
}

func TestFilesCloseOnRequestAndAtTheEnd(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSite(t)
		s.opt.Writer.MaxRecords = 0
		s.opt.Writer.Location = time.UTC
		stop := s.start().run()
		s.store(journal.NoOCS, 1)
		s.wantAfter(time.Second, Status{Written: 1, Status: ccrwriter.Status{Open: 1}})
		s.store(journal.NoOCS, 2)
		names, err := s.RotateAndWait(t.Context())
		if !slices.Equal(names, []string{"pgw_-_1.20000101_-_0000+0000"}) || err != nil {
			t.Errorf("closed %v: %v", names, err)
		}
		s.wantAfter(0, Status{Written: 2, Published: 2, Count: 1, Files: 1})
		if names, err := s.RotateAndWait(t.Context()); names != nil || err != nil {
			t.Errorf("with no record, closed %v: %v", names, err)
		}
		s.store(journal.NoOCS, 3)
		must(t, stop())
		s.wantAfter(0, Status{Written: 3, Published: 3, Count: 2, Files: 2})
		if _, err := s.RotateAndWait(t.Context()); err == nil {
			t.Error("a stopped filer rotated")
		}
	})
}

func TestFilesCloseByAgeAndAfterAFault(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSite(t)
		s.opt.Writer.MaxAge = time.Minute
		stop := s.start().run()
		s.store(journal.NoOCS, 1)
		s.wantAfter(59*time.Second, Status{Written: 1, Status: ccrwriter.Status{Open: 1}})
		s.wantAfter(2*time.Second, Status{Written: 1, Published: 1, Count: 1, Files: 1})

		must(t, errors.Join(os.RemoveAll(s.dir()), os.WriteFile(s.dir(), nil, 0o600)))
		s.store(journal.NoOCS, 2)
		if _, err := s.RotateAndWait(t.Context()); err == nil || s.Status().Err == nil || s.Report().PendingRecords != 1 {
			t.Errorf("rotated with %v, at %+v", err, s.Status())
		}
		must(t, os.Remove(s.dir()))
		s.wantAfter(time.Second, Status{Written: 2, Published: 2, Count: 2, Files: 2})
		must(t, stop())
	})
}

func TestAHungFolderHoldsUpNeitherTheStartNorTheStatus(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSite(t)
		mended := make(chan struct{})
		s.fs.Fault = func(_ disk.Op, path string) error {
			if strings.HasPrefix(path, s.dir()) {
				<-mended
			}
			return nil
		}
		must(t, s.start().Prepare(time.Second))
		s.store(journal.NoOCS, 1)
		time.Sleep(stuckAfter)
		if s.Status().Err == nil || s.Report().PendingRecords != 1 {
			t.Errorf("status %+v", s.Status())
		}
		close(mended)
		synctest.Wait()
		s.file()
		s.wantFiles(billing{"pgw 1": {1}})
	})
}

func TestAManifestToTheByte(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSite(t)
		s.opt.Writer.Location = time.FixedZone("", 3600)
		s.start()
		refused := journal.Record{Key: journal.Key{1}, Reason: journal.Rejected, Result: 5002, CCR: sim.CCR{Input: 1, Output: 20}.Message()}
		late := journal.Record{Key: journal.Key{2}, Reason: journal.Timeout, CCR: sim.CCR{Input: 300, Output: 4000}.Message()}
		must(t, s.journal.Append([]journal.Entry{{Record: refused}, {Record: late}}))
		must(t, s.tryPass(false))

		const name = "pgw_-_1.20000101_-_0100+0100"
		sum, err := manifest.SumFile(s.dir(name))
		must(t, err)
		got, err := os.ReadFile(s.dir("manifests", name+".jsonl"))
		must(t, err)
		second := 53 + 4 + len(refused.CCR)
		want := fmt.Sprintf(`{"version":1,"file":"%s","sha256":"%x","bytes":%d,"node_id":"pgw","journal_id":%d,"first_record_id":1,"last_record_id":2,`+
			`"totals":{"records":2,"input_octets":301,"output_octets":4020,"total_octets":4321,"time_seconds":120},`+
			`"totals_in_doubt":{"records":1,"input_octets":300,"output_octets":4000,"total_octets":4300,"time_seconds":60}}
{"offset":53,"record_id":1,"stored_at":"2000-01-01T00:00:00.000Z","failure_reason":"rejected","ocs_result_code":5002,"in_doubt":false}
{"offset":%d,"record_id":2,"stored_at":"2000-01-01T00:00:00.000Z","failure_reason":"timeout","ocs_result_code":0,"in_doubt":true}
`, name, sum, second+4+len(late.CCR), s.journal.ID(), second)
		if string(got) != want {
			t.Errorf("got\n%swant\n%s", got, want)
		}
	})
}

func TestFilingAllocatesNothingForARecord(t *testing.T) {
	s := newSite(t)
	s.opt.Writer.MaxRecords = 0
	s.start()
	r := journal.Record{Reason: journal.Timeout, Time: time.Now(), CCR: sim.CCR{}.Message()}
	if n := testing.AllocsPerRun(1000, func() {
		r.ID++
		must(t, s.Filer.file(&r))
	}); n > 0 {
		t.Errorf("%v allocations", n)
	}
}

func TestWhateverTheJournalHoldsIsFiled(t *testing.T) {
	s := newSite(t).start()
	flawed := []byte("these bytes are not a Diameter message")
	must(t, s.journal.Append([]journal.Entry{{Record: journal.Record{Key: journal.Key{1}, Reason: journal.NoOCS, CCR: flawed}}}))
	s.file()
	if content, err := os.ReadFile(s.closedFiles()[0]); !bytes.HasSuffix(content, flawed) {
		t.Errorf("%q: %v", content, err)
	}
}

func TestRecordsInDoubtAreKeptApart(t *testing.T) {
	for _, node := range []string{"pgw", strings.Repeat("n", 200)} {
		s := newSite(t)
		s.opt.Writer.Apart, s.opt.Writer.Node = true, node
		s.start()
		for n, reason := range []journal.Reason{journal.Timeout, journal.NoOCS, journal.LinkLost, journal.Gateway, journal.Rejected, journal.Unconfirmed} {
			s.store(reason, uint64(n+1))
		}
		must(t, s.tryPass(false))
		if s.Report().PendingRecords != 1 {
			t.Errorf("%d records are pending", s.Report().PendingRecords)
		}
		s.file()
		doubt := manifest.DoubtNode(node)
		must(t, naming.CheckNode(doubt))
		s.wantFiles(billing{node + " 1": {2, 5}, doubt + " 1": {1, 3}, doubt + " 2": {6}})
	}
	if long := strings.Repeat("n", 199); manifest.DoubtNode(long+"1") == manifest.DoubtNode(long+"2") {
		t.Error("two long node ids share their files in doubt")
	}
}

func TestALostCursorOfTheFilesInDoubtIsReported(t *testing.T) {
	s := newSite(t)
	s.opt.Writer.Apart = true
	s.start().store(journal.Timeout, 1)
	s.file(2)
	s.wantFiles(billing{"pgw 1": {2}, "pgw-doubt 1": {1}})
	must(t, errors.Join(os.Remove(s.state("cursors", "files-doubt")), os.Remove(s.state("journal", "files-doubt.mirror"))))
	s.start().file()
	s.wantFiles(billing{"pgw-doubt 4": {1}})
	if s.Status().Cursor == nil {
		t.Error("no alarm")
	}
}

func TestImportedRecordsMoveTheCursorAndLeaveTheFolderAlone(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSite(t)
		s.opt.OnlyOnDemand, s.opt.Writer.Apart = true, true
		must(t, s.start().Prepare(time.Second))
		stop := s.run()
		for n := range uint64(9) {
			s.store(journal.Gateway, n+1)
			time.Sleep(2 * gather)
		}
		s.wantAfter(time.Second, Status{Written: 9, Published: 9})
		must(t, s.journal.Trim(9))
		must(t, stop())

		s.start().file()
		s.wantNoFindings()
		if _, err := os.Stat(s.dir()); err == nil || s.journal.Dropped() == 0 {
			t.Errorf("the folder was made, or nothing was trimmed: %d", s.journal.Dropped())
		}
		s.file(10) // as if an earlier configuration had left it
		s.wantFiles(billing{"pgw 1": {10}})
	})
}

func TestOwedCoversTheFilesAndTheirManifests(t *testing.T) {
	s := newSite(t)
	s.opt.Writer.MaxRecords = 0
	s.start()
	for n := range uint64(50) {
		s.store(journal.Unconfirmed, n+1)
	}
	unread := s.Owed()
	must(t, s.tryPass(false))
	inMemory := s.Owed()
	s.file()
	var taken int64
	must(t, manifest.Walk(s.dir(), func(path, _ string) {
		info, err := os.Stat(path)
		must(t, err)
		taken += info.Size()
	}))
	if unread < taken || inMemory < taken || s.Owed() != 0 {
		t.Errorf("owed %d, then %d, then %d, for %d bytes", unread, inMemory, s.Owed(), taken)
	}
}

func TestTheLedgerIsToldOfTheNewestFileAgainAtEachStart(t *testing.T) {
	s := newSite(t).start()
	s.store(journal.NoOCS, 1)
	s.store(journal.Gateway, 2)
	s.file()
	name := filepath.Base(s.closedFiles()[0])
	before := s.told[name]
	clear(s.told)
	if s.start(); s.told[name] != before || before.First != 1 || before.Last != 1 {
		t.Errorf("told %+v, then %+v", before, s.told)
	}
}
