package ledgerreport

import (
	"strings"
	"testing"

	"github.com/gyfallback/gyfallback/internal/store/ledger"
)

func TestAValueThatGivesNoLineIsNamed(t *testing.T) {
	inSite(t, func(s *site) {
		for want, filter := range map[string]Filter{
			`--imsi "001010000000009".`:    {IMSIs: []string{"001010000000002", "001010000000009"}},
			"It has 12 digits":             {IMSIs: []string{"999000000002"}},
			"with its country code":        {MSISDNs: []string{"070-1234567"}},
			"--subscriber takes a SIP URI": {MSISDNs: []string{"sip:a@test.example"}},
		} {
			found, err := Find(s.t.Context(), Query{DataDir: s.dir, Filter: filter})
			if err != nil || len(found.Unmatched) != 1 || !strings.Contains(found.Unmatched[0], want) {
				s.t.Errorf("%+v: %q, %v", filter, found.Unmatched, err)
			}
		}
	})
}

// FuzzFilter checks that nothing that was typed selects those who have no such name.
func FuzzFilter(f *testing.F) {
	for _, seed := range []string{" +999 (000) 000-001", "sip:a-b@test.example", "+ -", "00", " "} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, typed string) {
		one := []string{typed}
		for _, filter := range []Filter{{SessionIDs: one}, {IMSIs: one}, {MSISDNs: one}, {Subscribers: one}} {
			if names := filter.names(); names.match(new(ledger.Identity)) || len(names.unmatched()) != 1 {
				t.Errorf("%+v became %+v", filter, names)
			}
		}
	})
}
