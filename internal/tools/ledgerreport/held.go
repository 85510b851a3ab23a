package ledgerreport

import (
	"context"
	"slices"
	"time"

	"github.com/gyfallback/gyfallback/internal/ccr"
	"github.com/gyfallback/gyfallback/internal/store"
	"github.com/gyfallback/gyfallback/internal/store/hold"
	"github.com/gyfallback/gyfallback/internal/store/journal"
	"github.com/gyfallback/gyfallback/internal/store/ledger"
)

// heldRecords are those of the hold that a query needs. Two have one key if a
// gateway has restarted and sent the same again.
type heldRecords map[ledger.ShortKey][]*heldRecord

type heldRecord struct {
	ledger.Entry
	inDoubt bool
}

func (b *books) readHold(ctx context.Context) (held heldRecords, err error) {
	held = heldRecords{}
	var scratch ccr.Request
	b.unreadableHeld, err = store.ListHeld(b.DataDir, func(e hold.Entry, request []byte) error {
		var entry ledger.Entry
		entry.Set(ledger.Billing, &journal.Record{Time: e.Time, Reason: e.Reason, Result: e.Result, Key: e.Key, CCR: request}, &scratch)
		if e.IsRecord && b.needs(&entry) {
			entry.Units = nil
			if !b.needsNames && !b.hasRefusals(&entry) {
				entry.Who = ledger.Identity{} // a million may be held
			}
			entry.Who = entry.Who.Clone()
			r := &heldRecord{Entry: entry, inDoubt: e.State == hold.Sent || e.Reason.InDoubt()}
			held[entry.Key] = append(held[entry.Key], r)
		}
		return ctx.Err()
	})
	return held, err
}

// left forgets the held record that e has become: a journal takes a record before
// the hold lets go of it. Release 0.2 moved the time of catching by a second or so.
func (held heldRecords) left(e *ledger.Entry) {
	if all, known := held[e.Key]; known {
		i := slices.IndexFunc(all, func(r *heldRecord) bool {
			moved := e.Caught().Sub(r.Caught())
			return -time.Millisecond < moved && moved < 2*time.Second
		})
		if i >= 0 {
			held[e.Key] = slices.Delete(all, i, i+1)
		}
	}
}
