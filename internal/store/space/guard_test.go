package space

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/gyfallback/gyfallback/internal/sys/disk"
)

const total = 32 << 20 // whose reserve is 1 MiB

type volumes struct {
	*Guard
	journal, files, unfiled int64
}

func newVolumes(t *testing.T, shared bool) *volumes {
	v := &volumes{journal: total, files: total}
	o := Options{JournalDir: t.TempDir(), FilesDir: t.TempDir(), Ballast: filepath.Join(t.TempDir(), "ballast"), Unfiled: func() int64 { return v.unfiled }}
	o.measure = func(path string) (disk.Space, error) {
		if path == o.JournalDir && !shared {
			return disk.Space{Free: v.journal, Total: total}, nil
		}
		return disk.Space{Free: v.files, Total: total}, nil
	}
	v.Guard = New(o)
	v.shared = shared
	return v
}

func TestWhatIsAdmittedFitsTwiceOnASharedVolume(t *testing.T) {
	v := newVolumes(t, true)
	const batch = 100_000
	for v.Admit(batch) == nil { // and no file is written meanwhile
		v.files -= batch
		v.unfiled += batch
	}
	if spare := v.files - v.unfiled; spare < 1<<20 || spare > 1<<20+2*batch || !v.Check().Tight {
		t.Errorf("%d bytes would be left after filing, want the reserve of 1 MiB", spare)
	}
}

func TestEitherVolumeRefusesAndResumes(t *testing.T) {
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
}

func TestTheBallastIsGivenUpAndTakenBack(t *testing.T) {
	v := newVolumes(t, true)
	for _, step := range []struct{ free, ballast int64 }{{total, 1 << 20}, {1 << 20, 1 << 20}, {0, 0}, {2 << 20, 0}, {total / 2, 1 << 20}} {
		v.files = step.free
		v.Check()
		var size int64
		if info, err := os.Stat(v.opt.Ballast); err == nil {
			size = info.Size()
		}
		if size != step.ballast {
			t.Errorf("with %d bytes free the ballast has %d", step.free, size)
		}
	}
}
