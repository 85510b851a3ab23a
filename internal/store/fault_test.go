package store

import (
	"fmt"
	"maps"
	"os"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/gyfallback/gyfallback/internal/store/hold"
	"github.com/gyfallback/gyfallback/internal/sys/disk"
)

// crash is a data folder as a crash left it, and what it may hold.
type crash struct {
	when            string
	files           image
	before, after   books
	billed, charged follower
}

// trial runs one fixed schedule of batches, upkeep and a restart on a disk that
// counts its steps.
type trial struct {
	*rig
	model   *model
	platter *platter
	after   books // if the batch in progress is Done

	mu         sync.Mutex
	steps      int
	committing bool
	// The step failAt fails. If the fault lasts, so do the others of that call.
	failAt        int
	lasts, failed bool
	everyStep     bool
	crashes       []crash
}

func newTrial(t *testing.T) *trial {
	tr := &trial{rig: newRig(t), model: newModel(0), platter: newPlatter()}
	tr.opt.SegmentSize = 300
	tr.opt.FS.Fault = tr.step
	return tr
}

func (tr *trial) step(op disk.Op, path string) error {
	tr.mu.Lock()
	defer tr.mu.Unlock()
	name := strings.TrimPrefix(path, tr.opt.DataDir)
	// A journal's own start and trimming are failed by its own tests.
	counts := tr.committing || strings.Contains(name, holdDir)
	if counts {
		tr.steps++
	}
	// A truncation follows a failure, and shows a write that was cut off halfway.
	if tr.everyStep || op == disk.OpTruncate && !tr.lasts {
		tr.crash(fmt.Sprintf("before step %d, %s %s", tr.steps, op, name))
	}
	if counts && tr.steps == tr.failAt || tr.failed && tr.lasts {
		tr.failed = true
		return syscall.EIO
	}
	tr.platter.observe(op, path)
	return nil
}

func (tr *trial) crash(when string) {
	killed, powerless := afterKill(tr.opt.DataDir), tr.platter.afterPowerLoss()
	c := crash{when: "kill " + when, files: killed, before: maps.Clone(tr.model.books), after: tr.after, billed: tr.billed, charged: tr.charged}
	tr.crashes = append(tr.crashes, c)
	if !powerless.equals(killed) {
		c.when, c.files = "power loss "+when, powerless
		tr.crashes = append(tr.crashes, c)
	}
}

// recovered ends a fault, and reports whether there was one.
func (tr *trial) recovered(err error) bool {
	failed := tr.failed
	if err != nil && !failed {
		tr.t.Fatalf("with a fault at step %d, in step %d: %v", tr.failAt, tr.steps, err)
	}
	tr.failed, tr.after = false, maps.Clone(tr.model.books)
	// On a disk that allows no step at all, nothing can take a failed batch back.
	if failed && !tr.lasts {
		tr.crash(fmt.Sprint("after a fault at step ", tr.failAt))
	}
	return failed
}

func (tr *trial) start() {
	tr.stop()
	if err := tr.open(); tr.recovered(err) && err != nil {
		tr.restart()
	}
}

// insist asks again for what has failed.
func (tr *trial) insist(jobs []Job) {
	for len(jobs) > 0 {
		tr.after, tr.committing = tr.model.ifDone(jobs), true
		err := tr.Commit(jobs)
		tr.committing = false
		if jobs = tr.model.take(tr.t, jobs); (err != nil) != (len(jobs) > 0) {
			tr.t.Fatalf("%d jobs failed, with the error %v", len(jobs), err)
		}
		tr.recovered(err)
	}
}

// run has every action, and ends early once a batch has followed the fault.
func (tr *trial) run() {
	defer os.RemoveAll(tr.opt.DataDir)
	defer tr.platter.close()
	defer tr.stop()
	record, other := holdJob(1, hold.Queued), holdJob(2, hold.Queued)
	other.IsRecord = false
	tr.start()
	for i, jobs := range [][]Job{
		{record, other, holdJob(3, hold.Sent), accountJob(0, "expires"), accountJob(1, "a")},
		{holdJob(4, hold.Queued), holdJob(5, hold.Queued), jobFor(Send, 1), jobFor(Requeue, 3), journalJob(6)},
		{jobFor(Settle, 1), jobFor(Release, 3), jobFor(Drop, 2), {Action: BeginAccounts}},
		{jobFor(Release, 4), journalJob(7), journalJob(8)},
		{accountJob(1, "b"), {Action: EndAccounts}, jobFor(Send, 5), holdJob(9, hold.Sent), holdJob(10, hold.Sent)},
		{jobFor(Settle, 5), jobFor(Settle, 6), jobFor(Release, 7)},
		{holdJob(11, hold.Sent)},
		{jobFor(Settle, 8)},
	} {
		isLast := tr.failAt > 0 && tr.steps >= tr.failAt
		tr.insist(jobs)
		if isLast {
			break
		}
		tr.recovered(tr.tend())
		switch i {
		case 3:
			tr.recovered(tr.tend())
		case 5:
			tr.start()
		}
	}
	tr.crash("at the end")
}

// check starts r on what a crash has left.
func (c crash) check(r *rig) books {
	r.stop()
	c.files.unpack(r.t, r.opt.DataDir)
	r.billed, r.charged = c.billed, c.charged
	found := r.restart().books()
	status := r.Status()
	if wrong := found.differences(c.before, c.after, status.Torn > 0); wrong != nil || status.Damaged > 0 {
		r.t.Fatalf("%s: %q, %+v", c.when, wrong, status)
	}
	return found
}

// checkRelease releases all that r holds, and looks again after a kill.
func (c crash) checkRelease(r *rig, found books) {
	var jobs []Job
	for _, e := range r.entries {
		if e.IsRecord {
			jobs = append(jobs, jobFor(Release, e.ID))
			found[requestName(e.Session)] = place("billed", jobs[0].Reason, 0)
		}
	}
	r.commit(jobs...)
	must(r.t, r.tend())
	if wrong := r.restart().books().differences(found, found, false); wrong != nil {
		r.t.Fatalf("%s, and then released: %q", c.when, wrong)
	}
}

func TestACrashAtEveryStep(t *testing.T) {
	t.Parallel()
	tr := newTrial(t)
	tr.everyStep = true
	tr.run()
	if len(tr.model.done) != int(EndAccounts) {
		t.Fatalf("the schedule lacks an action: %v", tr.model.done)
	}
	seen, checked := "", map[string]bool{}
	r := newRig(t)
	for _, c := range tr.crashes {
		seen += c.when + "\n"
		if state := fmt.Sprint(c.files, c.before, c.after); !checked[state] {
			checked[state] = true
			c.checkRelease(r, c.check(r))
		}
	}
	for _, step := range []string{"remove /hold/00000000000000000001.seg", "remove /hold/00000000000000000001.sum", "remove /journal/0", "remove /settled/0"} {
		if !strings.Contains(seen, step) {
			t.Errorf("the schedule lacks the step %q", step)
		}
	}
}

func TestAnErrorAtEveryStep(t *testing.T) {
	t.Parallel()
	whole := newTrial(t)
	whole.run()
	stride := 1
	if testing.Short() {
		stride = 7
	}
	for _, lasts := range []bool{false, true} {
		t.Run(fmt.Sprint("lasting ", lasts), func(t *testing.T) {
			t.Parallel()
			r := newRig(t)
			for step := 1; step <= whole.steps; step += stride {
				tr := newTrial(t)
				tr.failAt = step
				tr.lasts = lasts
				tr.run()
				for _, c := range tr.crashes {
					c.when += fmt.Sprintf(" (fault at step %d)", step)
					c.check(r)
				}
			}
		})
	}
}
