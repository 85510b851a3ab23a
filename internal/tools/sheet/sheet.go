// Package sheet writes CSV that a spreadsheet opens as data: no cell, whatever a
// peer put into it, is taken for a formula.
package sheet

import (
	"encoding/csv"
	"io"
	"strings"
)

// Writer writes rows.
type Writer struct {
	csv *csv.Writer
	row []string
}

// NewWriter returns a Writer that buffers its output until Flush.
func NewWriter(out io.Writer) *Writer { return &Writer{csv: csv.NewWriter(out)} }

// Write writes one row.
func (w *Writer) Write(cells ...string) error {
	w.row = w.row[:0]
	for _, cell := range cells {
		w.row = append(w.row, defuse(cell))
	}
	return w.csv.Write(w.row)
}

// Flush writes what is buffered, and returns the first error of any write.
func (w *Writer) Flush() error {
	w.csv.Flush()
	return w.csv.Error()
}

// defuse puts an apostrophe before whatever would start a formula. In many
// locales a spreadsheet splits rows at semicolons, which every Session-Id has,
// so a cell may also start after one of those.
func defuse(cell string) string {
	if !strings.ContainsAny(cell, "=+-@") {
		return cell
	}
	var safe strings.Builder
	atStart := true
	for _, c := range []byte(cell) {
		switch c {
		case ';', '\t', '\r', '\n':
			atStart = true
		case ' ', '"':
		case '=', '+', '-', '@':
			if atStart {
				safe.WriteByte('\'')
			}
			fallthrough
		default:
			atStart = false
		}
		safe.WriteByte(c)
	}
	return safe.String()
}
