package admin

import (
	"fmt"

	"github.com/gyfallback/gyfallback/internal/status"
)

func usage(c status.Caught) string {
	text := count(c.Records, "record") + ", " + count(c.Octets, "octet")
	if c.Seconds > 0 {
		text += ", " + count(c.Seconds, "second")
	}
	return text
}

func (t *text) caught(s status.Status) {
	total := s.Caught()
	t.row("Caught", "%s with %s of usage since the start", count(total.Records, "record"), octets(total.Octets))
	part := func(outcome string, c status.Caught) {
		if c.Records > 0 {
			t.row("Caught", "  %s: %s", outcome, usage(c))
		}
	}
	part("held for the OCS", s.Hold.Held)
	part("settled by the OCS", s.Hold.Settled)
	for reason, stored := range s.Gy.Stored.ByReason() {
		part("to billing as "+reason, *stored)
	}
}

func (t *text) doubt(g status.Gy) {
	if g.InDoubt.Records > 0 {
		t.row("In doubt", "%s: with billing, and the OCS may have charged them too", usage(g.InDoubt))
	}
	if g.ChargedTwice > 0 {
		t.row("In doubt", "%s charged twice: accepted by an OCS after going to billing or to another OCS", count(g.ChargedTwice, "record"))
	}
	if g.RelayedResent.Records > 0 {
		t.row("Resent", "%s: relayed with the T flag, so another copy may have been charged too", usage(g.RelayedResent))
	}
	if refused := g.UsageRefused; refused.Records > 0 {
		t.row("Unbilled", "%s refused by the OCS in %s that it accepted", count(refused.Octets, "octet"), count(refused.Records, "request"))
	}
}

func (t *text) hold(h status.Hold) {
	if h.Requests > 0 {
		t.row("Hold", "%s (%s), the oldest for %s%s", count(h.Requests, "request"), size(h.Bytes), seconds(h.OldestSeconds),
			also(h.AwaitingAnswer, "awaiting a late answer"))
	}
	if h.Lost > 0 {
		t.row("Hold", "%s lost to damage", count(h.Lost, "request"))
	}
}

func (t *text) catchUp(c status.CatchUp) {
	pace := ""
	if c.SecondsLeft > 0 {
		pace = fmt.Sprintf("; about %s left at %.0f a second", seconds(c.SecondsLeft), c.PerSecond)
	}
	t.row("Catch-up", "%s waiting, %s sent%s%s", count(c.Waiting, "request"), number(c.Sent), also(c.Reopened, "reopened"), pace)
}

func (t *text) interim(i status.Interim) {
	t.row("Interim", "%s on interim quota; %s granted in %s%s%s", count(i.Sessions, "session"), octets(i.GrantedOctets),
		count(i.Grants, "grant"), also(i.GrantedSeconds, "s for calls"), also(i.Denials, "denied"))
	for _, u := range i.Ungranted {
		if u.Requests > 0 {
			t.row("Interim", "%s would have had no grant in an outage: %s", count(u.Requests, "live request"), u.Meaning)
		}
	}
}
