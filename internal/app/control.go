package app

import (
	"context"
	"errors"

	"github.com/gyfallback/gyfallback/internal/admin/control"
	"github.com/gyfallback/gyfallback/internal/config"
)

// controlPart answers the commands that come by the control socket.
type controlPart struct {
	handlers map[control.Command]control.Handler
}

// OnReloadCommand sets what the reload command does. Call it before Run.
func (a *App) OnReloadCommand(reload func() (ReloadResult, error)) {
	a.handlers[control.Reload] = func(context.Context, *control.Call) control.Reply {
		result, err := reload()
		if err != nil {
			badConfig := errors.As(err, new(config.Problems)) || errors.Is(err, errWiderAccess)
			return control.Reply{Error: err.Error(), BadConfig: badConfig}
		}
		return control.Reply{Warnings: result.Warnings, RestartNeeded: result.RestartNeeded}
	}
}

// openControl needs the lock on the data folder, which the journal holds.
func (a *App) openControl() error {
	a.handlers = map[control.Command]control.Handler{
		control.Rotate:      a.rotateCommand,
		control.FlushLedger: a.flushLedgerCommand,
	}
	log := a.part("control")
	server, err := control.Listen(a.inData())
	if err != nil {
		log.Warn().Err(err).Msg("cannot make the control socket, so the rotate and reload commands will not work; SIGUSR1 and SIGHUP do")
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
