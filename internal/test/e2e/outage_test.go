package e2e

import (
	"fmt"
	"sync/atomic"
	"testing"

	"github.com/gyfallback/gyfallback/internal/deliver/manifest"
	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

// patient keeps a busy machine from making timeouts that a test does not want.
const patient = "  timeout: 20s\n"

func forEachPair(t *testing.T, run func(*testing.T, sim.GatewayKind, sim.OCSKind)) {
	t.Parallel()
	for _, gateway := range sim.GatewayKinds() {
		for _, ocs := range sim.OCSKinds() {
			t.Run(fmt.Sprint(gateway, " with ", ocs), func(t *testing.T) {
				t.Parallel()
				run(t, gateway, ocs)
			})
		}
	}
}

// outage is an instance with catch-up and interim quota, whose OCS has just gone
// down after two rounds of traffic.
type outage struct {
	*node
	*traffic
	ocs   *sim.OCS
	books *sim.Books
}

func beginOutage(t *testing.T, gateway sim.GatewayKind, kind sim.OCSKind) outage {
	ocs, books, config := listenBooks(t, kind)
	d := serve(t, config+patient+catchUp+"interim: {enabled: true}\n"+dataBesideConfig)
	d.awaitOCS(status.OCSOpen)
	n := newNode(d)
	o := outage{node: n, traffic: newTraffic(t, gateway, n), ocs: ocs, books: books}
	o.runThrough(2)
	ocs.SetDown(true)
	books.Restart()
	d.awaitOCS(status.OCSDown)
	return o
}

// end runs the sessions to their end, and reckons.
func (o outage) end() split {
	d := o.Load()
	d.awaitOCS(status.OCSOpen)
	return d.reckon(o.finish(), o.books)
}

// reckon lets the hold empty, has billing pull, and checks the promise.
func (d *daemon) reckon(r *reckoning, books *sim.Books, more ...*sim.Books) split {
	t := d.t
	t.Helper()
	d.until("the hold to empty", func(s status.Status) bool { return s.Hold.Requests == 0 })
	d.ctl(0, "rotate")
	billing, err := d.Billing()
	must(t, err)
	defer billing.Close()
	must(t, billing.Collect(func(name string, content []byte) error {
		itsManifest, err := billing.Download(manifest.Path(".", name))
		r.takeFile(name, content, itsManifest)
		return err
	}))
	outcome, err := r.check(books, d.ledgerTotals(), more...)
	must(t, err)
	return outcome
}

func TestAnOutageCutsNobodyAndEndsExact(t *testing.T) {
	forEachPair(t, func(t *testing.T, gateway sim.GatewayKind, kind sim.OCSKind) {
		o := beginOutage(t, gateway, kind)
		o.runThrough(5)
		o.ocs.SetDown(false)
		outcome := o.end()
		if left := o.books.Totals(); outcome.settled.Records == 0 || outcome.billed.Records > 0 || left.Reserved > 0 || left.Sessions > 0 {
			t.Errorf("%+v, and the OCS has %+v", outcome, left)
		}
	})
}

func TestKillsInAnOutageAndInCatchUpCutNobody(t *testing.T) {
	forEachPair(t, func(t *testing.T, gateway sim.GatewayKind, kind sim.OCSKind) {
		o := beginOutage(t, gateway, kind)
		o.runThrough(3)
		o.allow(6)
		o.Load().until("round 4 to begin", func(s status.Status) bool { return s.Interim.Grants > sessionsOfNode })
		o.restart()
		o.runThrough(6)

		// The OCS deals with catch-up's fourth CCR-U, whose answer nobody lives to hear.
		var updates atomic.Int32
		o.ocs.SetScript(func(m diameter.Message) sim.Reply {
			return sim.Reply{Silent: sim.RequestType(m) == diameter.RequestUpdate && updates.Add(1) == 4, AfterDebit: true}
		})
		o.ocs.SetDown(false)
		testrig.Eventually(t, "catch-up", func() bool { return updates.Load() >= 4 })
		o.restart()
		if outcome := o.end(); outcome.settled.Records == 0 || outcome.inDoubt.Records == 0 {
			t.Errorf("%+v", outcome)
		}
	})
}

func TestNeitherReattachingNorAKillRenewsTheBudget(t *testing.T) {
	t.Parallel()
	const budget, greedy, refused, modest = 7 << 20, 1, 2, 3
	ocs, books, config := listenBooks(t, sim.SigScale)
	n := newNode(serve(t, config+patient+catchUp+"interim: {enabled: true, octets: 1MiB, max_octets: 7MiB}"))
	attempts := 0
	attach := func(subscriber uint64, updates int) sim.SessionRecord {
		attempts++
		s := sim.NewSession(sim.SessionOptions{Subscriber: subscriber, SessionID: fmt.Sprint(sim.PGWHost, ";", attempts), Updates: updates})
		must(t, sim.Driver{Address: n.gyAddress}.Run(t.Context(), s))
		return s.Record()
	}
	expectNothing := func(subscriber uint64) {
		t.Helper()
		if got := attach(subscriber, 1); got.Granted > 0 || got.Reports[0].Result != diameter.ResultCreditLimitReached {
			t.Errorf("subscriber %d got %+v", subscriber, got)
		}
	}
	n.Load().awaitOCS(status.OCSOpen)
	books.Refuse(sim.CCR{Subscriber: refused}.IMSI(), diameter.ResultCreditLimitReached)
	expectNothing(refused)
	ocs.SetDown(true)
	n.Load().awaitOCS(status.OCSDown)

	// A grant to a session that stays open counts, and so does each session's usage.
	n.Load().connect().expect(sim.CCR{Type: diameter.RequestInitial, Subscriber: greedy}.Message(), diameter.ResultSuccess, ownHost)
	used := attach(greedy, 1).Used + attach(greedy, 0).Used
	n.restart()
	last := attach(greedy, 100)
	if used += last.Used; used != budget-1<<20 || !last.FinalUnits || last.Cut != "" {
		t.Errorf("%d octets were used, and the last session was %+v", used, last)
	}
	expectNothing(greedy)
	n.restart()
	expectNothing(greedy)
	expectNothing(refused)
	if got := attach(modest, 1); got.Used != 2<<20 {
		t.Errorf("another subscriber got %+v", got)
	}

	ocs.SetDown(false)
	n.Load().until("the hold to empty", func(s status.Status) bool { return s.Hold.Requests == 0 })
	if charged := books.Totals().Charged; charged != used+2<<20 {
		t.Errorf("the OCS has charged %d octets", charged)
	}
}
