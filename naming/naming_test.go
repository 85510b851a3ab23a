package naming

import (
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
)

func zone(hours, minutes int) *time.Location { return time.FixedZone("", hours*3600+minutes*60) }

func TestNamesAgainstLiteralText(t *testing.T) {
	for text, name := range map[string]Name{
		"epg112-4-pgw_-_10.20161025_-_1445+0100":           {"epg112-4-pgw", 10, time.Date(2016, 10, 25, 14, 45, 0, 0, zone(1, 0))},
		"a_-_1.20260101_-_0000+0000":                       {"a", 1, time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)},
		"ktm_-_2.20261231_-_2359+0545":                     {"ktm", 2, time.Date(2026, 12, 31, 23, 59, 0, 0, zone(5, 45))},
		"akl_-_3.20260105_-_0901+1300":                     {"akl", 3, time.Date(2026, 1, 5, 9, 1, 0, 0, zone(13, 0))},
		"yyt_-_4.20260105_-_0901-0330":                     {"yyt", 4, time.Date(2026, 1, 5, 9, 1, 0, 0, zone(-3, -30))},
		"a.b_-_7.c_-_5.20260101_-_0000+0000":               {"a.b_-_7.c", 5, time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)},
		"n_-_18446744073709551615.20260101_-_0000+0000":    {"n", 1<<64 - 1, time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)},
		"ends_in_a_dash-_-_6.20260101_-_0000+0000":         {"ends_in_a_dash-", 6, time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)},
		"ends_like_a_separator_-_-_6.20260101_-_0000+0000": {"ends_like_a_separator_-", 6, time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)},
	} {
		if got := name.String(); got != text {
			t.Errorf("wrote %s, want %s", got, text)
		}
		if got, err := Parse(text); err != nil || Compare(got, name) != 0 || got.String() != text {
			t.Errorf("%s read as %v, %v", text, got, err)
		}
	}
}

func TestMinusZeroIsUTC(t *testing.T) {
	name, err := Parse("a_-_1.20260101_-_1200-0000")
	if err != nil || !name.Time.Equal(time.Date(2026, 1, 1, 12, 0, 0, 0, time.UTC)) {
		t.Errorf("got %v, %v", name, err)
	}
}

func TestOtherNamesAreRefused(t *testing.T) {
	const stamp = ".20260101_-_0000+0000"
	for _, name := range []string{
		"", "notes.txt", "a_-_1" + stamp + ".gz", "_-_1" + stamp, "a_-_" + stamp, "a_-_-1" + stamp, "a_-_x" + stamp, "a1" + stamp,
		".a_-_1" + stamp, "-a_-_1" + stamp, "../a_-_1" + stamp, "a b_-_1" + stamp, "é_-_1" + stamp, strings.Repeat("a", 201) + "_-_1" + stamp,
		"a_-_18446744073709551616" + stamp, "a_-_1.20260230_-_0000+0000", "a_-_1.20260101_-_2400+0000", "a_-_1.20260101_-_0000+2400",
		"a_-_1.20260101_-_0000+0060", "a_-_1.20260101_-_0000Z0000",
	} {
		if got, err := Parse(name); err == nil {
			t.Errorf("%q read as %v", name, got)
		}
	}
}

func TestOrderIsByRunningCount(t *testing.T) {
	want := []string{"z_-_2.20270101_-_0000+0000", "z_-_9.20260101_-_0000+0000", "a_-_10.20250101_-_0000+0000", "b_-_10.20240101_-_0000+0000"}
	got := slices.SortedFunc(slices.Values(slices.Sorted(slices.Values(want))), func(a, b string) int {
		x, _ := Parse(a)
		y, _ := Parse(b)
		return Compare(x, y)
	})
	if !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
}

func FuzzParse(f *testing.F) {
	f.Add("epg112-4-pgw_-_10.20161025_-_1445+0100")
	f.Add("a_-_-_007.00010101_-_0000-0000")
	f.Fuzz(func(t *testing.T, text string) {
		name, err := Parse(text)
		if err != nil {
			return
		}
		if filepath.Base(text) != text || text[0] == '.' || strings.ContainsFunc(text, func(r rune) bool { return r <= ' ' || r > '~' }) {
			t.Errorf("%q is not safe as a file name", text)
		}
		if again, err := Parse(name.String()); err != nil || Compare(again, name) != 0 {
			t.Errorf("%q came back as %v, %v", text, again, err)
		}
	})
}

func TestFind(t *testing.T) {
	const name = "pgw.1_-_7.20161025_-_1445+0100"
	for marked, want := range map[string]string{
		name:               name,
		name + ".done.gz":  name,
		name + "_20161026": name,
		"." + name:         name,
		"copy of " + name:  name,
		"done_" + name:     "done_" + name,
		name[:len(name)-1]: "",
		"notes.txt":        "",
	} {
		if got, ok := Find(marked); got != want || ok != (want != "") {
			t.Errorf("%q gave %q, %v", marked, got, ok)
		}
	}
}
