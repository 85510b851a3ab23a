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

// Totals is the JSON of the command, a promised interface.
type Totals struct {
	Figures
	// These count requests that were relayed, and not caught.
	RelayedRefused ledger.Tally `json:"relayed_refused"`
	RelayedTwice   ledger.Tally `json:"relayed_twice"`
	// UsageRefused has the usage of RefusedByOCS and RelayedRefused, and counts each request that has some.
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

func (t *Totals) figures() []figure {
	return append(t.Figures.figures(),
		figure{name: "relayed_twice", label: "not caught: charged twice", tally: &t.RelayedTwice},
		figure{name: "relayed_refused", label: "not caught: usage refused", tally: &t.RelayedRefused},
		figure{name: "usage_refused", tally: &t.UsageRefused},
	)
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
	c.countRelayed()
	for i, s := range b.Sessions {
		c.CRANE[i].describe(node.ID, s, b, c.ids)
	}
	byRemoval := func(a, b *ledger.History) int {
		return cmp.Or(departure(a).At.Compare(departure(b).At), cmp.Compare(a.Name, b.Name))
	}
	for _, file := range slices.SortedFunc(maps.Keys(c.gone), byRemoval) {
		c.Uncollected = append(c.Uncollected, Uncollected{
			Node:      node.ID,
			File:      file.Name,
			Delivery:  file.Fate().String(),
			Removed:   departure(file).At.UTC(),
			RemovedBy: departure(file).What.String(),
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

func (c *counter) count(r *record) {
	c.Figures.count(r)
	if r.outcome == UsageRefused {
		c.countRefused(r.share)
	}
	if r.outcome != ToBilling {
		return
	}
	one := r.tally()
	c.ids = ledger.Range{First: min(c.ids.First, r.ID), Last: max(c.ids.Last, r.ID)}
	for i, s := range c.books.Sessions {
		c.CRANE[i].tally(c.books.streamed(s, r.ID)).Add(one)
	}
	if r.file != nil && (r.fate == ledger.RemovedUnread || r.fate == ledger.Unknown) {
		tally := c.gone[r.file]
		tally.Add(one)
		c.gone[r.file] = tally
	}
}

func (c *counter) countRefused(share ledger.Share) {
	c.UsageRefused.Add(request(share.Usage))
	c.addRefused(share.Groups)
}

func (c *counter) countRelayed() {
	for _, refusal := range c.books.relayed {
		if share, ok := refusal.Refused(); ok {
			c.RelayedRefused.Add(request(share.Usage))
			c.countRefused(share)
			if share.SecondsUnknown {
				c.SecondsUnknown.Add(request(share.Usage))
			}
		}
	}
	for _, twice := range c.books.RelayedTwice {
		if c.books.selectsRelayed(&twice.Who, twice.At) {
			c.RelayedTwice.Add(request(twice.Usage))
		}
	}
}

func request(u ledger.Usage) ledger.Tally {
	return ledger.Tally{Records: 1, Octets: u.Octets, Seconds: u.Seconds}
}

// departure returns when and why a file stopped waiting. What is 0 if it has not.
func departure(file *ledger.History) ledger.Happening {
	if file.Doubt.What != 0 && file.Fate() == ledger.Unknown {
		return file.Doubt
	}
	return file.Removal
}

// addRefused keeps RefusedGroups in order, with one for each rating group and result.
func (t *Totals) addRefused(usage []ledger.RefusedUsage) {
	for _, u := range usage {
		i, known := slices.BinarySearchFunc(t.RefusedGroups, u, func(a, b ledger.RefusedUsage) int {
			return cmp.Or(cmp.Compare(a.RatingGroup, b.RatingGroup), cmp.Compare(a.Result, b.Result))
		})
		if known {
			t.RefusedGroups[i].Octets = ccr.Sum(t.RefusedGroups[i].Octets, u.Octets)
			t.RefusedGroups[i].Seconds = ccr.Sum(t.RefusedGroups[i].Seconds, u.Seconds)
		} else {
			t.RefusedGroups = slices.Insert(t.RefusedGroups, i, u)
		}
	}
}
