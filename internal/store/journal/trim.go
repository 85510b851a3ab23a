package journal

import (
	"errors"
	"slices"

	"github.com/gyfallback/gyfallback/internal/sys/disk"
)

// Trim frees the sealed segments that hold no record after through, and keeps
// the key files up to date. The caller's cursors must be durably past through.
func (j *Journal) Trim(through uint64) error {
	j.sealIfFull(through)
	// On a full disk, the room matters more than recognising old repeats after a restart.
	saveErr := j.saveKeyFiles()
	if saveErr != nil && !disk.IsFull(saveErr) {
		return saveErr
	}
	oldest := j.oldestKept(through)
	needless, outliving := j.sortKeyFiles(oldest.first)
	err := j.extent.saveTrimmed(min(through, oldest.previous), outliving)
	if err != nil && !disk.IsFull(err) {
		return err
	}
	return errors.Join(saveErr, err, j.removeSegments(oldest.first), j.removeKeyFiles(needless))
}

// sealIfFull lets the last segment be freed too, when nobody needs its records and
// its room is wanted. It may be all of a full volume's reserve, through which the
// hold has to drain. A small one stays, since its key file would take as much.
func (j *Journal) sealIfFull(through uint64) {
	a := &j.tail
	if j.opt.Room == nil || !a.mu.TryLock() {
		return
	}
	defer a.mu.Unlock()
	if a.seg.empty() || a.seg.last > through || a.seg.size < j.opt.SegmentSize/16 {
		return
	}
	if j.opt.Room(0) != nil {
		_ = j.roll() // or the next Trim or Append does it
	}
}

// Trimmable returns the last record that Trim(through) would free.
func (j *Journal) Trimmable(through uint64) uint64 { return j.oldestKept(through).previous }

// oldestKept returns the first segment that Trim(through) leaves, if there is any.
func (j *Journal) oldestKept(through uint64) segment {
	j.mu.Lock()
	defer j.mu.Unlock()
	for i, seg := range j.segments {
		if seg.last > through || i == len(j.segments)-1 {
			return seg
		}
	}
	return segment{}
}

// insist does a step on one file. If that fails twice on a disk that otherwise
// works, it reports the file and gives it up, so as not to hold up the rest.
func (j *Journal) insist(path, message string, step func() error) error {
	err := step()
	if !disk.IsDamage(err) || !j.diskWorks() {
		return err
	}
	if err = step(); !disk.IsDamage(err) {
		return err
	}
	j.reportFile(path, err, message)
	return nil
}

func (j *Journal) saveKeyFiles() error {
	j.mu.Lock()
	files := slices.Clone(j.keyFiles)
	j.mu.Unlock()
	for i, k := range files {
		if k.saved {
			continue
		}
		const message = "a key file cannot be written, so after a restart repeats of its records may be stored again"
		if err := j.insist(j.path(k.first, keysExt), message, func() error { return j.writeKeyFile(k) }); err != nil {
			return err
		}
		j.mu.Lock()
		j.keyFiles[i].saved = true
		j.keyFiles[i].entries = nil
		j.mu.Unlock()
	}
	return nil
}

// sortKeyFiles returns how many of the oldest key files the window has left
// behind, and which of the others have no segment before oldestSegment. An
// expired one stays as long as its segment, which a start would otherwise have to read.
func (j *Journal) sortKeyFiles(oldestSegment uint64) (needless int, outliving []uint64) {
	count, uptime := j.window.count(), j.window.uptime()
	j.mu.Lock()
	defer j.mu.Unlock()
	for i, k := range j.keyFiles {
		alone := k.first < oldestSegment
		expired := alone && uptime-k.newest > windowAge
		displaced := count-k.end >= j.window.size()
		switch {
		case i == needless && (expired || displaced):
			needless++
		case alone && k.saved && !expired:
			outliving = append(outliving, k.first)
		}
	}
	return needless, outliving
}

func (j *Journal) removeSegments(before uint64) error {
	for {
		j.mu.Lock()
		if len(j.segments) < 2 || j.segments[0].first >= before {
			j.mu.Unlock()
			return nil
		}
		// Readers must stop finding the segment before its file goes.
		seg := j.segments[0]
		j.segments = j.segments[1:]
		j.mu.Unlock()

		err := j.insist(j.path(seg.first, segmentExt), "a segment that is no longer needed cannot be removed", func() error { return j.discard(seg) })
		if err != nil {
			j.mu.Lock()
			j.segments = slices.Insert(j.segments, 0, seg)
			j.mu.Unlock()
			return err
		}
	}
}

func (j *Journal) discard(seg segment) error {
	if err := j.keeper.Discard(j.path(seg.first, segmentExt)); err != nil {
		return err
	}
	// One by one, so that a power loss cannot leave a hole between segments.
	return j.opt.FS.SyncDir(j.opt.Dir)
}

func (j *Journal) removeKeyFiles(count int) error {
	for range count {
		j.mu.Lock()
		path := j.path(j.keyFiles[0].first, keysExt)
		j.mu.Unlock()
		if err := j.insist(path, "a key file that is no longer needed cannot be removed", func() error { return j.opt.FS.Remove(path) }); err != nil {
			return err
		}
		j.mu.Lock()
		j.keyFiles = slices.Delete(j.keyFiles, 0, 1)
		j.mu.Unlock()
	}
	return nil
}
