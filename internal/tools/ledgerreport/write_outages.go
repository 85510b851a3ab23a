package ledgerreport

import (
	"fmt"
	"io"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/gyfallback/gyfallback/internal/store/ledger"
	"github.com/gyfallback/gyfallback/internal/sys/plural"
	"github.com/gyfallback/gyfallback/internal/tools/sheet"
)

// WriteJSON writes an object a line.
func (all Outages) WriteJSON(out io.Writer) error { return writeJSONLines(out, all) }

// WriteCSV writes the fields of the JSON as columns, with three for each figure.
func (all Outages) WriteCSV(out io.Writer) error {
	figures := func(o *Outage) []figure { return append(o.figures(), figure{name: "shared", tally: &o.Shared}) }
	w := sheet.NewWriter(out)
	row := strings.Fields("node_id ocs start end noted cause subscribers sessions grants granted_octets granted_seconds complete")
	for _, f := range figures(new(Outage)) {
		row = append(row, f.name+"_records", f.name+"_octets", f.name+"_seconds")
	}
	_ = w.Write(row...) // Flush has the error
	for _, o := range all {
		row = []string{
			o.Node, o.OCS, stamp(&o.Start), stamp(o.End), stamp(&o.Noted), o.Cause, cell(&o.Subscribers), cell(&o.Sessions),
			cell(&o.Grants), cell(&o.GrantedOctets), cell(&o.GrantedSeconds), strconv.FormatBool(o.Complete),
		}
		for _, f := range figures(o) {
			row = append(row, cell(&f.tally.Records), cell(&f.tally.Octets), cell(&f.tally.Seconds))
		}
		_ = w.Write(row...)
	}
	return w.Flush()
}

// WriteText writes a table, or nothing if there are no outages.
func (all Outages) WriteText(out io.Writer) error {
	if len(all) == 0 {
		return nil
	}
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "START\tEND\tOCS\tCAUSE\tSUBSCRIBERS\tSESSIONS\tGRANTED\tCAUGHT\tWHERE IT WENT")
	for _, o := range all {
		end := "open at " + clock(o.Noted)
		if o.End != nil {
			end = clock(*o.End)
		}
		writeRow(table, clock(o.Start), end, o.OCS, o.Cause, number(o.Subscribers), number(o.Sessions),
			amount(ledger.Tally{Records: o.Grants, Octets: o.GrantedOctets, Seconds: o.GrantedSeconds}, "grant"),
			amount(o.Caught, "record"), strings.Join(o.remarks(), "; "))
	}
	return table.Flush()
}

// amount is empty for nothing.
func amount(t ledger.Tally, unit string) string {
	if t == (ledger.Tally{}) {
		return ""
	}
	return plural.Of(t.Records, unit) + ", " + usageText(t.Octets, t.Seconds)
}

func (o *Outage) remarks() (remarks []string) {
	for _, f := range o.figures() {
		if isSum := f.tally == &o.Caught || f.tally == &o.ToBilling; !isSum && f.label != "" && *f.tally != (ledger.Tally{}) {
			label := strings.TrimSpace(f.label)
			if strings.HasPrefix(f.label, "    ") {
				label = "to billing, " + label
			}
			remarks = append(remarks, label+": "+amount(*f.tally, "record"))
		}
	}
	if o.Shared.Records > 0 {
		remarks = append(remarks, plural.Of(o.Shared.Records, "record")+" also counted in another OCS's outage")
	}
	if !o.Complete {
		remarks = append(remarks, "records may be missing")
	}
	return remarks
}
