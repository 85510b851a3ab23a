package ccrwriter_test

import (
	"context"
	"crypto/sha256"
	"fmt"
	"slices"
	"syscall"
	"testing"

	"github.com/rs/zerolog"

	"github.com/gyfallback/gyfallback/ccrwriter"
	"github.com/gyfallback/gyfallback/internal/deliver/filing"
	"github.com/gyfallback/gyfallback/internal/store/journal"
	"github.com/gyfallback/gyfallback/internal/sys/disk"
)

// pipeline is the journal, the writer and billing, driven step by step.
type pipeline struct {
	t       *testing.T
	opt     ccrwriter.Options
	fs      disk.FS
	crashed func() bool

	pulled   billing
	accepted []uint64
}

// run is one process: it is sent the requests up to last, also those that an
// earlier one accepted, as by a gateway that retries, and files them.
func (p *pipeline) run(last uint64) {
	after, err := ccrwriter.Position(p.opt)
	must(p.t, err)
	j, err := journal.Open(journal.Options{Dir: p.opt.MirrorDir, After: after, SegmentSize: 200, FS: p.fs})
	if err != nil {
		return
	}
	defer j.Close()
	o := p.opt
	o.Dropped, o.Last = j.Dropped(), j.Last()
	o.SetFS(p.fs)
	w, err := ccrwriter.Open(o)
	if err != nil {
		return
	}
	defer w.Close()
	if damaged, _ := j.Damage(); w.Trouble() != nil || damaged > 0 {
		p.t.Errorf("a false alarm: %v, %d damaged", w.Trouble(), damaged)
	}

	stopped, stop := context.WithCancel(context.Background())
	stop()
	for first := uint64(1); first <= last && !p.crashed(); first += 3 {
		var batch []journal.Entry
		for n := first; n < first+3; n++ {
			sum := sha256.Sum256(request(n))
			batch = append(batch, journal.Entry{Record: journal.Record{Key: journal.Key(sum[:]), CCR: request(n)}})
		}
		_ = j.Append(batch) // the outcomes tell
		for i, e := range batch {
			if n := first + uint64(i); e.Outcome != journal.Refused && !slices.Contains(p.accepted, n) {
				p.accepted = append(p.accepted, n)
			}
		}
		_ = filing.New(j, w, zerolog.Nop()).Run(stopped) // one pass; the next one retries
		p.pulled.pull(p.t, o.Dir)
		_ = j.Trim(w.Published())
	}
}

// At every change to the disk in turn, the change fails once, or it and all
// that follow fail as when the process dies there. The next process meets the
// same fault early on, and a third one finishes the job.
func TestAFaultAtEveryStep(t *testing.T) {
	for _, crash := range []bool{false, true} {
		t.Run(fmt.Sprint("crash=", crash), func(t *testing.T) {
			t.Parallel()
			hit := map[disk.Op]int{}
			for step := 0; faultAt(t, step, crash, hit); {
				step++
			}
			for _, op := range []disk.Op{disk.OpCreate, disk.OpWrite, disk.OpSync, disk.OpRename, disk.OpRemove, disk.OpSyncDir} {
				if hit[op] == 0 {
					t.Errorf("no fault hit a %s", op)
				}
			}
			t.Logf("faults: %v", hit)
		})
	}
}

// faultAt returns false once step is past the end of the run.
func faultAt(t *testing.T, step int, crash bool, hit map[disk.Op]int) bool {
	p := &pipeline{t: t, opt: options(t), pulled: billing{}}
	where, left := "", step
	p.crashed = func() bool { return crash && left < 0 }
	p.fs.Fault = func(op disk.Op, path string) error {
		if left--; left == -1 && where == "" {
			where = fmt.Sprintf("step %d (%s %s)", step, op, path)
			hit[op]++
		}
		if left == -1 || p.crashed() {
			return syscall.EIO
		}
		return nil
	}
	p.run(9)
	if where == "" {
		return false
	}
	left = step % 12 // during recovery, or soon after
	p.run(9)
	left = 1 << 30
	p.run(12)

	var filed []uint64
	for count := range uint64(len(p.pulled)) {
		if len(p.pulled[count+1]) == 0 {
			t.Errorf("%s: running count %d is missing from %v", where, count+1, p.pulled)
		}
		filed = append(filed, p.pulled[count+1]...)
	}
	slices.Sort(filed)
	slices.Sort(p.accepted)
	if len(filed) != 12 || !slices.Equal(filed, p.accepted) {
		t.Errorf("%s: accepted %v, filed %v", where, p.accepted, p.pulled)
	}
	return true
}
