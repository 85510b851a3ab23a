package inspect

import (
	"cmp"
	"fmt"
	"io"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/tools/archive"
	"github.com/gyfallback/gyfallback/internal/tools/avptree"
)

// The columns have fixed widths, since measuring them would mean holding a whole
// file. The Session-Id, which has no usual length, comes last.
const (
	requestColumns = "  %8v  %-20v  %-7v  %-15v  %-15v  %-12v  %12v  %12v  %12v  %7v  %-6v  "
	// manifestColumns are left out for a file that has nothing to put in them.
	manifestColumns = "%9v  %-24v  %-11v  %-8v  "
)

// textPrinter writes a file's header before the first of its records.
type textPrinter struct {
	out  io.Writer
	file *archive.File
}

func (p *textPrinter) record(e *entry) error {
	if e.File != p.file {
		p.startFile(e.File)
	}
	cell := func(text []byte) string { return cmp.Or(string(text), "-") }
	imsi, tFlag := e.IMSI, ""
	if len(e.MSISDN) == 0 {
		imsi = e.Subscriber()
	}
	if e.hasTFlag() {
		tFlag = "set"
	}
	fmt.Fprintf(p.out, requestColumns, e.Offset, cmp.Or(eventTime(e), "-"), requestLabel(e), cell(imsi), cell(e.MSISDN), cell(e.APN),
		e.Input, e.Output, e.Total, e.Seconds, tFlag)
	if e.File.TellsDoubt() {
		id, storedAt, reason, _ := e.manifestCells()
		inDoubt := "no"
		if e.InDoubt() {
			inDoubt = "yes"
		}
		fmt.Fprintf(p.out, manifestColumns, cmp.Or(id, "-"), cmp.Or(storedAt, "-"), cmp.Or(reason, "-"), inDoubt)
	}
	_, err := fmt.Fprintln(p.out, cell(e.SessionID))
	if err != nil || e.tree == nil {
		return err
	}
	const indent = "            "
	m := e.Message
	fmt.Fprintf(p.out, "%scommand %d, application %d, flags %#02x, hop-by-hop %#08x, end-to-end %#08x, %d bytes\n",
		indent, m.Command(), m.Application(), uint8(m.Flags()), m.HopByHop(), m.EndToEnd(), len(m))
	return avptree.Write(p.out, e.tree, indent)
}

func (p *textPrinter) startFile(f *archive.File) {
	if p.file != nil {
		fmt.Fprintln(p.out)
	}
	p.file = f
	if f.HeaderErr == nil {
		describe(f).writeText(p.out)
	} else {
		fmt.Fprintf(p.out, "%s\n  the header cannot be read\n", archive.Printable(f.Path))
	}
	fmt.Fprintf(p.out, "\n"+requestColumns, "OFFSET", "EVENT TIME", "REQUEST", "IMSI", "MSISDN", "APN", "INPUT", "OUTPUT", "TOTAL", "SECONDS", "T FLAG")
	if f.TellsDoubt() {
		fmt.Fprintf(p.out, manifestColumns, "RECORD ID", "STORED AT", "REASON", "IN DOUBT")
	}
	fmt.Fprintln(p.out, "SESSION-ID")
}

func (p *textPrinter) finish() error { return nil }

func eventTime(e *entry) string {
	if e.EventTime == 0 {
		return ""
	}
	return time.Unix(int64(e.EventTime), 0).UTC().Format(time.RFC3339)
}

// requestLabel gives the type and number: "T 13" is a CCR-T numbered 13.
func requestLabel(e *entry) string {
	letter := byte('?')
	if e.Type >= diameter.RequestInitial && e.Type <= diameter.RequestEvent {
		letter = "IUTE"[e.Type-1]
	}
	return fmt.Sprintf("%c %d", letter, e.Number)
}
