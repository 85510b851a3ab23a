package replay

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"slices"

	"github.com/gyfallback/gyfallback/internal/tools/archive"
	"github.com/gyfallback/gyfallback/internal/tools/avptree"
)

// Complete reports whether the OCS has accepted every CCR of the run's files.
func (t Tally) Complete() bool {
	for answer := range t.Answers {
		if !answer.Accepted {
			return false
		}
	}
	return t.Unanswered+t.UnansweredBefore == 0
}

// Write prints the tally, without the rows that are zero.
func (t Tally) Write(out io.Writer, dryRun bool) {
	row := func(count int, text string) {
		if count > 0 {
			fmt.Fprintf(out, "%9d  %s\n", count, text)
		}
	}
	verb := "sent"
	if dryRun {
		verb = "would be sent"
	}
	fmt.Fprintf(out, "%9d  %s\n", t.Due, verb)
	for _, answer := range slices.SortedFunc(maps.Keys(t.Answers), func(a, b Answer) int { return cmp.Compare(a.Result, b.Result) }) {
		verdict := "refused"
		if answer.Accepted {
			verdict = "accepted"
		}
		row(t.Answers[answer], fmt.Sprintf("  %s: %s", verdict, avptree.Result(answer.Result)))
	}
	row(t.Unanswered, "  no usable answer")
	row(t.AcceptedBefore, "skipped: accepted in an earlier run")
	row(t.UnansweredBefore, "skipped: unanswered in an earlier run")
	row(t.Repeated, "skipped: the same as a record before it")
	row(t.NotCCRs, "skipped: not a CCR")
	if f := t.RefusedFile; f.Records > 0 {
		fmt.Fprintf(out, "\n%s holds %s that the OCS refused.\nBill that file or replay again, never both.\n", f.Path, archive.Count(f.Records, "record"))
	}
	if f := t.UnansweredFile; f.Records > 0 {
		fmt.Fprintf(out, "\n%s holds %s that the OCS may have charged.\nLook them up there before you use --resend-unanswered.\n", f.Path, archive.Count(f.Records, "record"))
	}
}
