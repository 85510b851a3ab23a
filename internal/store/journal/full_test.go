package journal

import (
	"errors"
	"path/filepath"
	"slices"
	"syscall"
	"testing"

	"github.com/gyfallback/gyfallback/internal/sys/disk"
)

func TestASecondaryJournalOpensOnAFullDiskAndIsMadeLater(t *testing.T) {
	full := true
	o := small(t)
	o.Dir = filepath.Join(o.Dir, "new")
	o.FS.Fault = func(disk.Op, string) error {
		if full {
			return syscall.ENOSPC
		}
		return nil
	}
	if _, err := Open(o); !disk.IsFull(err) {
		t.Fatalf("a journal that must be locked: %v", err)
	}

	o.Secondary = true
	j := open(t, o)
	if err := j.Append([]Entry{entry(1)}); !disk.IsFull(err) {
		t.Fatalf("got %v", err)
	}
	full = false
	store(t, j, 1, 2)
	again := reopen(t, j)
	if got := drain(t, again.Reader(0)); !slices.Equal(got, []int{1, 2}) || again.ID() != j.ID() {
		t.Errorf("records %v of journal %d, which was %d", got, again.ID(), j.ID())
	}
}

func TestAFullDiskGetsTheLastSegmentBack(t *testing.T) {
	var refusal error
	o := small(t)
	o.Room = func(int) error { return refusal }
	j := open(t, o)
	store(t, j, 1, 5)
	for _, step := range []struct {
		refusal error
		through uint64
		left    int
	}{
		{through: 5, left: 5},
		{refusal: errors.New("full"), through: 4, left: 5},
		{refusal: errors.New("full"), through: 5, left: 0},
	} {
		refusal = step.refusal
		must(t, j.Trim(step.through))
		if got := drain(t, j.Reader(0)); len(got) != step.left {
			t.Fatalf("%+v: %v are left", step, got)
		}
	}
	refusal = nil
	j = reopen(t, j)
	if repeat, next := store(t, j, 5, 5), store(t, j, 6, 6); repeat.Outcome != Repeated || next.ID != 6 {
		t.Errorf("the repeat is %v, and the next record has id %d", repeat.Outcome, next.ID)
	}
}
