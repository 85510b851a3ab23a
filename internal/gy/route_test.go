package gy

import (
	"bytes"
	"testing"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/store/journal"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

func TestRelayedBytesChangeOnlyInHopByHopAndRouteRecord(t *testing.T) {
	w := newWorld(t, 1)
	// An unknown command, with an unknown AVP whose padding is not zero.
	const avps = `00000107 40 000009 73 000000  0001869F C0 00000D 000028AF 01 EEEEEE`
	pgw := w.connect("pgw")
	pgw.sends(testrig.Hex(t, `01 000030 C0 00FFFE 00000004 11111111 22222222`+avps))
	if got, want := w.a.takes(), testrig.Hex(t, `01 00003C C0 00FFFE 00000004 00000000 22222222`+avps+`0000011A 40 00000B 706777 00`); !bytes.Equal(got, want) {
		t.Errorf("the OCS got %X", got)
	}
	w.a.sends(testrig.Hex(t, `01 000030 40 00FFFE 00000004 00000000 22222222`+avps))
	if got, want := pgw.takes(), testrig.Hex(t, `01 000030 40 00FFFE 00000004 11111111 22222222`+avps); !bytes.Equal(got, want) {
		t.Errorf("the gateway got %X", got)
	}
}

func TestGatewaysMayShareHopByHopIDs(t *testing.T) {
	w := newWorld(t, 1)
	one, two := w.connect("one"), w.connect("two")
	one.sends(initial(1))
	first := w.a.takes()
	two.sends(initial(2))
	w.a.says(2001)
	w.a.answers(first, 2001)
	wantText(t, one.takes(), diameter.AVPSessionID, sim.CCR{Subscriber: 1}.Session())
	wantText(t, two.takes(), diameter.AVPSessionID, sim.CCR{Subscriber: 2}.Session())
}

func TestRoutingByDestinationHostThenPreference(t *testing.T) {
	w := newWorld(t, 2)
	w.relays(initial(1), w.a, 2001)
	wantText(t, w.relays(addressed(diameter.RequestInitial, 2, "B.test.example"), w.b, 2001), diameter.AVPDestinationHost, "B.test.example")
	w.relays(update(2), w.b, 2001)
	wantText(t, w.relays(addressed(diameter.RequestInitial, 3, "behind.a.example"), w.a, 2001), diameter.AVPDestinationHost, "behind.a.example")
}

func TestDestinationRewrites(t *testing.T) {
	w := newWorld(t, 1, func(o *Options) { o.OCS[0].DestinationRealm = "charging.example" })
	m := addressed(diameter.RequestTermination, 1, us)
	got := w.catches(m, w.a, 5002)
	wantText(t, got, diameter.AVPDestinationHost, hostA)
	wantText(t, got, diameter.AVPDestinationRealm, "charging.example")
	w.billedOnly(m, journal.Rejected, 5002) // as the gateway sent it
}

func TestTheNameOfTheOCSBehindAnAgentIsPutBack(t *testing.T) {
	const behind = "ocs-7.test.example"
	w := newWorld(t, 1)
	w.a.becomesAgent()
	w.pgw.sends(initial(1))
	w.a.sends(diameter.Identity{Host: behind}.AppendAnswer(nil, w.a.takes(), 2001))
	w.pgw.hears(2001, behind)

	w.timesOut(addressed(diameter.RequestUpdate, 1, behind), 3002)
	wantText(t, w.relays(addressed(diameter.RequestTermination, 1, us), w.a, 2001), diameter.AVPDestinationHost, behind)
	// Of a session that is not known, the agent must not be named instead.
	wantText(t, w.relays(addressed(diameter.RequestTermination, 2, us), w.a, 2001), diameter.AVPDestinationHost, "")
}

func TestASessionStaysOnTheOCSThatOpenedIt(t *testing.T) {
	w := newWorld(t, 2)
	w.relays(initial(1), w.a, 2001)
	w.a.down()
	w.relays(initial(2), w.b, 2001)
	w.asks(update(1), 3002)
	w.asks(terminate(1), 2001)
	w.billedOnly(terminate(1), journal.NoOCS, 0)

	w.a.up()
	w.relays(update(2), w.b, 2001)
	w.relays(terminate(2), w.b, 2001)
	w.relays(initial(3), w.a, 2001)
	equal(t, "the sessions remembered", [3]string{w.serverOf(1), w.serverOf(2), w.serverOf(3)}, [3]string{"", "", hostA})
}

func TestARequestNeverGoesToAnotherOCSThanTheOneItNames(t *testing.T) {
	w := newWorld(t, 2)
	w.restart()
	w.b.up() // the first has not been met, so its name is not known
	w.asks(addressed(diameter.RequestUpdate, 1, hostA), 3002)
	w.asks(addressed(diameter.RequestTermination, 1, hostA), 2001)
	w.b.gotNothing()
	w.relays(addressed(diameter.RequestInitial, 2, hostA), w.b, 2001)
}

func TestRoutingByRealm(t *testing.T) {
	w := newWorld(t, 2, sessionFailover, withCatchUp, func(o *Options) {
		o.OCS[0].Realms = []string{"one.example"}
		o.OCS[1].Realms = []string{"two.example", "three.example"}
	})
	w.relays(forRealm(diameter.RequestInitial, 1, "THREE.example"), w.b, 2001)
	w.relays(forRealm(diameter.RequestInitial, 2, "one.example"), w.a, 3004) // it does not fail over
	w.asks(forRealm(diameter.RequestInitial, 3, "other.example"), 3003)
	w.asks(forRealm(diameter.RequestTermination, 3, "other.example"), 2001)
	w.has(counts{billed: 1})

	w.a.down()
	w.asks(forRealm(diameter.RequestInitial, 4, "one.example"), 3002)
	named := sim.CCR{Type: diameter.RequestUpdate, DestinationHost: hostB, DestinationRealm: "one.example"}
	w.asks(named.Message(), 3002)
	w.b.gotNothing()
}

func TestNeighboursShareNewSessionsByWeight(t *testing.T) {
	const sessions = 2000
	w := newWorld(t, 3, func(o *Options) { o.OCS[0].Weight, o.OCS[1].Weight = 3, 1 })
	for n := range uint64(sessions) {
		w.pgw.sends(initial(n))
	}
	toB := w.b.inbox
	if share := float64(len(toB)) / sessions; share < 0.22 || share > 0.28 || len(w.a.inbox)+len(toB) != sessions {
		t.Fatalf("%d, %d and %d sessions", len(w.a.inbox), len(toB), len(w.ocs[2].inbox))
	}

	// A restart forgets the sessions, and each still finds its OCS.
	w.restart()
	w.a.up()
	w.b.up()
	for _, m := range toB {
		w.relays(sim.CCR{Type: diameter.RequestUpdate, SessionID: string(m.Text(diameter.AVPSessionID))}.Message(), w.b, 2001)
	}
	w.a.down()
	w.ocs[2].up()
	for n := range uint64(20) {
		w.relays(initial(n), w.b, 2001)
	}
}

func TestRARAndASRReachTheRightGateway(t *testing.T) {
	w := newWorld(t, 1)
	other := w.connect("other.test.example")
	w.relays(initial(1), w.a, 2001)
	other.sends(sim.CCR{Type: diameter.RequestInitial, Subscriber: 2, OriginHost: "behind.other.example"}.Message())
	w.a.says(2001)
	other.hears(2001, hostA)

	for _, command := range []uint32{diameter.CmdReAuth, diameter.CmdAbortSession} {
		for _, c := range []struct {
			destination, rewritten string
			pgw                    *peer
		}{
			{sim.PGWHost, sim.PGWHost, w.pgw},
			{other.host, other.host, other},
			{"behind.other.example", "behind.other.example", other},
			{us, sim.PGWHost, w.pgw}, // by its session
		} {
			w.a.sends(serverRequest(command, c.destination))
			got := c.pgw.says(2001)
			wantText(t, got, diameter.AVPDestinationHost, c.rewritten)
			wantText(t, got, diameter.AVPRouteRecord, hostA)
			answer := w.a.hears(2001, c.pgw.host)
			equal(t, "hop-by-hop id and command", [2]uint32{answer.HopByHop(), answer.Command()}, [2]uint32{77, command})
		}
	}
	w.a.sends(serverRequest(diameter.CmdReAuth, "nobody.example"))
	w.a.hears(3002, us)
}

func TestARARIsAnsweredWhenItsGatewayGoesOrIsSilent(t *testing.T) {
	w := newWorld(t, 1)
	agent := w.connect("dra")
	agent.link.Agent = true
	for _, end := range []func(){func() { w.after(timeout) }, agent.down} {
		w.a.sends(serverRequest(diameter.CmdReAuth, "unheard.of.example"))
		agent.takes()
		end()
		w.a.hears(3002, us)
	}
}

func TestAReconnectingGatewayIsServedWhileItsOldLinkLingers(t *testing.T) {
	w := newWorld(t, 1)
	fresh := w.connect(sim.PGWHost)
	w.a.sends(serverRequest(diameter.CmdReAuth, sim.PGWHost))
	fresh.takes()
	w.pgw.gotNothing()
}
