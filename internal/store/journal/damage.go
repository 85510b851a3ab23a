package journal

import (
	"fmt"
	"sync"
	"time"

	"github.com/gyfallback/gyfallback/internal/store/salvage"
)

// damage is a stretch of a segment, and the ids that should have been in it.
type damage struct {
	segment             uint64
	from, to            int64
	firstLost, lastLost uint64
}

// reportDamage logs a stretch once, however many readers meet it, and keeps it.
func (j *Journal) reportDamage(d damage) {
	if j.isView {
		return
	}
	if d.firstLost <= d.lastLost {
		j.damage.lost(d.lastLost)
	}
	path := j.path(d.segment, segmentExt)
	kept, isNew, err := j.keeper.Keep(path, d.from, d.to, salvage.Damaged)
	if !isNew {
		return
	}
	j.damage.changed()
	event := j.opt.Log.Error().Str("segment", path).Int64("offset", d.from).Int64("bytes", d.to-d.from)
	if d.firstLost <= d.lastLost {
		event = event.Uint64("first_lost_record", d.firstLost).Uint64("last_lost_record", d.lastLost)
	}
	event.Str("kept_in", kept).AnErr("copy_error", err).Msg("the journal is damaged; the records after the damage are still delivered")
}

// reportFile logs the trouble of a file whose bytes cannot or need not be kept,
// and leaves a note of it for the operator.
func (j *Journal) reportFile(path string, cause error, message string) {
	err := j.opt.FS.WriteFile(path+salvage.Damaged, fmt.Appendf(nil, "%s: %v\n", message, cause))
	j.damage.changed()
	j.opt.Log.Error().Str("file", path).Err(cause).AnErr("note_error", err).Msg(message)
}

// damageCount is the last count of what is kept in the folder.
type damageCount struct {
	mu            sync.Mutex
	damaged, torn int
	counted       time.Time // zero after a report
	lastLost      uint64
}

// recountEvery is how soon Damage notices that an operator has removed a file.
const recountEvery = time.Second

func (c *damageCount) changed() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.counted = time.Time{}
}

func (c *damageCount) lost(id uint64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.lastLost = max(c.lastLost, id)
}

// LastLost returns the highest record id that damage is known to have taken since Open, or 0.
func (j *Journal) LastLost() uint64 {
	j.damage.mu.Lock()
	defer j.damage.mu.Unlock()
	return j.damage.lastLost
}

// Damage counts the damaged stretches and the torn tails that an operator has
// yet to look at, from this run or an earlier one. It lists the folder only
// after a report, and while there is something to count.
func (j *Journal) Damage() (damaged, torn int) {
	c := &j.damage
	c.mu.Lock()
	defer c.mu.Unlock()
	now := j.opt.now()
	if c.counted.IsZero() || c.damaged+c.torn > 0 && now.Sub(c.counted) >= recountEvery {
		c.damaged, c.torn = j.keeper.Count()
		c.counted = now
	}
	return c.damaged, c.torn
}
