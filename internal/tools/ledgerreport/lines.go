package ledgerreport

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/gyfallback/gyfallback/internal/store/ledger"
)

// Line is the JSON of one record, a promised interface. What does not apply is null.
type Line struct {
	Node       string    `json:"node_id"`
	Caught     time.Time `json:"caught"`
	SessionID  string    `json:"session_id"`
	Subscriber string    `json:"subscriber"`
	IMSI       string    `json:"imsi"`
	MSISDN     string    `json:"msisdn"`
	Octets     uint64    `json:"octets"`
	Reason     *string   `json:"failure_reason"`
	Result     *uint32   `json:"result_code"`
	InDoubt    bool      `json:"in_doubt"`
	Outcome    Outcome   `json:"outcome"`

	RecordID     *uint64    `json:"record_id"`
	File         *string    `json:"file"`
	Delivery     *string    `json:"delivery"`
	Collected    *time.Time `json:"collected"`
	CollectedBy  *string    `json:"collected_by"`
	Removed      *time.Time `json:"removed"`
	RemovedBy    *string    `json:"removed_by"`
	ChargedTwice *time.Time `json:"charged_twice"`
	// CRANE says for each session's id whether it is acknowledged, skipped or waiting.
	CRANE   map[uint8]string      `json:"crane"`
	Refused []ledger.RefusedUsage `json:"refused_rating_groups"`
}

// Lines are in the order in which they were caught.
type Lines []Line

// Find returns a line for each record that a query selects, and for each such
// request of which an OCS refused some usage.
func Find(ctx context.Context, q Query) (Lines, Node, error) {
	b, err := open(q)
	if err != nil {
		return nil, Node{}, err
	}
	var lines Lines
	if err := b.each(ctx, func(r record) { lines = append(lines, b.line(r)) }); err != nil {
		return nil, Node{}, err
	}
	for _, refusal := range b.refusals() {
		line := newLine(refusal.At, &refusal.Who, refusedOctets(refusal.Usage), UsageRefused)
		line.Refused = refusal.Usage
		lines = append(lines, line)
	}
	node := b.node()
	for i := range lines {
		lines[i].Node = node.ID
	}
	slices.SortStableFunc(lines, func(a, b Line) int {
		return cmp.Or(a.Caught.Compare(b.Caught), cmp.Compare(orZero(a.RecordID), orZero(b.RecordID)), cmp.Compare(a.SessionID, b.SessionID))
	})
	return lines, node, nil
}

func orZero[T any](value *T) (zero T) {
	if value == nil {
		return zero
	}
	return *value
}

func newLine(caught time.Time, who *ledger.Identity, octets uint64, outcome Outcome) Line {
	imsi, msisdn := string(who[ledger.IMSI]), string(who[ledger.MSISDN])
	return Line{
		Caught:     caught.UTC(),
		SessionID:  string(who[ledger.SessionID]),
		Subscriber: cmp.Or(imsi, msisdn, string(who[ledger.OtherName])),
		IMSI:       imsi,
		MSISDN:     msisdn,
		Octets:     octets,
		Outcome:    outcome,
	}
}

func (b *books) line(r record) Line {
	line := newLine(r.Caught(), &r.Who, r.Octets, r.outcome)
	line.Reason = new(r.Reason.String())
	line.InDoubt = r.inDoubt
	if r.Result != 0 {
		line.Result = new(r.Result)
	}
	if r.outcome != ToBilling {
		return line
	}

	line.RecordID = new(r.ID)
	line.ChargedTwice = optional(b.ChargedTwice[r.ID].At)
	line.CRANE = map[uint8]string{}
	for _, s := range b.Sessions {
		line.CRANE[s.ID] = b.streamed(s, r.ID)
	}
	file, fate := b.FileOf(r.Entry)
	line.Delivery = new(fate.String())
	if file == nil {
		return line
	}
	line.File = &file.Name
	if file.Collection.What != 0 {
		line.Collected = optional(file.Collection.At)
		line.CollectedBy = new(cmp.Or(file.Collection.Where, "sftp"))
	}
	if file.Removal.What != 0 {
		line.Removed = optional(file.Removal.At)
		line.RemovedBy = new(file.Removal.What.String())
	}
	return line
}
