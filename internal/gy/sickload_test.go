package gy

import (
	"fmt"
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/internal/lab/sim"
)

// These schedules are about how much an OCS is sent. With -v each logs its figures.

func TestSickOverloaded(t *testing.T) {
	t.Parallel()
	const capacity = 200
	far, queued, dropping := nearby(capacity), nearby(capacity), nearby(capacity)
	far.Latency = 100 * time.Millisecond
	queued.Queue = 20
	dropping.Queue, dropping.DropsOverflow = capacity, true
	for name, test := range map[string]struct {
		ocs      sim.ServerOptions
		times    float64
		lasts    time.Duration
		sessions bool // whole ones, rather than CCR-Ts
	}{
		"3 times":                          {nearby(capacity), 3, 20 * time.Second, false},
		"10 times":                         {nearby(capacity), 10, 6 * time.Second, false},
		"3 times, whole sessions":          {nearby(capacity), 3, 10 * time.Second, true},
		"10 times, whole sessions":         {nearby(capacity), 10, 6 * time.Second, true},
		"3 times, 100 ms away":             {far, 3, 8 * time.Second, false},
		"3 times, 3004 from a short queue": {queued, 3, 8 * time.Second, false},
		"3 times, a long queue that drops": {dropping, 3, 8 * time.Second, false},
	} {
		eachSite(t, name, func(t *testing.T, seed uint64) {
			s := newSite(t, seed, 1, ridingOut)
			ocs := s.serve(test.ocs)
			calm := s.start(cohort{rate: capacity / 2, openAt: ocs})
			s.play(2 * time.Second)
			calm.stop()
			load := cohort{rate: test.times * capacity, openAt: ocs}
			if test.sessions {
				load = cohort{rate: test.times * capacity / 3, updates: 1, pause: 300 * time.Millisecond}
			}
			before, c := ocs.Counts().Served, s.start(load)
			states := s.statesDuring(test.lasts)
			served := ocs.Counts().Served - before
			a := s.finish()
			atMost(t, fmt.Sprint("in doubt, of ", len(c.exchanges)), a.doubts, 0)
			atMost(t, "failed", c.requests((*exchange).failed), 0)
			atMost(t, "the slowest answer", c.slowest(), timeout)
			atLeast(t, "busy, in percent", 100*served/int(capacity*test.lasts.Seconds()), 85)
			atMost(t, "octets never charged", a.used-a.charged, 0)
			figure(t, states["overloaded"], "its states: %v", states)
		})
	}

	eachSite(t, "10 times, with default settings", func(t *testing.T, seed uint64) {
		s := newSite(t, seed, 1)
		ocs := s.serve(nearby(capacity))
		c := s.start(cohort{rate: 10 * capacity, openAt: ocs})
		s.play(4 * time.Second)
		atLeast(t, "busy, in percent", 100*ocs.Counts().Served/(4*capacity), 85)
		atMost(t, "in doubt", s.finish().doubts, 0)
		atMost(t, "failed", c.requests((*exchange).failed), 0)
	})

	eachSite(t, "back with cold caches", func(t *testing.T, seed uint64) {
		s := newSite(t, seed, 1, ridingOut)
		cold := nearby(600)
		cold.WarmUp = 10 * time.Second
		ocs := s.serve(cold)
		c := s.start(cohort{rate: 400, openAt: ocs})
		s.backlog()
		ocs.Restart(s.now)
		s.play(cold.WarmUp)
		a := s.finish()
		atMost(t, "in doubt", a.doubts, 0)
		atMost(t, "the slowest answer", c.slowest(), timeout)
		atMost(t, "octets never charged", a.used-a.charged, 0)
	})
}

func TestSickSilent(t *testing.T) {
	t.Parallel()
	for name, test := range map[string]struct {
		rate    float64
		lasts   time.Duration // with traffic
		setting func(*Options)
	}{
		"at 1000 a second":                   {1000, 10 * time.Second, ridingOut},
		"at 4000 a second":                   {4000, 4 * time.Second, ridingOut},
		"at 1000 a second, default settings": {1000, 10 * time.Second, func(*Options) {}},
	} {
		eachSite(t, name, func(t *testing.T, seed uint64) {
			s := newSite(t, seed, 1, test.setting, func(o *Options) { o.Settle.Rate = 5000 })
			ocs := s.serve(nearby(20_000))
			c := s.start(cohort{rate: test.rate, openAt: ocs})
			s.play(1500 * time.Millisecond)
			ocs.SetFailures(sim.Failure{}) // it still answers DWRs
			s.play(test.lasts)
			c.stop()
			s.play(time.Minute)
			ocs.SetFailures()
			atMost(t, "in doubt, where the aim is 64", s.finish().doubts, 128)
			atMost(t, "failed", c.requests((*exchange).failed), 0)
			atMost(t, "the slowest answer", c.slowest(), timeout+2*tick)
		})
	}
}

// The watchdog doubts a frozen OCS, which later charges all that is in its buffer.
func TestSickFrozen(t *testing.T) {
	t.Parallel()
	eachSite(t, "for 40 s", func(t *testing.T, seed uint64) {
		s := newSite(t, seed, 1, ridingOut, func(o *Options) { o.Settle.Wait = 5 * time.Minute })
		ocs := s.serve(nearby(2000))
		c := s.start(cohort{rate: 50, count: 100, updates: endless, pause: 4 * time.Second})
		s.play(5 * time.Second)
		s.a.frozen = true
		ocs.SetFrozen(s.now, true)
		s.play(20 * time.Second)
		s.a.reports(func(r *Report) { r.Suspect = true })
		s.play(20 * time.Second)
		s.a.frozen = false
		ocs.SetFrozen(s.now, false)
		s.a.reports(func(r *Report) { r.Suspect = false; r.Received++ })
		s.play(10 * time.Second)
		a := s.finish()
		atMost(t, "octets billed", a.billed, 0)
		atMost(t, "failed", c.requests((*exchange).failed), 0)
	})
}

func TestSickHoldShrinksWhileThereIsRoom(t *testing.T) {
	t.Parallel()
	const sessions = 400 // each with a request a second
	for name, test := range map[string]struct{ capacity, rate float64 }{
		"live traffic of four times settle.rate": {5000, sessions / 4},
		"an OCS with a fifth to spare":           {sessions * 5 / 4, 500},
		"both":                                   {sessions * 5 / 4, sessions / 4},
	} {
		eachSite(t, name, func(t *testing.T, seed uint64) {
			s := newSite(t, seed, 1, ridingOut, func(o *Options) { o.Settle.Rate = test.rate })
			s.serve(nearby(test.capacity))
			c := s.start(cohort{rate: sessions, count: sessions, updates: endless, pause: time.Second})
			s.play(2 * time.Second)
			s.a.down()
			s.play(4 * time.Second)
			s.a.up()
			s.play(2 * time.Second)
			// An OCS that is all but full keeps a few waiting at any time.
			const few = sessions / 20
			held, shrinks := []int{len(s.disk.held)}, true
			for last := held[0]; last > few && len(held) <= 10; last = len(s.disk.held) {
				s.play(4 * time.Second)
				held, shrinks = append(held, len(s.disk.held)), shrinks && len(s.disk.held) < last
			}
			figure(t, shrinks && len(s.disk.held) <= few, "held, every 4 s: %v", held)
			a := s.finish()
			atMost(t, "sessions that met their budget", c.endedEarly(), 0)
			atMost(t, "octets never charged", a.used-a.charged, 0)
		})
	}
}

func (c *cohort) endedEarly() (n int) {
	for _, session := range c.begun {
		if r := session.Record(); r.Cut != "" || r.FinalUnits {
			n++
		}
	}
	return n
}

// With no window at all, each of these requests gets its answer from the OCS.
func TestSickButKeepingUpGetsEverything(t *testing.T) {
	t.Parallel()
	away := sim.ServerOptions{Capacity: 20_000, Latency: time.Second, Jitter: 50 * time.Millisecond}
	mixed := func(s *site, ocs *sim.Server, rate float64) {
		s.start(cohort{rate: rate / 2, openAt: ocs})
		s.start(cohort{rate: rate / 6, updates: 1, pause: 100 * time.Millisecond})
	}
	farAway := func(rate float64) func(*site) {
		return func(s *site) {
			mixed(s, s.serve(away), rate)
			s.play(4 * time.Second)
		}
	}
	burst := func(capacity float64, updates int) func(*site) {
		return func(s *site) {
			ocs := s.serve(nearby(capacity))
			mixed(s, ocs, 60)
			s.play(2 * time.Second)
			s.start(cohort{count: 2000, openAt: ocs, updates: updates, pause: 2 * time.Second})
			s.play(2 * time.Second)
		}
	}
	for name, play := range map[string]func(*site){
		"1 s away, at 100 a second":               farAway(100),
		"1 s away, at 1000 a second":              farAway(1000),
		"2000 CCR-Ts at once, with 2000 a second": burst(2000, 0),
		"2000 CCR-Us at once, with 2000 a second": burst(2000, 1),
		"2000 CCR-Ts at once, with 1000 a second": burst(1000, 0),
		"2000 CCR-Ts at once, 50 ms away": func(s *site) {
			ocs := s.serve(sim.ServerOptions{Capacity: 20_000, Latency: 50 * time.Millisecond})
			s.start(cohort{count: 2000, openAt: ocs})
			s.play(time.Second)
		},
		"pauses of 500 ms": func(s *site) {
			ocs := s.serve(nearby(3000))
			mixed(s, ocs, 1000)
			for range 2 {
				s.play(1500 * time.Millisecond)
				s.a.frozen = true
				ocs.SetFrozen(s.now, true)
				s.play(500 * time.Millisecond)
				s.a.frozen = false
				ocs.SetFrozen(s.now, false)
			}
			s.play(time.Second)
		},
	} {
		for settings, change := range map[string]func(*Options){"default settings": func(*Options) {}, "riding out": ridingOut} {
			eachSite(t, name+", "+settings, func(t *testing.T, seed uint64) {
				s := newSite(t, seed, 1, change)
				play(s)
				s.finish()
				var kept int
				var slowest time.Duration
				for _, c := range s.cohorts {
					kept += len(c.exchanges) - c.requests((*exchange).relayed)
					slowest = max(slowest, c.slowest())
				}
				atMost(t, fmt.Sprintf("the slowest answer took %v; not relayed", slowest), kept, 0)
			})
		}
	}
}

func TestSickRecoveryTakesTheSpareCapacityAndNoMore(t *testing.T) {
	t.Parallel()
	const capacity, live, seconds = 5000, 1000, 2
	eachSite(t, "with no rate limit", func(t *testing.T, seed uint64) {
		s := newSite(t, seed, 1, ridingOut, func(o *Options) { o.Settle.Rate = 1e6 })
		ocs := s.serve(nearby(capacity))
		held := s.backlog(cohort{count: (capacity - live/2) * seconds, openAt: ocs})
		during := s.start(cohort{rate: live, count: live * seconds, openAt: ocs})
		s.play(seconds * time.Second)
		atLeast(t, "of the spare capacity, in percent", 100*s.debited(held[0])/((capacity-live)*seconds), 85)
		s.play(time.Second)
		after := s.start(cohort{rate: live, count: live, openAt: ocs})
		s.play(2 * time.Second)
		atMost(t, "added to the live p99, where the aim is 5ms", during.wait(0.99)-after.wait(0.99), 20*time.Millisecond)
	})
}
