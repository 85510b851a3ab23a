package main

import (
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/gyfallback/gyfallback/internal/app"
	"github.com/gyfallback/gyfallback/internal/sys/plural"
)

func newReleaseCommand() *cobra.Command {
	var daemon steeringFlags
	var order app.ReleaseOrder
	cmd := &cobra.Command{
		Use:   "release",
		Short: "Give held records to billing now",
		Long: `Release has the running instance stop waiting for an OCS, and give held records
to billing. That cannot be undone, so count them first with --dry-run.

A request that an OCS may be charging just now is left, and counted. Run the
command again for those. With both --subscriber and --ocs, a record must match both.`,
		Example: `  gyfallback release --all --dry-run --config /etc/gyfallback/gyfallback.yaml
  gyfallback release --subscriber 001010000000042
  gyfallback release --ocs ocs1.example.net
  gyfallback release --all --in-doubt`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			// An unset shell variable must not widen the choice.
			if cmd.Flags().Changed("ocs") && order.OCS == "" {
				return usageError{errors.New("--ocs needs an Origin-Host or a URL")}
			}
			return callAndPrint(cmd, &daemon, app.Release, order, printReleased)
		},
	}
	flags := cmd.Flags()
	flags.BoolVar(&order.All, "all", false, "every held record")
	flags.StringArrayVar(&order.Subscribers, "subscriber", nil, "the records of this `ID`, an IMSI if the gateway sends one; may be repeated")
	flags.StringVar(&order.OCS, "ocs", "", "the records that wait for the OCS with this Origin-Host or URL as its `NAME`")
	flags.BoolVar(&order.InDoubt, "in-doubt", false, "mark them as records that an OCS may have charged")
	flags.BoolVar(&order.DryRun, "dry-run", false, "only count")
	cmd.MarkFlagsOneRequired("all", "subscriber", "ocs")
	daemon.add(cmd)
	return cmd
}

func printReleased(out io.Writer, r app.Released) {
	released, dropped := "Released", "Dropped"
	if r.DryRun {
		released, dropped = "Would release", "Would drop"
	}
	fmt.Fprintf(out, "%s %v to billing.\n", released, r.Records)
	if r.InDoubt.Records > 0 {
		fmt.Fprintf(out, "Of those, in doubt: %v.\n", r.InDoubt)
	}
	if r.Dropped > 0 {
		fmt.Fprintf(out, "%s %s without usage.\n", dropped, plural.Of(r.Dropped, "request"))
	}
	if r.Busy > 0 {
		fmt.Fprintf(out, "Still held: %s for which an OCS may yet answer. Run this again later.\n", plural.Of(r.Busy, "request"))
	}
}
