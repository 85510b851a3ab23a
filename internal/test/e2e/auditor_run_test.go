package e2e

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/store/ledger"
	"github.com/gyfallback/gyfallback/internal/tools/ledgerreport"
)

// target is an instance under test, wherever it runs.
type target struct {
	gy, crane string
	billing   func() (*sim.Billing, error)
	ledger    func() ledgerreport.Totals
}

// target needs dataBesideConfig.
func (d *daemon) target() target {
	return target{gy: d.GyAddress(), crane: d.CRANEAddress(), billing: d.Billing, ledger: d.ledgerTotals}
}

// follow runs billing and the collector until stop is called.
func (a *auditor) follow(at target) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var billing sync.WaitGroup
	billing.Go(func() {
		if client, err := at.billing(); err == nil {
			defer client.Close()
			for ctx.Err() == nil && a.collectFiles(client) == nil {
				time.Sleep(5 * time.Millisecond)
			}
		}
	})
	stopCollector := sim.Collect(func() string { return at.crane }, a.takeRecord)
	return func() {
		cancel()
		billing.Wait()
		_ = stopCollector() // its sink cannot fail
	}
}

// crash runs all three, and calls cut a random time, up to longest, after the first answer.
func (a *auditor) crash(ctx context.Context, at target, longest time.Duration, cut func()) error {
	defer a.follow(at)()
	pgw, err := sim.DialPGW(ctx, at.gy, diameter.Identity{})
	if err != nil {
		cut()
		return err
	}
	defer pgw.Close()
	a.burst(pgw, 1)
	done := make(chan struct{})
	time.AfterFunc(time.Duration(a.random.Int64N(int64(longest))), func() {
		cut()
		close(done)
	})
	for pgw.Err() == nil {
		a.burst(pgw, 1+a.random.IntN(40))
	}
	<-done
	return nil
}

// finish lets a healthy instance deliver, and returns every breach of the promise.
func (a *auditor) finish(ctx context.Context, at target, books *sim.Books, patience time.Duration) (split, error) {
	pgw, err := sim.DialPGW(ctx, at.gy, diameter.Identity{})
	if err != nil {
		return split{}, err
	}
	defer pgw.Close()
	if results := a.burst(pgw, 1); len(a.owed) > 0 {
		return split{}, fmt.Errorf("the last requests got %v", results)
	}
	stop := a.follow(at)
	totals := at.ledger()
	for limit := time.Now().Add(patience); time.Now().Before(limit) && !delivered(totals); totals = at.ledger() {
		time.Sleep(200 * time.Millisecond)
	}
	stop()

	if counts := slices.Sorted(maps.Keys(a.files)); len(counts) == 0 || counts[0] != 1 || counts[len(counts)-1] != uint64(len(counts)) {
		a.breach("the running counts have a gap: %v", counts)
	}
	if !delivered(totals) {
		a.breach("not all is delivered: %+v", totals)
	}
	streamErr := a.checkStream(totals.CRANE[0].Skipped.Ranges)
	s, err := a.check(books, totals)
	return s, errors.Join(err, streamErr)
}

// delivered reports whether nothing waits for the OCS, billing or a collector.
func delivered(totals ledgerreport.Totals) bool {
	waits := func(s ledgerreport.Session) bool { return s.Waiting.Records > 0 }
	return totals.Held.Records == 0 && totals.Waiting.Records == 0 && !slices.ContainsFunc(totals.CRANE, waits)
}

// checkStream compares what came over CRANE with the files.
func (a *auditor) checkStream(skipped []ledger.Range) error {
	ids := map[uint64]bool{}
	for at, entry := range a.billed {
		excused := a.maySkip && slices.ContainsFunc(skipped, func(r ledger.Range) bool { return r.Has(entry.RecordID) })
		if ids[entry.RecordID] || a.streamed[at] != entry.RecordID && !excused {
			return fmt.Errorf("%v is record %d in its manifest and %d over CRANE, or shares that id", at, entry.RecordID, a.streamed[at])
		}
		ids[entry.RecordID] = true
	}
	for at, id := range a.streamed {
		if !ids[id] {
			return fmt.Errorf("%v came over CRANE as record %d, and is in no file", at, id)
		}
	}
	return nil
}
