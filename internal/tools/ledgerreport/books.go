// Package ledgerreport is the ledger command: the totals of a data folder, the
// lines of single records, the outages, and the sum of several nodes.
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
	"slices"
	"time"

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
	// FilesDir, if set, may have the requests of records whose entries lack their seconds.
	FilesDir string
	// The period is that in which a record was caught: from Since, and before Until. Either may be zero.
	Since, Until time.Time
	Filter       Filter
}

func (q *Query) covers(t time.Time) bool {
	return !t.Before(q.Since) && (q.Until.IsZero() || t.Before(q.Until))
}

// record is a caught request, wherever it is. One that the OCS divided is a record for each share.
type record struct {
	*ledger.Entry
	outcome Outcome
	inDoubt bool
	share   ledger.Share
	// isLaterShare means that the request has been counted with an earlier share.
	isLaterShare bool

	// These are for ToBilling.
	file  *ledger.History
	fate  ledger.Fate
	twice ledger.Twice
}

func (r *record) tally() ledger.Tally {
	t := ledger.Tally{Records: 1, Octets: r.share.Octets, Seconds: r.share.Seconds}
	if r.isLaterShare {
		t.Records = 0
	}
	return t
}

// books is one reading of a data folder.
type books struct {
	Query
	*ledger.Reader
	journalID uint64
	names     nameFilters
	filed     filedRequests
	// needsNames is false if only totals are wanted.
	needsNames bool

	// lastCRANE is that of the latest Line. Runs of lines share it, to save memory.
	lastCRANE map[uint8]string

	// Set by each.
	extent         ledger.Extent
	unreadableHeld int
	// relayed are the selected refusals of requests that are no records.
	relayed []ledger.Refusal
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
	return &books{Query: q, Reader: reader, journalID: view.ID(), names: q.Filter.names(), filed: filedRequests{dir: q.FilesDir}}, nil
}

// each gives visit every record that the query selects. It is valid during the call.
func (b *books) each(ctx context.Context, visit func(*record)) error {
	held, err := b.readHold(ctx)
	if err != nil {
		return err
	}
	// A session with refusals waits until all its records are known.
	unpaired := map[string][]record{}
	var current record
	take := func(r record) {
		if !b.hasRefusals(r.Entry) {
			current = r
			b.divide(&current, nil, visit)
			return
		}
		session := string(r.Who[ledger.SessionID])
		r.Entry = r.Clone()
		unpaired[session] = append(unpaired[session], r)
	}

	hint := ledger.Hint{Since: b.Since, Texts: b.names.hint(), Records: b.Filter.Records}
	if len(b.Refusals) > 0 && !b.Since.IsZero() {
		hint.Since = b.Since.Add(-ledger.PairWithin)
	}
	scan := func(source ledger.Source, ids ledger.Range, visit func(*ledger.Entry)) error {
		return b.scanJournal(ctx, source, ids, visit)
	}
	b.extent, err = b.Entries(hint, scan, func(e *ledger.Entry) {
		held.left(e)
		switch {
		case !b.needs(e):
		case e.Source == ledger.Settled:
			take(record{Entry: e})
		default:
			take(b.billed(e))
		}
	})
	if err != nil {
		return err
	}
	for _, records := range held {
		for _, r := range records {
			take(record{Entry: &r.Entry, outcome: Held, inDoubt: r.inDoubt})
		}
	}
	for session, refusals := range b.Refusals {
		b.pair(unpaired[session], refusals, visit)
	}
	return ctx.Err()
}

func (b *books) hasRefusals(e *ledger.Entry) bool {
	return len(b.Refusals[string(e.Who[ledger.SessionID])]) > 0
}

// needs reports whether the query selects a record, or a refusal that may be the record's.
func (b *books) needs(e *ledger.Entry) bool {
	hasID := len(b.Filter.Records) == 0 || e.Source == ledger.Billing && slices.Contains(b.Filter.Records, e.ID)
	return hasID && b.names.match(&e.Who) && (b.covers(e.Caught()) || b.hasRefusals(e))
}

func (b *books) billed(e *ledger.Entry) record {
	r := record{Entry: e, outcome: ToBilling, inDoubt: e.Reason.InDoubt(), twice: b.ChargedTwice[e.ID]}
	r.file, r.fate = b.FileOf(e)
	if e.Brief {
		b.filed.complete(e, r.file)
	}
	return r
}

// pair visits the records of one session with their refusals, and keeps the other refusals.
func (b *books) pair(records []record, refusals []ledger.Refusal, visit func(*record)) {
	entries := make([]*ledger.Entry, len(records))
	for i := range records {
		entries[i] = records[i].Entry
	}
	notes, relayed := ledger.Pair(entries, refusals)
	for i := range records {
		if b.covers(records[i].Caught()) {
			b.divide(&records[i], notes[i], visit)
		}
	}
	for _, r := range relayed {
		if b.selectsRelayed(&r.Who, r.At) {
			b.relayed = append(b.relayed, r)
		}
	}
}

func (b *books) selectsRelayed(who *ledger.Identity, at time.Time) bool {
	return len(b.Filter.Records) == 0 && b.names.match(who) && b.covers(at)
}

// divide visits each share of a settled record. Any other is whole, whatever an OCS once said of it.
func (b *books) divide(r *record, note *ledger.Refusal, visit func(*record)) {
	if r.Source != ledger.Settled {
		r.share = ledger.Share{Usage: ledger.Usage{Octets: r.Octets, Seconds: r.Seconds}, SecondsUnknown: r.Brief, Result: r.Result}
		visit(r)
		return
	}
	for i, share := range b.Shares(r.Entry, note) {
		r.outcome, r.share, r.isLaterShare = outcomeOf(share.Charge), share, i > 0
		visit(r)
	}
}

func (b *books) scanJournal(ctx context.Context, source ledger.Source, ids ledger.Range, visit func(*ledger.Entry)) error {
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
	tail := ledger.NewTail(source, view.Reader(ids.First-1), ids.First-1)
	defer tail.Close()
	for ctx.Err() == nil {
		e, err := tail.Next()
		if e == nil || e.ID > ids.Last {
			return err
		}
		visit(e)
	}
	return ctx.Err()
}
