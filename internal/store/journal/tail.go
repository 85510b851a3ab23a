package journal

import (
	"errors"
	"io"
	"os"

	"github.com/gyfallback/gyfallback/internal/store/salvage"
	"github.com/gyfallback/gyfallback/internal/sys/disk"
)

// surveyed is what a scan of a segment found.
type surveyed struct {
	sound      segment // up to its last sound record
	keys       keyList
	unreadable bool
}

func (j *Journal) survey(seg segment) (surveyed, error) {
	file, err := j.openSegment(seg.first)
	if err != nil {
		return surveyed{}, err
	}
	defer file.close()
	scan := scanner{journalID: j.id}
	scan.reset(file, seg)
	var keys keyList
	var r Record
	for scan.last < seg.last {
		from, expected := scan.offset, scan.last+1
		at, err := scan.next(&r)
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return surveyed{}, err
		}
		if at != from || r.ID != expected {
			j.reportDamage(damage{segment: seg.first, from: from, to: at, firstLost: expected, lastLost: r.ID - 1})
		}
		if r.Reason != Gateway {
			keys = keys.with(r.Key, r.Time)
		}
	}
	seg.last = scan.last
	seg.size = scan.offset
	return surveyed{sound: seg, keys: keys, unreadable: file.unreadable != nil}, nil
}

// recoverTail finds the end of the journal and the next id, and reports records
// that are missing from the end. It returns the bytes that are torn off the last
// segment, and leaves j.tail.file open only if appending can simply go on.
func (j *Journal) recoverTail(expected extent) (torn int64, err error) {
	a := &j.tail
	a.next = expected.trimmed + 1
	known := max(j.opt.After, j.readHint())
	emptied := false
	if n := len(j.segments); n > 0 {
		emptied = j.segments[n-1].size < segmentHeaderLen
		if torn, err = j.recoverLastSegment(known); err != nil {
			return 0, err
		}
	}
	switch {
	case expected.newest > a.seg.first: // the newest segment is missing
		j.reportDamage(damage{segment: expected.newest, firstLost: a.next, lastLost: known})
	case known >= a.next || emptied: // it has lost records that were synced
		j.reportDamage(damage{segment: max(a.seg.first, 1), from: a.seg.size, to: a.seg.size + torn, firstLost: a.next, lastLost: known})
		torn = 0 // those bytes were synced, so they are damage
	case torn > 0:
		// It may instead be records that rotted after they were sent on, so the ids
		// that it had room for are not used again.
		a.next += uint64(torn+recordHeaderLen-1) / recordHeaderLen
		a.close()
		return torn, nil
	default:
		return 0, nil
	}
	// The hint is not synced, so more may be lost than is known.
	a.next = max(a.next, known+1, max(expected.newest, a.seg.first)+maxSegmentRecords)
	a.close()
	return torn, nil
}

// recoverLastSegment scans the only segment that can be torn. known is the
// highest id that is known to have been stored.
func (j *Journal) recoverLastSegment(known uint64) (torn int64, err error) {
	a := &j.tail
	onDisk := j.segments[len(j.segments)-1]
	found, err := j.survey(onDisk)
	if err != nil {
		return 0, err
	}
	a.seg = found.sound
	a.keys = found.keys
	a.next = found.sound.last + 1
	if found.unreadable {
		// Nothing is cut: what cannot be read now is delivered if it can be later.
		j.reportDamage(damage{segment: onDisk.first, from: a.seg.size, to: onDisk.size, firstLost: a.next, lastLost: known})
		a.seg.last = max(a.seg.last, known)
		a.seg.size = onDisk.size
		a.next = max(known+1, onDisk.first+maxSegmentRecords)
	} else if err := j.syncLastSegment(); err != nil {
		return 0, err
	}
	if a.seg.empty() {
		a.seg.last = a.seg.previous
	}
	if a.seg.version != formatVersion {
		a.close()
	}
	j.segments[len(j.segments)-1] = a.seg
	j.last.Store(a.seg.last)
	return max(0, onDisk.size-a.seg.size), nil
}

// syncLastSegment opens it for appending. A killed process may have left records
// in it that were written but not synced, and nobody may see those.
func (j *Journal) syncLastSegment() (err error) {
	a := &j.tail
	path := j.path(a.seg.first, segmentExt)
	if a.file, err = j.opt.FS.Open(path); err == nil {
		err = a.file.Sync()
	}
	if err == nil {
		return j.opt.FS.SyncDir(j.opt.Dir)
	}
	if !disk.IsDamage(err) {
		return err
	}
	a.close()
	j.opt.Log.Warn().Str("segment", path).Err(err).Msg("the newest segment cannot be written, and is replaced by a copy")
	content, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	return j.opt.FS.WriteFile(path, content)
}

// leaveTail begins a new segment, and then cuts what is torn off the old one.
// With no room for that, nothing is cut.
func (j *Journal) leaveTail(torn int64) error {
	old := j.tail.seg
	err := j.roll()
	if torn == 0 {
		return err
	}
	path := j.path(old.first, segmentExt)
	kept := ""
	if err == nil {
		kept, _, err = j.keeper.Keep(path, old.size, old.size+torn, salvage.Torn)
	}
	if err == nil {
		err = j.cut(path, old.size)
	}
	j.opt.Log.Warn().Str("segment", path).Int64("offset", old.size).Int64("bytes", torn).Str("kept_in", kept).
		Err(err).Msg("cut a torn tail off the journal, as a crash in the middle of a write leaves")
	return err
}

func (j *Journal) cut(path string, size int64) error {
	file, err := j.opt.FS.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	return file.Truncate(size)
}
