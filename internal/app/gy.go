package app

import (
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"time"

	"github.com/gyfallback/gyfallback/internal/admin"
	"github.com/gyfallback/gyfallback/internal/config"
	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/gy"
	"github.com/gyfallback/gyfallback/internal/store/journal"
	"github.com/gyfallback/gyfallback/internal/store/space"
	"github.com/gyfallback/gyfallback/internal/sys/transport"
)

const refusingRequests = "Failed CCR-Ts are refused with 3004, and their usage is lost unless the gateway keeps it"

// gyPart relays Gy, and stores what fails.
type gyPart struct {
	relay *gy.Relay
}

func (a *App) openGy() error {
	a.relay = gy.New(a.relayOptions())
	a.addTask(stageTaking, "gy", func(ctx context.Context) error {
		a.relay.Run(ctx, a.ports.gy)
		return nil
	})
	a.reporters = append(a.reporters, a.reportGy)
	return nil
}

func (a *App) relayOptions() gy.Options {
	c := a.cfg.Gy
	o := gy.Options{
		Identity: diameter.Identity{Host: string(c.OriginHost), Realm: string(c.OriginRealm)}, Allow: gyRules(c.Allow),
		Timeout: time.Duration(c.Timeout), Watchdog: time.Duration(c.Watchdog), ReconnectMax: time.Duration(c.ReconnectMax),
		Accepted: c.Accepted(), SessionFailover: c.SessionFailover,
		StoreTerminations: slices.Contains(c.Store, "terminate"), StoreUpdates: slices.Contains(c.Store, "update"),
		MaxSessions: c.MaxSessions, MaxInFlight: c.MaxInFlight, MaxInFlightBytes: int(c.MaxInFlightBytes), MaxConnections: c.MaxConnections,
		Store: a.journal, Log: a.part("gy"),
	}
	for _, ocs := range c.OCS {
		link := transport.Options{TLS: a.certs.source(ocs.URL.String()), PPID: diameter.PPID, FrameLen: diameter.FrameLen}
		for _, ip := range ocs.Bind {
			link.Bind = append(link.Bind, ip.Addr)
		}
		o.OCS = append(o.OCS, gy.OCS{
			URL: ocs.URL.String(), OriginHost: string(ocs.OriginHost), DestinationRealm: string(ocs.DestinationRealm),
			Dial: func(ctx context.Context) (net.Conn, error) { return transport.Dial(ctx, ocs.URL, link) },
		})
	}
	return o
}

func gyRules(allow []config.Gateway) (rules []gy.Rule) {
	for _, g := range allow {
		rules = append(rules, gy.Rule{Prefix: g.Address.Prefix, OriginHost: string(g.OriginHost)})
	}
	return rules
}

func (a *App) reportGy(status *admin.Status) (alarms alarmList) {
	s := a.relay.Status()
	status.Gy = gyCounts(s)
	for _, pgw := range s.Gateways {
		status.PGWs = append(status.PGWs, admin.PGW(pgw))
	}
	for _, ocs := range s.OCS {
		peer := admin.OCS{URL: ocs.URL, OriginHost: ocs.OriginHost, State: admin.OCSState(ocs.State), Since: ocs.Since}
		if ocs.LastError != nil {
			peer.LastError = ocs.LastError.Error()
		}
		status.OCS = append(status.OCS, peer)
	}

	const checkDisk = "Check the volume and the kernel log. Storing resumes automatically when the disk works."
	if s.Jammed {
		alarms.critical(admin.AlarmStorageError, "", "The disk does not answer, and new requests are refused with 3004.", checkDisk)
	} else if s.StoreError != nil && !errors.Is(s.StoreError, space.ErrFull) {
		alarms.critical(admin.AlarmStorageError, "", fmt.Sprintf("%s: %v.", refusingRequests, s.StoreError), checkDisk)
	}
	return append(alarms, ocsAlarms(s.OCS)...)
}

func gyCounts(s gy.Status) admin.Gy {
	return admin.Gy{
		Requests: admin.Requests{
			Initial: s.Requests[diameter.RequestInitial], Update: s.Requests[diameter.RequestUpdate],
			Termination: s.Requests[diameter.RequestTermination], Event: s.Requests[diameter.RequestEvent], Other: s.Requests[0],
		},
		Stored: admin.Stored{
			NoOCS: admin.Caught(s.Stored[journal.NoOCS]), Timeout: admin.Caught(s.Stored[journal.Timeout]),
			LinkLost: admin.Caught(s.Stored[journal.LinkLost]), Rejected: admin.Caught(s.Stored[journal.Rejected]),
		},
		Relayed: s.Relayed, InFlight: s.InFlight, Refusals: s.Refused, Repeats: s.Repeats, LateAnswers: s.Late,
		MismatchedAnswers: s.Mismatched, Failovers: s.Failovers, RefusedConnections: s.RefusedConnections,
	}
}

func ocsAlarms(all []gy.OCSStatus) (alarms alarmList) {
	raise, effect := alarms.critical, "Its CCR-Ts are being stored, and no new session gets credit."
	if slices.ContainsFunc(all, func(ocs gy.OCSStatus) bool { return ocs.State == gy.Open }) {
		raise, effect = alarms.warn, "New sessions go to another OCS."
	}
	for _, ocs := range all {
		state := "has stopped answering"
		if ocs.State == gy.Down {
			state = "is down"
		}
		// One that has not been tried yet is no cause for alarm.
		if ocs.State != gy.Open && (ocs.State != gy.Down || ocs.LastError != nil) {
			raise(admin.AlarmOCSDown, ocs.URL, fmt.Sprintf("The OCS at %s %s. %s", ocs.URL, state, effect),
				"Restore the OCS or the path to it. gyfallback reconnects automatically.")
		}
	}
	return alarms
}
