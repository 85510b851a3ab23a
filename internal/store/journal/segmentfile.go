package journal

import (
	"os"
	"path/filepath"
	"time"

	"github.com/gyfallback/gyfallback/internal/sys/disk"
)

const (
	pageSize = 4096
	// A read is tried again so often, and so far apart, before its error counts as lasting.
	rereads     = 3
	rereadAfter = 50 * time.Millisecond
)

// segmentFile reads a segment. Pages with a lasting fault read as zeros, so they
// are stepped over and reported like any other damage.
type segmentFile struct {
	j    *Journal
	path string
	file *os.File // nil while it cannot be opened
	size int64    // when it was opened
	// unreadable is the lasting fault, once there is one.
	unreadable error
}

func (j *Journal) openSegment(first uint64) (*segmentFile, error) {
	f := &segmentFile{j: j, path: j.path(first, segmentExt)}
	info, err := os.Stat(f.path)
	if err == nil {
		f.size = info.Size()
		f.file, err = os.Open(f.path)
	}
	if err != nil && !disk.IsDamage(err) {
		return nil, err
	}
	return f, nil
}

// ReadAt fails only with a fault that may pass, or that is the whole disk's.
func (f *segmentFile) ReadAt(b []byte, at int64) (int, error) {
	n, err := f.read(b, at)
	for try := 0; try < rereads && f.unreadable == nil && disk.IsDamage(err); try++ {
		if !f.j.diskWorks() {
			return n, err
		}
		time.Sleep(rereadAfter)
		n, err = f.read(b, at)
	}
	if !disk.IsDamage(err) {
		return n, err
	}
	f.unreadable = err
	return f.readPages(b, at)
}

func (f *segmentFile) readPages(b []byte, at int64) (done int, err error) {
	for done < len(b) {
		page := b[done:min(len(b), done+pageSize-int((at+int64(done))%pageSize))]
		n, err := f.read(page, at+int64(done))
		if disk.IsDamage(err) {
			clear(page)
			n = len(page)
			err = nil
		}
		done += n
		if err != nil {
			return done, err
		}
	}
	return done, nil
}

func (f *segmentFile) read(b []byte, at int64) (n int, err error) {
	if fault := f.j.opt.readFault; fault != nil {
		if err := fault(f.path, at, at+int64(len(b))); err != nil {
			return 0, err
		}
	}
	if f.file == nil {
		if f.file, err = os.Open(f.path); err != nil {
			return 0, err
		}
	}
	return f.file.ReadAt(b, at)
}

func (f *segmentFile) close() {
	if f.file != nil {
		f.file.Close()
	}
}

// diskWorks tells a fault of one file, which is damage, from one of the whole
// disk, which must be waited out.
func (j *Journal) diskWorks() bool {
	if j.isView {
		return true
	}
	j.probing.Lock()
	defer j.probing.Unlock()
	path := filepath.Join(j.opt.Dir, "probe")
	err := j.opt.FS.WriteFile(path, []byte{0})
	_ = j.opt.FS.Remove(path) // one that stays does no harm
	return err == nil || disk.IsFull(err)
}
