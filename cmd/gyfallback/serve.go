package main

import (
	"context"
	"fmt"
	"io"
	"net"
	"os"
	"os/signal"
	"sync"
	"syscall"

	"github.com/KimMachineGun/automemlimit/memlimit"
	"github.com/rs/zerolog"
	"github.com/spf13/cobra"

	"github.com/gyfallback/gyfallback/internal/app"
	"github.com/gyfallback/gyfallback/internal/config"
	"github.com/gyfallback/gyfallback/internal/sys/logs"
)

func newServeCommand() *cobra.Command {
	var path string
	cmd := &cobra.Command{
		Use:   "serve",
		Short: "Run the sidecar",
		Long: `Serve relays Gy, stores the CCR-Terminations that fail, and hands them to billing.
With no file it listens on loopback only, keeps its data in ./gyfallback-data,
and prints how to connect. GYFALLBACK_* variables override the file.

SIGTERM stops it cleanly, SIGUSR1 closes the open CCR file, and SIGHUP reloads
the configuration. The rotate and reload commands do the same, and report the result.`,
		Example: `  gyfallback serve
  gyfallback serve --config /etc/gyfallback/gyfallback.yaml
  GYFALLBACK_GY_OCS=tcp://192.0.2.50:3868 gyfallback serve`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			// Before any slow step: unhandled, these would end the process.
			signals := listenForSignals()
			signal.Ignore(syscall.SIGPIPE) // a log reader that dies must not stop charging

			load := func() (*config.Config, error) { return loadConfig(cmd, path) }
			cfg, err := load()
			if err != nil {
				return err
			}
			setLogLevel(cfg)

			var background sync.WaitGroup
			defer background.Wait()
			ctx, stop := context.WithCancel(cmd.Context())
			defer stop()
			log := logs.New(cmd.ErrOrStderr(), cfg.Log.Format)
			limitMemory(memlimit.FromCgroup, log)
			daemon, err := app.New(cfg, buildVersion(), log)
			if err != nil {
				return err
			}

			reload := func() (app.ReloadResult, error) {
				result, err := daemon.Reload(load)
				if err == nil {
					setLogLevel(result.Config)
				}
				return result, err
			}
			daemon.OnReloadCommand(reload, load)

			background.Go(func() { signals.obey(ctx, daemon.Rotate, reload) })
			return daemon.Run(ctx, func() {
				if path == "" {
					printHowToConnect(cmd.OutOrStdout(), daemon, cfg)
				}
			})
		},
	}
	addConfigFlag(cmd, &path)
	return cmd
}

// serveSignals are those that ask a running instance to do something.
type serveSignals struct{ rotate, reload chan os.Signal }

func listenForSignals() serveSignals {
	s := serveSignals{rotate: make(chan os.Signal, 1), reload: make(chan os.Signal, 1)}
	signal.Notify(s.rotate, syscall.SIGUSR1)
	signal.Notify(s.reload, syscall.SIGHUP)
	return s
}

func (s serveSignals) obey(ctx context.Context, rotate func(), reload func() (app.ReloadResult, error)) {
	for {
		select {
		case <-s.rotate:
			rotate()
		case <-s.reload:
			_, _ = reload() // the log and an alarm have the result
		case <-ctx.Done():
			return
		}
	}
}

func setLogLevel(cfg *config.Config) {
	level, _ := zerolog.ParseLevel(cfg.Log.Level) // config has checked it
	zerolog.SetGlobalLevel(level)
}

func printHowToConnect(out io.Writer, daemon *app.App, cfg *config.Config) {
	at := daemon.Status().Listen
	fmt.Fprintf(out, "\ngyfallback is ready, with its data in %s. From another terminal:\n\n", cfg.DataDir)
	line := func(purpose, format string, args ...any) {
		fmt.Fprintf(out, "  %-22s %s\n", purpose, fmt.Sprintf(format, args...))
	}
	if len(at.Gy) > 0 {
		line("act as a gateway", "gyfallback send %s", at.Gy[0])
	}
	if len(at.CRANE) > 0 {
		line("take the CRANE stream", "gyfallback collect --from %s", at.CRANE[0])
	}
	line("close the open file", "gyfallback rotate (or kill -USR1 %d)", os.Getpid())
	if host, port, err := net.SplitHostPort(at.SFTP); err == nil && cfg.SFTP.Users == nil {
		line("pull closed files", "sftp -i %q -P %s %s@%s", daemon.BillingKey(), port, app.DefaultUser, host)
	}
	line("see where records went", "gyfallback ledger")
	if at.Admin != "" {
		line("watch", "http://%s/", at.Admin)
	}
	fmt.Fprintln(out)
}
