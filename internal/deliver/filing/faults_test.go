package filing

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/gyfallback/gyfallback/internal/deliver/manifest"
	"github.com/gyfallback/gyfallback/internal/store/journal"
	"github.com/gyfallback/gyfallback/internal/store/ledger"
	"github.com/gyfallback/gyfallback/internal/sys/disk"
)

// reasonOf mixes the requests so that each series is ahead of the other at times.
func reasonOf(n uint64) journal.Reason {
	switch n {
	case 2, 5, 6, 10, 12:
		return journal.Timeout
	}
	return journal.NoOCS
}

// pipeline is the journal, the filer and billing, with a fault after so many changes to the disk.
type pipeline struct {
	*site
	crash  bool // all changes after the fault fail too, as when the process dies there
	left   int
	faults []string
	hit    map[disk.Op]int

	pulled   billing
	accepted map[uint64]bool
}

func newPipeline(t *testing.T, crash bool, hit map[disk.Op]int) *pipeline {
	p := &pipeline{site: newSite(t), crash: crash, hit: hit, pulled: billing{}, accepted: map[uint64]bool{}}
	p.fs.Fault = func(op disk.Op, path string) error {
		if p.left--; p.left == -1 {
			p.faults = append(p.faults, fmt.Sprint(op, " ", path))
			p.hit[op]++
		}
		if p.left == -1 || p.crashed() {
			return syscall.EIO
		}
		return nil
	}
	return p
}

func (p *pipeline) crashed() bool { return p.crash && p.left < 0 }

// run is one process, which is killed at the end. It is sent the requests up to
// last, also those that an earlier one accepted, as by a gateway that retries.
func (p *pipeline) run(apart bool, faultAfter int, last uint64) {
	p.opt.Writer.Apart, p.left = apart, faultAfter
	if p.tryStart() != nil {
		return
	}
	for first := uint64(1); first <= last && !p.crashed(); first += 3 {
		var batch []journal.Entry
		for n := first; n < first+3; n++ {
			batch = append(batch, entry(n, reasonOf(n)))
		}
		_ = p.journal.Append(batch) // the outcomes tell
		for i, e := range batch {
			if e.Outcome != journal.Refused {
				p.accepted[first+uint64(i)] = true
			}
		}
		_ = p.tryPass(false) // the next one retries
		p.pulled.pull(p.site)
		_ = p.journal.Trim(p.Status().Published)
	}
}

const never = 1 << 30

// At every change to the disk in turn, the change fails once, or the process
// dies there. The next process meets the same fault early on, and a third one
// finishes the job. Each may keep records in doubt apart or not.
func TestAFaultAtEveryStep(t *testing.T) {
	for _, c := range []struct {
		crash bool
		apart [3]bool
	}{
		{crash: false, apart: [3]bool{true, false, true}},
		{crash: true, apart: [3]bool{false, false, false}},
		{crash: true, apart: [3]bool{true, true, true}},
	} {
		t.Run(fmt.Sprintf("%+v", c), func(t *testing.T) {
			t.Parallel()
			hit := map[disk.Op]int{}
			for step := 0; ; step++ {
				p := newPipeline(t, c.crash, hit)
				if p.run(c.apart[0], step, 6); len(p.faults) == 0 {
					break
				}
				p.run(c.apart[1], step%24, 9)
				p.finish(c.apart[2])
				if c.apart == [3]bool{true, true, true} {
					p.checkApart()
				}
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

// The first process is killed with either series behind the other. The second
// changes the mode and dies at every step, and the third has either mode.
func TestACrashAtEveryStepOfAChangeOfMode(t *testing.T) {
	for _, c := range []struct {
		stored uint64
		apart  [3]bool
	}{
		{stored: 3, apart: [3]bool{true, false, false}},
		{stored: 6, apart: [3]bool{true, false, false}},
		{stored: 9, apart: [3]bool{true, false, true}},
		{stored: 3, apart: [3]bool{false, true, false}},
	} {
		t.Run(fmt.Sprintf("%+v", c), func(t *testing.T) {
			t.Parallel()
			for step := 0; ; step++ {
				p := newPipeline(t, true, map[disk.Op]int{})
				p.run(c.apart[0], never, c.stored)
				if p.run(c.apart[1], step, c.stored); len(p.faults) == 0 {
					break
				}
				p.finish(c.apart[2])
			}
		})
	}
}

// finish runs a process without faults, and checks what billing and the ledger have.
func (p *pipeline) finish(apart bool) {
	t := p.t
	p.run(apart, never, 12)
	must(t, p.tryPass(true))
	p.pulled.pull(p.site)
	defer p.kill()
	p.wantNoFindings()
	if damaged, _ := p.journal.Damage(); damaged > 0 || p.Report().PendingRecords > 0 || p.Owed() > 0 {
		t.Errorf("%s: %d damaged, %d pending, %d bytes owed", p.faults, damaged, p.Report().PendingRecords, p.Owed())
	}

	filed := slices.Sorted(slices.Values(slices.Concat(slices.Collect(maps.Values(p.pulled))...)))
	if len(filed) != 12 || !slices.Equal(filed, slices.Sorted(maps.Keys(p.accepted))) {
		t.Errorf("%s: accepted %v, filed %v", p.faults, p.accepted, p.pulled)
	}
	for key := range p.pulled {
		var node string
		var count int
		if _, err := fmt.Sscan(key, &node, &count); err != nil || count > 1 && p.pulled[fmt.Sprint(node, " ", count-1)] == nil {
			t.Errorf("%s: the running count before %s is missing from %v", p.faults, key, p.pulled)
		}
	}
	manifests, _ := os.ReadDir(p.dir(manifest.Folder))
	if len(manifests) != len(p.pulled) || len(p.told) != len(p.pulled) {
		t.Errorf("%s: files %v, but manifests %v, and the ledger has %v", p.faults, p.pulled, manifests, p.told)
	}
	if leftovers, _ := filepath.Glob(p.state("staging", "*.open")); len(leftovers) > 0 {
		t.Errorf("%s: leftovers %v", p.faults, leftovers)
	}
}

func (p *pipeline) checkApart() {
	for key, numbers := range p.pulled {
		for _, n := range numbers {
			if reasonOf(n).InDoubt() != strings.Contains(key, "doubt") {
				p.t.Errorf("%s: request %d is in %s", p.faults, n, key)
			}
		}
	}
	for name, file := range p.told {
		want := ledger.NotInDoubt
		if strings.HasPrefix(name, "in_doubt/") {
			want = ledger.InDoubt
		}
		if file.Holds != want {
			p.t.Errorf("%s: the ledger was told %+v", p.faults, file)
		}
	}
}

// After a crash at each step, billing deletes what it finds and somebody empties
// the staging folder. Nothing is lost, and nothing comes twice in silence.
func TestAnEmptiedStagingFolderAfterACrashAtEveryStep(t *testing.T) {
	unsure, twice := 0, 0
	for step := 0; ; step++ {
		p := newPipeline(t, true, map[disk.Op]int{})
		p.opt.Writer.MaxRecords = 3
		p.run(false, step, 3)
		p.kill()
		must(t, os.RemoveAll(p.state("staging")))
		p.run(false, never, 3)
		filed := len(slices.Concat(slices.Collect(maps.Values(p.pulled))...))
		warned := p.Status().MaybeTwice != nil
		if filed != 3 && (filed != 6 || !warned) {
			t.Errorf("%s: filed %v, warned: %v", p.faults, p.pulled, warned)
		}
		if warned {
			unsure++
		}
		if filed == 6 {
			twice++
		}
		if len(p.faults) == 0 {
			if warned || unsure == 0 {
				t.Errorf("warned without a crash: %v; after one, %d times", warned, unsure)
			}
			t.Logf("of %d steps, %d raised the alarm and %d of those filed twice", step, unsure, twice)
			return
		}
	}
}
