package filing

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gyfallback/gyfallback/internal/deliver/manifest"
	"github.com/gyfallback/gyfallback/internal/store/journal"
	"github.com/gyfallback/gyfallback/internal/sys/disk"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

func removeMatching(t *testing.T, pattern string) {
	t.Helper()
	paths, _ := filepath.Glob(pattern)
	if len(paths) == 0 {
		t.Fatalf("nothing matches %s", pattern)
	}
	for _, path := range paths {
		must(t, os.RemoveAll(path))
	}
}

// stall commits a file whose rename fails.
func (s *site) stall(numbers ...uint64) (failing *bool) {
	s.t.Helper()
	failing = s.failRenames()
	s.start().store(journal.NoOCS, numbers...)
	if s.tryPass(true) == nil {
		s.t.Fatal("the rename did not fail")
	}
	return failing
}

func TestAFileThatIsRemovedBeforeItsRenameIsMadeAgain(t *testing.T) {
	for name, spoil := range map[string]func(*site){
		"the folder is removed": func(s *site) { removeMatching(s.t, s.state("staging")) },
		"the folder is emptied": func(s *site) { removeMatching(s.t, s.state("staging", "*")) },
		"the file is removed":   func(s *site) { removeMatching(s.t, s.state("staging", "*.open")) },
		"its manifest is":       func(s *site) { removeMatching(s.t, s.dir("manifests")) },
		"the file is cut":       func(s *site) { must(s.t, os.Truncate(s.state("staging", "00000000000000000001.open"), 0)) },
	} {
		for _, restart := range []bool{false, true} {
			s := newSite(t)
			failing := s.stall(1)
			spoil(s)
			if *failing = false; restart {
				s.start()
			}
			s.file(2)
			s.wantFiles(billing{"pgw 1": {1, 2}})
			if status := s.Status(); status.Refiled == nil || status.MaybeTwice != nil || len(s.told) != 1 {
				t.Errorf("%s, restart %v: %+v, told %v", name, restart, status, s.told)
			}
		}
	}
}

func TestAFileThatBillingDeletedNeverComesBack(t *testing.T) {
	s := newSite(t).start()
	s.file(1)
	s.kill()
	removeMatching(t, s.dir())
	removeMatching(t, s.state("staging"))
	s.start().file(2)
	s.wantFiles(billing{"pgw 2": {2}})
	s.wantNoFindings()
}

func TestARenameThatTookPlaceAndWasReportedAsFailed(t *testing.T) {
	s := newSite(t)
	s.fs.Fault = func(op disk.Op, path string) error {
		if op != disk.OpRename || filepath.Dir(path) != s.dir() {
			return nil
		}
		must(t, os.Rename(s.state("staging", "00000000000000000001.open"), path))
		return syscall.ENOENT
	}
	s.start().store(journal.NoOCS, 1)
	if s.tryPass(true) == nil {
		t.Fatal("the rename did not fail")
	}
	s.file()
	s.wantFiles(billing{"pgw 1": {1}})
	s.wantNoFindings()
}

func TestAWaitingFileThatIsServedAlreadyIsNotMadeAgain(t *testing.T) {
	s := newSite(t)
	failing := s.stall(1)
	manifests, _ := filepath.Glob(s.dir("manifests", "*"))
	name := strings.TrimSuffix(filepath.Base(manifests[0]), manifest.Ext)
	must(t, os.Link(s.state("staging", "00000000000000000001.open"), s.dir(name)))
	*failing = false
	s.file(2)
	s.wantFiles(billing{"pgw 1": {1}, "pgw 2": {2}})
	s.wantNoFindings()
}

func (s *site) saveCursor(value []byte) {
	checkpoint, _, err := disk.OpenCheckpoint(disk.FS{}, s.state("cursors", "files"), s.state("journal", "files.mirror"))
	must(s.t, errors.Join(err, checkpoint.Save(value)))
}

func TestACursorOfVersion1(t *testing.T) {
	const name = "pgw_-_4.20161025_-_1445+0100"
	for _, staged := range []bool{false, true} {
		s := newSite(t).start()
		s.store(journal.NoOCS, 1, 2, 3)
		s.kill()
		path := s.state("staging", "00000000000000000001.open")
		s.saveCursor(append(testrig.Hex(t, "01 0000000000000002 0000000000000004 0000000000000001"), name+"\x00"+path...))
		if staged {
			must(t, os.WriteFile(path, []byte("records 1 and 2"), 0o600))
		}
		s.start().file()
		if err := os.Remove(s.dir(name)); (err == nil) != staged {
			t.Errorf("staged %v: %v", staged, err)
		}
		s.wantFiles(billing{"pgw 5": {3}})
		s.wantNoFindings()
	}
}

func TestACursorOfVersion2(t *testing.T) {
	const name = "pgw_-_4.20161025_-_1445+0100"
	s := newSite(t).start()
	s.store(journal.NoOCS, 1, 2, 3)
	s.kill()
	// Through, count, first, last, records, size and owner; waiting, not split; no manifest.
	fields := testrig.Hex(t, `02 0000000000000003 0000000000000004 0000000000000002 0000000000000003
		0000000000000002 0000000000000065 0123456789ABCDEF 01 00 00`+strings.Repeat("00", 32))
	s.saveCursor(append(fields, name+"\x00/no/such/00000000000000000002.open"...))
	s.start().file()
	s.wantFiles(billing{"pgw 4": {2, 3}})
	if owner, err := os.ReadFile(s.dir(".staging", "pgw.lock")); string(owner) != "0123456789abcdef" {
		t.Errorf("owner %q: %v", owner, err)
	}
}

func TestAStaleCursorUsesNoRunningCountAgain(t *testing.T) {
	for _, to := range []string{"done/NAME", "done/2016/10/NAME.gz", "renamed/.done/NAME", "NAME.done", "only the manifest"} {
		s := newSite(t).start()
		s.file(1)
		stale := map[string][]byte{s.state("cursors", "files"): nil, s.state("journal", "files.mirror"): nil}
		for path := range stale {
			var err error
			stale[path], err = os.ReadFile(path)
			must(t, err)
		}
		s.file(2)
		s.kill()
		for _, path := range s.closedFiles() {
			target := s.dir(strings.Replace(to, "NAME", filepath.Base(path), 1))
			must(t, errors.Join(os.MkdirAll(filepath.Dir(target), 0o700), os.Rename(path, target)))
		}
		if strings.Contains(to, "NAME") {
			removeMatching(t, s.dir("manifests"))
		}
		for path, content := range stale {
			must(t, os.WriteFile(path, content, 0o600))
		}
		s.start().file()
		if third, _ := filepath.Glob(s.dir("pgw_-_3.*")); len(third) != 1 || s.Status().Cursor == nil {
			t.Errorf("%s: files %v at %+v", to, s.closedFiles(), s.Status())
		}
	}
}

func TestAnUnreadableCopyOfTheCursorCostsNothing(t *testing.T) {
	s := newSite(t).start()
	s.file(1)
	must(t, errors.Join(os.Remove(s.state("cursors", "files")), os.Mkdir(s.state("cursors", "files"), 0o700)))
	s.start().file(2)
	s.wantFiles(billing{"pgw 1": {1}, "pgw 2": {2}})
	s.wantNoFindings()
}

// twoSites share a node id and a served folder, on their own volume or on another.
func twoSites(t *testing.T, test func(t *testing.T, a, b *site)) {
	for _, volume := range []string{"same", "other"} {
		t.Run(volume+" volume", func(t *testing.T) {
			a, b := newSite(t), newSite(t)
			if volume == "other" {
				if a.opt.Writer.Dir = t.TempDir(); disk.SameVolume(a.dir(), a.state()) {
					t.Skip("there is no second volume")
				}
			}
			b.opt.Writer.Dir = a.dir()
			test(t, a, b)
		})
	}
}

func TestASecondInstanceIsRefused(t *testing.T) {
	twoSites(t, func(t *testing.T, a, b *site) {
		must(t, a.start().Prepare(time.Hour))
		if err := b.start().Prepare(time.Hour); !errors.Is(err, disk.ErrLocked) || !strings.Contains(err.Error(), "its own node id") {
			t.Errorf("the second got %v", err)
		}
		b.opt.Writer.Node = "other"
		must(t, b.start().Prepare(time.Hour))
	})
}

func TestOurOwnOldLockDelaysTheFilesAndNotTheStart(t *testing.T) {
	s := newSite(t).start()
	s.file(1)
	s.kill()
	old, err := disk.Lock(s.dir(".staging", "pgw.lock")) // as an NFS server holds it for a crashed host
	must(t, err)
	must(t, s.start().Prepare(time.Hour))
	if err := s.tryPass(true); !errors.Is(err, disk.ErrLocked) {
		t.Errorf("a pass gave %v", err)
	}
	old.Close()
	s.file(2)
	s.wantFiles(billing{"pgw 1": {1}, "pgw 2": {2}})
}

func TestTwoInstancesThatNoLockSeparatesLoseNothing(t *testing.T) {
	twoSites(t, func(t *testing.T, a, b *site) {
		synctest.Test(t, func(t *testing.T) { // so that both choose one name
			a.t, b.t = t, t
			for i, s := range []*site{a, b} {
				s.start().store(journal.NoOCS, uint64(i+1))
				must(t, s.tryPass(false))
				removeMatching(t, s.dir(".staging", "pgw.lock"))
			}
			a.file()
			removeMatching(t, a.dir(".staging", "pgw.lock"))
			b.file()
			a.wantFiles(billing{"pgw 1": {1}, "pgw 2": {2}})
		})
	})
}

func TestOneInstanceAfterTheOther(t *testing.T) {
	twoSites(t, func(t *testing.T, a, b *site) {
		failing := a.stall(1)
		a.kill()
		removeMatching(t, a.dir(manifest.Folder)) // so that b does not learn of a's running count
		b.start().file(11, 12, 13)
		b.kill()
		b.wantFiles(billing{"pgw 1": {11, 12}, "pgw 2": {13}})

		*failing = false
		a.start().file(2)
		a.kill()
		b.start().file(14)
		b.wantNoFindings()
		b.wantFiles(billing{"pgw 3": {1, 2}, "pgw 4": {14}})
	})
}
