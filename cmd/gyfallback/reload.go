package main

import (
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/gyfallback/gyfallback/internal/admin/control"
)

func newReloadCommand() *cobra.Command {
	var daemon steeringFlags
	var dryRun bool
	cmd := &cobra.Command{
		Use:   "reload",
		Short: "Apply a changed configuration",
		Long: `Reload has the running instance read its configuration again, as SIGHUP does:
the OCSs, gy.timeout, catch-up, interim quota, users, allow lists, certificates,
push and the log level. It prints the errors, after which nothing has changed.
Otherwise it names the held records that go to billing because of the change,
and the changed keys that need a restart.

The instance reads the file that it was started with; --config only finds the
instance. Run it as the instance's user.`,
		Example: `  gyfallback reload --config /etc/gyfallback/gyfallback.yaml
  gyfallback reload --dry-run`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := checkTextOrJSON(daemon.format); err != nil {
				return err
			}
			command, failed := control.Reload, "the reload failed, so the earlier settings still apply"
			if dryRun {
				command, failed = control.TryReload, "a reload would fail"
			}
			reply, err := daemon.ask(cmd, command)
			switch {
			case err != nil:
				return err
			case reply.BadConfig:
				return usageError{fmt.Errorf("%s: %s", failed, reply.Error)}
			case reply.Error != "":
				return fmt.Errorf("%s: %s", failed, reply.Error)
			}
			result := reloaded{
				DryRun: dryRun, Warnings: append([]string{}, reply.Warnings...),
				ToBilling: append([]string{}, reply.ToBilling...), RestartNeeded: append([]string{}, reply.RestartNeeded...),
			}
			if daemon.format == "json" {
				return printJSON(cmd.OutOrStdout(), result)
			}
			result.print(cmd.OutOrStdout(), cmd.ErrOrStderr())
			return nil
		},
	}
	cmd.Flags().BoolVar(&dryRun, "dry-run", false, "only say what it would do")
	daemon.add(cmd)
	return cmd
}

type reloaded struct {
	DryRun        bool     `json:"dry_run"`
	Warnings      []string `json:"warnings"`
	ToBilling     []string `json:"to_billing"`
	RestartNeeded []string `json:"restart_needed"`
}

func (r reloaded) print(out, warnings io.Writer) {
	for _, warning := range r.Warnings {
		fmt.Fprintln(warnings, "warning:", warning)
	}
	outcome, goes := "Reloaded.", "This goes to billing now:"
	if r.DryRun {
		outcome, goes = "Nothing has changed. A reload would succeed.", "This would go to billing:"
	}
	fmt.Fprintln(out, outcome)
	if len(r.ToBilling) > 0 {
		fmt.Fprintf(out, "%s\n  %s\n", goes, strings.Join(r.ToBilling, "\n  "))
	}
	if len(r.RestartNeeded) > 0 {
		fmt.Fprintln(out, "These changes apply only after a restart:", strings.Join(r.RestartNeeded, ", "))
	}
}
