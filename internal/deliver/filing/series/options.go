package series

import (
	"cmp"
	"math"
	"net/netip"
	"time"

	"github.com/rs/zerolog"

	"github.com/gyfallback/gyfallback/ccrwriter/ccrfile"
	"github.com/gyfallback/gyfallback/internal/sys/disk"
)

// Options configure a Writer. ccrwriter.Options explains those that it shares.
type Options struct {
	Dir, StateDir, MirrorDir string

	Node       string
	IPv4, IPv6 netip.Addr
	Location   *time.Location
	Layout     ccrfile.Layout

	MaxRecords int
	MaxBytes   int64
	MaxAge     time.Duration

	Dropped, Last uint64

	// Doubt selects the series of records in doubt. It has a folder within Dir,
	// a cursor and a node id of its own, and relies on the main series' lock of StateDir.
	Doubt bool
	// Manifests gives each file a manifest, which names JournalID.
	Manifests bool
	JournalID uint64
	// BufferSize is how much of a file is kept in memory. A file that fits is
	// not read back for its manifest's SHA-256. The default fits one of 16 MiB.
	BufferSize int
	// OnClosed is told of each file once it is in its folder, before Published
	// passes it. After a crash it may be told again.
	OnClosed func(File)

	Log zerolog.Logger
	FS  disk.FS
	Now func() time.Time
}

func (o Options) withDefaults() Options {
	o.Location = cmp.Or(o.Location, time.Local)
	o.MaxRecords = cmp.Or(o.MaxRecords, math.MaxInt32)
	o.MaxBytes = min(cmp.Or(o.MaxBytes, math.MaxUint32), math.MaxUint32)
	o.BufferSize = cmp.Or(o.BufferSize, 16<<20)
	if o.Now == nil {
		o.Now = time.Now
	}
	return o
}
