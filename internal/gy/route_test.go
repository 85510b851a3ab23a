package gy

import (
	"bytes"
	"slices"
	"testing"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/store/journal"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

func addressed(kind uint32, subscriber uint64, host string) diameter.Message {
	return sim.CCR{Type: kind, Subscriber: subscriber, DestinationHost: host}.Message()
}

func wantText(t *testing.T, m diameter.Message, code uint32, want string) {
	t.Helper()
	if got := string(m.Text(code)); got != want {
		t.Errorf("AVP %d is %q, want %q", code, got, want)
	}
}

func retransmitted(m diameter.Message) bool { return m.Flags()&diameter.FlagRetransmitted != 0 }

func TestRelayedBytesChangeOnlyInHopByHopAndRouteRecord(t *testing.T) {
	r := newRig(t, 1, nil)
	// An unknown command, with an unknown AVP whose padding is not zero.
	const avps = `00000107 40 000009 73 000000  0001869F C0 00000D 000028AF 01 EEEEEE`
	r.a.follows(func(req diameter.Message) sim.Reply {
		answer := diameter.Message(testrig.Hex(t, `01 000030 40 00FFFE 00000004 00000000 22222222`+avps))
		answer.SetHopByHop(req.HopByHop())
		return sim.Reply{Raw: answer}
	})
	conn := r.rawLink("pgw", diameter.AppCreditControl)
	write(t, conn, testrig.Hex(t, `01 000030 C0 00FFFE 00000004 11111111 22222222`+avps))

	got := receive(t, r.a.got)
	got.SetHopByHop(0)
	if want := testrig.Hex(t, `01 00003C C0 00FFFE 00000004 00000000 22222222`+avps+`0000011A 40 00000B 706777 00`); !bytes.Equal(got, want) {
		t.Errorf("the OCS got %X", got)
	}
	if got, want := read(t, conn), testrig.Hex(t, `01 000030 40 00FFFE 00000004 11111111 22222222`+avps); !bytes.Equal(got, want) {
		t.Errorf("the gateway got %X", got)
	}
}

func TestGatewaysMayShareHopByHopIDs(t *testing.T) {
	r := newRig(t, 1, nil)
	r.a.replies(sim.Reply{Silent: true})
	one, two := r.rawLink("one", diameter.AppCreditControl), r.rawLink("two", diameter.AppCreditControl)
	write(t, one, initial(1))
	first := receive(t, r.a.got)
	write(t, two, initial(2))
	r.a.accept(receive(t, r.a.got))
	r.a.accept(first)
	wantText(t, read(t, one), diameter.AVPSessionID, sim.CCR{Subscriber: 1}.Session())
	wantText(t, read(t, two), diameter.AVPSessionID, sim.CCR{Subscriber: 2}.Session())
}

func TestOtherApplicationsAndLoopsAreRefusedAndNeverStored(t *testing.T) {
	r := newRig(t, 0, nil)
	gx, base := terminate(1), terminate(2)
	copy(gx[8:], []byte{0x01, 0x00, 0x00, 0x16})
	clear(base[8:12])
	r.ask(gx, 3007, ourHost)
	r.ask(base, 3001, ourHost)
	r.ask(sim.CCR{Extra: func(b *diameter.Builder) { b.String(diameter.AVPRouteRecord, "GYFALLBACK.test.example") }}.Message(), 3005, ourHost)
	r.wantStored(0)
}

func TestRoutingByDestinationHostThenPreference(t *testing.T) {
	r := newRig(t, 2, nil)
	r.ask(initial(1), 2001, r.a.host)
	r.ask(addressed(diameter.RequestInitial, 2, "B.test.example"), 2001, r.b.host)
	wantText(t, receive(t, r.b.got), diameter.AVPDestinationHost, "B.test.example")
	r.ask(update(2), 2001, r.b.host)
	receive(t, r.a.got)
	r.ask(addressed(diameter.RequestInitial, 3, "behind.a.example"), 2001, r.a.host)
	wantText(t, receive(t, r.a.got), diameter.AVPDestinationHost, "behind.a.example")
}

func TestDestinationRewrites(t *testing.T) {
	r := newRig(t, 1, func(o *Options) { o.OCS[0].DestinationRealm = "charging.example" })
	r.a.replies(sim.Reply{Result: 5012})
	m := addressed(diameter.RequestTermination, 1, ourHost)
	r.ask(m, 2001, ourHost)
	got := receive(t, r.a.got)
	wantText(t, got, diameter.AVPDestinationHost, r.a.host)
	wantText(t, got, diameter.AVPDestinationRealm, "charging.example")
	r.wantOnly(m, journal.Rejected, 5012) // as the gateway sent it
}

func TestASessionStaysOnTheOCSThatOpenedIt(t *testing.T) {
	r := newRig(t, 2, nil)
	r.ask(initial(1), 2001, r.a.host)
	r.takeDownFirst()
	r.ask(initial(2), 2001, r.b.host)
	r.ask(update(1), 3002, ourHost)
	m := terminate(1)
	r.ask(m, 2001, ourHost)
	r.wantOnly(m, journal.NoOCS, 0)

	r.a.SetDown(false)
	r.awaitState(0, Open)
	r.ask(update(2), 2001, r.b.host)
	r.ask(terminate(2), 2001, r.b.host)
	r.ask(initial(3), 2001, r.a.host)
	r.mu.Lock()
	defer r.mu.Unlock()
	if n := len(r.sessions.newer); n != 1 {
		t.Errorf("%d sessions are remembered, and one is open", n)
	}
}

func TestSessionsAreForgottenLeastRecentFirst(t *testing.T) {
	g := generations[int, int]{limit: 10}
	for key := 1; key < 100; key++ {
		g.put(key, key)
		if _, ok := g.get(0); key > 1 && !ok || len(g.newer)+len(g.old) > g.limit {
			t.Fatalf("after %d keys: %d are held, the busy one %v", key, len(g.newer)+len(g.old), ok)
		}
		g.put(0, 0)
	}
}

func TestInitialFailsOver(t *testing.T) {
	for name, c := range map[string]struct {
		fault  sim.Reply
		change func(*Options)
	}{"reset": {sim.Reply{Reset: true}, nil}, "silent": {sim.Reply{Silent: true}, func(o *Options) { o.Timeout = 3 * short }}} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, 2, c.change)
			r.a.replies(c.fault)
			r.ask(addressed(diameter.RequestInitial, 1, r.a.host), 2001, r.b.host)
			first, second := receive(t, r.a.got), receive(t, r.b.got)
			if retransmitted(first) || !retransmitted(second) || first.EndToEnd() != second.EndToEnd() || r.Status().Failovers != 1 {
				t.Errorf("sent %X, then %X", first[:20], second[:20])
			}
			wantText(t, second, diameter.AVPDestinationHost, r.b.host)
			r.awaitState(0, Open)
			r.ask(addressed(diameter.RequestUpdate, 1, r.a.host), 2001, r.b.host)
		})
	}
}

func TestAnInitialThatWasNeverSentHasNoTFlag(t *testing.T) {
	r := newRig(t, 2, nil)
	r.takeDownFirst()
	r.ask(addressed(diameter.RequestInitial, 1, r.a.host), 2001, r.b.host)
	if retransmitted(receive(t, r.b.got)) {
		t.Error("the T flag is set")
	}
}

func TestMovingTheRestOfASessionIsAnOption(t *testing.T) {
	for _, move := range []bool{false, true} {
		r := newRig(t, 2, func(o *Options) { o.SessionFailover = move })
		r.ask(initial(1), 2001, r.a.host)
		r.ask(initial(2), 2001, r.a.host)
		r.a.replies(sim.Reply{Reset: true})
		r.b.replies(sim.Reply{Result: 5002})
		m := terminate(1)
		r.ask(m, 2001, ourHost)
		r.takeDownFirst()
		if !move {
			r.ask(update(2), 3002, ourHost)
			r.wantOnly(m, journal.LinkLost, 0)
			continue
		}
		r.wantOnly(m, journal.LinkLost, 5002) // the first OCS may have charged
		r.ask(update(2), 5002, r.b.host)
		if !retransmitted(receive(t, r.b.got)) || retransmitted(receive(t, r.b.got)) {
			t.Error("only the request that was sent twice must have the T flag")
		}
	}
}

func TestASessionsOrderIsKept(t *testing.T) {
	r := newRig(t, 2, func(o *Options) { o.SessionFailover = true })
	r.a.replies(sim.Reply{Silent: true})
	var want [][]byte
	for number := range uint32(300) {
		m := sim.CCR{Type: diameter.RequestUpdate, Number: number}.Message()
		want = append(want, m.Text(diameter.AVPRequestNumber))
		r.pgw.Start(m)
	}
	for _, server := range []*ocs{r.a, r.b} {
		var got [][]byte
		for range want {
			got = append(got, receive(t, server.got).Text(diameter.AVPRequestNumber))
		}
		if !slices.EqualFunc(got, want, bytes.Equal) {
			t.Errorf("%s got %v", server.host, got)
		}
		server.SetDown(true)
	}
}

func serverRequest(command uint32, destination string) diameter.Message {
	b := diameter.Build(nil, diameter.Header{Flags: diameter.FlagRequest | diameter.FlagProxiable, Command: command, Application: diameter.AppCreditControl, HopByHop: 77, EndToEnd: 88})
	b.String(diameter.AVPSessionID, sim.CCR{Subscriber: 1}.Session())
	b.String(diameter.AVPDestinationHost, destination)
	return b.Finish()
}

func TestRARAndASRReachTheRightGateway(t *testing.T) {
	r := newRig(t, 1, nil)
	other := r.connect("other.test.example")
	r.ask(initial(1), 2001, r.a.host)
	r.want(other.Start(sim.CCR{Type: diameter.RequestInitial, Subscriber: 2, OriginHost: "behind.other.example"}.Message()), 2001, r.a.host)

	for _, command := range []uint32{diameter.CmdReAuth, diameter.CmdAbortSession} {
		for _, c := range []struct {
			destination, rewritten string
			pgw                    *sim.PGW
			peer                   string
		}{
			{sim.PGWHost, sim.PGWHost, r.pgw, sim.PGWHost},
			{"other.test.example", "other.test.example", other, "other.test.example"},
			{"behind.other.example", "behind.other.example", other, "other.test.example"},
			{ourHost, sim.PGWHost, r.pgw, sim.PGWHost}, // by its session
		} {
			r.a.Send(serverRequest(command, c.destination))
			got := receive(t, c.pgw.Requests())
			wantText(t, got, diameter.AVPDestinationHost, c.rewritten)
			wantText(t, got, diameter.AVPRouteRecord, r.a.host)
			if answer := r.want(r.a.Answers(), 2001, c.peer); answer.HopByHop() != 77 || answer.Command() != command {
				t.Errorf("the OCS got %X", answer)
			}
		}
	}
	r.a.Send(serverRequest(diameter.CmdReAuth, "nobody.example"))
	r.want(r.a.Answers(), 3002, ourHost)
}

func TestARARIsAnsweredWhenItsGatewayGoes(t *testing.T) {
	r := newRig(t, 1, nil)
	agent := r.rawLink("dra", diameter.AppRelay)
	r.a.Send(serverRequest(diameter.CmdReAuth, "unheard.of.example"))
	read(t, agent)
	agent.Close()
	r.want(r.a.Answers(), 3002, ourHost)
}
