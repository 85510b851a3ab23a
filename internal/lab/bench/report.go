package main

import (
	"fmt"
	"io"
	"os"
	"slices"
	"text/tabwriter"
	"time"
)

// row is one figure beside its baseline, and the bounds that it must lie within.
type row struct {
	work        string
	ours, other string
	value       float64
	unit        string
	least, most float64 // 0 sets no bound
}

func (r row) target() string {
	switch {
	case r.least > 0 && r.most > 0:
		return fmt.Sprintf("%g to %g%s", r.least, r.most, r.unit)
	case r.least > 0:
		return fmt.Sprintf("at least %g%s", r.least, r.unit)
	}
	return fmt.Sprintf("at most %g%s", r.most, r.unit)
}

func (b *bench) print(out io.Writer) error {
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "WORK\tGYFALLBACK\tBASELINE\tRESULT\tTARGET\t")
	for _, r := range b.rows {
		verdict := "met"
		if r.value < r.least || r.most > 0 && r.value > r.most {
			verdict = "MISSED"
		}
		fmt.Fprintf(table, "%s\t%s\t%s\t%.3g%s\t%s\t%s\n", r.work, r.ours, r.other, r.value, r.unit, r.target(), verdict)
	}
	return table.Flush()
}

func progress(format string, args ...any) { fmt.Fprintf(os.Stderr, format+"\n", args...) }

func quantile[T float64 | time.Duration](values []T, q float64) T {
	return slices.Sorted(slices.Values(values))[int(q*float64(len(values)-1)+0.5)]
}

// series holds a figure's rounds, and those of the baseline taken in turn with them.
type series struct{ ours, other []float64 }

func (s *series) add(ours, other float64) {
	s.ours, s.other = append(s.ours, ours), append(s.other, other)
}

// ratio compares the medians.
func (s series) ratio(work, format string, least, most float64) row {
	ours, other := quantile(s.ours, 0.5), quantile(s.other, 0.5)
	return row{work, fmt.Sprintf(format, ours), fmt.Sprintf(format, other), ours / other, "×", least, most}
}

func micros(d time.Duration) float64 { return float64(d) / float64(time.Microsecond) }
