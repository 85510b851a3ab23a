package ledgerreport

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/gyfallback/gyfallback/internal/store/ledger"
)

// Line is the JSON of one record, or of one share of it, a promised interface. What does not apply is null.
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

	// Seconds and Number are also null where release 0.2 kept none, and the request is gone.
	Seconds *uint64 `json:"seconds"`
	Number  *uint32 `json:"request_number"`
	// AlsoPulled is when a file that was pushed was downloaded too.
	AlsoPulled   *time.Time `json:"also_pulled"`
	AlsoPulledBy *string    `json:"also_pulled_by"`
}

// Lines are in the order in which they were caught.
type Lines []Line

// Found is the result of a look-up.
type Found struct {
	Lines Lines
	Node  Node
	// Unmatched has a sentence for each name in the filter that gave no line.
	Unmatched []string
}

// Find returns a line for each record that a query selects, or for each of its
// shares, and for each such relayed request that was refused or charged twice.
func Find(ctx context.Context, q Query) (Found, error) {
	b, err := open(q)
	if err != nil {
		return Found{}, err
	}
	b.needsNames = true
	var lines Lines
	add := func(line Line, who *ledger.Identity) {
		if b.Filter.picks(&line) {
			lines = append(lines, line)
			b.names.noteFound(who)
		}
	}
	if err := b.each(ctx, func(r *record) { add(b.line(r), &r.Who) }); err != nil {
		return Found{}, err
	}
	for _, refusal := range b.relayed {
		if share, ok := refusal.Refused(); ok {
			line := newLine(refusal.At, &refusal.Who, share, UsageRefused)
			line.Number, line.Result = new(refusal.Number), nil // its groups have the results
			add(line, &refusal.Who)
		}
	}
	for _, twice := range b.RelayedTwice {
		if b.selectsRelayed(&twice.Who, twice.At) {
			line := newLine(twice.At, &twice.Who, ledger.Share{Usage: twice.Usage, Result: twice.Result}, RelayedTwice)
			line.Number, line.ChargedTwice = new(twice.Number), optional(twice.At)
			add(line, &twice.Who)
		}
	}
	node := b.node()
	for i := range lines {
		lines[i].Node = node.ID
	}
	// Stable, so that the shares of a record stay in their order.
	slices.SortStableFunc(lines, func(a, b Line) int {
		if order := a.Caught.Compare(b.Caught); order != 0 {
			return order
		}
		return cmp.Or(cmp.Compare(orZero(a.RecordID), orZero(b.RecordID)), cmp.Compare(a.SessionID, b.SessionID), cmp.Compare(orZero(a.Number), orZero(b.Number)))
	})
	return Found{Lines: lines, Node: node, Unmatched: b.names.unmatched()}, nil
}

func orZero[T any](value *T) (zero T) {
	if value == nil {
		return zero
	}
	return *value
}

func newLine(caught time.Time, who *ledger.Identity, share ledger.Share, outcome Outcome) Line {
	imsi, msisdn := string(who[ledger.IMSI]), string(who[ledger.MSISDN])
	line := Line{
		Caught:     caught.UTC(),
		SessionID:  string(who[ledger.SessionID]),
		Subscriber: cmp.Or(imsi, msisdn, string(who[ledger.OtherName])),
		IMSI:       imsi,
		MSISDN:     msisdn,
		Octets:     share.Octets,
		Outcome:    outcome,
		Refused:    share.Groups,
	}
	if !share.SecondsUnknown {
		line.Seconds = new(share.Seconds)
	}
	if share.Result != 0 {
		line.Result = new(share.Result)
	}
	return line
}

func (b *books) line(r *record) Line {
	line := newLine(r.Caught(), &r.Who, r.share, r.outcome)
	line.Reason = new(r.Reason.String())
	line.InDoubt = r.inDoubt
	if !r.Brief {
		line.Number = new(r.Number)
	}
	if r.outcome != ToBilling {
		return line
	}

	line.RecordID = new(r.ID)
	line.ChargedTwice = optional(r.twice.At)
	differs := func(s ledger.Session) bool { return b.lastCRANE[s.ID] != b.streamed(s, r.ID) }
	if b.lastCRANE == nil || slices.ContainsFunc(b.Sessions, differs) {
		b.lastCRANE = map[uint8]string{}
		for _, s := range b.Sessions {
			b.lastCRANE[s.ID] = b.streamed(s, r.ID)
		}
	}
	line.CRANE = b.lastCRANE
	line.Delivery = new(r.fate.String())
	if r.file != nil {
		line.describeFile(r.file)
	}
	return line
}

func (l *Line) describeFile(file *ledger.History) {
	whenAndWho := func(h ledger.Happening) (*time.Time, *string) { return optional(h.At), new(cmp.Or(h.Where, "sftp")) }
	l.File = &file.Name
	if file.Fate() == ledger.Collected {
		l.Collected, l.CollectedBy = whenAndWho(file.Collection)
	}
	if file.AlsoRead.What != 0 {
		l.AlsoPulled, l.AlsoPulledBy = whenAndWho(file.AlsoRead)
	}
	if gone := departure(file); gone.What != 0 {
		l.Removed, l.RemovedBy = optional(gone.At), new(gone.What.String())
	}
}
