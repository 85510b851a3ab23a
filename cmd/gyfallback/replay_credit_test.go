package main

import (
	"bytes"
	"context"
	"io"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/gyfallback/gyfallback/internal/deliver/manifest"
	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
)

// leftIn returns the requests in a leftover file of the state that replayOf named.
func leftIn(t *testing.T, args []string, kind string) (requests []diameter.Message) {
	t.Helper()
	state := args[slices.Index(args, "--state")+1]
	paths, _ := filepath.Glob(strings.TrimSuffix(state, ".state") + "-" + kind + "_-_*")
	for _, path := range paths {
		must(t, sim.EachRequest(bytes.NewReader(readFile(t, path)), func(m diameter.Message) { requests = append(requests, bytes.Clone(m)) }))
	}
	return requests
}

func wantLeft(t *testing.T, args []string, kind string, want ...diameter.Message) {
	t.Helper()
	if got := leftIn(t, args, kind); !slices.EqualFunc(got, want, func(a, b diameter.Message) bool { return bytes.Equal(a, b) }) {
		t.Errorf("the %s file holds %d records, which are not the %d wanted", kind, len(got), len(want))
	}
}

func wantBooks(t *testing.T, books *sim.Books, want sim.Totals) {
	t.Helper()
	if got := books.Totals(); got != want {
		t.Errorf("the books have %+v, want %+v", got, want)
	}
}

func openedAt(books *sim.Books, subscriber uint64) (imsi string) {
	opening := sim.CCR{Type: diameter.RequestInitial, Subscriber: subscriber}
	books.Handle(opening.Message())
	return opening.IMSI()
}

func TestReplayCallsNoDenialOfCreditACharge(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		kind    sim.OCSKind
		barred  bool
		says    string
		debited uint64
	}{
		"overdrawn": {sim.SigScale, false, "1 in doubt: 4012", 100},
		"run dry":   {sim.Strict, false, "1 in doubt: 4012", 40},
		"barred":    {sim.SigScale, true, "1 in doubt: 4010", 0},
		"ended":     {sim.Strict, true, "1 in doubt: 4010", 0},
	} {
		t.Run(name, func(t *testing.T) {
			books := sim.NewBooks(sim.BooksOptions{Kind: c.kind, Balance: 40})
			imsi := openedAt(books, 1)
			books.Bar(imsi, c.barred)
			stored := usageOf(1, "")
			args := replayOf(t, serveBooks(t, books, nil), stored...)
			exits(t, 1, args...).says(c.says, "2 not sent: the OCS did not take", "closed 1 session", "debited all, a part or nothing")
			// Another run puts no more of the session in doubt.
			exits(t, 1, append(args, "--resend-unanswered")...).says(" 0 sent", "1 skipped: denied credit", "2 not sent")
			wantLeft(t, args, "denied", stored[0])
			wantLeft(t, args, "refused", stored[1:]...)
			wantBooks(t, books, sim.Totals{Charged: c.debited})

			if c.barred {
				books.Bar(imsi, false)
				books.SetBalance(imsi, 1000)
				exits(t, 0, append(args, "--resend-denied")...)
				wantLeft(t, args, "denied")
				wantBooks(t, books, sim.Totals{Charged: 111})
			}
		})
	}
}

func TestOneGroupsDenialOfCreditStopsNoSession(t *testing.T) {
	books := sim.NewBooks(sim.BooksOptions{})
	books.RefuseGroup(openedAt(books, 1), 20, diameter.ResultCreditLimitReached)
	both := sim.CCR{Type: diameter.RequestUpdate, Subscriber: 1, Number: 1, Services: []sim.Service{{RatingGroup: 10, Output: 1}, {RatingGroup: 20, Output: 500}}}.Message()
	args := replayOf(t, serveBooks(t, books, nil), both, sim.CCR{Subscriber: 1, Number: 2, Output: 10}.Message())
	exits(t, 1, args...).says("1 in doubt: 4012", "1 accepted: 2001")
	wantLeft(t, args, "denied", both)
	wantBooks(t, books, sim.Totals{Charged: 11})
}

func TestReplayShowsWhatIsFree(t *testing.T) {
	t.Parallel()
	books := sim.NewBooks(sim.BooksOptions{Kind: sim.Strict})
	books.Refuse(openedAt(books, 1), diameter.ResultCreditControlNotApplicable)
	books.Refuse(sim.CCR{Subscriber: 2}.IMSI(), diameter.ResultCreditControlNotApplicable)
	books.RefuseGroup(openedAt(books, 3), 20, diameter.ResultCreditControlNotApplicable)
	url := serveBooks(t, books, func(m diameter.Message) sim.Reply {
		if subscriberOf(m) == 2 && sim.RequestType(m) != diameter.RequestInitial {
			return sim.Reply{Result: diameter.ResultUnknownSession}
		}
		return sim.Reply{}
	})
	partly := sim.CCR{Subscriber: 3, Number: 1, Services: []sim.Service{{RatingGroup: 10, Output: 7}, {RatingGroup: 20, Output: 500}}}.Message()
	args := replayOf(t, url, append(usageOf(2, ""), sim.CCR{Subscriber: 1, Number: 1, Output: 5}.Message(), partly)...)
	exits(t, 0, args...).says("2 free: 4011", "2 not sent: the OCS called the session free", "1 accepted, with a group that is free")
	exits(t, 0, args...).says(" 0 sent", "4 skipped: free in an earlier run")
	wantLeft(t, args, "refused")
	wantBooks(t, books, sim.Totals{Charged: 7})
}

func TestAnOCSThatCachesAnswersTakesARefusedRecordInALaterRun(t *testing.T) {
	t.Parallel()
	books := sim.NewBooks(sim.BooksOptions{Kind: sim.Strict})
	imsi := sim.CCR{Subscriber: 1}.IMSI()
	args := replayOf(t, serveBooks(t, books, nil), usageOf(1, "")[2])
	books.Refuse(imsi, diameter.ResultTooBusy)
	exits(t, 1, args...).says("1 refused: 3004")
	exits(t, 1, args...).says("1 refused: 3004")
	books.Refuse(imsi, 0)
	exits(t, 0, args...)
	wantBooks(t, books, sim.Totals{Charged: 1})
}

func TestReplayClosesOnlyTheSessionsThatItOpened(t *testing.T) {
	t.Parallel()
	books := sim.NewBooks(sim.BooksOptions{Kind: sim.Strict})
	openedAt(books, 2) // it may still be live
	args := replayOf(t, serveBooks(t, books, nil), slices.Concat(usageOf(1, "")[:2], usageOf(2, "")[:2])...)
	exits(t, 0, args...).says("4 accepted", "closed 1 session")
	wantBooks(t, books, sim.Totals{Charged: 330, Sessions: 1})
}

func TestAnInterruptedReplayClosesWhatItOpened(t *testing.T) {
	t.Parallel()
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	books := sim.NewBooks(sim.BooksOptions{Kind: sim.Strict})
	args := replayOf(t, serveBooks(t, books, func(diameter.Message) sim.Reply { interrupt(); return sim.Reply{} }), usageOf(1, "")...)
	if status := run(ctx, args, io.Discard, io.Discard); status != 1 {
		t.Fatalf("exit status %d", status)
	}
	wantBooks(t, books, sim.Totals{Charged: 100})
	exits(t, 0, args...)
	wantBooks(t, books, sim.Totals{Charged: 111})
}

func TestReplaySaysWhatItCouldNotClose(t *testing.T) {
	t.Parallel()
	var closings atomic.Int32
	url := serveBooks(t, sim.NewBooks(sim.BooksOptions{Kind: sim.Strict}), func(m diameter.Message) sim.Reply {
		if sim.RequestType(m) == diameter.RequestTermination {
			closings.Add(1)
			return sim.Reply{Result: diameter.ResultTooBusy}
		}
		return sim.Reply{}
	})
	exits(t, 0, replayOf(t, url, usageOf(1, "")[0])...).says("could not close 1 session")
	if closings.Load() != 1 {
		t.Errorf("the OCS got %d CCR-Ts", closings.Load())
	}
}

func TestARecordThatTheDaemonFiledAsRefusedGetsAnotherID(t *testing.T) {
	books := sim.NewBooks(sim.BooksOptions{Kind: sim.Strict})
	openedAt(books, 1)
	end := sim.CCR{Subscriber: 1, Number: 1, Output: 5}.Message()
	books.Decline(end, diameter.ResultUserUnknown) // which it now has in its cache
	args := replayOf(t, serveBooks(t, books, nil), end)
	writeManifest(t, args[len(args)-1], manifest.Entry{Reason: "rejected", Result: diameter.ResultUserUnknown})
	exits(t, 0, args...)
	wantBooks(t, books, sim.Totals{Charged: 5})
}
