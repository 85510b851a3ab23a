package app

import (
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"
	"time"

	"github.com/gyfallback/gyfallback/exporter"
	"github.com/gyfallback/gyfallback/internal/admin"
	"github.com/gyfallback/gyfallback/internal/config"
	"github.com/gyfallback/gyfallback/internal/deliver/stream"
	"github.com/gyfallback/gyfallback/internal/deliver/stream/rules"
	"github.com/gyfallback/gyfallback/internal/sys/plural"
	"github.com/gyfallback/gyfallback/internal/sys/transport"
)

// shedEvery spaces the skips of a session that stays past crane.max_backlog,
// since each is a line in the log and a note in the ledger.
const shedEvery = 2 * time.Second

// cranePart follows the journal into the CRANE sessions.
type cranePart struct {
	stream   *stream.Stream
	lastShed time.Time
}

func (a *App) openCRANE() (err error) {
	if a.stream, err = stream.New(a.streamOptions()); err != nil {
		return err
	}
	a.addTask(stageDelivering, "crane", func(ctx context.Context) error {
		return a.stream.Run(ctx, a.craneListeners(), a.ports.discovery)
	})
	a.reporters = append(a.reporters, a.reportCRANE)
	a.followers = append(a.followers, a.stream.Needed)
	a.chores = append(a.chores, a.shedBacklog)
	return nil
}

func (a *App) shedBacklog(s survey) {
	if s.space.Tight || time.Since(a.lastShed) >= shedEvery {
		a.lastShed = time.Now()
		a.stream.Shed(a.publishedThrough(), s.space.Tight)
	}
}

// craneListeners puts TLS last. The version negotiation cannot tell it from TCP,
// and an xacct collector is told only the first.
func (a *App) craneListeners() []net.Listener {
	var plain, encrypted []net.Listener
	for i, listener := range a.ports.crane {
		configured := a.cfg.CRANE.Listen[i]
		if configured.Port != 0 {
			listener = rules.CheckedListener{Listener: listener} // by the configuration
		}
		if configured.Scheme == transport.TLS {
			encrypted = append(encrypted, listener)
		} else {
			plain = append(plain, listener)
		}
	}
	return append(plain, encrypted...)
}

func (a *App) streamOptions() stream.Options {
	c := a.cfg.CRANE
	return stream.Options{
		Journal:        a.journal,
		NodeID:         a.cfg.Node.ID,
		DataDir:        a.inData(),
		Sessions:       craneSessions(c.Sessions),
		AckTimeout:     time.Duration(c.AckTimeout),
		Window:         c.Window,
		MaxConnections: c.MaxConnections,
		MaxBacklog:     int64(c.MaxBacklog),
		FilesWaiting:   func() int { return a.sftp.Status().FilesWaiting },
		Ledger:         a.ledger,
		Log:            a.part("crane"),
	}
}

func craneSessions(configured []config.Session) (sessions []stream.Session) {
	for _, c := range configured {
		sessions = append(sessions, c.ForExporter())
	}
	return sessions
}

func (a *App) reportCRANE(status *admin.Status) (alarms alarmList) {
	for _, session := range a.stream.Status() {
		status.CRANE = append(status.CRANE, craneSession(session))
		alarms = append(alarms, sessionAlarms(session)...)
	}
	return alarms
}

func craneSession(s stream.SessionStatus) admin.Session {
	session := admin.Session{
		ID:             s.ID,
		Name:           s.Name,
		Sent:           s.Sent,
		Acknowledged:   s.Acknowledged,
		BacklogRecords: s.Backlog,
		BacklogBytes:   s.BacklogBytes,
		Skipped:        s.Skipped,
		DisabledKeys:   append([]string{}, s.DisabledKeys...),
	}
	for _, server := range s.Servers {
		address := server.Address.String()
		if server.Address.Port() == 0 {
			address = server.Address.Addr().String()
		}
		session.Servers = append(session.Servers, admin.Server{
			Address:  address,
			Priority: server.Priority,
			State:    admin.ServerState(server.State),
			Active:   server.Active,
		})
	}
	return session
}

func sessionAlarms(s stream.SessionStatus) (alarms alarmList) {
	isReady := func(server exporter.ServerStatus) bool { return server.State == exporter.Ready }
	if s.Backlog > 0 && !slices.ContainsFunc(s.Servers, isReady) {
		alarms.warn(admin.AlarmCRANENoServer, s.Name,
			fmt.Sprintf("CRANE session %q has no collector ready, so its records wait in the journal.", s.Name),
			"Start its collector, or remove the session if nobody uses CRANE. The files are not affected.")
	}
	if s.Skipping {
		alarms.critical(admin.AlarmCRANESkipped, s.Name,
			fmt.Sprintf("CRANE session %q fell too far behind, and has skipped %s. Closed files have what it skipped.", s.Name, plural.Of(s.Skipped, "record")),
			"Take the skipped records from the CCR files; `gyfallback ledger` lists them. Restore the collector.")
	}
	if s.KeysDisabled {
		alarms.critical(admin.AlarmCRANEKeysDisabled, s.Name,
			fmt.Sprintf("CRANE session %q has every key disabled by its collectors, so its records wait.", s.Name),
			"Have a collector enable at least one key.")
	} else if names := s.DisabledIdentity(); names != nil {
		alarms.warn(admin.AlarmCRANEKeysDisabled, s.Name,
			fmt.Sprintf("CRANE session %q goes without %s, so its duplicates cannot be removed safely.", s.Name, strings.Join(names, ", ")),
			"Have its collectors leave keys 1 to 4 enabled.")
	}
	if err := errors.Join(s.StateLost, s.SaveError, s.SourceError); err != nil {
		alarms.warn(admin.AlarmCRANECursor, s.Name,
			fmt.Sprintf("CRANE session %q cannot keep its place, and may send records again: %v.", s.Name, err),
			"Check the volume. Collectors remove duplicates by keys 1 to 4.")
	}
	return alarms
}
