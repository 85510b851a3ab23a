package main

import (
	"math"
	"testing"
)

func TestVerdicts(t *testing.T) {
	higher, lower := goal{least: 15, aim: 25}, goal{most: 384, aim: 192}
	for _, c := range []struct {
		goal  goal
		value float64
		want  string
	}{
		{higher, 14.9, "MISSED"}, {higher, 15, "met, short of the aim"}, {higher, 25, "met, and the aim"},
		{lower, 385, "MISSED"}, {lower, 200, "met, short of the aim"}, {lower, 190, "met, and the aim"},
		{goal{least: 0.75, most: 1.25}, 1.3, "MISSED"}, {goal{most: 2}, 1, "met"}, {goal{most: 2}, math.NaN(), "MISSED"},
	} {
		if got := (row{goal: c.goal, value: c.value}).verdict(); got != c.want {
			t.Errorf("%v of %+v: %q", c.value, c.goal, got)
		}
	}
}

func TestARowIsJudgedAgainstTheBetterPeer(t *testing.T) {
	ours := series{rounds: []measured{{rate: 1, cpu: 2}, {rate: 100, cpu: 2}, {rate: 900, cpu: 2}}}
	slow, fast := series{rounds: []measured{{rate: 5, cpu: 40}}}, series{rounds: []measured{{rate: 10, cpu: 20}}}
	var b bench
	b.compare("", rate(), goal{}, ours, slow, fast)
	b.compare("", cpu(), goal{}, ours, slow, fast)
	if b.rows[0].value != 10 || b.rows[1].value != 0.1 {
		t.Errorf("%+v", b.rows)
	}
}

// tenMinutes returns the samples of a sound daemon, with a leak added for each session.
func tenMinutes(leak func(s *sample, sessions float64)) (samples []sample) {
	for second := range 600 {
		sessions := 1000 * float64(second)
		s := sample{
			ended: sessions, caught: sessions, billed: sessions / 10,
			heap: 60 + 96*sessions/mib, resident: 70 + 96*sessions/mib, goroutines: float64(40 + second%3), descriptors: 30,
			other: float64(second % 40), ledger: 50 * sessions / mib, manifests: 14 * sessions / mib,
		}
		leak(&s, sessions)
		samples = append(samples, s)
	}
	return samples
}

func TestTheSoakFindsEachLeak(t *testing.T) {
	const perOutage = 1.0 / 20_000
	for leaking, leak := range map[string]func(*sample, float64){
		"nothing":                     func(*sample, float64) {},
		"heap":                        func(s *sample, n float64) { s.heap += 100 * n / mib },
		"resident memory":             func(s *sample, n float64) { s.resident += 140 * n / mib },
		"goroutines":                  func(s *sample, n float64) { s.goroutines += n * perOutage },
		"descriptors":                 func(s *sample, n float64) { s.descriptors += n * perOutage },
		"disk, but for the two below": func(s *sample, n float64) { s.other += 800 * n / mib },
		"the ledger":                  func(s *sample, _ float64) { s.ledger *= 2 },
		"manifests":                   func(s *sample, _ float64) { s.manifests *= 2 },
	} {
		for _, l := range levels() {
			if r := l.judge(tenMinutes(leak)); r.isMet(r.value) == (l.name == leaking) {
				t.Errorf("with a leak of %s: %+v", leaking, r)
			}
		}
	}
}

func TestTheStolenShareComesFromProcStat(t *testing.T) {
	before := parseTicks("cpu  10 0 10 70 0 0 0 10 5 0\ncpu0 1 2 3 4 5 6 7 8 9 10\n")
	after := parseTicks("cpu  60 0 20 160 0 0 0 60 9 0\n")
	if got := after.stolenSince(before); got != 25 {
		t.Errorf("got %v%%, want 25%%", got)
	}
}
