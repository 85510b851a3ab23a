// Package spool is the folder of closed CCR files, as SFTP, retention and push
// share it.
//
// Only complete files are shown, and nothing outside the folder. A file's place
// on disk is the only record of its state, so each change is one atomic rename:
//
//	NAME                 waits for billing
//	done/...             marked as collected
//	renamed/...          marked, under a name or in a folder that a client chose
//	pushing/SERVER/NAME  may have got its final name on that server
//	unconfirmed/NAME     was pushed, and nobody knows whether billing got it
//	in_doubt/...         the same five, for the files of records in doubt
//	manifests/NAME.jsonl read-only
//
// No file is ever written to or replaced.
package spool

import (
	"cmp"
	"errors"
	"io/fs"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"

	"github.com/gyfallback/gyfallback/internal/sys/disk"
	"github.com/gyfallback/gyfallback/internal/sys/logs"
	"github.com/gyfallback/gyfallback/internal/sys/steady"
)

// The requests that a Spool turns down. Any other error is the disk's.
var (
	ErrNoFile   = errors.New("no such file")
	ErrExists   = errors.New("a file of that name exists, and is never replaced")
	ErrIsFolder = errors.New("is a folder")
	ErrNotEmpty = errors.New("the folder is not empty")
	ErrFixed    = errors.New("manifests and this folder cannot be changed")
	ErrNewName  = errors.New("the new name must be printable and in a folder that exists, and a file's must not begin with a dot")
	ErrDoubt    = errors.New("a file in doubt cannot be moved among the files that are not")
	ErrPulled   = errors.New("an SFTP user is collecting the file")
)

// Options configures a Spool. Only Dir is required.
type Options struct {
	Dir string
	// MustExist is for a folder that is another program's, and that Run must not make.
	MustExist bool
	// Node is our own node id. With it, another node's file is not shown while it is
	// open for writing, and not deleted if it is damaged or has changed.
	Node string
	// Retention removes a file this long after it was last written. Zero keeps it.
	Retention time.Duration
	// Clock keeps a step of the time from removing files early. Without it, steps are
	// noticed only during this run.
	Clock *steady.Clock
	// Rescan is how often the folder is checked for changes that raised no event.
	// The default is 15 seconds.
	Rescan time.Duration
	// Ledger, if set, hears what becomes of each file.
	Ledger Ledger
	FS     disk.FS
	Log    zerolog.Logger
}

// Spool is safe for concurrent use. Status, Waiting and Withheld never wait for the disk.
type Spool struct {
	opts      Options
	repeats   logs.Repeats
	index     *index
	expected  expected
	downloads downloads
	expired   atomic.Uint64
	withheld  func(File) bool
	spoiled   func(name string) bool
	announce  func(name string)
	// markedDue is when retention next looks at the marked files. It belongs to Run.
	markedDue time.Time

	// mu makes one step of looking at a file and acting on it, so that an older
	// look never overwrites a newer one in the index.
	mu sync.Mutex
	// closedNames holds, by path, the names that marked files no longer show.
	closedNames map[string]string
	others      others
}

// New touches no disk, so a volume that hangs does not hold up the start.
func New(opts Options) (*Spool, error) {
	dir, err := filepath.Abs(opts.Dir)
	if err != nil {
		return nil, err
	}
	opts.Dir = dir
	if opts.Clock == nil {
		opts.Clock = steady.New(steady.System())
	}
	opts.Rescan = cmp.Or(opts.Rescan, 15*time.Second)
	return &Spool{
		opts:        opts,
		index:       newIndex(),
		downloads:   downloads{open: map[string]*readers{}, pulled: map[string]time.Time{}},
		closedNames: map[string]string{},
		others:      newOthers(),
		withheld:    func(File) bool { return false },
		spoiled:     func(string) bool { return false },
		announce:    func(string) {},
	}, nil
}

// Withhold keeps the waiting files for which withheld is true from clients, push
// and retention. withheld is asked at each request, and must do no I/O. Call
// Withhold before Run.
func (s *Spool) Withhold(withheld func(File) bool) { s.withheld = withheld }

// Protect keeps the files for which spoiled is true from being deleted. It has the rules of Withhold.
func (s *Spool) Protect(spoiled func(name string) bool) { s.spoiled = spoiled }

// Announce calls changed for each name at the top of the folder that may have come,
// changed or gone, whether or not it is a complete file. It has the rules of Withhold.
func (s *Spool) Announce(changed func(name string)) { s.announce = changed }

// Withheld reports whether a file is not yet billing's to have.
func (s *Spool) Withheld(f File) bool { return f.waits() && s.withheld(f) }

// hidden reports whether clients and retention must leave a file alone.
func (s *Spool) hidden(f File) bool { return s.index.isReserved(f) || s.Withheld(f) }

// Waiting returns the files that are not marked, withheld ones too, in
// running-count order. The caller must not change the result.
func (s *Spool) Waiting() []File { return s.index.view(topFolder, doubtFolder) }

// Changed is signalled when a file has begun to wait. It has one listener.
func (s *Spool) Changed() <-chan struct{} { return s.index.changed }

// Space measures the volume.
func (s *Spool) Space() (disk.Space, error) { return disk.SpaceOf(s.opts.Dir) }

// User is the client that a request comes from.
type User struct {
	Name      string
	MayDelete bool
}

// File is a complete CCR file, a manifest or a folder.
type File struct {
	Name     string
	Size     int64
	Modified time.Time
	// InDoubt is true for all that is under in_doubt/.
	InDoubt bool
	Folder  bool

	// root is the spool's folder, and dir the file's folder within it.
	root, dir string
	stamp     disk.Stamp
}

// Stamp tells this state of the file from any other.
func (f File) Stamp() disk.Stamp { return f.stamp }

// sameBytes is as far as a stat can tell, and holds through a rename.
func (f File) sameBytes(now File) bool { return f.Size == now.Size && f.Modified.Equal(now.Modified) }

// Path returns where the file is on disk.
func (f File) Path() string { return filepath.Join(f.root, f.dir, f.Name) }

// IsManifest reports whether the file is a manifest.
func (f File) IsManifest() bool { return isManifestFolder(f.dir) }

func (f File) waits() bool { return isWaitingFolder(f.dir) }

// area returns the folder in which the file waits, or once did.
func (f File) area() string { return areaOf(f.dir) }

func (s *Spool) describe(dir, name string, info fs.FileInfo) File {
	return File{
		Name: name, Size: info.Size(), Modified: info.ModTime(), Folder: info.IsDir(),
		InDoubt: areaOf(dir) == doubtFolder, root: s.opts.Dir, dir: dir, stamp: disk.StampOf(info),
	}
}

func (s *Spool) onDisk(names ...string) string {
	return filepath.Join(s.opts.Dir, filepath.Join(names...))
}

// Status is the state of a Spool.
type Status struct {
	// Waiting counts the complete files that are neither deleted nor marked, and
	// WaitingInDoubt those of them that are in in_doubt/.
	Waiting, WaitingInDoubt int
	WaitingBytes            int64
	// OldestWaiting is when the oldest was last written; zero if there is none.
	OldestWaiting time.Time
	// Unfinished counts the files that are kept from billing although their writer
	// has long been silent, and OneUnfinished names one.
	Unfinished    int
	OneUnfinished string
	// Expired counts the files that retention has removed since New.
	Expired uint64
}

// Status returns the state of the folder as of the last event or scan.
func (s *Spool) Status() Status {
	now := s.index.totals()
	now.Expired = s.expired.Load()
	return now
}
