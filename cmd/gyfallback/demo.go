package main

import (
	"github.com/rs/zerolog"
	"github.com/spf13/cobra"

	"github.com/gyfallback/gyfallback/internal/lab/demo"
	"github.com/gyfallback/gyfallback/internal/sys/logs"
)

func newDemoCommand() *cobra.Command {
	var keepRunning, verbose bool
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Play OCS outages and an overload on loopback, and check the books",
		Long: `Demo runs the real daemon between a simulated gateway and OCS, on free loopback
ports and in a temporary folder. In act 1 the gateway resends, the OCS dies and
is slow, and billing gets the rest by SFTP and CRANE. In act 2 interim
quota keeps the sessions online through an outage and an overload, and the OCS
catches up.

It exits with 0 only if the OCS's books, the files, the CRANE stream and the
ledger agree: nothing is missing, and nothing is billed twice without a mark.`,
		Example: "  gyfallback demo\n  gyfallback demo --keep-running",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			log := zerolog.Nop()
			if verbose {
				log = logs.New(cmd.ErrOrStderr(), "auto").Level(zerolog.InfoLevel)
			}
			return demo.Run(cmd.Context(), demo.Options{Out: cmd.OutOrStdout(), Version: buildVersion(), Log: log, KeepRunning: keepRunning})
		},
	}
	cmd.Flags().BoolVar(&keepRunning, "keep-running", false, "go on with traffic and outages, to watch the status page")
	cmd.Flags().BoolVarP(&verbose, "verbose", "v", false, "show the daemon's log")
	return cmd
}
