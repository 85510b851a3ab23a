package ledger

import (
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/internal/store/journal"
)

func TestNotesFindEntriesThatHaveNoNumber(t *testing.T) {
	at := func(millis int64) time.Time { return time.UnixMilli(1e12 + millis) }
	record := func(source Source, stored int64, octets uint64) *Entry {
		return &Entry{Source: source, ID: 1, Brief: true, Stored: at(stored), HeldFor: time.Minute, Reason: journal.Timeout, Octets: octets}
	}
	records := []*Entry{record(Settled, 2, 900), record(Settled, 6, 900), record(Settled, 10, 900), record(Settled, 14, 50), record(Billing, 600_000, 900)}
	var refusals []Refusal
	// The first and third were refused in part, then a live request; the last was killed before it was settled.
	for number, millis := range []int64{0, 11, 2000, 590_000} {
		refusals = append(refusals, Refusal{At: at(millis), Number: uint32(number), Usage: []RefusedUsage{{Result: 5031, Octets: 100}}})
	}
	notes, relayed := Pair(records, refusals)
	for i, want := range []*Refusal{&refusals[0], nil, &refusals[1], nil, &refusals[3]} {
		if notes[i] != want {
			t.Errorf("record %d has %+v", i, notes[i])
		}
	}
	if len(relayed) != 1 || relayed[0].Number != 2 {
		t.Errorf("relayed: %+v", relayed)
	}
}
