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

// simTimeout is below that of each gateway.
const simTimeout = 2 * time.Second

const stepLength = 100 * time.Millisecond

const otherRealm = "other.example"

// schedule plays a gateway's sessions through a world, against OCSs that keep books.
type schedule struct {
	*world
	steering
	random       *rand.Rand
	faults       []fault
	books        []*sim.Books // of each OCS; one for all where sessions may move
	modes        []fault      // of each OCS
	due          []dueAnswer
	sessions     []*playedSession
	byHop        map[uint32]*playedSession // on the gateway's present link
	nextHop      uint32
	history      []fault
	requestsSent int
	endToEnd     uint32 // the gateway's last
	// These are evidence.
	free, groupDenied map[string]bool
	direct            map[step]bool
	// cutPaths has the paths for which the newest answer that we got was an agent's 3002.
	cutPaths map[agentPath]bool
}

// agentPath is an agent's link, or with a realm one of the destinations behind it.
type agentPath struct {
	ocs, realm, host string
}

func pathsOf(ocs *peer, request diameter.Message) (link, destination agentPath) {
	realm, host := request.Text(diameter.AVPDestinationRealm), request.Text(diameter.AVPDestinationHost)
	if string(host) == ocs.host {
		host = nil
	}
	return agentPath{ocs: ocs.host}, agentPath{ocs.host, string(realm), string(host)}
}

type dueAnswer struct {
	at      time.Time
	link    *Link
	request diameter.Message
	answer  func() diameter.Message
}

type playedSession struct {
	*sim.Session
	realm string
	// nextAt is when its next request is due, or while it waits when the last was first sent.
	nextAt time.Time
}

func newSchedule(t *testing.T, seed uint64, kind sim.OCSKind, faults []fault, servers int, changes ...func(*Options)) *schedule {
	changes = slices.Insert(changes, 0, func(o *Options) {
		o.Timeout = simTimeout
		o.Settle.Wait = 2 * simTimeout
	})
	s := &schedule{
		world:       newWorld(t, servers, changes...),
		random:      rand.New(rand.NewPCG(seed, 0)),
		faults:      faults,
		modes:       make([]fault, servers),
		endToEnd:    uint32(seed) << 20,
		free:        map[string]bool{},
		groupDenied: map[string]bool{},
		direct:      map[step]bool{},
		cutPaths:    map[agentPath]bool{},
		byHop:       map[uint32]*playedSession{},
	}
	s.configs, s.reopening = slices.Clone(s.options.OCS), map[string]bool{}
	for i, ocs := range s.ocs {
		if i > 0 && s.options.SessionFailover {
			s.books = append(s.books, s.books[0])
		} else {
			s.books = append(s.books, sim.NewBooks(sim.BooksOptions{Kind: kind, Host: ocs.host, Grant: 1000}))
		}
	}
	return s
}

// placeOf returns an OCS's among books, modes and configs, which no reload changes.
func (s *schedule) placeOf(ocs *peer) int {
	return slices.IndexFunc(s.ocs, func(p *peer) bool { return p.host == ocs.host })
}

func (s *schedule) anySubscriber() string {
	return s.sessions[s.random.IntN(len(s.sessions))].Record().IMSI
}

// note adds a line to the transcript, if one is wanted.
func (s *schedule) note(format string, args ...any) {
	if *onlySeed >= 0 {
		fmt.Fprintf(s.t.Output(), "%s %s\n", s.now.Format("04:05.0"), fmt.Sprintf(format, args...))
	}
}

func (s *schedule) noteMessage(from, to string, m diameter.Message) {
	if *onlySeed < 0 {
		return
	}
	at, octets := stepOf(m)
	what := fmt.Sprint(m.Result())
	if m.IsRequest() {
		what = fmt.Sprintf("%d octets, T flag %t", octets, hasT(m))
	}
	s.note("%.3s > %.3s: %s %c%d: %s; %d held, %d billed", from, to, at.session, "?IUTE"[sim.RequestType(m)], at.number, what, len(s.disk.held), len(s.disk.billed))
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
			EndToEnd:   func() uint32 { s.endToEnd++; return s.endToEnd },
			Updates:    s.random.IntN(5),
			Use:        func(granted uint64) uint64 { return 1 + s.random.Uint64N(granted) },
		})
		realm := []string{sim.Realm, otherRealm}[i%2]
		s.sessions = append(s.sessions, &playedSession{Session: session, realm: realm, nextAt: s.now.Add(s.upTo(10 * time.Second))})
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
	s.note("all is well from here on")
	s.setDisk(healthy)
	for _, ocs := range s.ocs {
		s.setMode(ocs, healthy)
	}
	s.endSteering()
	// A CCR-T that only closes a session may be in no hold, so the end is a quiet time.
	const quietSteps, mostSteps = 50, 6000
	for steps, quiet := 0, 0; quiet < quietSteps; steps++ {
		if steps > mostSteps {
			for _, held := range s.disk.held {
				s.noteMessage("in", "the hold", held.Request)
			}
			s.t.Fatalf("%d requests stay held after %v", len(s.disk.held), s.history)
		}
		s.step()
		if quiet++; len(s.disk.held) > 0 || len(s.due) > 0 || !s.Idle() {
			quiet = 0
		}
	}
}

func (s *schedule) step() {
	s.skip(stepLength)
	s.closeSpentLinks()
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
			s.deliver(ocs, d.request, answer)
		}
	}
}

// deliver first lets the OCS take what was sent before this answer could be known.
func (s *schedule) deliver(ocs *peer, request, answer diameter.Message) {
	s.takeRequests(ocs)
	if result := answer.Result(); result == diameter.ResultUnableToDeliver || result/1000 != 3 {
		link, destination := pathsOf(ocs, request)
		s.cutPaths[link] = result == diameter.ResultUnableToDeliver
		s.cutPaths[destination] = s.cutPaths[link]
	}
	s.noteMessage(ocs.host, us, answer)
	s.reopening[string(request.Text(diameter.AVPSessionID))] = answer.Result()/1000 == 5 || sim.RequestType(request) == diameter.RequestInitial
	ocs.sends(answer)
}

func (s *schedule) send(p *playedSession, m diameter.Message) {
	s.nextHop++
	change := diameter.Rewrite{HopByHop: s.nextHop, DestinationRealm: p.realm}
	s.byHop[s.nextHop] = p
	s.noteMessage(s.pgw.host, us, m)
	s.pgw.sends(change.Append(nil, m))
}

func (s *schedule) takeAnswers() {
	for len(s.pgw.inbox) > 0 {
		answer := s.pgw.takes()
		s.noteMessage(us, s.pgw.host, answer)
		p := s.byHop[answer.HopByHop()]
		delete(s.byHop, answer.HopByHop())
		if p == nil || !p.Take(answer, s.now) {
			s.t.Fatalf("a second answer, or one for another request, after %v", s.history)
		}
		s.checkAnswered(answer, p.nextAt)
		p.nextAt = s.now.Add(s.upTo(4 * time.Second))
	}
}

func (s *schedule) playGateway() {
	s.takeAnswers()
	for _, p := range s.sessions {
		if !p.Waiting() && !p.Done() && !p.nextAt.After(s.now) {
			p.nextAt = s.now
			s.send(p, p.Next(s.now))
		}
	}
}

func (s *schedule) takeRequests(ocs *peer) {
	books := s.books[s.placeOf(ocs)]
	for len(ocs.inbox) > 0 {
		request := ocs.takes()
		s.noteMessage(us, ocs.host, request)
		s.checkSent(ocs, request)
		s.requestsSent++
		if realms := s.configs[s.placeOf(ocs)].Realms; realms != nil {
			wantText(s.t, request, diameter.AVPDestinationRealm, realms[0])
		}
		d := dueAnswer{at: s.now.Add(s.upTo(200 * time.Millisecond)), link: ocs.link, request: request}
		own := func(result uint32) func() diameter.Message {
			return func() diameter.Message { return diameter.Identity{Host: ocs.host}.AppendAnswer(nil, request, result) }
		}
		switch s.modes[s.placeOf(ocs)] {
		case silent:
			continue
		case answersLost:
			books.Handle(request)
			continue
		case tooBusy:
			d.answer = func() diameter.Message { return books.Decline(request, diameter.ResultTooBusy) }
		case rejecting:
			d.answer = own([]uint32{5002, 5012, 5030}[s.random.IntN(3)])
		case agentCut:
			// Its link to the OCS breaks, perhaps after that has charged.
			if link, destination := pathsOf(ocs, request); !s.cutPaths[link] && !s.cutPaths[destination] {
				books.Handle(request)
			}
			d.answer = own(3002)
		case verySlow:
			d.at = s.now.Add(s.upTo(simTimeout * 5))
			d.answer = books.Receive(request).Answer
		case slow:
			d.at = s.now.Add(s.upTo(simTimeout * 3 / 2))
			d.answer = books.Receive(request).Answer
		default:
			d.answer = books.Receive(request).Answer
		}
		s.due = append(s.due, d)
	}
}

func (s *schedule) playOCS(ocs *peer) {
	s.takeRequests(ocs)
	owes := slices.ContainsFunc(s.due, func(d dueAnswer) bool { return d.link == ocs.link })
	if ocs.link != nil && ocs.letGo && !owes {
		ocs.down()
		if !s.options.SessionFailover && s.random.IntN(2) == 0 {
			s.books[s.placeOf(ocs)].Restart()
		}
	}
}
