package main

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"syscall"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/sys/disk"
	"github.com/gyfallback/gyfallback/internal/test/harness"
)

// store measures storing beside bare appends to the same disk.
func (b *bench) store() error {
	ocs, stopOCS, err := startOCS()
	if err != nil {
		return err
	}
	defer stopOCS()
	direct, err := harness.DialGy(b.ctx, ocs)
	if err != nil {
		return err
	}
	defer direct.Close()

	var rate, median series
	many, few := b.sized(500_000), b.sized(5_000)
	for range b.rounds {
		batched, err := b.appendAndSync(many, busy)
		if err != nil {
			return err
		}
		storm, err := b.storeAndDiscard(many, busy)
		if err != nil {
			return err
		}
		single, err := b.appendAndSync(few, 1)
		if err != nil {
			return err
		}
		trip, err := b.load(direct, 0, sim.OCSHost, few, 1)
		if err != nil {
			return err
		}
		alone, err := b.storeAndDiscard(few, 1)
		if err != nil {
			return err
		}
		rate.add(storm.rate, batched.rate)
		median.add(micros(alone.median), micros(single.median+trip.median))
		progress("store: %.0f/s at %.2f µs of CPU beside %.0f/s; alone %v beside %v + %v", storm.rate, storm.cpu, batched.rate, alone.median, single.median, trip.median)
	}
	b.rows = append(b.rows,
		rate.ratio("OCS down, 256 in flight: rate", "%.0f/s", 0.25, 0),
		median.ratio("OCS down, 1 in flight: median", "%.0f µs", 0, 1.5))
	return nil
}

// appendAndSync writes the bytes of count requests to a new file, with an
// fdatasync after each batch.
func (b *bench) appendAndSync(count, batch int) (m measured, err error) {
	path := filepath.Join(b.dir, "baseline")
	file, err := disk.FS{}.Create(path)
	if err != nil {
		return m, err
	}
	defer os.Remove(path)
	defer file.Close()
	syscall.Sync() // so that no round pays for the one before it
	data := bytes.Repeat(template().Message(), batch)
	var times []time.Duration
	start := time.Now()
	for i := range (count + batch - 1) / batch {
		began := time.Now()
		if err := file.WriteAt(data, int64(i*len(data))); err != nil {
			return m, err
		}
		if err := file.Sync(); err != nil {
			return m, err
		}
		times = append(times, time.Since(began))
	}
	return measured{rate: float64(len(times)*batch) / time.Since(start).Seconds(), median: quantile(times, 0.5)}, nil
}

// filled is a daemon whose OCS is down, with the requests that it has stored.
type filled struct {
	*harness.Daemon
	measured
	first uint64
	count int
}

func (b *bench) fill(count, inFlight int) (f filled, err error) {
	f = filled{first: b.next, count: count}
	if f.Daemon, err = b.daemon(withOCS(b.deadOCS)); err != nil {
		return f, err
	}
	conn, err := harness.DialGy(b.ctx, f.GyAddress())
	if err == nil {
		defer conn.Close()
		syscall.Sync()
		f.measured, err = b.load(conn, f.Pid(), ownHost, count, inFlight)
	}
	if err != nil {
		discard(f.Daemon)
	}
	return f, err
}

func (b *bench) storeAndDiscard(count, inFlight int) (measured, error) {
	f, err := b.fill(count, inFlight)
	if err != nil {
		return f.measured, err
	}
	defer discard(f.Daemon)
	if s, err := f.Status(); err == nil && inFlight > 1 {
		progress("       %d of %d records were not in a closed file at the last answer, after %d syncs that took %.0f%% of the time",
			s.Files.PendingRecords, count, s.Journal.Syncs.Count, 100*s.Journal.Syncs.Seconds*f.rate/float64(count))
	}
	return f.measured, f.checkFiles()
}

func (f filled) filesDir() string { return filepath.Join(f.DataDir(), "gyccr") }

// checkFiles stops the daemon, and finds each request in exactly one file.
func (f filled) checkFiles() error {
	if err := f.Stop(); err != nil {
		return err
	}
	paths, _ := filepath.Glob(filepath.Join(f.filesDir(), "*"))
	t := f.tally()
	for _, path := range paths {
		file, err := os.Open(path)
		if err != nil {
			return err
		}
		err = sim.EachRequest(file, func(m diameter.Message) { t.add(m.Text(diameter.AVPSessionID)) })
		if file.Close(); err != nil {
			return fmt.Errorf("%s: %w", path, err)
		}
	}
	return t.check("in files")
}

// tally ticks off the requests of a load.
type tally struct {
	first         uint64
	seen          []bool
	unique, wrong int
}

func (f filled) tally() *tally { return &tally{first: f.first, seen: make([]bool, f.count)} }

func (t *tally) add(sessionID []byte) {
	n, ok := sim.Number(sessionID)
	if i := n - t.first; !ok || i >= uint64(len(t.seen)) || t.seen[i] {
		t.wrong++
	} else {
		t.seen[i] = true
		t.unique++
	}
}

func (t *tally) check(where string) error {
	if t.unique != len(t.seen) || t.wrong > 0 {
		return fmt.Errorf("%d of %d records are %s, and %d unknown or repeated ones", t.unique, len(t.seen), where, t.wrong)
	}
	return nil
}
