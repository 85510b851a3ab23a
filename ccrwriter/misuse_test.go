package ccrwriter_test

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"testing"

	"github.com/gyfallback/gyfallback/ccrwriter"
	"github.com/gyfallback/gyfallback/internal/sys/disk"
)

func TestAClosedWriterWritesNothing(t *testing.T) {
	o := options(t)
	old := open(t, o)
	old.Close()
	w := open(t, o)
	must(t, w.Append(ccrwriter.Record{ID: 1, CCR: request(1)}))

	for _, err := range []error{old.Append(ccrwriter.Record{ID: 1, CCR: request(9)}), old.Rotate()} {
		if !errors.Is(err, fs.ErrClosed) {
			t.Errorf("after Close: %v", err)
		}
	}
	old.Close()
	must(t, w.Rotate())
	wantFiles(t, o.Dir, billing{1: {1}})
}

func TestAppendRefusesWhatAReaderWouldTakeForDamage(t *testing.T) {
	o := options(t)
	w := open(t, o)
	must(t, w.Append(ccrwriter.Record{ID: 1, CCR: request(1)}))
	whole := request(2)
	for name, ccr := range map[string][]byte{
		"nothing":      nil,
		"text":         []byte("this is not a Diameter message"),
		"cut short":    whole[:19],
		"a byte more":  append(slices.Clone(whole), 0),
		"two messages": slices.Concat(whole, whole),
		"version 2":    slices.Concat([]byte{2}, whole[1:]),
	} {
		if err := w.Append(ccrwriter.Record{ID: 2, CCR: ccr}); err == nil || w.Position() != 1 {
			t.Errorf("%s: position %d: %v", name, w.Position(), err)
		}
	}
	must(t, w.Append(ccrwriter.Record{ID: 2, CCR: whole}))
	wantFiles(t, o.Dir, billing{1: {1, 2}})
}

func TestAFileThatIsRemovedBeforeItsRenameIsTrouble(t *testing.T) {
	o := options(t)
	failToPublish(t, o, syscall.EACCES)
	must(t, os.RemoveAll(filepath.Join(o.StateDir, "staging")))
	if file(t, o, 2) == nil {
		t.Error("no trouble")
	}
	wantFiles(t, o.Dir, billing{1: {1, 2}})
}

// The process dies at each change to the disk in turn, and billing then deletes what it finds.
func TestACrashAtEveryStep(t *testing.T) {
	for step, left := 0, -1; left < 0; step++ {
		o := options(t)
		dying := o
		left = step
		dying.SetFS(disk.FS{Fault: func(disk.Op, string) error {
			if left--; left < 0 {
				return syscall.EIO
			}
			return nil
		}})
		if w, err := ccrwriter.Open(dying); err == nil {
			_ = w.Append(ccrwriter.Record{ID: 1, CCR: request(1)}) // the next process finds out
			_ = w.Append(ccrwriter.Record{ID: w.Position() + 1, CCR: request(w.Position() + 1)})
			w.Close()
		}
		pulled := billing{}.pull(t, o.Dir)
		must(t, file(t, o, 2))
		if pulled.pull(t, o.Dir); len(pulled) != 1 || !slices.Equal(pulled[1], []uint64{1, 2}) {
			t.Errorf("step %d: %v", step, pulled)
		}
	}
}
