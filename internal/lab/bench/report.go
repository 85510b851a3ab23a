package main

import (
	"fmt"
	"io"
	"os"
	"text/tabwriter"
)

// goal is the bounds that a figure must lie within, and the aim beyond them. 0 sets none.
type goal struct{ least, most, aim float64 }

func (g goal) isMet(value float64) bool { return value >= g.least && (g.most == 0 || value <= g.most) }

// row is one figure beside its baseline.
type row struct {
	group, work string
	ours, other string
	value       float64
	unit        string
	goal
}

func (r row) mustReach() string {
	switch {
	case r.least > 0 && r.most > 0:
		return fmt.Sprintf("%g to %g%s", r.least, r.most, r.unit)
	case r.least > 0:
		return fmt.Sprintf("at least %g%s", r.least, r.unit)
	}
	return fmt.Sprintf("at most %.4g%s", r.most, r.unit)
}

func (r row) verdict() string {
	beyond := goal{least: r.aim}
	if r.most > 0 {
		beyond = goal{most: r.aim}
	}
	switch {
	case !r.isMet(r.value):
		return "MISSED"
	case r.aim == 0:
		return "met"
	case beyond.isMet(r.value):
		return "met, and the aim"
	}
	return "met, short of the aim"
}

func (b *bench) print(out io.Writer) error {
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "GROUP\tWORK\tGYFALLBACK\tBESIDE\tRESULT\tMUST REACH\tAIM\t")
	for _, r := range b.rows {
		aim := ""
		if r.aim > 0 {
			aim = fmt.Sprintf("%g%s", r.aim, r.unit)
		}
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%.4g%s\t%s\t%s\t%s\n", r.group, r.work, r.ours, r.other, r.value, r.unit, r.mustReach(), aim, r.verdict())
	}
	return table.Flush()
}

func progress(format string, args ...any) { fmt.Fprintf(os.Stderr, format+"\n", args...) }

// add adds the row of a figure that has no baseline.
func (b *bench) add(work string, value float64, unit string, g goal) {
	b.rows = append(b.rows, row{work: work, value: value, unit: unit, goal: g})
}

// compare adds the row of our median, divided by the best median among the others.
func (b *bench) compare(work string, f figure, g goal, ours series, others ...series) {
	other := f.best(others)
	b.rows = append(b.rows, row{
		work:  work,
		ours:  fmt.Sprintf(f.format, f.median(ours)),
		other: other.name + ": " + fmt.Sprintf(f.format, f.median(other)),
		value: f.median(ours) / f.median(other),
		unit:  "×",
		goal:  g,
	})
}

// compareVersions is compare for the series of each of versions. Ours must not be
// more than a tenth worse than the earlier one.
func (b *bench) compareVersions(work string, f figure, g goal, versions []series, others ...series) {
	b.compare(work, f, g, versions[0], others...)
	for _, earlier := range versions[1:] {
		withinATenth := goal{least: 0.9}
		if f.lowIsBetter {
			withinATenth = goal{most: 1.1}
		}
		ratio := f.median(earlier) / f.median(f.best(others))
		b.compare(fmt.Sprintf("  beside the earlier binary, which has %.3g×", ratio), f, withinATenth, versions[0], earlier)
	}
}
