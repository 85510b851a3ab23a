package gy

import (
	"bytes"
	"encoding/binary"
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/store/journal"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

// sessionStep is a request and its answer, which can be renumbered for another subscriber's session.
type sessionStep struct {
	request, answer diameter.Message
	digits          [][]byte // the ends of the Session-Ids and the IMSI
}

func newSessionStep(c sim.CCR) *sessionStep {
	s := &sessionStep{request: c.Message()}
	b := diameter.Identity{Host: hostA, Realm: sim.Realm}.Answer(nil, s.request, diameter.ResultSuccess)
	if c.Type != diameter.RequestTermination {
		service(10, diameter.ResultSuccess)(&b)
	}
	s.answer = b.Finish()
	for _, at := range []struct {
		in   diameter.Message
		text string
	}{{s.request, c.Session()}, {s.request, c.IMSI()}, {s.answer, c.Session()}} {
		end := bytes.Index(at.in, []byte(at.text)) + len(at.text)
		s.digits = append(s.digits, at.in[end-8:end])
	}
	return s
}

func (s *sessionStep) renumber(n uint32) {
	var digits uint64
	for range 8 {
		digits, n = digits<<8|uint64('0'+n%10), n/10
	}
	for _, at := range s.digits {
		binary.LittleEndian.PutUint64(at, digits)
	}
}

// sessionsAtOnce is as many as package relay gives the core together.
const sessionsAtOnce = 128

// wholeSessions returns a function that relays sessionsAtOnce new sessions of
// four requests each, with interim quota and catch-up on.
func wholeSessions(t testing.TB) func() {
	w := newWorld(t, 1, withInterim, withCatchUp, func(o *Options) { o.MaxSessions, o.Stored = 1_000_000, nothingStored{} })
	w.now = time.Now() // as the daemon's, it has the monotonic clock
	var steps []*sessionStep
	for number, kind := range []uint32{diameter.RequestInitial, diameter.RequestUpdate, diameter.RequestUpdate, diameter.RequestTermination} {
		steps = append(steps, newSessionStep(sim.CCR{Type: kind, Number: uint32(number), Input: 1000}))
	}
	requests, answers := w.NewInbox(w.pgw.link), w.NewInbox(w.a.link)
	var first, answered uint32
	var step *sessionStep
	answer := func(to *Link, out Output) {
		for b := out.Messages; to == w.a.link && len(b) > 0; b = b[diameter.FrameLen(b):] {
			step.renumber(first + answered)
			step.answer.SetHopByHop(diameter.Message(b).HopByHop())
			answers.Add(step.answer)
			answered++
		}
	}
	return func() {
		before := w.counts.Relayed
		for _, step = range steps {
			for n := range uint32(sessionsAtOnce) {
				step.renumber(first + n)
				requests.Add(step.request)
			}
			w.now, answered = w.now.Add(100*time.Microsecond), 0
			w.Receive(requests, w.now)
			for w.TakeOutput(answer); answers.Len() > 0; w.TakeOutput(answer) {
				w.Receive(answers, w.now)
			}
		}
		first += sessionsAtOnce
		if relayed := w.counts.Relayed - before; relayed != sessionsAtOnce*uint64(len(steps)) {
			t.Fatalf("%d requests were relayed", relayed)
		}
	}
}

type nothingStored struct{}

func (nothingStored) Knows(journal.Key, []byte) bool { return false }

func TestRelayingWholeSessionsAllocatesOnlyToRememberThem(t *testing.T) {
	testrig.SkipIfRacing(t)
	relay := wholeSessions(t)
	relay()
	// The memory of the accepted CCR-Ts grows now and then.
	if n := testing.AllocsPerRun(100, relay); n > 2 {
		t.Errorf("%v allocations for %d sessions", n, sessionsAtOnce)
	}
}

// BenchmarkWholeSessions is the core's share of the benchmark's group "sessions".
func BenchmarkWholeSessions(b *testing.B) {
	relay := wholeSessions(b)
	for b.Loop() {
		relay()
	}
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*sessionsAtOnce*4), "ns/request")
}
