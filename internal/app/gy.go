package app

import (
	"context"
	"net"
	"slices"
	"time"

	"github.com/gyfallback/gyfallback/internal/config"
	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/gy"
	"github.com/gyfallback/gyfallback/internal/gy/charge"
	"github.com/gyfallback/gyfallback/internal/gy/outages"
	"github.com/gyfallback/gyfallback/internal/gy/relay"
	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/store/ledger"
	"github.com/gyfallback/gyfallback/internal/sys/transport"
)

// gyPart relays Gy, and stores what fails.
type gyPart struct {
	relay *relay.Relay
}

func (a *App) openGy() (err error) {
	if a.relay, err = relay.New(a.relayOptionsAtStart()); err != nil {
		return err
	}
	a.addTask(stageTaking, "gy", func(ctx context.Context) error {
		a.relay.Run(ctx, a.ports.gy)
		return nil
	})
	a.reporters = append(a.reporters, a.relay.Report)
	return nil
}

func (a *App) relayOptionsAtStart() relay.Options {
	o := a.relayOptions(a.cfg)
	o.Copied, o.Pauses = a.store.Copied, a.pauses.all()
	for _, earlier := range a.ledger.Outages() {
		if earlier.End.IsZero() {
			o.Outages = append(o.Outages, outages.Outage{
				OCS: earlier.OCS, Cause: status.OCSState(earlier.Cause), Start: earlier.Start, End: earlier.Noted, OutageCounts: earlier.OutageCounts,
			})
		}
	}
	return o
}

func (a *App) reconfigureGy(next *config.Config) {
	a.relay.Reconfigure(a.relayOptions(next))
	a.fitPausesTo(next)
	a.relay.SetPauses(a.pauses.all())
}

func (a *App) relayOptions(cfg *config.Config) relay.Options {
	c := cfg.Gy
	o := relay.Options{
		Core:           a.coreOptions(cfg),
		Allow:          gyRules(c.Allow),
		Link:           diameter.Options{Watchdog: time.Duration(c.Watchdog), VendorApplication: c.VendorSpecificApplication},
		ReconnectMax:   time.Duration(c.ReconnectMax),
		MaxConnections: c.MaxConnections,
		Store:          a.store,
		Tight:          func() bool { return a.lastSurvey().space.Tight },
		OnNotice:       a.noteInLedger,
		Log:            a.part("gy"),
	}
	for _, ip := range c.HostIPAddresses {
		o.Link.Addresses = append(o.Link.Addresses, ip.Addr)
	}
	if c.OriginStateID {
		o.Link.OriginStateID = uint32(a.started.Unix())
	}
	for _, ocs := range c.OCS {
		o.Core.OCS = append(o.Core.OCS, ocsOptions(ocs))
		o.Dialers = append(o.Dialers, a.dialer(ocs))
	}
	return o
}

func (a *App) coreOptions(cfg *config.Config) gy.Options {
	c, settle := cfg.Gy, cfg.Settle
	var aliases []string
	for _, alias := range c.Aliases {
		aliases = append(aliases, string(alias))
	}
	return gy.Options{
		Aliases:           aliases,
		OutageResults:     c.Outage(),
		Identity:          diameter.Identity{Host: string(c.OriginHost), Realm: string(c.OriginRealm)},
		Timeout:           time.Duration(c.Timeout),
		Results:           charge.Rules{Accepted: c.Accepted(), Uncharged: c.Uncharged()},
		StoreTerminations: slices.Contains(c.Store, "terminate"),
		StoreUpdates:      slices.Contains(c.Store, "update"),
		SessionFailover:   c.SessionFailover,
		Settle: gy.Settle{
			Wait:    time.Duration(settle.Wait),
			Replay:  time.Duration(settle.Replay),
			Rate:    float64(settle.Rate),
			Reopen:  settle.Reopen,
			MaxHeld: settle.MaxHeld,
		},
		Interim:          interimOptions(cfg.Interim),
		MaxSessions:      c.MaxSessions,
		MaxInFlight:      c.MaxInFlight,
		MaxInFlightBytes: int(c.MaxInFlightBytes),
		MaxBatchBytes:    a.store.MaxBatchBytes(),
		Stored:           a.store,
		Cutoff:           a.clock.Cutoff,
	}
}

func ocsOptions(c config.OCS) gy.OCS {
	o := gy.OCS{
		URL:              "aaa://" + string(c.OriginHost), // for one that only dials in
		OriginHost:       string(c.OriginHost),
		DestinationRealm: string(c.DestinationRealm),
		Weight:           c.Weight,
		MaxInFlight:      c.MaxInFlight,
		MaxRate:          c.MaxRate,
	}
	if c.Dialled() {
		o.URL = c.URL.String()
	}
	for _, realm := range c.Realms {
		o.Realms = append(o.Realms, string(realm))
	}
	return o
}

func (a *App) dialer(ocs config.OCS) relay.Dialer {
	if !ocs.Dialled() {
		return relay.Dialer{}
	}
	link := transport.Options{TLS: a.certs.source(ocs.URL.String()), PPID: diameter.PPID, FrameLen: diameter.FrameLen}
	for _, ip := range ocs.Bind {
		link.Bind = append(link.Bind, ip.Addr)
	}
	return relay.Dialer{
		Dial:  func(ctx context.Context) (net.Conn, error) { return transport.Dial(ctx, ocs.URL, link) },
		Hosts: ocs.URL.Hosts,
	}
}

func gyRules(allow []config.Gateway) (rules []relay.Rule) {
	for _, g := range allow {
		rules = append(rules, relay.Rule{Prefix: g.Address.Prefix, OriginHost: string(g.OriginHost)})
	}
	return rules
}

func (a *App) noteInLedger(n gy.Notice) {
	switch {
	case n.Kind == gy.ChargedTwice && n.Record != 0:
		a.ledger.ChargedTwice(n.Record, n.Result, time.Now())
	case n.Kind == gy.ChargedTwice:
		a.ledger.RelayedTwice(n.Request, n.Result, time.Now())
	case n.Kind == gy.UsageRefused:
		var refused []ledger.RefusedUsage
		for _, g := range n.Refused {
			refused = append(refused, ledger.RefusedUsage{RatingGroup: g.RatingGroup, Result: g.Result, Octets: g.Octets, Seconds: g.Seconds})
		}
		a.ledger.UsageRefused(n.Request, refused, time.Now())
	case n.Kind == gy.OutageChanged:
		o := n.Outage
		a.ledger.NoteOutage(ledger.Outage{OCS: o.OCS, Cause: string(o.Cause), Start: o.Start, End: o.End, OutageCounts: o.OutageCounts})
	}
}
