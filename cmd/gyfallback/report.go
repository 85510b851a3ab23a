package main

import (
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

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
files: in all, or by subscriber, rating group, APN or day. A file that is there
twice, as with a gzipped copy, counts once.

A damaged file's good records are counted, and the exit status is 1.`,
		Example: `  gyfallback report gyfallback-data/gyccr
  gyfallback report --by day,rating-group --timezone Europe/Stockholm gyfallback-data/gyccr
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
			zone, err := time.LoadLocation(zoneName)
			if err != nil {
				return usageError{fmt.Errorf("--timezone: %w; use a name such as Europe/Stockholm, UTC or Local", err)}
			}
			set, err := archive.Find(paths, &archive.Log{Out: cmd.ErrOrStderr()})
			if err != nil {
				return err
			}
			totals, err := report.Build(cmd.Context(), set, by, zone)
			if err != nil {
				return err
			}
			write := totals.WriteText
			switch format {
			case "json":
				write = totals.WriteJSON
			case "csv":
				write = totals.WriteCSV
			}
			return errors.Join(write(cmd.OutOrStdout()), set.Log.Err())
		},
	}
	addOutputFormat(cmd, &format)
	cmd.Flags().StringSliceVar(&names, "by", nil, "group by a `LIST` of subscriber, rating-group, apn and day")
	cmd.Flags().StringVar(&zoneName, "timezone", "UTC", "the `ZONE` whose days --by day uses")
	_ = cmd.RegisterFlagCompletionFunc("by",
		cobra.FixedCompletions([]string{"subscriber", "rating-group", "apn", "day"}, cobra.ShellCompDirectiveNoFileComp))
	return cmd
}
