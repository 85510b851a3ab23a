package journal

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"time"

	"github.com/gyfallback/gyfallback/internal/store/salvage"
	"github.com/gyfallback/gyfallback/internal/sys/disk"
)

// Open locks the journal in o.Dir, creating it if need be, and recovers it.
// A journal that exists opens on a full disk too.
func Open(o Options) (*Journal, error) {
	o.SegmentSize = cmp.Or(o.SegmentSize, DefaultSegmentSize)
	o.Witness = cmp.Or(o.Witness, filepath.Join(o.Dir, "witness"))
	if o.now == nil {
		o.now = time.Now
	}
	if err := o.FS.MkdirAll(o.Dir); err != nil && !o.canWaitForRoom(err) {
		return nil, fmt.Errorf("journal: %w", err)
	}
	j := &Journal{opt: o, window: newWindow(cmp.Or(o.WindowSize, defaultWindowSize), uptimeOf(o))}
	if !o.Secondary {
		if err := j.lock(); err != nil {
			j.Close()
			return nil, fmt.Errorf("journal: %w; each gyfallback needs a data_dir of its own", err)
		}
	}
	j.tail.fresh = map[Key]struct{}{}
	j.keeper = salvage.New(o.FS, o.Dir)
	if err := j.recover(); err != nil {
		j.Close()
		return nil, fmt.Errorf("journal: %w", err)
	}
	return j, nil
}

// lock takes two locks. That of the folder is the one that earlier releases take, and
// needs no room. That of a file also keeps out other hosts on NFS.
func (j *Journal) lock() (err error) {
	if j.folderLock, err = disk.Lock(j.opt.Dir); err != nil {
		return err
	}
	j.fileLock, err = disk.CreateLock(filepath.Join(j.opt.Dir, lockFile))
	if err != nil && !errors.Is(err, disk.ErrLocked) {
		j.opt.Log.Warn().Err(err).Msg("data_dir is locked on this host only; if its volume is shared, make sure that no other host uses it")
		return nil
	}
	return err
}

const lockFile = "lock"

func uptimeOf(o Options) func() time.Duration {
	if o.uptime != nil {
		return o.uptime
	}
	opened := o.now()
	return func() time.Duration { return o.now().Sub(opened) } // by the monotonic clock
}

func (o *Options) canWaitForRoom(err error) bool { return o.Secondary && disk.IsFull(err) }

// recover compares the segments that are there with the extent, which says what should be:
//
//  1. The identity comes first, since no checksum can be checked without it.
//  2. Records that are missing before the oldest segment, and not trimmed, are reported.
//  3. recoverTail finds the last record and the next id. Only the last segment is read:
//     each reader finds the damage in earlier ones for itself.
//  4. The window is filled from the key files.
//  5. After a torn or damaged tail, a new segment is begun.
//
// A crash in between leaves what the next start recovers in the same way.
func (j *Journal) recover() error {
	owners, err := j.loadSegments()
	if err != nil {
		return err
	}
	expected, err := j.extent.load(j.opt)
	if err != nil {
		return err
	}
	if err := j.loadIdentity(owners, expected.journalID); err != nil {
		return err
	}
	if expected.journalID != j.id {
		// The journal is new, or of format 1, or was put in another's place.
		expected = extent{journalID: j.id}
		if len(owners) > 0 && owners[0] != 0 {
			expected.trimmed = j.segments[0].previous
		}
	}
	j.extent.current = expected

	for i, seg := range j.segments {
		if owners[i] == 0 {
			j.reportDamage(damage{segment: seg.first, to: segmentHeaderLen, firstLost: 1})
		}
	}
	j.dropped = expected.trimmed
	j.last.Store(expected.trimmed)
	if len(owners) > 0 && owners[0] != 0 && j.segments[0].previous > expected.trimmed {
		j.reportDamage(damage{segment: expected.trimmed + 1, firstLost: expected.trimmed + 1, lastLost: j.segments[0].previous})
	}
	torn, err := j.recoverTail(expected)
	if err != nil {
		return err
	}
	if err := j.loadWindow(expected.keyFiles); err != nil {
		return err
	}
	j.removeLeftovers()
	if j.tail.file == nil {
		err = j.leaveTail(torn)
	}
	if err == nil && j.tail.file != nil {
		err = j.extent.saveNewest(j.tail.seg.first)
	}
	j.openHint()
	if disk.IsFull(err) {
		return nil // the first Append does the rest
	}
	return err
}

func (j *Journal) openIdentity() (*disk.Checkpoint, disk.Loaded, error) {
	path := filepath.Join(j.opt.Dir, "identity")
	checkpoint, saved, err := disk.OpenCheckpoint(j.opt.FS, path, path+".mirror")
	if len(saved.Value) == 8 {
		j.id = binary.BigEndian.Uint64(saved.Value)
	}
	return checkpoint, saved, err
}

// loadIdentity finds the journal's id, which the identity checkpoint, each sound
// header and the extent all hold, or draws one for a new journal.
func (j *Journal) loadIdentity(owners []uint64, inExtent uint64) error {
	checkpoint, saved, err := j.openIdentity()
	if err != nil {
		return err
	}
	j.id = cmp.Or(j.id, cmp.Or(owners...), inExtent)
	for i, owner := range owners {
		if owner != 0 && owner != j.id {
			return fmt.Errorf("%s belongs to journal %d, not to this one, %d; move it away", j.path(j.segments[i].first, segmentExt), owner, j.id)
		}
	}
	if j.id == 0 && len(owners) > 0 {
		return fmt.Errorf("the identity and every segment header in %s are damaged; move the folder away to start anew", j.opt.Dir)
	}
	if j.id == 0 {
		// 53 bits survive a JSON reader that has only floating point.
		j.id = 1 + rand.Uint64N(1<<53-1)
		j.tail.unsavedID = checkpoint
		if err := j.saveNewID(); !j.opt.canWaitForRoom(err) {
			return err
		}
		return nil
	}
	if saved.Value == nil || saved.Trouble != nil {
		err := checkpoint.Save(binary.BigEndian.AppendUint64(nil, j.id))
		j.opt.Log.Warn().AnErr("trouble", saved.Trouble).AnErr("repair_error", err).
			Msg("the journal's identity file was damaged or missing, and is written again")
	}
	return nil
}

// saveNewID makes a new journal's folder and identity durable, unless they are.
func (j *Journal) saveNewID() error {
	a := &j.tail
	if a.unsavedID == nil {
		return nil
	}
	if err := a.unsavedID.Save(binary.BigEndian.AppendUint64(nil, j.id)); err != nil {
		return err
	}
	a.unsavedID = nil
	return nil
}

// removeLeftovers deletes files that a crash caught half made. One that stays
// does no harm.
func (j *Journal) removeLeftovers() {
	for _, ext := range []string{segmentExt + disk.TempExt, keysExt + disk.TempExt} {
		firsts, _ := j.list(ext)
		for _, first := range firsts {
			_ = j.opt.FS.Remove(j.path(first, ext))
		}
	}
}
