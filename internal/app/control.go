package app

import (
	"context"
	"errors"

	"github.com/rs/zerolog"

	"github.com/gyfallback/gyfallback/internal/admin/control"
	"github.com/gyfallback/gyfallback/internal/config"
	"github.com/gyfallback/gyfallback/internal/gy/trace"
)

// controlPart answers the commands that come by the control socket.
type controlPart struct {
	handlers map[control.Command]control.Handler
	pauses   pauseBook
	tracer   *trace.Tracer
}

// OnReloadCommand sets what the reload command does, and what its dry run reads.
// Call it before Run.
func (a *App) OnReloadCommand(reload func() (ReloadResult, error), load func() (*config.Config, error)) {
	a.handlers[control.Reload] = func(context.Context, *control.Call) control.Reply { return reloadReply(reload()) }
	a.handlers[control.TryReload] = func(context.Context, *control.Call) control.Reply { return reloadReply(a.tryReload(load)) }
}

func reloadReply(result ReloadResult, err error) control.Reply {
	if err != nil {
		badConfig := errors.As(err, new(config.Problems)) || errors.Is(err, errWiderAccess)
		return control.Reply{Error: err.Error(), BadConfig: badConfig}
	}
	return control.Reply{Warnings: result.Warnings, RestartNeeded: result.RestartNeeded, ToBilling: result.ToBilling}
}

// audit starts the log's line about an operator's command. It is a warning, so
// that a quiet log has it too.
func (a *App) audit(command string) *zerolog.Event {
	return a.log.Warn().Str("part", "audit").Str("command", command)
}

// openControl needs the lock on the data folder, which the journal holds.
func (a *App) openControl() error {
	a.handlers = map[control.Command]control.Handler{
		control.Rotate:      a.rotateCommand,
		control.FlushLedger: a.flushLedgerCommand,
	}
	a.tracer = trace.New(a.relay.SetTracer)
	Pause.Handle(a.handlers, a.pause)
	Resume.Handle(a.handlers, a.resume)
	Release.Handle(a.handlers, a.release)
	ShowSubscriber.Handle(a.handlers, a.showSubscriber)
	ListAtRisk.Handle(a.handlers, a.listAtRisk)
	Trace.HandleStream(a.handlers, a.trace)

	log := a.part("control")
	server, err := control.Listen(a.inData())
	if err != nil {
		log.Warn().Err(err).Msg("cannot make the control socket, so the commands that steer will not work; SIGUSR1 and SIGHUP do")
		return nil
	}
	a.closers = append(a.closers, server.Close)
	a.addTask(stageTaking, "control socket", func(ctx context.Context) error { return server.Serve(ctx, a.handlers, log) })
	return nil
}

func (a *App) rotateCommand(ctx context.Context, _ *control.Call) control.Reply {
	names, err := a.RotateAndWait(ctx)
	switch {
	case err == nil:
		return control.Reply{Files: names}
	case ctx.Err() != nil:
		return control.Reply{Files: names, Error: "the instance is stopping, which closes the open file"}
	}
	return control.Reply{Files: names, Error: err.Error()}
}

func (a *App) flushLedgerCommand(context.Context, *control.Call) control.Reply {
	a.ledger.Filed(a.publishedThrough())
	a.ledger.Flush()
	if err := a.ledger.Status().Err; err != nil {
		return control.Reply{Error: err.Error()}
	}
	return control.Reply{}
}
