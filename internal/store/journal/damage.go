package journal

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"sync"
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

// damageLog is what has been reported since Open, by segment and offset, and
// whether its bytes could be copied.
type damageLog struct {
	mu     sync.Mutex
	copied map[uint64]map[int64]bool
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

	event := j.opt.Log.Error().Str("segment", j.path(d.segment, segmentExt)).Int64("offset", d.from).Int64("bytes", d.to-d.from)
	if d.firstLost <= d.lastLost {
		event = event.Uint64("first_lost_record", d.firstLost).Uint64("last_lost_record", d.lastLost)
	}
	event.Str("kept_in", kept).AnErr("copy_error", err).Msg("the journal is damaged; the records after the damage are still delivered")
}

// keep copies a stretch into a file of its own, and returns that file's path.
func (j *Journal) keep(d damage, ext string) (string, error) {
	kept := j.path(d.segment, fmt.Sprintf("-%d%s", d.from, ext))
	var b []byte
	file, err := os.Open(j.path(d.segment, segmentExt))
	if err == nil {
		defer file.Close()
		b, err = io.ReadAll(io.NewSectionReader(file, d.from, max(0, d.to-d.from)))
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return kept, err
	}
	return kept, j.opt.FS.WriteFile(kept, b)
}

// Damage counts the damaged stretches and the torn tails that an operator has
// yet to look at, from this run or an earlier one.
func (j *Journal) Damage() (damaged, torn int) {
	entries, _ := os.ReadDir(j.opt.Dir) // a folder that cannot be read has louder symptoms
	for _, entry := range entries {
		switch filepath.Ext(entry.Name()) {
		case damagedExt:
			damaged++
		case tornExt:
			torn++
		}
	}
	j.damage.mu.Lock()
	defer j.damage.mu.Unlock()
	for _, stretches := range j.damage.copied {
		for _, copied := range stretches {
			if !copied {
				damaged++
			}
		}
	}
	return damaged, torn
}
