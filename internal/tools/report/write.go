package report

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

	"github.com/gyfallback/gyfallback/internal/tools/sheet"
)

const (
	sumColumns = "records input_octets output_octets total_octets time_seconds service_units money"
	// doubtColumns come last, and are blank if no file tells.
	doubtColumns = "in_doubt_records in_doubt_octets"
)

func decimals(numbers ...uint64) (cells []string) {
	for _, n := range numbers {
		cells = append(cells, strconv.FormatUint(n, 10))
	}
	return cells
}

func (r *Report) columns() []string {
	var names []string
	for _, d := range r.by {
		names = append(names, d.String())
	}
	return slices.Concat(names, strings.Fields(sumColumns), strings.Fields(doubtColumns))
}

// keys returns the groups in order. With nothing to group by there is always
// one, so that no records give a row of zeros.
func (r *Report) keys() []key {
	if len(r.by) == 0 {
		r.group(key{})
	}
	return slices.SortedFunc(maps.Keys(r.groups), r.compare)
}

func (r *Report) row(k key, t *totals) []string {
	var cells []string
	for _, d := range r.by {
		cells = append(cells, k[d])
	}
	cells = append(cells, decimals(t.records, t.input, t.output, t.total, t.seconds, t.serviceUnits)...)
	cells = append(cells, t.moneyText())
	if !r.tellsDoubt {
		return append(cells, "", "")
	}
	return append(cells, decimals(t.inDoubt.records, t.inDoubt.total)...)
}

// WriteText writes a table with the total last, and without the columns that have nothing to show.
func (r *Report) WriteText(out io.Writer) error {
	buffered := bufio.NewWriter(out)
	table := tabwriter.NewWriter(buffered, 0, 0, 2, ' ', tabwriter.AlignRight)
	columns := r.columns()
	hidden := map[string]bool{
		"service_units":    r.all.serviceUnits == 0 && len(r.all.money) == 0,
		"money":            len(r.all.money) == 0,
		"in_doubt_records": !r.tellsDoubt,
		"in_doubt_octets":  !r.tellsDoubt,
	}
	line := func(cells []string) {
		for i, cell := range cells {
			if !hidden[columns[i]] {
				fmt.Fprint(table, cmp.Or(cell, "-"), "\t")
			}
		}
		fmt.Fprintln(table)
	}
	var titles []string
	for _, name := range columns {
		titles = append(titles, strings.ToUpper(strings.ReplaceAll(name, "_", " ")))
	}
	line(titles)
	for _, k := range r.keys() {
		line(r.row(k, r.groups[k]))
	}
	if len(r.by) > 0 {
		label := key{" ", " ", " ", " ", " "}
		label[r.by[0]] = "total"
		line(r.row(label, &r.all))
	}
	return cmp.Or(table.Flush(), buffered.Flush())
}

// WriteCSV writes a row for each group, and no total that a sum would count again.
func (r *Report) WriteCSV(out io.Writer) error {
	rows := sheet.NewWriter(out) // keeps its first error for Flush
	_ = rows.Write(r.columns()...)
	for _, k := range r.keys() {
		_ = rows.Write(r.row(k, r.groups[k])...)
	}
	return rows.Flush()
}

// WriteJSON writes an object a line for each group.
func (r *Report) WriteJSON(out io.Writer) error {
	buffered := bufio.NewWriter(out)
	columns := r.columns()
	for _, k := range r.keys() {
		var members []string
		for i, cell := range r.row(k, r.groups[k]) {
			name, value := columns[i], []byte(cell)
			// Neither a string nor amounts can fail to encode.
			switch {
			case name == "money":
				value, _ = json.Marshal(r.groups[k].amounts())
			case name == RatingGroup.String():
				value = []byte(cmp.Or(cell, "null"))
			case i < len(r.by):
				value, _ = json.Marshal(cell)
			case cell == "":
				continue
			}
			members = append(members, fmt.Sprintf("%q:%s", name, value))
		}
		fmt.Fprintf(buffered, "{%s}\n", strings.Join(members, ","))
	}
	return buffered.Flush()
}
