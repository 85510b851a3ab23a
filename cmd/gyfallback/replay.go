package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"

	"github.com/gyfallback/gyfallback/internal/config"
	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/sys/logs"
	"github.com/gyfallback/gyfallback/internal/tools/archive"
	"github.com/gyfallback/gyfallback/internal/tools/replay"
)

func newReplayCommand() *cobra.Command {
	var to gatewayFlags
	var o replay.Options
	var accepted []string
	cmd := &cobra.Command{
		Use:   "replay --to URL [flags] PATH...",
		Short: "Send stored CCRs to an OCS",
		Long: `Replay sends the records of CCR files to an OCS, with the T flag and their
original ids. Replaying a file and also billing it charges twice.

The state file remembers what was sent, so a second or interrupted run with the
same one never resends what the OCS accepted. Refused records go to a CCR file
beside it, and those with no answer to another. The exit status is 0 only if
every record has been accepted.`,
		Example: `  gyfallback replay --to tcp://192.0.2.50:3868 --dry-run outage/
  gyfallback replay --to tcp://192.0.2.50:3868 --state outage.state --rate 500 outage/`,
		Args: needPaths,
		RunE: func(cmd *cobra.Command, paths []string) (err error) {
			if o.Accepted, err = parseResults(accepted); err != nil {
				return err
			}
			if !(o.Rate >= 0) { // NaN too
				return usageError{errors.New("--rate cannot be negative")}
			}
			if o.Connect, err = to.connector(); err != nil {
				return err
			}
			set, err := archive.Find(paths, &archive.Log{Out: cmd.ErrOrStderr()})
			if err != nil {
				return err
			}
			if _, err := os.Stat(o.State); err != nil {
				fmt.Fprintf(cmd.ErrOrStderr(), "note: there is no state file %s yet, so no record counts as sent\n", o.State)
			}
			bar := newProgressBar(cmd.ErrOrStderr(), set)
			o.Timeout, o.Progress = to.timeout, func(records int) { _ = bar.Add(records) }
			tally, err := replay.Run(cmd.Context(), set, o)
			_ = bar.Clear()
			tally.Write(cmd.OutOrStdout(), o.DryRun)
			if errors.Is(err, context.Canceled) {
				err = fmt.Errorf("interrupted; the same command goes on from here: %w", err)
			} else if err == nil && !o.DryRun && !tally.Complete() {
				err = errors.New("the OCS has not accepted every record")
			}
			return errors.Join(err, set.Log.Err())
		},
	}
	to.add(cmd, "the OCS", diameter.Identity{Host: "replay.gyfallback.localdomain", Realm: "localdomain"})
	flags := cmd.Flags()
	flags.StringVar(&o.State, "state", "replay.state", "the `FILE` that remembers what was sent")
	flags.Float64Var(&o.Rate, "rate", 100, "requests a second; 0 is no limit")
	flags.BoolVar(&o.DryRun, "dry-run", false, "count what would be sent; connect to nothing and write nothing")
	flags.StringVar(&o.Rewrite.DestinationHost, "destination-host", "", "replace each Destination-Host with `HOST`")
	flags.BoolVar(&o.Rewrite.DropDestinationHost, "drop-destination-host", false, "remove each Destination-Host")
	flags.StringVar(&o.Rewrite.DestinationRealm, "destination-realm", "", "replace each Destination-Realm with `REALM`")
	flags.StringSliceVar(&accepted, "accepted-results", []string{"2xxx", "4010-4012"}, "the `CODES` by which the OCS has taken the usage")
	flags.BoolVar(&o.ResendUnanswered, "resend-unanswered", false, "also send what got no answer in an earlier run, and may have been charged")
	cmd.MarkFlagsMutuallyExclusive("destination-host", "drop-destination-host")
	return cmd
}

func parseResults(texts []string) (set diameter.ResultSet, err error) {
	for _, text := range texts {
		var r config.Results
		if err := r.UnmarshalText([]byte(text)); err != nil {
			return nil, usageError{fmt.Errorf("--accepted-results: %w", err)}
		}
		set = append(set, diameter.ResultRange(r))
	}
	if !set.Has(diameter.ResultSuccess) {
		return nil, usageError{errors.New("--accepted-results lacks 2001, so charged records would be sent again; add 2xxx")}
	}
	return set, nil
}

// newProgressBar shows only on a terminal.
func newProgressBar(out io.Writer, set *archive.Set) *progressbar.ProgressBar {
	total := int64(0)
	for _, f := range set.Files {
		if f.CopyOf == nil {
			total += int64(f.Header.Records)
		}
	}
	return progressbar.NewOptions64(max(1, total), progressbar.OptionSetWriter(out), progressbar.OptionSetVisibility(logs.IsTerminal(out)),
		progressbar.OptionShowCount(), progressbar.OptionShowIts(), progressbar.OptionSetItsString("records"), progressbar.OptionThrottle(100*time.Millisecond))
}
