package gy

import (
	"fmt"
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
)

// These schedules are about an OCS that fails requests: all of them, or a part's.

// comeback is an OCS that returns before its database, to sessions with five held records each.
type comeback struct {
	result   uint32
	lasts    time.Duration
	sessions int
	quiet    bool // the gateway sends nothing until it is well
}

func (b comeback) play(t *testing.T, seed uint64) {
	const pause = 20 * time.Second
	s := newSite(t, seed, 1, ridingOut, largeBudget)
	s.coarsest = tick
	late := nearby(2000)
	late.WarmUp, late.WarmUpResult = b.lasts, b.result
	ocs := s.serve(late)
	s.a.down()
	c := s.start(cohort{rate: float64(b.sessions) / pause.Seconds(), count: b.sessions, openAt: ocs, updates: endless, pause: pause})
	s.play(5 * pause)
	wasHeld := map[step]bool{}
	for _, job := range s.disk.held {
		at, _ := stepOf(job.Request)
		wasHeld[at] = true
	}

	ocs.Restart(s.now)
	s.a.up()
	wellAt := s.now.Add(b.lasts)
	spent := map[string]bool{}
	for second := range max(b.lasts, time.Minute) / time.Second {
		s.quiet = b.quiet && s.now.Before(wellAt)
		if s.play(time.Second); second != 59 {
			continue
		}
		for _, record := range s.disk.billed {
			if at, _ := stepOf(record.CCR); wasHeld[at] {
				spent[at.session] = true
			}
		}
	}
	s.quiet = false
	s.play(2 * pause)
	s.finish()
	t.Logf("of %d held records and those since, billing got %d; %d requests failed", len(wasHeld), len(s.disk.billed), c.requests((*exchange).failed))
	atMost(t, "sessions whose held records reached billing in the first minute", len(spent), 16)
	atMost(t, "requests that failed once it was well", c.requests(func(e *exchange) bool { return e.failed() && !e.sent.Before(wellAt) }), 0)
}

func TestSickBackAndFailingEverything(t *testing.T) {
	t.Parallel()
	for _, result := range []uint32{3002, 3004, 4002, 4010, 4012, 5002, 5005, 5012, 5030, 5031} {
		eachSite(t, fmt.Sprint(result, " for 6 s"), comeback{result: result, lasts: 6 * time.Second, sessions: 50}.play)
		eachSite(t, fmt.Sprint(result, " for 2 min"), comeback{result: result, lasts: 2 * time.Minute, sessions: 50}.play)
	}
	for _, result := range []uint32{4012, 5012, 5030} {
		eachSite(t, fmt.Sprint(result, " for 6 s, no live traffic"), comeback{result: result, lasts: 6 * time.Second, sessions: 200, quiet: true}.play)
		eachSite(t, fmt.Sprint(result, " for 2 min, no live traffic"), comeback{result: result, lasts: 2 * time.Minute, sessions: 50, quiet: true}.play)
	}
}

func TestSickFailingEveryLiveRequestIsAnOutage(t *testing.T) {
	t.Parallel()
	eachSite(t, "5012", func(t *testing.T, seed uint64) {
		s := newSite(t, seed, 1, ridingOut)
		ocs := s.serve(nearby(2000))
		c := s.start(cohort{rate: 100, count: 200, updates: endless, pause: 2 * time.Second})
		s.play(3 * time.Second)
		ocs.SetFailures(sim.Failure{Result: diameter.ResultUnableToComply})
		states := s.statesDuring(20 * time.Second)
		ocs.SetFailures()
		s.play(4 * time.Second)
		atMost(t, "in doubt", s.finish().doubts, 16)
		atMost(t, "sessions cut, of 200", c.endedEarly(), 5)
		figure(t, states["refusing"], "its states: %v", states)
	})
}

// partlyDown lays out a site of which a tenth may be down. It returns what tells the sessions
// of the rest and of that tenth apart, and what takes it down or brings it back.
type partlyDown func(s *site) (rest, tenth cohort, setDown func(bool))

func behindAnAgent(realm string, gateway sim.GatewayKind, silent bool) partlyDown {
	return func(s *site) (rest, tenth cohort, setDown func(bool)) {
		agent, first, second := s.agent(realm, nearby(3000))
		return cohort{openAt: first, gateway: gateway}, cohort{openAt: second, gateway: gateway, realm: realm}, func(down bool) {
			if second.SetFailures(); silent && down {
				second.SetFailures(sim.Failure{})
			}
			agent.SetCut(s.now, second, down && !silent)
		}
	}
}

// inOneShard is one OCS, one realm and one host: only its answers tell the tenth from the rest.
func inOneShard(result uint32) partlyDown {
	return func(s *site) (rest, tenth cohort, setDown func(bool)) {
		ocs := s.serve(nearby(3000))
		const mark = "pgw2.test.example"
		ofTheTenth := func(request diameter.Message) bool { return string(request.Text(diameter.AVPOriginHost)) == mark }
		return cohort{openAt: ocs}, cohort{openAt: ocs, originHost: mark}, func(down bool) {
			if ocs.SetFailures(); down {
				ocs.SetFailures(sim.Failure{Shard: ofTheTenth, Result: result})
			}
		}
	}
}

// play returns how much of the rest's traffic was relayed, and of its backlog charged, in the first seconds.
func (layout partlyDown) play(t *testing.T, seed uint64, down bool) (live, caughtUp int) {
	s := newSite(t, seed, 1, ridingOut)
	rest, tenth, setDown := layout(s)
	oldRest, oldTenth := rest, tenth
	oldRest.count, oldTenth.count = 2250, 250
	old := s.backlog(oldRest, oldTenth)
	setDown(down)
	rest.rate, tenth.rate = 180, 20
	c := s.start(rest)
	s.start(tenth)
	s.play(5 * time.Second)
	live, caughtUp = c.requests((*exchange).relayed), s.debited(old[0])
	if down {
		setDown(false)
		t.Logf("in doubt: %d", s.finish().doubts)
	}
	return live, caughtUp
}

func TestSickPartLeavesTheRestAlone(t *testing.T) {
	t.Parallel()
	for name, layout := range map[string]partlyDown{
		"a realm gets 3002": behindAnAgent(otherRealm, sim.Magma, false),
		"a realm is silent": behindAnAgent(otherRealm, sim.Magma, true),
		"a host gets 3002":  behindAnAgent(sim.Realm, sim.Open5GS, false),
		"a host is silent":  behindAnAgent(sim.Realm, sim.Open5GS, true),
		"a shard says 3004": inOneShard(diameter.ResultTooBusy),
		"a shard says 5012": inOneShard(diameter.ResultUnableToComply),
		"a shard is silent": inOneShard(0),
	} {
		eachSite(t, name, func(t *testing.T, seed uint64) {
			usualLive, usualCatchUp := layout.play(t, seed, false)
			live, catchUp := layout.play(t, seed, true)
			atLeast(t, fmt.Sprint("relayed, usually ", usualLive), live, max(1, usualLive*9/10))
			atLeast(t, fmt.Sprint("caught up, usually ", usualCatchUp), catchUp, max(1, usualCatchUp*9/10))
		})
	}
}

func TestSickPathBehindAnAgent(t *testing.T) {
	t.Parallel()
	eachSite(t, "3002 for a tenth of the traffic", func(t *testing.T, seed uint64) {
		s := newSite(t, seed, 1, ridingOut)
		rest, tenth, setDown := behindAnAgent(otherRealm, sim.Magma, false)(s)
		rest.rate, tenth.rate = 270, 30
		setDown(true)
		s.start(rest)
		c := s.start(tenth)
		s.play(10 * time.Second)
		setDown(false)
		atMost(t, fmt.Sprint("in doubt, of ", len(c.exchanges)), s.finish().doubts, 2)
	})

	eachSite(t, "3002 for one host, and then another charges and is cut off", func(t *testing.T, seed uint64) {
		s := newSite(t, seed, 1, ridingOut)
		agent, first, second := s.agent(sim.Realm, sim.ServerOptions{Latency: 100 * time.Millisecond})
		agent.SetCut(s.now, first, true)
		s.start(cohort{count: 1, openAt: first})
		s.play(tick)
		s.start(cohort{count: 1, openAt: second})
		s.play(tick)
		agent.SetCut(s.now, second, true)
		s.play(time.Second)
		agent.SetCut(s.now, first, false)
		agent.SetCut(s.now, second, false)
		equal(t, "debited, and billed in doubt", s.finish().both, 1)
	})
}

func TestSickOCSHoldsUpNoOthersCatchUp(t *testing.T) {
	t.Parallel()
	const each = 1500
	for name, test := range map[string]struct {
		b        sim.ServerOptions
		failures []sim.Failure
	}{
		"B says 3004":      {nearby(3000), []sim.Failure{{Result: diameter.ResultTooBusy}}},
		"B is silent":      {nearby(3000), []sim.Failure{{}}},
		"B is 100 ms away": {sim.ServerOptions{Latency: 100 * time.Millisecond}, nil},
	} {
		eachSite(t, name, func(t *testing.T, seed uint64) {
			s := newSite(t, seed, 2, ridingOut)
			a, b := s.serve(nearby(3000)), s.serve(test.b)
			held := s.backlog(cohort{count: each, openAt: a}, cohort{count: each, openAt: b})
			b.SetFailures(test.failures...)
			s.play(10 * time.Second)
			atLeast(t, "charged by A in 10 s", s.debited(held[0]), each)
			b.SetFailures()
			s.finish()
		})
	}
}

func TestSickSessionsHoldUpNoOthers(t *testing.T) {
	t.Parallel()
	eachSite(t, "one in twenty gets 3004", func(t *testing.T, seed uint64) {
		s := newSite(t, seed, 1, ridingOut)
		ocs := s.serve(nearby(3000))
		held := s.backlog(cohort{count: 2000, openAt: ocs})
		ocs.SetFailures(sim.Failure{Shard: sim.OneSubscriberIn(20), Result: diameter.ResultTooBusy})
		s.play(10 * time.Second)
		atLeast(t, "charged in 10 s", s.debited(held[0]), 1900)
		ocs.SetFailures()
		atMost(t, "octets billed", s.finish().billed, 0)
	})

	eachSite(t, "one CCR-I resets the link", func(t *testing.T, seed uint64) {
		s := newSite(t, seed, 1, ridingOut)
		ocs := s.serve(nearby(3000))
		s.backlog(cohort{count: 1, updates: endless, pause: time.Minute})
		poison, sent := s.sessions[0].Record().SessionID, 0
		s.intercept = func(_ *peer, request diameter.Message) bool {
			resets := sim.RequestType(request) == diameter.RequestInitial && string(request.Text(diameter.AVPSessionID)) == poison
			if resets {
				sent++
				s.a.down()
			}
			return resets
		}
		c := s.start(cohort{rate: 100, count: 2000, openAt: ocs})
		for range 50 {
			if s.play(time.Second); s.a.link == nil {
				s.a.up()
			}
		}
		atMost(t, "times sent", sent, 3)
		s.intercept = nil
		t.Logf("in doubt, of %d: %d", len(c.exchanges), s.finish().doubts)
	})
}

// A gateway restarts in an outage. Its old sessions are held, and its new ones live.
func TestLateRequestsDoNotLookLikeAGatewaysRestart(t *testing.T) {
	t.Parallel()
	s := newSite(t, 0, 1, ridingOut)
	ocs := s.serveAs(sim.Strict, nearby(3000))
	s.backlog(cohort{count: 200, updates: 1, state: 100})
	c := s.start(cohort{rate: 200, count: 100, updates: 5, pause: 300 * time.Millisecond, state: 101})
	s.intercept = func(_ *peer, request diameter.Message) bool {
		equal(t, "it has a Route-Record", request.Text(diameter.AVPRouteRecord) != nil, true)
		return false
	}
	s.play(5 * time.Second)
	atMost(t, "octets billed", s.finish().billed, 0)
	atMost(t, "live requests not relayed", len(c.exchanges)-c.requests((*exchange).relayed), 0)
	atMost(t, "sessions that the OCS had dropped", ocs.Books().Answered(diameter.ResultUnknownSession), 0)
}
