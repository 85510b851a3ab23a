package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/gyfallback/gyfallback/internal/sys/typed"
	"github.com/gyfallback/gyfallback/internal/tools/archive"
	"github.com/gyfallback/gyfallback/internal/tools/report"
)

func newReportCommand() *cobra.Command {
	var names []string
	var format, zoneName string
	cmd := &cobra.Command{
		Use:   "report [flags] PATH...",
		Short: "Total the usage in CCR files",
		Long: `Report adds up the records, octets, seconds, service units and money in CCR
files: in all, or by subscriber, rating group, APN, day or failure reason. With
manifests it also gives the total in doubt, which the OCS may have charged.

A request counts once, even if two files or two nodes have it.

A damaged file's good records are counted, and the exit status is 1.`,
		Example: `  gyfallback report gyfallback-data/gyccr
  gyfallback report --by day,rating-group --timezone Europe/Stockholm gyfallback-data/gyccr
  gyfallback report --by reason archive/2026-12.tar.gz
  gyfallback report --by subscriber --format csv gyfallback-data/gyccr > usage.csv`,
		Args: needPaths,
		RunE: func(cmd *cobra.Command, paths []string) error {
			if err := checkOutputFormat(format); err != nil {
				return err
			}
			by, err := report.ParseDimensions(names)
			if err != nil {
				return usageError{fmt.Errorf("--by: %w", err)}
			}
			zone, err := typed.Zone(zoneName)
			if err != nil {
				return usageError{fmt.Errorf("--timezone: %w", err)}
			}
			set, err := archive.Find(paths, &archive.Log{Out: cmd.ErrOrStderr()})
			if err != nil {
				return err
			}
			defer set.Close()
			totals, err := report.Build(cmd.Context(), set, by, zone)
			if err != nil {
				return err
			}
			err = writeFormatted(cmd.OutOrStdout(), format, totals)
			for _, note := range totals.Notes() {
				fmt.Fprintln(cmd.ErrOrStderr(), "note:", note)
			}
			return errors.Join(err, set.Log.Err())
		},
	}
	addOutputFormat(cmd, &format)
	cmd.Flags().StringSliceVar(&names, "by", nil, "group by a `LIST` of subscriber, rating-group, apn, day and reason")
	cmd.Flags().StringVar(&zoneName, "timezone", "UTC", "the `ZONE` whose days --by day uses")
	_ = cmd.RegisterFlagCompletionFunc("by",
		cobra.FixedCompletions([]string{"subscriber", "rating-group", "apn", "day", "reason"}, cobra.ShellCompDirectiveNoFileComp))
	return cmd
}
