package hold

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"
	"path/filepath"

	"github.com/gyfallback/gyfallback/internal/store/salvage"
	"github.com/gyfallback/gyfallback/internal/sys/disk"
)

// Open recovers the hold in o.Dir. It needs no free space, and damage does not stop it.
func Open(o Options) (*Log, error) {
	l := newLog(o)
	if err := l.recover(); err != nil {
		return nil, fmt.Errorf("hold: %w", err)
	}
	return l, nil
}

// OpenView reads a hold that another process may be writing, and changes
// nothing on disk. The result is not for Write or Tend.
func OpenView(o Options) (*Log, error) {
	l := newLog(o)
	l.readOnly = true
	if _, err := l.load(); err != nil {
		return nil, fmt.Errorf("hold: %w", err)
	}
	return l, nil
}

func newLog(o Options) *Log {
	o.SegmentSize = cmp.Or(o.SegmentSize, DefaultSegmentSize)
	return &Log{opt: o, keeper: salvage.New(o.FS, o.Dir), index: index{nextID: 1}}
}

// recover builds the index, and leaves a tail that can be appended to if there is room:
//
//   - A sound newest segment is synced, and appending goes on there.
//   - After a torn, damaged or missing one a new segment is begun. Nothing is cut, so
//     each later start finds the same damage, and the same entries in doubt.
//   - Leftovers go only once the head is saved, since an older head may name them.
func (l *Log) recover() error {
	tail, err := l.load()
	// What cannot be removed now waits for the next start, since Write uses such names again.
	defer func() { l.leftovers = nil }()
	if err != nil || len(l.segments) == 0 {
		return err
	}
	defer l.publish()
	l.nextID = max(l.nextID, l.head.firstID)
	if tail.damaged() {
		// The lost bytes may have held ids.
		l.nextID += maxSlots
	}
	if tail.size > 0 && tail.err == nil {
		err = l.openTail()
	}
	if err != nil || tail.damaged() || tail.size == 0 {
		// Without room for this, the first Write does it.
		l.tail.mustKeep = true
		err = errors.Join(err, l.roll())
	}
	if err = errors.Join(err, l.saveHead(l.head)); err == nil {
		err = l.removeLeftovers()
	}
	if err != nil {
		l.opt.Log.Warn().Err(err).Msg("cannot write to the hold; each batch tries again")
	}
	return nil
}

// openTail also syncs what a killed process may have written and not synced.
func (l *Log) openTail() (err error) {
	if l.tail.file, err = l.opt.FS.Open(l.path(l.newest().number, segmentExt)); err != nil {
		return err
	}
	return errors.Join(l.tail.file.Sync(), l.opt.FS.SyncDir(l.opt.Dir))
}

// load builds the index, and returns the scan of the newest segment.
func (l *Log) load() (tail scan, err error) {
	if err := l.loadHead(); err != nil {
		return tail, err
	}
	headIsLost := l.head == head{}
	if err := l.listSegments(); err != nil || l.head.newest == 0 {
		return tail, err
	}
	if headIsLost {
		// Nothing says how far catch-up had come, so any entry may have been touched.
		l.opt.Log.Warn().Str("file", l.opt.Head).Msg("the hold's head is missing or damaged; it is rebuilt from the segments that are there")
		l.head.touched = math.MaxUint64
	}
	var buf buffers
	for number := l.head.oldest; number <= l.head.newest; number++ {
		if tail, err = l.loadSegment(number, &buf); err != nil {
			return tail, err
		}
	}
	if headIsLost {
		l.head.touched = l.nextID - 1
	}
	for _, seg := range l.segments {
		if !seg.hasFile && seg.live > 0 {
			l.reportDamage(seg.number, scan{err: fs.ErrNotExist})
		}
	}
	return tail, nil
}

// listSegments widens the head to the files that are there, and finds the leftovers of a crash.
func (l *Log) listSegments() error {
	const maxSegments = 1 << 20
	entries, err := os.ReadDir(l.opt.Dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	for _, entry := range entries {
		path := filepath.Join(l.opt.Dir, entry.Name())
		number, ok := parseName(entry.Name())
		switch {
		case !ok:
		case number < l.head.oldest || filepath.Ext(path) == disk.TempExt:
			l.leftovers = append(l.leftovers, path)
		case number > l.head.newest:
			l.head.oldest = cmp.Or(l.head.oldest, number)
			l.head.newest = number
			if number-l.head.oldest > maxSegments {
				return fmt.Errorf("%s does not belong with the other segments; move it away", path)
			}
		}
	}
	return nil
}

// loadSegment adds a segment to the index. The scan is zero if its digest has served.
func (l *Log) loadSegment(number uint64, buf *buffers) (found scan, err error) {
	// In this order, since a file is only removed after its digest is written.
	path := l.path(number, segmentExt)
	hasFile := exists(path)
	d, err := l.readDigest(number, buf)
	if err != nil {
		return found, err
	}
	seg := &segment{
		number:     number,
		size:       int64(d.end.offset),
		hasFile:    hasFile,
		digestSize: d.fileSize,
		firstID:    l.nextID,
		slots:      buf.slots[:0],
	}
	// A digest of size 0 says that the file was missing, and it may have been put back.
	if d.fileSize == 0 || seg.size == 0 && seg.hasFile {
		if found, err = l.scanFile(number, l.sealedSize(number), l.head.touched, buf); err != nil {
			return found, err
		}
		if found.missing() && hasFile && !exists(path) {
			return l.loadSegment(number, buf) // the daemon has just removed it
		}
		seg.size = found.size
		seg.digestSize = 0
		d.outline = found.outline
		seg.unreadable = found.unreadable()
		l.reportDamage(number, found)
	}

	// To a view, the batch that is being written looks torn.
	beingWritten := l.readOnly && found.torn && number == l.head.newest
	l.segments = append(l.segments, seg)
	for _, f := range frames(d.outline) {
		if !beingWritten || f.kind() != kindDoubt {
			l.apply(f.offset(), f)
		}
	}
	buf.slots = seg.slots
	seg.slots = append([]slot(nil), seg.slots...) // without the room to grow
	return found, nil
}
