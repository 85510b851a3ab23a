package typed

import (
	"os"
	"strings"
	"testing"
	"time"

	"github.com/dustin/go-humanize"
)

// check takes the ways of typing each value, and those to refuse, with | between them.
func check[T comparable](t *testing.T, parse func(string) (T, error), taken map[T]string, refused string) {
	t.Helper()
	for want, texts := range taken {
		for text := range strings.SplitSeq(texts, "|") {
			if got, err := parse(text); got != want || err != nil {
				t.Errorf("%q is %v, %v; want %v", text, got, err, want)
			}
		}
	}
	for text := range strings.SplitSeq(refused, "|") {
		if got, err := parse(text); err == nil {
			t.Errorf("%q was taken as %v", text, got)
		}
	}
}

func TestInt(t *testing.T) {
	check(t, Int, map[int]string{
		10:      "10|010|+10|10.0",
		10000:   "10,000|10 000|10\u00a0000|10'000|10_000|10k|1e4|10,000.00",
		1500000: "1,500,000|1.500.000|15,00,000|1.5M|1,5 million|1.5E+06",
	}, "|ten|10.000|1,5|1,00,0|1 2|5m|0x10|1e99|10kb")
}

func TestSize(t *testing.T) {
	check(t, Size, map[int64]string{
		65536:      "65536|65,536|65 536 bytes|64KiB|64 ki|64 kibibytes",
		1500000000: "1.5GB|1,5 GB|1.500GB|1,500 MB|1.5 Gigabytes|1.5G|1.5e9",
		500:        "0,500 kB|.5k",
	}, "|big|1,5,0GiB|-1|1 Gbit|9EiB")
}

func TestDuration(t *testing.T) {
	check(t, Duration, map[time.Duration]string{
		0:                       "0|off|Never|0 days",
		1500 * time.Millisecond: "1.5s|1,5 s|1,500 ms|1.5 Seconds|1.5S",
		5 * time.Minute:         "5m|5min|5 min.|5\u00a0Minutes|00:05:00|PT5M",
		90 * time.Minute:        "1h30m|1 h 30 m|1 hour and 30 minutes|1hr, 30min|1.5 hours",
		720 * time.Hour:         "30d|30 d|30D|30 days|1 month|4w2d|P30D|P29DT24H",
		-time.Hour:              "-1h",
	}, "|10|soon|6M|P6M|P|1h30|5:00|d|300 years|forever")
}

func TestZone(t *testing.T) {
	offset := func(text string) (string, error) {
		zone, err := Zone(text)
		if err != nil {
			return "", err
		}
		return time.Date(2026, 1, 1, 0, 0, 0, 0, zone).Format("-0700"), nil
	}
	check(t, offset, map[string]string{
		"+0000": "UTC|utc",
		"+0100": "Europe/Stockholm|europe/stockholm|+01:00|UTC+1|Etc/GMT-1",
		"-0500": "america/new york",
		"-0330": "-03:30|GMT-0330",
	}, "Europe/Stokholm|+25:00")
}

func TestTime(t *testing.T) {
	now := time.Date(2026, 12, 19, 15, 30, 0, 0, time.FixedZone("", 3600))
	inUTC := func(text string) (string, error) {
		moment, err := Time(text, now)
		return moment.UTC().Format(time.DateTime), err
	}
	check(t, inUTC, map[string]string{
		"2026-12-17 23:00:00": "2026-12-18|yesterday",
		"2026-12-18 14:30:00": "2026-12-18T14:30:00Z|2026-12-18 15:30|2026-12-18 14:30 UTC|2026-12-18 16:30:00 +0200|24h|-1d|1 day ago",
	}, "|off|12/11/2026|2026-13-01")
}

func TestPath(t *testing.T) {
	t.Chdir(t.TempDir())
	t.Setenv("HOME", "/home/op")
	t.Setenv("UNSET", "")
	check(t, ExpandPath, map[string]string{"/home/op/gy": `~/gy|$HOME/gy|${HOME}/gy|"~/gy"`, "a~/b$": "a~/b$"}, "$UNSET/gy|~no-such-user/gy")
	if err := os.MkdirAll("~/kept", 0o700); err != nil {
		t.Fatal(err)
	}
	if got := Path("~/kept") + " " + Path("~/new") + " " + Path("$UNSET/x"); got != "~/kept /home/op/new $UNSET/x" {
		t.Error(got)
	}
}

func FuzzGoFormsKeepTheirMeaning(f *testing.F) {
	f.Add("1h30.5m")
	f.Add("1,500 MB")
	f.Fuzz(func(t *testing.T, text string) {
		got, _ := Duration(text)
		if want, err := time.ParseDuration(text); err == nil && got != want {
			t.Errorf("%v, want %v", got, want)
		}
		size, _ := Size(text)
		if want, err := humanize.ParseBytes(text); err == nil && want < 1<<53 && !strings.Contains(text, ",") && uint64(size) != want {
			t.Errorf("%d, want %d", size, want)
		}
		_, _ = Int(text)
		_, _ = Time(text, time.Time{})
		_, _ = Zone(text)
	})
}
