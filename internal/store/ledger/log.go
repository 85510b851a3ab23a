package ledger

import (
	"errors"
	"os"
	"time"

	"github.com/gyfallback/gyfallback/internal/sys/disk"
	"github.com/gyfallback/gyfallback/internal/sys/steady"
)

// partLog appends frames to the last of a run of parts, and removes the first.
// After an error it must be opened again.
type partLog struct {
	fs       disk.FS
	dir, ext string

	parts []part // oldest first, and never none
	sum   subtotal
	file  *disk.File // of the last part; nil until cutTail
}

// open finds the log's end, or begins a log that has had origin. What it finds
// is synced before it counts, since a killed process may have left it unsynced.
// lastSettled is the last record that earlier runs have settled.
func (l *partLog) open(origin subtotal, lastSettled uint64, now time.Time) (err error) {
	if l.parts, err = listParts(l.dir, l.ext); err != nil {
		return err
	}
	if len(l.parts) == 0 {
		l.sum = origin
		return l.begin(1, now)
	}
	for i := range l.parts {
		if err := l.parts[i].read(nil, nil); err != nil {
			return err
		}
	}
	if l.sum, err = readEnd(l.parts, true); err != nil {
		return err
	}
	if l.last().version1 {
		l.sum.lastOldSettled = lastSettled
	}
	if last := l.last(); last.damaged {
		return l.begin(last.number+1, now)
	}
	if err := l.cutTail(); err != nil {
		return err
	}
	return l.fs.SyncDir(l.dir)
}

func (l *partLog) last() *part { return &l.parts[len(l.parts)-1] }

// empty reports whether the last part has only its opening.
func (l *partLog) empty() bool { return l.last().end == l.last().start }

func (l *partLog) bytes() (total int64) {
	for i := range l.parts {
		total += l.parts[i].size
	}
	return total
}

// cutTail opens the last part, without what a failed write has left in it.
func (l *partLog) cutTail() error {
	if l.file != nil {
		return nil
	}
	last := l.last()
	file, err := l.fs.Open(last.path)
	if err != nil {
		return err
	}
	if err = file.Truncate(last.end); err == nil {
		err = file.Sync()
	}
	if err != nil {
		file.Close()
		return err
	}
	l.file, last.size = file, last.end
	return nil
}

// append writes and syncs frames, with which the log sums up to sum.
func (l *partLog) append(frames []byte, sum subtotal) error {
	if err := l.cutTail(); err != nil {
		return err
	}
	last := l.last()
	err := l.file.WriteAt(frames, last.end)
	if err == nil {
		err = l.file.Sync()
	}
	if err == nil {
		_, err = os.Stat(last.path) // a write to a deleted file succeeds
	}
	if err != nil {
		// Bytes whose sync has failed can still be read, and would pass for durable.
		return errors.Join(err, l.file.Truncate(last.end))
	}
	last.end += int64(len(frames))
	last.size = last.end
	l.sum = sum
	return nil
}

// upgrade seals a last part of version 1, so that a release which knows no other refuses the log by name.
func (l *partLog) upgrade(now time.Time) error {
	if !l.last().version1 {
		return nil
	}
	return l.roll(now)
}

// roll seals the last part, and begins another.
func (l *partLog) roll(now time.Time) error {
	if err := l.cutTail(); err != nil {
		return err
	}
	return l.begin(l.last().number+1, now)
}

func (l *partLog) begin(number uint64, now time.Time) error {
	path := partPath(l.dir, number, l.ext)
	b := partBytes(now.UnixMilli(), l.sum)
	if err := l.fs.WriteFile(path, b); err != nil {
		return err
	}
	l.close()
	size := int64(len(b))
	l.parts = append(l.parts, part{
		number: number, path: path, size: size, start: size, end: size,
		opened: true, begun: now.UnixMilli(), before: l.sum,
	})
	return nil
}

// dropFirst removes the oldest of several parts.
func (l *partLog) dropFirst() error {
	if err := l.fs.Remove(l.parts[0].path); err != nil {
		return err
	}
	l.parts = l.parts[1:]
	// One by one, so that a power loss cannot leave a hole between parts.
	return l.fs.SyncDir(l.dir)
}

// firstEnds returns the newest time in the oldest part, if that part is sealed. One
// that is far ahead was stamped by a wrong clock, and a later part's stands in for it.
func (l *partLog) firstEnds(now time.Time) (millis int64, sealed bool) {
	for _, later := range l.parts[1:] {
		if later.opened {
			millis, sealed = later.before.newest, true
			if !time.UnixMilli(millis).After(now.Add(steady.MaxDowntime)) {
				break
			}
		}
	}
	return millis, sealed
}

func (l *partLog) close() {
	if l.file != nil {
		l.file.Close()
		l.file = nil
	}
}
