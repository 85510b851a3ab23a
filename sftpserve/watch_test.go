package sftpserve

import (
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

func TestOnlyCompleteFilesAreShown(t *testing.T) {
	r := newRig(t)
	whole := ccrFile(1, 200)
	outside := filepath.Join(t.TempDir(), fileName(1))
	check(t, os.WriteFile(outside, whole, 0o600))
	check(t, os.Mkdir(filepath.Join(r.dir, ".staging"), 0o750))
	hidden := map[string][]byte{
		fileName(2):               whole[:199],
		fileName(3):               append(whole[:200:200], 0),
		fileName(4):               {},
		fileName(5):               {0, 0, 0, 4},
		"." + fileName(6):         whole,
		fileName(7) + ".tmp":      whole,
		".staging/" + fileName(8): whole,
		"notes.txt":               whole,
	}
	for name, data := range hidden {
		r.write(name, data)
	}
	r.write(fileName(1), whole)
	check(t, os.Symlink(outside, filepath.Join(r.dir, fileName(9))))
	check(t, os.Symlink(fileName(1), filepath.Join(r.dir, fileName(10))))
	check(t, syscall.Mkfifo(filepath.Join(r.dir, fileName(11)), 0o600))
	check(t, os.Mkdir(filepath.Join(r.dir, fileName(12)), 0o750))
	check(t, os.Symlink(filepath.Dir(outside), filepath.Join(r.dir, "done")))
	for _, name := range []string{fileName(9), fileName(10), fileName(11), fileName(12), ".staging", "done/" + fileName(1), outside, "../gyccr/" + fileName(1)} {
		hidden[name] = nil
	}

	c := r.serve().login("billing")
	wantListing(t, c, "/", fileName(1))
	wantListing(t, c, "done")
	for name := range hidden {
		_, err := c.Lstat(name)
		wantIs(t, "lstat "+name, err, fs.ErrNotExist)
		_, err = c.Open(name)
		wantIs(t, "open "+name, err, fs.ErrNotExist)
		_, err = c.ReadDir(name)
		wantIs(t, "list "+name, err, fs.ErrNotExist)
		wantIs(t, "remove "+name, c.Remove(name), fs.ErrNotExist)
		wantIs(t, "rename "+name, c.Rename(name, "taken"), fs.ErrNotExist)
	}
	wantText(t, "move through a link", c.Rename(fileName(1), "done/x"), "log has the cause")
	wantFile(t, c, fileName(1), whole)
}

func TestFileWrittenInPlaceAppearsWhenWhole(t *testing.T) {
	data := ccrFile(1, 3000)
	for name, pieces := range map[string][][2]int{
		"header first": {{0, 2}, {2, 53}, {53, 2999}, {2999, 3000}},
		"header last":  {{53, 1000}, {1000, 3000}, {0, 53}},
	} {
		t.Run(name, func(t *testing.T) {
			r := start(t)
			c := r.login("billing")
			f := must(os.Create(filepath.Join(r.dir, fileName(1))))
			defer f.Close()
			for _, piece := range pieces {
				_, err := c.Stat(fileName(1))
				wantIs(t, "stat of a part", err, fs.ErrNotExist)
				wantListing(t, c, ".")
				must(f.WriteAt(data[piece[0]:piece[1]], int64(piece[0])))
			}
			r.awaitWaiting(1)
			wantFile(t, c, fileName(1), data)

			must(f.WriteAt([]byte("more"), 3000))
			r.awaitWaiting(0)
		})
	}
}

func TestChangesByOthersAreFollowed(t *testing.T) {
	r := start(t)
	c := r.login("billing")
	wantListing(t, c, ".")
	for _, count := range []int{10, 9, 100} {
		r.publish(count, 100)
	}
	r.awaitWaiting(3)
	wantListing(t, c, ".", fileName(9), fileName(10), fileName(100))

	check(t, os.Remove(filepath.Join(r.dir, fileName(9))))
	check(t, os.Mkdir(filepath.Join(r.dir, "done"), 0o750))
	check(t, os.Rename(filepath.Join(r.dir, fileName(10)), filepath.Join(r.dir, "done", fileName(10))))
	r.awaitWaiting(1)
	testrig.Eventually(t, "the file in done/", func() bool { return len(names(t, c, "done")) == 1 })
	wantListing(t, c, ".", fileName(100))
}

func TestMissingFolderIsAnErrorUntilItReturns(t *testing.T) {
	r := start(t, func(o *Options) { o.Rescan = 5 * time.Millisecond })
	c := r.login("billing")
	names(t, c, ".") // waits for the start, which would make the folder again
	check(t, os.Remove(r.dir))
	testrig.Eventually(t, "listing to fail", func() bool { _, err := c.ReadDir("."); return err != nil })
	r.awaitLog("cannot read the CCR folder", r.dir)

	check(t, os.Mkdir(r.dir, 0o750))
	name, _ := r.publish(1, 100)
	testrig.Eventually(t, "the file to be listed", func() bool {
		infos, _ := c.ReadDir(".")
		return len(infos) == 1 && infos[0].Name() == name
	})
}

func TestFirstListingIsWhole(t *testing.T) {
	const files = 2000
	r := newRig(t)
	for count := 1; count <= files; count++ {
		r.write(fileName(count), ccrFile(count, 60))
	}
	got := names(t, r.serve().login("auditor"), ".")
	if len(got) != files {
		t.Fatalf("listed %d of %d files", len(got), files)
	}
	for i, name := range got {
		if name != fileName(i+1) {
			t.Fatalf("entry %d is %s", i, name)
		}
	}
}

func TestRetention(t *testing.T) {
	old := time.Now().Add(-2 * time.Hour)
	expired := []string{fileName(1), "renamed/" + fileName(2) + ".done", "done/" + fileName(3)}
	fill := func(r *rig) {
		for _, name := range append(expired, "notes.txt", fileName(4)) {
			check(t, os.MkdirAll(filepath.Dir(filepath.Join(r.dir, name)), 0o750))
			r.write(name, ccrFile(1, 100))
			check(t, os.Chtimes(filepath.Join(r.dir, name), old, old))
		}
		check(t, os.Truncate(filepath.Join(r.dir, fileName(4)), 99))
		check(t, os.Chtimes(filepath.Join(r.dir, fileName(4)), old, old))
		r.publish(5, 100)
	}

	off := newRig(t)
	fill(off)
	off.serve().awaitWaiting(2)
	off.stop()
	if s := off.Status(); s.Expired != 0 || s.FilesWaiting != 2 || !s.OldestWaiting.Equal(old) {
		t.Errorf("with no retention: %+v", s)
	}

	r := newRig(t, func(o *Options) { o.Retention, o.Rescan = time.Hour, 5*time.Millisecond })
	fill(r)
	r.serve()
	r.awaitLog(`"audit":"expire"`, expired[0], `"level":"warn"`, `"marked":false`)
	for _, name := range expired {
		r.awaitLog(`"audit":"expire"`, name)
		_, err := os.Stat(filepath.Join(r.dir, name))
		wantIs(t, name, err, fs.ErrNotExist)
	}
	if s := r.Status(); s.Expired != 3 || s.FilesWaiting != 1 {
		t.Errorf("with a retention: %+v", s)
	}
	check(t, os.Chtimes(filepath.Join(r.dir, fileName(5)), old, old))
	r.awaitLog(`"audit":"expire"`, fileName(5))
	r.awaitLog("is not served", fileName(4))
	for _, name := range []string{"notes.txt", fileName(4)} {
		_, err := os.Stat(filepath.Join(r.dir, name))
		check(t, err)
	}
}
