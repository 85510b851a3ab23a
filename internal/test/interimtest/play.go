package interimtest

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/gyfallback/gyfallback/internal/diameter"
)

// The terms that a Relay must have for Play. It lists the APNs internet and ims, grants
// rating group NoGrantGroup nothing, and gives SmallGroup a tenth of the octets.
const (
	GrantOctets  = 1000
	MaxOctets    = 7500
	GrantSeconds = 60
	MaxSeconds   = 200
	NoGrantGroup = 20
	SmallGroup   = 30
)

// Relay is interim quota, with or without what surrounds it.
type Relay interface {
	// Ask gives it a gateway's request, and returns the answer. Unless ocs is nil the
	// OCS is open, and answers thus.
	Ask(request diameter.Message, ocs *CCA) diameter.Message
	// CatchUp opens the OCS, which accepts every stored request that has not gone to
	// billing, and grants nothing. It returns those that had usage.
	CatchUp() []diameter.Message
	// FailDisk makes each write fail, or none. A disk that is mended has a few seconds.
	FailDisk(fails bool)
	// Restart kills it and starts it again.
	Restart()
}

// Tally counts what plays have met, so that a test can tell that they are harsh enough.
type Tally map[string]int

// Want fails unless each thing that a play is to meet has happened so many times.
func (n Tally) Want(t *testing.T, times int) {
	t.Helper()
	for _, event := range []string{
		"grant of octets", "grant of seconds", "octets spent", "seconds spent", "refusal remembered", "rest of final units",
		"handover", "idle", "failed write", "repeat", "restart", "gateway restart", "caught up",
	} {
		if n[event] < times {
			t.Errorf("%q happened only %d times", event, n[event])
		}
	}
}

// quota is one service of a session, as its gateway sees it.
type quota struct {
	Service // its names, and what it asks for
	timed   bool
	held    uint64 // the grant, in its unit
	ours    bool   // that is an interim grant
	final   bool
}

func (q *quota) isCovered() bool { return q.Group != NoGrantGroup && q.Asks[avpServiceUnits] == 0 }

func (q *quota) unit() int {
	if q.timed {
		return 1
	}
	return 0
}

type session struct {
	CCR
	apn    string
	quotas []*quota
	// known is false once a restart may have made the relay forget what the CCR-I said.
	known, onInterim bool
}

// service names one of a subscriber's.
type service struct {
	subscriber int
	apn        string
	group, id  uint32
}

// play keeps its own books, from the gateway's side of the wire.
type play struct {
	t      *testing.T
	random *rand.Rand
	relay  Relay
	tally  Tally
	// log is the transcript, which is put into words only if the play fails.
	log []fmt.Stringer

	ocsOpen, diskFails bool
	state              uint32
	sessions           []*session
	opened             int
	// unseen is each subscriber's usage that no OCS has accepted, in octets and seconds.
	unseen map[int]*[2]uint64
	// stored has each report that catch-up may yet deliver, by Session-Id and number.
	stored map[string]report
	// finalUnits has what is left for each service that the OCS has restricted. A refusal leaves 0.
	finalUnits map[service]uint64
}

type remark string

func (r remark) String() string { return string(r) }

type report struct {
	subscriber int
	used       [2]uint64
}

// Play sends a relay some hundred requests of a few subscribers, and fails unless both
// of these hold after each. No grant takes a subscriber past a budget, or past what the
// OCS has left to a service. And a service is denied only if the OCS has restricted that
// very service, a rule denies it, its budget is spent, or the disk fails.
func Play(t *testing.T, seed uint64, relay Relay, tally Tally) {
	t.Helper()
	p := &play{
		t: t, random: rand.New(rand.NewPCG(seed, 23)), relay: relay, tally: tally, state: 100,
		unseen: map[int]*[2]uint64{1: {}, 2: {}}, stored: map[string]report{}, finalUnits: map[service]uint64{},
		log: []fmt.Stringer{remark(fmt.Sprint("seed ", seed))},
	}
	for range 250 {
		p.step()
	}
}

func (p *play) note(event string) {
	p.tally[event]++
	p.log = append(p.log, remark(event))
}

func (p *play) fail(format string, args ...any) {
	for _, line := range p.log {
		p.t.Log(line)
	}
	p.t.Fatalf(format, args...)
}

func (p *play) chance(percent int) bool { return p.random.IntN(100) < percent }

func (p *play) step() {
	switch n := p.random.IntN(100); {
	case p.diskFails && n < 30, !p.diskFails && n < 3:
		p.failDisk(!p.diskFails)
	case n >= 98:
		p.restart()
	case n >= 97:
		p.restartGateway()
	case p.ocsOpen && n >= 85:
		p.ocsOpen = false
	case !p.ocsOpen && n >= 95:
		p.catchUp()
	case len(p.sessions) == 0 || len(p.sessions) < 6 && p.chance(25):
		p.open()
	case p.chance(12):
		p.end(p.sessions[p.random.IntN(len(p.sessions))])
	default:
		p.update(p.sessions[p.random.IntN(len(p.sessions))])
	}
}

func (p *play) failDisk(fails bool) {
	p.log = append(p.log, remark(fmt.Sprint("the disk fails: ", fails)))
	p.diskFails = fails
	p.relay.FailDisk(fails)
}

// restart mends the disk first. What is neither on a disk nor in memory, nothing can know.
func (p *play) restart() {
	p.failDisk(false)
	p.note("restart")
	p.relay.Restart()
	p.ocsOpen = false
	for _, s := range p.sessions {
		s.known = s.known && s.onInterim
	}
}

// restartGateway loses its sessions, whose usage is then never reported.
func (p *play) restartGateway() {
	p.note("gateway restart")
	p.state++
	p.sessions = nil
}

func (p *play) catchUp() {
	p.failDisk(false)
	p.ocsOpen = true
	for _, m := range p.relay.CatchUp() {
		r, ok := p.stored[stepOf(m)]
		if !ok {
			p.fail("%s is delivered twice, or was never stored", stepOf(m))
		}
		delete(p.stored, stepOf(m))
		p.note("caught up")
		for unit, used := range r.used {
			p.unseen[r.subscriber][unit] -= used
		}
	}
}

func stepOf(m diameter.Message) string {
	id, _ := m.AVPs().Find(diameter.AVPSessionID)
	number, _ := m.AVPs().Find(diameter.AVPRequestNumber)
	return fmt.Sprintf("%s %x", id.Data, number.Data)
}

func (p *play) open() {
	p.opened++
	s := &session{CCR: CCR{Subscriber: 1 + p.random.IntN(2), Session: fmt.Sprint("s", p.opened), State: p.state}, apn: "internet", known: true}
	switch p.random.IntN(5) {
	case 0: // a call
		s.Context, s.apn = Voice, "ims"
		s.quotas = []*quota{{Service: Service{Group: 100, ID: 1000, Asks: []Units{Seconds(30), Any()}[p.random.IntN(2)]}, timed: true}}
	case 1: // one that names no service
		s.quotas = []*quota{{Service: Service{Asks: Any()}}}
	default:
		all := []*quota{
			{Service: Service{Group: 1, ID: 1, Asks: Any()}},
			{Service: Service{Group: 1, ID: 2, Asks: Octets(5).And(Events(0))}},
			{Service: Service{ID: 3, Asks: Octets(0).And(Seconds(0))}},
			{Service: Service{Group: 4, Asks: Seconds(10)}, timed: true},
			{Service: Service{Group: SmallGroup, Asks: Any()}},
			{Service: Service{Group: NoGrantGroup, Asks: Any()}},
			{Service: Service{Group: 5, Asks: Events(1)}},
		}
		first := p.random.IntN(5)
		for i, q := range all {
			if i == first || p.chance(35) {
				s.quotas = append(s.quotas, q)
			}
		}
	}
	p.sessions = append(p.sessions, s)
	p.send(s, diameter.RequestInitial, s.quotas)
}

func (p *play) update(s *session) {
	asking := slices.DeleteFunc(slices.Clone(s.quotas), func(*quota) bool { return p.chance(40) })
	if len(asking) > 0 {
		p.send(s, diameter.RequestUpdate, asking)
	}
}

func (p *play) end(s *session) {
	p.send(s, diameter.RequestTermination, s.quotas)
	p.forget(s)
}

func (p *play) forget(s *session) {
	p.sessions = slices.DeleteFunc(p.sessions, func(other *session) bool { return other == s })
}

func (s *session) serviceOf(q *quota) service { return service{s.Subscriber, s.apn, q.Group, q.ID} }

// build reports on each grant, but for a service that is idle. That keeps its grant until it gets another.
func (p *play) build(s *session, kind uint32, quotas []*quota) (c CCR, r report) {
	c, r = s.CCR, report{subscriber: s.Subscriber}
	s.Number++
	// Some gateways name the APN only in the CCR-I.
	if c.Type = kind; kind == diameter.RequestInitial || !s.known || p.chance(50) {
		c.APN = []string{s.apn, strings.ToUpper(s.apn), s.apn + ".mnc001.mcc001.gprs"}[p.random.IntN(3)]
	}
	for _, q := range quotas {
		next := q.Service
		if kind == diameter.RequestTermination {
			next.Asks = nil
		}
		switch {
		case q.held == 0:
		case kind == diameter.RequestUpdate && p.chance(15):
			p.note("idle")
		default:
			used := q.held
			if p.chance(40) {
				p.note("handover")
				used = p.random.Uint64N(q.held)
			}
			if next.Used = Octets(used).And(Seconds(500)); q.timed {
				next.Used = Seconds(used)
			}
			r.used[q.unit()] += used
			if rest, ok := p.finalUnits[s.serviceOf(q)]; ok && q.final {
				p.finalUnits[s.serviceOf(q)] = rest - min(rest, used)
			}
			q.held = 0
		}
		c.Services = append(c.Services, next)
	}
	return c, r
}

func (p *play) send(s *session, kind uint32, quotas []*quota) {
	c, r := p.build(s, kind, quotas)
	m := c.Message()
	if p.ocsOpen {
		ocs := p.ocsAnswer(s, c, quotas)
		p.log = append(p.log, c, remark("the OCS answers"), ocs)
		if got := ReadCCA(p.relay.Ask(m, &ocs)); got.String() != ocs.String() {
			p.fail("the gateway got %v", got)
		}
		s.onInterim = slices.ContainsFunc(s.quotas, func(q *quota) bool { return q.held > 0 && q.ours })
		return
	}

	for unit, used := range r.used {
		p.unseen[s.Subscriber][unit] += used
	}
	if slices.ContainsFunc(c.Services, func(s Service) bool { return s.Used != nil }) {
		p.stored[stepOf(m)] = r
	}
	answer := ReadCCA(p.relay.Ask(m, nil))
	p.log = append(p.log, c, answer)
	if p.diskFails && answer.Result != diameter.ResultSuccess {
		p.note("failed write")
	}
	if p.chance(10) || p.diskFails && p.chance(50) {
		p.failDisk(p.diskFails && p.chance(50))
		answer = ReadCCA(p.relay.Ask(m, nil))
		p.note("repeat")
		p.log = append(p.log, answer)
	}
	if kind != diameter.RequestTermination {
		p.take(s, kind, quotas, answer)
	}
}

// ocsAnswer refuses some services, and gives some final units. It refuses none beside
// a report on an interim grant, which would leave it open who has that usage.
func (p *play) ocsAnswer(s *session, c CCR, quotas []*quota) CCA {
	answer := CCA{Result: diameter.ResultSuccess}
	mayRefuse := !slices.ContainsFunc(quotas, func(q *quota) bool { return q.ours })
	for _, q := range quotas {
		if c.Type == diameter.RequestTermination {
			break
		}
		next := Service{Group: q.Group, ID: q.ID, Result: diameter.ResultSuccess}
		q.held, q.ours, q.final = 700, false, false
		if q.timed {
			q.held = 40
		}
		delete(p.finalUnits, s.serviceOf(q))
		switch n := p.random.IntN(100); {
		case n < 12 && mayRefuse:
			next.Result, q.held = diameter.ResultCreditLimitReached, 0
			p.finalUnits[s.serviceOf(q)] = 0
		case n < 30:
			next.Final, q.held, q.final = Terminate, 3*q.held, true
			p.finalUnits[s.serviceOf(q)] = q.held
		}
		if q.held > 0 {
			next.Granted = []Units{Octets(q.held), Seconds(q.held)}[q.unit()]
		}
		if !q.isCovered() {
			q.held = 0 // it uses nothing, since the report of a request that fails is nobody's
		}
		// The newest word on a service is the session's that got it.
		for _, other := range p.sessions {
			for _, theirs := range other.quotas {
				theirs.final = theirs.final && (theirs == q || other.serviceOf(theirs) != s.serviceOf(q))
			}
		}
		answer.Services = append(answer.Services, next)
	}
	return answer
}

// atRisk returns a subscriber's unseen usage and interim grants, in one unit.
func (p *play) atRisk(subscriber, unit int) uint64 {
	sum := p.unseen[subscriber][unit]
	for _, s := range p.sessions {
		for _, q := range s.quotas {
			if s.Subscriber == subscriber && q.ours && q.unit() == unit {
				sum += q.held
			}
		}
	}
	return sum
}

var budgets = [2]uint64{MaxOctets, MaxSeconds}

// take judges an answer under interim quota, as the gateway takes it.
func (p *play) take(s *session, kind uint32, quotas []*quota, answer CCA) {
	if answer.Result != diameter.ResultSuccess {
		// That ends the session, so it denies the services that have a grant too.
		for _, q := range s.quotas {
			if slices.Contains(quotas, q) || q.held > 0 && (q.ours || s.known && answer.Result == diameter.ResultUnableToDeliver) {
				p.judgeDenial(s, q, answer.Result)
			}
		}
		if kind == diameter.RequestInitial {
			p.forget(s)
		} else {
			p.end(s)
		}
		return
	}
	if len(answer.Services) != len(quotas) {
		p.fail("%d services are answered", len(answer.Services))
	}
	s.onInterim = true
	for i, q := range quotas {
		if got := answer.Services[i]; got.Granted != nil {
			p.takeGrant(s, q, got)
		}
	}
	for i, q := range quotas {
		got := answer.Services[i]
		risk, budget := p.atRisk(s.Subscriber, q.unit()), budgets[q.unit()]
		_, restricted := p.finalUnits[s.serviceOf(q)]
		switch {
		case got.Group != q.Group || got.ID != q.ID:
			p.fail("the answer for %v names another service", q)
		case got.Granted == nil && got.Result == diameter.ResultSuccess:
			p.fail("%v gets success and no grant", q)
		case got.Granted == nil:
			p.judgeDenial(s, q, got.Result)
		case risk > budget:
			p.fail("%d of a budget of %d are at risk", risk, budget)
		case got.Final != 0 && risk < budget && !restricted:
			p.fail("%v gets its last grant with %d of %d at risk", q, risk, budget)
		case got.Final == 0 && risk == budget:
			p.fail("%v gets the last of the budget, and is not told", q)
		}
	}
}

func (p *play) takeGrant(s *session, q *quota, got Service) {
	q.held, q.ours = []uint64{got.Granted.Octets(), got.Granted.Seconds()}[q.unit()], true
	p.tally[[]string{"grant of octets", "grant of seconds"}[q.unit()]]++
	usual := cmp.Or(map[uint32]uint64{SmallGroup: GrantOctets / 10}[q.Group], []uint64{GrantOctets, GrantSeconds}[q.unit()])
	rest, restricted := p.finalUnits[s.serviceOf(q)]
	switch q.final = restricted; {
	case p.diskFails:
		p.fail("%v gets a grant that is on no disk", q)
	case q.held == 0 || q.timed && got.Granted.Octets() > 0 || got.Validity == 0 || !q.isCovered():
		p.fail("%v gets a wrong kind of grant", q)
	case restricted && (q.held > rest || got.Final == 0):
		p.fail("%v gets more than the %d that the OCS has left it", q, rest)
	case restricted:
		p.tally["rest of final units"]++
	case q.held > usual || q.held < usual && got.Final == 0:
		p.fail("%v gets not its usual %d", q, usual)
	}
}

func (p *play) judgeDenial(s *session, q *quota, result uint32) {
	rest, restricted := p.finalUnits[s.serviceOf(q)]
	risk := p.atRisk(s.Subscriber, q.unit())
	if q.ours {
		risk -= q.held // a new grant would have replaced that
	}
	switch {
	case p.diskFails, !q.isCovered():
	case restricted && (rest == 0 || !q.final):
		p.tally["refusal remembered"]++
	case risk >= budgets[q.unit()]:
		p.tally[[]string{"octets spent", "seconds spent"}[q.unit()]]++
	default:
		p.fail("%v is denied with %d, and %d of %d at risk", q, result, risk, budgets[q.unit()])
	}
}
