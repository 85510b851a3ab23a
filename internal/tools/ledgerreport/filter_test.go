package ledgerreport

import (
	"strings"
	"testing"
)

// FuzzTidy checks that what was typed never becomes the empty filter, which selects everyone.
func FuzzTidy(f *testing.F) {
	for _, seed := range []string{" +999 (000) 000-001", "sip:a-b@test.example", "+ -"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, typed string) {
		for _, filter := range []Filter{{SessionID: typed}, {IMSI: typed}, {MSISDN: typed}, {Subscriber: typed}} {
			if tidy := filter.Tidy(); tidy.IsSet() != (strings.TrimSpace(typed) != "") {
				t.Errorf("%+v became %+v", filter, tidy)
			}
		}
	})
}
