// Package ledgerreport is the ledger command: the totals of a data folder, the
// lines of single records, and the sum of several nodes.
//
// It reads the hold, the journals and the ledger, in the order in which a record
// passes them, so each record counts once whether or not a daemon is moving it.
// It locks and writes nothing.
package ledgerreport

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"time"

	"github.com/gyfallback/gyfallback/internal/ccr"
	"github.com/gyfallback/gyfallback/internal/store"
	"github.com/gyfallback/gyfallback/internal/store/hold"
	"github.com/gyfallback/gyfallback/internal/store/journal"
	"github.com/gyfallback/gyfallback/internal/store/ledger"
)

// Query says what to read.
type Query struct {
	DataDir string
	// ConfiguredNode names the node if the ledger does not.
	ConfiguredNode string
	// Listing, if set, is the served folder as it was before the query.
	Listing *ledger.Listing
	// The period is that in which a record was caught: from Since, and before Until. Either may be zero.
	Since, Until time.Time
	Filter       Filter
}

func (q *Query) covers(t time.Time) bool {
	return !t.Before(q.Since) && (q.Until.IsZero() || t.Before(q.Until))
}

// Outcome is where a record is.
type Outcome string

// The outcomes. UsageRefused is no record: it is part of a request that the OCS accepted.
const (
	Held         Outcome = "held"
	ChargedByOCS Outcome = "charged_by_ocs"
	ToBilling    Outcome = "to_billing"
	UsageRefused Outcome = "usage_refused"
)

// record is a caught request, wherever it is.
type record struct {
	*ledger.Entry
	outcome Outcome
	inDoubt bool
}

// books is one reading of a data folder.
type books struct {
	Query
	*ledger.Reader
	journalID uint64

	// Set by each.
	extent         ledger.Extent
	unreadableHeld int
}

// heldRecord is a record of the hold that matches the query.
type heldRecord struct {
	entry   ledger.Entry
	inDoubt bool
}

// ErrNoData means that no instance has ever used a folder.
var ErrNoData = errors.New("there is no gyfallback data")

func open(q Query) (*books, error) {
	view, err := journal.OpenView(filepath.Join(q.DataDir, "journal"))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%w in %s", ErrNoData, q.DataDir)
	}
	if err != nil {
		return nil, err
	}
	reader, err := ledger.NewReader(filepath.Join(q.DataDir, "ledger"), q.Listing)
	if err != nil {
		return nil, err
	}
	return &books{Query: q, Reader: reader, journalID: view.ID()}, nil
}

// each gives visit every record that the query selects. It is valid during the call.
func (b *books) each(ctx context.Context, visit func(record)) error {
	held, err := b.readHold(ctx)
	if err != nil {
		return err
	}
	hint := ledger.Hint{Since: b.Since, Text: b.Filter.hint(), Record: b.Filter.Record}
	scan := func(source ledger.Source, after uint64, visit func(*ledger.Entry)) error {
		return b.scanJournal(ctx, source, after, visit)
	}
	b.extent, err = b.Entries(hint, scan, func(e *ledger.Entry) {
		// A journal takes a record before the hold lets go of it.
		if h := held[e.Key]; h != nil && !e.Stored.Before(h.entry.Stored) {
			delete(held, e.Key)
		}
		switch {
		case !b.selects(e):
		case e.Source == ledger.Settled:
			visit(record{Entry: e, outcome: ChargedByOCS})
		default:
			visit(record{Entry: e, outcome: ToBilling, inDoubt: e.Reason.InDoubt()})
		}
	})
	if err != nil {
		return err
	}
	for _, h := range held {
		visit(record{Entry: &h.entry, outcome: Held, inDoubt: h.inDoubt})
	}
	return ctx.Err()
}

func (b *books) selects(e *ledger.Entry) bool {
	isWanted := b.Filter.Record == 0 || e.Source == ledger.Billing && e.ID == b.Filter.Record
	return isWanted && b.Filter.matches(&e.Who) && b.covers(e.Caught())
}

func (b *books) readHold(ctx context.Context) (held map[ledger.ShortKey]*heldRecord, err error) {
	held = map[ledger.ShortKey]*heldRecord{}
	var scratch ccr.Request
	b.unreadableHeld, err = store.ListHeld(b.DataDir, func(e hold.Entry, request []byte) error {
		var entry ledger.Entry
		entry.Set(ledger.Billing, &journal.Record{Time: e.Time, Reason: e.Reason, Result: e.Result, Key: e.Key, CCR: request}, &scratch)
		if e.IsRecord && b.selects(&entry) {
			entry.Who = b.Filter.keep(&entry.Who)
			held[entry.Key] = &heldRecord{entry: entry, inDoubt: e.State == hold.Sent || e.Reason.InDoubt()}
		}
		return ctx.Err()
	})
	return held, err
}

func (b *books) scanJournal(ctx context.Context, source ledger.Source, after uint64, visit func(*ledger.Entry)) error {
	folder := "journal"
	if source == ledger.Settled {
		folder = "settled"
	}
	view, err := journal.OpenView(filepath.Join(b.DataDir, folder))
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil {
		return err
	}
	tail := ledger.NewTail(source, view.Reader(after), after)
	defer tail.Close()
	for ctx.Err() == nil {
		e, err := tail.Next()
		if e == nil {
			return err
		}
		visit(e)
	}
	return ctx.Err()
}

// refusals returns those that the query selects.
func (b *books) refusals() (selected []ledger.Refusal) {
	for _, r := range b.Refusals {
		if b.Filter.Record == 0 && b.Filter.matches(&r.Who) && b.covers(r.At) {
			selected = append(selected, r)
		}
	}
	return selected
}
