package journal

import (
	"errors"
	"slices"

	"github.com/gyfallback/gyfallback/internal/sys/disk"
)

// Trim frees the sealed segments that hold no record after through, and keeps
// the key files up to date. The caller's cursors must be durably past through.
func (j *Journal) Trim(through uint64) error {
	// On a full disk, the room matters more than recognising old repeats after a restart.
	saveErr := j.saveKeyFiles()
	if saveErr != nil && !disk.IsFull(saveErr) {
		return saveErr
	}
	return errors.Join(saveErr, j.removeSegments(through), j.removeKeyFiles())
}

func (j *Journal) saveKeyFiles() error {
	j.mu.Lock()
	files := slices.Clone(j.keyFiles)
	j.mu.Unlock()
	for i, k := range files {
		if k.unsaved == nil {
			continue
		}
		if err := j.writeKeyFile(k); err != nil {
			return err
		}
		j.mu.Lock()
		j.keyFiles[i].unsaved = nil
		j.mu.Unlock()
	}
	return nil
}

func (j *Journal) removeSegments(through uint64) error {
	for {
		j.mu.Lock()
		if len(j.segments) < 2 || j.segments[0].last > through {
			j.mu.Unlock()
			return nil
		}
		// Readers must stop finding the segment before its file goes.
		seg := j.segments[0]
		j.segments = j.segments[1:]
		j.mu.Unlock()

		if err := j.discard(seg); err != nil {
			j.mu.Lock()
			j.segments = slices.Insert(j.segments, 0, seg)
			j.mu.Unlock()
			return err
		}
	}
}

func (j *Journal) discard(seg segment) error {
	path := j.path(seg.first, segmentExt)
	if j.damage.uncopied(seg.first) {
		return j.opt.FS.Rename(path, path+damagedExt)
	}
	if err := j.opt.FS.Remove(path); err != nil {
		return err
	}
	// One by one, so that a power loss cannot leave a hole between segments.
	return j.opt.FS.SyncDir(j.opt.Dir)
}

// removeKeyFiles drops those that the window has left behind. An old one stays
// as long as its segment, which a start would otherwise have to read.
func (j *Journal) removeKeyFiles() error {
	for {
		j.mu.Lock()
		if len(j.keyFiles) == 0 || len(j.segments) == 0 {
			j.mu.Unlock()
			return nil
		}
		k, oldest := j.keyFiles[0], j.segments[0].first
		j.mu.Unlock()

		expired := j.opt.now().Sub(k.newest) > windowAge && k.first < oldest
		if !expired && !j.outOfWindow(k.last) {
			return nil
		}
		if err := j.opt.FS.Remove(j.path(k.first, keysExt)); err != nil {
			return err
		}
		j.mu.Lock()
		j.keyFiles = slices.Delete(j.keyFiles, 0, 1)
		j.mu.Unlock()
	}
}
