package main

import (
	"fmt"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
)

// sickOCS runs a node on a socket. Use the node only inside with.
type sickOCS struct {
	*sim.OCS
	url  string
	with func(func(now time.Time))
}

func serveNode(t *testing.T, node sim.Node) sickOCS {
	ocs, err := sim.ListenOCS("", nil)
	must(t, err)
	t.Cleanup(ocs.Close)
	return sickOCS{OCS: ocs, url: "tcp://" + ocs.Addr(), with: ocs.Run(node)}
}

// endsOf returns the CCR-Ts of subscribers from 1, each with one octet.
func endsOf(subscribers uint64) (requests []diameter.Message) {
	for n := range subscribers {
		requests = append(requests, sim.CCR{Subscriber: n + 1, Number: 1, Output: 1}.Message())
	}
	return requests
}

func TestReplayFindsHowMuchAnOCSCanTake(t *testing.T) {
	t.Parallel()
	const records = 400
	// Any request that overflows the queue is refused, and so makes the exit status 1.
	server := sim.NewServer(sim.NewBooks(sim.BooksOptions{}), sim.ServerOptions{Capacity: 300, Queue: 64, WarmUp: 500 * time.Millisecond})
	ocs := serveNode(t, server)
	ocs.with(server.Restart)
	exits(t, 0, replayOf(t, ocs.url, endsOf(records)...)...)
	wantBooks(t, server.Books(), sim.Totals{Charged: records})
	ocs.with(func(time.Time) { t.Logf("%+v", server.Counts()) })
}

func TestReplaySendsManyAtOnceToAFarOCS(t *testing.T) {
	t.Parallel()
	var open, most atomic.Int32
	const delay = 100 * time.Millisecond
	url := serveBooks(t, nil, func(diameter.Message) sim.Reply {
		most.Store(max(most.Load(), open.Add(1)))
		time.AfterFunc(delay, func() { open.Add(-1) })
		return sim.Reply{Delay: delay}
	})
	exits(t, 0, replayOf(t, url, endsOf(400)...)...)
	if t.Log(most.Load()); most.Load() < 16 {
		t.Errorf("at most %d were sent at once", most.Load())
	}
}

func TestAnOCSThatFailsEverythingCostsAHandfulOfSessions(t *testing.T) {
	t.Parallel()
	for _, result := range []uint32{3002, 3004, 4012, 5012, 5030} {
		t.Run(fmt.Sprint(result), func(t *testing.T) {
			t.Parallel()
			const sessions = 100
			server := sim.NewServer(sim.NewBooks(sim.BooksOptions{}), sim.ServerOptions{})
			server.SetFailures(sim.Failure{Result: result})
			ocs := serveNode(t, server)
			var stored []diameter.Message
			for n := range uint64(sessions) {
				stored = append(stored, usageOf(n+1, "")...)
			}
			args := replayOf(t, ocs.url, stored...)
			exits(t, 1, append(args, "--timeout", "1s")...).says("not sent: the run ended first").
				warns(fmt.Sprintf(`the OCS for realm "test.example" failed one session after another, the last with %d`, result))

			inDoubt := slices.Concat(leftIn(t, args, "unanswered"), leftIn(t, args, "denied"))
			spent := map[uint64]bool{}
			for _, m := range slices.Concat(inDoubt, leftIn(t, args, "refused")) {
				spent[subscriberOf(m)] = true
			}
			if t.Logf("%d sessions, %d in doubt", len(spent), len(inDoubt)); len(spent) > 15 || len(inDoubt) > len(spent) {
				t.Errorf("it cost %d sessions, and %d records are in doubt", len(spent), len(inDoubt))
			}
			ocs.with(func(time.Time) { server.SetFailures() })
			exits(t, 0, append(args, "--resend-unanswered", "--resend-denied")...)
			wantBooks(t, server.Books(), sim.Totals{Charged: 111 * sessions * (sessions + 1) / 2})
		})
	}
}

func TestAnOCSThatAnswersOtherRequestsStopsReplay(t *testing.T) {
	t.Parallel()
	url := serveBooks(t, nil, func(m diameter.Message) sim.Reply {
		other := ccrOf(999)
		other.SetHopByHop(m.HopByHop())
		return sim.Reply{Raw: diameter.Identity{Host: "ocs"}.AppendAnswer(nil, other, diameter.ResultSuccess)}
	})
	args := append(replayOf(t, url, endsOf(100)...), "--timeout", "500ms")
	exits(t, 1, args...).warns("the last with no usable answer")
	if inDoubt := len(leftIn(t, args, "unanswered")); inDoubt > 15 {
		t.Errorf("%d records are in doubt", inDoubt)
	}
}

func TestReplayOutlastsAWarmUp(t *testing.T) {
	t.Parallel()
	const records = 200
	server := sim.NewServer(sim.NewBooks(sim.BooksOptions{}), sim.ServerOptions{WarmUp: time.Second, WarmUpResult: diameter.ResultUnableToComply})
	ocs := serveNode(t, server)
	var begun atomic.Bool
	ocs.SetScript(func(diameter.Message) sim.Reply {
		if !begun.Swap(true) {
			ocs.with(server.Restart)
		}
		return sim.Reply{}
	})
	args := replayOf(t, ocs.url, endsOf(records)...)
	exits(t, 1, args...).says("in doubt: 5012")
	inDoubt := uint64(len(leftIn(t, args, "unanswered")))
	if t.Log(inDoubt); inDoubt > 8 {
		t.Errorf("%d records are in doubt", inDoubt)
	}
	wantBooks(t, server.Books(), sim.Totals{Charged: records - inDoubt})
}

func TestASilenceLeavesLittleInDoubt(t *testing.T) {
	t.Parallel()
	for from, most := range map[uint64]int{1: 3, 100: 64} {
		t.Run(fmt.Sprintf("from record %d", from), func(t *testing.T) {
			t.Parallel()
			server := sim.NewServer(sim.NewBooks(sim.BooksOptions{}), sim.ServerOptions{Capacity: 300})
			server.SetFailures(sim.Failure{Shard: func(m diameter.Message) bool { return subscriberOf(m) >= from }})
			args := append(replayOf(t, serveNode(t, server).url, endsOf(400)...), "--timeout", "700ms")
			exits(t, 1, args...).warns("gave no answer within 700ms")
			inDoubt := len(leftIn(t, args, "unanswered"))
			if t.Log(inDoubt); inDoubt == 0 || inDoubt > most {
				t.Errorf("%d records are in doubt", inDoubt)
			}
			wantBooks(t, server.Books(), sim.Totals{Charged: from - 1})
		})
	}
}

func TestALateAcceptanceEndsTheDoubt(t *testing.T) {
	t.Parallel()
	server := sim.NewServer(sim.NewBooks(sim.BooksOptions{}), sim.ServerOptions{})
	ocs := serveNode(t, server)
	// The second request is sent only when the first has timed out.
	ocs.SetScript(func(m diameter.Message) sim.Reply {
		ocs.with(func(now time.Time) { server.SetFrozen(now, subscriberOf(m) == 1) })
		return sim.Reply{}
	})
	exits(t, 0, append(replayOf(t, ocs.url, endsOf(2)...), "--timeout", "1s")...).says("2 accepted")
	wantBooks(t, server.Books(), sim.Totals{Charged: 2})
}

func TestADeadShardHoldsUpNoOtherSession(t *testing.T) {
	t.Parallel()
	for result, file := range map[uint32]string{0: "unanswered", 3004: "refused", 5012: "unanswered"} {
		t.Run(fmt.Sprint(result), func(t *testing.T) {
			t.Parallel()
			server := sim.NewServer(sim.NewBooks(sim.BooksOptions{}), sim.ServerOptions{})
			server.SetFailures(sim.Failure{Shard: sim.OneSubscriberIn(20), Result: result})
			args := append(replayOf(t, serveNode(t, server).url, endsOf(200)...), "--timeout", "1s")
			exits(t, 1, args...).says("190 accepted")
			if left := leftIn(t, args, file); len(left) != 10 {
				t.Errorf("%d records are %s", len(left), file)
			}
			wantBooks(t, server.Books(), sim.Totals{Charged: 190})
		})
	}
}

func TestOneRealmsTroubleHoldsUpNoOther(t *testing.T) {
	t.Parallel()
	for name, silent := range map[string]bool{"unreachable": false, "silent": true} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			well := sim.NewServer(sim.NewBooks(sim.BooksOptions{}), sim.ServerOptions{})
			sick := sim.NewServer(sim.NewBooks(sim.BooksOptions{Host: "ocs.sick.example", Realm: "sick.example"}), sim.ServerOptions{})
			agent := sim.NewAgent("dra.test.example", 0, well, sick)
			sick.SetFrozen(time.Now(), silent)
			agent.SetCut(time.Now(), sick, !silent)
			var stored []diameter.Message
			for n := range uint64(100) {
				stored = append(stored, sim.CCR{Subscriber: 1000 + n, Output: 1, DestinationRealm: "sick.example"}.Message())
			}
			args := append(replayOf(t, serveNode(t, agent).url, append(stored, endsOf(100)...)...), "--timeout", "700ms")
			exits(t, 1, args...).says("100 accepted").warns(`the OCS for realm "sick.example"`)
			if inDoubt := len(leftIn(t, args, "unanswered")); inDoubt > 3 {
				t.Errorf("%d records are in doubt", inDoubt)
			}
			wantBooks(t, well.Books(), sim.Totals{Charged: 100})
		})
	}
}

// Otherwise a few sessions that the OCS will never take would stop every run at the same place.
func TestRecordsThatWereRefusedKeepNoOthersOut(t *testing.T) {
	t.Parallel()
	server := sim.NewServer(sim.NewBooks(sim.BooksOptions{}), sim.ServerOptions{})
	server.SetFailures(sim.Failure{Shard: func(m diameter.Message) bool { return subscriberOf(m) <= 20 }, Result: diameter.ResultUserUnknown})
	args := append(replayOf(t, serveNode(t, server).url, endsOf(40)...), "--timeout", "500ms")
	exits(t, 1, args...).warns("failed one session after another")
	for range 4 {
		exits(t, 1, args...)
	}
	wantBooks(t, server.Books(), sim.Totals{Charged: 20})
}

func TestReplayRestsOnANewLink(t *testing.T) {
	ocs := serveNode(t, sim.NewServer(sim.NewBooks(sim.BooksOptions{}), sim.ServerOptions{}))
	ocs.SetDeafAtFirst(5 * time.Millisecond)
	exits(t, 0, replayOf(t, ocs.url, endsOf(1)...)...)
}

// Erlang's stack does so after its peer's crash (RFC 3539 section 3.4.1).
func TestReplayWaitsWhileTheOCSTestsTheLink(t *testing.T) {
	t.Parallel()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	var peer sync.WaitGroup
	defer peer.Wait()
	defer listener.Close()
	peer.Go(func() {
		socket, err := listener.Accept()
		if err != nil {
			return
		}
		ocs := diameter.Identity{Host: sim.OCSHost, Realm: sim.Realm}
		// The first DWR leaves with the CEA, so that no stall here can put it behind a request.
		dwr := diameter.Build(nil, diameter.Header{Flags: diameter.FlagRequest, Command: diameter.CmdWatchdog})
		dwr.String(diameter.AVPOriginHost, ocs.Host)
		dwr.String(diameter.AVPOriginRealm, ocs.Realm)
		socket = &withFirstWrite{Conn: socket, extra: dwr.Finish()}
		link, err := diameter.Accept(t.Context(), socket, diameter.Options{Identity: ocs, Product: "test"})
		if err != nil {
			return
		}
		defer link.Close()
		var trusts atomic.Bool
		peer.Go(func() {
			time.Sleep(500 * time.Millisecond)
			link.Probe()
			trusts.Store(true)
			link.Probe()
		})
		for m, err := link.Read(); err == nil; m, err = link.Read() {
			if trusts.Load() {
				link.Send(ocs.AppendAnswer(nil, m, diameter.ResultSuccess))
			}
		}
	})
	exits(t, 0, replayOf(t, "tcp://"+listener.Addr().String(), endsOf(3)...)...).warns("testing the new link")
}

// withFirstWrite sends extra bytes right behind those of the first Write.
type withFirstWrite struct {
	net.Conn
	extra []byte
}

func (c *withFirstWrite) Write(b []byte) (int, error) {
	n, err := c.Conn.Write(slices.Concat(b, c.extra))
	c.extra = nil
	return min(n, len(b)), err
}
