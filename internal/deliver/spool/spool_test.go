package spool

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/fsnotify/fsnotify"

	"github.com/gyfallback/gyfallback/internal/store/ledger"
	"github.com/gyfallback/gyfallback/internal/sys/disk"
	"github.com/gyfallback/gyfallback/internal/sys/steady"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

func fileName(count int) string { return fmt.Sprintf("pgw-1_-_%d.20161025_-_1445+0100", count) }

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

type event struct {
	name string
	what ledger.Event
}

// rig is a spool, and the ledger that it tells.
type rig struct {
	*Spool
	t *testing.T

	telling sync.Mutex
	events  []event
}

func newRig(t *testing.T, opts Options) *rig {
	r := &rig{t: t}
	if opts.Dir == "" {
		opts.Dir = t.TempDir()
	}
	opts.Ledger = r
	var err error
	r.Spool, err = New(opts)
	check(t, err)
	return r
}

func (r *rig) FileEvent(name string, what ledger.Event, _ string, _ time.Time) {
	r.telling.Lock()
	defer r.telling.Unlock()
	r.events = append(r.events, event{name, what})
}

// wantEvents checks what has been told since the last call.
func (r *rig) wantEvents(name string, kinds ...ledger.Event) {
	r.t.Helper()
	r.telling.Lock()
	defer r.telling.Unlock()
	var want []event
	for _, what := range kinds {
		want = append(want, event{name, what})
	}
	if !slices.Equal(r.events, want) {
		r.t.Errorf("the ledger heard %v, want %v", r.events, want)
	}
	r.events = nil
}

// write puts a complete file, an hour old, at a path.
func (r *rig) write(path string) {
	r.t.Helper()
	data := make([]byte, 100)
	binary.BigEndian.PutUint32(data, 100)
	old := time.Now().Add(-time.Hour)
	check(r.t, os.MkdirAll(filepath.Dir(r.onDisk(path)), 0o750))
	check(r.t, os.WriteFile(r.onDisk(".new"), data, 0o640))
	check(r.t, os.Chtimes(r.onDisk(".new"), old, old))
	check(r.t, os.Rename(r.onDisk(".new"), r.onDisk(path)))
}

// followBlind runs the watcher as on a volume that raises no events.
func (r *rig) followBlind(faults <-chan error) {
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { watcher{Spool: r.Spool}.follow(ctx, nil, faults) })
	r.t.Cleanup(func() { cancel(); running.Wait() })
	<-r.index.scanned
}

func (r *rig) awaitWaiting(n int) {
	r.t.Helper()
	testrig.Eventually(r.t, fmt.Sprint(n, " files waiting"), func() bool { return r.Status().Waiting == n })
}

func (r *rig) list() (names []string) {
	r.t.Helper()
	files, err := r.List(r.t.Context(), "")
	check(r.t, err)
	for _, f := range files {
		names = append(names, f.Name)
	}
	return names
}

func (r *rig) open(path string) *Download {
	r.t.Helper()
	d, err := r.Open(path, User{MayDelete: true})
	check(r.t, err)
	return d
}

func (r *rig) rename(from, to string) {
	r.t.Helper()
	_, _, err := r.Rename(from, to, User{})
	check(r.t, err)
}

func (r *rig) delete(path string) {
	r.t.Helper()
	_, err := r.Remove(path, User{})
	check(r.t, err)
}

func TestRescanNeedsNoEvents(t *testing.T) {
	r := newRig(t, Options{Rescan: 5 * time.Millisecond})
	r.followBlind(nil)
	r.write(fileName(1))
	r.awaitWaiting(1)
	check(t, os.Remove(r.onDisk(fileName(1))))
	r.awaitWaiting(0)
}

func TestOverflowForcesARescan(t *testing.T) {
	r := newRig(t, Options{Rescan: time.Hour})
	faults := make(chan error)
	r.followBlind(faults)
	r.write(fileName(1))
	faults <- fsnotify.ErrEventOverflow
	r.awaitWaiting(1)
}

func TestNameIsFoundBeforeItsEventAndNotListedEarly(t *testing.T) {
	r := newRig(t, Options{Rescan: time.Hour})
	r.followBlind(nil)
	r.write(fileName(1))
	r.write(fileName(2))
	if f, err := r.Stat(fileName(2)); err != nil || f.Size != 100 {
		t.Errorf("stat: %+v, %v", f, err)
	}
	r.open(fileName(2)).Close()
	if got := r.list(); len(got) > 0 {
		t.Errorf("lists %q", got)
	}
}

func TestOurClosedFilesAreListedWithoutAnEvent(t *testing.T) {
	r := newRig(t, Options{Rescan: time.Hour})
	r.followBlind(nil)
	inDoubt := "in_doubt/" + fileName(7)
	for _, path := range []string{fileName(1), fileName(2), inDoubt, fileName(3)} {
		r.write(path)
		r.Expect(path)
	}
	r.delete(fileName(1))
	var listing sync.WaitGroup
	for range 4 {
		listing.Go(func() {
			if files, err := r.List(t.Context(), ""); err != nil || len(files) != 2 || files[0].Name != fileName(2) {
				t.Errorf("lists %v, %v", files, err)
			}
		})
	}
	listing.Wait()
	if files, err := r.List(t.Context(), "in_doubt"); err != nil || len(files) != 1 || files[0].Name != fileName(7) {
		t.Errorf("in_doubt lists %v, %v", files, err)
	}
}

func TestExpectedFilesDoNotPileUpWithoutListings(t *testing.T) {
	r := newRig(t, Options{Rescan: 5 * time.Millisecond})
	r.Expect(fileName(1)) // as at a start, after billing has deleted it
	r.followBlind(nil)
	testrig.Eventually(t, "the file to be forgotten", func() bool {
		_, some := r.expected.oldest()
		return !some
	})
	if got := r.list(); len(got) > 0 {
		t.Errorf("lists %q", got)
	}
}

func TestListingDuringARescanHasNoGap(t *testing.T) {
	const files = 500
	r := newRig(t, Options{Rescan: time.Millisecond})
	r.followBlind(nil)
	var writing sync.WaitGroup
	defer writing.Wait()
	writing.Go(func() {
		for count := 1; count <= files; count++ {
			r.write(fileName(count))
		}
	})
	testrig.Eventually(t, "every file", func() bool {
		got := r.list()
		if len(got) > 0 && got[len(got)-1] != fileName(len(got)) {
			t.Fatalf("a listing of %d files ends in %s", len(got), got[len(got)-1])
		}
		return len(got) == files
	})
}

func TestFileThatOvertakesAnotherInAReadingIsLeftForLater(t *testing.T) {
	readings := [][]string{{fileName(3), fileName(1)}, {fileName(1), fileName(2), fileName(3), fileName(5), "x"}}
	got, err := readWithoutGaps(func() (names []string, _ error) {
		names, readings = readings[0], readings[1:]
		return names, nil
	})
	if want := []string{fileName(1), fileName(2), fileName(3), "x"}; err != nil || !slices.Equal(got, want) {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestLedgerHearsOfAFileUnderItsClosedName(t *testing.T) {
	r, name := newRig(t, Options{}), fileName(1)
	r.write(name)
	r.rename(name, "claimed_"+name)
	r.rename("claimed_"+name, name)
	r.rename(name, "mine")
	r.rename("mine", "done/billed")
	d := r.open("done/billed")
	d.ReachedEnd()
	d.ReachedEnd()
	d.Close()
	r.delete("done/billed")
	r.wantEvents(name, ledger.Marked, ledger.Restored, ledger.Marked, ledger.Sending, ledger.Read, ledger.Deleted)

	// As after a restart.
	r.write("manifests/" + name + ".jsonl")
	for _, path := range []string{name + ".done", "old_" + name, "archive/" + name} {
		r.write("renamed/" + path)
		r.delete(path)
		r.wantEvents(name, ledger.Deleted)
	}
	d = r.open("manifests/" + name + ".jsonl")
	d.ReachedEnd()
	d.Close()
	r.wantEvents(name)
}

func TestDeleteDuringADownloadIsToldAfterIt(t *testing.T) {
	r, name := newRig(t, Options{}), fileName(1)
	r.write(name)
	d := r.open(name)
	r.delete(name)
	d.ReachedEnd()
	d.Close()
	r.wantEvents(name, ledger.Sending, ledger.Read, ledger.Deleted)
}

func TestRetentionReachesEveryFolderOfBilling(t *testing.T) {
	name := fileName(1)
	r := newRig(t, Options{Retention: time.Minute, Rescan: time.Hour})
	expired := []string{name, "done/2016/" + name, "renamed/.done/" + name, "in_doubt/" + name, "in_doubt/done/" + name, "in_doubt/renamed/" + name + ".done"}
	kept := []string{"manifests/" + name + ".jsonl", "pushing/server/" + name, ".staging/" + name, "other/" + name}
	for _, path := range slices.Concat(expired, kept) {
		r.write(path)
	}
	watcher{Spool: r.Spool}.scanAll(t.Context())
	r.expire(t.Context())
	for _, path := range slices.Concat(expired, kept) {
		if _, err := os.Stat(r.onDisk(path)); (err == nil) != slices.Contains(kept, path) {
			t.Errorf("%s: %v", path, err)
		}
	}
	r.wantEvents(name, slices.Repeat([]ledger.Event{ledger.Expired}, len(expired))...)
}

func TestAStepOfTheClockRemovesNoFileEarly(t *testing.T) {
	const day = 24 * time.Hour
	began := time.Now()
	var running, step time.Duration
	clock := steady.New(func() (time.Time, time.Duration) { return began.Add(running + step), running })
	r := newRig(t, Options{Retention: day, Clock: clock})
	r.write(fileName(1))
	watcher{Spool: r.Spool}.scanAll(t.Context())
	for _, step = range []time.Duration{0, 2 * day, 365 * day, 0} {
		running += time.Minute
		if r.expire(t.Context()); r.Status().Waiting != 1 {
			t.Fatalf("a clock that is %v ahead removed a file of an hour", step)
		}
	}
	running += 2 * day
	if r.expire(t.Context()); r.Status().Expired != 1 {
		t.Error("the file is never removed")
	}
}

func TestWithheldFileIsOutOfReach(t *testing.T) {
	r, name := newRig(t, Options{Retention: time.Minute}), fileName(1)
	withheld := true
	r.Withhold(func(f File) bool { return withheld && f.Name == name })
	r.write(name)
	watcher{Spool: r.Spool}.scanAll(t.Context())
	close(r.index.scanned)
	r.expire(t.Context())
	_, statErr := r.Stat(name)
	_, openErr := r.Open(name, User{})
	_, removeErr := r.Remove(name, User{})
	_, _, renameErr := r.Rename(name, "done", User{})
	for _, err := range []error{statErr, openErr, removeErr, renameErr} {
		if !errors.Is(err, ErrNoFile) {
			t.Errorf("got %v", err)
		}
	}
	before := r.list()
	withheld = false
	if after := r.list(); len(before) != 0 || len(after) != 1 {
		t.Errorf("listed %q, and then %q", before, after)
	}
}

func TestEachChangeOfAFileIsAnnounced(t *testing.T) {
	r, name := newRig(t, Options{}), fileName(1)
	announced := map[string]bool{}
	r.Announce(func(name string) { announced[name] = true })
	for _, step := range []struct {
		what   string
		change func()
		want   bool
	}{
		{"it comes", func() { r.write(name) }, true},
		{"nothing happens", func() {}, false},
		{"its namesake is marked", func() { r.write(filepath.Join(renamedFolder, name)) }, false},
		{"it is touched", func() { check(t, os.Chtimes(r.onDisk(name), time.Time{}, time.Unix(1, 0))) }, true},
		{"it is cut short", func() { check(t, os.Truncate(r.onDisk(name), 60)) }, true},
	} {
		clear(announced)
		step.change()
		watcher{Spool: r.Spool}.scanAll(t.Context())
		if announced[name] != step.want {
			t.Errorf("%s: announced %v", step.what, announced)
		}
	}
}

func TestReadOnlyFolderIsServed(t *testing.T) {
	r := newRig(t, Options{FS: disk.FS{Fault: func(op disk.Op, path string) error {
		t.Errorf("%s %s", op, path)
		return syscall.EROFS
	}}})
	r.write(fileName(1))
	ctx, stop := context.WithCancel(t.Context())
	var running sync.WaitGroup
	defer running.Wait()
	defer stop()
	running.Go(func() { r.Run(ctx) })
	r.open(r.list()[0]).Close()
}

func TestRunReturnsWhileTheVolumeHangs(t *testing.T) {
	t.Parallel()
	hung, healed := make(chan struct{}), make(chan struct{})
	defer close(healed)
	r := newRig(t, Options{Dir: filepath.Join(t.TempDir(), "new"), FS: disk.FS{Fault: func(disk.Op, string) error {
		close(hung)
		<-healed
		return syscall.EIO
	}}})
	ctx, stop := context.WithCancel(t.Context())
	go func() { <-hung; stop() }()
	r.Run(ctx)
	if _, err := r.List(ctx, ""); err == nil {
		t.Error("a folder that was never read was listed")
	}
}

func FuzzLocate(f *testing.F) {
	for _, seed := range []string{"", "../../etc/passwd", "done/../.staging/x", "in_doubt/done/x", "a\x00b", "manifests/a/b", "pushing//x"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, clientPath string) {
		p, ok := locate(clientPath)
		if !ok || isWaitingFolder(p.path()) {
			return
		}
		first, _, _ := strings.Cut(strings.TrimPrefix(p.path(), "in_doubt/"), "/")
		if !slices.Contains([]string{"done", "renamed", "manifests"}, first) || !filepath.IsLocal(p.path()) || strings.ContainsAny(p.path(), "\x00\n") {
			t.Errorf("%q leads to %q", clientPath, p.path())
		}
	})
}
