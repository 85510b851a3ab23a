package main

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
)

// measured is one round of one contender. What does not apply is 0.
type measured struct {
	rate        float64 // requests, records or MiB a second
	cpu         float64 // µs for each request
	median, p99 time.Duration
}

func (m measured) String() string {
	var parts []string
	if m.rate > 0 {
		parts = append(parts, humanize.CommafWithDigits(m.rate, 2)+"/s")
	}
	if m.cpu > 0 {
		parts = append(parts, fmt.Sprintf("%.2f µs of CPU each", m.cpu))
	}
	if m.median > 0 {
		parts = append(parts, fmt.Sprintf("median %.0f µs", micros(m.median)))
	}
	if m.p99 > 0 {
		parts = append(parts, fmt.Sprintf("p99 %.0f µs", micros(m.p99)))
	}
	return strings.Join(parts, ", ")
}

func perSecond(count int, since time.Time) float64 {
	return float64(count) / time.Since(since).Seconds()
}

func micros(d time.Duration) float64 { return float64(d) / float64(time.Microsecond) }

func quantile[T float64 | time.Duration](values []T, q float64) T {
	return slices.Sorted(slices.Values(values))[int(q*float64(len(values)-1)+0.5)]
}

// contender is one side of a comparison.
type contender struct {
	name  string
	round func() (measured, error)
}

// series is the rounds of a contender.
type series struct {
	name   string
	rounds []measured
}

func (s *series) add(m measured) {
	s.rounds = append(s.rounds, m)
	progress("  %s: %v", s.name, m)
}

// inTurn gives each contender one round after another, so that all meet the same machine.
func (b *bench) inTurn(contenders ...contender) ([]series, error) {
	all := make([]series, len(contenders))
	for range b.rounds {
		for i, c := range contenders {
			m, err := c.round()
			if err != nil {
				return nil, fmt.Errorf("%s: %w", c.name, err)
			}
			all[i].name = c.name
			all[i].add(m)
		}
	}
	return all, nil
}

// figure is the part of a measurement that a row shows.
type figure struct {
	of          func(measured) float64
	format      string
	lowIsBetter bool
}

func byRate(format string) figure {
	return figure{of: func(m measured) float64 { return m.rate }, format: format}
}

func byMicros(format string, of func(measured) float64) figure {
	return figure{of: of, format: format, lowIsBetter: true}
}

func rate() figure       { return byRate("%.0f/s") }
func throughput() figure { return byRate("%.0f MiB/s") }
func cpu() figure        { return byMicros("%.2f µs", func(m measured) float64 { return m.cpu }) }
func median() figure {
	return byMicros("%.0f µs", func(m measured) float64 { return micros(m.median) })
}
func p99() figure { return byMicros("%.0f µs", func(m measured) float64 { return micros(m.p99) }) }

func (f figure) median(s series) float64 {
	var values []float64
	for _, m := range s.rounds {
		values = append(values, f.of(m))
	}
	return quantile(values, 0.5)
}

func (f figure) best(all []series) series {
	order := func(a, b series) int { return cmp.Compare(f.median(a), f.median(b)) }
	if f.lowIsBetter {
		return slices.MinFunc(all, order)
	}
	return slices.MaxFunc(all, order)
}
