package steady

import (
	"bytes"
	"math/rand/v2"
	"testing"
	"time"
)

const (
	day  = 24 * time.Hour
	year = 365 * day
)

// machine has a clock that a test can step.
type machine struct {
	wall    time.Time
	running time.Duration
}

func newMachine() *machine { return &machine{wall: time.Unix(1_800_000_000, 0)} }

func (m *machine) read() (time.Time, time.Duration) { return m.wall, m.running }
func (m *machine) step(d time.Duration)             { m.wall = m.wall.Add(d) }
func (m *machine) pass(d time.Duration)             { m.wall, m.running = m.wall.Add(d), m.running+d }

func (m *machine) restart(t *testing.T, c *Clock, gap time.Duration) *Clock {
	t.Helper()
	saved := c.Bytes()
	m.wall, m.running = m.wall.Add(gap), 0
	c, err := Resume(m.read, saved)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func TestAThingGoesWhenItIsTrulyOld(t *testing.T) {
	const keep = 30 * time.Hour
	for _, steps := range [][]time.Duration{nil, {2 * day}, {year}, {year, -year}, {-year, year}, {2 * day, 2 * day}} {
		for _, acrossRestart := range []bool{false, true} {
			m := newMachine()
			c, stamp := New(m.read), m.wall
			for _, by := range steps {
				if acrossRestart {
					c = m.restart(t, c, by)
				} else {
					m.step(by)
				}
				if stamp.Before(c.Cutoff(keep)) {
					t.Errorf("%v, restart %v: it went at a step", steps, acrossRestart)
				}
			}
			m.pass(keep - 2*time.Hour)
			c = m.restart(t, c, time.Hour)
			if stamp.Before(c.Cutoff(keep)) {
				t.Errorf("%v, restart %v: it went early", steps, acrossRestart)
			}
			m.pass(time.Hour + time.Second)
			if got := c.Cutoff(keep); !got.Equal(m.wall.Add(-keep)) || !stamp.Before(got) {
				t.Errorf("%v, restart %v: at %v the cutoff is still %v", steps, acrossRestart, m.wall, got)
			}
		}
	}
}

func TestNoStepsMakeAnythingGoEarly(t *testing.T) {
	const keep = 10 * day
	for seed := range uint64(20) {
		random := rand.New(rand.NewPCG(seed, 0))
		m := newMachine()
		c := New(m.read)
		var passed time.Duration
		stamps := map[time.Duration]time.Time{}
		for range 100 {
			stamps[passed] = m.wall
			d := time.Duration(1+random.IntN(8)) * time.Hour
			m.pass(d)
			passed += d
			switch by := time.Duration(random.IntN(201)-100) * 2 * day; random.IntN(3) {
			case 0:
				m.step(by)
			case 1:
				c = m.restart(t, c, by)
			}
			cutoff := c.Cutoff(keep)
			for at, stamp := range stamps {
				if stamp.Before(cutoff) && passed-at <= keep {
					t.Fatalf("seed %d: a thing went at the age of %v", seed, passed-at)
				}
			}
		}
	}
}

func TestTheSavedBytes(t *testing.T) {
	m := &machine{wall: time.Unix(100, 0)}
	c := New(m.read)
	m.step(-time.Minute)
	if got := c.LastStep(); got != (Step{Seconds: -60}) {
		t.Errorf("the step is %+v", got)
	}
	m.pass(3 * time.Second)
	if got, want := c.Bytes(), []byte{2, 86, 119, 6}; !bytes.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	for _, wrong := range [][]byte{nil, {4, 86}, {2, 86, 119}, {2, 0x80}} {
		if _, err := Resume(m.read, wrong); err == nil {
			t.Errorf("%v was read", wrong)
		}
	}
}

func FuzzResume(f *testing.F) {
	f.Add([]byte{2, 86, 119, 6})
	f.Fuzz(func(t *testing.T, saved []byte) {
		m := newMachine()
		if c, err := Resume(m.read, saved); err == nil {
			if again := m.restart(t, c, 0); !again.Cutoff(day).Equal(c.Cutoff(day)) {
				t.Errorf("a restart moved the cutoff from %v to %v", c.Cutoff(day), again.Cutoff(day))
			}
		}
	})
}
