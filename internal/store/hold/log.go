// Package hold is the durable log of the requests that wait for an OCS, and of
// the subscribers' interim accounts.
//
// What Write reports as written is synced, and what it reports as failed does
// not turn up later. Damage is reported, its bytes are kept, and all that is
// sound is used. An entry whose note may have been lost comes back as Sent,
// never as Queued. Memory holds 8 bytes an entry.
package hold

import (
	"sync"
	"sync/atomic"

	"github.com/rs/zerolog"

	"github.com/gyfallback/gyfallback/internal/store/salvage"
	"github.com/gyfallback/gyfallback/internal/sys/disk"
	"github.com/gyfallback/gyfallback/internal/sys/logs"
)

// DefaultSegmentSize is small enough to be released within a full volume's reserve.
const DefaultSegmentSize = 8 << 20

// Options configure a Log. The caller sees to it that a folder has one writer.
type Options struct {
	Dir string
	// Head and HeadMirror are the files of a checkpoint, outside Dir.
	Head, HeadMirror string
	// SegmentSize is the size at which a new segment is begun.
	SegmentSize int64
	// Room, if set, may refuse a digest of so many bytes.
	Room func(bytes int) error
	// Full, if set, reports whether the volume is down to its reserve.
	Full func() bool
	Log  zerolog.Logger
	FS   disk.FS
}

// Log is an open hold. Tend is for one goroutine at a time; the rest is safe for
// concurrent use.
type Log struct {
	opt      Options
	readOnly bool
	keeper   *salvage.Keeper
	repeats  logs.Repeats

	// mu guards this group, and is held through a Write and its sync. So whoever takes
	// it sees only what is durable, but for the departures.
	mu sync.Mutex
	index
	checkpoint *disk.Checkpoint
	// head may be ahead of its checkpoint. No batch is written and no segment is removed
	// unless headIsSaved.
	head        head
	headIsSaved bool
	tail        appender
	departed    departures
	readers     readers

	// Only Tend touches these.
	leftovers []string // paths that the index no longer needs, and that are to be removed
	tending   buffers
	idleTurns int // since a digest was written

	// These are read without waiting for the disk.
	bytes         atomic.Int64
	wantsAccounts atomic.Bool
}

// Marks returns those of the last batch.
func (l *Log) Marks() Marks {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.marks
}

// Count returns the entries that no note has ended, which a restart would find, and
// how many of those have departed.
func (l *Log) Count() (live, departed int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.live, len(l.departed.ids)
}

// End returns a position that no later batch comes before.
func (l *Log) End() Position {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.segments) == 0 {
		return Position{}
	}
	return Position{segment: l.newest().number, offset: uint32(l.newest().size)}
}

// Bytes returns the size of the segments and digests. It waits for no disk.
func (l *Log) Bytes() int64 { return l.bytes.Load() }

// WantsAccounts reports whether saving every account again would free much more
// than it writes. It waits for no disk.
func (l *Log) WantsAccounts() bool { return l.wantsAccounts.Load() }

// Damage counts the damaged segments and the torn tails that an operator has yet to look at.
func (l *Log) Damage() (damaged, torn int) { return l.keeper.Count() }

// publish brings Bytes and WantsAccounts up to date.
func (l *Log) publish() {
	// Digests go from the oldest. So the first that has an account keeps all after it,
	// up to the first segment that must stay anyway.
	var total, keptByAccounts int64
	leading := true
	for _, seg := range l.segments {
		total += seg.bytesOnDisk()
		leading = leading && seg.live == 0 && !seg.unreadable && seg != l.newest()
		if leading && (keptByAccounts > 0 || l.hasAccounts(seg)) {
			keptByAccounts += seg.digestSize
		}
	}
	l.bytes.Store(total)
	l.wantsAccounts.Store(keptByAccounts > max(l.opt.SegmentSize, 2*l.rewriteBytes))
}

// Close releases the files. Everything written is already durable.
func (l *Log) Close() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.tail.close()
	l.readers.closeAll()
}
