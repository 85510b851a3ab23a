package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/gyfallback/gyfallback/internal/admin/control"
	"github.com/gyfallback/gyfallback/internal/app"
	"github.com/gyfallback/gyfallback/internal/config"
	"github.com/gyfallback/gyfallback/internal/store/ledger"
	"github.com/gyfallback/gyfallback/internal/sys/tasks"
	"github.com/gyfallback/gyfallback/internal/sys/typed"
	"github.com/gyfallback/gyfallback/internal/tools/ledgerreport"
)

// ledgerPatience bounds the waits for files.dir and for the daemon. The ledger can be read without either.
const ledgerPatience = 3 * time.Second

type ledgerFlags struct {
	config, format string
	since, until   string
	filter         ledgerreport.Filter
}

func newLedgerCommand() *cobra.Command {
	var f ledgerFlags
	cmd := &cobra.Command{
		Use:   "ledger [flags] [JSON...]",
		Short: "Say where each caught record went",
		Long: `Ledger adds up the records and octets that were caught: charged by the OCS after
all, held, or given to billing, and whether billing has collected those. With
--imsi, --msisdn, --subscriber, --session-id or --record it prints a line for
each record. It works whether or not the instance runs.

Given the JSON outputs of several nodes, or - for standard input, it adds them up.

The exit status is 1 if damage or a stall has left a hole in the period.`,
		Example: `  gyfallback ledger --config gyfallback.yaml --since yesterday --until today
  gyfallback ledger --config gyfallback.yaml --imsi 001010000000042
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
	flags.StringVar(&f.since, "since", "", "only records caught from this `TIME`, such as 2026-12-18, \"2026-12-18 14:30\", yesterday or 2h")
	flags.StringVar(&f.until, "until", "", "only records caught before this `TIME`")
	flags.StringVar(&f.filter.IMSI, "imsi", "", "list the records of this `IMSI`")
	flags.StringVar(&f.filter.MSISDN, "msisdn", "", "list the records of this `MSISDN`")
	flags.StringVar(&f.filter.Subscriber, "subscriber", "", "list the records of this `NAME`: an IMSI, MSISDN, SIP URI or NAI")
	flags.StringVar(&f.filter.SessionID, "session-id", "", "list the records of this Session-Id `TEXT`")
	flags.Uint64Var(&f.filter.Record, "record", 0, "list the record with this `ID`")
	return cmd
}

// selectingFlags choose the records of a data folder.
func selectingFlags() []string {
	return []string{"since", "until", "imsi", "msisdn", "subscriber", "session-id", "record"}
}

func (f *ledgerFlags) query(cmd *cobra.Command) (q ledgerreport.Query, err error) {
	// An unset shell variable must not turn a look-up into the totals of everyone.
	for _, name := range selectingFlags() {
		if flag := cmd.Flags().Lookup(name); flag.Changed && strings.TrimSpace(flag.Value.String()) == flag.DefValue {
			return q, fmt.Errorf("--%s needs a value other than %q", name, flag.Value)
		}
	}
	q.Filter = f.filter.Tidy()
	now := time.Now()
	if f.since != "" {
		if q.Since, err = typed.Time(f.since, now); err != nil {
			return q, fmt.Errorf("--since: %w", err)
		}
	}
	if f.until != "" {
		if q.Until, err = typed.Time(f.until, now); err != nil {
			return q, fmt.Errorf("--until: %w", err)
		}
		if !q.Since.Before(q.Until) {
			return q, errors.New("--until must be later than --since; a date means the start of that day")
		}
	}
	return q, nil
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
		q.Listing = listServed(string(cfg.Files.Dir))
	}
	flushLedger(cmd, q.DataDir)

	if !q.Filter.IsSet() {
		totals, err := ledgerreport.Total(cmd.Context(), q)
		if err != nil {
			return withDataDirHint(err)
		}
		return writeLedger(cmd, f.format, totals, totals.Nodes)
	}
	lines, node, err := ledgerreport.Find(cmd.Context(), q)
	if err != nil {
		return withDataDirHint(err)
	}
	err = writeLedger(cmd, f.format, lines, []ledgerreport.Node{node})
	if len(lines) == 0 {
		fmt.Fprintln(cmd.ErrOrStderr(), "No record matched. The ledger has only requests that failed, not those that the OCS took in time.")
	}
	if caveat := node.Caveat(); caveat != "" {
		fmt.Fprintln(cmd.ErrOrStderr(), caveat)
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
