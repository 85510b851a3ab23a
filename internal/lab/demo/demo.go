// Package demo tells the whole story on loopback: the real daemon between a
// simulated PGW and OCS, with billing on SFTP and a CRANE collector. Each party
// keeps its own books, and the demo succeeds only if they agree.
package demo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/rs/zerolog"

	"github.com/gyfallback/gyfallback/internal/lab/sim/audit"
	"github.com/gyfallback/gyfallback/internal/store/ledger"
)

// actLimit ends an act that hangs.
const actLimit = 2 * time.Minute

// Options configure Run.
type Options struct {
	Out     io.Writer
	Version string
	Log     zerolog.Logger
	// KeepRunning goes on with traffic and outages until the context ends.
	KeepRunning bool
}

// Run plays the demo in temporary folders, which it removes.
func Run(ctx context.Context, o Options) error {
	if err := playAll(ctx, o, firstAct(), secondAct()); err != nil || !o.KeepRunning {
		return err
	}
	return keepRunning(ctx, o)
}

func playAll(ctx context.Context, o Options, acts ...act) error {
	var results []audit.Result
	var disagreement error
	for i, a := range acts {
		fmt.Fprintf(o.Out, "Act %d, %s\n", i+1, a.title)
		end, err := a.play(ctx, o)
		if err != nil {
			return fmt.Errorf("act %d: %w", i+1, err)
		}
		results = append(results, end.Result)
		if end.disagreement != nil {
			disagreement = errors.Join(disagreement, fmt.Errorf("act %d: %w", i+1, end.disagreement))
		}
	}
	printTable(o.Out, results)
	if disagreement == nil {
		fmt.Fprintln(o.Out, "\nThe OCS's books, the files, CRANE and the ledger agree to the octet.")
	}
	return disagreement
}

// ending is the books of an act that was played through.
type ending struct {
	audit.Result
	disagreement error
}

func (a act) play(ctx context.Context, o Options) (end ending, err error) {
	ctx, cancel := context.WithTimeout(ctx, actLimit)
	defer cancel()
	n, err := startNetwork(ctx, a.settings, o)
	if err != nil {
		return end, err
	}
	defer func() { err = errors.Join(err, n.close()) }()
	n.keepBooks()
	for _, step := range a.steps {
		fmt.Fprintf(o.Out, "  %s\n", step.says)
		if err := step.does(ctx, n); err != nil {
			return end, err
		}
	}
	if err := errors.Join(n.deliver(ctx), n.stop()); err != nil {
		return end, err
	}
	n.audit.Charged(n.books.Debits())
	end.Result, end.disagreement = n.audit.Reconcile()
	end.disagreement = errors.Join(end.disagreement, end.CheckLedger(ctx, n.dataDir()))
	if a.check != nil {
		end.disagreement = errors.Join(end.disagreement, a.check(n, end.Result))
	}
	return end, nil
}

func printTable(out io.Writer, results []audit.Result) {
	const name, cells = "\n  %-26s", "%9s %15s"
	fmt.Fprintf(out, name, "requests with usage")
	for i := range results {
		fmt.Fprintf(out, cells, fmt.Sprintf("act %d", i+1), "octets")
	}
	row := func(title string, figure func(audit.Result) ledger.Tally) {
		fmt.Fprintf(out, name, title)
		for _, r := range results {
			fmt.Fprintf(out, cells, humanize.Comma(int64(figure(r).Records)), humanize.Comma(int64(figure(r).Octets)))
		}
	}
	row("sent by the gateway", func(r audit.Result) ledger.Tally { return r.Reported })
	row("charged by the OCS", func(r audit.Result) ledger.Tally { return r.Charged })
	row("  late, or at catch-up", func(r audit.Result) ledger.Tally { return r.Settled })
	row("in files for billing", func(r audit.Result) ledger.Tally { return r.InFiles })
	row("  marked as in doubt", func(r audit.Result) ledger.Tally { return r.InDoubt })
	row("over CRANE", func(r audit.Result) ledger.Tally { return r.OverCRANE })
	row("missing", func(r audit.Result) ledger.Tally { return r.Missing })
	row("billed twice, unmarked", func(r audit.Result) ledger.Tally { return r.Twice })
	fmt.Fprintln(out)
}
