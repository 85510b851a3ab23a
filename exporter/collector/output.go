package collector

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/gyfallback/gyfallback/internal/sys/disk"
)

// output is the file that a path names, whichever that is at the moment. It
// checks the path before and after each write, so no line is left only in a file
// that has been moved or deleted.
type output struct {
	FileOptions
	path     string
	seen     *seen
	seenFile *seenFile
	counts   *Counts
	now      func() time.Time

	file         *os.File // locked
	info         fs.FileInfo
	size, synced int64
	written      time.Time // of the last write
	rotated      time.Time // in the name of the last rotated file
	recent       recent
}

func inUse(path string) error {
	return fmt.Errorf("%s: %w; each collector needs a file of its own", path, disk.ErrLocked)
}

// open locks and reads the file at the path, creating it if need be.
func (o *output) open() (err error) {
	if info, err := os.Stat(o.path); err == nil && !info.Mode().IsRegular() {
		return fmt.Errorf("%s is not a regular file", o.path)
	}
	o.file, err = disk.CreateLock(o.path)
	if errors.Is(err, disk.ErrLocked) {
		return inUse(o.path)
	}
	if err != nil {
		return err
	}
	if o.info, err = o.file.Stat(); err != nil {
		return err
	}
	if err := o.recover(); err != nil {
		return err
	}
	o.synced, o.written = o.size, o.info.ModTime()
	o.recent = recent{}
	// A killed collector leaves lines that are written and not synced. Their
	// duplicates are about to be acknowledged on the strength of them.
	return errors.Join(o.file.Sync(), disk.FS{}.SyncDir(filepath.Dir(o.target())))
}

// target returns the path behind any symbolic links.
func (o *output) target() string {
	if path, err := filepath.EvalSymlinks(o.path); err == nil {
		return path
	}
	return o.path
}

// Write takes whole lines.
func (o *output) Write(lines []byte) (int, error) {
	for rest := lines; len(rest) > 0; {
		if err := o.follow(0); err != nil {
			return 0, err
		}
		n := o.fits(rest)
		if n == 0 {
			if err := o.rotate(); err != nil {
				return 0, err
			}
			continue
		}
		if err := o.append(rest[:n]); err != nil {
			return 0, err
		}
		if err := o.follow(int64(n)); err != nil {
			return 0, err
		}
		o.seenFile.note(rest[:n])
		rest = rest[n:]
	}
	return len(lines), nil
}

func (o *output) append(lines []byte) error {
	if _, err := o.file.Write(lines); err != nil {
		return o.takeBack(err)
	}
	o.written = o.now()
	o.recent.add(o.size, lines, o.written)
	o.size += int64(len(lines))
	return nil
}

// takeBack removes the unsynced lines after a failure. They will be sent again,
// and the kernel may drop them and still show them to the next run.
func (o *output) takeBack(cause error) error {
	if info, err := o.file.Stat(); err != nil || info.Size() <= o.synced {
		return cause
	}
	return errors.Join(cause, o.file.Truncate(o.synced))
}

func (o *output) syncFile() error {
	if o.synced == o.size {
		return nil
	}
	if err := o.file.Sync(); err != nil {
		return o.takeBack(err)
	}
	o.synced = o.size
	return nil
}

// sync is for when every record in the seen set has been written.
func (o *output) sync() error {
	if err := o.syncFile(); err != nil {
		return err
	}
	o.seenFile.commit()
	o.seenFile.compact(o.seen)
	return nil
}

func (o *output) closeFile() {
	o.file.Close()
	o.file = nil
}

func (o *output) close() {
	o.seenFile.sync()
	o.seenFile.close()
	o.closeFile()
}
