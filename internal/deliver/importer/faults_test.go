package importer

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/gyfallback/gyfallback/internal/sys/disk"
)

func TestAFaultOrAKillAtEveryDiskStep(t *testing.T) {
	for _, kill := range []bool{false, true} {
		t.Run(map[bool]string{false: "a fault", true: "a kill"}[kill], func(t *testing.T) {
			t.Parallel()
			steps := 0
			for importWithFault(t, steps, kill) {
				steps++
			}
			if t.Logf("%d steps", steps); steps < 30 {
				t.Error("too few steps were reached")
			}
		})
	}
}

// importWithFault fails one step, or with kill every step from there on. It
// reports whether the import got that far.
func importWithFault(t *testing.T, step int, kill bool) (reached bool) {
	r := newRig(t)
	armed, seen := false, 0
	r.o.BatchBytes = 4 * messageLen
	r.o.stateBytes = 512 // so that forgetting is among the steps
	r.o.FS.Fault = func(disk.Op, string) error {
		if !armed {
			return nil
		}
		if seen++; seen == step+1 || kill && seen > step {
			return syscall.EIO
		}
		return nil
	}
	r.restart()
	files := [][]int{span(1, 6), {7}, {8, 8}}
	for i, numbers := range files {
		r.put(nameOf(i+1), content(i+1, numbers))
	}
	armed = true
	_ = r.step() // some faults are mended without an error
	armed = false

	r.collect()
	for i, numbers := range files {
		if !r.withheld(nameOf(i+1)) && !slices.Contains(r.got, numbers[len(numbers)-1]) {
			t.Fatalf("step %d: file %d is shown with only %v imported", step, i+1, r.got)
		}
	}
	if kill {
		r.restart()
	}
	r.want(files...)
	r.restart()
	r.want(files...)
	if damaged, _ := r.state.log.Damage(); damaged > 0 || r.Status().Damaged != nil {
		t.Fatalf("step %d: %d damaged notes, and %+v", step, damaged, r.Status())
	}
	return seen > step
}

// interrupt imports the first four records of a file, and is killed before their note.
func interrupt(t *testing.T) *rig {
	r := newRig(t)
	dead := false
	r.o.BatchBytes = 4 * messageLen
	r.o.FS.Fault = func(_ disk.Op, path string) error {
		if dead && strings.HasPrefix(path, r.o.StateDir) {
			return syscall.EIO
		}
		return nil
	}
	r.restart()
	r.put(nameOf(1), content(1, span(1, 10)))
	dead = true
	if err := r.step(); !errors.Is(err, syscall.EIO) || r.o.Journal.Last() != 4 || r.Needed() != 0 {
		t.Fatalf("%d records, needed after %d: %v", r.o.Journal.Last(), r.Needed(), err)
	}
	dead = false
	r.restart()
	return r
}

func TestAnInterruptedFileIsFollowed(t *testing.T) {
	for _, to := range []string{nameOf(2), filepath.Join(doneFolder, nameOf(1))} {
		r := interrupt(t)
		must(t, os.Mkdir(r.path(doneFolder), 0o700))
		must(t, os.Rename(r.path(nameOf(1)), r.path(to)))
		r.want(span(1, 10))
		if got := r.Status().Damaged; got != nil {
			t.Errorf("moved to %s, and damaged: %v", to, got)
		}
	}
}

func TestAnInterruptedFileThatIsGoneIsReported(t *testing.T) {
	r := interrupt(t)
	must(t, os.Remove(r.path(nameOf(1))))
	r.want(span(1, 4))
	if got := r.Status().Damaged; !slices.Equal(got, []string{nameOf(1)}) {
		t.Errorf("damaged: %v", got)
	}
	r.put(nameOf(1), content(1, span(1, 10)))
	r.want(span(1, 10))
}

func TestARunWithImportOffCompletesTheState(t *testing.T) {
	r := interrupt(t)
	dir := r.o.Dir
	r.o.Dir = ""
	r.restart()
	must(t, r.Run(t.Context()))
	if r.Needed() != 4 {
		t.Errorf("the journal is needed after %d", r.Needed())
	}
	r.o.Dir = dir
	r.restart()
	if known, err := r.state.recordsOf(nameOf(1), 0); err != nil || len(known) != 4 {
		t.Errorf("%d records are noted: %v", len(known), err)
	}
	r.want(span(1, 10))
}

func TestALostStateIsLoudAndLearnsWhatTheJournalStillHas(t *testing.T) {
	r := newRig(t)
	r.put(nameOf(1), content(1, span(1, 3)))
	r.want(span(1, 3))
	must(t, os.RemoveAll(r.o.StateDir))
	r.restart()
	r.want(span(1, 3))
	if damaged, _ := r.state.log.Damage(); damaged == 0 {
		t.Error("the loss is not reported")
	}
}
