// Package demo tells the whole story on loopback: the real daemon between a
// simulated PGW and OCS, with billing on SFTP and a CRANE collector. Each party
// keeps its own books, and the demo succeeds only if they agree.
package demo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/rs/zerolog"
)

// Options configure Run.
type Options struct {
	Out     io.Writer
	Version string
	Log     zerolog.Logger
	// KeepRunning goes on with traffic and outages until the context ends.
	KeepRunning bool
}

// Run plays the demo in a temporary folder, which it removes.
func Run(ctx context.Context, o Options) (err error) {
	dir, err := os.MkdirTemp("", "gyfallback-demo")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	n, err := startNetwork(ctx, dir, o)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, n.stop()) }()

	fmt.Fprintf(o.Out, "gyfallback is running between a simulated gateway (PGW) and charging system (OCS).\n\n")
	if err := tell(ctx, n, o.Out); err != nil {
		return err
	}
	if err := n.books.reconcile(o.Out); err != nil || !o.KeepRunning {
		return err
	}
	fmt.Fprintf(o.Out, "\nTraffic goes on, and the OCS is down for 15 of every 45 seconds. Ctrl-C ends it.\nWatch it at http://%s/\n", n.app.Status().Listen.Admin)
	if err := keepRunning(ctx, n); ctx.Err() == nil {
		return err
	}
	return nil
}

func tell(ctx context.Context, n *network, out io.Writer) error {
	const calm, caught, repeated = 400, 200, 20
	var open []session
	steps := []struct {
		says string
		does func() error
	}{
		{fmt.Sprintf("The OCS is up: %d data sessions start and end, and it charges them.", calm), func() error { return n.calls(ctx, calm) }},
		{fmt.Sprintf("The OCS goes down with %d sessions open.", caught), func() (err error) {
			if open, err = n.begin(ctx, caught); err != nil {
				return err
			}
			return n.setOCS(ctx, false)
		}},
		{"Those sessions end. gyfallback syncs each CCR-Termination to disk, then answers it.", func() error { return n.end(ctx, open) }},
		{fmt.Sprintf("The OCS comes back. The PGW repeats %d of those requests, and none is charged again.", repeated), func() error {
			return errors.Join(n.setOCS(ctx, true), n.end(ctx, open[:repeated]))
		}},
		{fmt.Sprintf("%d more sessions are charged by the OCS.", calm), func() error { return n.calls(ctx, calm) }},
		{"Billing pulls the CCR files over SFTP. A collector has taken the CRANE stream meanwhile.", func() error { return n.deliver(ctx) }},
	}
	for i, step := range steps {
		fmt.Fprintf(out, "  %d. %s\n", i+1, step.says)
		if err := step.does(); err != nil {
			return fmt.Errorf("step %d: %w", i+1, err)
		}
	}
	return nil
}

// keepRunning keeps a pool of sessions open, so that an outage has some to catch.
func keepRunning(ctx context.Context, n *network) error {
	const beat, perBeat, pool = 250 * time.Millisecond, 100, 8000
	n.books.close()
	var open []session
	for i := 0; ; i++ {
		up := time.Duration(i)*beat%(45*time.Second) < 30*time.Second
		if err := n.setOCS(ctx, up); err != nil {
			return err
		}
		if up {
			begun, err := n.begin(ctx, min(2*perBeat, pool-len(open)))
			if err != nil {
				return err
			}
			open = append(open, begun...)
		}
		ending := min(len(open), perBeat/2+i*7%perBeat)
		if err := n.end(ctx, open[:ending]); err != nil {
			return err
		}
		if open = open[ending:]; i%80 == 79 {
			if err := n.pull(); err != nil {
				return err
			}
		}
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(beat):
		}
	}
}
