package collector

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/rs/zerolog"

	"github.com/gyfallback/gyfallback/internal/sys/disk"
)

const (
	// minCompact is the least growth for which a seen file is written anew.
	minCompact = 1 << 20
	// seenRetry is the wait before a seen file that failed is tried again.
	seenRetry = time.Minute
)

// seenFile keeps the set of written records beside the output, so that it
// outlives a rotation. It names only records whose lines are synced. Losing it
// costs duplicates at worst, so its failures are logged and stop nothing.
//
// A nil seenFile keeps nothing.
type seenFile struct {
	path string
	log  zerolog.Logger
	lock *os.File // it keeps a second collector out while the output is moved away
	file *os.File // nil until it is written whole, and after a failure

	pending     []byte // runs whose lines are written and not yet synced
	whole, size int    // bytes when it was last written whole, and now
	failed      time.Time
}

// openSeenFile reads into a set what is known of an output. It writes nothing.
func openSeenFile(output string, into *seen, log zerolog.Logger) (*seenFile, error) {
	dir, name := filepath.Split(output)
	f := &seenFile{path: filepath.Join(dir, "."+name+".seen"), log: log}
	err := f.load(into)
	switch {
	case errors.Is(err, disk.ErrLocked):
		return nil, inUse(output)
	case errors.As(err, new(*disk.VersionError)):
		f.close()
		return nil, err
	case err != nil && !errors.Is(err, fs.ErrNotExist):
		log.Warn().Str("file", f.path).Err(err).Msg("cannot read the whole list of written records; one in a rotated file may be written again")
	}
	return f, nil
}

func (f *seenFile) load(into *seen) (err error) {
	if f.lock, err = disk.Lock(f.path); err != nil {
		return err
	}
	b, err := io.ReadAll(f.lock)
	if err != nil {
		return err
	}
	return into.parse(f.path, b)
}

// note takes lines that have been written to the output.
func (f *seenFile) note(lines []byte) {
	if f != nil && f.file != nil {
		f.pending = appendRuns(f.pending, lines)
	}
}

// commit is called once the noted lines are synced. It does not sync: until the
// output is rotated, that is itself the record of what it holds.
func (f *seenFile) commit() {
	if f == nil || len(f.pending) == 0 {
		return
	}
	_, err := f.file.Write(f.pending)
	f.size += len(f.pending)
	f.pending = f.pending[:0]
	f.check(err)
}

func (f *seenFile) sync() {
	if f != nil && f.file != nil {
		f.check(f.file.Sync())
	}
}

// compact writes the file anew if it is missing records or has doubled. Every
// record of the set must be synced.
func (f *seenFile) compact(all *seen) {
	if f == nil {
		return
	}
	retryDue := f.file == nil && time.Since(f.failed) >= seenRetry
	doubled := f.file != nil && f.size > 2*f.whole+minCompact
	if retryDue || doubled {
		f.check(f.replace(all.bytes()))
	}
}

func (f *seenFile) replace(content []byte) (err error) {
	if err := (disk.FS{}).WriteFile(f.path, content); err != nil {
		return err
	}
	f.close()
	if f.lock, err = disk.Lock(f.path); err != nil {
		return err
	}
	f.whole, f.size = len(content), len(content)
	f.file, err = os.OpenFile(f.path, os.O_WRONLY|os.O_APPEND, 0)
	return err
}

func (f *seenFile) check(err error) {
	if err == nil {
		return
	}
	f.log.Warn().Str("file", f.path).Err(err).Msg("cannot keep the list of written records; after a rotation and a restart, some may be written again")
	f.file.Close()
	f.file, f.pending, f.failed = nil, nil, time.Now()
}

func (f *seenFile) close() {
	if f != nil {
		f.file.Close()
		f.lock.Close()
		f.file, f.lock = nil, nil
	}
}
