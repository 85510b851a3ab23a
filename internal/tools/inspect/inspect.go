// Package inspect shows the headers and records of CCR files as text, JSON
// Lines, CSV or a packet capture, holding one record in memory at a time.
package inspect

import (
	"bufio"
	"context"
	"errors"
	"io"
	"slices"

	"github.com/gyfallback/gyfallback/internal/ccr"
	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/tools/archive"
	"github.com/gyfallback/gyfallback/internal/tools/avptree"
)

// Format is a form of output.
type Format string

// The formats.
const (
	Text Format = "text"
	JSON Format = "json"
	CSV  Format = "csv"
	Pcap Format = "pcap"
)

// Options say what to show.
type Options struct {
	Format Format
	// AVPs adds each record's tree to text and JSON.
	AVPs   bool
	Filter Filter
}

// Filter selects the records that match one value of each list that has any.
type Filter struct{ IMSI, MSISDN, Subscriber, SessionID []string }

func (f Filter) matches(r *ccr.Request) bool {
	return among(r.IMSI, f.IMSI) && among(r.MSISDN, f.MSISDN) &&
		among(r.Subscriber(), f.Subscriber) && among(r.SessionID, f.SessionID)
}

func among(value []byte, wanted []string) bool {
	return len(wanted) == 0 || slices.Contains(wanted, string(value))
}

// entry is a record with all that is shown of it.
type entry struct {
	archive.Record
	ccr.Request
	tree []avptree.Node
}

func (e *entry) hasTFlag() bool { return e.Message.Flags()&diameter.FlagRetransmitted != 0 }

// manifestCells are the record's id, time, reason and result, or blanks.
func (e *entry) manifestCells() (id, storedAt, reason, result string) {
	if e.Entry == nil {
		return "", "", "", ""
	}
	const withMilliseconds = "2006-01-02T15:04:05.000Z07:00"
	return decimal(e.Entry.RecordID), e.Entry.StoredAt.UTC().Format(withMilliseconds), archive.Printable(e.Entry.Reason), decimal(e.Entry.Result)
}

// printer writes one format.
type printer interface {
	record(e *entry) error
	finish() error
}

// Records writes the records that match, and returns their number. Damage goes
// to the set's log, and does not stop it.
func Records(ctx context.Context, set *archive.Set, out io.Writer, o Options) (int, error) {
	w := bufio.NewWriterSize(out, 64<<10)
	var p printer
	switch o.Format {
	case JSON:
		p = newJSONPrinter(w)
	case CSV:
		p = newCSVPrinter(w)
	case Pcap:
		p = newPcapPrinter(w)
	default:
		p = &textPrinter{out: w}
	}
	var dictionary *avptree.Dictionary
	if o.AVPs {
		dictionary = avptree.NewDictionary()
	}
	var e entry
	shown := 0
	for e.Record = range set.Records(ctx) {
		e.Parse(e.Message)
		if !o.Filter.matches(&e.Request) {
			continue
		}
		if o.AVPs {
			e.tree = dictionary.Decode(e.Message.AVPs())
		}
		if err := p.record(&e); err != nil {
			return shown, err
		}
		shown++
	}
	if err := p.finish(); err != nil {
		return shown, err
	}
	return shown, errors.Join(w.Flush(), ctx.Err())
}
