package store

import (
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/gyfallback/gyfallback/internal/store/hold"
	"github.com/gyfallback/gyfallback/internal/sys/disk"
)

// holding has two held requests, and has stopped. Its folder is on the real disk,
// which uses an inode number again at once.
func holding(t *testing.T) *rig {
	r := newRig(t)
	r.opt.DataDir = filepath.Join(t.TempDir(), "data")
	r.restart().holdQueued(1, 2)
	r.stop()
	return r
}

// catchUp is a run in which an OCS charges both requests, and which is killed at once.
func (r *rig) catchUp() {
	r.restart().commit(jobFor(Send, 1), jobFor(Send, 2))
	r.commit(jobFor(Settle, 1), jobFor(Settle, 2))
	r.stop()
}

func (r *rig) moveToCopy() {
	r.stop()
	to := filepath.Join(r.t.TempDir(), "data")
	must(r.t, os.CopyFS(to, os.DirFS(r.opt.DataDir)))
	r.opt.DataDir = to
}

func TestACopyIsFoundUntilItIsAccepted(t *testing.T) {
	r := holding(t)
	r.moveToCopy()
	for range 2 {
		expect(t, "copied", r.restart().Copied() && r.Status().Copied, true)
		r.commit(jobFor(Send, 1))
		for range 2 * renewAfter {
			must(t, r.tend())
		}
	}

	r.Store.opt.FS.Fault = func(disk.Op, string) error { return syscall.EIO }
	expect(t, "accepted on a failing disk", r.AcceptCopy() == nil || !r.Copied(), false)
	must(t, r.restart().AcceptCopy())
	expect(t, "copied once accepted", r.Copied() || r.restart().Copied(), false)
	r.moveToCopy()
	expect(t, "a copy of the copy", r.restart().Copied(), true)
}

func TestACopyThatHoldsNothingNeedsNoDecision(t *testing.T) {
	r := holding(t)
	r.moveToCopy()
	r.restart().commit(jobFor(Release, 1), jobFor(Release, 2))
	r.idle()
	expect(t, "copied once all are released", r.Copied(), false)
	r.moveToCopy()
	expect(t, "an empty copy", r.restart().Copied(), false)
	r.commit(holdJob(3, hold.Queued))
	expect(t, "what it holds later", r.restart().Copied(), false)
}

func TestTheOriginalIsNoCopy(t *testing.T) {
	r := holding(t)
	expect(t, "after a kill", r.restart().Copied(), false)

	// Kubernetes changes each file's group and mode as it mounts a volume.
	r.stop()
	must(t, filepath.WalkDir(r.opt.DataDir, func(path string, _ os.DirEntry, _ error) error { return os.Chmod(path, 0o770) }))
	elsewhere := r.opt.DataDir + "-mounted"
	must(t, os.Rename(r.opt.DataDir, elsewhere))
	r.opt.DataDir = elsewhere
	expect(t, "under another path and mode", r.restart().Copied(), false)

	r.stop()
	for _, stamp := range r.stamps() {
		must(t, os.Remove(stamp))
	}
	expect(t, "a folder of release 0.2", r.restart().Copied(), false)
	r.moveToCopy()
	expect(t, "its copy", r.restart().Copied(), true)
}

func (r *rig) stamps() []string {
	paths, err := filepath.Glob(filepath.Join(r.opt.DataDir, cursorsDir, "origin.1.*"))
	must(r.t, err)
	return paths
}

func TestTheStampIsRenewedAroundCatchUpAndNotAtRest(t *testing.T) {
	r := holding(t).restart()
	renewedBy := func(step func()) bool {
		before := r.stamps()
		step()
		after := r.stamps()
		expect(t, "stamps", len(after), 1)
		return after[0] != before[0]
	}
	rest := func() {
		for range renewAfter {
			must(t, r.tend())
		}
	}
	expect(t, "by the first request sent", renewedBy(func() { r.commit(jobFor(Send, 1)) }), true)
	expect(t, "by the next", renewedBy(func() { r.commit(jobFor(Send, 2)) }), false)
	expect(t, "after the last", renewedBy(rest), true)
	expect(t, "at rest", renewedBy(rest), false)
}
