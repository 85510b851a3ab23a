package interim

import (
	"cmp"
	"maps"
	"testing"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/gyfallback/gyfallback/internal/ccr"
	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/store"
	it "github.com/gyfallback/gyfallback/internal/test/interimtest"
)

// rig calls the books as the package comment says, with a disk that is a map.
type rig struct {
	*Books
	t       testing.TB
	options Options
	now     time.Time

	disk      map[uint64][]byte
	resaved   map[uint64][]byte // since BeginAccounts
	fails     func(*store.Job) bool
	held      []diameter.Message
	stored    map[uint64]bool // by fingerprint
	numbers   map[string]uint32
	condition Conditions
}

// newRig grants 1,000 octets or 60 s, of budgets of 10,000 octets and 150 s.
func newRig(t testing.TB, changes ...func(*Options)) *rig {
	g := &rig{t: t, now: time.Unix(1767225600, 0), disk: map[uint64][]byte{}, stored: map[uint64]bool{}, numbers: map[string]uint32{}}
	g.options = Options{
		Enabled: true, NewSessions: true, Octets: 1000, Validity: 15 * time.Minute,
		MaxOctets: 10_000, MaxTime: 150 * time.Second, MaxSessions: 1000,
	}
	for _, change := range changes {
		change(&g.options)
	}
	g.Restart()
	return g
}

func withTime(o *Options) { o.Time = time.Minute }

func (g *rig) Restart() {
	g.Books = NewBooks(g.options)
	for subscriber, saved := range g.disk {
		g.Restore(subscriber, saved)
	}
	g.FinishRestore()
}

func read(m diameter.Message) *Request {
	reading, r := &ccr.Reading{}, &Request{}
	new(ccr.Reader).Read(m, reading)
	r.Read(m, reading, xxhash.Sum64(reading.SessionID)|1)
	return r
}

func bareRequest(subscriber, session uint64) *Request {
	return &Request{Reading: &ccr.Reading{Summary: ccr.Summary{Subscriber: subscriber}}, session: session}
}

func (g *rig) sync(awaited bool) (ok bool) {
	ok = true
	for job := range g.TakeJobs(awaited) {
		switch job.Outcome = store.Done; {
		case g.fails != nil && g.fails(&job):
			job.Outcome, ok = store.Failed, false
		case job.Action == store.BeginAccounts:
			g.resaved = map[uint64][]byte{}
		case job.Action == store.EndAccounts:
			g.disk, g.resaved = maps.Clone(g.resaved), nil
		default:
			g.disk[job.Subscriber] = job.Request
			if g.resaved != nil {
				g.resaved[job.Subscriber] = job.Request
			}
		}
		g.Stored(&job, awaited, g.now)
	}
	return ok
}

// skip lets time pass, and then ticks for long enough to end a sweep.
func (g *rig) skip(d time.Duration) {
	g.now = g.now.Add(d)
	for range 20 {
		g.Tick(g.condition, g.now)
		g.sync(false)
	}
}

func (g *rig) FailDisk(fails bool) {
	g.fails = func(*store.Job) bool { return fails }
	g.skip(2 * time.Second)
}

func (g *rig) Ask(m diameter.Message, ocs *it.CCA) diameter.Message {
	r, us := read(m), diameter.Identity{Host: "h", Realm: "r"}
	if ocs != nil {
		answer := ocs.To(m, "ocs")
		g.Answered(r, ocs.Result, g.now)
		g.learn(r, true, answer)
		return answer
	}
	ends := r.Kind == diameter.RequestTermination
	if !ends && !g.Covers(r, g.now) {
		return us.AppendAnswer(nil, m, diameter.ResultUnableToDeliver)
	}
	isNew := !g.stored[r.fingerprint()]
	if isNew {
		g.Report(r, g.now)
	}
	var o Offer
	if !ends {
		g.Offer(&o, r, g.now)
	}
	if !g.sync(true) || g.fails != nil && g.fails(&store.Job{Action: store.Hold}) {
		if g.Withdraw(&o, r); isNew {
			g.Unstored(r)
		}
		g.sync(false)
		return us.AppendAnswer(nil, m, diameter.ResultUnableToDeliver)
	}
	if g.stored[r.fingerprint()] = true; isNew && ccr.Summarize(m).HasUsage {
		g.held = append(g.held, m)
	}
	if ends {
		return us.AppendAnswer(nil, m, diameter.ResultSuccess)
	}
	return o.AppendAnswer(nil, us, r)
}

func (g *rig) learn(r *Request, asked bool, answer diameter.Message) {
	verdict := answer.Verdict()
	g.Learn(r, asked, &verdict, g.now)
	g.sync(false)
}

func (g *rig) CatchUp() (delivered []diameter.Message) {
	delivered, g.held = g.held, nil
	for _, m := range delivered {
		g.Seen(read(m))
	}
	g.sync(false)
	return delivered
}

// next numbers a session's requests, and gives them subscriber 1 unless told otherwise.
func (g *rig) next(c it.CCR) diameter.Message {
	c.Subscriber = max(0, cmp.Or(c.Subscriber, 1))
	c.Number = g.numbers[c.Session]
	g.numbers[c.Session]++
	return c.Message()
}

// gets sends a request that reaches no OCS.
func (g *rig) gets(c it.CCR, want string) diameter.Message {
	g.t.Helper()
	answer := g.Ask(g.next(c), nil)
	if got := it.ReadCCA(answer).String(); got != want {
		g.t.Fatalf("%v\n got %s\nwant %s", c, got, want)
	}
	return answer
}

// relays sends a request that the OCS answers.
func (g *rig) relays(c it.CCR, result uint32, services ...it.Service) {
	g.Ask(g.next(c), &it.CCA{Result: result, Services: services})
}

func (g *rig) Status() (s status.Interim) {
	g.Describe(&s)
	return s
}

func (g *rig) statement() Statement { return g.Statement(ccr.SubscriberKey(it.IMSI(1)), g.now) }

func (g *rig) hasLeft(octets, seconds uint64) {
	g.t.Helper()
	if st := g.statement(); st.OctetsLeft != octets || st.SecondsLeft != seconds {
		g.t.Fatalf("%d octets and %d s are left, want %d and %d", st.OctetsLeft, st.SecondsLeft, octets, seconds)
	}
}

func initial(session string, services ...it.Service) it.CCR {
	return it.CCR{Type: diameter.RequestInitial, Session: session, APN: "internet", Services: services}
}

func update(session string, services ...it.Service) it.CCR {
	return it.CCR{Type: diameter.RequestUpdate, Session: session, APN: "internet", Services: services}
}

func terminate(session string, services ...it.Service) it.CCR {
	return it.CCR{Type: diameter.RequestTermination, Session: session, APN: "internet", Services: services}
}

func asCall(c it.CCR) it.CCR {
	c.Context, c.APN = it.Voice, ""
	return c
}

func withAPN(apn string, c it.CCR) it.CCR {
	c.APN = apn
	return c
}

func asks(group uint32) it.Service { return it.Service{Group: group, Asks: it.Any()} }

func uses(group uint32, octets uint64) it.Service {
	return it.Service{Group: group, Asks: it.Any(), Used: it.Octets(octets)}
}

func dials() it.Service { return it.Service{Group: 100, Asks: it.Seconds(30)} }

func talks(seconds uint64) it.Service {
	return it.Service{Group: 100, Asks: it.Seconds(30), Used: it.Seconds(seconds)}
}

func grants(group uint32, octets uint64) it.Service {
	return it.Service{Group: group, Result: 2001, Granted: it.Octets(octets)}
}

func equal[T comparable](t testing.TB, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}
