package main

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"syscall"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/sys/disk"
)

const (
	// stormSize is the records of a burst, which is over before the files have followed.
	stormSize = 300_000
	// lastingSize is so many that the files must keep up.
	lastingSize = 1_000_000
)

// store measures storing at the rate that lasts, beside bare appends to the same disk.
func (b *bench) store() error {
	count := b.sized(lastingSize)
	contenders := []contender{{name: "append + fdatasync by 256", round: func() (measured, error) { return b.appendAndSync(count) }}}
	for _, v := range b.versions() {
		contenders = append(contenders, contender{name: v.name, round: func() (measured, error) { return b.storeAndClose(v.binary, count) }})
	}
	all, err := b.inTurn(contenders...)
	if err != nil {
		return err
	}
	b.compareVersions("OCS down: storing, with the files closed", rate(), goal{least: 0.2, aim: 0.4}, all[1:], all[0])
	return nil
}

// storeAndClose times a new daemon from the first request until the last is in a closed file.
func (b *bench) storeAndClose(binary string, count int) (m measured, err error) {
	f, err := b.fill(binary, count)
	if err != nil {
		return m, err
	}
	defer f.discard()
	if err := b.closeFiles(f.daemon); err != nil {
		return m, err
	}
	m = measured{rate: perSecond(count, f.began), cpu: micros(cpuTime(f.Pid())-f.cpuBefore) / float64(count)}
	progress("    to the last answer: %.0f/s", f.rate)
	return m, b.checkFiles(f)
}

// closeFiles waits until every record is in a closed file.
func (b *bench) closeFiles(d *daemon) error {
	if _, err := output(d.Command("rotate")); err != nil {
		return err
	}
	return b.until(d, "the files", func(s status.Status) bool { return s.Files.PendingRecords == 0 })
}

// growth compares the CPU time for each of one daemon's first million records with that for ten million.
func (b *bench) growth() error {
	const diskPerRecord = 2_200 // in the journal and the files, with some to spare
	var volume syscall.Statfs_t
	if err := syscall.Statfs(b.dir, &volume); err != nil {
		return err
	}
	step := b.sized(lastingSize)
	steps := min(10, int(volume.Bavail*uint64(volume.Bsize)/diskPerRecord)/step) //nolint:gosec // a block size is positive
	if steps < 2 {
		return fmt.Errorf("%s has no room for %d records", b.dir, 2*step)
	}
	f, err := b.fill(b.binary, step)
	if err != nil {
		return err
	}
	measure := func() (s series, err error) {
		err = errors.Join(b.closeFiles(f.daemon), b.awaitLedger(f.daemon))
		s.name = humanize.Comma(int64(f.count)) + " records"
		s.add(measured{cpu: micros(cpuTime(f.Pid())-f.cpuBefore) / float64(f.count)})
		return s, err
	}
	first, err := measure()
	if err != nil {
		return err
	}
	to, err := b.dial(f.GyAddress(), f.Pid(), 1)
	for ; err == nil && f.count < steps*step; f.count += step {
		_, err = b.load(to, traffic{steps: termination(), sessions: step, inFlight: busy, from: ownHost})
	}
	if err != nil {
		return err
	}
	to.links[0].Close()
	all, err := measure()
	if err != nil {
		return err
	}
	b.compare("CPU per record, storing "+all.name, cpu(), goal{most: 1.25}, all, first)
	return b.checkFiles(f)
}

// ourStoring is the baseline of other work that is timed to its last answer.
func (b *bench) ourStoring() contender {
	return contender{name: "our storing", round: func() (measured, error) {
		f, err := b.fill(b.binary, b.sized(stormSize))
		if err != nil {
			return measured{}, err
		}
		defer f.discard()
		return f.measured, b.checkFiles(f)
	}}
}

// appendAndSync writes the bytes of count requests to a new file, with an
// fdatasync after each batch.
func (b *bench) appendAndSync(count int) (m measured, err error) {
	const batch = busy
	path := filepath.Join(b.dir, "baseline")
	file, err := disk.FS{}.Create(path)
	if err != nil {
		return m, err
	}
	defer os.Remove(path)
	defer file.Close()
	syscall.Sync() // so that no round pays for the one before it
	data := bytes.Repeat(termination()[0].Message(), batch)
	batches, start := (count+batch-1)/batch, time.Now()
	for i := range batches {
		if err := file.WriteAt(data, int64(i*len(data))); err != nil {
			return m, err
		}
		if err := file.Sync(); err != nil {
			return m, err
		}
	}
	return measured{rate: perSecond(batches*batch, start)}, nil
}
