package main

import (
	"errors"

	"github.com/spf13/cobra"
)

// newRootCommand returns the command tree, and a flag that is set once a
// command's own work starts: any error before that is one of usage.
func newRootCommand() (root *cobra.Command, started *bool) {
	started = new(bool)
	root = &cobra.Command{
		Use:   "gyfallback",
		Short: "Catch the Gy usage that the OCS fails to take, and hand it to billing",
		Long: `gyfallback runs beside a mobile gateway (PGW) as a proxy on the Gy interface.
A CCR-Termination that the online charging system (OCS) fails to take is synced
to disk, served to billing in EPG CCR files over SFTP, and streamed over CRANE.

Exit status: 0 success, 1 the job failed, 2 wrong usage or configuration.`,
		Example:       "  gyfallback demo\n  gyfallback serve --config gyfallback.yaml",
		Version:       buildVersion(),
		SilenceErrors: true,
		SilenceUsage:  true,
		PersistentPreRunE: func(cmd *cobra.Command, _ []string) error {
			// Cobra checks these only after this hook.
			err := errors.Join(cmd.ValidateRequiredFlags(), cmd.ValidateFlagGroups())
			*started = err == nil
			return err
		},
	}
	root.AddCommand(
		newServeCommand(), newDemoCommand(), newCheckCommand(), newTryPushCommand(), newStatusCommand(),
		newLedgerCommand(), newRotateCommand(), newReloadCommand(),
		newPauseCommand(), newResumeCommand(), newReleaseCommand(), newSubscriberCommand(), newTraceCommand(),
		newInspectCommand(), newVerifyCommand(), newReportCommand(), newReplayCommand(),
		newCollectCommand(), newSendCommand(), newVersionCommand(),
	)
	return root, started
}
