package gy

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
)

// site is a world at an operator's scale. Its OCSs take time to answer, and its gateway
// sends at a rate of its own, whatever they do. The clock jumps from event to event.
type site struct {
	*world
	seed    uint64
	random  *rand.Rand
	nodes   []sim.Node // behind each link
	servers []*sim.Server
	// intercept, if set, may take a request from its node.
	intercept func(ocs *peer, request diameter.Message) (taken bool)

	cohorts  []*cohort
	sessions []*sim.Session
	asked    map[uint32]*exchange // by hop-by-hop id
	lastID   uint32
	// quiet holds back the gateway's requests.
	quiet bool

	lastTick time.Time
	// coarsest, if set, is the least time between ticks, so that minutes pass quickly.
	coarsest time.Duration
}

// cohort is a stream of sessions of one kind.
type cohort struct {
	// So many sessions begin in a second, at random moments, until there are count. With
	// no rate they begin at once, and with no count until stop.
	rate  float64
	count int
	// openAt, if set, has opened each session beforehand.
	openAt  *sim.Server
	updates int
	pause   time.Duration // from an answer to the next request
	gateway sim.GatewayKind
	realm   string
	// originHost and state are the Origin-Host and Origin-State-Id of its requests.
	originHost string
	state      uint32

	begun     []*sim.Session
	nextBegin time.Time // zero after the last
	pausing   []pausing // in order of time
	exchanges []*exchange
}

type pausing struct {
	until   time.Time
	session *sim.Session
}

// exchange is a request as the gateway saw it.
type exchange struct {
	cohort         *cohort
	session        *sim.Session
	sent, answered time.Time
	result         uint32
	byUs           bool
}

const endless = math.MaxInt

// asDeployed has the limits of a default configuration. A budget is 20 grants there too.
func asDeployed(o *Options) {
	o.MaxSessions, o.MaxInFlight, o.Settle.MaxHeld = 1_000_000, 32768, 4_000_000
	o.Interim.MaxSessions, o.Interim.MaxOctets = 1_000_000, 20*o.Interim.Octets
}

func ridingOut(o *Options) {
	o.Settle.Replay = 24 * time.Hour
	o.Interim.Enabled = true
}

// eachSite plays a scenario with one seed, and with more as -schedules grows.
func eachSite(t *testing.T, name string, play func(t *testing.T, seed uint64)) {
	t.Run(name, func(t *testing.T) {
		t.Parallel()
		for seed := range max(1, *schedules/100) {
			if play(t, seed); t.Failed() {
				t.Fatalf("with seed %d", seed)
			}
		}
	})
}

// newSite has so many links, each of which needs a call of serve or agent.
func newSite(t *testing.T, seed uint64, links int, changes ...func(*Options)) *site {
	s := &site{
		world:  newWorld(t, links, append([]func(*Options){asDeployed}, changes...)...),
		seed:   seed,
		random: rand.New(rand.NewPCG(seed, 3)),
		asked:  map[uint32]*exchange{},
	}
	s.lastTick = s.now
	return s
}

// nearby is an OCS in the same building.
func nearby(capacity float64) sim.ServerOptions {
	return sim.ServerOptions{Capacity: capacity, Latency: 2 * time.Millisecond, Jitter: 2 * time.Millisecond}
}

func (s *site) newServer(books sim.BooksOptions, o sim.ServerOptions) *sim.Server {
	books.Grant, o.Seed = s.options.Interim.Octets, s.seed
	server := sim.NewServer(sim.NewBooks(books), o)
	s.servers = append(s.servers, server)
	return server
}

// serve puts an OCS behind the next link.
func (s *site) serve(o sim.ServerOptions) *sim.Server {
	return s.serveAs(sim.SigScale, o)
}

func (s *site) serveAs(kind sim.OCSKind, o sim.ServerOptions) *sim.Server {
	server := s.newServer(sim.BooksOptions{Kind: kind, Host: s.ocs[len(s.nodes)].host}, o)
	s.nodes = append(s.nodes, server)
	return server
}

// agent puts an agent behind the first link, and two OCSs behind that. The second has this realm.
func (s *site) agent(secondRealm string, o sim.ServerOptions) (agent *sim.Agent, first, second *sim.Server) {
	first = s.newServer(sim.BooksOptions{Host: "first.test.example"}, o)
	second = s.newServer(sim.BooksOptions{Host: "second.test.example", Realm: secondRealm}, o)
	agent = sim.NewAgent(s.a.host, time.Millisecond, first, second)
	s.nodes = append(s.nodes, agent)
	s.a.becomesAgent()
	return agent, first, second
}

func (s *site) start(c cohort) *cohort {
	c.nextBegin = s.now
	s.cohorts = append(s.cohorts, &c)
	return &c
}

// stop begins no more sessions, and makes the next request of each its CCR-T.
func (c *cohort) stop() {
	c.nextBegin = time.Time{}
	for _, session := range c.begun {
		session.End()
	}
}

func (s *site) begin(c *cohort) *sim.Session {
	session := sim.NewSession(sim.SessionOptions{
		Kind: c.gateway, Subscriber: uint64(len(s.sessions) + 1), DestinationRealm: c.realm, Updates: c.updates,
		OriginHost: c.originHost, OriginStateID: c.state,
		EndToEnd: func() uint32 { s.lastID++; return s.lastID },
	})
	if c.openAt != nil {
		session.Take(c.openAt.Books().Handle(session.Next(s.now)), s.now)
	}
	s.sessions, c.begun = append(s.sessions, session), append(c.begun, session)
	if c.rate > 0 {
		c.nextBegin = c.nextBegin.Add(time.Duration(s.random.ExpFloat64() / c.rate * float64(time.Second)))
	}
	if len(c.begun) == c.count {
		c.nextBegin = time.Time{}
	}
	return session
}

// playCohort sends what is due, and returns when more will be.
func (s *site) playCohort(c *cohort) (next time.Time) {
	ask := func(session *sim.Session) {
		request := session.Next(s.now)
		request.SetHopByHop(request.EndToEnd())
		e := &exchange{cohort: c, session: session, sent: s.now}
		s.asked[request.HopByHop()], c.exchanges = e, append(c.exchanges, e)
		s.pgw.sends(request)
	}
	for !c.nextBegin.IsZero() && !c.nextBegin.After(s.now) {
		ask(s.begin(c))
	}
	for ; len(c.pausing) > 0; c.pausing = c.pausing[1:] {
		if first := c.pausing[0]; first.until.After(s.now) {
			return sim.Sooner(c.nextBegin, first.until)
		}
		ask(c.pausing[0].session)
	}
	return c.nextBegin
}

// pass moves the messages that the core has sent, and reports whether there were any.
func (s *site) pass() (moved bool) {
	for ; len(s.pgw.inbox) > 0; moved = true {
		answer := s.pgw.takes()
		e := s.asked[answer.HopByHop()]
		if delete(s.asked, answer.HopByHop()); e == nil || !e.session.Take(answer, s.now) {
			s.t.Fatal("a second answer, or one for another request")
		}
		e.answered, e.result, e.byUs = s.now, answer.Result(), string(answer.Text(diameter.AVPOriginHost)) == us
		if !e.session.Done() {
			e.cohort.pausing = append(e.cohort.pausing, pausing{s.now.Add(e.cohort.pause), e.session})
		}
	}
	for i, ocs := range s.ocs {
		for link := ocs.link; len(ocs.inbox) > 0; moved = true {
			if request := ocs.takes(); s.intercept == nil || !s.intercept(ocs, request) {
				s.nodes[i].Take(s.now, request, func(answer diameter.Message) {
					if ocs.link == link {
						ocs.sends(answer)
					}
				})
			}
		}
	}
	return moved
}

// playAll does all that is due, and returns when more will be.
func (s *site) playAll() (next time.Time) {
	if !s.now.Before(s.nextTick()) {
		s.lastTick = s.now
		s.skip(0)
	}
	for moved := true; moved; moved = s.pass() {
		next = time.Time{}
		for _, node := range s.nodes {
			next = sim.Sooner(next, node.Advance(s.now))
		}
		for _, c := range s.cohorts {
			if !s.quiet {
				next = sim.Sooner(next, s.playCohort(c))
			}
		}
	}
	return sim.Sooner(next, s.nextTick())
}

func (s *site) nextTick() time.Time { return s.lastTick.Add(max(s.TickEvery(), s.coarsest)) }

func (s *site) play(d time.Duration) {
	for end := s.now.Add(d); s.now.Before(end); {
		s.now = sim.Sooner(s.playAll(), end)
	}
	s.playAll()
}

// statesDuring plays, and returns the states that the first OCS was seen in.
func (s *site) statesDuring(d time.Duration) map[string]bool {
	seen := map[string]bool{}
	for range d / tick {
		s.play(tick)
		seen[fmt.Sprint(s.Status().OCS[0].State)] = true
	}
	return seen
}

// backlog holds so many CCR-Ts of each cohort, in turn, through an outage of every link.
func (s *site) backlog(cohorts ...cohort) (started []*cohort) {
	for _, ocs := range s.ocs {
		ocs.down()
	}
	for _, c := range cohorts {
		c.rate = float64(c.count)
		started = append(started, s.start(c))
	}
	s.play(2 * time.Second)
	for _, ocs := range s.ocs {
		ocs.up()
	}
	return started
}

// finish ends the sessions, waits until nothing is held, and judges.
func (s *site) finish() audit {
	s.t.Helper()
	for _, c := range s.cohorts {
		c.stop()
	}
	busy := func() bool {
		for _, c := range s.cohorts {
			if len(c.pausing) > 0 {
				return true
			}
		}
		return len(s.asked) > 0 || len(s.disk.held) > 0 || !s.Idle()
	}
	for end, calm := s.now.Add(20*time.Minute), 0; calm < 3; s.play(time.Second) {
		if calm++; busy() {
			calm = 0
		}
		if s.now.After(end) {
			s.t.Fatalf("%d requests stay held, and %d unanswered", len(s.disk.held), len(s.asked))
		}
	}
	e := evidence{sessions: s.sessions, story: fmt.Sprint("seed ", s.seed)}
	for _, server := range s.servers {
		e.books = append(e.books, server.Books())
	}
	return s.judge(e)
}

// requests returns how many of the cohort's requests so far are as asked.
func (c *cohort) requests(matches func(*exchange) bool) (n int) {
	for _, e := range c.exchanges {
		if matches(e) {
			n++
		}
	}
	return n
}

func (e *exchange) failed() bool  { return !e.answered.IsZero() && e.result != diameter.ResultSuccess }
func (e *exchange) relayed() bool { return e.result == diameter.ResultSuccess && !e.byUs }

// wait returns a quantile of the times that the cohort's answers took.
func (c *cohort) wait(quantile float64) time.Duration {
	var waits []time.Duration
	for _, e := range c.exchanges {
		waits = append(waits, e.answered.Sub(e.sent))
	}
	slices.Sort(waits)
	return waits[int(quantile*float64(len(waits)-1))].Round(100 * time.Microsecond)
}

func (c *cohort) slowest() time.Duration { return c.wait(1) }

// debited returns how many debits the cohort's sessions have had.
func (s *site) debited(c *cohort) (n int) {
	ids := map[string]bool{}
	for _, session := range c.begun {
		ids[session.Record().SessionID] = true
	}
	for _, server := range s.servers {
		for _, debit := range server.Books().Debits() {
			if ids[debit.SessionID] {
				n++
			}
		}
	}
	return n
}

// atMost and atLeast log a figure, and hold it to its bound.
func atMost[T cmp.Ordered](t *testing.T, what string, got, bound T) {
	t.Helper()
	figure(t, got <= bound, "%s: %v (at most %v)", what, got, bound)
}

func atLeast[T cmp.Ordered](t *testing.T, what string, got, bound T) {
	t.Helper()
	figure(t, got >= bound, "%s: %v (at least %v)", what, got, bound)
}

func figure(t *testing.T, holds bool, format string, args ...any) {
	t.Helper()
	if holds {
		t.Logf(format, args...)
	} else {
		t.Errorf("MISSED "+format, args...)
	}
}
