package app

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/gyfallback/gyfallback/exporter"
	"github.com/gyfallback/gyfallback/exporter/crane"
	"github.com/gyfallback/gyfallback/internal/admin"
	"github.com/gyfallback/gyfallback/internal/config"
	"github.com/gyfallback/gyfallback/internal/deliver/stream"
)

// cranePart follows the journal into the CRANE sessions.
type cranePart struct {
	stream *stream.Stream
}

func (a *App) openCRANE() (err error) {
	if a.stream, err = stream.New(a.streamOptions()); err != nil {
		return err
	}
	a.addTask(stageDelivering, "crane", func(ctx context.Context) error { return a.stream.Run(ctx, a.ports.crane, a.ports.discovery) })
	a.reporters = append(a.reporters, a.reportCRANE)
	a.followers = append(a.followers, a.stream.Needed)
	a.chores = append(a.chores, func(s survey) { a.stream.Shed(a.publishedThrough(), s.space.Tight) })
	return nil
}

func (a *App) streamOptions() stream.Options {
	c := a.cfg.CRANE
	return stream.Options{
		Journal: a.journal, NodeID: a.cfg.Node.ID, DataDir: a.inData(), Sessions: craneSessions(c.Sessions),
		AckTimeout: time.Duration(c.AckTimeout), Window: c.Window, MaxConnections: c.MaxConnections, MaxBacklog: int64(c.MaxBacklog),
		FilesWaiting: func() int { return a.sftp.Status().FilesWaiting },
		Log:          a.part("crane"),
	}
}

func craneSessions(configured []config.Session) (sessions []stream.Session) {
	for _, c := range configured {
		dialect, _ := crane.ParseDialect(c.Dialect) // config has checked it
		s := stream.Session{ID: uint8(c.ID), Name: c.Name, Description: c.Description, Dialect: dialect}
		for _, server := range c.Servers {
			s.Servers = append(s.Servers, exporter.Server{Address: server.Address.AddrPort, Priority: server.Priority, Sources: config.Prefixes(server.Source)})
		}
		sessions = append(sessions, s)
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
		ID: s.ID, Name: s.Name, Sent: s.Sent, Acknowledged: s.Acknowledged,
		BacklogRecords: s.Backlog, BacklogBytes: s.BacklogBytes, Skipped: s.Skipped,
	}
	for _, server := range s.Servers {
		address := server.Address.String()
		if server.Address.Port() == 0 {
			address = server.Address.Addr().String()
		}
		session.Servers = append(session.Servers, admin.Server{Address: address, Priority: server.Priority, State: admin.ServerState(server.State), Active: server.Active})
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
			fmt.Sprintf("CRANE session %q fell too far behind, and has skipped %d record(s) that are in closed files.", s.Name, s.Skipped),
			"Take the skipped records from the CCR files, and restore the collector.")
	}
	if s.KeysDisabled {
		alarms.critical(admin.AlarmCRANEKeysDisabled, s.Name,
			fmt.Sprintf("CRANE session %q has every key disabled by its collectors, so its records wait.", s.Name),
			"Have a collector enable at least one key.")
	}
	if err := errors.Join(s.StateLost, s.SaveError, s.SourceError); err != nil {
		alarms.warn(admin.AlarmCRANECursor, s.Name,
			fmt.Sprintf("CRANE session %q cannot keep its place, and may send records again: %v.", s.Name, err),
			"Check the volume. Collectors remove duplicates by keys 1 to 3.")
	}
	return alarms
}
