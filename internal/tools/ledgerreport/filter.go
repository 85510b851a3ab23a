package ledgerreport

import (
	"fmt"
	"slices"
	"strings"

	"github.com/gyfallback/gyfallback/internal/store/ledger"
	"github.com/gyfallback/gyfallback/internal/sys/typed"
)

// Filter selects lines. A line must match one value of each field that is set.
// The texts are as they were typed.
type Filter struct {
	SessionIDs, IMSIs, MSISDNs []string
	// Subscribers are IMSIs, MSISDNs, SIP URIs or NAIs.
	Subscribers []string
	Records     []uint64
	Outcomes    []Selector
	InDoubt     bool
}

// IsSet reports whether the filter leaves anything out.
func (f *Filter) IsSet() bool {
	return len(f.SessionIDs)+len(f.IMSIs)+len(f.MSISDNs)+len(f.Subscribers)+len(f.Records)+len(f.Outcomes) > 0 || f.InDoubt
}

func (f *Filter) picks(l *Line) bool {
	hasOutcome := len(f.Outcomes) == 0 || slices.ContainsFunc(f.Outcomes, func(s Selector) bool { return s.picks(l) })
	return hasOutcome && (l.InDoubt || !f.InDoubt)
}

// nameFilter is one field of a Filter that looks at an Identity.
type nameFilter struct {
	flag  string
	texts []int // of the Identity
	typed []string
	// forms has each text that matches, with the values of typed that it stands for.
	forms map[string][]int
	found []bool // for each of typed
}

type nameFilters []nameFilter

func (f *Filter) names() (all nameFilters) {
	add := func(flag string, values []string, forms func(string) []string, texts ...int) {
		if len(values) == 0 {
			return
		}
		n := nameFilter{flag: flag, texts: texts, typed: values, forms: map[string][]int{}, found: make([]bool, len(values))}
		for i, value := range values {
			for _, form := range forms(value) {
				kept := string(ledger.Cut([]byte(form)))
				n.forms[kept] = append(n.forms[kept], i)
			}
		}
		delete(n.forms, "") // which is what a request lacks
		all = append(all, n)
	}
	add("session-id", f.SessionIDs, func(id string) []string { return []string{strings.TrimSpace(id)} }, ledger.SessionID)
	add("imsi", f.IMSIs, typed.Subscriber, ledger.IMSI)
	add("msisdn", f.MSISDNs, typed.Subscriber, ledger.MSISDN)
	add("subscriber", f.Subscribers, typed.Subscriber, ledger.IMSI, ledger.MSISDN, ledger.OtherName)
	return all
}

// hint returns texts of which every selected record has one.
func (all nameFilters) hint() (texts [][]byte) {
	if len(all) > 0 {
		for form := range all[0].forms {
			texts = append(texts, []byte(form))
		}
	}
	return texts
}

func (all nameFilters) match(who *ledger.Identity) bool {
	for i := range all {
		if !slices.ContainsFunc(all[i].texts, func(text int) bool { return all[i].forms[string(who[text])] != nil }) {
			return false
		}
	}
	return true
}

// noteFound notes the values to which a line is owed.
func (all nameFilters) noteFound(who *ledger.Identity) {
	for _, n := range all {
		for _, text := range n.texts {
			for _, i := range n.forms[string(who[text])] {
				n.found[i] = true
			}
		}
	}
}

// unmatched names each value that gave no line, and the cause if it shows in the value.
func (all nameFilters) unmatched() (remarks []string) {
	for _, n := range all {
		for i, value := range n.typed {
			if !n.found[i] {
				remarks = append(remarks, strings.TrimSpace(fmt.Sprintf("Nothing matched --%s %q. %s", n.flag, value, whyNoMatch(n.flag, value))))
			}
		}
	}
	return remarks
}

func whyNoMatch(flag, value string) string {
	forms := typed.Subscriber(value)
	if flag == "session-id" || len(forms) == 0 {
		return ""
	}
	number := forms[0]
	isNumber := strings.Trim(number, "0123456789") == ""
	switch {
	case !isNumber && flag != "subscriber":
		return "It is no number; --subscriber takes a SIP URI or an NAI."
	case !isNumber:
		return ""
	case flag == "imsi" && (len(number) < 14 || len(number) > 15):
		return fmt.Sprintf("It has %d digits, and an IMSI has 14 or 15. Give all of it, or use --msisdn for a phone number.", len(number))
	case flag != "imsi" && number[0] == '0' && !strings.HasPrefix(number, "00"):
		return "A gateway sends a phone number with its country code, in place of the leading 0."
	}
	return ""
}
