package journal

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"sync"
	"time"
)

// Bytes that are not records are copied into the journal's folder under these
// extensions, and stay there until an operator takes them away.
const (
	damagedExt = ".damaged"
	tornExt    = ".torn"
)

// damage is a stretch of a segment, and the ids that should have been in it.
type damage struct {
	segment             uint64
	from, to            int64
	firstLost, lastLost uint64
}

// damageLog is what has been reported.
type damageLog struct {
	mu sync.Mutex
	// copied has the reports since Open, by segment and offset, and whether their
	// bytes could be copied.
	copied map[uint64]map[int64]bool
	// damaged and torn count the files in the folder, as of counted.
	damaged, torn int
	counted       time.Time
}

// recountEvery is how soon Damage notices that an operator has removed a file.
const recountEvery = time.Second

// changed makes the next Damage count the files again.
func (l *damageLog) changed() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.counted = time.Time{}
}

// forget drops the reports of a segment that has left the journal.
func (l *damageLog) forget(segment uint64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.copied[segment] != nil {
		delete(l.copied, segment)
		l.counted = time.Time{}
	}
}

func (l *damageLog) uncopied(segment uint64) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, copied := range l.copied[segment] {
		if !copied {
			return true
		}
	}
	return false
}

// reportDamage logs a stretch once, however many readers meet it, and keeps it.
func (j *Journal) reportDamage(d damage) {
	if j.isView {
		return
	}
	l := &j.damage
	l.mu.Lock()
	defer l.mu.Unlock()
	if _, known := l.copied[d.segment][d.from]; known {
		return
	}
	if l.copied[d.segment] == nil {
		l.copied[d.segment] = map[int64]bool{}
	}
	kept, err := j.keep(d, damagedExt)
	l.copied[d.segment][d.from] = err == nil
	l.counted = time.Time{}

	event := j.opt.Log.Error().Str("segment", j.path(d.segment, segmentExt)).Int64("offset", d.from).Int64("bytes", d.to-d.from)
	if d.firstLost <= d.lastLost {
		event = event.Uint64("first_lost_record", d.firstLost).Uint64("last_lost_record", d.lastLost)
	}
	event.Str("kept_in", kept).AnErr("copy_error", err).Msg("the journal is damaged; the records after the damage are still delivered")
}

// reportFile logs the trouble of a file whose bytes cannot or need not be kept,
// and leaves a note of it for the operator.
func (j *Journal) reportFile(path string, cause error, message string) {
	err := j.opt.FS.WriteFile(path+damagedExt, fmt.Appendf(nil, "%s: %v\n", message, cause))
	j.damage.changed()
	j.opt.Log.Error().Str("file", path).Err(cause).AnErr("note_error", err).Msg(message)
}

// keep copies a stretch into a file of its own, and returns that file's path.
func (j *Journal) keep(d damage, ext string) (string, error) {
	kept := j.path(d.segment, fmt.Sprintf("-%d%s", d.from, ext))
	var b []byte
	file, err := j.openSegment(d.segment)
	if err == nil {
		defer file.close()
		b, err = io.ReadAll(io.NewSectionReader(file, d.from, max(0, d.to-d.from)))
		err = errors.Join(err, file.unreadable)
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return kept, err
	}
	return kept, j.opt.FS.WriteFile(kept, b)
}

// Damage counts the damaged stretches and the torn tails that an operator has
// yet to look at, from this run or an earlier one. It lists the folder only
// after a report, and while there is something to count.
func (j *Journal) Damage() (damaged, torn int) {
	l := &j.damage
	l.mu.Lock()
	defer l.mu.Unlock()
	now := j.opt.now()
	if l.counted.IsZero() || l.damaged+l.torn > 0 && now.Sub(l.counted) >= recountEvery {
		l.count(j.opt.Dir, now)
	}
	damaged = l.damaged
	for _, stretches := range l.copied {
		for _, copied := range stretches {
			if !copied {
				damaged++
			}
		}
	}
	return damaged, l.torn
}

func (l *damageLog) count(dir string, now time.Time) {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return // a folder that cannot be read has louder symptoms
	}
	l.damaged, l.torn, l.counted = 0, 0, now
	for _, entry := range entries {
		switch filepath.Ext(entry.Name()) {
		case damagedExt:
			l.damaged++
		case tornExt:
			l.torn++
		}
	}
}
