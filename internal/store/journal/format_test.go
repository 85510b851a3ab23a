package journal

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/internal/ccr"
	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/sys/disk"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

// Version 2 on disk, which every later release must read.
const (
	literalHeader2  = `4759464A 00000002 0000000000001234 0000000000000000 22A55D1D`
	literalRecords2 = `
		2258E2D6 00000003 0000000000000001 0000018BCFE56800 05 015180 00001394
		000102030405060708090A0B0C0D0E0F 616263
		F25C3464 00000006 0000000000000002 0000018BCFE56800 06 000000 00000000
		000102030405060708090A0B0C0D0E0F 02 6631 616263`
	literalKeyFile2 = `4759464B 00000002 000102030405060708090A0B0C0D0E0F 6553F100 EECE875B`
	literalHint     = `4759464E 00000001 0000000000001234 0000000000000003 FACF5398`
	literalExtent   = `01 0000000000001234 0000000000000002 0000000000000003 0000000000000001`
)

// withSegment returns the options of a folder whose only file is a first segment.
func withSegment(t *testing.T, content []byte, now *time.Time) Options {
	o := Options{Dir: t.TempDir(), now: func() time.Time { return *now }}
	must(t, os.WriteFile(filepath.Join(o.Dir, "00000000000000000001.seg"), content, 0o600))
	return o
}

func wantFile(t *testing.T, path, hex string) {
	t.Helper()
	if got, err := os.ReadFile(path); err != nil || !bytes.Equal(got, testrig.Hex(t, hex)) {
		t.Errorf("%s is %X: %v", path, got, err)
	}
}

func TestFormatVersion2(t *testing.T) {
	now := time.UnixMilli(1700000000000)
	key := Key(testrig.Hex(t, "000102030405060708090A0B0C0D0E0F"))
	batch := []Entry{
		{Record: Record{Reason: Unconfirmed, Result: 5012, HeldFor: 24 * time.Hour, Key: key, CCR: []byte("abc")}},
		{Record: Record{Reason: Gateway, Key: key, File: []byte("f1"), CCR: []byte("abc")}},
	}
	o := withSegment(t, testrig.Hex(t, literalHeader2), &now)
	o.SegmentSize = 1
	j := open(t, o)
	must(t, j.Append(batch))
	wantFile(t, j.path(1, segmentExt), literalHeader2+literalRecords2)
	r := j.Reader(0)
	defer r.Close()
	for _, want := range batch {
		if got, err := r.Next(); err != nil || !reflect.DeepEqual(got, want.Record) {
			t.Errorf("read %+v (%v), want %+v", got, err, want.Record)
		}
	}

	store(t, j, 3, 3)
	must(t, j.Trim(2))
	wantFile(t, j.path(1, keysExt), literalKeyFile2)
	wantFile(t, j.opt.Witness+hintExt, literalHint)
	checkpoint, saved, err := disk.OpenCheckpoint(disk.FS{}, filepath.Join(o.Dir, "extent"), j.opt.Witness)
	if err != nil || !bytes.Equal(saved.Value, testrig.Hex(t, literalExtent)) {
		t.Fatalf("the extent is %X: %v", saved.Value, err)
	}

	j.Close()
	must(t, checkpoint.Save([]byte{2}))
	if _, err := Open(o); !errors.As(err, new(*disk.VersionError)) {
		t.Errorf("a newer extent gave %v", err)
	}
}

func TestVersion1ReadsWithTodaysRuleOfDoubt(t *testing.T) {
	const plain, retransmitted = 0xC0, 0xD0
	cases := []struct {
		reason Reason
		result uint32
		flags  byte
		want   Reason
	}{
		{NoOCS, 0, plain, NoOCS},
		{NoOCS, 0, retransmitted, Unconfirmed},
		{Rejected, 3004, plain, Rejected},
		{Rejected, 5030, plain, Rejected},
		{Rejected, 5030, retransmitted, Unconfirmed},
		{Rejected, 3002, plain, Unconfirmed},
		{Rejected, 5012, plain, Unconfirmed},
		{Rejected, 0, plain, Unconfirmed},
		{Timeout, 0, retransmitted, Timeout},
		{LinkLost, 0, plain, LinkLost},
	}
	for version := uint32(1); version <= 2; version++ {
		b := segmentHeader{version: version, journalID: 7}.bytes()
		for i, c := range cases {
			b = appendRecord(b, 7, &Record{ID: uint64(i + 1), Reason: c.reason, Result: c.result, CCR: []byte{1, 0, 0, 20, c.flags}})
		}
		r := open(t, withSegment(t, b, new(time.Now()))).Reader(0)
		for _, c := range cases {
			if version == 2 {
				c.want = c.reason
			}
			if got, err := r.Next(); err != nil || got.Reason != c.want {
				t.Errorf("version %d, %+v: got %v (%v)", version, c, got.Reason, err)
			}
		}
		r.Close()
	}
}

func TestOldFingerprintsAreKnownForTheirHour(t *testing.T) {
	now := time.UnixMilli(1700000000000)
	repeat := entry(1)
	repeat.CCR = make([]byte, diameter.HeaderLen)
	old := Record{ID: 1, Time: now, Reason: NoOCS, Key: ccr.FingerprintOfVersion1(repeat.CCR), CCR: repeat.CCR}
	segment := appendRecord(segmentHeader{version: 1, journalID: 7}.bytes(), 7, &old)
	j := open(t, withSegment(t, segment, &now))
	store(t, j, 2, 2)
	wantFile(t, j.path(1, segmentExt), fmt.Sprintf("%X", segment))

	for _, from := range []string{"the segment", "the key file"} {
		j = reopen(t, j)
		batch := []Entry{repeat}
		if must(t, j.Append(batch)); batch[0].Outcome != Repeated || !j.Knows(repeat.Key, repeat.CCR) {
			t.Errorf("not known from %s", from)
		}
		must(t, j.Trim(2))
	}

	now = now.Add(windowAge + time.Second)
	if j.Knows(repeat.Key, repeat.CCR) {
		t.Error("the old key is still looked up after the hour")
	}
}

func FuzzExtent(f *testing.F) {
	f.Add(testrig.Hex(f, literalExtent))
	f.Fuzz(func(t *testing.T, b []byte) {
		e := parseExtent(b)
		if len(b) >= extentFixedLen && len(e.keyFiles) <= maxExtentKeyFiles && !bytes.HasPrefix(b[1:], e.bytes()[1:]) {
			t.Fatalf("%X was read as %+v", b, e)
		}
	})
}
