package ledgerreport

import (
	"context"
	"hash/maphash"
	"slices"
	"sort"
	"time"

	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/store/journal"
	"github.com/gyfallback/gyfallback/internal/store/ledger"
)

// Outage is the JSON of one outage of one OCS, a promised interface. Its Figures
// are of the records that were caught from Start to End.
type Outage struct {
	Node  string    `json:"node_id"`
	OCS   string    `json:"ocs"`
	Start time.Time `json:"start"`
	// End is nil if it still lasted when it was last Noted.
	End   *time.Time `json:"end"`
	Noted time.Time  `json:"noted"`
	Cause string     `json:"cause"`
	status.OutageCounts
	Figures
	// Shared is the part of Caught that is in another OCS's outage too. A record does not name its OCS.
	Shared ledger.Tally `json:"shared"`
	// Complete is false if the ledger has given up or missed records since Start.
	Complete bool `json:"complete"`

	// The hashes of those whose records it has to itself.
	subscribers, sessions map[uint64]bool
}

// Outages are in order of Start.
type Outages []*Outage

// FindOutages returns each outage that reaches into the query's period, whole.
func FindOutages(ctx context.Context, q Query) (Outages, Node, error) {
	b, err := open(q)
	if err != nil {
		return nil, Node{}, err
	}
	var all Outages
	c := outageCounter{byOCS: map[string]Outages{}, seed: maphash.MakeSeed()}
	for _, o := range b.Outages {
		outage := newOutage(o)
		c.byOCS[o.OCS] = append(c.byOCS[o.OCS], outage)
		if (o.End.IsZero() || !o.End.Before(q.Since)) && (q.Until.IsZero() || o.Start.Before(q.Until)) {
			all = append(all, outage)
		}
	}
	b.Since, b.Until, b.needsNames = time.Now(), time.Time{}, true
	if len(all) > 0 {
		b.Since = all[0].Start
	}
	if err := b.each(ctx, c.count); err != nil {
		return nil, Node{}, err
	}
	b.Since, b.Until = q.Since, q.Until
	node := b.node()
	for _, o := range all {
		o.Node = node.ID
		o.Complete = node.CompleteFrom == nil || !o.Start.Before(*node.CompleteFrom)
		// After a kill, the records know of more than the last note did.
		o.Subscribers, o.Sessions = max(o.Subscribers, uint64(len(o.subscribers))), max(o.Sessions, uint64(len(o.sessions)))
	}
	return all, node, nil
}

func newOutage(o ledger.Outage) *Outage {
	return &Outage{
		OCS: o.OCS, Start: o.Start.UTC(), End: optional(o.End), Noted: o.Noted.UTC(), Cause: o.Cause, OutageCounts: o.OutageCounts,
		subscribers: map[uint64]bool{}, sessions: map[uint64]bool{},
	}
}

// outageCounter puts each record into the outages in which it was caught.
type outageCounter struct {
	byOCS map[string]Outages
	seed  maphash.Seed
	hits  Outages
}

func (c *outageCounter) count(r *record) {
	if r.Reason == journal.Gateway {
		return // another node caught it, at another time
	}
	caught := r.Caught()
	c.hits = c.hits[:0]
	for _, outages := range c.byOCS {
		i := sort.Search(len(outages), func(i int) bool { return outages[i].Start.After(caught) }) - 1
		if i >= 0 && (outages[i].End == nil || !caught.After(*outages[i].End)) {
			c.hits = append(c.hits, outages[i])
		}
	}
	for _, o := range c.hits {
		o.count(r)
		if len(c.hits) > 1 {
			o.Shared.Add(r.tally())
			continue
		}
		o.sessions[maphash.Bytes(c.seed, r.Who[ledger.SessionID])] = true
		names := r.Who[ledger.IMSI:]
		if i := slices.IndexFunc(names, func(name []byte) bool { return len(name) > 0 }); i >= 0 {
			o.subscribers[maphash.Bytes(c.seed, names[i])] = true
		}
	}
}
