package ccrwriter

import (
	"cmp"
	"math"
	"net/netip"
	"time"

	"github.com/rs/zerolog"

	"github.com/gyfallback/gyfallback/ccrwriter/ccrfile"
	"github.com/gyfallback/gyfallback/internal/sys/disk"
)

// Options configure a Writer. Dir, StateDir and Node are required.
type Options struct {
	// Dir receives the closed files.
	Dir string
	// StateDir holds the cursor, and the open file if it can be renamed from
	// there into Dir. Otherwise the open file is in Dir/.staging, and a second
	// writer with the same Dir and Node is refused.
	StateDir string
	// MirrorDir holds the cursor's second copy. The default is StateDir.
	MirrorDir string

	Node       string
	IPv4, IPv6 netip.Addr
	Location   *time.Location // default: local time
	Layout     ccrfile.Layout

	// A file is closed at the first of these limits; zero sets none. It exceeds
	// MaxBytes only if its one record does. MaxAge is the caller's to act on: see Due.
	MaxRecords int
	MaxBytes   int64
	MaxAge     time.Duration

	// Dropped and Last let Open notice that both copies of the cursor are stale
	// or gone: the caller has let go of the records up to Dropped, and Last is the
	// newest that it has ever had.
	Dropped, Last uint64

	// JournalID, if not 0, identifies where the record ids come from, and gives each
	// file a manifest in Dir/manifests. That has the place of each record, so Append
	// then takes any bytes.
	JournalID uint64
	// Apart gives the records in doubt files of their own, in Dir/in_doubt. It may
	// differ from one Open to the next.
	Apart bool
	// Lazy keeps Open away from Dir, which may hang or be read-only. Prepare claims
	// it, or else the first record does.
	Lazy bool
	// OnClosed is told of each file once it is in its folder, before Published passes
	// it. Open tells it of the newest again.
	OnClosed func(File)

	Log zerolog.Logger
	// Fault is for tests. It is asked before each change to the disk, such as a
	// "write", "sync" or "rename", and its error fails that change.
	Fault func(change, path string) error

	// bufferSize is how much of a file is kept in memory.
	bufferSize int
	now        func() time.Time
}

func (o *Options) hasManifests() bool { return o.JournalID != 0 }

func (o *Options) files() disk.FS {
	fault := o.Fault
	if fault == nil {
		return disk.FS{}
	}
	return disk.FS{Fault: func(op disk.Op, path string) error { return fault(string(op), path) }}
}

func (o Options) withDefaults() Options {
	o.Location = cmp.Or(o.Location, time.Local)
	o.MaxRecords = cmp.Or(o.MaxRecords, math.MaxInt32)
	o.MaxBytes = min(cmp.Or(o.MaxBytes, math.MaxUint32), math.MaxUint32)
	if o.hasManifests() {
		// A file that fits need not be read back for its SHA-256.
		o.bufferSize = cmp.Or(o.bufferSize, 16<<20)
	}
	o.bufferSize = cmp.Or(o.bufferSize, 256<<10)
	if o.now == nil {
		o.now = time.Now
	}
	return o
}
