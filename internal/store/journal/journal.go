// Package journal is the append-only log behind every success that gyfallback
// answers.
//
// A record that Append reports as stored is synced, and reaches every Reader
// that starts before it, in order, until Trim passes it. A Reader never sees a
// record that is not synced. Record ids only rise and are never reused; they
// have gaps only after a torn write or damage, which are always reported and whose
// bytes are kept. A request is stored once: its repeats are recognised for an hour or a
// million records, across restarts. Records with reason Gateway are the
// exception: the journal stores each one that it is given.
package journal

import (
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"

	"github.com/gyfallback/gyfallback/internal/store/salvage"
	"github.com/gyfallback/gyfallback/internal/sys/disk"
)

// Options configure a Journal. Only Dir is required.
type Options struct {
	Dir string
	// Secondary is for a journal that another one's lock covers. It opens on a full
	// disk even if it is new, and is then created by the first Append.
	Secondary bool
	// After is the highest record id known elsewhere, such as to a cursor. New
	// ids come after it even if damage has taken that record away.
	After uint64
	// Witness is a path outside Dir for a second record of what Dir should hold,
	// so that the loss of the whole folder is noticed too.
	Witness string
	// SegmentSize is the size at which a new segment is begun.
	SegmentSize int64
	// WindowSize is for how many records a repeat is recognised; a million by
	// default. Each takes about 45 bytes, as it comes.
	WindowSize int
	// Room, if set, may refuse a batch of so many bytes.
	Room func(bytes int) error
	Log  zerolog.Logger
	FS   disk.FS

	now       func() time.Time
	uptime    func() time.Duration // since Open, whatever happens to the time of day
	readFault func(path string, from, to int64) error
}

// DefaultSegmentSize is small enough to scan at start and to free space soon.
const DefaultSegmentSize = 16 << 20

// Journal is an open log. Trim is for one goroutine at a time; the rest is safe
// for concurrent use.
type Journal struct {
	opt                  Options
	id                   uint64 // never 0. It seeds every record's checksum
	folderLock, fileLock *os.File
	// last is the id of the newest synced record. It rises only after the window has
	// that record's key, so whoever sees a record finds its repeats known.
	last    atomic.Uint64
	dropped uint64 // the extent's trimmed, as of Open
	window  *window
	tail    appender
	extent  extentStore
	isView  bool // it has no window, tail or lock, and reports no damage

	keeper  *salvage.Keeper
	damage  damageCount
	probing sync.Mutex // held by diskWorks

	// mu guards the rest. It is never held over the disk, and is taken after tail.mu.
	mu sync.Mutex
	// segments are oldest first, and show only what is synced. One leaves this list
	// before its file is removed. The last is never removed, as its name has the next id.
	segments []segment
	// keyFiles are those of sealed segments, oldest first. Append adds at the end and
	// Trim alone removes, so Trim may keep an index while it has let go of mu.
	keyFiles []keyFile
	watchers []chan struct{}
	syncs    syncTimes
}

// ID returns the journal's identity, drawn when its folder was first used.
func (j *Journal) ID() uint64 { return j.id }

// Last returns the id of the newest synced record, or 0.
func (j *Journal) Last() uint64 { return j.last.Load() }

// Dropped returns the id of the last record that had been trimmed at Open, or 0.
func (j *Journal) Dropped() uint64 { return j.dropped }

// Knows reports whether Append would take a request for a repeat. With no request it
// reports whether a recent record has this very key.
func (j *Journal) Knows(key Key, request []byte) bool { return j.window.knows(key, request) }

// Watch returns a channel that has a value whenever Last has risen since the
// previous one was taken, and a function that ends the watch.
func (j *Journal) Watch() (changed <-chan struct{}, stop func()) {
	ch := make(chan struct{}, 1)
	j.mu.Lock()
	defer j.mu.Unlock()
	j.watchers = append(j.watchers, ch)
	return ch, func() {
		j.mu.Lock()
		defer j.mu.Unlock()
		j.watchers = slices.DeleteFunc(j.watchers, func(c chan struct{}) bool { return c == ch })
	}
}

// Behind estimates the bytes of the records after id.
func (j *Journal) Behind(id uint64) int64 {
	j.mu.Lock()
	defer j.mu.Unlock()
	var bytes int64
	for _, s := range slices.Backward(j.segments) {
		if bytes += s.bytesAfter(id); s.first <= id {
			break
		}
	}
	return bytes
}

// Within returns the lowest id for which Behind is at most bytes.
func (j *Journal) Within(bytes int64) uint64 {
	j.mu.Lock()
	defer j.mu.Unlock()
	for _, s := range slices.Backward(j.segments) {
		whole := s.bytesAfter(0)
		if whole > bytes {
			return s.last - uint64(float64(bytes)/float64(whole)*float64(s.last-s.first+1))
		}
		bytes -= whole
	}
	return 0
}

// Next returns the id that the next record will get. It waits for an Append in progress.
func (j *Journal) Next() uint64 {
	j.tail.mu.Lock()
	defer j.tail.mu.Unlock()
	return j.tail.next
}

// Close releases the journal. Everything stored is already durable.
func (j *Journal) Close() {
	j.tail.mu.Lock()
	defer j.tail.mu.Unlock()
	j.tail.close()
	j.tail.hint.Close()
	j.fileLock.Close()
	j.folderLock.Close()
}
