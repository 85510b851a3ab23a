package main

import (
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/gyfallback/gyfallback/internal/admin/control"
	"github.com/gyfallback/gyfallback/internal/app"
	"github.com/gyfallback/gyfallback/internal/status"
)

func newPauseCommand() *cobra.Command {
	var order app.PauseOrder
	cmd := pausingCommand(app.Pause, &order, &cobra.Command{
		Short: "Pause catch-up, interim quota or an OCS",
		Long: `Pause stops one thing in the running instance, until resume. A pause outlasts
a restart, and raises the warning "paused".

  catch-up  Held records stay held, except those that a live request waits for.
  interim   No quota is granted while the OCS is away.
  ocs NAME  That OCS finishes what is in flight, and then counts as down.
            NAME is its Origin-Host or its URL.`,
		Example: `  gyfallback pause catch-up --config /etc/gyfallback/gyfallback.yaml
  gyfallback pause ocs ocs1.example.net --keep-sessions
  gyfallback pause ocs tcp://192.0.2.50:3868`,
	})
	cmd.Flags().BoolVar(&order.KeepSessions, "keep-sessions", false, "the OCS keeps its sessions, and only gets no new ones")
	return cmd
}

func newResumeCommand() *cobra.Command {
	return pausingCommand(app.Resume, new(app.PauseOrder), &cobra.Command{
		Short: "End a pause",
		Long: `Resume ends a pause of catch-up, of interim quota or of an OCS.

With the alarm data_copied, "resume catch-up" says that data_dir was moved and
not restored, so that its held requests may be sent.`,
		Example: `  gyfallback resume catch-up --config /etc/gyfallback/gyfallback.yaml
  gyfallback resume ocs ocs1.example.net`,
	})
}

func pausingCommand(method control.Method[app.PauseOrder, app.Paused], order *app.PauseOrder, cmd *cobra.Command) *cobra.Command {
	var daemon steeringFlags
	cmd.Use = string(method) + " catch-up | interim | ocs NAME"
	cmd.ValidArgs = []string{string(status.PauseCatchUp), string(status.PauseInterim), string(status.PauseOCS)}
	cmd.Args = func(_ *cobra.Command, args []string) error { return readPauseOrder(args, order) }
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		return callAndPrint(cmd, &daemon, method, *order, func(out io.Writer, result app.Paused) {
			for _, message := range result.Messages {
				fmt.Fprintln(out, message)
			}
			if len(result.Pauses) > 0 {
				var names []string
				for _, p := range result.Pauses {
					names = append(names, p.Name())
				}
				fmt.Fprintln(out, "Paused now:", strings.Join(names, ", "))
			}
		})
	}
	daemon.add(cmd)
	return cmd
}

func readPauseOrder(args []string, order *app.PauseOrder) error {
	const choices = "catch-up, interim or ocs NAME"
	if len(args) == 0 {
		return errors.New("name what: " + choices)
	}
	order.What = status.Pausable(strings.ToLower(args[0]))
	switch order.What {
	case status.PauseOCS:
		if len(args) > 2 {
			return errors.New("name one OCS at a time")
		}
		order.OCS = strings.Join(args[1:], "") // without one, the instance lists them
		return nil
	case status.PauseCatchUp, status.PauseInterim:
		if len(args) > 1 {
			return fmt.Errorf("%s takes no further argument, but was given %q", order.What, args[1])
		}
		if order.KeepSessions {
			return errors.New("--keep-sessions is only for an OCS")
		}
		return nil
	}
	return fmt.Errorf("unknown %q; use %s", args[0], choices)
}
