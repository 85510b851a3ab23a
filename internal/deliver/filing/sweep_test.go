package filing

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/internal/sys/disk"
	"github.com/gyfallback/gyfallback/internal/sys/steady"
	"github.com/gyfallback/gyfallback/naming"
)

const day = 24 * time.Hour

func (s *site) wantManifests(counts ...uint64) {
	s.t.Helper()
	entries, err := os.ReadDir(s.dir("manifests"))
	must(s.t, err)
	var got []uint64
	for _, entry := range entries {
		found, _ := naming.Find(entry.Name())
		name, _ := naming.Parse(found)
		got = append(got, name.Count)
	}
	if !slices.Equal(got, counts) {
		s.t.Errorf("manifests %v, want %v", got, counts)
	}
}

// collected has five files, of which billing has left 1, marked 2, and deleted the rest.
func collected(t *testing.T) (s *site, files []string) {
	s = newSite(t)
	s.opt.Writer.MaxRecords = 1
	s.start().file(1, 2, 3, 4, 5)
	files = s.closedFiles()
	marked := s.dir("renamed", ".done", "done_"+filepath.Base(files[1])+".gz")
	must(t, errors.Join(os.MkdirAll(filepath.Dir(marked), 0o700), os.Rename(files[1], marked)))
	for _, path := range files[2:] {
		must(t, os.Remove(path))
	}
	return s, files
}

// sweepAt sweeps at a time that has truly come.
func (s *site) sweepAt(now time.Time) {
	s.t.Helper()
	s.Filer.opt.Clock = steady.New(func() (time.Time, time.Duration) { return now, 0 })
	must(s.t, s.sweep(now, 0))
}

func TestAStepOfTheClockRemovesNoManifest(t *testing.T) {
	s, _ := collected(t)
	now, running := time.Now(), time.Duration(0)
	s.Filer.opt.Clock = steady.New(func() (time.Time, time.Duration) { return now, running })
	now = now.Add(365 * day)
	must(t, s.sweep(now, 0))
	s.wantManifests(1, 2, 3, 4, 5)
	now, running = now.Add(9*day), 9*day
	must(t, s.sweep(now, 0))
	s.wantManifests(1, 2, 5)
}

func TestAManifestOutlivesItsFileByAWeek(t *testing.T) {
	s, files := collected(t)
	now := time.Now()
	s.sweepAt(now.Add(7 * day))
	s.wantManifests(1, 2, 3, 4, 5)
	s.sweepAt(now.Add(30 * day))
	s.wantManifests(1, 2, 5)

	must(t, os.Remove(files[0]))
	s.start().sweepAt(now.Add(37 * day))
	s.wantManifests(1, 2, 5)
	s.sweepAt(now.Add(39 * day))
	s.wantManifests(2, 5)

	s.opt.Writer.Node = "renamed"
	s.start().sweepAt(now.Add(39 * day))
	s.wantManifests(2)
}

func TestManifestsWithoutAFileGiveWayToRecords(t *testing.T) {
	s, files := collected(t)
	older := time.Now().Add(-time.Hour)
	must(t, os.Chtimes(s.dir("manifests", filepath.Base(files[3])+".jsonl"), older, older))
	must(t, s.sweep(time.Now(), 1))
	s.wantManifests(1, 2, 3, 5)
	must(t, s.sweep(time.Now(), 1<<30))
	s.wantManifests(1, 2, 5)

	for space, want := range map[disk.Space]int64{{}: 0, {Total: 400, Free: 90}: 15, {Total: 1 << 40, Free: 256 << 20}: 5} {
		if got := shortage(space, 5); got != want {
			t.Errorf("%+v is short of %d", space, got)
		}
	}
}
