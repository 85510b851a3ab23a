package ledgerreport

import (
	"fmt"
	"slices"
	"strings"

	"github.com/gyfallback/gyfallback/internal/store/ledger"
)

// Outcome is where some usage is.
type Outcome string

// The outcomes. UsageRefused may also be of a request that was relayed and is no
// record, and RelayedTwice always is.
const (
	Held          Outcome = "held"
	ChargedByOCS  Outcome = "charged_by_ocs"
	Free          Outcome = "free"
	UsageRefused  Outcome = "usage_refused"
	ChargeUnknown Outcome = "charge_unknown"
	ToBilling     Outcome = "to_billing"
	RelayedTwice  Outcome = "relayed_twice"
)

func outcomeOf(c ledger.Charge) Outcome {
	return [...]Outcome{ledger.Charged: ChargedByOCS, ledger.Free: Free, ledger.Refused: UsageRefused, ledger.ChargeUnknown: ChargeUnknown}[c]
}

// Selector picks the lines of one outcome, or those behind one figure of the totals.
type Selector struct {
	Name  string
	picks func(*Line) bool
}

// Selectors returns all that there are.
func Selectors() (all []Selector) {
	for _, o := range []Outcome{Held, ChargedByOCS, Free, UsageRefused, ChargeUnknown, ToBilling, RelayedTwice} {
		all = append(all, Selector{Name: string(o), picks: func(l *Line) bool { return l.Outcome == o }})
	}
	for fate := range ledger.Unknown + 1 {
		all = append(all, Selector{Name: fate.String(), picks: func(l *Line) bool { return orZero(l.Delivery) == fate.String() }})
	}
	return append(all,
		Selector{Name: "refused_by_ocs", picks: func(l *Line) bool { return l.Outcome == UsageRefused && l.Reason != nil }},
		Selector{Name: "relayed_refused", picks: func(l *Line) bool { return l.Outcome == UsageRefused && l.Reason == nil }},
		Selector{Name: "in_doubt", picks: func(l *Line) bool { return l.Outcome == ToBilling && l.InDoubt }},
		Selector{Name: "charged_twice", picks: func(l *Line) bool { return l.ChargedTwice != nil }},
		Selector{Name: "pulled_and_pushed", picks: func(l *Line) bool { return l.AlsoPulled != nil }},
	)
}

// ParseSelector takes a name in any letter case, with spaces or dashes for underscores.
func ParseSelector(text string) (Selector, error) {
	name := strings.NewReplacer(" ", "_", "-", "_").Replace(strings.ToLower(strings.TrimSpace(text)))
	switch name {
	case "charged":
		name = string(ChargedByOCS)
	case "refused":
		name = string(UsageRefused)
	}
	all := Selectors()
	if i := slices.IndexFunc(all, func(s Selector) bool { return s.Name == name }); i >= 0 {
		return all[i], nil
	}
	return Selector{}, fmt.Errorf("unknown outcome %q; use one of %s", text, strings.Join(SelectorNames(), ", "))
}

// SelectorNames returns the names of Selectors.
func SelectorNames() (names []string) {
	for _, s := range Selectors() {
		names = append(names, s.Name)
	}
	return names
}
