package replay

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"slices"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/gy/catchup"
	"github.com/gyfallback/gyfallback/internal/sys/plural"
	"github.com/gyfallback/gyfallback/internal/tools/avptree"
)

// Answer is a kind of answer, and what it meant.
type Answer struct {
	Meaning string
	Result  uint32 // 0 for none
}

// Tally says what a run did.
type Tally struct {
	// Settled counts those of Sent that the OCS accepted or called free.
	Sent, Settled, Reopened int
	Answers                 map[Answer]int
	// Unsent records were due, but the run ended first or was a dry one.
	Unsent int
	// HeldBack records follow one of their session that the OCS did not take.
	HeldBack int
	// FreeUnsent records are of a session that the OCS has called free.
	FreeUnsent int
	// Closed and LeftOpen count the sessions that were replay's to close.
	Closed, LeftOpen int
	// These were skipped.
	AcceptedBefore, FreeBefore, DeniedBefore, UnansweredBefore, LeftInDoubt, Repeated, NotCCRs int
	// WithoutManifest counts the new records of which nothing tells whether they are in doubt.
	WithoutManifest int
	// Leftovers cover every run of the state, not only this one.
	Leftovers []Leftover
}

// count adds a delivery that has concluded, or with -1 takes it out again.
func (t *Tally) count(d *delivery, change int) {
	t.Sent += change
	t.Unsent -= change
	answer := Answer{Meaning: meaning(d), Result: d.conclusion.Result}
	if d.outcome() == refused && (answer.Result == 0 || d.conclusion.Outcome == catchup.Continue) {
		answer.Result = diameter.ResultUnknownSession // the reopening was cut short
	}
	t.Answers[answer] += change
	if d.outcome().settled() {
		t.Settled += change
	}
	if d.outcome() == accepted && d.reopened {
		t.Reopened += change
	}
}

func meaning(d *delivery) string {
	switch o := d.outcome(); {
	case o == accepted && len(d.conclusion.LeftOut) > 0:
		return "accepted, with a group that is free"
	case o == accepted:
		return "accepted"
	case o == free:
		return "free"
	case o == refused:
		return "refused"
	case d.conclusion.Outcome == catchup.Taken:
		return "charged only in part"
	case d.entry.outcome.inDoubt():
		return "still in doubt"
	}
	return "in doubt"
}

// Complete reports whether the OCS has accepted every CCR of the run's files, or called it free.
func (t Tally) Complete() bool {
	return t.Settled == t.Sent && t.Unsent+t.HeldBack+t.DeniedBefore+t.UnansweredBefore+t.LeftInDoubt == 0
}

// Write prints the tally, without the rows that are zero.
func (t Tally) Write(out io.Writer, dryRun bool) {
	const format = "%9d  %s\n"
	row := func(count int, text string) {
		if count > 0 {
			fmt.Fprintf(out, format, count, text)
		}
	}
	if dryRun {
		fmt.Fprintf(out, format, t.Unsent, "would be sent")
	} else {
		fmt.Fprintf(out, format, t.Sent, "sent")
		for _, answer := range slices.SortedFunc(maps.Keys(t.Answers), compareAnswers) {
			row(t.Answers[answer], "  "+answer.String())
		}
		row(t.Reopened, "of those accepted needed their session reopened")
		row(t.Unsent, "not sent: the run ended first")
	}
	row(t.FreeUnsent, "not sent: the OCS called the session free")
	row(t.HeldBack, "not sent: the OCS did not take an earlier request of the session")
	row(t.LeftInDoubt, "skipped: in doubt")
	row(t.AcceptedBefore, "skipped: accepted in an earlier run")
	row(t.FreeBefore, "skipped: free in an earlier run")
	row(t.DeniedBefore, "skipped: denied credit in an earlier run")
	row(t.UnansweredBefore, "skipped: unanswered in an earlier run")
	row(t.Repeated, "skipped: the same as a record before it")
	row(t.NotCCRs, "skipped: not a CCR")
	if t.Closed > 0 {
		fmt.Fprintf(out, "\nReplay closed %s, with a CCR-T that has no usage.\n", plural.Of(t.Closed, "session"))
	}
	if t.LeftOpen > 0 {
		fmt.Fprintf(out, "\nReplay could not close %s. The OCS may keep credit reserved there.\n", plural.Of(t.LeftOpen, "session"))
	}
	for _, f := range t.Leftovers {
		fmt.Fprintf(out, "\n%s holds %s %s\n", f.Path, plural.Of(f.Records, "record"), advice(f.outcome))
	}
}

func compareAnswers(a, b Answer) int {
	return cmp.Or(cmp.Compare(a.Meaning, b.Meaning), cmp.Compare(a.Result, b.Result))
}

func (a Answer) String() string { return a.Meaning + ": " + resultText(a.Result) }

func resultText(result uint32) string {
	if result == 0 {
		return "no usable answer"
	}
	return avptree.Result(result)
}

func advice(o outcome) string {
	switch o {
	case refused:
		return "that the OCS refused.\nBill that file or replay again, never both."
	case denied:
		return "to which the OCS denied credit. It may have debited all, a part or nothing.\nLook up the debits there, and bill the rest."
	case doubted:
		return "that the OCS may have charged during the outage.\nLook them up there before you use --in-doubt."
	}
	return "that the OCS may have charged during a replay.\nLook them up there before you use --resend-unanswered."
}
