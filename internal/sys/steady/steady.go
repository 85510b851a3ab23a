// Package steady tells what is truly old, on a machine whose clock may step.
//
// A Clock watches the wall clock against the time that has really passed, and
// remembers each step. Nothing grows older by a step, so a wrong clock may make
// something stay longer, and never makes it go early. The package does no I/O:
// its owner saves Bytes, and gives them to the next run.
package steady

import (
	"encoding/binary"
	"errors"
	"sync"
	"time"
)

const (
	// MinStep is the least change that counts as a step. Less is the clock being kept right.
	MinStep = time.Minute
	// MaxDowntime is the longest gap between two runs that is believed. Nothing tells
	// a longer one from a step.
	MaxDowntime = 24 * time.Hour

	maxSteps = 32
	version  = 1
)

// Source reads the wall clock, and the time that has really passed since some fixed moment.
type Source func() (wall time.Time, running time.Duration)

// System returns the Source of this machine.
func System() Source {
	start := time.Now()
	return func() (time.Time, time.Duration) {
		now := time.Now()
		return now, now.Sub(start)
	}
}

// step is a jump of the wall clock. Times are in seconds, which no date overflows.
type step struct {
	by int64 // negative if it went back
	at int64 // the running time at which it was seen
}

// Clock is safe for concurrent use. A nil Clock believes the wall clock.
type Clock struct {
	read Source

	mu     sync.Mutex
	offset int64  // wall less running time, as of the last step
	steps  []step // oldest first
}

// New returns a Clock that knows of no step.
func New(read Source) *Clock {
	wall, running := read()
	return &Clock{read: read, offset: wall.Unix() - seconds(running)}
}

// ErrFormat means that bytes are not those of a Clock of this release.
var ErrFormat = errors.New("not a saved clock of a known version")

// Resume returns a Clock that goes on from the Bytes of an earlier run.
func Resume(read Source, saved []byte) (*Clock, error) {
	var numbers []int64
	for len(saved) > 0 {
		n, size := binary.Varint(saved)
		if size <= 0 {
			return nil, ErrFormat
		}
		numbers, saved = append(numbers, n), saved[size:]
	}
	if len(numbers) < 2 || len(numbers)%2 != 0 || numbers[0] != version {
		return nil, ErrFormat
	}
	wall, running := read()
	now := seconds(running)
	c := &Clock{read: read, offset: wall.Unix() - now}
	gap := wall.Unix() - numbers[1]
	believed := gap > -seconds(MinStep) && gap <= seconds(MaxDowntime)
	savedAt := now
	if believed {
		savedAt -= max(0, gap)
	}
	for rest := numbers[2:]; len(rest) > 0; rest = rest[2:] {
		c.add(step{by: rest[0], at: savedAt - rest[1]})
	}
	if !believed {
		c.add(step{by: gap, at: now})
	}
	return c, nil
}

// Bytes returns what Resume needs, as signed varints of seconds: the format's
// version, the Unix time, and each step's size and age, oldest first.
func (c *Clock) Bytes() []byte {
	c.mu.Lock()
	defer c.mu.Unlock()
	wall, now := c.observe()
	b := binary.AppendVarint(binary.AppendVarint(nil, version), wall.Unix())
	for _, s := range c.steps {
		b = binary.AppendVarint(binary.AppendVarint(b, s.by), now-s.at)
	}
	return b
}

// Cutoff returns a time such that whatever the wall clock stamped before it is
// truly older than keep. With no step in the last keep, that is now less keep.
func (c *Clock) Cutoff(keep time.Duration) time.Time {
	if c == nil {
		return time.Now().Add(-keep)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	wall, now := c.observe()
	// What was stamped before a step looks older by the sum of the steps since.
	var sum, most int64
	for i := len(c.steps) - 1; i >= 0 && now-c.steps[i].at <= seconds(keep); i-- {
		sum += c.steps[i].by
		most = max(most, sum)
	}
	return time.Unix(wall.Unix()-most, int64(wall.Nanosecond())).Add(-keep)
}

// Step is a jump of the wall clock. One across a restart includes the downtime.
type Step struct {
	Seconds int64 // negative if the clock went back
	// Seen is the Source's running time at which it was found, and is negative for an earlier run's.
	Seen time.Duration
}

// LastStep returns the newest step, or the zero Step.
func (c *Clock) LastStep() Step {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.observe()
	if len(c.steps) == 0 {
		return Step{}
	}
	last := c.steps[len(c.steps)-1]
	return Step{Seconds: last.by, Seen: time.Duration(last.at) * time.Second}
}

func (c *Clock) observe() (wall time.Time, now int64) {
	wall, running := c.read()
	now = seconds(running)
	if by := wall.Unix() - now - c.offset; max(by, -by) >= seconds(MinStep) {
		c.offset += by
		c.add(step{by: by, at: now})
	}
	return wall, now
}

// add makes room by joining the two oldest steps, in the way that keeps things longest.
func (c *Clock) add(s step) {
	if len(c.steps) == maxSteps {
		c.steps[1].by += max(0, c.steps[0].by)
		c.steps = c.steps[1:]
	}
	c.steps = append(c.steps, s)
}

func seconds(d time.Duration) int64 { return int64(d / time.Second) }
