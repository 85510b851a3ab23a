package space

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gyfallback/gyfallback/internal/sys/disk"
)

const total = 32 << 20 // whose reserve is 1 MiB

type volumes struct {
	*Guard
	journal, files, unfiled int64
	hang                    chan struct{}
}

func newVolumes(t *testing.T, shared bool) *volumes {
	v := &volumes{journal: total, files: total}
	o := Options{JournalDir: t.TempDir(), FilesDir: t.TempDir(), Unfiled: func() int64 { return v.unfiled }}
	o.SharedBallast, o.FilesBallast = filepath.Join(t.TempDir(), "ballast"), filepath.Join(o.FilesDir, ".ballast")
	o.sameVolume = func(_, _ string) bool { return shared }
	o.measure = func(path string) (disk.Space, error) {
		if path == o.FilesDir && v.hang != nil {
			<-v.hang
		}
		if path == o.JournalDir && !shared {
			return disk.Space{Free: v.journal, Total: total}, nil
		}
		return disk.Space{Free: v.files, Total: total}, nil
	}
	v.Guard = New(o)
	return v
}

func TestWhatIsAdmittedFitsTwiceOnASharedVolume(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		v := newVolumes(t, true)
		const batch = 100_000
		for v.Admit(batch) == nil { // and no file is written meanwhile
			v.files -= batch
			v.unfiled += batch
		}
		if spare := v.files - v.unfiled; spare < 1<<20 || spare > 1<<20+2*batch || !v.Check().Tight {
			t.Errorf("%d bytes would be left after filing, want the reserve of 1 MiB", spare)
		}
	})
}

func TestEitherVolumeRefusesAndResumes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		v := newVolumes(t, false)
		for dir, free := range map[string]*int64{v.opt.JournalDir: &v.journal, v.opt.FilesDir: &v.files} {
			*free = 1 << 20
			if status := v.Check(); status.Tight != (free == &v.journal) {
				t.Errorf("%s: tight is %v", dir, status.Tight)
			}
			if err := v.Admit(800); !errors.Is(err, ErrFull) || !strings.Contains(err.Error(), dir) {
				t.Errorf("%s: got %v", dir, err)
			}
			if *free += 100_000; v.Admit(800) == nil {
				t.Errorf("%s: resumed with next to no room", dir)
			}
			if *free = 4 << 20; v.Admit(800) != nil {
				t.Errorf("%s: did not resume", dir)
			}
			*free = total
		}
	})
}

func TestTheBallastIsGivenUpAndTakenBack(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		v := newVolumes(t, true)
		for _, step := range []struct{ free, ballast int64 }{{total, 1 << 20}, {1 << 20, 1 << 20}, {0, 0}, {2 << 20, 0}, {total / 2, 1 << 20}} {
			v.files = step.free
			v.Check()
			var size int64
			if info, err := os.Stat(v.opt.SharedBallast); err == nil {
				size = info.Size()
			}
			if size != step.ballast {
				t.Errorf("with %d bytes free the ballast has %d", step.free, size)
			}
		}
	})
}

func TestAHungFilesVolumeHoldsUpNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		v := newVolumes(t, false)
		v.files = 1 << 20
		if v.Check().Full == nil {
			t.Fatal("the files' volume is not full")
		}
		v.hang = make(chan struct{})
		if v.Check().FilesHung {
			t.Error("hung at once")
		}
		time.Sleep(hungAfter)
		start := time.Now()
		if status := v.Check(); !status.FilesHung || status.Full != nil || v.Admit(4<<20) != nil || time.Since(start) != 0 {
			t.Errorf("got %+v after %v", status, time.Since(start))
		}
		if v.journal = 1 << 20; !errors.Is(v.Admit(4<<20), ErrFull) {
			t.Error("the journal's own volume is not guarded")
		}
		close(v.hang)
		synctest.Wait()
		if v.Check().FilesHung {
			t.Error("still hung")
		}
	})
}

func TestWhatIsAdmittedAfterOthersFilledTheFilesVolumeFitsTheBallast(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		v := newVolumes(t, false)
		v.files = 0
		admitted := 0
		for v.Admit(1000) == nil {
			admitted += 1000
		}
		if admitted > 1<<20/4 {
			t.Errorf("admitted %d bytes, with a ballast of 1 MiB", admitted)
		}
	})
}

func TestImportsStopFirstAndMovesLast(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		v := newVolumes(t, false)
		for _, c := range []struct {
			free                 int64
			imports, live, moves bool
		}{
			{3 << 20, true, true, true},
			{3 << 19, false, true, true},
			{1 << 19, false, false, true},
			{1 << 18, false, false, false},
		} {
			v.journal = c.free
			v.Check()
			imports, live, moves := v.AdmitImport(800) == nil, v.Admit(800) == nil, v.AdmitMove(800) == nil
			if imports != c.imports || live != c.live || moves != c.moves {
				t.Errorf("with %d bytes free: imports %v, live %v, moves %v", c.free, imports, live, moves)
			}
		}
		v.journal, v.files = total, 0
		if v.Check().Full == nil || v.AdmitImport(800) != nil || v.AdmitMove(800) != nil {
			t.Error("a full files' volume must stop live records, and only those")
		}
	})
}
