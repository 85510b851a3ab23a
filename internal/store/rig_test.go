package store

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"testing"

	"github.com/gyfallback/gyfallback/internal/store/hold"
	"github.com/gyfallback/gyfallback/internal/store/journal"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// quickDir is in memory where that is possible, since these tests sync thousands of times.
func quickDir(t testing.TB) string {
	dir, err := os.MkdirTemp("/dev/shm", "gyfallback-test")
	if err != nil {
		return t.TempDir()
	}
	t.Cleanup(func() { os.RemoveAll(dir) })
	return dir
}

// Request n has n as its Session, and bytes that tell it from every other.
func requestOf(n uint64) []byte { return bytes.Repeat(fmt.Appendf(nil, "%7d ", n), 10+int(n%7)) }

func keyOf(n uint64) journal.Key {
	sum := sha256.Sum256(requestOf(n))
	return journal.Key(sum[:])
}

func journalJob(n uint64) Job {
	return Job{Action: Journal, Entry: hold.Entry{Reason: journal.NoOCS, Key: keyOf(n), Session: n}, Request: requestOf(n)}
}

func holdJob(n uint64, state hold.State) Job {
	job := journalJob(n)
	job.Action, job.State, job.IsRecord = Hold, state, true
	return job
}

func jobFor(action Action, id uint64) Job {
	return Job{Action: action, Entry: hold.Entry{ID: id, Reason: journal.NoOCS}}
}

func accountJob(subscriber uint64, account string) Job {
	return Job{Action: SaveAccount, Entry: hold.Entry{Subscriber: subscriber}, Request: []byte(account)}
}

// rig is a store, with readers that take every record and let it be trimmed at once.
type rig struct {
	t   testing.TB
	opt Options
	*Store
	// As of the last start:
	entries  []hold.Entry
	accounts map[uint64]string

	billed, charged follower
}

// follower has the records of a journal by their ids.
type follower struct {
	after   uint64
	records map[uint64]journal.Record
}

func (f *follower) follow(t testing.TB, j *journal.Journal) {
	r := j.Reader(f.after)
	defer r.Close()
	f.records = maps.Clone(f.records) // an image may share the old ones
	if f.records == nil {
		f.records = map[uint64]journal.Record{}
	}
	for {
		record, err := r.Next()
		if errors.Is(err, io.EOF) {
			return
		}
		must(t, err)
		record.CCR = bytes.Clone(record.CCR)
		f.after, f.records[record.ID] = record.ID, record
	}
}

// newRig has segments of a few requests, and journals that soon forget a key.
func newRig(t testing.TB) *rig {
	r := &rig{t: t, opt: Options{DataDir: quickDir(t), SegmentSize: 1000, windowSize: 2}}
	t.Cleanup(r.stop)
	return r
}

func (r *rig) open() (err error) {
	r.opt.Billing, err = journal.Open(journal.Options{
		Dir:         filepath.Join(r.opt.DataDir, billingDir),
		After:       r.billed.after,
		SegmentSize: r.opt.SegmentSize,
		WindowSize:  r.opt.windowSize,
		Room:        r.opt.Room,
		FS:          r.opt.FS,
	})
	if err != nil {
		return err
	}
	r.opt.SettledAfter = r.charged.after
	if r.Store, err = Open(r.opt); err != nil {
		r.opt.Billing.Close()
		return err
	}
	r.entries, r.accounts = nil, map[uint64]string{}
	return r.Restore(r)
}

// restart is also a kill, since Close writes nothing.
func (r *rig) restart() *rig {
	r.t.Helper()
	r.stop()
	must(r.t, r.open())
	return r
}

func (r *rig) stop() {
	if r.Store != nil {
		r.Close()
		r.billing.Close()
		r.Store = nil
	}
}

func (r *rig) RestoreHeld(e hold.Entry) {
	if len(r.entries) > 0 && e.ID <= r.entries[len(r.entries)-1].ID {
		r.t.Errorf("entry %d is restored out of order", e.ID)
	}
	r.entries = append(r.entries, e)
}

func (r *rig) RestoreAccount(subscriber uint64, account []byte) {
	r.accounts[subscriber] = string(account)
}

// commit expects every job to be Done.
func (r *rig) commit(jobs ...Job) []Job {
	r.t.Helper()
	must(r.t, r.Commit(jobs))
	for _, job := range jobs {
		if job.Outcome != Done {
			r.t.Fatalf("action %d on entry %d has outcome %d", job.Action, job.ID, job.Outcome)
		}
	}
	return jobs
}

// holdQueued holds the requests first through last in one batch.
func (r *rig) holdQueued(first, last uint64) {
	r.t.Helper()
	var jobs []Job
	for n := first; n <= last; n++ {
		jobs = append(jobs, holdJob(n, hold.Queued))
	}
	r.commit(jobs...)
}

func (r *rig) follow() {
	r.billed.follow(r.t, r.billing)
	r.charged.follow(r.t, r.settled)
}

// tend is a turn of the daemon's upkeep.
func (r *rig) tend() error {
	r.follow()
	err := r.Tend(r.charged.after)
	return errors.Join(err, r.billing.Trim(min(r.billed.after, r.Needed())))
}

// idle tends until there is nothing left to do.
func (r *rig) idle() {
	r.t.Helper()
	for range 3 {
		must(r.t, r.tend())
	}
}

func (r *rig) holdFiles(pattern string) []string {
	paths, err := filepath.Glob(filepath.Join(r.opt.DataDir, holdDir, pattern))
	must(r.t, err)
	return paths
}

// states has a letter for each restored entry: S for Sent and q for Queued.
func (r *rig) states() string {
	var states []byte
	for _, e := range r.entries {
		states = append(states, " Sq"[e.State])
	}
	return string(states)
}
