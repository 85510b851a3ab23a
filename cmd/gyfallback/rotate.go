package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/gyfallback/gyfallback/internal/admin/control"
)

func newRotateCommand() *cobra.Command {
	var daemon daemonFlags
	cmd := &cobra.Command{
		Use:   "rotate",
		Short: "Close the open CCR file now",
		Long: `Rotate has the running instance close a file with every record that it has
stored, as SIGUSR1 does, and prints the file's name once billing can pull it.
Run it as the instance's user, with the same --config or environment.`,
		Example: "  gyfallback rotate --config /etc/gyfallback/gyfallback.yaml",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			reply, err := daemon.ask(cmd, control.Rotate)
			if err != nil {
				return err
			}
			for _, name := range reply.Files {
				fmt.Fprintln(cmd.OutOrStdout(), "Closed", name)
			}
			if reply.Error != "" {
				return errors.New(reply.Error)
			}
			if len(reply.Files) == 0 {
				fmt.Fprintln(cmd.OutOrStdout(), "Nothing to close: no record is waiting for a file.")
			}
			return nil
		},
	}
	daemon.add(cmd)
	return cmd
}
