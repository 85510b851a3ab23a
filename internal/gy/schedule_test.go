package gy

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
)

// fault is something that a schedule may do.
type fault int

const (
	healthy fault = iota
	// These lose no message.
	slow
	tooBusy
	outage // it starts with a DPR, and the OCS restarts meanwhile
	slowSyncs
	gatewayResends
	// These may.
	silent
	answersLost
	reset
	rejecting
	agentCut
	kill
	diskFull
)

var (
	losslessFaults = []fault{healthy, slow, tooBusy, outage, outage, slowSyncs}
	lossyFaults    = append([]fault{gatewayResends, silent, answersLost, reset, kill, kill}, losslessFaults...)
	allFaults      = append([]fault{rejecting, agentCut, diskFull}, lossyFaults...)
)

// simTimeout is below that of each gateway.
const simTimeout = 2 * time.Second

// schedule plays a gateway's sessions through a world, against OCSs that keep books.
type schedule struct {
	*world
	random   *rand.Rand
	faults   []fault
	books    *sim.Books
	modes    []fault // of each OCS
	due      []dueAnswer
	sessions []*playedSession
	byHop    map[uint32]*playedSession // on the gateway's present link
	nextHop  uint32
	history  []fault
}

type dueAnswer struct {
	at     time.Time
	link   *Link
	answer func() diameter.Message
}

type playedSession struct {
	*sim.Session
	nextAt time.Time
}

func newSchedule(t *testing.T, seed uint64, kind sim.OCSKind, faults []fault, servers int, changes ...func(*Options)) *schedule {
	changes = append(changes, func(o *Options) {
		o.Timeout = simTimeout
		o.Settle.Wait = 2 * simTimeout
	})
	return &schedule{
		world:  newWorld(t, servers, changes...),
		random: rand.New(rand.NewPCG(seed, 0)),
		faults: faults,
		books:  sim.NewBooks(sim.BooksOptions{Kind: kind, Host: hostA, Grant: 1000}),
		modes:  make([]fault, servers),
		byHop:  map[uint32]*playedSession{},
	}
}

func (s *schedule) upTo(d time.Duration) time.Duration {
	return time.Duration(s.random.Int64N(int64(d)))
}

func (s *schedule) addSessions(kind sim.GatewayKind, count int, subscribers uint64) {
	for i := range count {
		session := sim.NewSession(sim.SessionOptions{
			Kind:       kind,
			Subscriber: uint64(i) % subscribers,
			SessionID:  fmt.Sprint("session ", i),
			Updates:    s.random.IntN(5),
			Use:        func(granted uint64) uint64 { return 1 + s.random.Uint64N(granted) },
		})
		s.sessions = append(s.sessions, &playedSession{Session: session, nextAt: s.now.Add(s.upTo(10 * time.Second))})
	}
}

// run plays faults until the sessions have ended, and then lets all be well until nothing is held.
func (s *schedule) run() {
	for slices.ContainsFunc(s.sessions, func(p *playedSession) bool { return !p.Done() }) {
		if len(s.history) > 200 {
			s.t.Fatal("a request has no answer")
		}
		s.inflict(s.faults[s.random.IntN(len(s.faults))])
		for end := s.now.Add(s.upTo(4 * time.Second)); s.now.Before(end); {
			s.step()
		}
	}
	if !slices.Contains(s.faults, healthy) {
		return
	}
	s.diskIsFull(false)
	s.slowDisk = false
	for i, ocs := range s.ocs {
		s.setMode(ocs, healthy)
		s.modes[i] = healthy
	}
	for steps := 0; len(s.disk.held) > 0 || len(s.due) > 0 || !s.Idle(); steps++ {
		if steps > 2000 {
			s.t.Fatalf("%d requests stay held after %v", len(s.disk.held), s.history)
		}
		s.step()
	}
}

func (s *schedule) inflict(f fault) {
	s.history = append(s.history, f)
	s.slowDisk = f == slowSyncs
	s.diskIsFull(f == diskFull)
	switch f {
	case slowSyncs, diskFull:
	case kill:
		s.kill()
	case gatewayResends:
		s.pgw.down()
		s.pgw = s.connect(sim.PGWHost)
		s.resend()
	default:
		s.setMode(s.ocs[s.random.IntN(len(s.ocs))], f)
	}
}

// kill comes while requests are in flight, and before or after their sync.
func (s *schedule) kill() {
	s.slowDisk = true
	s.step()
	if s.random.IntN(2) == 0 {
		var batch Batch
		s.TakeJobs(&batch)
		s.disk.commit(batch.Jobs, s.now)
	}
	s.slowDisk = false
	s.restart()
	for _, ocs := range s.ocs {
		s.setMode(ocs, s.modes[ocs.index])
	}
	s.resend()
}

func (s *schedule) resend() {
	clear(s.byHop)
	for _, p := range s.sessions {
		if p.Waiting() {
			s.send(p, p.Resend(s.now))
		}
	}
}

func (s *schedule) setMode(ocs *peer, mode fault) {
	s.modes[ocs.index] = mode
	if ocs.link != nil && (mode == reset || ocs.report.Leaving) {
		s.finishLeaving(ocs, mode == reset)
	}
	switch {
	case mode == outage && ocs.link != nil:
		ocs.reports(func(r *Report) { r.Leaving = true })
	case mode != outage && ocs.link == nil:
		ocs.up()
	}
}

// finishLeaving ends a link: at once, or when the OCS has answered all and has its DPA.
func (s *schedule) finishLeaving(ocs *peer, atOnce bool) {
	for !atOnce && ocs.link != nil {
		s.step()
	}
	if ocs.link != nil {
		ocs.down()
	}
}

func (s *schedule) step() {
	s.skip(100 * time.Millisecond)
	if s.slowDisk && s.random.IntN(4) == 0 {
		s.sync()
		s.flow()
	}
	s.playGateway()
	for _, ocs := range s.ocs {
		s.playOCS(ocs)
	}
	due := s.due
	s.due = nil
	for _, d := range due {
		if d.at.After(s.now) {
			s.due = append(s.due, d)
		} else if answer, ocs := d.answer(), s.peers[d.link]; ocs != nil && ocs.link == d.link {
			ocs.sends(answer)
		}
	}
}

func (s *schedule) send(p *playedSession, m diameter.Message) {
	s.nextHop++
	m.SetHopByHop(s.nextHop)
	s.byHop[s.nextHop] = p
	s.pgw.sends(m)
}

func (s *schedule) playGateway() {
	for len(s.pgw.inbox) > 0 {
		answer := s.pgw.takes()
		p := s.byHop[answer.HopByHop()]
		delete(s.byHop, answer.HopByHop())
		if p == nil || !p.Take(answer, s.now) {
			s.t.Fatalf("a second answer, or one for another request, after %v", s.history)
		}
		p.nextAt = s.now.Add(s.upTo(4 * time.Second))
	}
	for _, p := range s.sessions {
		if !p.Waiting() && !p.Done() && !p.nextAt.After(s.now) {
			s.send(p, p.Next(s.now))
		}
	}
}

func (s *schedule) playOCS(ocs *peer) {
	for len(ocs.inbox) > 0 {
		request := ocs.takes()
		d := dueAnswer{at: s.now.Add(s.upTo(200 * time.Millisecond)), link: ocs.link}
		own := func(result uint32) func() diameter.Message {
			return func() diameter.Message { return diameter.Identity{Host: ocs.host}.AppendAnswer(nil, request, result) }
		}
		switch s.modes[ocs.index] {
		case silent:
			continue
		case answersLost:
			s.books.Handle(request)
			continue
		case tooBusy:
			d.answer = own(3004)
		case rejecting:
			d.answer = own([]uint32{5002, 5012, 5030}[s.random.IntN(3)])
		case agentCut:
			// Its link to the OCS breaks, perhaps after that has charged.
			if !ocs.link.path.Down() && ocs.link.pending[request.HopByHop()] != nil && !ocs.link.pending[request.HopByHop()].last.pathWasDown {
				s.books.Handle(request)
			}
			d.answer = own(3002)
		case slow:
			d.at = s.now.Add(s.upTo(simTimeout * 3 / 2))
			d.answer = s.books.Receive(request).Answer
		default:
			d.answer = s.books.Receive(request).Answer
		}
		s.due = append(s.due, d)
	}
	owes := slices.ContainsFunc(s.due, func(d dueAnswer) bool { return d.link == ocs.link })
	if ocs.link != nil && ocs.letGo && !owes {
		ocs.down()
		if len(s.ocs) == 1 && s.random.IntN(2) == 0 {
			s.books.Restart()
		}
	}
}
