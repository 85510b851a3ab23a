package store

import (
	"errors"
	"math"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gyfallback/gyfallback/internal/store/hold"
	"github.com/gyfallback/gyfallback/internal/store/space"
	"github.com/gyfallback/gyfallback/internal/sys/disk"
)

// outcomes commits the jobs, and has a letter for each: Failed, Done, Repeated or Lost.
func (r *rig) outcomes(jobs ...Job) string {
	err := r.Commit(jobs)
	var letters []byte
	for _, job := range jobs {
		letters = append(letters, "FDRL"[job.Outcome])
	}
	if err == nil && strings.Contains(string(letters), "F") {
		r.t.Error("a job failed with no error")
	}
	return string(letters)
}

func expect[T comparable](t testing.TB, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Fatalf("%s: got %v, want %v", what, got, want)
	}
}

func TestARequestLeavesOnceThroughACrashOfAnyLength(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t)
		r.opt.windowSize = 100
		r.restart().holdQueued(1, 3)
		time.Sleep(90 * time.Second)
		r.commit(jobFor(Release, 1), jobFor(Settle, 2))
		for n := range uint64(30) {
			r.commit(journalJob(100 + n))
		}
		r.follow()
		must(t, r.billing.Trim(min(r.billed.after, r.Needed())))
		expect(t, "held for", r.billed.records[1].HeldFor, 90*time.Second)
		expect(t, "held for", r.charged.records[1].HeldFor, 90*time.Second)

		for range 2 {
			time.Sleep(72 * time.Hour)
			r.restart()
			expect(t, "in the window", r.Knows(keyOf(1), nil), false)
			expect(t, "restored", r.states(), "q")
			expect(t, "needed", r.Needed(), 0)
		}
		r.idle()
		expect(t, "needed once noted", r.Needed(), math.MaxUint64)
		expect(t, "restored", r.restart().states(), "q")
		expect(t, "the journal is trimmed", r.billing.Dropped() > 0, true)
	})
}

func TestAReleaseIntoAReplacedJournalIsFound(t *testing.T) {
	r := newRig(t).restart()
	r.commit(journalJob(8), journalJob(9))
	r.holdQueued(1, 2)
	r.stop()
	must(t, os.RemoveAll(filepath.Join(r.opt.DataDir, billingDir)))
	r.restart().commit(jobFor(Release, 1))
	expect(t, "restored", r.restart().states(), "q")
}

func TestRepeatsAreRecognisedInBothJournals(t *testing.T) {
	r := newRig(t).restart()
	r.holdQueued(1, 2)
	r.commit(jobFor(Settle, 1), jobFor(Release, 2))
	r.idle()
	r.restart()
	expect(t, "repeats", r.outcomes(journalJob(1), journalJob(2), holdJob(1, hold.Sent), holdJob(2, hold.Sent)), "RRRR")
	expect(t, "knows a settled one", r.Knows(keyOf(1), nil), true)
	expect(t, "knows a new one", r.Knows(keyOf(3), nil), false)
}

func TestReleasingWhatTheJournalHasAddsNoRecord(t *testing.T) {
	r := newRig(t).restart()
	r.holdQueued(1, 1)
	r.commit(journalJob(1))
	r.holdQueued(2, 2) // moves the mark past that record
	expect(t, "record id", r.commit(jobFor(Release, 1))[0].RecordID, 0)
	expect(t, "restored", r.restart().states(), "q")
	expect(t, "records", r.billing.Last(), 1)
}

func TestAHeldRequestIsReadWithoutAWrite(t *testing.T) {
	r := newRig(t)
	var failure error
	r.opt.FS.Fault = func(disk.Op, string) error { return failure }
	r.restart().holdQueued(1, 2)
	failure = errors.New("the disk takes no writes")
	jobs := []Job{jobFor(Read, 2), holdJob(3, hold.Queued)}
	if err := r.Commit(jobs); err == nil || jobs[0].Outcome != Done || jobs[0].State != hold.Queued || jobs[1].Outcome != Failed {
		t.Errorf("%v: %+v", err, jobs)
	}
	expect(t, "the request read", string(jobs[0].Request), string(requestOf(2)))

	failure = nil
	release := jobFor(Release, 1)
	release.WantRequest = true
	release = r.commit(release)[0]
	r.commit(jobFor(Release, 2))
	expect(t, "the request released", string(release.Request), string(requestOf(1)))
}

func TestAWrongJobSparesItsBatch(t *testing.T) {
	r := newRig(t).restart()
	noRecord, huge := holdJob(1, hold.Queued), journalJob(2)
	noRecord.IsRecord, huge.Request = false, make([]byte, hold.MaxRequestLen+1)
	r.commit(noRecord)
	got := r.outcomes(jobFor(Release, 1), jobFor(Send, 7), jobFor(Drop, 8), huge, holdJob(3, hold.Gone), Job{}, journalJob(4), holdJob(5, hold.Sent))
	expect(t, "outcomes", got, "FLLFFFDD")

	largest := holdJob(6, hold.Queued)
	largest.Request = make([]byte, hold.MaxRequestLen)
	id := r.commit(largest)[0].ID
	expect(t, "sent", len(r.commit(jobFor(Send, id))[0].Request), hold.MaxRequestLen)
	r.commit(jobFor(Release, id))
}

func TestABatchTakesOneWriteAndOneSync(t *testing.T) {
	r := newRig(t)
	var steps []string
	r.opt.SegmentSize = 1 << 20
	r.opt.FS.Fault = func(op disk.Op, path string) error {
		steps = append(steps, string(op)+" "+filepath.Base(filepath.Dir(path)))
		return nil
	}
	r.restart().holdQueued(1, 4)
	r.commit(jobFor(Send, 1))
	for _, c := range []struct {
		jobs []Job
		want string
	}{
		{[]Job{jobFor(Release, 2)}, "write journal, sync journal"},
		{[]Job{journalJob(5), journalJob(6)}, "write journal, sync journal"},
		{[]Job{holdJob(7, hold.Queued), accountJob(1, "a"), jobFor(Send, 3), jobFor(Requeue, 1)}, "write hold, sync hold"},
		{[]Job{jobFor(Settle, 3)}, "write settled, sync settled"},
	} {
		steps = nil
		r.commit(c.jobs...)
		expect(t, "steps", strings.Join(steps, ", "), c.want)
	}
}

func TestAStartReadsLittleOfAJournalThatRanOnAlone(t *testing.T) {
	r := newRig(t).restart()
	r.holdQueued(1, 1)
	jobs := make([]Job, maxUnmarked+1)
	for i := range jobs {
		jobs[i] = journalJob(uint64(i + 2))
	}
	r.commit(jobs...)
	r.idle()
	expect(t, "the mark", r.hold.Marks().Billing, r.billing.Last())
}

// volume admits bytes as the space guard does, by what the data folder holds.
type volume struct {
	dir           string
	size, reserve int
	peak          int
}

func (v *volume) admit(bytes, keepFree int) error {
	used := bytes
	for _, b := range afterKill(v.dir) {
		used += len(b)
	}
	if used > v.size-keepFree {
		return space.ErrFull
	}
	v.peak = max(v.peak, used)
	return nil
}

func TestAFullDiskIsFreedByReleasing(t *testing.T) {
	r := newRig(t)
	v := &volume{dir: r.opt.DataDir, size: 32_000, reserve: 5_000}
	r.opt.Room = func(bytes int) error { return v.admit(bytes, v.reserve) }
	r.opt.Reserve = func(bytes int) error { return v.admit(bytes, 0) }
	r.restart()
	var held uint64
	for r.outcomes(holdJob(held+1, hold.Queued), accountJob(held%5, "account")) == "DD" {
		held++
		must(t, r.tend())
	}
	got := r.outcomes(holdJob(900, hold.Sent), accountJob(1, "a"), Job{Action: EndAccounts}, journalJob(901), jobFor(Release, 2), jobFor(Send, 1), jobFor(Settle, 3))
	expect(t, "on a full disk", got, "FFFFDDD")

	// Entry 1 and the accounts stay, and must not keep the segments after them.
	r.restart()
	var jobs []Job
	for id := uint64(4); id <= held; id++ {
		jobs = append(jobs, jobFor(Release, id))
	}
	for turn := 0; len(jobs) > 0; turn++ {
		got := r.outcomes(jobs...)
		expect(t, "the first turn is partly refused", turn > 0 || strings.Contains(got, "DF"), true)
		expect(t, "stalled", turn > 100, false)
		jobs = jobs[strings.Count(got, "D"):]
		_ = r.tend() // a digest may find no room
	}
	r.idle()
	r.commit(holdJob(900, hold.Queued), journalJob(901))
	expect(t, "restored", r.restart().states(), "Sq")
	expect(t, "accounts", len(r.accounts), 5)
	expect(t, "billed", r.billing.Last(), held-2+1)
	expect(t, "the reserve was used", v.peak > v.size-v.reserve, true)
}

func TestRewritingTheAccountsFreesOldDigests(t *testing.T) {
	r := newRig(t).restart()
	r.commit(accountJob(7, "expires"))
	for saves := 0; !r.WantsAccounts(); saves++ {
		expect(t, "wanted in time", saves < 100, true)
		r.commit(accountJob(1, strings.Repeat("a", 100)))
		must(t, r.tend())
	}
	r.commit(Job{Action: BeginAccounts}, accountJob(1, "b"))
	r.idle()
	expect(t, "after a rewrite that was cut short", r.restart().accounts[7], "expires")
	r.commit(Job{Action: EndAccounts})
	expect(t, "after an end with no beginning", r.restart().accounts[7], "expires")

	r.commit(Job{Action: BeginAccounts}, accountJob(1, "c"), Job{Action: EndAccounts})
	expect(t, "wanted again", r.WantsAccounts(), false)
	r.idle()
	expect(t, "files", len(r.holdFiles("*")), 1)
	expect(t, "accounts", len(r.restart().accounts), 1)
	expect(t, "account", r.accounts[1], "c")
}

func TestListingAndUpkeepRunBesideCommit(t *testing.T) {
	r := newRig(t).restart()
	r.holdQueued(1, 1)
	var stop atomic.Bool
	done := make(chan error, 2)
	repeat := func(step func() error) {
		var err error
		for err == nil && !stop.Load() {
			err = step()
		}
		done <- err
	}
	go repeat(r.tend)
	go repeat(func() error {
		var first hold.Entry
		_, err := ListHeld(r.opt.DataDir, func(e hold.Entry, _ []byte) error {
			if e.ID == 1 {
				first = e
			}
			return nil
		})
		if first.State != hold.Queued {
			return errors.Join(err, errors.New("entry 1 is not listed as queued"))
		}
		return err
	})
	for n := uint64(2); n < 400; n++ {
		r.holdQueued(n, n)
		r.commit(jobFor(Settle+Action(n%2), n))
	}
	stop.Store(true)
	must(t, errors.Join(<-done, <-done))
	expect(t, "restored", r.restart().states(), "q")
}

func TestListingAFolderWithNoHoldWritesNothing(t *testing.T) {
	dir := t.TempDir()
	_, err := ListHeld(dir, func(hold.Entry, []byte) error { return errors.New("there is no entry") })
	must(t, err)
	entries, _ := os.ReadDir(dir)
	expect(t, "files", len(entries), 0)
}

func TestDigestsLeaveAFullVolumesReserveAlone(t *testing.T) {
	r := newRig(t)
	var refusal error
	r.opt.Room = func(int) error { return refusal }
	r.restart()
	for id := range uint64(40) {
		r.commit(holdJob(id+1, hold.Queued))
	}
	digests := func() int {
		must(t, r.tend())
		paths, _ := filepath.Glob(filepath.Join(r.opt.DataDir, holdDir, "*.sum"))
		return len(paths)
	}
	refusal = errors.New("full")
	expect(t, "digests on a full volume", digests(), 0)
	refusal = nil
	expect(t, "digests with room", digests() > 0, true)
}
