package ledgerreport

import (
	"cmp"
	"context"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/gyfallback/gyfallback/internal/ccr"
	"github.com/gyfallback/gyfallback/internal/store/ledger"
)

// Totals is the JSON of the command, a promised interface. Caught is
// ChargedByOCS + Held + ToBilling, and that is Collected + Waiting +
// RemovedUnread + Unknown.
type Totals struct {
	Caught        ledger.Tally `json:"caught"`
	ChargedByOCS  ledger.Tally `json:"charged_by_ocs"`
	Held          ledger.Tally `json:"held"`
	ToBilling     ledger.Tally `json:"to_billing"`
	Collected     ledger.Tally `json:"collected"`
	Waiting       ledger.Tally `json:"waiting"`
	RemovedUnread ledger.Tally `json:"removed_unread"`
	Unknown       ledger.Tally `json:"unknown"`
	// InDoubt and ChargedTwice are parts of ToBilling.
	InDoubt      ledger.Tally `json:"in_doubt"`
	ChargedTwice ledger.Tally `json:"charged_twice"`
	// UsageRefused counts requests that were not caught, and their refused octets.
	UsageRefused ledger.Tally `json:"usage_refused"`

	// CompleteFrom is the latest of the nodes'.
	CompleteFrom  *time.Time            `json:"complete_from"`
	RefusedGroups []ledger.RefusedUsage `json:"refused_rating_groups"`
	Uncollected   []Uncollected         `json:"uncollected_files"`
	CRANE         []Session             `json:"crane"`
	Nodes         []Node                `json:"nodes"`
}

// Uncollected is a file that has gone, and was not or may not have been collected.
type Uncollected struct {
	Node      string    `json:"node_id"`
	File      string    `json:"file"`
	Delivery  string    `json:"delivery"`
	Removed   time.Time `json:"removed"`
	RemovedBy string    `json:"removed_by"`
	ledger.Tally
}

// figure is one of the tallies of Totals.
type figure struct {
	name, label string
	tally       *ledger.Tally
	always      bool // the text shows it even if it is zero
}

func (t *Totals) figures() []figure {
	return []figure{
		{name: "caught", label: "caught", tally: &t.Caught, always: true},
		{name: "charged_by_ocs", label: "  charged by the OCS", tally: &t.ChargedByOCS, always: true},
		{name: "held", label: "  held", tally: &t.Held, always: true},
		{name: "to_billing", label: "  to billing", tally: &t.ToBilling, always: true},
		{name: "collected", label: "    collected", tally: &t.Collected, always: true},
		{name: "waiting", label: "    waiting", tally: &t.Waiting, always: true},
		{name: "removed_unread", label: "    removed unread", tally: &t.RemovedUnread, always: true},
		{name: "unknown", label: "    unknown", tally: &t.Unknown},
		{name: "in_doubt", label: "to billing, in doubt", tally: &t.InDoubt, always: true},
		{name: "charged_twice", label: "to billing, and charged too", tally: &t.ChargedTwice},
		{name: "usage_refused", label: "not caught: usage refused", tally: &t.UsageRefused},
	}
}

func newTotals() *Totals {
	return &Totals{RefusedGroups: []ledger.RefusedUsage{}, Uncollected: []Uncollected{}, CRANE: []Session{}}
}

// Total adds up the records that a query selects.
func Total(ctx context.Context, q Query) (*Totals, error) {
	b, err := open(q)
	if err != nil {
		return nil, err
	}
	c := counter{
		Totals: newTotals(),
		books:  b,
		ids:    ledger.Range{First: math.MaxUint64},
		gone:   map[*ledger.History]ledger.Tally{},
	}
	c.CRANE = make([]Session, len(b.Sessions))
	if err := b.each(ctx, c.count); err != nil {
		return nil, err
	}

	node := b.node()
	c.Nodes, c.CompleteFrom = []Node{node}, node.CompleteFrom
	for _, refusal := range b.refusals() {
		c.UsageRefused.Add(ledger.Tally{Records: 1, Octets: refusedOctets(refusal.Usage)})
		c.addRefused(refusal.Usage)
	}
	for i, s := range b.Sessions {
		c.CRANE[i].describe(node.ID, s, b, c.ids)
	}
	byRemoval := func(a, b *ledger.History) int {
		return cmp.Or(a.Removal.At.Compare(b.Removal.At), cmp.Compare(a.Name, b.Name))
	}
	for _, file := range slices.SortedFunc(maps.Keys(c.gone), byRemoval) {
		c.Uncollected = append(c.Uncollected, Uncollected{
			Node:      node.ID,
			File:      file.Name,
			Delivery:  file.Fate().String(),
			Removed:   file.Removal.At.UTC(),
			RemovedBy: file.Removal.What.String(),
			Tally:     c.gone[file],
		})
	}
	return c.Totals, nil
}

// counter is the Totals of one node, as they are added up.
type counter struct {
	*Totals
	books *books
	ids   ledger.Range // of the records to billing
	gone  map[*ledger.History]ledger.Tally
}

func (c *counter) count(r record) {
	one := ledger.Tally{Records: 1, Octets: r.Octets}
	c.Caught.Add(one)
	switch r.outcome {
	case Held:
		c.Held.Add(one)
	case ChargedByOCS:
		c.ChargedByOCS.Add(one)
	default:
		c.countToBilling(r, one)
	}
}

func (c *counter) countToBilling(r record, one ledger.Tally) {
	c.ToBilling.Add(one)
	c.ids = ledger.Range{First: min(c.ids.First, r.ID), Last: max(c.ids.Last, r.ID)}
	if r.inDoubt {
		c.InDoubt.Add(one)
	}
	if _, twice := c.books.ChargedTwice[r.ID]; twice {
		c.ChargedTwice.Add(one)
	}
	for i, s := range c.books.Sessions {
		c.CRANE[i].tally(c.books.streamed(s, r.ID)).Add(one)
	}

	file, fate := c.books.FileOf(r.Entry)
	switch fate {
	case ledger.Collected:
		c.Collected.Add(one)
		return
	case ledger.Waiting:
		c.Waiting.Add(one)
		return
	case ledger.RemovedUnread:
		c.RemovedUnread.Add(one)
	case ledger.Unknown:
		c.Unknown.Add(one)
	}
	if file != nil {
		tally := c.gone[file]
		tally.Add(one)
		c.gone[file] = tally
	}
}

func refusedOctets(usage []ledger.RefusedUsage) (octets uint64) {
	for _, u := range usage {
		octets = ccr.Sum(octets, u.Octets)
	}
	return octets
}

// addRefused keeps RefusedGroups in order, with one for each rating group and result.
func (t *Totals) addRefused(usage []ledger.RefusedUsage) {
	for _, u := range usage {
		i, known := slices.BinarySearchFunc(t.RefusedGroups, u, func(a, b ledger.RefusedUsage) int {
			return cmp.Or(cmp.Compare(a.RatingGroup, b.RatingGroup), cmp.Compare(a.Result, b.Result))
		})
		if known {
			t.RefusedGroups[i].Octets = ccr.Sum(t.RefusedGroups[i].Octets, u.Octets)
		} else {
			t.RefusedGroups = slices.Insert(t.RefusedGroups, i, u)
		}
	}
}
