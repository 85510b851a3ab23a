package stream

import (
	"io"
	"testing"

	"github.com/gyfallback/gyfallback/exporter/collector"
)

func TestReadingAllocatesNothing(t *testing.T) {
	r := newRig(t)
	r.store(2000, request())
	for _, base64 := range []bool{false, true} {
		reader := source{Journal: r.options.Journal, nodes: nodeIDRanges{{}}, base64: base64}.Reader(0)
		allocs := testing.AllocsPerRun(1000, func() {
			if _, err := reader.Next(); err != nil {
				t.Fatal(err)
			}
		})
		if reader.Close(); allocs != 0 {
			t.Errorf("%v allocations for each record", allocs)
		}
	}
}

// BenchmarkDrain times a backlog from the journal to a collector in this process.
func BenchmarkDrain(b *testing.B) {
	for name, sink := range map[string]func() collector.Sink{
		"decode": func() collector.Sink { return sinkFunc(func(*collector.Record) {}) },
		"json":   func() collector.Sink { return collector.NewJSONLines(io.Discard) },
	} {
		b.Run(name, func(b *testing.B) {
			r := newRig(b, session(1))
			r.start()
			for left := b.N; left > 0; left -= 4096 {
				r.store(min(left, 4096), request())
			}
			b.ReportAllocs()
			b.ResetTimer()
			r.drain(1, sink())
			b.ReportMetric(float64(b.N)/b.Elapsed().Seconds(), "records/s")
		})
	}
}
