package disk

import (
	"errors"
	"os"
	"path/filepath"
	"syscall"
	"testing"
	"testing/synctest"
	"time"
)

func TestSpaceIsCountedInFragments(t *testing.T) {
	virtiofs := syscall.Statfs_t{Bsize: 1 << 20, Frsize: 4096, Bavail: 2560, Blocks: 25600}
	if got := spaceIn(&virtiofs); got != (Space{Free: 10 << 20, Total: 100 << 20}) {
		t.Errorf("%+v", got)
	}
}

func TestAWriterShowsUntilItCloses(t *testing.T) {
	writer, err := os.Create(filepath.Join(t.TempDir(), "a"))
	if err != nil {
		t.Fatal(err)
	}
	reader, err := os.Open(writer.Name())
	if err != nil {
		t.Fatal(err)
	}
	defer reader.Close()
	before := WritersOf(reader)
	writer.Close()
	if before == WritersUnknown {
		t.Skip("this volume grants no leases")
	}
	if after := WritersOf(reader); before != SomeWriter || after != NoWriter {
		t.Errorf("%v, and then %v", before, after)
	}
}

func TestAFolderAtRestIsSeldomRead(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir := t.TempDir()
		var l Lookout
		want := func(after time.Duration, want Look, result error) {
			t.Helper()
			time.Sleep(after)
			_ = l.Visit(dir, func(got Look) error {
				if got != want {
					t.Errorf("look %d, want %d", got, want)
				}
				time.Sleep(time.Second)
				return result
			})
		}
		want(0, LookAtFiles, nil)
		want(15*time.Second, LookAtNames, nil) // the first may have raced with a change
		want(15*time.Second, LookAtNothing, nil)
		if err := os.Chtimes(dir, time.Time{}, time.Unix(1, 0)); err != nil {
			t.Fatal(err)
		}
		want(15*time.Second, LookAtNames, nil)
		want(15*time.Second, LookAtNames, nil)
		want(15*time.Second, LookAtNothing, nil)
		want(filesShare*time.Second, LookAtFiles, nil)
		want(15*time.Second, LookAtNothing, errors.New("unreadable"))
		want(15*time.Second, LookAtFiles, nil)
	})
}
