//go:build interop && linux

package e2e

import (
	"encoding/json"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
	"github.com/gyfallback/gyfallback/internal/tools/ledgerreport"
)

const inOCSRealm = "GYFALLBACK_GY_ORIGIN_REALM=" + sim.Realm

func TestFreeDiameterFailsOverToUsFromAnOCSThatChargedAndDied(t *testing.T) {
	t.Parallel()
	ocs, books, _ := listenBooks(t, sim.SigScale)
	d := serve(t, dataBesideConfig, inOCSRealm)
	pgw, stop := throughFreeDiameter(t, map[string]string{ownHost: d.GyAddress(), sim.OCSHost: ocs.Addr()})
	for _, host := range []string{ownHost, sim.OCSHost} {
		testrig.Eventually(t, "a route to "+host, func() bool {
			probe := sim.CCR{Type: diameter.RequestInitial, OriginRealm: "visited.example", DestinationHost: host}
			return string(pgw.ask(probe.Message()).Text(diameter.AVPOriginHost)) == host
		})
	}

	ocs.SetScript(func(diameter.Message) sim.Reply { return sim.Reply{Silent: true, AfterDebit: true} })
	charged := sim.CCR{Subscriber: 1, Output: 1000, OriginRealm: "visited.example", DestinationHost: sim.OCSHost}
	pending := pgw.Start(charged.Message())
	testrig.Eventually(t, "the debit", func() bool { return books.Totals().Charged == 1000 })
	ocs.SetDown(true)
	if answer := <-pending; answer == nil || answer.Result() != diameter.ResultSuccess {
		t.Fatalf("the answer was %X", answer)
	}
	unsent := sim.CCR{Subscriber: 2, Output: 20, OriginRealm: "visited.example", DestinationHost: sim.OCSHost}
	pgw.expect(unsent.Message(), diameter.ResultSuccess, ownHost)
	stop()

	for imsi, reason := range map[string]string{charged.IMSI(): "unconfirmed", unsent.IMSI(): "no_ocs"} {
		var line ledgerreport.Line
		must(t, json.Unmarshal([]byte(d.ctl(0, "ledger", "--imsi", imsi, "--format", "json")), &line))
		if *line.Reason != reason || line.InDoubt != (reason == "unconfirmed") {
			t.Errorf("%s is %s: %+v", imsi, *line.Reason, line)
		}
	}
}

func TestFreeDiameterLosesNothingWhileTwoInstancesRestartInTurn(t *testing.T) {
	t.Parallel()
	ocs, books, config := listenBooks(t, sim.Strict)
	ocs.SetScript(func(diameter.Message) sim.Reply { return sim.Reply{Delay: 10 * time.Millisecond} }) // so some are always in flight
	var nodes []*node
	peers := map[string]string{}
	for _, host := range []string{ownHost, "second.localdomain"} {
		n := newNode(serve(t, config+patient+dataBesideConfig, inOCSRealm, "GYFALLBACK_GY_ORIGIN_HOST="+host))
		nodes = append(nodes, n)
		peers[host] = newMovingTap(t, n.gyAddress).address
	}
	pgw, _ := throughFreeDiameter(t, peers)
	for _, n := range nodes {
		n.Load().awaitOCS(status.OCSOpen)
		n.Load().until("freeDiameter", func(s status.Status) bool { return len(s.PGWs) == 1 })
	}
	testrig.Eventually(t, "a route", func() bool { return pgw.ask(visiting(diameter.RequestInitial, 0)).Result() == diameter.ResultSuccess })

	stopSessions := keepSessionsGoing(pgw.PGW)
	awaitTraffic := func(n *node) {
		n.Load().until("traffic", func(s status.Status) bool { return s.Gy.Relayed > 100 })
	}
	for _, n := range append(nodes, nodes...) {
		awaitTraffic(nodes[0])
		awaitTraffic(nodes[1])
		must(t, n.Load().Stop())
		n.restart()
	}
	sessions := stopSessions()

	r, used := newReckoning(), uint64(0)
	r.takeSessions(sessions)
	for _, report := range r.confirmed {
		used += report.Octets
	}
	if charged := books.Totals().Charged; len(r.breaches) > 0 || charged != used {
		t.Errorf("%d octets were used, and %d charged: %v", used, charged, r.breaches)
	}
	for _, n := range nodes {
		if caught := n.Load().ledgerTotals().Caught; caught.Records > 0 {
			t.Errorf("an instance has caught %+v", caught)
		}
	}
	t.Logf("%d sessions", len(sessions))
}

// keepSessionsGoing runs twenty sessions at a time. stop lets them end, and returns all.
func keepSessionsGoing(pgw *sim.PGW) (stop func() []*sim.Session) {
	var (
		workers  sync.WaitGroup
		stopped  atomic.Bool
		mu       sync.Mutex
		sessions []*sim.Session
	)
	next := func() *sim.Session {
		mu.Lock()
		defer mu.Unlock()
		s := sim.NewSession(sim.SessionOptions{Subscriber: uint64(1 + len(sessions)), Updates: 2})
		sessions = append(sessions, s)
		return s
	}
	for range 20 {
		workers.Go(func() {
			for !stopped.Load() && pgw.Err() == nil {
				for s := next(); !s.Done(); {
					select {
					case answer := <-pgw.Start(s.Next(time.Now())):
						if answer == nil || !s.Take(answer, time.Now()) {
							s.GiveUp(time.Now())
						}
					case <-time.After(30 * time.Second):
						s.GiveUp(time.Now())
					}
				}
			}
		})
	}
	return func() []*sim.Session {
		stopped.Store(true)
		workers.Wait()
		return sessions
	}
}
