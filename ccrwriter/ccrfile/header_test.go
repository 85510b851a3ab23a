package ccrfile

import (
	"bytes"
	"net/netip"
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

func TestTimestampsAgainstLiteralBits(t *testing.T) {
	at := func(month time.Month, day, hour, minute, offsetMinutes int) time.Time {
		return time.Date(2026, month, day, hour, minute, 0, 0, time.FixedZone("", offsetMinutes*60))
	}
	for want, moment := range map[Timestamp]time.Time{
		0xACBAD840:                               at(10, 25, 14, 45, 60),
		0b0001_00001_00000_000000_1_00000_000000: at(1, 1, 0, 0, 0),
		0b1100_11111_10111_111011_1_00101_101101: at(12, 31, 23, 59, 5*60+45),
		0b0110_01111_01001_000101_0_00011_011110: at(6, 15, 9, 5, -3*60-30),
		0b0010_11100_00001_000010_1_01101_000000: at(2, 28, 1, 2, 13*60),
	} {
		if got := NewTimestamp(moment); got != want {
			t.Errorf("%v is %032b, want %032b", moment, uint32(got), uint32(want))
		}
		// A file that closes 40 days later may do so in the next year.
		if got, ok := want.Time(moment.AddDate(0, 0, 40)); !ok || !got.Equal(moment) {
			t.Errorf("%v read as %v", moment, got)
		}
	}
	if _, ok := Timestamp(0b0010_11110_00000_000000_1_00000_000000).Time(time.Now()); ok {
		t.Error("30 February is a time")
	}
}

func TestHeadersAgainstLiteralBytes(t *testing.T) {
	const (
		lengths = "00 01 02 03  00 00 00 "
		middle  = `47 47        # release 2, version 7, twice
			AC BA D8 40  AC BA E8 40  # opened 14:45 and appended 14:46, on 25 October, +0100
			00 00 00 05  00 00 00 09  # records, sequence number
			00           # closure reason
			`
		v4     = "C0 00 02 0A "
		v6     = "20 01 0D B8 00 00 00 00 00 00 00 00 00 00 00 10 "
		filter = "00  00 01 20 " // after the lost indicator
	)
	four, six := netip.MustParseAddr("192.0.2.10"), netip.MustParseAddr("2001:db8::10")
	for _, c := range []struct {
		layout     Layout
		ipv4, ipv6 netip.Addr
		hex        string
	}{
		{Layout{}, four, six, lengths + "35" + middle + v4 + v6 + filter + "00 00"},
		{Layout{OmitPrivateExtension: true}, four, six, lengths + "33" + middle + v4 + v6 + filter},
		{Layout{}, netip.Addr{}, netip.Addr{}, lengths + "35" + middle + "00000000 00000000 00000000 00000000 00000000" + filter + "00 00"},
		{Layout{TS32297Address: true}, netip.Addr{}, six, lengths + "35" + middle + "FF FF FF FF" + v6 + filter + "00 00"},
		{Layout{TS32297Address: true}, four, netip.Addr{}, lengths + "35" + middle + "FFFFFFFF 00000000 00000000 0000FFFF" + v4 + filter + "00 00"},
	} {
		want := testrig.Hex(t, c.hex)
		h := Header{FileLength: 0x010203, Opened: 0xACBAD840, LastAppend: 0xACBAE840, Records: 5, Sequence: 9, IPv4: c.ipv4, IPv6: c.ipv6, Layout: c.layout}
		if got := h.Append(nil); !bytes.Equal(got, want) || h.Size() != len(want) {
			t.Errorf("%+v\n got % X\nwant % X", c.layout, got, want)
		}
		if got, size, err := ParseHeader(want); got != h || size != len(want) || err != nil {
			t.Errorf("% X read as %+v, %d, %v", want, got, size, err)
		}
	}
}

func TestRecordHeadersAgainstLiteralBytes(t *testing.T) {
	for length, want := range map[int][4]byte{
		772: {0x03, 0x04, 0x47, 0xC4}, 65534: {0xFF, 0xFE, 0x47, 0xC4}, 65535: {0xFF, 0xFF, 0x47, 0xC4}, 1 << 20: {0xFF, 0xFF, 0x47, 0xC4},
	} {
		if got := RecordHeader(length); got != want {
			t.Errorf("%d bytes: % X", length, got)
		}
	}
}
