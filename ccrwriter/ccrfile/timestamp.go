package ccrfile

import (
	"fmt"
	"time"
)

// Timestamp is a local time as a file header holds it. From the top bit down:
// month (4 bits), day (5), hour (5), minute (6), and the offset from UTC as a
// sign (1, set for plus), hours (5) and minutes (6). It has no year.
type Timestamp uint32

const eastOfUTC = 1 << 11

// NewTimestamp returns t, to the minute, in t's own location.
func NewTimestamp(t time.Time) Timestamp {
	_, month, day := t.Date()
	hour, minute, _ := t.Clock()
	_, offset := t.Zone()
	s := Timestamp(month)<<28 | Timestamp(day)<<23 | Timestamp(hour)<<18 | Timestamp(minute)<<12
	if offset >= 0 {
		s |= eastOfUTC
	} else {
		offset = -offset
	}
	return s | Timestamp(offset/3600&31)<<6 | Timestamp(offset/60%60)
}

func (s Timestamp) clock() (month, day, hour, minute int) {
	return int(s >> 28), int(s >> 23 & 31), int(s >> 18 & 31), int(s >> 12 & 63)
}

func (s Timestamp) zone() (hours, minutes int) {
	return int(s >> 6 & 31), int(s & 63)
}

// Time returns the instant that s names in the year that brings it closest to
// near, for which the time in the file's name serves. It reports false if s is
// not a time in any year.
func (s Timestamp) Time(near time.Time) (time.Time, bool) {
	month, day, hour, minute := s.clock()
	zoneHours, zoneMinutes := s.zone()
	if hour > 23 || minute > 59 || zoneHours > 23 || zoneMinutes > 59 {
		return time.Time{}, false
	}
	offset := zoneHours*3600 + zoneMinutes*60
	if s&eastOfUTC == 0 {
		offset = -offset
	}
	zone := time.FixedZone("", offset)

	var best time.Time
	found := false
	// Four years each way always hold a 29 February.
	for year := near.Year() - 4; year <= near.Year()+4; year++ {
		t := time.Date(year, time.Month(month), day, hour, minute, 0, 0, zone)
		exists := int(t.Month()) == month && t.Day() == day
		if exists && (!found || t.Sub(near).Abs() < best.Sub(near).Abs()) {
			best, found = t, true
		}
	}
	return best, found
}

// String returns s as month, day, time and offset: "10-25 14:45 +0100".
func (s Timestamp) String() string {
	month, day, hour, minute := s.clock()
	zoneHours, zoneMinutes := s.zone()
	sign := '-'
	if s&eastOfUTC != 0 {
		sign = '+'
	}
	return fmt.Sprintf("%02d-%02d %02d:%02d %c%02d%02d", month, day, hour, minute, sign, zoneHours, zoneMinutes)
}
