package ledger

import (
	"fmt"
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/internal/sys/steady"
)

// fileAndPush stores records, and tells of a file that has them and was pushed.
func (r *rig) fileAndPush(count int) {
	first := r.opt.Billing.Last() + 1
	r.store(Billing, count)
	name := fmt.Sprintf("%0100d", first)
	r.FileClosed(File{Name: name, First: first, Last: r.opt.Billing.Last(), Holds: All})
	r.FileEvent(name, Pushed, "b", time.Now())
	r.pass(followTime)
}

func TestItStaysWithinMaxBytesAndKeepsTheNotesOfItsRecords(t *testing.T) {
	t.Parallel()
	inRig(t, func(r *rig) {
		r.opt.MaxBytes = 16 << 10
		r.open()
		for range 40 {
			r.fileAndPush(25)
			if size := r.bytesOnDisk(); size > r.opt.MaxBytes || size != r.Status().Bytes {
				r.t.Fatalf("it has %d bytes, and says %d", size, r.Status().Bytes)
			}
		}
		got := r.expectAll(noScan)
		kept := got.tally[Billing].Records
		if kept < 100 || got.GivenUp.ToBilling.Records == 0 || got.fates[Collected] != kept {
			r.t.Errorf("it keeps %d records with the fates %v", kept, got.fates)
		}
		if s := r.Status(); got.Since.IsZero() || !s.Since.Equal(got.Since) || s.FilesCollected >= 40 {
			r.t.Errorf("it has all since %v, with %+v", got.Since, s)
		}
	})
}

func TestItGivesUpWhatIsOlderThanKeep(t *testing.T) {
	t.Parallel()
	inRig(t, func(r *rig) {
		r.opt.Keep = 160 * time.Second
		r.open()
		r.fileAndPush(3)
		r.pass(100 * time.Second)
		r.fileAndPush(4)
		for _, want := range []uint64{7, 4, 0} {
			if got := r.expectAll(noScan); got.tally[Billing].Records != want || got.fates[Collected] != want {
				r.t.Errorf("it has %v with the fates %v, want %d", got.tally, got.fates, want)
			}
			r.pass(100 * time.Second)
		}
		if s := r.Status(); s.FilesCollected != 0 || s.Bytes > 200 {
			r.t.Errorf("at the end: %+v", s)
		}
	})
}

func TestItMakesRoomOnATightVolume(t *testing.T) {
	t.Parallel()
	inRig(t, func(r *rig) {
		r.opt.PartSize = 1 << 10
		r.open()
		for range 10 {
			r.fileAndPush(30)
		}
		before := r.bytesOnDisk()
		r.Measured(false)
		r.pass(followTime)
		r.Measured(true)
		r.pass(0)
		if freed := before - r.bytesOnDisk(); freed <= 0 || freed > 2*r.opt.PartSize {
			r.t.Errorf("one tight measurement freed %d bytes", freed)
		}
		for range 4 {
			r.Measured(true)
			r.pass(0)
		}
		if left := r.bytesOnDisk(); left > 2*r.opt.PartSize {
			r.t.Errorf("five leave %d bytes", left)
		}
		r.expectAll(noScan)
	})
}

func TestAStepOfTheClockGivesUpNothing(t *testing.T) {
	t.Parallel()
	const keep = 160 * time.Second
	for _, acrossRestart := range []bool{false, true} {
		inRig(t, func(r *rig) {
			// The test's own time is the wall clock. What a step adds to it has not really passed.
			start := time.Now()
			var stepped time.Duration
			read := func() (time.Time, time.Duration) { return time.Now(), time.Since(start) - stepped }
			r.opt.Keep, r.opt.Clock = keep, steady.New(read)
			r.open()
			r.fileAndPush(3)
			r.pass(keep / 4)
			for _, by := range []time.Duration{48 * time.Hour, 365 * 24 * time.Hour} {
				r.Close() // only so that the writer does not live through the step
				saved := r.opt.Clock.Bytes()
				time.Sleep(by)
				stepped += by
				if acrossRestart {
					var err error
					r.opt.Clock, err = steady.Resume(read, saved)
					must(r.t, err)
				}
				r.open()
				r.pass(keep / 4)
				if got := r.expectAll(noScan); got.fates[Collected] != 3 {
					r.t.Errorf("after a step of %v the fates are %v", by, got.fates)
				}
			}
			r.pass(keep)
			if got := r.expectAll(noScan); got.GivenUp.ToBilling.Records != 3 {
				r.t.Errorf("once they are truly old it has given up %v", got.GivenUp)
			}
		})
	}
}

func TestAPartFromTheFutureDoesNotHoldUpTheOthers(t *testing.T) {
	now := time.UnixMilli(1e12)
	ending := func(at time.Time) part { return part{opened: true, before: subtotal{newest: at.UnixMilli()}} }
	log := partLog{parts: []part{{}, ending(now.AddDate(1, 0, 0)), ending(now.Add(-time.Hour)), ending(now)}}
	if ends, sealed := log.firstEnds(now); !sealed || ends != now.Add(-time.Hour).UnixMilli() {
		t.Errorf("it ends at %v", time.UnixMilli(ends))
	}
}
