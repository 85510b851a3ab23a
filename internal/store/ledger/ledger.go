// Package ledger says where each caught record went.
//
// It follows the two journals, in large batches, and keeps an entry for each
// record. The journals keep what it has not synced yet, so a crash costs it no
// record. Beside the entries it keeps notes of what it is told: which file has
// which records, what became of the file, which groups an OCS refused, and outages.
//
// No answer to a gateway waits for the ledger, and no fault of its own stops
// anything else. What it has given up or missed, a Reader can tell.
package ledger

import (
	"cmp"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"

	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/store/journal"
	"github.com/gyfallback/gyfallback/internal/sys/disk"
	"github.com/gyfallback/gyfallback/internal/sys/steady"
)

const (
	// maxWait bounds how long a caller waits for a sync.
	maxWait = 2 * time.Second
	// hungAfter is how long one turn of the writer may take without an alarm.
	hungAfter = 10 * time.Second
	// maxQueued bounds the notes that are not written yet. Later ones are lost, and counted.
	maxQueued = 1 << 16
	// maxStalledLag bounds the bytes of a journal that a stalled ledger holds back.
	maxStalledLag = 1 << 30

	// DefaultPartSize suits a large volume.
	DefaultPartSize = 16 << 20
)

var errHung = errors.New("the disk does not respond")

// Options configure a Ledger. Dir and Billing are required.
type Options struct {
	Dir              string
	Billing, Settled *journal.Journal
	Node             string
	// Filed is the last record in a closed file. A new ledger knows that it has not seen those files' lives.
	Filed uint64
	// Sessions are the configured CRANE sessions. Each goes on from where an earlier run left it.
	Sessions []Session
	// List, if set, reads the served folder. It may hang.
	List func() (Listing, error)

	// Keep and MaxBytes bound the ledger; zero sets no bound.
	Keep     time.Duration
	MaxBytes int64
	// Clock says what is older than Keep. If it is nil, the wall clock is believed.
	Clock *steady.Clock
	// PartSize is the most that is given up at once.
	PartSize int64

	Log zerolog.Logger
	FS  disk.FS
}

// Ledger is an open ledger. Its methods are safe for concurrent use.
type Ledger struct {
	opt      Options
	journals [sources]*journal.Journal
	position [sources]atomic.Uint64 // synced
	tight    atomic.Bool
	wake     chan struct{}
	stop     chan struct{}
	stopOnce sync.Once
	stopped  chan struct{}

	opened time.Time
	// settledAtOpen is the last record that an earlier run has settled.
	settledAtOpen uint64
	firstRead     chan struct{} // closed once the folder has been read, or has failed to be

	mu        sync.Mutex
	inbox     inbox
	requests  requests
	outages   outages
	progress  Progress
	status    status.Ledger
	busySince time.Time // zero between turns
}

// inbox is the notes that the writer has yet to take.
type inbox struct {
	notes []note
	lost  uint32
}

// requests are for the writer's next turn.
type requests struct {
	waiters []chan struct{}
	flush   bool // save the progress too
	shed    bool // the volume has been found tight
}

// Open starts the ledger's writer, and does not wait for the disk. Whatever
// goes wrong shows in Status, and is tried again.
func Open(o Options) *Ledger {
	o.PartSize = cmp.Or(o.PartSize, DefaultPartSize)
	if o.MaxBytes > 0 {
		o.PartSize = min(o.PartSize, o.MaxBytes/partsPerLimit)
	}
	l := &Ledger{
		opt:       o,
		journals:  [sources]*journal.Journal{Billing: o.Billing, Settled: o.Settled},
		wake:      make(chan struct{}, 1),
		stop:      make(chan struct{}),
		stopped:   make(chan struct{}),
		progress:  Progress{Node: o.Node, JournalID: o.Billing.ID()},
		opened:    time.Now(),
		firstRead: make(chan struct{}),
	}
	if o.Settled != nil {
		l.settledAtOpen = o.Settled.Last()
	}
	l.note(note{kind: noteStarted, at: time.Now(), ids: Range{Last: o.Filed}})
	l.noteLostEnds()
	for _, s := range o.Sessions {
		l.Acknowledged(s.ID, s.Name, s.Through)
	}
	go newWriter(l).run()
	return l
}

// noteLostEnds notes a journal that has lost its newest records. No gap between
// entries would show that until another record is stored.
func (l *Ledger) noteLostEnds() {
	for source, j := range l.journals {
		if j != nil && j.LastLost() > j.Last() {
			ids := Range{First: j.Last() + 1, Last: j.Next() - 1}
			l.note(note{kind: noteJournalLost, at: time.Now(), ids: ids, source: Source(source)})
		}
	}
}

// Close writes what is left, unless the disk hangs. It may be called twice.
func (l *Ledger) Close() {
	l.stopOnce.Do(func() {
		l.note(note{kind: noteStopped, at: time.Now()})
		close(l.stop)
		select {
		case <-l.stopped:
		case <-time.After(2 * maxWait):
			l.opt.Log.Warn().Msg("the ledger is left unfinished; it catches up at the next start")
		}
	})
}

// Status returns a snapshot, and waits for no disk.
func (l *Ledger) Status() status.Ledger {
	l.mu.Lock()
	defer l.mu.Unlock()
	s := l.status
	if l.busyFor(hungAfter) {
		s.Err = errHung
	}
	return s
}

func (l *Ledger) busyFor(d time.Duration) bool {
	return !l.busySince.IsZero() && time.Since(l.busySince) > d
}

// Needed returns the record after which the ledger still needs a journal. A
// stalled ledger lets go of the oldest rather than fill the volume.
func (l *Ledger) Needed(source Source) uint64 {
	position := l.position[source].Load()
	if l.Status().Err == nil {
		return position
	}
	lag := int64(maxStalledLag)
	if l.tight.Load() {
		lag = l.opt.PartSize
	}
	return max(position, l.journals[source].Within(lag))
}

// Measured takes each new measurement of the volume. While that is about to
// fill, the ledger gives up its oldest parts, faster with each call.
func (l *Ledger) Measured(tight bool) {
	l.tight.Store(tight)
	if tight {
		l.mu.Lock()
		l.requests.shed = true
		l.mu.Unlock()
		l.wakeWriter()
	}
}

// Flush waits until a Reader would see all that the ledger has been told.
func (l *Ledger) Flush() {
	l.mu.Lock()
	l.requests.flush = true
	l.mu.Unlock()
	l.wait()
}

func (l *Ledger) note(n note) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.queue(n)
}

// queue needs the lock.
func (l *Ledger) queue(n note) {
	if len(l.inbox.notes) >= maxQueued {
		l.inbox.lost++
		return
	}
	l.inbox.notes = append(l.inbox.notes, n)
}

// wait waits until the notes so far are synced, unless the ledger is stalled.
func (l *Ledger) wait() {
	synced := make(chan struct{})
	l.mu.Lock()
	if l.status.Err != nil || l.busyFor(maxWait) {
		l.mu.Unlock()
		return
	}
	l.requests.waiters = append(l.requests.waiters, synced)
	l.mu.Unlock()
	l.wakeWriter()
	select {
	case <-synced:
	case <-l.stopped:
	case <-time.After(maxWait):
	}
}

func (l *Ledger) wakeWriter() {
	select {
	case l.wake <- struct{}{}:
	default:
	}
}
