package main

import (
	"github.com/spf13/cobra"

	"github.com/gyfallback/gyfallback/internal/tools/archive"
	"github.com/gyfallback/gyfallback/internal/tools/verify"
)

func newVerifyCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "verify PATH...",
		Short: "Check CCR files for damage, wrong names and missing files",
		Long: `Verify reads every record of the files, folders and archives given. It checks
each file's structure, header and name, and its SHA-256 and totals if it has a
manifest. It also checks a NAME.sha256 or SHA256SUMS that lists the file, and
looks for gaps and repeats in each node's running count.

It prints a line for each fault and then a summary. The exit status is 1 if
there is any fault, or no file.`,
		Example: `  gyfallback verify gyfallback-data/gyccr
  gyfallback verify /srv/billing/incoming /srv/billing/archive`,
		Args: needPaths,
		RunE: func(cmd *cobra.Command, paths []string) error {
			// The faults are this command's result, so they go to stdout.
			set, err := archive.Find(paths, &archive.Log{Out: cmd.OutOrStdout()})
			if err != nil {
				return err
			}
			defer set.Close()
			return verify.Run(cmd.Context(), set, cmd.OutOrStdout())
		},
	}
}
