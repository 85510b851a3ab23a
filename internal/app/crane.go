package app

import (
	"context"
	"net"
	"time"

	"github.com/gyfallback/gyfallback/internal/config"
	"github.com/gyfallback/gyfallback/internal/deliver/stream"
	"github.com/gyfallback/gyfallback/internal/deliver/stream/rules"
	"github.com/gyfallback/gyfallback/internal/status"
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
	a.reporters = append(a.reporters, func(s *status.Status) { s.CRANE = a.stream.Report() })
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
