package ledgerreport

import (
	"bufio"
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"
	"unicode"

	"github.com/gyfallback/gyfallback/internal/store/ledger"
	"github.com/gyfallback/gyfallback/internal/tools/sheet"
)

// WriteJSON writes an object a line.
func (lines Lines) WriteJSON(out io.Writer) error { return writeJSONLines(out, lines) }

func writeJSONLines[T Line | *Outage](out io.Writer, lines []T) error {
	buffered := bufio.NewWriter(out)
	encoder := json.NewEncoder(buffered)
	for _, line := range lines {
		if err := encoder.Encode(line); err != nil {
			return err
		}
	}
	return buffered.Flush()
}

// WriteCSV writes the fields of the JSON as columns. Null is empty.
func (lines Lines) WriteCSV(out io.Writer) error {
	const columns = "node_id caught session_id subscriber imsi msisdn octets failure_reason result_code in_doubt outcome " +
		"record_id file delivery collected collected_by removed removed_by charged_twice crane refused_rating_groups " +
		"seconds request_number also_pulled also_pulled_by"
	w := sheet.NewWriter(out)
	_ = w.Write(strings.Fields(columns)...) // Flush has the error
	for _, l := range lines {
		var sessions, refused []string
		for _, id := range slices.Sorted(maps.Keys(l.CRANE)) {
			sessions = append(sessions, fmt.Sprintf("%d:%s", id, l.CRANE[id]))
		}
		for _, u := range l.Refused {
			refused = append(refused, fmt.Sprintf("%d:%d:%d", u.RatingGroup, u.Result, u.Octets))
		}
		_ = w.Write(
			l.Node, stamp(&l.Caught), l.SessionID, l.Subscriber, l.IMSI, l.MSISDN, cell(&l.Octets),
			cell(l.Reason), cell(l.Result), strconv.FormatBool(l.InDoubt), string(l.Outcome),
			cell(l.RecordID), cell(l.File), cell(l.Delivery), stamp(l.Collected), cell(l.CollectedBy),
			stamp(l.Removed), cell(l.RemovedBy), stamp(l.ChargedTwice), strings.Join(sessions, " "), strings.Join(refused, " "),
			cell(l.Seconds), cell(l.Number), stamp(l.AlsoPulled), cell(l.AlsoPulledBy),
		)
	}
	return w.Flush()
}

func cell[T string | uint32 | uint64](value *T) string {
	if value == nil {
		return ""
	}
	return fmt.Sprint(*value)
}

func stamp(t *time.Time) string {
	if t == nil {
		return ""
	}
	return t.Format(time.RFC3339Nano)
}

// WriteText writes a table, or nothing if there are no lines.
func (lines Lines) WriteText(out io.Writer) error {
	if len(lines) == 0 {
		return nil
	}
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "CAUGHT\tSUBSCRIBER\tSESSION\tREQUEST\tOCTETS\tSECONDS\tREASON\tRESULT\tIN DOUBT\tOUTCOME\tRECORD\tFILE\tCOLLECTED")
	for _, l := range lines {
		doubt := "no"
		if l.InDoubt {
			doubt = "yes"
		}
		seconds := "?"
		if l.Seconds != nil {
			seconds = number(*l.Seconds)
		}
		writeRow(table, clock(l.Caught), l.Subscriber, l.SessionID, cmp.Or(cell(l.Number), "?"), number(l.Octets), seconds,
			cell(l.Reason), cell(l.Result), doubt, string(l.Outcome), cell(l.RecordID), cell(l.File), strings.Join(l.remarks(), "; "))
	}
	return table.Flush()
}

// writeRow keeps a row on its line, whatever a peer or an error put into a cell.
func writeRow(table io.Writer, cells ...string) {
	blankControl := func(c rune) rune {
		if unicode.IsControl(c) {
			return ' '
		}
		return c
	}
	for i := range cells {
		cells[i] = cmp.Or(strings.Map(blankControl, cells[i]), "-")
	}
	fmt.Fprintln(table, strings.Join(cells, "\t"))
}

// remarks says whether billing has the record, and whatever else needs a look.
func (l *Line) remarks() (remarks []string) {
	switch {
	case l.Collected != nil:
		remarks = append(remarks, fmt.Sprintf("%s by %s", clock(*l.Collected), *l.CollectedBy))
	case l.Removed != nil:
		remarks = append(remarks, fmt.Sprintf("%s (%s %s)", words(*l.Delivery), *l.RemovedBy, clock(*l.Removed)))
	case l.Delivery != nil:
		remarks = append(remarks, *l.Delivery)
	}
	if l.AlsoPulled != nil {
		remarks = append(remarks, fmt.Sprintf("also pulled %s by %s", clock(*l.AlsoPulled), *l.AlsoPulledBy))
	}
	switch {
	case l.Outcome == ChargeUnknown:
		remarks = append(remarks, "the ledger cannot know which of its rating groups the OCS charged")
	case l.Outcome == RelayedTwice:
		remarks = append(remarks, "two OCSs accepted it")
	case l.ChargedTwice != nil:
		remarks = append(remarks, "the OCS charged it too, at "+clock(*l.ChargedTwice))
	}
	for _, id := range slices.Sorted(maps.Keys(l.CRANE)) {
		if l.CRANE[id] == skipped {
			remarks = append(remarks, fmt.Sprintf("skipped by CRANE session %d", id))
		}
	}
	for _, u := range l.Refused {
		remarks = append(remarks, refusedText(u))
	}
	return remarks
}

func words(name string) string { return strings.ReplaceAll(name, "_", " ") }

func refusedText(u ledger.RefusedUsage) string {
	verdict := "refused"
	if u.Result == ledger.ResultFree {
		verdict = "free"
	}
	return fmt.Sprintf("rating group %d: %s %s with %d", u.RatingGroup, usageText(u.Octets, u.Seconds), verdict, u.Result)
}

func usageText(octets, seconds uint64) string {
	if seconds == 0 {
		return number(octets) + " octets"
	}
	return fmt.Sprintf("%s octets and %s s", number(octets), number(seconds))
}
