package ledgerreport

import "github.com/gyfallback/gyfallback/internal/store/ledger"

// Figures say where some records went. Caught is the sum of the next six, and
// ToBilling that of the four after it. A record that the OCS divided gives each
// figure its usage, and counts as a record in the first.
type Figures struct {
	Caught        ledger.Tally `json:"caught"`
	ChargedByOCS  ledger.Tally `json:"charged_by_ocs"`
	Free          ledger.Tally `json:"free"`
	RefusedByOCS  ledger.Tally `json:"refused_by_ocs"`
	ChargeUnknown ledger.Tally `json:"charge_unknown"`
	Held          ledger.Tally `json:"held"`
	ToBilling     ledger.Tally `json:"to_billing"`
	Collected     ledger.Tally `json:"collected"`
	Waiting       ledger.Tally `json:"waiting"`
	RemovedUnread ledger.Tally `json:"removed_unread"`
	Unknown       ledger.Tally `json:"unknown"`
	// These are parts of ToBilling.
	InDoubt         ledger.Tally `json:"in_doubt"`
	ChargedTwice    ledger.Tally `json:"charged_twice"`
	PulledAndPushed ledger.Tally `json:"pulled_and_pushed"`
	// SecondsUnknown counts the requests whose seconds are in no figure: release 0.2 kept none.
	SecondsUnknown ledger.Tally `json:"seconds_unknown"`
}

// figure is one tally, with its names in CSV and in text.
type figure struct {
	name, label string // with no label, the text leaves it out
	tally       *ledger.Tally
	always      bool // the text shows it even if it is zero
}

func (f *Figures) figures() []figure {
	return []figure{
		{name: "caught", label: "caught", tally: &f.Caught, always: true},
		{name: "charged_by_ocs", label: "  charged by the OCS", tally: &f.ChargedByOCS, always: true},
		{name: "free", label: "  free", tally: &f.Free},
		{name: "refused_by_ocs", label: "  refused by the OCS", tally: &f.RefusedByOCS},
		{name: "charge_unknown", label: "  charge unknown", tally: &f.ChargeUnknown},
		{name: "held", label: "  held", tally: &f.Held, always: true},
		{name: "to_billing", label: "  to billing", tally: &f.ToBilling, always: true},
		{name: "collected", label: "    collected", tally: &f.Collected, always: true},
		{name: "waiting", label: "    waiting", tally: &f.Waiting, always: true},
		{name: "removed_unread", label: "    removed unread", tally: &f.RemovedUnread, always: true},
		{name: "unknown", label: "    unknown", tally: &f.Unknown},
		{name: "in_doubt", label: "to billing, in doubt", tally: &f.InDoubt, always: true},
		{name: "charged_twice", label: "to billing, and charged too", tally: &f.ChargedTwice},
		{name: "pulled_and_pushed", label: "both pulled and pushed", tally: &f.PulledAndPushed},
		{name: "seconds_unknown", tally: &f.SecondsUnknown},
	}
}

func (f *Figures) balanced() bool {
	sum := func(tallies ...ledger.Tally) (total ledger.Tally) {
		for _, tally := range tallies {
			total.Add(tally)
		}
		return total
	}
	return f.Caught == sum(f.ChargedByOCS, f.Free, f.RefusedByOCS, f.ChargeUnknown, f.Held, f.ToBilling) &&
		f.ToBilling == sum(f.Collected, f.Waiting, f.RemovedUnread, f.Unknown)
}

func (f *Figures) count(r *record) {
	one := r.tally()
	f.Caught.Add(one)
	if r.share.SecondsUnknown {
		f.SecondsUnknown.Add(one)
	}
	switch r.outcome {
	case Held:
		f.Held.Add(one)
	case ChargedByOCS:
		f.ChargedByOCS.Add(one)
	case Free:
		f.Free.Add(one)
	case UsageRefused:
		f.RefusedByOCS.Add(one)
	case ChargeUnknown:
		f.ChargeUnknown.Add(one)
	case ToBilling:
		f.countToBilling(r, one)
	}
}

func (f *Figures) countToBilling(r *record, one ledger.Tally) {
	f.ToBilling.Add(one)
	byFate := [...]*ledger.Tally{ledger.Waiting: &f.Waiting, ledger.Collected: &f.Collected, ledger.RemovedUnread: &f.RemovedUnread, ledger.Unknown: &f.Unknown}
	byFate[r.fate].Add(one)
	if r.inDoubt {
		f.InDoubt.Add(one)
	}
	if !r.twice.At.IsZero() {
		f.ChargedTwice.Add(one)
	}
	if r.file != nil && r.file.AlsoRead.What != 0 {
		f.PulledAndPushed.Add(one)
	}
}
