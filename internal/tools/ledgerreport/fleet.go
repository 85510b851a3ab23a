package ledgerreport

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"
)

// periodSlack is how far the periods of two nodes may differ without a warning:
// --since 24h gives each a slightly different time.
const periodSlack = time.Minute

// Fleet adds up the JSON totals of several nodes. A sum can be added again.
type Fleet struct {
	*Totals
	// Warnings are about sums that are legal, and may not be meant.
	Warnings []string

	sources []string // of each of Nodes
}

// NewFleet returns an empty sum.
func NewFleet() *Fleet { return &Fleet{Totals: newTotals()} }

// Add adds the outputs in text, one or more. source names it in messages.
func (f *Fleet) Add(source, text string) error {
	const remedy = "make it with gyfallback ledger --format json, and no filter"
	decoder := json.NewDecoder(strings.NewReader(text))
	for n := 0; ; n++ {
		var raw json.RawMessage
		err := decoder.Decode(&raw)
		if errors.Is(err, io.EOF) && n > 0 {
			return nil
		}
		var t Totals
		if err != nil || json.Unmarshal(raw, &t) != nil || len(t.Nodes) == 0 {
			return fmt.Errorf("%s is not the totals of a ledger, or is cut short; %s", source, remedy)
		}
		if !t.balanced() {
			return fmt.Errorf("the figures in %s do not add up; %s", source, remedy)
		}
		if isOfOldRelease(raw) {
			t.SecondsUnknown, t.RelayedRefused = t.Caught, t.UsageRefused
			t.SecondsUnknown.Add(t.UsageRefused)
			f.Warnings = append(f.Warnings, source+" is of release 0.2, which counts no seconds, and counts as charged what the OCS refused or called free")
		}
		if err := f.add(source, &t); err != nil {
			return err
		}
	}
}

// isOfOldRelease reports whether text is the output of release 0.2, which counted no seconds.
func isOfOldRelease(text json.RawMessage) bool {
	var fields struct {
		Caught struct {
			Seconds *uint64 `json:"seconds"`
		} `json:"caught"`
	}
	return json.Unmarshal(text, &fields) == nil && fields.Caught.Seconds == nil
}

func (f *Fleet) add(source string, t *Totals) error {
	for _, n := range t.Nodes {
		if err := f.checkNew(source, &n); err != nil {
			return err
		}
		f.Nodes = append(f.Nodes, n)
		f.sources = append(f.sources, source)
	}
	sums := f.figures()
	for i, figure := range t.figures() {
		sums[i].tally.Add(*figure.tally)
	}
	f.CompleteFrom = optional(later(orZero(f.CompleteFrom), orZero(t.CompleteFrom)))
	f.addRefused(t.RefusedGroups)
	f.Uncollected = append(f.Uncollected, t.Uncollected...)
	f.CRANE = append(f.CRANE, t.CRANE...)
	return nil
}

// checkNew refuses what would count a record twice. A node is known by its
// journal, since its id can be changed or shared.
func (f *Fleet) checkNew(source string, n *Node) error {
	var namesake string
	seenBefore := false
	for i := range f.Nodes {
		other := &f.Nodes[i]
		switch {
		case other.JournalID == n.JournalID && !endsBefore(other, n) && !endsBefore(n, other):
			return fmt.Errorf("%s and %s both have node %s, in periods that overlap; leave one out", f.sources[i], source, n.ID)
		case other.JournalID == n.JournalID:
			seenBefore = true
		case other.ID == n.ID:
			namesake = f.sources[i]
		}
	}
	if namesake != "" {
		f.Warnings = append(f.Warnings, fmt.Sprintf("%s and %s are of two data folders with the node id %s; both are counted", namesake, source, n.ID))
	}
	if len(f.Nodes) > 0 && !seenBefore && (differ(f.Nodes[0].Since, n.Since) || differ(f.Nodes[0].Until, n.Until)) {
		f.Warnings = append(f.Warnings, fmt.Sprintf("%s and %s are of different periods", f.sources[0], source))
	}
	return nil
}

func endsBefore(a, b *Node) bool { return a.Until != nil && b.Since != nil && !a.Until.After(*b.Since) }

func differ(a, b *time.Time) bool { return orZero(a).Sub(orZero(b)).Abs() > periodSlack }
