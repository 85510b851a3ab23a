package ledgerreport

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"math/big"
	"strconv"
	"strings"

	"github.com/dustin/go-humanize"

	"github.com/gyfallback/gyfallback/internal/store/ledger"
	"github.com/gyfallback/gyfallback/internal/sys/plural"
	"github.com/gyfallback/gyfallback/internal/tools/sheet"
)

// maxListed bounds the files that the text names.
const maxListed = 20

func number(n uint64) string { return humanize.BigComma(new(big.Int).SetUint64(n)) }

// WriteJSON writes one object, on one line.
func (t *Totals) WriteJSON(out io.Writer) error { return json.NewEncoder(out).Encode(t) }

// WriteText writes a table, and then what needs a look.
func (t *Totals) WriteText(out io.Writer) error {
	w := bufio.NewWriter(out)
	for _, n := range t.Nodes {
		fmt.Fprintf(w, "Node %s, %s\n", n.ID, n.period())
	}
	row := func(label string, tally ledger.Tally, more string) {
		line := fmt.Sprintf("%-28s %13s %23s %15s  %s", label, number(tally.Records), number(tally.Octets), number(tally.Seconds), more)
		fmt.Fprintln(w, strings.TrimRight(line, " "))
	}
	fmt.Fprintf(w, "\n%-28s %13s %23s %15s\n", "", "records", "octets", "seconds")
	for _, f := range t.figures() {
		if f.always || f.label != "" && *f.tally != (ledger.Tally{}) {
			row(f.label, *f.tally, "")
		}
	}
	if len(t.RefusedGroups) > 0 {
		fmt.Fprintln(w, "\nRating groups that the OCS refused, which nobody bills")
	}
	for _, u := range t.RefusedGroups {
		fmt.Fprintf(w, "  %s\n", refusedText(u))
	}

	for _, s := range t.CRANE {
		fmt.Fprintf(w, "\nCRANE session %d %q of %s\n", s.ID, s.Name, s.Node)
		for _, state := range []string{acknowledged, skipped, waiting} {
			var ranges []string
			for _, r := range s.tally(state).Ranges {
				ranges = append(ranges, rangeText(r))
			}
			row("  "+state, s.tally(state).Tally, strings.Join(ranges, ", "))
		}
	}
	t.writeUncollected(w)
	fmt.Fprintln(w)
	if unknown := t.SecondsUnknown.Records; unknown > 0 {
		fmt.Fprintf(w, "The seconds leave out %s for which release 0.2 kept none.\n", plural.Of(unknown, "request"))
	}
	if unknown := t.ChargeUnknown.Records; unknown > 0 {
		fmt.Fprintf(w, "The ledger cannot know how much the OCS charged of %s. --outcome charge_unknown lists which.\n", plural.Of(unknown, "record"))
	}
	for _, n := range t.Nodes {
		n.writeExtent(w)
	}
	return w.Flush()
}

func (t *Totals) writeUncollected(w io.Writer) {
	if len(t.Uncollected) == 0 {
		return
	}
	fmt.Fprintln(w, "\nFiles that went without being collected")
	earlier := max(0, len(t.Uncollected)-maxListed)
	if earlier > 0 {
		fmt.Fprintf(w, "  %s, which --format json or csv lists\n", plural.Of(earlier, "earlier file"))
	}
	for _, f := range t.Uncollected[earlier:] {
		fmt.Fprintf(w, "  %s  %s (%s %s), %s, %s\n",
			f.File, words(f.Delivery), f.RemovedBy, clock(f.Removed), plural.Of(f.Records, "record"), usageText(f.Octets, f.Seconds))
	}
}

func (n *Node) period() string {
	switch {
	case n.Since != nil && n.Until != nil:
		return fmt.Sprintf("records caught from %s until %s", clock(*n.Since), clock(*n.Until))
	case n.Since != nil:
		return "records caught from " + clock(*n.Since)
	case n.Until != nil:
		return "records caught until " + clock(*n.Until)
	}
	return "all records"
}

func (n *Node) writeExtent(w io.Writer) {
	caveat := n.Caveat()
	switch {
	case caveat != "":
		fmt.Fprintln(w, caveat)
	case len(n.Faults) == 0:
		fmt.Fprintf(w, "The ledger of %s is complete for this period.\n", n.ID)
	}
	if givenUp := n.GivenUp.all(); caveat != "" && givenUp.Records > 0 {
		fmt.Fprintf(w, "It has given up %s with %s.\n", plural.Of(givenUp.Records, "older record"), usageText(givenUp.Octets, givenUp.Seconds))
	}
}

func (g GivenUp) all() ledger.Tally {
	g.ToBilling.Add(g.ChargedByOCS)
	g.ToBilling.Add(g.Other)
	return g.ToBilling
}

// WriteCSV writes a row for each figure, and then one for each detail.
func (t *Totals) WriteCSV(out io.Writer) error {
	w := sheet.NewWriter(out)
	_ = w.Write("item", "records", "octets", "node_id", "of", "detail", "seconds") // Flush has the error
	row := func(item string, tally ledger.Tally, node, of, detail string) {
		_ = w.Write(item, cell(&tally.Records), cell(&tally.Octets), node, of, detail, cell(&tally.Seconds))
	}
	for _, f := range t.figures() {
		row(f.name, *f.tally, "", "", "")
	}
	for _, u := range t.RefusedGroups {
		_ = w.Write("refused_rating_group", "", cell(&u.Octets), "", cell(&u.RatingGroup), cell(&u.Result), cell(&u.Seconds))
	}
	for _, f := range t.Uncollected {
		row("file_"+f.Delivery, f.Tally, f.Node, f.File, f.RemovedBy+" "+stamp(&f.Removed))
	}
	for _, s := range t.CRANE {
		for _, state := range []string{acknowledged, skipped, waiting} {
			var ranges []string
			for _, r := range s.tally(state).Ranges {
				ranges = append(ranges, fmt.Sprintf("%d..%d", r.First, r.Last)) // a spreadsheet takes 1-12 for a date
			}
			row("crane_"+state, s.tally(state).Tally, s.Node, strconv.Itoa(int(s.ID)), strings.Join(ranges, " "))
		}
	}
	for _, n := range t.Nodes {
		row("given_up", n.GivenUp.all(), n.ID, "", "")
		_ = w.Write("complete_from", "", "", n.ID, "", stamp(n.CompleteFrom), "")
		for _, fault := range n.Faults {
			_ = w.Write("fault", "", "", n.ID, "", fault, "")
		}
	}
	return w.Flush()
}
