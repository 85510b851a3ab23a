package admin

import (
	"fmt"
	"strings"
	"time"

	"github.com/gyfallback/gyfallback/internal/status"
)

// outagesShown keeps the text to a screen. The page and the ledger have more.
const outagesShown = 3

func (t *text) peers(s status.Status) {
	if len(s.PGWs) == 0 {
		t.row("PGW", "none connected to %s", strings.Join(s.Listen.Gy, ", "))
	}
	for _, pgw := range s.PGWs {
		t.row("PGW", "%s (%s): open%s", pgw.Address, pgw.OriginHost, t.since(pgw.Since))
	}
	if len(s.OCS) == 0 {
		t.row("OCS", "none configured: every CCR-T is stored")
	}
	for _, ocs := range s.OCS {
		name := ocs.URL
		if ocs.OriginHost != "" {
			name += " (" + ocs.OriginHost + ")"
		}
		t.row("OCS", "%s: %s%s", name, ocs.State, t.since(ocs.Since))
		if !ocs.State.Up() && ocs.LastError != "" {
			t.row("OCS", "  %s", ocs.LastError)
		}
		for _, d := range s.Destinations {
			if d.OCS == ocs.URL {
				t.destination(d)
			}
		}
	}
}

func (t *text) destination(d status.Destination) {
	delay, refusal := "", ""
	if d.DelaySeconds > 0 {
		delay = fmt.Sprintf(", delay %.1f ms", d.DelaySeconds*1000)
	}
	if d.CatchUpRefused {
		refusal = "; refuses catch-up with " + d.Refusal()
	}
	t.row("OCS", "  %s: %s, %s in flight, window %s%s%s%s",
		d.Route(), d.State, number(d.InFlight), number(d.Window), delay, also(d.Kept, "kept from it"), refusal)
}

func (t *text) outages(all []status.Outage) {
	for _, o := range all[:min(len(all), outagesShown)] {
		length := span(o.End.Sub(o.Start))
		if o.End.IsZero() {
			length = span(t.now.Sub(o.Start)) + " so far"
		}
		t.row("Outages", "%s %s from %s for %s: %s, %s", o.OCS, o.Cause, o.Start.Format(time.RFC3339), length,
			count(o.Subscribers, "subscriber"), count(o.Sessions, "session"))
	}
}
