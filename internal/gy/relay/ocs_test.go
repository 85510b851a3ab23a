package relay

import (
	"bytes"
	"context"
	"net"
	"net/netip"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/gy"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

func base(command uint32, host string, add func(*diameter.Builder)) diameter.Message {
	b := diameter.Build(nil, diameter.Header{Flags: diameter.FlagRequest, Command: command})
	b.String(diameter.AVPOriginHost, host)
	add(&b)
	return b.Finish()
}

func cer(host string) diameter.Message {
	return base(diameter.CmdCapabilities, host, func(b *diameter.Builder) { b.Uint32(diameter.AVPAuthApplicationID, diameter.AppCreditControl) })
}

func dpr(host string, cause uint32) diameter.Message {
	return base(diameter.CmdDisconnect, host, func(b *diameter.Builder) { b.Uint32(diameter.AVPDisconnectCause, cause) })
}

// answer sends a result as host.
func answer(t *testing.T, conn net.Conn, host string, request diameter.Message, result uint32) {
	t.Helper()
	b := diameter.Identity{Host: host}.Answer(nil, request, result)
	b.Uint32(diameter.AVPAuthApplicationID, diameter.AppCreditControl)
	write(t, conn, b.Finish())
}

// dialIn sends a CER, and leaves its answer to the test.
func (r *rig) dialIn(host string) net.Conn {
	r.t.Helper()
	conn, err := net.Dial("tcp", r.address)
	must(r.t, err)
	r.t.Cleanup(func() { conn.Close() })
	write(r.t, conn, cer(host))
	return conn
}

func (r *rig) wantResult(conn net.Conn, result uint32) {
	r.t.Helper()
	if got := read(r.t, conn).Result(); got != result {
		r.t.Fatalf("got %d, want %d", got, result)
	}
}

// relaysOver checks that the OCS's one link is this one.
func (r *rig) relaysOver(conn net.Conn, host string) {
	r.t.Helper()
	r.awaitState(0, status.OCSOpen)
	pending := r.pgw.Start(initial(1))
	request := read(r.t, conn)
	for request.Command() == diameter.CmdWatchdog {
		request = read(r.t, conn)
	}
	answer(r.t, conn, host, request, 2001)
	r.want(pending, 2001, host)
	if gateways := r.Status().PGWs; len(gateways) != 1 {
		r.t.Errorf("the OCS is taken for a gateway: %v", gateways)
	}
}

// rawOCS returns a rig whose one OCS the test plays, and the connections that we dial to it.
func rawOCS(t *testing.T, host string, change func(*Options)) (*rig, <-chan net.Conn) {
	dialled := make(chan net.Conn, 1024)
	return newRig(t, 0, func(o *Options) {
		o.Core.OCS = []gy.OCS{{URL: "tcp://ocs", OriginHost: host}}
		o.Dialers = []Dialer{{Hosts: []string{"127.0.0.1"}, Dial: func(context.Context) (net.Conn, error) {
			ours, theirs := net.Pipe()
			t.Cleanup(func() { theirs.Close() })
			dialled <- theirs
			return ours, nil
		}}}
		if change != nil {
			change(o)
		}
	}), dialled
}

func TestAnOCSThatOnlyDialsIn(t *testing.T) {
	t.Parallel()
	r, _ := rawOCS(t, sim.OCSHost, func(o *Options) { o.Dialers = []Dialer{{}} })
	r.ask(initial(1), 3002, ourHost)
	for range 2 {
		conn := r.dialIn(strings.ToUpper(sim.OCSHost))
		r.wantResult(conn, 2001)
		r.wantResult(r.dialIn(sim.OCSHost), diameter.ResultElectionLost)
		r.relaysOver(conn, sim.OCSHost)
		conn.Close()
		r.awaitState(0, status.OCSDown)
		testrig.Eventually(t, "the link to be given up", func() bool { return strings.Contains(r.output.String(), "OCS is down") })
	}
}

func TestAnOCSMayDialInFromItsOwnAddressAndNobodyElse(t *testing.T) {
	t.Parallel()
	r, _ := rawOCS(t, "a.example", nil)
	r.SetAllow([]Rule{{Prefix: netip.MustParsePrefix("127.0.0.1/32"), OriginHost: sim.PGWHost}})
	r.wantResult(r.dialIn("stranger.example"), diameter.ResultUnknownPeer)
	conn := r.dialIn("a.example")
	r.wantResult(conn, 2001)
	r.relaysOver(conn, "a.example")

	r, _ = rawOCS(t, "a.example", func(o *Options) {
		o.Dialers[0].Hosts = []string{"192.0.2.50"}
		o.Allow[0].OriginHost = sim.PGWHost
	})
	r.wantResult(r.dialIn("a.example"), diameter.ResultUnknownPeer)
}

// Our name begins with g.
func TestTheElection(t *testing.T) {
	t.Parallel()
	t.Run("won", func(t *testing.T) {
		t.Parallel()
		r, dialled := rawOCS(t, "a.example", nil)
		ours := <-dialled
		read(t, ours)
		theirs := r.dialIn("a.example")
		r.wantResult(theirs, 2001)
		if _, err := ours.Read(make([]byte, 1)); err == nil {
			t.Error("our own connection stays")
		}
		r.relaysOver(theirs, "a.example")
	})
	t.Run("lost", func(t *testing.T) {
		t.Parallel()
		r, dialled := rawOCS(t, "z.example", nil)
		ours := <-dialled
		ourCER := read(t, ours)
		theirs := r.dialIn("z.example")
		r.awaitWaiter("the election")
		answer(t, ours, "z.example", ourCER, 2001)
		r.wantResult(theirs, diameter.ResultElectionLost)
		r.relaysOver(ours, "z.example")
	})
	t.Run("lost, and our own connection fails", func(t *testing.T) {
		t.Parallel()
		r, dialled := rawOCS(t, "z.example", nil)
		ours := <-dialled
		ourCER := read(t, ours)
		theirs := r.dialIn("z.example")
		r.awaitWaiter("the election")
		answer(t, ours, "z.example", ourCER, diameter.ResultElectionLost)
		r.wantResult(theirs, 2001)
		r.relaysOver(theirs, "z.example")
	})
}

func TestARefusalWith4003NamesTheRemedy(t *testing.T) {
	t.Parallel()
	r, dialled := rawOCS(t, "", nil)
	ours := <-dialled
	answer(t, ours, "z.example", read(t, ours), diameter.ResultElectionLost)
	r.until("the hint", func(s status.Status) bool {
		err := s.OCS[0].LastError
		return strings.Contains(err, diameter.ErrElectionLost.Error()) && strings.Contains(err, "set gy.ocs[0].origin_host")
	})
}

func TestTheDPAComesAfterTheAnswers(t *testing.T) {
	t.Parallel()
	r, _ := rawOCS(t, sim.OCSHost, func(o *Options) { o.Dialers = []Dialer{{}} })
	ocs := r.dialIn(sim.OCSHost)
	r.wantResult(ocs, 2001)
	r.awaitState(0, status.OCSOpen)
	pgw := r.rawLink("pgw")
	var requests []diameter.Message
	for n := range uint64(10) {
		write(t, pgw, terminate(n))
		requests = append(requests, read(t, ocs))
	}

	// A DWA comes at once, so a DPA that was not held back would come before it.
	for conn, host := range map[net.Conn]string{ocs: sim.OCSHost, pgw: "pgw"} {
		write(t, conn, append(dpr(host, diameter.Rebooting), base(diameter.CmdWatchdog, host, func(*diameter.Builder) {})...))
		if got := read(t, conn).Command(); got != diameter.CmdWatchdog {
			t.Fatalf("%s got command %d", host, got)
		}
	}
	for _, request := range requests {
		answer(t, ocs, sim.OCSHost, request, 2001)
		wantText(t, read(t, pgw), diameter.AVPOriginHost, sim.OCSHost)
	}
	if toOCS, toPGW := read(t, ocs).Command(), read(t, pgw).Command(); toOCS != diameter.CmdDisconnect || toPGW != diameter.CmdDisconnect {
		t.Errorf("got commands %d and %d", toOCS, toPGW)
	}
	r.wantStored(0)
}

func TestTheCauseOfADPRSaysWhenToDialAgain(t *testing.T) {
	t.Parallel()
	for cause, rest := range map[uint32]time.Duration{diameter.Rebooting: 0, diameter.Busy: 30 * time.Second, diameter.DoNotWantToTalk: 5 * time.Minute} {
		var dials atomic.Int32
		r := newRig(t, 1, func(o *Options) {
			dial := o.Dialers[0].Dial
			o.Dialers[0].Dial = func(ctx context.Context) (net.Conn, error) {
				dials.Add(1)
				return dial(ctx)
			}
		})
		before := time.Now()
		r.a.Send(dpr(r.a.host, cause))
		testrig.Eventually(t, "the link to end", func() bool {
			r.a.SetDown(r.Status().OCS[0].State == status.OCSDown)
			return strings.Contains(r.output.String(), "OCS is down")
		})
		r.mu.Lock()
		until := r.ocs[0].restUntil
		r.mu.Unlock()
		if until.Before(before.Add(rest)) || until.After(time.Now().Add(rest)) {
			t.Errorf("cause %d: rests for %v", cause, until.Sub(before))
		}
		if rest == 0 {
			testrig.Eventually(t, "the next dial", func() bool { return dials.Load() > 1 })
		} else if r.Relay.connect(t.Context(), r.ocs[0]) != nil || dials.Load() != 1 {
			t.Errorf("cause %d: dialled %d times", cause, dials.Load())
		}
	}
}

func TestOptionalCapabilitiesAreInTheCERAndTheCEA(t *testing.T) {
	t.Parallel()
	r, dialled := rawOCS(t, "", func(o *Options) {
		o.Link.VendorApplication = true
		o.Link.OriginStateID = 0x01020304
		o.Link.Addresses = []netip.Addr{netip.MustParseAddr("192.0.2.7")}
	})
	for _, m := range []diameter.Message{read(t, <-dialled), read(t, r.dialIn("pgw"))} {
		for _, avp := range []string{
			`00000101 40 00000E 0001 C0000207 0000`,
			`00000116 40 00000C 01020304`,
			`00000104 40 000020  0000010A 40 00000C 000028AF  00000102 40 00000C 00000004`,
		} {
			if !bytes.Contains(m, testrig.Hex(t, avp)) {
				t.Errorf("%X lacks %s", m, avp)
			}
		}
	}
}

func wantText(t *testing.T, m diameter.Message, code uint32, want string) {
	t.Helper()
	if got := string(m.Text(code)); got != want {
		t.Errorf("AVP %d is %q, want %q", code, got, want)
	}
}
