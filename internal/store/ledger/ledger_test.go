package ledger

import (
	"os"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/store/journal"
)

func TestEachRecordCountsOnceWhileTheLedgerLags(t *testing.T) {
	t.Parallel()
	inRig(t, func(r *rig) {
		r.store(Billing, 30)
		if got := r.expectAll(r.scan); got.fates[Unknown] != 30 {
			r.t.Errorf("with no ledger yet, the fates are %v", got.fates)
		}
		r.open()
		for range 3 {
			r.store(Billing, maxFrameEntries+5)
			r.store(Settled, 7)
			r.pass(0)
			if r.Needed(Billing) == r.opt.Billing.Last() {
				r.t.Fatal("the ledger has not waited for a batch to gather")
			}
			r.expectAll(r.scan)
			r.pass(followTime)
			r.expectAll(noScan)
		}
		r.store(Billing, 3)
		r.Close()
		r.expectAll(noScan)
		if billing, settled := Positions(r.opt.Dir); billing != r.want[Billing].Records || settled != 21 {
			r.t.Errorf("the positions are %d and %d", billing, settled)
		}
	})
}

func TestARecordThatMovesDuringAReadingCountsOnce(t *testing.T) {
	t.Parallel()
	inRig(t, func(r *rig) {
		r.open()
		for _, trimFirst := range []bool{false, true} {
			for range 4 {
				r.store(Billing, 20)
			}
			r.expectAll(func(source Source, ids Range, visit func(*Entry)) error {
				if trimFirst {
					r.pass(followTime)
				}
				defer r.pass(followTime)
				return r.scan(source, ids, visit)
			})
		}
	})
}

func TestAHintSkipsFramesAndLosesNoMatch(t *testing.T) {
	t.Parallel()
	inRig(t, func(r *rig) {
		r.open()
		var lastBegun time.Time
		for range 10 {
			lastBegun = time.Now()
			r.store(Billing, 10)
			r.pass(followTime)
		}
		reader := r.read(noScan)
		wanted := sim.CCR{Subscriber: 95}
		for _, hint := range []Hint{{Texts: [][]byte{[]byte(wanted.IMSI())}}, {Texts: [][]byte{[]byte("none"), []byte(wanted.Session())}}, {Records: []uint64{999, 95}}, {Since: lastBegun}} {
			var ids []uint64
			extent, err := reader.Entries(hint, noScan, func(e *Entry) { ids = append(ids, e.ID) })
			if err != nil || len(ids) != 10 || !slices.Contains(ids, 95) || len(extent.Gaps) > 0 {
				r.t.Errorf("%+v gave %v, %+v, %v", hint, ids, extent, err)
			}
		}
	})
}

func TestRepeatedNotesCountOnce(t *testing.T) {
	t.Parallel()
	inRig(t, func(r *rig) {
		request := sim.CCR{Subscriber: 9, Number: 2}.Message()
		first := time.Now()
		for range 2 {
			r.open()
			r.FileClosed(File{Name: "in_doubt/F", First: 1, Last: 2, Holds: InDoubt})
			r.FileEvent("F", Pushed, "sftp://b", time.Now())
			r.Skipped(1, 1, 4)
			r.Skipped(1, 5, 6)
			r.Skipped(1, 9, 9)
			r.Acknowledged(2, "b", 3)
			r.Acknowledged(1, "a", 12)
			r.ChargedTwice(2, 2001, time.Now())
			r.UsageRefused(request, []RefusedUsage{{RatingGroup: 10, Result: 5031, Octets: 77}}, time.Now())
			r.RelayedTwice(request, 2001, time.Now())
			r.pass(time.Second)
			r.Close()
		}
		got := r.read(noScan)
		file, fate := got.FileOf(&Entry{ID: 2, Reason: journal.Timeout})
		if fate != Collected || file.Name != "F" || file.Collection.Where != "sftp://b" || !file.Collection.At.Equal(first) || r.Status().FilesCollected != 1 {
			r.t.Errorf("the file is %v: %+v", fate, file)
		}
		if !slices.Equal(got.Skipped[1], Ranges{{1, 6}, {9, 9}}) || !slices.Equal(got.Sessions, []Session{{1, "a", 12}, {2, "b", 3}}) {
			r.t.Errorf("CRANE skipped %v, and is at %v", got.Skipped, got.Sessions)
		}
		if twice := got.ChargedTwice; len(twice) != 1 || twice[2].Result != 2001 || !twice[2].At.Equal(first) {
			r.t.Errorf("charged twice: %v", twice)
		}
		_, relayed := Pair(nil, got.Refusals[sim.CCR{Subscriber: 9}.Session()])
		if len(relayed) != 1 || string(relayed[0].Who[IMSI]) != "001010000000009" || relayed[0].Usage[0].Octets != 77 {
			r.t.Errorf("refused: %+v", got.Refusals)
		}
		if twice := got.RelayedTwice; len(twice) != 1 || twice[0].Number != 2 || twice[0].Seconds != 60 || !twice[0].At.Equal(first) {
			r.t.Errorf("relayed twice: %+v", twice)
		}
	})
}

func TestARecordIsInTheFileOfItsKind(t *testing.T) {
	t.Parallel()
	inRig(t, func(r *rig) {
		r.open()
		imported := journal.Entry{Record: journal.Record{Reason: journal.Gateway, File: []byte("theirs"), CCR: sim.CCR{}.Message()}}
		must(r.t, r.opt.Billing.Append([]journal.Entry{imported, imported}))
		r.FileClosed(File{Name: "clear", First: 1, Last: 10, Holds: NotInDoubt})
		r.FileClosed(File{Name: "doubt", First: 3, Last: 30, Holds: InDoubt})
		r.FileClosed(File{Name: "short", First: 11, Last: 12, Holds: NotInDoubt})
		r.FileClosed(File{Name: "mixed", First: 31, Last: 40, Holds: All})
		r.pass(followTime)
		r.FileClosed(File{Name: "again", First: 40, Last: 41, Holds: All})
		r.Filed(50)
		r.Flush()
		got := r.read(noScan)
		for _, c := range []struct {
			id     uint64
			reason journal.Reason
			want   string
		}{
			{1, journal.Gateway, "theirs"}, {2, journal.Gateway, "theirs"},
			{5, journal.NoOCS, "clear"}, {5, journal.Timeout, "doubt"}, {20, journal.LinkLost, "doubt"}, {12, journal.Rejected, "short"},
			{31, journal.Timeout, "mixed"}, {32, journal.NoOCS, "mixed"}, {40, journal.NoOCS, "again"},
			{33, journal.Gateway, "unknown"}, {50, journal.NoOCS, "unknown"}, {51, journal.NoOCS, "waiting"},
		} {
			file, fate := got.FileOf(&Entry{ID: c.id, Reason: c.reason})
			name := fate.String()
			if file != nil {
				name = file.Name
			}
			if name != c.want {
				r.t.Errorf("record %d (%v) is in %s, want %s", c.id, c.reason, name, c.want)
			}
		}
	})
}

func TestTheFateOfAFile(t *testing.T) {
	steps := map[string]note{
		"closed":   {kind: noteFile, name: "F", ids: Range{First: 5, Last: 9}, holds: All},
		"imported": {kind: noteFile, name: "F", ids: Range{First: 5, Last: 9}, holds: Imported},
		"start":    {kind: noteStarted},
		"upgrade":  {kind: noteStarted, ids: Range{Last: 9}},
		"stop":     {kind: noteStopped},
		"lost":     {kind: noteLost},
	}
	for e := Sending; e <= Viewed; e++ {
		steps[e.String()] = note{kind: noteEvent, name: "F", event: e}
	}
	for story, want := range map[string]Fate{
		"closed":                                 Waiting,
		"closed sending":                         Waiting,
		"closed sending read":                    Collected,
		"closed sending read start deleted":      Collected,
		"closed sending pushed deleted closed":   Collected,
		"sending read deleted closed":            Collected,
		"closed marked sending read":             Collected,
		"closed marked restored":                 Waiting,
		"closed marked":                          RemovedUnread,
		"closed deleted":                         RemovedUnread,
		"closed expired":                         RemovedUnread,
		"closed start vanished":                  RemovedUnread,
		"closed vanished closed":                 RemovedUnread,
		"closed sending deleted start":           RemovedUnread,
		"closed sending stop start deleted":      RemovedUnread,
		"closed sending start":                   Waiting,
		"closed sending start deleted":           Unknown,
		"closed sending start vanished":          Unknown,
		"closed marked sending start":            Unknown,
		"closed sending start read deleted":      Collected,
		"closed lost deleted":                    Unknown,
		"upgrade closed vanished":                Unknown,
		"imported vanished":                      Unknown,
		"closed sending unconfirmed":             Unknown,
		"closed unconfirmed stop start vanished": Unknown,
		"closed unconfirmed viewed deleted":      Unknown,
		"closed unconfirmed pushed deleted":      Collected,
		"closed unconfirmed read":                Collected,
		"closed viewed":                          Collected,
		"closed viewed expired":                  Collected,
		"closed viewed deleted":                  RemovedUnread,
		"closed viewed marked expired":           RemovedUnread,
		"closed viewed marked restored":          Collected,
		"closed viewed read deleted":             Collected,
		"closed pushed viewed deleted":           Collected,
		"closed viewed sending start deleted":    Unknown,
		"imported deleted":                       RemovedUnread,
	} {
		files := newHistories()
		for step := range strings.FieldsSeq(story) {
			files.apply(new(steps[step]), 1)
		}
		if got := files.byName["F"].Fate(); got != want {
			t.Errorf("%s: %v, want %v", story, got, want)
		}
	}
}

func TestFilesThatGoUnreadAreCountedForADay(t *testing.T) {
	t.Parallel()
	inRig(t, func(r *rig) {
		var present atomic.Pointer[map[string]bool]
		present.Store(&map[string]bool{"A": true, "B": true})
		r.opt.List = func() (Listing, error) {
			if names := present.Load(); names != nil {
				return Listing{Begun: time.Now(), Names: *names}, nil
			}
			return Listing{}, os.ErrNotExist
		}
		expect := func(when string, unread, just uint64, last string) {
			r.t.Helper()
			r.pass(3 * sweepEvery)
			if s := r.Status(); s.FilesRemovedUnread != unread || s.JustRemoved != just || s.LastRemoved != last {
				r.t.Errorf("%s: %+v", when, s)
			}
		}
		r.open()
		r.FileClosed(File{Name: "A", First: 1, Last: 1, Holds: All})
		r.FileClosed(File{Name: "B", First: 2, Last: 2, Holds: All})
		r.FileEvent("foreign", Deleted, "", time.Now())
		expect("both wait", 0, 0, "")
		present.Store(nil)
		expect("the folder cannot be read", 0, 0, "")

		r.Close()
		present.Store(&map[string]bool{"B": true})
		r.open()
		expect("A went while the daemon was down", 1, 1, "A")
		present.Store(&map[string]bool{"A": true, "B": true})
		expect("A is put back", 0, 0, "")

		r.FileEvent("B", Marked, "", time.Now())
		expect("B is claimed, and may yet be read", 1, 0, "")
		r.pass(claimFor)
		expect("B was not read", 1, 1, "B")
		r.Close()
		time.Sleep(recentFor)
		r.open()
		expect("a day later", 1, 0, "")
	})
}

func TestRangesMerge(t *testing.T) {
	var set Ranges
	for _, r := range []Range{{10, 12}, {1, 2}, {20, 20}, {5, 6}, {3, 4}, {11, 19}, {30, 31}, {1, 1}} {
		set.Add(r)
	}
	if !slices.Equal(set, Ranges{{1, 6}, {10, 20}, {30, 31}}) || set.Has(7) || !set.Has(20) || set.Has(32) {
		t.Errorf("got %v", set)
	}
}
