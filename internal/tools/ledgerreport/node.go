package ledgerreport

import (
	"cmp"
	"fmt"
	"strconv"
	"time"

	"github.com/gyfallback/gyfallback/internal/store/ledger"
	"github.com/gyfallback/gyfallback/internal/sys/plural"
)

// Node says whose figures these are, of which period, and how complete.
type Node struct {
	ID        string     `json:"node_id"`
	JournalID string     `json:"journal_id"`
	Since     *time.Time `json:"since"`
	Until     *time.Time `json:"until"`
	// CompleteFrom is the time from which nothing is given up or missed, or nil if nothing ever was.
	CompleteFrom *time.Time `json:"complete_from"`
	GivenUp      GivenUp    `json:"given_up"`
	// Missed is the records that the ledger should have and lacks, and Faults
	// says so in words, along with any other damage. Both keep to the period.
	Missed []Missed `json:"missed"`
	Faults []string `json:"faults"`
}

// GivenUp counts the records of the parts that have gone for age or room. No other figure has them.
type GivenUp struct {
	ChargedByOCS ledger.Tally `json:"charged_by_ocs"`
	ToBilling    ledger.Tally `json:"to_billing"`
	// Other is the records that the OCS refused or called free, whole or in part.
	Other ledger.Tally `json:"other"`
}

// Missed is a run of records. Only the ids of those to billing are record ids.
type Missed struct {
	Outcome Outcome `json:"outcome"`
	ledger.Range
}

// optional gives nil for the zero time.
func optional(t time.Time) *time.Time {
	if t.IsZero() {
		return nil
	}
	return new(t.UTC())
}

func later(a, b time.Time) time.Time {
	if b.After(a) {
		return b
	}
	return a
}

// node needs each to have run.
func (b *books) node() Node {
	n := Node{
		ID:        cmp.Or(b.Node, b.ConfiguredNode),
		JournalID: strconv.FormatUint(b.journalID, 10),
		Since:     optional(b.Since),
		Until:     optional(b.Until),
		GivenUp:   GivenUp{ChargedByOCS: b.extent.GivenUp.Charged, ToBilling: b.extent.GivenUp.ToBilling, Other: b.extent.GivenUp.Otherwise},
		Missed:    []Missed{},
		Faults:    []string{},
	}
	incomplete := later(b.extent.Since, b.NotesSince)
	fault := func(until time.Time, what string) {
		incomplete = later(incomplete, until)
		if !until.Before(b.Since) {
			n.Faults = append(n.Faults, fmt.Sprintf("%s, up to %s", what, clock(until)))
		}
	}
	for _, gap := range b.extent.Gaps {
		missed := Missed{Outcome: ToBilling, Range: gap.Range}
		what := "the ledger lacks records " + rangeText(gap.Range)
		if gap.Source == ledger.Settled {
			missed.Outcome = ChargedByOCS
			what = fmt.Sprintf("the ledger lacks up to %s that the OCS took", plural.Of(gap.Last-gap.First+1, "record"))
		}
		fault(gap.Until, what)
		if !gap.Until.Before(b.Since) {
			n.Missed = append(n.Missed, missed)
		}
	}
	for _, loss := range b.Losses {
		if loss.Path == "" {
			fault(loss.Until, "the ledger was stalled, and lacks notes")
		} else {
			fault(loss.Until, loss.Path+" is damaged or missing, so the ledger lacks notes")
		}
	}
	if b.unreadableHeld > 0 {
		n.Faults = append(n.Faults, fmt.Sprintf("the totals leave out %s that cannot be read", plural.Of(b.unreadableHeld, "held request")))
	}
	if !incomplete.IsZero() {
		n.CompleteFrom = optional(incomplete.Add(time.Millisecond))
	}
	return n
}

// Caveat says in a sentence that the period begins before the ledger is complete, if it does.
func (n *Node) Caveat() string {
	if n.CompleteFrom == nil || n.Since != nil && !n.Since.Before(*n.CompleteFrom) {
		return ""
	}
	return fmt.Sprintf("The ledger of %s is complete from %s. Records before that may be missing.", n.ID, clock(n.CompleteFrom.Add(time.Second-1)))
}

func clock(t time.Time) string { return t.Local().Format("2006-01-02 15:04:05Z07:00") }

func rangeText(r ledger.Range) string {
	if r.First == r.Last {
		return strconv.FormatUint(r.First, 10)
	}
	return fmt.Sprintf("%d-%d", r.First, r.Last)
}
