package relay

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/gy"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/store/journal"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

func (r *rig) wantRefused(host, why string) {
	r.t.Helper()
	before := r.Status().Gy.RefusedConnections
	pgw, err := sim.DialPGW(r.t.Context(), r.address, diameter.Identity{Host: host})
	if err == nil {
		pgw.Close()
	}
	if err == nil || !strings.Contains(err.Error(), why) {
		r.t.Fatalf("%s: got %v, want a refusal with %q", host, err, why)
	}
	r.until("the refusal's count", func(s status.Status) bool { return s.Gy.RefusedConnections == before+1 })
}

func TestAllowByAddressAndOriginHost(t *testing.T) {
	t.Parallel()
	r := newRig(t, 0, nil)
	elsewhere := Rule{Prefix: netip.MustParsePrefix("192.0.2.0/24")}
	r.SetAllow([]Rule{elsewhere})
	r.wantRefused("known.example", "capabilities exchange")
	r.SetAllow([]Rule{elsewhere, {netip.MustParsePrefix("127.0.0.1/32"), "KNOWN.example"}})
	r.wantRefused("stranger.example", "result 3010")
	known := r.connect("known.example")
	testrig.Eventually(t, "the link that has lost its rule to end", func() bool { return errors.Is(r.pgw.Err(), diameter.ErrDisconnected) })
	r.SetAllow([]Rule{{Prefix: netip.MustParsePrefix("127.0.0.1/32")}})
	r.want(known.Start(terminate(1)), 2001, ourHost)
}

func TestARARAndItsAnswerCross(t *testing.T) {
	t.Parallel()
	r := newRig(t, 1, nil)
	b := diameter.Build(nil, diameter.Header{Flags: diameter.FlagRequest, Command: diameter.CmdReAuth, Application: diameter.AppCreditControl})
	b.String(diameter.AVPDestinationHost, sim.PGWHost)
	r.a.Send(b.Finish())
	wantText(t, receive(t, r.pgw.Requests()), diameter.AVPRouteRecord, r.a.host)
	r.want(r.a.Answers(), 2001, sim.PGWHost)
}

func TestConnectionsAreBounded(t *testing.T) {
	t.Parallel()
	r := newRig(t, 0, func(o *Options) { o.MaxConnections = 1 })
	r.wantRefused("second.example", "capabilities exchange")
	r.ask(terminate(1), 2001, ourHost)
}

func TestABadFrameEndsOnlyItsOwnLink(t *testing.T) {
	t.Parallel()
	r := newRig(t, 0, nil)
	conn := r.rawLink("bad")
	write(t, conn, append(terminate(1), 1, 0xff, 0xff, 0xff))
	testrig.Eventually(t, "the link to end", func() bool { return strings.Contains(r.output.String(), "over the limit of 1048576 bytes") })
	r.ask(terminate(2), 2001, ourHost)
	r.wantStored(2)
}

func TestTheWatchdogClosesADeadGateway(t *testing.T) {
	t.Parallel()
	r := newRig(t, 0, func(o *Options) { o.Link.Watchdog = short })
	if dwr := read(t, r.rawLink("dead")); dwr.Command() != diameter.CmdWatchdog {
		t.Errorf("got %X", dwr)
	}
	r.until("the dead link to close", func(s status.Status) bool { return len(s.PGWs) == 1 })
	r.ask(terminate(1), 2001, ourHost)
}

func TestAFrozenOCSIsSoonDownAndTakenBack(t *testing.T) {
	t.Parallel()
	r := newRig(t, 1, hurried)
	r.a.SetFrozen(true)
	r.ask(terminate(1), 2001, ourHost)
	r.awaitState(0, status.OCSSuspect)
	r.ask(terminate(2), 2001, ourHost)
	if got := r.stored(); got[0].Reason != journal.Timeout || got[1].Reason != journal.NoOCS {
		t.Errorf("stored for %v, then %v", got[0].Reason, got[1].Reason)
	}
	r.a.SetFrozen(false)
	r.awaitState(0, status.OCSOpen)
	r.ask(terminate(3), 2001, r.a.host)
	testrig.Eventually(t, "the late answer's log line", func() bool {
		return strings.Contains(r.output.String(), `"record_id":1,"result_code":2001,"charged":true`)
	})
}

func TestAnOCSThatStopsReadingHoldsBoundedBytes(t *testing.T) {
	t.Parallel()
	r := newRig(t, 1, func(o *Options) { o.Core.Timeout, o.Core.MaxInFlightBytes = short, 4<<20 })
	r.a.SetFrozen(true)
	var answers []<-chan diameter.Message
	for n := range uint64(100) {
		answers = append(answers, r.pgw.Start(bulky(diameter.RequestUpdate, n)))
	}
	for _, answer := range answers {
		r.want(answer, 3002, ourHost)
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if backlog := r.ocs[0].link.conn.Backlog(); backlog > 5<<20 {
		t.Errorf("%d bytes wait for the OCS", backlog)
	}
}

// bulky has a Proxy-Info of 200 kB, which every answer echoes.
func bulky(kind uint32, subscriber uint64) diameter.Message {
	return sim.CCR{Type: kind, Subscriber: subscriber, Extra: func(b *diameter.Builder) { b.Bytes(diameter.AVPProxyInfo, make([]byte, 200_000)) }}.Message()
}

func TestAnOCSClosedByTheWatchdogProvesItselfFirst(t *testing.T) {
	t.Parallel()
	var sent testrig.Log
	r := newRig(t, 1, func(o *Options) {
		dial := o.Dialers[0].Dial
		var links atomic.Int32
		o.Link.Watchdog, o.Dialers[0].Dial = short, func(ctx context.Context) (net.Conn, error) {
			conn, err := dial(ctx)
			if links.Add(1) > 1 && err == nil {
				conn = tap{conn, &sent}
			}
			return conn, err
		}
	})
	r.a.SetFrozen(true)
	r.awaitState(0, status.OCSDown)
	r.a.SetFrozen(false)
	r.awaitState(0, status.OCSOpen)
	if probes := strings.Count(sent.String(), "\x80\x00\x01\x18\x00\x00\x00\x00"); probes < 3 {
		t.Errorf("open again after %d DWRs", probes)
	}
}

type tap struct {
	net.Conn
	sent *testrig.Log
}

func (c tap) Write(b []byte) (int, error) {
	_, _ = c.sent.Write(b)
	return c.Conn.Write(b)
}

func TestReconnectingNeverEndsAndLogsOnce(t *testing.T) {
	t.Parallel()
	var attempts atomic.Int32
	r := newRig(t, 1, func(o *Options) {
		dial := o.Dialers[0].Dial
		o.Dialers[0].Dial = func(ctx context.Context) (net.Conn, error) {
			// Without the cap, doubling from 100 ms would take a day to get this far.
			if attempts.Add(1) < 20 {
				return nil, errors.New("unreachable")
			}
			return dial(ctx)
		}
	})
	if lines := strings.Count(r.output.String(), "unreachable"); lines != 1 {
		t.Errorf("%d lines were logged", lines)
	}
}

func TestAnOCSMustGiveItsConfiguredName(t *testing.T) {
	t.Parallel()
	impostor := newOCS(t, "other.example")
	r := newRig(t, 0, func(o *Options) {
		o.Core.OCS = []gy.OCS{{OriginHost: "ocs.example"}}
		o.Dialers = []Dialer{{Dial: dialer(impostor.Addr())}}
	})
	r.until("the refusal", func(s status.Status) bool {
		return strings.Contains(s.OCS[0].LastError, `"other.example"`)
	})
	r.ask(initial(1), 3002, ourHost)
}

func TestASlowGatewayDoesNotHoldUpAnother(t *testing.T) {
	t.Parallel()
	r := newRig(t, 1, nil)
	slow := r.rawLink("slow")
	var writer sync.WaitGroup
	defer writer.Wait()
	defer slow.Close()
	writer.Go(func() {
		for n := range uint64(300) {
			if _, err := slow.Write(bulky(diameter.RequestUpdate, n)); err != nil {
				return
			}
		}
	})
	testrig.Eventually(t, "the slow gateway to fall behind", func() bool {
		r.mu.Lock()
		defer r.mu.Unlock()
		for _, l := range r.links {
			if l.core.Host == "slow" && l.conn.Backlog() > gy.MaxUnread {
				return true
			}
		}
		return false
	})
	for n := range uint64(50) {
		r.ask(initial(1000+n), 2001, r.a.host)
	}
	for n := range uint64(300) { // and nothing of its own was dropped
		wantText(t, read(t, slow), diameter.AVPSessionID, sim.CCR{Subscriber: n}.Session())
	}
}

func TestRequestsInFlightAreBounded(t *testing.T) {
	t.Parallel()
	for name, change := range map[string]func(*Options){
		"count": func(o *Options) { o.Core.MaxInFlight = 5 },
		"bytes": func(o *Options) { o.Core.MaxInFlightBytes = 5*len(update(0)) + 10 },
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, 1, change)
			r.a.replies(sim.Reply{Silent: true})
			var answers []<-chan diameter.Message
			for n := range uint64(20) {
				answers = append(answers, r.pgw.Start(update(n)))
			}
			r.awaitWaiter("the sixth request")
			r.a.Send(update(99))
			r.want(r.a.Answers(), 3004, ourHost)
			for _, answer := range answers {
				if inFlight := r.Status().Gy.InFlight; inFlight > 5 {
					t.Fatalf("%d are in flight", inFlight)
				}
				r.a.accept(receive(t, r.a.got))
				r.want(answer, 2001, r.a.host)
			}
		})
	}
}

func TestAHungDiskGetsRefusalsRatherThanSilence(t *testing.T) {
	t.Parallel()
	r := newRig(t, 0, func(o *Options) { o.Core.Timeout, o.Core.MaxInFlight = short/4, 1 })
	release := r.holdSyncs()
	first := r.pgw.Start(terminate(1))
	r.ask(terminate(2), 3004, ourHost)
	release()
	r.want(first, 2001, ourHost)
	r.ask(terminate(2), 2001, ourHost)
}

func TestShutdownSettlesRequestsAndThenSendsDPR(t *testing.T) {
	t.Parallel()
	r := newRig(t, 1, nil)
	r.a.replies(sim.Reply{Silent: true})
	conn := r.rawLink("pgw")
	write(t, conn, terminate(1))
	inFlight := receive(t, r.a.got)
	var stopping sync.WaitGroup
	stopping.Go(r.stop)
	r.awaitWaiter("the shutdown to begin")
	r.a.accept(inFlight)
	wantText(t, read(t, conn), diameter.AVPOriginHost, r.a.host)

	dpr := read(t, conn)
	if dpr.Command() != diameter.CmdDisconnect {
		t.Fatalf("got %X", dpr)
	}
	crossing := terminate(2)
	write(t, conn, slices.Concat(crossing, diameter.Identity{Host: "pgw"}.AppendAnswer(nil, dpr, 2001)))
	r.a.accept(receive(t, r.a.got)) // it is still relayed
	answer := read(t, conn)
	wantText(t, answer, diameter.AVPOriginHost, r.a.host)
	wantText(t, answer, diameter.AVPSessionID, string(crossing.Text(diameter.AVPSessionID)))
	stopping.Wait()
	r.wantStored(0)
	testrig.Eventually(t, "the other gateway's DPR", func() bool { return errors.Is(r.pgw.Err(), diameter.ErrDisconnected) })
}

func TestHotPathsDoNotAllocate(t *testing.T) {
	testrig.SkipIfRacing(t)
	for servers, name := range []string{"storing", "relaying"} {
		r := newRig(t, servers, func(o *Options) { o.Core.Timeout = time.Hour })
		r.a.SetScript(nil)
		conn := r.rawLink("pgw")
		must(t, conn.SetDeadline(time.Now().Add(time.Minute)))
		var requests []diameter.Message
		for n := range uint64(501) {
			requests = append(requests, terminate(n))
		}
		answer := make(diameter.Message, 4096)
		perRequest := testing.AllocsPerRun(500, func() {
			_, err := conn.Write(requests[0])
			must(t, err)
			n, err := conn.Read(answer)
			if requests = requests[1:]; err != nil || answer[:n].Result() != 2001 {
				t.Fatalf("got %X: %v", answer[:n], err)
			}
		})
		if perRequest > 0 {
			t.Errorf("%s: %v allocations per request", name, perRequest)
		}
	}
}
