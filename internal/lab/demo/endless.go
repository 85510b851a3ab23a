package demo

import (
	"context"
	"errors"
	"fmt"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/gyfallback/gyfallback/exporter/collector"
	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/sys/tasks"
)

// keepRunning gives the status page something to show, until ctx ends. Nobody
// keeps books, so that its memory stays level.
func keepRunning(ctx context.Context, o Options) (err error) {
	const upFor, downFor, pullEvery = 30 * time.Second, 15 * time.Second, 20 * time.Second
	n, err := startNetwork(ctx, settings{timeout: "2s", rideOut: true}, o)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, n.close()) }()
	n.ocs.SetScript(failNowAndThen)
	n.startCollector(func(*collector.Record) {})
	fmt.Fprintf(o.Out, "\nTraffic goes on, and the OCS is down for 15 of every 45 seconds. Ctrl-C ends it.\nWatch it at http://%s/\n", n.app.Status().Listen.Admin)

	group, running := errgroup.WithContext(ctx)
	group.Go(func() error {
		crowd := sim.Crowd{AtOnce: 1000, Pause: 5 * time.Second, Session: func(number uint64) sim.SessionOptions {
			return sim.SessionOptions{Subscriber: number, Updates: int(number % 5), Use: func(granted uint64) uint64 { return granted / (1 + number%7) }}
		}}
		return crowd.Run(running, n.pgw)
	})
	group.Go(func() error {
		for tasks.Sleep(running, upFor) {
			n.ocs.SetDown(true)
			tasks.Sleep(running, downFor)
			n.ocs.SetDown(false)
		}
		return nil
	})
	group.Go(func() (err error) {
		for err == nil && tasks.Sleep(running, pullEvery) {
			err = n.billing.Collect(func(string, []byte) error { return nil })
		}
		return err
	})
	if err := group.Wait(); ctx.Err() == nil {
		return err
	}
	return nil
}

// failNowAndThen is an OCS that refuses a few CCR-Ts, and answers a few late.
func failNowAndThen(request diameter.Message) sim.Reply {
	subscriber, _ := sim.Number(request.Text(diameter.AVPSessionID))
	switch {
	case sim.RequestType(request) != diameter.RequestTermination:
		return sim.Reply{}
	case subscriber%23 == 0:
		return sim.Reply{Result: diameter.ResultUserUnknown} // uncharged
	case subscriber%101 == 0:
		return sim.Reply{Result: diameter.ResultUnableToComply} // in doubt
	case subscriber%151 == 0:
		return sim.Reply{Delay: 3 * time.Second}
	}
	return sim.Reply{}
}
