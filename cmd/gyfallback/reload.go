package main

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/gyfallback/gyfallback/internal/admin/control"
)

func newReloadCommand() *cobra.Command {
	var daemon daemonFlags
	cmd := &cobra.Command{
		Use:   "reload",
		Short: "Apply a changed configuration",
		Long: `Reload has the running instance read its configuration again, as SIGHUP does:
users, allow lists, certificates, push and the log level. It prints the errors,
after which nothing has changed, or else the changed keys that need a restart.

The instance reads the file that it was started with; --config only finds the
instance. Run it as the instance's user.`,
		Example: "  gyfallback reload --config /etc/gyfallback/gyfallback.yaml",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			reply, err := daemon.ask(cmd, control.Reload)
			if err != nil {
				return err
			}
			if reply.Error != "" {
				err := fmt.Errorf("the reload failed, so the earlier settings still apply: %s", reply.Error)
				if reply.BadConfig {
					return usageError{err}
				}
				return err
			}
			for _, warning := range reply.Warnings {
				fmt.Fprintln(cmd.ErrOrStderr(), "warning:", warning)
			}
			fmt.Fprintln(cmd.OutOrStdout(), "Reloaded.")
			if len(reply.RestartNeeded) > 0 {
				fmt.Fprintln(cmd.OutOrStdout(), "These changes apply only after a restart:", strings.Join(reply.RestartNeeded, ", "))
			}
			return nil
		},
	}
	daemon.add(cmd)
	return cmd
}
