package journal

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"time"

	"github.com/gyfallback/gyfallback/internal/sys/disk"
)

// Open locks the journal in o.Dir, creating it if need be, and recovers it.
// A journal that exists opens on a full disk too.
func Open(o Options) (*Journal, error) {
	o.SegmentSize = cmp.Or(o.SegmentSize, DefaultSegmentSize)
	o.windowSize = cmp.Or(o.windowSize, defaultWindowSize)
	if o.now == nil {
		o.now = time.Now
	}
	if err := o.FS.MkdirAll(o.Dir); err != nil {
		return nil, fmt.Errorf("journal: %w", err)
	}
	lock, err := disk.Lock(o.Dir)
	if err != nil {
		return nil, fmt.Errorf("journal: %w; each gyfallback needs a data_dir of its own", err)
	}
	j := &Journal{opt: o, lock: lock, window: newWindow(o.windowSize)}
	j.tail.fresh = map[Key]struct{}{}
	j.damage.copied = map[uint64]map[int64]bool{}
	if err := j.recover(); err != nil {
		j.Close()
		return nil, fmt.Errorf("journal: %w", err)
	}
	return j, nil
}

func (j *Journal) recover() error {
	headers, err := j.loadSegments()
	if err != nil {
		return err
	}
	if err := j.loadIdentity(headers); err != nil {
		return err
	}
	for i, seg := range j.segments {
		if headers[i].journalID == 0 {
			j.reportDamage(damage{segment: seg.first, to: segmentHeaderLen, firstLost: 1})
		}
	}
	j.tail.next = j.opt.After + 1
	if len(j.segments) > 0 {
		if headers[0].journalID != 0 {
			j.before = headers[0].previous
		}
		if err := j.recoverTail(headers[len(headers)-1]); err != nil {
			return err
		}
	} else if j.opt.After > 0 {
		j.reportDamage(damage{segment: 1, firstLost: 1, lastLost: j.opt.After})
	}
	if err := j.loadWindow(); err != nil {
		return err
	}
	j.removeLeftovers()
	if j.tail.file == nil {
		return j.leaveTail()
	}
	return nil
}

// loadSegments lists the segments, and returns their headers: zero where damaged.
func (j *Journal) loadSegments() ([]segmentHeader, error) {
	firsts, err := j.list(segmentExt)
	if err != nil {
		return nil, err
	}
	headers := make([]segmentHeader, len(firsts))
	for i, first := range firsts {
		header, size, err := readSegmentHeader(j.path(first, segmentExt))
		if errors.Is(err, errBadHeader) {
			header.previous = first - 1
		} else if err != nil {
			return nil, err
		}
		if i > 0 {
			j.segments[i-1].last = header.previous
		}
		headers[i] = header
		j.segments = append(j.segments, segment{first: first, last: 1<<64 - 1, size: size})
	}
	return headers, nil
}

// loadIdentity finds the journal's id, which the identity checkpoint and each sound
// header all hold, or draws one for a new journal.
func (j *Journal) loadIdentity(headers []segmentHeader) error {
	path := filepath.Join(j.opt.Dir, "identity")
	checkpoint, saved, err := disk.OpenCheckpoint(j.opt.FS, path, path+".mirror")
	if err != nil {
		return err
	}
	if len(saved.Value) == 8 {
		j.id = binary.BigEndian.Uint64(saved.Value)
	}
	for i, h := range headers {
		if j.id = cmp.Or(j.id, h.journalID); h.journalID != 0 && h.journalID != j.id {
			return fmt.Errorf("%s belongs to journal %d, not to this one, %d; move it away", j.path(j.segments[i].first, segmentExt), h.journalID, j.id)
		}
	}
	if j.id == 0 && len(headers) > 0 {
		return fmt.Errorf("the identity and every segment header in %s are damaged; move the folder away to start anew", j.opt.Dir)
	}
	if j.id == 0 {
		// 53 bits survive a JSON reader that has only floating point.
		j.id = 1 + rand.Uint64N(1<<53-1)
		return checkpoint.Save(binary.BigEndian.AppendUint64(nil, j.id))
	}
	if saved.Value == nil || saved.Trouble != nil {
		j.opt.Log.Warn().AnErr("trouble", saved.Trouble).AnErr("repair_error", checkpoint.Save(binary.BigEndian.AppendUint64(nil, j.id))).
			Msg("the journal's identity file was damaged or missing, and is written again")
	}
	return nil
}

// survey scans a segment, and returns its sound extent and its window entries.
func (j *Journal) survey(seg segment) (sound segment, entries []byte, err error) {
	file, err := os.Open(j.path(seg.first, segmentExt))
	if err != nil {
		return seg, nil, err
	}
	defer file.Close()
	scan := scanner{journalID: j.id}
	scan.reset(file, seg)
	for r := (Record{}); scan.last < seg.last; {
		from, expected := scan.offset, scan.last+1
		at, err := scan.next(&r)
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return seg, nil, err
		}
		if at != from || r.ID != expected {
			j.reportDamage(damage{seg.first, from, at, expected, r.ID - 1})
		}
		entries = appendWindowEntry(entries, r.Key, r.Time)
	}
	return segment{seg.first, scan.last, scan.offset}, entries, nil
}

// recoverTail finds the end of the last segment, the only one that can be torn.
// It leaves j.tail.file open only if appending can simply go on.
func (j *Journal) recoverTail(header segmentHeader) error {
	a, onDisk := &j.tail, j.segments[len(j.segments)-1]
	var err error
	if a.seg, a.keys, err = j.survey(onDisk); err != nil {
		return err
	}
	follows := a.seg.last + 1
	if a.seg.empty() {
		a.seg.last = header.previous
	}
	j.segments[len(j.segments)-1] = a.seg
	j.last.Store(a.seg.last)

	// A killed process may have left records that were written but not synced.
	if a.file, err = j.opt.FS.Open(j.path(a.seg.first, segmentExt)); err != nil {
		return err
	}
	if err := errors.Join(a.file.Sync(), j.opt.FS.SyncDir(j.opt.Dir)); err != nil {
		return err
	}

	// A tail that looks torn may instead be records that rotted after they were
	// sent on, so the ids that it had room for are not used again.
	torn := max(0, onDisk.size-a.seg.size)
	a.next = max(a.next, follows+uint64(torn+recordHeaderLen-1)/recordHeaderLen)
	if j.opt.After >= follows {
		j.reportDamage(damage{a.seg.first, a.seg.size, onDisk.size, follows, j.opt.After})
	}
	if a.next != follows || header.journalID == 0 {
		a.close()
	}
	return nil
}

// leaveTail begins a new segment, and then cuts what is torn off the old one.
// With no room for that, the first Append begins it and nothing is cut.
func (j *Journal) leaveTail() error {
	old := j.tail.seg
	path := j.path(old.first, segmentExt)
	info, err := os.Stat(path)
	torn := err == nil && info.Size() > old.size

	err = j.roll()
	if torn {
		kept := ""
		if err == nil {
			kept, err = j.keep(damage{segment: old.first, from: old.size, to: info.Size()}, tornExt)
		}
		if err == nil {
			err = j.cut(path, old.size)
		}
		j.opt.Log.Warn().Str("segment", path).Int64("offset", old.size).Int64("bytes", info.Size()-old.size).Str("kept_in", kept).
			Err(err).Msg("cut a torn tail off the journal, as a crash in the middle of a write leaves")
	}
	if disk.IsFull(err) {
		return nil
	}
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
