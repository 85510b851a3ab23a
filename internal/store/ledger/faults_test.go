package ledger

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/internal/store/journal"
	"github.com/gyfallback/gyfallback/internal/sys/disk"
)

// work takes a ledger through every kind of disk step. It returns the last
// record of the files whose notes were reported as synced.
func (r *rig) work() (named uint64) {
	r.opt.PartSize = 400
	r.open()
	r.store(Billing, 10)
	r.store(Settled, 1)
	r.FileClosed(File{Name: strings.Repeat("F", 400), First: 1, Last: 10, Holds: All})
	if r.pass(0); r.Status().Err == nil {
		named = 10
	}
	r.pass(followTime)
	r.Measured(true)
	r.pass(followTime)
	return named
}

func (r *rig) expectNamed(got reading, through uint64) {
	r.t.Helper()
	for id := got.GivenUp.ToBilling.Records + 1; id <= through; id++ {
		if file, _ := got.FileOf(&Entry{ID: id}); file == nil {
			r.t.Fatalf("record %d has lost its file", id)
		}
	}
}

// atEveryStep runs a test with step 1, 2 and so on, until it has not come to that step.
func atEveryStep(t *testing.T, test func(r *rig, step int) (reached bool)) {
	step := 0
	for reached := true; reached && !t.Failed(); {
		step++
		inRig(t, func(r *rig) { reached = test(r, step) })
	}
	if t.Failed() || step < 30 {
		t.Errorf("ended at step %d", step)
	}
}

func TestAFaultAtEveryStepCostsNothing(t *testing.T) {
	t.Parallel()
	atEveryStep(t, func(r *rig, step int) bool {
		steps := 0
		r.opt.FS.Fault = func(disk.Op, string) error {
			if steps++; steps == step {
				return syscall.ENOSPC
			}
			return nil
		}
		r.work()
		must(r.t, r.Status().Err)
		r.expectNamed(r.expectAll(noScan), 10)
		r.Close()
		return steps >= step
	})
}

func TestACrashAtEveryStepCostsNoRecord(t *testing.T) {
	t.Parallel()
	for name, powerLoss := range map[string]bool{"kill": false, "power loss": true} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			atEveryStep(t, func(r *rig, step int) bool { return r.crashAt(step, powerLoss) })
		})
	}
}

func (r *rig) crashAt(step int, powerLoss bool) (reached bool) {
	steps := 0
	synced := map[string]int64{}
	r.opt.FS.Fault = func(op disk.Op, path string) error {
		if steps++; steps >= step {
			return errors.New("the process is dead")
		}
		if info, err := os.Stat(path); err == nil && op == disk.OpSync {
			synced[strings.TrimSuffix(path, disk.TempExt)] = info.Size()
		}
		return nil
	}
	r.keepsJournals = true // a dead process does not trim past its stalled ledger
	named := r.work()
	r.Close()
	if powerLoss {
		for _, p := range append(r.parts(recordsExt), r.parts(notesExt)...) {
			must(r.t, os.Truncate(p.path, synced[p.path]))
		}
	}
	r.expectNamed(r.expectAll(r.scan), named)

	r.opt.FS.Fault = nil
	r.open()
	r.store(Billing, 1)
	r.pass(followTime)
	must(r.t, r.Status().Err)
	r.expectNamed(r.expectAll(noScan), named)
	return steps >= step
}

func TestDamageAnywhereIsSaidAndSparesTheRest(t *testing.T) {
	t.Parallel()
	inRig(t, func(r *rig) {
		r.open()
		for id := uint64(1); id <= 3; id++ {
			r.store(Billing, 1)
			r.FileClosed(File{Name: fmt.Sprint("F", id), First: id, Last: id, Holds: All})
			r.FileEvent(fmt.Sprint("F", id), Pushed, "b", time.Now())
			r.pass(followTime)
		}
		r.Filed(3)
		r.Close()
		for _, p := range append(r.parts(recordsExt), r.parts(notesExt)...) {
			sound, err := os.ReadFile(p.path)
			must(r.t, err)
			for at := 0; at < len(sound); at += 3 {
				sound[at] ^= 0x10
				must(r.t, os.WriteFile(p.path, sound, 0o600))
				sound[at] ^= 0x10
				got := r.read(r.scan)
				whole := got.tally == r.want && got.fates[Collected] == 3
				if said := len(got.Gaps)+len(got.Losses) > 0; !whole && !said || got.fates[Collected] < 2 || got.tally[Billing].Records > 3 {
					r.t.Fatalf("byte %d of %s: %+v", at, filepath.Base(p.path), got)
				}
			}
			must(r.t, os.WriteFile(p.path, sound, 0o600))
		}
	})
}

func TestItGoesOnAfterDamageAndMissingParts(t *testing.T) {
	t.Parallel()
	inRig(t, func(r *rig) {
		r.opt.PartSize = 1 // a part for each frame
		r.open()
		for id := uint64(1); id <= 4; id++ {
			r.store(Billing, 1)
			r.FileClosed(File{Name: fmt.Sprint("F", id), First: id, Last: id, Holds: All})
			r.pass(followTime)
		}
		r.Close()
		entries, notes := r.parts(recordsExt), r.parts(notesExt)
		must(r.t, os.Remove(entries[1].path))
		must(r.t, os.Remove(notes[2].path))
		must(r.t, os.WriteFile(entries[len(entries)-1].path, []byte("garbage, and more of it"), 0o600))
		must(r.t, os.WriteFile(filepath.Join(r.opt.Dir, "progress"), nil, 0o600))

		r.open()
		r.store(Billing, 1)
		r.pass(followTime)
		must(r.t, r.Status().Err)
		got := r.read(noScan)
		if got.tally[Billing] != (Tally{Records: 4, Octets: 13, Seconds: 240}) || len(got.Gaps) != 1 || got.Gaps[0].Range != (Range{2, 2}) {
			r.t.Errorf("got %v with gaps %v", got.tally, got.Gaps)
		}
		if len(got.Losses) != 1 || got.Losses[0].Path != notes[2].path {
			r.t.Errorf("the losses are %v", got.Losses)
		}
	})
}

func TestIDsThatAJournalSkipsAfterATornWriteAreNoGap(t *testing.T) {
	t.Parallel()
	inRig(t, func(r *rig) {
		r.store(Billing, 2)
		r.opt.Billing.Close()
		dir := filepath.Join(filepath.Dir(r.opt.Dir), "journal")
		segments, err := filepath.Glob(filepath.Join(dir, "*.seg"))
		must(r.t, err)
		segment, err := os.OpenFile(segments[0], os.O_WRONLY|os.O_APPEND, 0)
		must(r.t, err)
		_, err = segment.WriteString(strings.Repeat("torn", 100))
		must(r.t, errors.Join(err, segment.Close()))
		r.opt.Billing, err = journal.Open(journal.Options{Dir: dir, WindowSize: 64})
		must(r.t, err)
		defer r.opt.Billing.Close()

		if r.store(Billing, 1); r.opt.Billing.Last() == 3 {
			r.t.Fatal("the journal has skipped no id")
		}
		r.expectAll(r.scan)
		r.open()
		r.Close()
		r.expectAll(noScan)
	})
}

func TestAFolderDeletedUnderItIsBegunAgain(t *testing.T) {
	t.Parallel()
	inRig(t, func(r *rig) {
		r.open()
		for range 3 {
			r.store(Billing, 20)
		}
		r.pass(followTime)
		must(r.t, os.RemoveAll(r.opt.Dir))
		r.store(Billing, 1)
		r.pass(2 * followTime)
		must(r.t, r.Status().Err)
		if got := r.read(noScan); len(got.Gaps) != 1 || got.Gaps[0].Last+got.tally[Billing].Records != 61 {
			r.t.Errorf("got %v with gaps %v", got.tally, got.Gaps)
		}
	})
}

func TestAStalledLedgerLetsGoOnlyOfATightVolumeAndSaysWhatItMissed(t *testing.T) {
	t.Parallel()
	for _, hangs := range []bool{false, true} {
		inRig(t, func(r *rig) {
			var sick atomic.Bool
			cured := make(chan struct{})
			r.opt.PartSize = 8 << 10
			r.opt.FS.Fault = func(disk.Op, string) error {
				if !sick.Load() {
					return nil
				}
				if hangs {
					<-cured
				}
				return syscall.EIO
			}
			r.open()
			r.store(Billing, 5)
			r.pass(followTime)

			sick.Store(true)
			began := time.Now()
			for id := uint64(1); id <= 5; id++ {
				r.store(Billing, 20)
				r.FileClosed(File{Name: fmt.Sprint("F", id), First: 20*id - 14, Last: 20*id + 5, Holds: All})
				r.pass(time.Millisecond)
			}
			if waited := time.Since(began); waited > maxWait+time.Second {
				r.t.Errorf("five notes waited for %v", waited)
			}
			r.pass(hungAfter)
			if r.Status().Err == nil || r.Needed(Billing) != 5 {
				r.t.Fatalf("it needs the journal after %d, with %+v", r.Needed(Billing), r.Status())
			}
			r.expectAll(r.scan)

			r.Measured(true)
			r.pass(followTime)
			r.Measured(false)
			sick.Store(false)
			close(cured)
			r.pass(followTime)
			must(r.t, r.Status().Err)
			got := r.read(noScan)
			if len(got.Gaps) != 1 || got.Gaps[0].First != 6 || got.tally[Billing].Records != 5+105-got.Gaps[0].Last {
				r.t.Errorf("got %v with gaps %v", got.tally, got.Gaps)
			}
			if file, _ := got.FileOf(&Entry{ID: 105}); file == nil {
				r.t.Error("a note from the stall is lost")
			}
		})
	}
}

func TestARunThatEndsStalledIsSaidToHaveLostItsNotes(t *testing.T) {
	t.Parallel()
	inRig(t, func(r *rig) {
		var sick atomic.Bool
		r.opt.FS.Fault = func(op disk.Op, _ string) error {
			if sick.Load() && op == disk.OpWrite {
				return syscall.ENOSPC
			}
			return nil
		}
		r.open()
		r.FileClosed(File{Name: "F", First: 1, Last: 1, Holds: All})
		sick.Store(true)
		r.FileEvent("F", Pushed, "b", time.Now())
		r.Close()
		if got := r.read(noScan); len(got.Losses) != 1 {
			r.t.Errorf("the losses are %v", got.Losses)
		}

		sick.Store(false)
		r.open()
		r.FileEvent("F", Vanished, "", time.Now())
		r.pass(followTime)
		got := r.read(noScan)
		if _, fate := got.FileOf(&Entry{ID: 1}); fate != Unknown || len(got.Losses) != 1 || isMarkedStalled(r.opt.Dir) {
			r.t.Errorf("the file is %v, with the losses %v", fate, got.Losses)
		}
	})
}

func TestNotesPastTheQueuesLimitAreSaidToBeLost(t *testing.T) {
	t.Parallel()
	inRig(t, func(r *rig) {
		r.open()
		for id := range uint64(maxQueued + 1) {
			r.ChargedTwice(id+1, 2001, time.Now())
		}
		r.Flush()
		if got := r.read(noScan); len(got.ChargedTwice) != maxQueued || len(got.Losses) != 1 {
			r.t.Errorf("%d notes, with losses %v", len(got.ChargedTwice), got.Losses)
		}
	})
}

func TestALedgerThatItMustNotWriteIsLeftAlone(t *testing.T) {
	t.Parallel()
	newer := partBytes(0, subtotal{})
	newer[partHeaderLen-1] = formatVersion + 1
	for want, content := range map[string][]byte{
		"format version 3":  newer,
		"its journal ends ": partBytes(0, subtotal{position: [sources]uint64{Billing: 9}}),
	} {
		inRig(t, func(r *rig) {
			path := partPath(r.opt.Dir, 1, recordsExt)
			must(r.t, os.Mkdir(r.opt.Dir, 0o700))
			must(r.t, os.WriteFile(path, content, 0o600))
			r.open()
			r.store(Billing, 1)
			r.pass(followTime)
			after, _ := os.ReadFile(path)
			if err := r.Status().Err; err == nil || !strings.Contains(err.Error(), want) || string(after) != string(content) {
				r.t.Errorf("got %v, want %q", err, want)
			}
		})
	}
}
