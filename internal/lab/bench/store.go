package main

import (
	"bytes"
	"os"
	"path/filepath"
	"syscall"
	"time"

	"github.com/gyfallback/gyfallback/internal/sys/disk"
)

// stormSize is the records of one round of storing.
const stormSize = 300_000

func (b *bench) store() error {
	return b.besideAppends("OCS down, 256 in flight: rate", busy, goal{least: 0.25, aim: 0.5})
}

// storm is a gateway that drops every session.
func (b *bench) storm() error {
	return b.besideAppends("OCS down, 4,096 in flight: rate", 4096, goal{least: 0.4})
}

// besideAppends measures storing beside bare appends to the same disk.
func (b *bench) besideAppends(work string, inFlight int, g goal) error {
	count := b.sized(stormSize)
	baseline := contender{name: "append + fdatasync by 256", round: func() (measured, error) { return b.appendAndSync(count, busy) }}
	all, err := b.inTurn(append([]contender{baseline}, b.eachStoring(count, inFlight)...)...)
	if err != nil {
		return err
	}
	b.compareVersions(work, rate(), g, all[1:], all[0])
	return nil
}

// sync measures one stored request beside the least that it needs.
func (b *bench) sync() error {
	ocs, err := b.startOCS()
	if err != nil {
		return err
	}
	direct, err := b.dial(ocs, 0, 1)
	if err != nil {
		return err
	}
	t := b.relayed(termination(), 3_000, 1)
	baseline := contender{name: "append + fdatasync + round trip", round: func() (measured, error) {
		synced, err := b.appendAndSync(t.sessions, 1)
		if err != nil {
			return synced, err
		}
		trip, err := b.load(direct, t)
		return measured{median: synced.median + trip.median}, err
	}}
	all, err := b.inTurn(append([]contender{baseline}, b.eachStoring(t.sessions, 1)...)...)
	if err != nil {
		return err
	}
	b.compareVersions("OCS down, 1 in flight: median", median(), goal{most: 1.5}, all[1:], all[0])
	return nil
}

func (b *bench) eachStoring(count, inFlight int) (contenders []contender) {
	for _, v := range b.versions() {
		contenders = append(contenders, b.storing(v, count, inFlight))
	}
	return contenders
}

// ourStoring is the baseline of other work that ends on the disk.
func (b *bench) ourStoring() contender {
	return b.storing(version{name: "our storing", binary: b.binary}, b.sized(stormSize), busy)
}

// storing is a contender that fills a new daemon in each round.
func (b *bench) storing(v version, count, inFlight int) contender {
	return contender{name: v.name, round: func() (measured, error) {
		f, err := b.fill(v.binary, count, inFlight)
		if err != nil {
			return measured{}, err
		}
		defer f.discard()
		if s, err := f.Status(); err == nil && inFlight > 1 {
			progress("    %d of %d records were not in a closed file at the last answer, after %d syncs that took %.0f%% of the time",
				s.Files.PendingRecords, count, s.Journal.Syncs.Count, 100*s.Journal.Syncs.Seconds*f.rate/float64(count))
		}
		return f.measured, b.checkFiles(f)
	}}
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
	data := bytes.Repeat(termination()[0].Message(), batch)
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
	return measured{rate: perSecond(len(times)*batch, start), median: quantile(times, 0.5)}, nil
}
