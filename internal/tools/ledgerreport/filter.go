package ledgerreport

import (
	"bytes"
	"cmp"
	"strings"

	"github.com/gyfallback/gyfallback/internal/store/ledger"
)

// Filter selects records. Each field that is set must match.
type Filter struct {
	SessionID, IMSI, MSISDN string
	// Subscriber is an IMSI, an MSISDN, a SIP URI or an NAI.
	Subscriber string
	Record     uint64
}

// IsSet reports whether the filter leaves anything out.
func (f Filter) IsSet() bool { return f != Filter{} }

// Tidy returns the filter with its texts as the ledger keeps them: a number may
// have been typed with a plus, spaces or dashes.
func (f Filter) Tidy() Filter {
	f.SessionID = string(ledger.Cut([]byte(strings.TrimSpace(f.SessionID))))
	f.IMSI = tidyName(f.IMSI)
	f.MSISDN = tidyName(f.MSISDN)
	f.Subscriber = tidyName(f.Subscriber)
	return f
}

func tidyName(name string) string {
	name = strings.TrimSpace(name)
	digits := strings.NewReplacer("+", "", " ", "", "-", "", "(", "", ")", "").Replace(name)
	if digits != "" && strings.Trim(digits, "0123456789") == "" {
		name = digits
	}
	return string(ledger.Cut([]byte(name)))
}

// hint returns a text that every selected record has.
func (f Filter) hint() []byte { return []byte(cmp.Or(f.SessionID, f.IMSI, f.MSISDN, f.Subscriber)) }

func (f *Filter) matches(who *ledger.Identity) bool {
	is := func(text int, wanted string) bool { return wanted == "" || string(who[text]) == wanted }
	return is(ledger.SessionID, f.SessionID) && is(ledger.IMSI, f.IMSI) && is(ledger.MSISDN, f.MSISDN) &&
		(is(ledger.IMSI, f.Subscriber) || is(ledger.MSISDN, f.Subscriber) || is(ledger.OtherName, f.Subscriber))
}

// keep copies an identity, unless only totals are wanted.
func (f Filter) keep(who *ledger.Identity) (kept ledger.Identity) {
	if f.IsSet() {
		for i, text := range who {
			kept[i] = bytes.Clone(text)
		}
	}
	return kept
}
