package journal

import (
	"errors"
	"io"
	"io/fs"
	"sort"
)

// Reader follows the journal. It is for one goroutine at a time.
type Reader struct {
	j     *Journal
	after uint64 // the caller has had, or does not want, everything up to here
	seg   segment
	file  *segmentFile
	scan  scanner
}

// Reader returns a reader of the records after an id. If those have been
// trimmed, it starts at the oldest that is left.
func (j *Journal) Reader(after uint64) *Reader {
	return &Reader{j: j, after: after, scan: scanner{journalID: j.id}}
}

// Next returns the next record, whose CCR and File are valid until the following call.
// It returns io.EOF when it has caught up; after that or any other error it may
// be called again.
func (r *Reader) Next() (Record, error) {
	var record Record
	for {
		if r.file == nil || r.after >= r.seg.last {
			if err := r.advance(); err != nil {
				return Record{}, err
			}
			continue
		}
		from, expected := r.scan.offset, r.scan.last+1
		at, err := r.scan.next(&record)
		switch {
		case errors.Is(err, io.EOF) || err == nil && record.ID > r.seg.last:
			r.j.reportDamage(damage{segment: r.seg.first, from: from, to: r.seg.size, firstLost: expected, lastLost: r.seg.last})
			r.after = r.seg.last
			r.scan.offset = r.seg.size
			r.scan.last = r.seg.last
			continue
		case err != nil:
			return Record{}, err
		case at != from || record.ID != expected:
			r.j.reportDamage(damage{segment: r.seg.first, from: from, to: at, firstLost: expected, lastLost: record.ID - 1})
		}
		if record.ID > r.after {
			r.after = record.ID
			return record, nil
		}
	}
}

// NeverUsed reports whether the ids from first to last, which come just before
// the record that Next has returned, were left out after a torn write. No record
// is lost in such a gap. The gap after a loss is far wider: see recoverTail.
func (r *Reader) NeverUsed(first, last uint64) bool {
	return first > r.seg.previous && last < r.seg.first && r.seg.first-r.seg.previous < maxSegmentRecords/2
}

// advance moves to the synced records after r.after, in this segment or a later one.
func (r *Reader) advance() error {
	seg, ok := r.j.segmentAfter(r.after)
	if !ok {
		return io.EOF
	}
	if r.file != nil && seg.first == r.seg.first {
		r.seg = seg
		r.scan.limit = seg.size
		return nil
	}
	r.Close()
	file, err := r.j.openSegment(seg.first)
	if errors.Is(err, fs.ErrNotExist) {
		if still, _ := r.j.segmentAfter(r.after); still.first == seg.first { // not by Trim
			r.j.reportDamage(damage{segment: seg.first, firstLost: seg.first, lastLost: seg.last})
			r.after = seg.last
		}
		return nil
	}
	if err != nil {
		return err
	}
	r.seg = seg
	r.file = file
	r.scan.reset(file, seg)
	return nil
}

// segmentAfter returns the oldest segment with a record after id.
func (j *Journal) segmentAfter(id uint64) (segment, bool) {
	j.mu.Lock()
	defer j.mu.Unlock()
	from := sort.Search(len(j.segments), func(i int) bool { return j.segments[i].last > id })
	for _, seg := range j.segments[from:] {
		if !seg.empty() {
			return seg, true
		}
	}
	return segment{}, false
}

// Close releases the reader's file.
func (r *Reader) Close() {
	if r.file != nil {
		r.file.close()
		r.file = nil
	}
}
