package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/gyfallback/gyfallback/internal/admin/control"
	"github.com/gyfallback/gyfallback/internal/app"
	"github.com/gyfallback/gyfallback/internal/config"
	"github.com/gyfallback/gyfallback/internal/store/ledger"
	"github.com/gyfallback/gyfallback/internal/sys/tasks"
	"github.com/gyfallback/gyfallback/internal/tools/ledgerreport"
)

// ledgerPatience bounds the waits for files.dir and for the daemon. The ledger can be read without either.
const ledgerPatience = 3 * time.Second

type ledgerFlags struct {
	config, format string
	since, until   string
	outages        bool
	filter         ledgerreport.Filter
	// These become parts of the filter.
	records, outcomes []string
}

func newLedgerCommand() *cobra.Command {
	var f ledgerFlags
	cmd := &cobra.Command{
		Use:   "ledger [flags] [JSON...]",
		Short: "Say where each caught record went",
		Long: `Ledger adds up the records, octets and seconds that were caught: charged by the
OCS after all, free, refused, held, or given to billing, and whether billing has
collected those. It works whether or not the instance runs.

With --imsi, --msisdn, --subscriber, --session-id, --record, --outcome or
--in-doubt it prints a line for each record. Each may be repeated, and
subscribers and outcomes may be listed with commas. With --outages it prints a
line for each outage of an OCS.

Given the JSON outputs of several nodes, or - for standard input, it adds them up.

The exit status is 1 if damage or a stall has left a hole in the period.`,
		Example: `  gyfallback ledger --config gyfallback.yaml --since yesterday --until today
  gyfallback ledger --config gyfallback.yaml --imsi 001010000000042
  gyfallback ledger --config gyfallback.yaml --in-doubt --since 02:00
  gyfallback ledger --config gyfallback.yaml --outages
  gyfallback ledger pgw1.json pgw2.json`,
		RunE: func(cmd *cobra.Command, paths []string) error {
			if err := checkOutputFormat(f.format); err != nil {
				return err
			}
			if len(paths) > 0 {
				return addUpLedgers(cmd, paths, f.format)
			}
			return readLedger(cmd, f)
		},
	}
	addConfigFlag(cmd, &f.config)
	addOutputFormat(cmd, &f.format)
	flags := cmd.Flags()
	flags.StringVar(&f.since, "since", "", "only records caught from this `TIME`, such as 2026-12-18, 02:00, \"yesterday 14:00\" or 2h")
	flags.StringVar(&f.until, "until", "", "only records caught before this `TIME`")
	flags.StringArrayVar(&f.filter.IMSIs, "imsi", nil, "list the records of this `IMSI`")
	flags.StringArrayVar(&f.filter.MSISDNs, "msisdn", nil, "list the records of this `MSISDN`")
	flags.StringArrayVar(&f.filter.Subscribers, "subscriber", nil, "list the records of this `NAME`: an IMSI, MSISDN, SIP URI or NAI")
	flags.StringArrayVar(&f.filter.SessionIDs, "session-id", nil, "list the records of this Session-Id `TEXT`")
	flags.StringArrayVar(&f.records, "record", nil, "list the record with this `ID`")
	flags.StringArrayVar(&f.outcomes, "outcome", nil, "list the records behind this `FIGURE` of the totals, such as held, to_billing or usage_refused")
	flags.BoolVar(&f.filter.InDoubt, "in-doubt", false, "list the records, held or with billing, that the OCS may have charged")
	flags.BoolVar(&f.outages, "outages", false, "list the outages, with what was granted and caught in each")
	_ = cmd.RegisterFlagCompletionFunc("outcome", cobra.FixedCompletions(ledgerreport.SelectorNames(), cobra.ShellCompDirectiveNoFileComp))
	return cmd
}

func readLedger(cmd *cobra.Command, f ledgerFlags) error {
	q, err := f.query(cmd)
	if err != nil {
		return usageError{err}
	}
	if q.DataDir, err = findDataDir(cmd, f.config); err != nil {
		return err
	}
	// files.dir is listed before the flush, so that the ledger has a note for each file that is gone.
	if cfg, err := config.Load(f.config, os.Environ()); err == nil {
		q.ConfiguredNode = cfg.Node.ID
		if q.Listing = listServed(string(cfg.Files.Dir)); q.Listing != nil {
			q.FilesDir = string(cfg.Files.Dir)
		}
	}
	flushLedger(cmd, q.DataDir)

	switch {
	case f.outages:
		return listOutages(cmd, q, f.format)
	case q.Filter.IsSet():
		return listRecords(cmd, q, f.format)
	}
	totals, err := ledgerreport.Total(cmd.Context(), q)
	if err != nil {
		return withDataDirHint(err)
	}
	return writeLedger(cmd, f.format, totals, totals.Nodes)
}

func listRecords(cmd *cobra.Command, q ledgerreport.Query, format string) error {
	found, err := ledgerreport.Find(cmd.Context(), q)
	if err != nil {
		return withDataDirHint(err)
	}
	remarks := found.Unmatched
	if len(found.Lines) == 0 {
		remarks = append(remarks, "No record matched. The ledger has only requests that failed, not those that the OCS took in time.")
	}
	return writeLedgerList(cmd, format, found.Lines, found.Node, remarks)
}

func listOutages(cmd *cobra.Command, q ledgerreport.Query, format string) error {
	outages, node, err := ledgerreport.FindOutages(cmd.Context(), q)
	if err != nil {
		return withDataDirHint(err)
	}
	var remarks []string
	if len(outages) == 0 {
		remarks = append(remarks, "The ledger has no outage in this period. Releases up to 0.2 noted none.")
	}
	return writeLedgerList(cmd, format, outages, node, remarks)
}

func writeLedgerList(cmd *cobra.Command, format string, list formattable, node ledgerreport.Node, remarks []string) error {
	err := writeLedger(cmd, format, list, []ledgerreport.Node{node})
	for _, remark := range append(remarks, node.Caveat()) {
		if remark != "" {
			fmt.Fprintln(cmd.ErrOrStderr(), remark)
		}
	}
	return err
}

// listServed returns nil if the folder cannot be read, or hangs.
func listServed(dir string) *ledger.Listing {
	return tasks.Within(ledgerPatience, func() *ledger.Listing {
		listing, err := app.ListWaiting(dir)
		if err != nil {
			return nil
		}
		return &listing
	})
}

// flushLedger gets the last second's notes from the daemon, if it runs and we may ask it.
func flushLedger(cmd *cobra.Command, dataDir string) {
	ctx, cancel := context.WithTimeout(cmd.Context(), ledgerPatience)
	defer cancel()
	if reply, err := control.Ask(ctx, dataDir, control.FlushLedger); err == nil && reply.Error != "" {
		fmt.Fprintf(cmd.ErrOrStderr(), "warning: the ledger is stalled, so what it says of files and CRANE may be out of date: %s\n", reply.Error)
	}
}

// writeLedger writes the result, and then fails if it has holes.
func writeLedger(cmd *cobra.Command, format string, result formattable, nodes []ledgerreport.Node) error {
	errs := []error{writeFormatted(cmd.OutOrStdout(), format, result)}
	for _, node := range nodes {
		for _, fault := range node.Faults {
			errs = append(errs, fmt.Errorf("node %s: %s", node.ID, fault))
		}
	}
	return errors.Join(errs...)
}
