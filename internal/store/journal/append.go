package journal

import (
	"fmt"
	"slices"
	"time"

	"github.com/gyfallback/gyfallback/internal/sys/disk"
)

// Outcome is what became of an Entry.
type Outcome uint8

// The outcomes of Append.
const (
	Refused  Outcome = iota // it is not on disk
	Stored                  // it is synced, under its ID
	Repeated                // a record with its Key is synced
)

// Entry is a request to store. Append sets its ID, Time and Outcome.
type Entry struct {
	Record
	// OldKey is the fingerprint that a journal of format 1 would have for it.
	OldKey  Key
	Outcome Outcome
}

// appender is the state that only Append touches.
type appender struct {
	file *disk.File // nil if the next batch must begin a segment
	seg  segment
	next uint64
	keys []byte // the segment's window entries, for its key file

	buf   []byte
	fresh map[Key]struct{}
}

func (a *appender) close() {
	if a.file != nil {
		a.file.Close()
		a.file = nil
	}
}

// Append stores the new requests of a batch with one write and one sync. On an
// error they are all Refused, but repeats of earlier batches are still Repeated.
func (j *Journal) Append(batch []Entry) error {
	a, now := &j.tail, j.opt.now()
	j.window.markRepeats(batch, now)

	a.buf = a.buf[:0]
	clear(a.fresh)
	next := a.next
	for i := range batch {
		e := &batch[i]
		e.ID, e.Time = 0, now
		if _, twice := a.fresh[e.Key]; twice || e.Outcome == Repeated {
			continue
		}
		if len(e.CCR) > maxCCRLen {
			return fmt.Errorf("a request of %d bytes is over the journal's limit of %d", len(e.CCR), maxCCRLen)
		}
		a.fresh[e.Key] = struct{}{}
		e.ID = next
		next++
		a.buf = appendRecord(a.buf, j.id, &e.Record)
	}
	if next == a.next {
		return nil
	}
	took, err := j.write(a.buf)
	if err != nil {
		return err
	}

	known := len(a.keys)
	for i := range batch {
		if e := &batch[i]; e.ID == 0 {
			e.Outcome = Repeated
		} else {
			e.Outcome = Stored
			a.keys = appendWindowEntry(a.keys, e.Key, now)
		}
	}
	j.window.add(a.keys[known:])
	a.next, a.seg.last, a.seg.size = next, next-1, a.seg.size+int64(len(a.buf))
	j.publish(a.seg, took)
	return nil
}

// write makes b durable at the end of the journal, and returns how long that took.
func (j *Journal) write(b []byte) (time.Duration, error) {
	a := &j.tail
	if j.opt.Room != nil {
		if err := j.opt.Room(len(b)); err != nil {
			return 0, err
		}
	}
	if a.file == nil || a.seg.size >= j.opt.SegmentSize && !a.seg.empty() {
		if err := j.roll(); err != nil {
			return 0, err
		}
	}
	start := time.Now()
	err := a.file.WriteAt(b, a.seg.size)
	if err == nil {
		err = a.file.Sync()
	}
	if err != nil {
		// A file that failed once is never trusted again. Its sender will hear
		// that the batch was refused, so the batch must not turn up after a
		// restart: either of these steps sees to that, if the disk allows one.
		if a.file.Truncate(a.seg.size) == nil {
			_ = a.file.Sync()
		}
		_ = j.roll()
	}
	return time.Since(start), err
}

// roll seals the last segment and begins the next.
func (j *Journal) roll() error {
	a := &j.tail
	a.close()
	seg := segment{first: a.next, last: j.Last(), size: segmentHeaderLen}
	path := j.path(seg.first, segmentExt)
	if err := j.opt.FS.WriteFile(path, segmentHeader{j.id, seg.last}.bytes()); err != nil {
		return err
	}
	file, err := j.opt.FS.Open(path)
	if err != nil {
		return err
	}

	j.mu.Lock()
	defer j.mu.Unlock()
	if len(a.keys) > 0 {
		j.keyFiles = append(j.keyFiles, newKeyFile(a.seg, a.keys))
	}
	// An empty segment of the same name has just been replaced.
	j.segments = append(slices.DeleteFunc(j.segments, func(s segment) bool { return s.first == seg.first }), seg)
	a.file, a.seg, a.keys = file, seg, make([]byte, 0, len(a.keys))
	return nil
}

// publish shows the newly synced records to the readers.
func (j *Journal) publish(seg segment, took time.Duration) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.segments[len(j.segments)-1] = seg
	j.last.Store(seg.last)
	j.syncs.observe(took)
	for _, ch := range j.watchers {
		select {
		case ch <- struct{}{}:
		default:
		}
	}
}
