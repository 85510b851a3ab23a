package typed

import (
	"slices"
	"strings"
	"testing"
	"time"
)

func TestTimesOfDay(t *testing.T) {
	now := time.Date(2026, 12, 18, 0, 30, 0, 0, time.FixedZone("", 3600))
	for text, want := range map[string]string{
		"00:10":               "2026-12-18T00:10:00+01:00",
		"02:00":               "2026-12-17T02:00:00+01:00",
		"2:00":                "2026-12-17T02:00:00+01:00",
		"23:15 UTC":           "2026-12-17T23:15:00Z",
		"23:45Z":              "2026-12-16T23:45:00Z",
		"yesterday 14:00":     "2026-12-17T14:00:00+01:00",
		"Yesterday at 14:00":  "2026-12-17T14:00:00+01:00",
		"today 02:00:30":      "2026-12-18T02:00:30+01:00",
		"02:00:00":            "2026-12-17T22:30:00+01:00", // an age
		"25:00":               "",
		"+02:00":              "",
		"yesterday afternoon": "",
	} {
		got, err := Time(text, now)
		if (err != nil) != (want == "") || err == nil && got.Format(time.RFC3339) != want {
			t.Errorf("%q: %v, %v", text, got, err)
		}
	}
}

func TestSubscribers(t *testing.T) {
	for text, want := range map[string][]string{
		"999000000001":           {"999000000001"},
		" +999 (000) 000-001":    {"999000000001", "+999 (000) 000-001"},
		"00999000000001":         {"00999000000001", "999000000001"},
		"tel:+999000000001;a=b":  {"999000000001", "tel:+999000000001;a=b"},
		"IMSI-001010000000001":   {"001010000000001", "IMSI-001010000000001"},
		"msisdn-999000000001":    {"999000000001", "msisdn-999000000001"},
		"sip:+99-1@test.example": {"sip:+99-1@test.example"},
		"999\u00a0001":           {"999001", "999\u00a0001"},
		" ":                      nil,
	} {
		if got := Subscriber(text); !slices.Equal(got, want) {
			t.Errorf("%q: %q", text, got)
		}
	}
}

// FuzzSubscriber checks that no form is empty, which would match whoever lacks a name.
func FuzzSubscriber(f *testing.F) {
	f.Add("00")
	f.Add("tel:+ -")
	f.Fuzz(func(t *testing.T, text string) {
		if forms := Subscriber(text); slices.Contains(forms, "") || (len(forms) == 0) != (strings.TrimSpace(text) == "") {
			t.Errorf("%q became %q", text, forms)
		}
	})
}
