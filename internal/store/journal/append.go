package journal

import (
	"fmt"
	"os"
	"slices"
	"sync"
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
	// Caught is set for a request that comes from the hold, to when it came there.
	// Append then sets HeldFor too. It was found to be no repeat as it was held, so
	// only a record with its very Key can be the same request.
	Caught  time.Time
	Outcome Outcome
}

func (e *Entry) wasHeld() bool { return !e.Caught.IsZero() }

// stamp sets the times. The format has HeldFor in whole seconds, so the Time of a
// held request is up to a second early: Time less HeldFor is then exactly Caught.
func (e *Entry) stamp(now time.Time) {
	e.Time = now
	if !e.wasHeld() {
		return
	}
	const longest = maxHeldSeconds * time.Second
	held := now.Sub(e.Caught).Truncate(time.Second)
	e.HeldFor = min(max(held, 0), longest)
	if now.After(e.Caught) && held <= longest { // or else the clock has stepped
		e.Time = e.Caught.Add(held)
	}
}

// appender is the state that only Append touches.
type appender struct {
	mu sync.Mutex
	// file is nil if the next batch must begin a segment. One that has failed a write
	// or a sync is never written again: the kernel may have dropped its pages.
	file *disk.File
	hint *os.File // nil if it cannot be opened
	seg  segment  // the synced part of file
	// next is above every id that a reader or a cursor may have seen. While file is
	// open it follows seg's last without a gap.
	next uint64
	// unsavedID is the identity of a new journal, until there is room to save it.
	unsavedID *disk.Checkpoint
	keys      keyList       // of the segment, for its key file
	newestKey time.Duration // the window's uptime as the last of them was stored

	buf   []byte
	fresh map[Key]struct{} // the keys of this batch, which the window gets only after the sync
}

func (a *appender) close() {
	if a.file != nil {
		a.file.Close()
		a.file = nil
	}
}

// Append stores the new requests of a batch with one write and one sync, under
// consecutive ids. On an error they are all Refused, but repeats of earlier
// batches are still Repeated. Only an entry that is Stored has an ID.
func (j *Journal) Append(batch []Entry) error { return j.AppendWithin(batch, j.opt.Room) }

// AppendWithin is Append with room in place of Options.Room.
func (j *Journal) AppendWithin(batch []Entry, room func(bytes int) error) error {
	a := &j.tail
	a.mu.Lock()
	defer a.mu.Unlock()
	j.window.markRepeats(batch)

	now := j.opt.now()
	count, err := j.encode(batch, now)
	if count == 0 && err == nil {
		return nil
	}
	if err == nil && room != nil {
		err = room(len(a.buf))
	}
	var took time.Duration
	if err == nil {
		took, err = j.write(a.buf, count)
	}
	if err != nil {
		for i := range batch {
			batch[i].ID = 0
		}
		return err
	}

	known := len(a.keys)
	for i := range batch {
		e := &batch[i]
		if e.ID == 0 {
			e.Outcome = Repeated
			continue
		}
		e.Outcome = Stored
		if e.Reason != Gateway {
			a.keys = a.keys.with(e.Key, now)
		}
	}
	a.next += count
	a.seg.last = a.next - 1
	a.seg.size += int64(len(a.buf))
	j.writeHint()
	a.newestKey = max(a.newestKey, j.window.add(a.keys[known:], formatVersion, now))
	j.publish(a.seg, took)
	return nil
}

// encode gives the new requests their ids and puts them into the buffer. It
// returns their number.
func (j *Journal) encode(batch []Entry, now time.Time) (count uint64, err error) {
	a := &j.tail
	a.buf = a.buf[:0]
	clear(a.fresh)
	for i := range batch {
		e := &batch[i]
		e.ID = 0
		e.stamp(now)
		if e.Reason != Gateway {
			if _, twice := a.fresh[e.Key]; twice || e.Outcome == Repeated {
				continue
			}
			a.fresh[e.Key] = struct{}{}
		}
		if len(e.CCR) > MaxCCRLen {
			return 0, fmt.Errorf("a request of %d bytes is over the journal's limit of %d", len(e.CCR), MaxCCRLen)
		}
		if len(e.File) > maxFileLen {
			return 0, fmt.Errorf("a file name of %d bytes is over the journal's limit of %d", len(e.File), maxFileLen)
		}
		e.ID = a.next + count
		count++
		a.buf = appendRecord(a.buf, j.id, &e.Record)
	}
	return count, nil
}

// write makes so many records durable at the end of the journal, and returns how long that took.
func (j *Journal) write(b []byte, count uint64) (time.Duration, error) {
	a := &j.tail
	full := a.seg.size >= j.opt.SegmentSize || a.next+count-a.seg.first > maxSegmentRecords
	if a.file == nil || full && !a.seg.empty() {
		if err := j.roll(); err != nil {
			return 0, err
		}
	}
	if err := j.extent.saveNewest(a.seg.first); err != nil {
		return 0, err
	}
	start := time.Now()
	err := a.file.Append(b, a.seg.size)
	if err != nil {
		// Its sender will hear that the batch was refused, so it must not turn up
		// after a restart. Sealing sees to that, even if its bytes are still there.
		_ = j.roll()
	}
	return time.Since(start), err
}

// roll seals the last segment and begins the next.
func (j *Journal) roll() error {
	a := &j.tail
	a.close()
	if err := j.saveNewID(); err != nil {
		return err
	}
	seg := segment{first: a.next, last: j.Last(), size: segmentHeaderLen, previous: j.Last(), version: formatVersion}
	path := j.path(seg.first, segmentExt)
	header := segmentHeader{version: seg.version, journalID: j.id, previous: seg.previous}
	if err := j.opt.FS.WriteFile(path, header.bytes()); err != nil {
		return err
	}
	file, err := j.opt.FS.Open(path)
	if err != nil {
		return err
	}

	j.mu.Lock()
	defer j.mu.Unlock()
	if a.seg.first > 0 && !a.seg.empty() {
		j.keyFiles = append(j.keyFiles, keyFile{first: a.seg.first, version: a.seg.version, newest: a.newestKey, end: j.window.count(), entries: a.keys})
	}
	// An empty segment of the same name has just been replaced.
	j.segments = append(slices.DeleteFunc(j.segments, func(s segment) bool { return s.first == seg.first }), seg)
	a.file = file
	a.seg = seg
	a.keys = make(keyList, 0, len(a.keys))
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
