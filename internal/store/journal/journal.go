// Package journal is the append-only log behind every success that gyfallback
// answers.
//
// A record that Append reports as stored is synced, and reaches every Reader
// that starts before it, in order, until Trim passes it. A Reader never sees a
// record that is not synced. Record ids only rise and are never reused; they
// have gaps only after damage, which is always reported and whose bytes are
// kept. A request is stored once: its repeats are recognised for an hour or a
// million records, across restarts.
package journal

import (
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"

	"github.com/gyfallback/gyfallback/internal/sys/disk"
)

// Options configure a Journal. Only Dir is required.
type Options struct {
	Dir string
	// After is the highest record id known elsewhere, such as to a cursor. New
	// ids come after it even if damage has taken that record away.
	After uint64
	// SegmentSize is the size at which a new segment is begun.
	SegmentSize int64
	// Room, if set, may refuse a batch of so many bytes.
	Room func(bytes int) error
	Log  zerolog.Logger
	FS   disk.FS

	windowSize int
	now        func() time.Time
}

// DefaultSegmentSize is small enough to scan at start and to free space soon.
const DefaultSegmentSize = 16 << 20

// Journal is an open log. Append is for one goroutine at a time, and so is
// Trim; the rest is safe for concurrent use.
type Journal struct {
	opt    Options
	id     uint64
	lock   *os.File
	last   atomic.Uint64
	before uint64
	window *window
	tail   appender

	mu       sync.Mutex
	segments []segment // oldest first
	keyFiles []keyFile // of sealed segments, oldest first
	watchers []chan struct{}
	syncs    Syncs
	damage   damageLog
}

// ID returns the journal's identity, drawn when its folder was first used.
func (j *Journal) ID() uint64 { return j.id }

// Last returns the id of the newest synced record, or 0.
func (j *Journal) Last() uint64 { return j.last.Load() }

// Dropped returns the id of the last record that had been trimmed at Open, or 0.
func (j *Journal) Dropped() uint64 { return j.before }

// Holds reports whether a request with this key is among the recent records.
func (j *Journal) Holds(key Key) bool { return j.window.holds(key, j.opt.now()) }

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

// Close releases the journal. Everything stored is already durable.
func (j *Journal) Close() {
	j.tail.close()
	j.lock.Close()
}
