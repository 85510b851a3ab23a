package typed

import (
	"fmt"
	"math/big"
	"regexp"
	"strconv"
	"strings"
	"time"
)

const day = 24 * time.Hour

var (
	durationTerm  = regexp.MustCompile(`^([\d.,][\d.,_'’ ]*)([a-zA-Zµ]+)\.?(?:,? and |, | )?`)
	clockDuration = regexp.MustCompile(`^(\d+):([0-5]\d):([0-5]\d)$`)
	isoDuration   = regexp.MustCompile(`^P((?:[\d.]+[WD])*)(?:T((?:[\d.]+[HMS])+))?$`)
	zoneOffset    = regexp.MustCompile(`^(?i:UTC|GMT)? ?([+-])(0?\d|1[0-4])(?::?([0-5]\d))?$`)
	zoneWord      = regexp.MustCompile(`[a-z]+`)
)

// Duration reads a time such as 500ms, 5min, 30 days, 1h 30m, 00:05:00 or PT5M.
// "off" is zero. A bare number other than 0 is refused, since it has no unit.
func Duration(text string) (time.Duration, error) {
	if d, err := time.ParseDuration(strings.ReplaceAll(text, " ", "")); err == nil || IsOff(text) {
		return d, nil
	}
	terms := clockDuration.ReplaceAllString(tidy(text), "${1}h${2}m${3}s")
	if iso := isoDuration.FindStringSubmatch(terms); iso != nil {
		terms = strings.ToLower(iso[1] + iso[2])
	}
	d, ok := sumOfTerms(terms)
	if !ok {
		return 0, fmt.Errorf("%q is not a time with a unit, such as 500ms, 3s, 5m, 2h or 30d", text)
	}
	return d, nil
}

func sumOfTerms(text string) (time.Duration, bool) {
	sum := new(big.Rat)
	for {
		term := durationTerm.FindStringSubmatch(text)
		if term == nil {
			return 0, false
		}
		amount, ok := decimal(term[1])
		unit := timeUnit(term[2])
		if !ok || unit == 0 {
			return 0, false
		}
		sum.Add(sum, amount.Mul(amount, big.NewRat(int64(unit), 1)))
		if text = text[len(term[0]):]; text == "" {
			nanoseconds, err := strconv.ParseInt(sum.FloatString(0), 10, 64)
			return time.Duration(nanoseconds), err == nil
		}
	}
}

// timeUnit returns 0 for an unknown name.
func timeUnit(name string) time.Duration {
	if name == "M" {
		return 0 // minutes or months; the wrong guess would remove files early
	}
	switch strings.ToLower(name) {
	case "ms", "msec", "msecs", "millis", "millisecond", "milliseconds":
		return time.Millisecond
	case "s", "sec", "secs", "second", "seconds":
		return time.Second
	case "m", "min", "mins", "minute", "minutes":
		return time.Minute
	case "h", "hr", "hrs", "hour", "hours":
		return time.Hour
	case "d", "day", "days":
		return day
	case "w", "wk", "wks", "week", "weeks":
		return 7 * day
	case "mo", "month", "months":
		return 30 * day
	case "y", "yr", "yrs", "year", "years":
		return 365 * day
	}
	return 0
}

// Zone reads a name of the IANA database, or an offset such as +01:00 or UTC+1.
func Zone(text string) (*time.Location, error) {
	capitalised := zoneWord.ReplaceAllStringFunc(strings.ToLower(text), func(word string) string {
		return strings.ToUpper(word[:1]) + word[1:]
	})
	for _, name := range []string{text, strings.ReplaceAll(capitalised, " ", "_"), strings.ToUpper(text)} {
		if zone, err := time.LoadLocation(name); err == nil {
			return zone, nil
		}
	}
	if parts := zoneOffset.FindStringSubmatch(text); parts != nil {
		offset, _ := time.ParseDuration(parts[1] + parts[2] + "h0" + parts[3] + "m")
		return time.FixedZone(text, int(offset.Seconds())), nil
	}
	return nil, fmt.Errorf("unknown time zone %q; use a name such as Europe/Stockholm, UTC or Local", text)
}

// Time reads a moment: 2026-12-18, 2026-12-18 14:30, RFC 3339, now, today,
// yesterday, "yesterday 14:00", or a Duration before now, as in 2h or "3 days ago".
// 02:00 is the last time that the clock showed that. One without an offset is in now's zone.
func Time(text string, now time.Time) (time.Time, error) {
	word := strings.ToUpper(tidy(text))
	if word == "NOW" {
		return now, nil
	}
	if t, ok := TimeOfDay(text, now); ok {
		if t.After(now) {
			t = t.AddDate(0, 0, -1)
		}
		return t, nil
	}
	word = strings.NewReplacer(
		"TODAY", now.Format(time.DateOnly), "YESTERDAY", now.AddDate(0, 0, -1).Format(time.DateOnly), " AT ", " ",
	).Replace(word)
	if t, ok := dateAndTime(word, now.Location()); ok {
		return t, nil
	}
	if d, err := Duration(strings.TrimPrefix(strings.TrimSuffix(tidy(text), " ago"), "-")); err == nil && d > 0 {
		return now.Add(-d), nil
	}
	return time.Time{}, fmt.Errorf("%q is not a time, such as 2026-12-18, 2026-12-18T14:30:00Z, 02:00, \"yesterday 14:00\" or 2h", text)
}

// TimeOfDay reads hours and minutes, such as 02:00 or 2:00 UTC, as a moment on a given date.
func TimeOfDay(text string, on time.Time) (time.Time, bool) {
	word := strings.ToUpper(tidy(text))
	if IsClockDuration(word) {
		return time.Time{}, false
	}
	t, ok := dateAndTime(on.Format(time.DateOnly)+" "+word, on.Location())
	if !ok || !strings.Contains(word, ":") || word[0] == '+' || word[0] == '-' {
		return time.Time{}, false
	}
	// Where an offset is given, the date is the one there.
	year, month, date := on.In(t.Location()).Date()
	return time.Date(year, month, date, t.Hour(), t.Minute(), t.Second(), t.Nanosecond(), t.Location()), true
}

// IsClockDuration reports whether text is such as 02:00:00, which is a Duration
// although it looks like a time of day.
func IsClockDuration(text string) bool { return clockDuration.MatchString(tidy(text)) }

func dateAndTime(word string, zone *time.Location) (time.Time, bool) {
	word = strings.Replace(word, " UTC", "Z", 1)
	for _, clock := range []string{"", "T15:04", " 15:04", "T15:04:05", " 15:04:05"} {
		for _, offset := range []string{"", "Z07:00", "Z0700", " Z07:00", " Z0700"} {
			if t, err := time.ParseInLocation("2006-1-2"+clock+offset, word, zone); err == nil {
				return t, true
			}
		}
	}
	return time.Time{}, false
}
