package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"strings"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"

	"github.com/gyfallback/gyfallback/internal/config"
	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/diameter/client"
	"github.com/gyfallback/gyfallback/internal/sys/logs"
	"github.com/gyfallback/gyfallback/internal/sys/plural"
	"github.com/gyfallback/gyfallback/internal/tools/archive"
	"github.com/gyfallback/gyfallback/internal/tools/replay"
)

// replayFlags are the flags that become replay.Options.
type replayFlags struct {
	replay.Options
	pgw                 pgwFlags
	accepted, uncharged []string
}

func newReplayCommand() *cobra.Command {
	var f replayFlags
	cmd := &cobra.Command{
		Use:   "replay --to URL [flags] PATH...",
		Short: "Send stored CCRs to an OCS",
		Long: `Replay sends the records of CCR files to an OCS, each session's in order. It
leaves out records in doubt, which the OCS may have charged already. Replaying a
file and also billing it charges twice.

The state file remembers what was sent, so a second or interrupted run with the
same one never resends what the OCS accepted. Records that are refused, in doubt,
unanswered or denied credit go to a CCR file each, beside it. The exit status is
0 only if every record has been accepted or is free.

Replay finds how much the OCS can take, and stops if it is silent or fails one
session after another.`,
		Example: `  gyfallback replay --to tcp://192.0.2.50:3868 --dry-run outage/
  gyfallback replay --to tcp://192.0.2.50:3868 --state outage.state --rate 500 outage/`,
		Args: needPaths,
		RunE: func(cmd *cobra.Command, paths []string) error {
			o, err := f.options()
			if err != nil {
				return err
			}
			return runReplay(cmd, paths, o)
		},
	}
	f.pgw.add(cmd, "the OCS", diameter.Identity{Host: "replay.gyfallback.localdomain", Realm: "localdomain"})
	flags := cmd.Flags()
	flags.StringVar(&f.State, "state", "replay.state", "the `FILE` that remembers what was sent")
	flags.Float64Var(&f.Rate, "rate", 100, "the most requests a second; with 0, as many as the OCS keeps up with")
	flags.BoolVar(&f.DryRun, "dry-run", false, "count what would be sent; connect to nothing and write nothing")
	flags.StringVar(&f.Rewrite.DestinationHost, "destination-host", "", "replace each Destination-Host with `HOST`")
	flags.BoolVar(&f.Rewrite.DropDestinationHost, "drop-destination-host", false, "remove each Destination-Host")
	flags.StringVar(&f.Rewrite.DestinationRealm, "destination-realm", "", "replace each Destination-Realm with `REALM`")
	flags.StringSliceVar(&f.OwnHosts, "gyfallback-host", nil, "the `HOSTS` in gy.origin_host, if they lack the word gyfallback; a Destination-Host that names one is replaced")
	flags.StringSliceVar(&f.accepted, "accepted-results", []string{"2xxx", "4010-4012"}, "the `CODES` by which the OCS has dealt with the usage; 4010 and 4012 still leave a doubt")
	flags.StringSliceVar(&f.uncharged, "uncharged-results", strings.Fields("3xxx 5001 5002 5004 5005 5008 5009 5014 5030"), "the `CODES` by which it has charged nothing; any other leaves a doubt")
	flags.BoolVar(&f.Rules.Reopen, "reopen", true, "after 5002, open the session with a CCR-I and send the request once more")
	flags.BoolVar(&f.InDoubt, "in-doubt", false, "also send records in doubt, which may have been charged during the outage")
	flags.BoolVar(&f.ResendUnanswered, "resend-unanswered", false, "also send what got no clear answer in an earlier run, and may have been charged")
	flags.BoolVar(&f.ResendDenied, "resend-denied", false, "also send what got 4010 or 4012 in an earlier run, and may have been debited")
	cmd.MarkFlagsMutuallyExclusive("destination-host", "drop-destination-host")
	return cmd
}

func (f *replayFlags) options() (o replay.Options, err error) {
	o = f.Options
	o.Timeout = f.pgw.timeout
	if o.Rules.Accepted, err = parseResults("accepted-results", f.accepted); err != nil {
		return o, err
	}
	if o.Rules.Uncharged, err = parseResults("uncharged-results", f.uncharged); err != nil {
		return o, err
	}
	if !o.Rules.Accepted.Has(diameter.ResultSuccess) {
		return o, usageError{errors.New("--accepted-results lacks 2001, so charged records would be sent again; add 2xxx")}
	}
	if o.Rate < 0 || math.IsNaN(o.Rate) {
		return o, usageError{errors.New("--rate cannot be negative; give 0 for no limit")}
	}
	dial, err := f.pgw.dialer()
	o.Connect = func(ctx context.Context) (*client.Client, error) {
		conn, err := dial(ctx)
		if err != nil {
			return nil, err
		}
		return client.Connect(ctx, conn, client.Options{Identity: f.pgw.identity})
	}
	return o, err
}

func parseResults(flag string, texts []string) (set diameter.ResultSet, err error) {
	for _, text := range texts {
		var r config.Results
		if err := r.UnmarshalText([]byte(text)); err != nil {
			return nil, usageError{fmt.Errorf("--%s: %w", flag, err)}
		}
		set = append(set, diameter.ResultRange(r))
	}
	return set, nil
}

func runReplay(cmd *cobra.Command, paths []string, o replay.Options) error {
	stderr := cmd.ErrOrStderr()
	set, err := archive.Find(paths, &archive.Log{Out: stderr})
	if err != nil {
		return err
	}
	defer set.Close()
	if _, err := os.Stat(o.State); err != nil {
		fmt.Fprintf(stderr, "note: there is no state file %s yet, so no record counts as sent\n", o.State)
	}
	bar := newProgressBar(stderr, set)
	o.Progress = func(records int) { _ = bar.Add(records) }
	o.Note = func(text string) { fmt.Fprintln(stderr, "note:", text) }
	tally, err := replay.Run(cmd.Context(), set, o)
	_ = bar.Clear()
	if tally.WithoutManifest > 0 {
		fmt.Fprintf(stderr, "note: no manifest tells whether the OCS had already charged %s\n", plural.Of(tally.WithoutManifest, "record"))
	}
	tally.Write(cmd.OutOrStdout(), o.DryRun)
	switch {
	case errors.Is(err, context.Canceled):
		err = fmt.Errorf("interrupted; the same command goes on from here: %w", err)
	case err == nil && !o.DryRun && !tally.Complete():
		err = errors.New("the OCS has not accepted every record")
	}
	return errors.Join(err, set.Log.Err())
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
