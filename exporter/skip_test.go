package exporter

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/rs/zerolog"
)

// reportingRig notes the skipped ranges, and fails if the saved cursor was ever ahead of the reports.
func reportingRig(t *testing.T) (*rig, *[]Range, *bytes.Buffer) {
	var ranges []Range
	var reported uint64
	var log bytes.Buffer
	s := testSession(1, 10)
	s.Progress = func(through uint64, skipped []Range) {
		if saved, _ := parseState(s.Store.(*memoryStore).state); saved.Cursor > reported {
			t.Errorf("cursor %d was saved when only %d was reported", saved.Cursor, reported)
		}
		ranges, reported = append(ranges, skipped...), through
	}
	return newRigWith(t, Options{Sessions: []Session{s}, Window: 2, Log: zerolog.New(&log)}), &ranges, &log
}

func TestEverySkippedRangeIsLoggedAndReported(t *testing.T) {
	r, got, log := reportingRig(t)
	var want []Range
	for base := uint64(0); base < 500; base += 10 {
		r.add(10)
		r.Skip(1, base+3)
		r.Skip(1, base+8)
		p := r.join(10)
		p.ack(uint32(base + 10))
		p.hangUp()
		want = append(want, Range{First: base + 1, Last: base + 8})
		if line := fmt.Sprintf(`"first_record":%d,"last_record":%d,`, base+1, base+8); !strings.Contains(log.String(), line) {
			t.Fatalf("the log lacks %s", line)
		}
	}
	if !slices.Equal(*got, want) {
		t.Errorf("reported %v", *got)
	}
}

func TestACrashHidesNoSkipThatAwaitsAnAcknowledgement(t *testing.T) {
	for _, c := range []struct {
		trimmed uint64
		skipped []Range
		hears   string
	}{{0, nil, "1SD, 2D"}, {4, []Range{{1, 4}}, "5SD, 6D"}} {
		r, got, _ := reportingRig(t)
		r.add(9)
		r.join(10).hears("1S, 2")
		r.Skip(1, 6)
		r.settle()
		if saved := r.status().Saved; saved != 6 {
			t.Errorf("a slow collector holds the source at %d", saved)
		}
		r.source.trim(c.trimmed)
		r.crash()
		r.join(10).hears(c.hears)
		if !slices.Equal(*got, c.skipped) {
			t.Errorf("with %d trimmed, reported %v", c.trimmed, *got)
		}
	}
}

func TestASourceThatIsTrimmedToNothingLeavesNoBacklog(t *testing.T) {
	r, got, _ := reportingRig(t)
	r.add(4)
	r.join(10).hears("1S, 2")
	r.Skip(1, 4)
	r.settle()
	r.source.trim(4)
	r.crash()
	r.settle()
	if backlog := r.status().Backlog; backlog != 0 || !slices.Equal(*got, []Range{{First: 1, Last: 4}}) {
		t.Errorf("a backlog of %d, and reported %v", backlog, *got)
	}
	r.add(1)
	r.join(10).hears("5S")
}
