package main

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/gyfallback/gyfallback/internal/deliver/manifest"
	"github.com/gyfallback/gyfallback/internal/status"
)

const mib = 1 << 20

// sample is what the daemon uses at one moment, and what it has done by then.
type sample struct {
	goroutines, descriptors float64
	// Memory is in MiB. Pages of the heap are not resident until they are first written.
	heap, resident float64
	// The disk is in MiB, and other is all but the ledger and the manifests.
	ledger, manifests, other float64
	ended, caught, billed    float64
}

func (s *soak) takeSample() error {
	d := s.daemon
	current, err := d.Status()
	if err != nil {
		return err
	}
	now := countsOf(current)
	if now.resident, err = memoryMiB(d.Pid(), "RssAnon"); err != nil {
		return err
	}
	if err := d.measureRuntime(&now); err != nil {
		return err
	}
	descriptors, err := os.ReadDir(fmt.Sprintf("/proc/%d/fd", d.Pid()))
	if err != nil {
		return err
	}
	now.descriptors = float64(len(descriptors))
	if err := d.measureDisk(&now); err != nil {
		return err
	}
	if len(s.samples)%samplesPerCycle == 0 {
		progress("  %.0f sessions ended: heap %.0f MiB, resident %.0f, %.0f goroutines, %.0f descriptors; on disk %.1f MiB, the ledger %.1f, manifests %.1f",
			now.ended, now.heap, now.resident, now.goroutines, now.descriptors, now.other, now.ledger, now.manifests)
	}
	s.samples = append(s.samples, now)
	return nil
}

func countsOf(s status.Status) sample {
	return sample{
		ended:  float64(s.Gy.Requests.Termination),
		caught: float64(s.Journal.LastRecord + s.Hold.Settled.Records),
		billed: float64(s.Journal.LastRecord),
	}
}

func (d *daemon) measureRuntime(into *sample) error {
	_, metrics, err := d.Get("/metrics")
	if err != nil {
		return err
	}
	for name, value := range map[string]*float64{"go_goroutines": &into.goroutines, "go_memstats_heap_alloc_bytes": &into.heap} {
		_, after, _ := strings.Cut(string(metrics), "\n"+name+" ")
		if _, err := fmt.Sscan(after, value); err != nil {
			return fmt.Errorf("%s in /metrics: %w", name, err)
		}
	}
	into.heap /= mib
	return nil
}

func (d *daemon) measureDisk(into *sample) error {
	return filepath.WalkDir(d.DataDir(), func(path string, entry fs.DirEntry, err error) error {
		var info fs.FileInfo
		if err == nil {
			info, err = entry.Info()
		}
		if errors.Is(err, fs.ErrNotExist) {
			return nil // it went during the walk
		}
		if err != nil || info.IsDir() {
			return err
		}
		sum := &into.other
		switch filepath.Base(filepath.Dir(path)) {
		case "ledger":
			sum = &into.ledger
		case manifest.Folder:
			sum = &into.manifests
		}
		*sum += float64(info.Size()) / mib
		return nil
	})
}

// level is a resource, and how far it may rise from the middle third of a soak to the last.
type level struct {
	name, unit string
	of         func(sample) float64
	// slack is for noise. growth, if set, is what the work between two samples is meant to add.
	slack  float64
	growth func(before, after sample) float64
}

func levels() []level {
	const (
		// window is the size of each window of repeats: of accepted CCR-Ts, of settled
		// records and of billed ones. Each grows as it fills.
		window = 1_000_000
		// An entry takes this much just after its table has doubled.
		memoryPerRepeat = 64.0 / mib
		keyOnDisk       = 24.0 / mib
		ledgerEntry     = 80.0 / mib
		// segments is one each of the journal, the hold and the settled records.
		segments = 3 * 16
	)
	added := func(before, after float64) float64 { return min(after, window) - min(before, window) }
	repeats := func(a, b sample) float64 {
		return memoryPerRepeat * (added(a.ended, b.ended) + added(a.billed, b.billed) + added(a.caught-a.billed, b.caught-b.billed))
	}
	return []level{
		{name: "heap", unit: " MiB", slack: 8, of: func(s sample) float64 { return s.heap }, growth: repeats},
		{name: "resident memory", unit: " MiB", slack: 16, of: func(s sample) float64 { return s.resident },
			growth: func(a, b sample) float64 { return repeats(a, b) + max(0, a.heap-a.resident) }},
		{name: "goroutines", slack: 3, of: func(s sample) float64 { return s.goroutines }},
		{name: "descriptors", slack: 3, of: func(s sample) float64 { return s.descriptors }},
		{name: "disk, but for the two below", unit: " MiB", slack: segments, of: func(s sample) float64 { return s.other },
			growth: func(a, b sample) float64 { return keyOnDisk * added(a.caught, b.caught) }},
		{name: "the ledger", unit: " MiB", slack: 1, of: func(s sample) float64 { return s.ledger },
			growth: func(a, b sample) float64 { return ledgerEntry * (b.caught - a.caught) }},
		{name: "manifests", unit: " MiB", slack: 1, of: func(s sample) float64 { return s.manifests },
			growth: func(a, b sample) float64 { return manifest.MaxEntryLen * (b.billed - a.billed) / mib }},
	}
}

// judge compares medians. The first third is left out, as the time to warm up.
func (l level) judge(samples []sample) row {
	third := len(samples) / 3
	middle, last := samples[third:2*third], samples[2*third:]
	median := func(part []sample) float64 {
		var values []float64
		for _, s := range part {
			values = append(values, l.of(s))
		}
		return quantile(values, 0.5)
	}
	allowed := l.slack
	if l.growth != nil {
		allowed += l.growth(middle[len(middle)/2], last[len(last)/2])
	}
	return row{
		work:  "last third: " + l.name,
		other: fmt.Sprintf("middle third: %.4g%s", median(middle), l.unit),
		value: median(last),
		unit:  l.unit,
		goal:  goal{most: median(middle) + allowed},
	}
}

func (s *soak) checkLevels() (err error) {
	if len(s.samples) < samplesPerCycle {
		return fmt.Errorf("only %d samples were taken; soak for longer", len(s.samples))
	}
	for _, l := range levels() {
		r := l.judge(s.samples)
		s.rows = append(s.rows, r)
		if !r.isMet(r.value) {
			err = errors.Join(err, fmt.Errorf("%s did not level off", l.name))
		}
	}
	return err
}
