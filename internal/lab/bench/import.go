package main

import (
	"syscall"
	"time"

	"github.com/gyfallback/gyfallback/internal/status"
)

// importFiles times an import from when the files appear until their records are synced.
func (b *bench) importFiles() error {
	f, err := b.makeFiles(b.sized(2 * stormSize))
	if err != nil {
		return err
	}
	return b.besideStoring("import", goal{least: 1}, func() (m measured, err error) {
		d, err := b.startBesideGateway("files: {import: true}")
		if err != nil {
			return m, err
		}
		defer d.discard()
		syscall.Sync()
		cpuBefore, start := cpuTime(d.Pid()), time.Now()
		if err := f.linkInto(d); err != nil {
			return m, err
		}
		if err := b.until(d, "the import", func(s status.Status) bool { return s.Import.Files >= uint64(len(f.names)) }); err != nil {
			return m, err
		}
		m.rate = perSecond(f.count, start)
		m.cpu = micros(cpuTime(d.Pid())-cpuBefore) / float64(f.count)
		_, err = b.drain(d, f.tally())
		return m, err
	})
}
