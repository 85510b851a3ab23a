//go:build interop && linux

package e2e

import (
	"strings"
	"testing"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/sys/transport"
	"github.com/gyfallback/gyfallback/internal/test/harness"
	"github.com/gyfallback/gyfallback/internal/test/testrig/guest"
)

func TestOverSCTP(t *testing.T) {
	t.Parallel()
	if !guest.WithSCTP(t) {
		if _, err := harness.Start(options(t, "gy: {ocs: ['sctp://127.0.0.1:3869']}")); err == nil || !strings.Contains(err.Error(), "gy.ocs[0].url: this kernel has no SCTP") {
			t.Errorf("without SCTP the start gave %v", err)
		}
		return
	}
	const homes = "sctp://127.0.0.1,127.0.0.2:0"
	link := transport.Options{PPID: diameter.PPID, FrameLen: diameter.FrameLen}
	u, _ := transport.Parse(homes)
	listener, err := transport.Listen(u, link)
	must(t, err)
	ocs := sim.NewOCS(listener, "", nil)
	defer ocs.Close()
	d := serve(t, "gy: {reconnect_max: 100ms, timeout: 1m}\ncrane: {ack_timeout: 1m, sessions: [{servers: [127.0.0.1, 127.0.0.2]}]}",
		"GYFALLBACK_GY_OCS="+transport.Bound(u, listener).String(), "GYFALLBACK_GY_LISTEN="+homes, "GYFALLBACK_CRANE_LISTEN="+homes)
	d.awaitOCS(status.OCSOpen)
	if out := command(t, 0, "send", "--session", "--to", d.Listen.Gy[0]); strings.Count(out, sim.OCSHost) != 3 {
		t.Error(out)
	}

	u, _ = transport.Parse(d.Listen.Gy[0])
	conn, err := transport.Dial(t.Context(), u, link)
	must(t, err)
	client, err := sim.NewPGW(t.Context(), conn, diameter.Identity{})
	must(t, err)
	defer client.Close()
	large := func(subscriber uint64) diameter.Message {
		return sim.CCR{Subscriber: subscriber, Extra: func(b *diameter.Builder) { b.Bytes(25, make([]byte, 30_000)) }}.Message()
	}
	pgw := gateway{t, client}
	pgw.expect(large(1001), diameter.ResultSuccess, sim.OCSHost)

	ocs.SetDown(true)
	d.awaitOCS(status.OCSDown)
	if results := newAuditor().burst(client, 300); results[diameter.ResultSuccess] != 300 {
		t.Errorf("the results were %v", results)
	}
	pgw.expect(large(1002), diameter.ResultSuccess, ownHost)
	if got := collect(t, d.Listen.CRANE[0]).await(301); got[299].Total != 300 || len(got[300].CCR) != len(large(1002)) {
		t.Errorf("the last records have %d octets and %d bytes", got[299].Total, len(got[300].CCR))
	}
	ocs.SetDown(false)
	d.awaitOCS(status.OCSOpen)
	must(t, d.Stop())
}
