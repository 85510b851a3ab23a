package journal

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"github.com/gyfallback/gyfallback/internal/store/salvage"
	"github.com/gyfallback/gyfallback/internal/sys/disk"
)

func TestRecoverySyncsWhatAKillLeftUnsynced(t *testing.T) {
	var dead bool
	unsynced := map[string]bool{}
	o := small(t)
	o.FS.Fault = func(op disk.Op, path string) error {
		if dead && op != disk.OpWrite {
			return syscall.EIO
		}
		if op == disk.OpWrite || op == disk.OpSync {
			unsynced[path] = op == disk.OpWrite
		}
		return nil
	}
	j := open(t, o)
	store(t, j, 1, 2)
	dead = true
	if j.Append([]Entry{entry(3)}) == nil || !unsynced[j.path(1, segmentExt)] {
		t.Fatal("the record was synced")
	}
	j.Close()
	if _, err := Open(o); !errors.Is(err, syscall.EIO) {
		t.Errorf("with a disk that cannot sync: %v", err)
	}

	// Its repeat gets success and readers get the record, so a power loss must not take it.
	dead = false
	j = open(t, o)
	if store(t, j, 3, 3).Outcome != Repeated || unsynced[j.path(1, segmentExt)] {
		t.Error("request 3 is forgotten, or is taken for stored without a sync")
	}
}

// trimmedOnce has records 11 to 35 in three segments, and the key file of 1 to 10.
func trimmedOnce(t *testing.T) (*Journal, *bytes.Buffer) {
	log := new(bytes.Buffer)
	o := small(t)
	o.Witness, o.Log = filepath.Join(t.TempDir(), "witness"), zerolog.New(log)
	j := open(t, o)
	for n := 1; n <= 35; n += 5 {
		must(t, j.Append([]Entry{entry(n), entry(n + 1), entry(n + 2), entry(n + 3), entry(n + 4)}))
	}
	must(t, j.Trim(10))
	return j, log
}

func TestWhateverIsLostAfterAKillIsReportedAndNoIDIsUsedAgain(t *testing.T) {
	const newest = "00000000000000000031.seg"
	remove := func(patterns ...string) func(string) error {
		return func(dir string) (err error) {
			for _, pattern := range patterns {
				paths, _ := filepath.Glob(filepath.Join(dir, pattern))
				for _, path := range paths {
					err = errors.Join(err, os.Remove(path))
				}
			}
			return err
		}
	}
	cut := func(size int64) func(string) error {
		return func(dir string) error { return os.Truncate(filepath.Join(dir, newest), size) }
	}
	unreadable := func(name string) func(string) error {
		return func(dir string) error {
			return errors.Join(os.Remove(filepath.Join(dir, name)), os.MkdirAll(filepath.Join(dir, name, "x"), 0o700))
		}
	}
	for name, c := range map[string]struct {
		lose      func(dir string) error
		left      []int
		lost      string
		needsHint bool
	}{
		"the newest segment":    {lose: remove(newest), left: span(11, 30), lost: `31,"last_lost_record":35`},
		"the two newest":        {lose: remove(newest, "*21.seg"), left: span(11, 20), lost: `21,"last_lost_record":35`},
		"the oldest":            {lose: remove("*11.seg"), left: span(21, 35), lost: `11,"last_lost_record":20`},
		"every segment":         {lose: remove("*.seg"), lost: `11,"last_lost_record":35`},
		"the folder":            {lose: os.RemoveAll, lost: `11,"last_lost_record":35`},
		"newest and identity":   {lose: remove(newest, "identity*", "extent"), left: span(11, 30)},
		"a key file":            {lose: remove("*01.keys"), left: span(11, 35)},
		"whole records":         {lose: cut(segmentHeaderLen + 2*recordLen), left: span(11, 32), lost: `33,"last_lost_record":35`, needsHint: true},
		"half a synced record":  {lose: cut(segmentHeaderLen + 4*recordLen + 9), left: span(11, 34), needsHint: true},
		"all but the header":    {lose: cut(segmentHeaderLen), left: span(11, 30), needsHint: true},
		"the newest, emptied":   {lose: cut(0), left: span(11, 30)},
		"an unreadable newest":  {lose: unreadable(newest), left: span(11, 30), lost: `31,"last_lost_record":35`},
		"an unreadable segment": {lose: unreadable("00000000000000000021.seg"), left: slices.Concat(span(11, 20), span(31, 35))},
		"an unreadable key":     {lose: unreadable("00000000000000000001.keys"), left: span(11, 35)},
		"an unwritable key":     {lose: unreadable("00000000000000000011.keys"), left: span(11, 35)},
	} {
		for _, hint := range []bool{true, false} {
			if c.needsHint && !hint {
				continue
			}
			t.Run(name, func(t *testing.T) {
				t.Parallel()
				j, log := trimmedOnce(t)
				id := j.ID()
				must(t, c.lose(j.opt.Dir))
				if !hint {
					must(t, os.Remove(j.opt.Witness+hintExt)) // as a power loss may
				}
				j = reopen(t, reopen(t, j))
				if next := store(t, j, 36, 36); next.ID <= 35 || j.ID() != id {
					t.Errorf("the next record is %d of journal %d", next.ID, j.ID())
				}
				wantRecords(t, j, 10, append(slices.Clone(c.left), 36))
				must(t, j.Trim(j.Last()))
				if damaged, _ := j.Damage(); damaged == 0 || hint && !strings.Contains(log.String(), c.lost) || count(t, j, segmentExt) != 1 {
					t.Errorf("%d damaged, %d segments, and the log:\n%s", damaged, count(t, j, segmentExt), log)
				}
			})
		}
	}
}

func TestAGapAfterATornWriteIsToldFromALoss(t *testing.T) {
	for size, lastLost := range map[int64]uint64{segmentHeaderLen + 5*recordLen + 60: 0, segmentHeaderLen + 4*recordLen + 60: 35} {
		j, _ := trimmedOnce(t)
		must(t, os.Truncate(j.path(31, segmentExt), size))
		j = reopen(t, j)
		last := j.Last()
		store(t, j, 36, 36)
		r := j.Reader(last)
		next, err := r.Next()
		if err != nil || next.ID == last+1 || r.NeverUsed(last+1, next.ID-1) != (lastLost == 0) || j.LastLost() != lastLost {
			t.Errorf("record %d follows %d (%v), and the last lost is %d", next.ID, last, err, j.LastLost())
		}
		r.Close()
	}
}

func TestTheAlarmEndsOnceTheOperatorHasLooked(t *testing.T) {
	j, _ := trimmedOnce(t)
	now := time.Now()
	j.opt.now = func() time.Time { return now }
	must(t, errors.Join(os.Remove(j.path(11, segmentExt)), os.Remove(j.path(31, segmentExt)), os.Remove(j.path(1, keysExt))))
	j = reopen(t, j)
	must(t, j.Trim(j.Last()))
	if damaged, _ := j.Damage(); damaged != 3 {
		t.Errorf("%d reports", damaged)
	}
	kept, _ := filepath.Glob(filepath.Join(j.opt.Dir, "*"+salvage.Damaged))
	for _, path := range kept {
		must(t, os.Remove(path))
	}
	now = now.Add(recountEvery)
	running, _ := j.Damage()
	if restarted, _ := reopen(t, j).Damage(); running+restarted != 0 {
		t.Errorf("%d reports, and %d after a restart", running, restarted)
	}
}

func TestASoundFolderIsNotListedAgain(t *testing.T) {
	j := open(t, small(t))
	j.Damage()
	must(t, os.WriteFile(j.path(1, salvage.Damaged), nil, 0o600))
	j.opt.now = func() time.Time { return time.Now().Add(time.Hour) }
	if damaged, _ := j.Damage(); damaged != 0 {
		t.Error("the folder was listed")
	}
}

func TestNoKillRaisesAFalseAlarm(t *testing.T) {
	t.Parallel()
	for step, reached := 0, true; reached; step++ {
		left := -1
		o := small(t)
		o.SegmentSize, o.WindowSize = recordLen, 1
		o.FS.Fault = func(disk.Op, string) error {
			if left == 0 {
				return syscall.EIO
			}
			left--
			return nil
		}
		j := open(t, o)
		store(t, j, 1, 2)
		left = step
		_ = errors.Join(j.Append([]Entry{entry(3)}), j.Trim(2))
		reached, left = left == 0, -1
		j = reopen(t, j)
		store(t, j, 3, 3)
		wantRecords(t, j, 2, []int{3})
		if damaged, _ := j.Damage(); damaged > 0 {
			t.Errorf("a kill at step %d is taken for damage", step)
		}
	}
}

func TestAReadErrorIsDamageOnlyIfItLastsOnAWorkingDisk(t *testing.T) {
	t.Parallel()
	var failures int
	var diskDead bool
	o := Options{Dir: t.TempDir(), SegmentSize: 100 * recordLen}
	o.FS.Fault = func(disk.Op, string) error {
		if diskDead {
			return syscall.EIO
		}
		return nil
	}
	o.readFault = func(path string, from, to int64) error {
		if failures > 0 && strings.HasSuffix(path, "001.seg") && from < 2*pageSize && to > pageSize {
			failures--
			return syscall.EIO
		}
		return nil
	}
	j := open(t, o)
	var batch []Entry
	for n := 1; n <= 100; n++ {
		batch = append(batch, entry(n))
	}
	must(t, j.Append(batch))
	store(t, j, 101, 101)

	failures = 2
	wantRecords(t, j, 0, span(1, 101))

	failures, diskDead = 1000, true
	r := j.Reader(0)
	defer r.Close()
	if _, err := r.Next(); !errors.Is(err, syscall.EIO) {
		t.Errorf("with the whole disk failing: %v", err)
	}

	diskDead = false
	j = reopen(t, j)
	wantRecords(t, j, 0, slices.Concat(span(1, 40), span(83, 101))) // all but the second page
	must(t, j.Trim(101))
	if damaged, _ := j.Damage(); damaged == 0 {
		t.Error("nothing was reported")
	}
}

func TestANewestSegmentThatCannotBeSyncedIsCopied(t *testing.T) {
	j := open(t, small(t))
	store(t, j, 1, 5)
	sick := j.path(1, segmentExt)
	j.opt.FS.Fault = func(op disk.Op, path string) error {
		if path == sick && op != disk.OpRename {
			return syscall.EIO
		}
		return nil
	}
	j = reopen(t, j)
	store(t, j, 6, 6)
	wantRecords(t, j, 0, span(1, 6))
}
