package stream

import (
	"bytes"
	"errors"
	"math"
	"path/filepath"
	"strings"
	"testing"

	"github.com/gyfallback/gyfallback/exporter/collector"
	"github.com/gyfallback/gyfallback/internal/sys/disk"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

func TestARecordKeepsTheNodeIDThatItWasStoredUnder(t *testing.T) {
	r := newRig(t, session(1))
	for _, life := range []struct {
		node    string
		records int
	}{{"a", 2}, {"idle", 0}, {"b", 1}, {"b", 1}, {"a", 1}, {"c", 0}} {
		r.options.NodeID = life.node
		r.start()
		r.store(life.records, request())
	}
	var got []string
	r.drain(1, sinkFunc(func(record *collector.Record) { got = append(got, string(record.Value(KeyNodeID).Bytes)) }))
	if strings.Join(got, " ") != "a a b b a" {
		t.Errorf("got %q", got)
	}
}

func TestNodeIDRangesFormatVersion1(t *testing.T) {
	want := testrig.Hex(t, "01  0000000000000005 0001 62  0000000000000009 0002 6364")
	old := parseNodeIDRanges(testrig.Hex(t, "0000000000000000 0001 61  0000000000000005 0001 62"))
	if got := old.next(5, 9, []byte("cd")).bytes(); !bytes.Equal(got, want) {
		t.Errorf("got %X", got)
	}

	r := newRig(t)
	checkpoint, _, err := disk.OpenCheckpoint(disk.FS{}, filepath.Join(r.options.DataDir, "cursors", "node-ids"), filepath.Join(t.TempDir(), "mirror"))
	if err = errors.Join(err, checkpoint.Save([]byte{2})); err != nil {
		t.Fatal(err)
	}
	if _, err := New(r.options); !errors.As(err, new(*disk.VersionError)) {
		t.Errorf("version 2 gave %v", err)
	}
}

func FuzzNodeIDRanges(f *testing.F) {
	f.Add(testrig.Hex(f, "0000000000000000 0001 61  0000000000000005 0001 62"), uint64(5), uint64(9))
	f.Fuzz(func(t *testing.T, saved []byte, dropped, last uint64) {
		ranges := parseNodeIDRanges(saved).next(dropped, last, []byte("new"))
		again := parseNodeIDRanges(ranges.bytes()[1:])
		if !bytes.Equal(again.bytes(), ranges.bytes()) || len(again) > maxNodeIDRanges {
			t.Errorf("%v is read back as %v", ranges, again)
		}
		if node := again.nodeOf(last + 1); last < math.MaxUint64 && string(node) != "new" {
			t.Errorf("the next record is of node %q", node)
		}
	})
}
