package ledgerreport

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/store"
	"github.com/gyfallback/gyfallback/internal/store/hold"
	"github.com/gyfallback/gyfallback/internal/store/journal"
	"github.com/gyfallback/gyfallback/internal/store/ledger"
)

// twoGroups reports 1,000 octets in rating group 1 and 500,000 in group 2, with 60 seconds in each.
func twoGroups(subscriber uint64, number uint32) []byte {
	services := []sim.Service{{RatingGroup: 1, Input: 1000}, {RatingGroup: 2, Input: 500_000}}
	return sim.CCR{Subscriber: subscriber, Number: number, Services: services}.Message()
}

func firstGroupFree() ledger.RefusedUsage {
	return ledger.RefusedUsage{RatingGroup: 1, Result: 4011, Octets: 1000, Seconds: 60}
}

func secondGroup(result uint32) ledger.RefusedUsage {
	return ledger.RefusedUsage{RatingGroup: 2, Result: result, Octets: 500_000, Seconds: 60}
}

func (s *site) hold(request []byte) (id uint64) {
	s.keys++
	e := hold.Entry{State: hold.Queued, Reason: journal.NoOCS, IsRecord: true}
	copy(e.Key[:], fmt.Sprintf("%08d%08d", s.keys, s.keys))
	return s.commit(store.Job{Action: store.Hold, Entry: e, Request: request}).ID
}

func (s *site) settle(id uint64, result uint32) {
	s.commit(store.Job{Action: store.Settle, Entry: hold.Entry{ID: id, Result: result}})
}

func (s *site) release(id uint64) {
	s.commit(store.Job{Action: store.Release, Entry: hold.Entry{ID: id, Reason: journal.Unconfirmed}})
}

func (s *site) refuse(request []byte, groups ...ledger.RefusedUsage) {
	if len(groups) > 0 {
		s.ledger.UsageRefused(request, groups, time.Now())
	}
}

// nonZero returns the figures that are not zero, as name=records/octets/seconds.
func nonZero(figures []figure) string {
	var all []string
	for _, f := range figures {
		if *f.tally != (ledger.Tally{}) {
			all = append(all, fmt.Sprintf("%s=%d/%d/%d", f.name, f.tally.Records, f.tally.Octets, f.tally.Seconds))
		}
	}
	return strings.Join(all, " ")
}

func (s *site) expect(q Query, want string) {
	s.t.Helper()
	s.ledger.Flush()
	if got := nonZero(s.total(q).figures()); got != want {
		s.t.Errorf("got  %s\nwant %s", got, want)
	}
}

func outcomes(t *testing.T, names ...string) (f Filter) {
	t.Helper()
	for _, name := range names {
		selector, err := ParseSelector(name)
		must(t, err)
		f.Outcomes = append(f.Outcomes, selector)
	}
	return f
}

func TestOnlyAYesIsACharge(t *testing.T) {
	type groups = []ledger.RefusedUsage
	for _, c := range []struct {
		result uint32
		note   groups
		want   string
	}{
		{2001, nil, "charged_by_ocs=1/501000/120"},
		{2001, groups{secondGroup(5031)}, "charged_by_ocs=1/501000/120"}, // the note is of an earlier try
		{4011, nil, "free=1/501000/120"},
		{4011, groups{secondGroup(4011)}, "charged_by_ocs=1/1000/60 free=0/500000/60"},
		{5031, groups{secondGroup(5031)}, "charged_by_ocs=1/1000/60 refused_by_ocs=0/500000/60 usage_refused=1/500000/60"},
		{4012, groups{firstGroupFree(), secondGroup(4012)}, "free=1/1000/60 refused_by_ocs=0/500000/60 usage_refused=1/500000/60"},
		{5031, nil, "charge_unknown=1/501000/120"},
	} {
		inEmptySite(t, func(s *site) {
			request := twoGroups(1, 1)
			id := s.hold(request)
			time.Sleep(time.Hour)
			s.refuse(request, c.note...)
			s.refuse(request, c.note...)
			s.settle(id, c.result)
			s.expect(Query{}, "caught=1/501000/120 "+c.want)
			// The note goes with its record, to the time at which that was caught.
			s.expect(Query{Until: epoch.Add(time.Minute)}, "caught=1/501000/120 "+c.want)
			s.expect(Query{Since: epoch.Add(time.Minute)}, "")
		})
	}
}

func TestWhereAKillMayHaveLostANoteNothingCountsAsCharged(t *testing.T) {
	inEmptySite(t, func(s *site) {
		s.settle(s.hold(twoGroups(1, 1)), 4011)
		s.ledger.Close() // what follows is what a kill leaves: records with no entry and no note
		s.settle(s.hold(twoGroups(2, 1)), 4011)
		s.settle(s.hold(twoGroups(3, 1)), 4012)
		s.settle(s.hold(sim.CCR{Subscriber: 4, Input: 7}.Message()), 4011)
		const want = "caught=4/1503007/420 free=2/501007/180 charge_unknown=2/1002000/240"
		s.expect(Query{}, want)
		for range 2 {
			s.openLedger()
			s.expect(Query{}, want)
			s.ledger.Close()
		}
		for _, text := range []string{written(s.t, s.total(Query{}).WriteText), written(s.t, s.find(outcomes(s.t, "charge unknown")).WriteText)} {
			if !strings.Contains(text, "cannot know") {
				s.t.Errorf("got\n%s", text)
			}
		}
	})
}

func TestARefusalCountsOnceWhereverItsRequestWent(t *testing.T) {
	inEmptySite(t, func(s *site) {
		relayed, billed, held := twoGroups(1, 1), twoGroups(1, 2), twoGroups(1, 3)
		s.refuse(relayed, firstGroupFree(), secondGroup(5031))
		s.refuse(relayed, firstGroupFree(), secondGroup(5031))
		s.refuse(twoGroups(2, 1), firstGroupFree())
		s.refuse(billed, secondGroup(5031))
		s.release(s.hold(billed))
		s.hold(held)
		time.Sleep(time.Hour)
		s.refuse(held, secondGroup(5031))
		const caught = "caught=2/1002000/240 held=1/501000/120 to_billing=1/501000/120 waiting=1/501000/120 in_doubt=1/501000/120 "
		s.expect(Query{}, caught+"relayed_refused=1/500000/60 usage_refused=1/500000/60")

		// A restarted gateway uses the Session-Id and number of the billed record again.
		s.refuse(billed, secondGroup(5031))
		s.expect(Query{}, caught+"relayed_refused=2/1000000/120 usage_refused=2/1000000/120")
	})
}

func TestARelayedRequestThatTwoOCSsAcceptedHasALine(t *testing.T) {
	inEmptySite(t, func(s *site) {
		s.ledger.RelayedTwice(twoGroups(1, 4), 2001, time.Now())
		s.expect(Query{}, "relayed_twice=1/501000/120")
		s.expect(Query{Since: epoch.Add(time.Second)}, "")
		for _, filter := range []Filter{outcomes(s.t, "charged-twice"), {IMSIs: []string{"001010000000001"}}} {
			if got := written(s.t, s.find(filter).WriteText); !strings.HasSuffix(got, " 4 501,000 120 - 2001 no relayed_twice - - two OCSs accepted it\n") {
				s.t.Errorf("got\n%s", got)
			}
		}
	})
}

func TestARecordKeepsItsTimeAndItsPlaceWhenItLeavesTheHold(t *testing.T) {
	inEmptySite(t, func(s *site) {
		var ids []uint64
		for number := range uint32(6) {
			ids = append(ids, s.hold(twoGroups(1, number)))
			time.Sleep(130 * time.Millisecond)
		}
		order := func() (all []string) {
			for _, l := range s.find(Filter{IMSIs: []string{"001010000000001"}}) {
				all = append(all, fmt.Sprint(*l.Number, l.Caught))
			}
			return all
		}
		before := order()
		for i, id := range slices.Backward(ids) {
			time.Sleep(1777 * time.Millisecond)
			if i%2 == 0 {
				s.settle(id, 2001)
			} else {
				s.release(id)
			}
			if got := order(); len(got) != len(ids) || !slices.Equal(got, before) {
				s.t.Fatalf("got  %v\nwant %v", got, before)
			}
		}
	})
}

func TestEachFigureIsTheSumOfItsLines(t *testing.T) {
	for seed := range uint64(3) {
		inEmptySite(t, func(s *site) {
			random := rand.New(rand.NewPCG(seed, 0))
			var caught, debited uint64
			for number := range uint32(40) {
				time.Sleep(time.Duration(random.IntN(3)) * time.Millisecond)
				request, result := twoGroups(random.Uint64N(3), number), []uint32{4011, 4012, 5031}[random.IntN(3)]
				step := random.IntN(6)
				if step > 1 {
					s.refuse(request, secondGroup(result))
				}
				if step == 5 {
					continue // it was relayed
				}
				id := s.hold(request)
				caught += 501_000
				switch step {
				case 0:
					s.settle(id, 2001)
					debited += 501_000
				case 1:
					s.settle(id, 4011)
				case 2:
					s.settle(id, result)
					debited += 1000
				case 3:
					s.release(id)
				}
			}
			s.ledger.Flush()
			totals := s.total(Query{})
			if !totals.balanced() || totals.Caught.Octets != caught || totals.ChargedByOCS.Octets != debited {
				s.t.Errorf("seed %d: %d were caught and %d debited: %s", seed, caught, debited, nonZero(totals.figures()))
			}
			for _, f := range totals.figures() {
				if f.name == "caught" || f.name == "seconds_unknown" {
					continue
				}
				var sum ledger.Tally
				for _, l := range s.find(outcomes(s.t, f.name)) {
					sum.Add(ledger.Tally{Octets: l.Octets, Seconds: *l.Seconds})
				}
				if sum.Octets != f.tally.Octets || sum.Seconds != f.tally.Seconds {
					s.t.Errorf("seed %d: %s is %v, and its lines have %v", seed, f.name, *f.tally, sum)
				}
			}
		})
	}
}

func TestListsByDoubtAndByFile(t *testing.T) {
	inSite(t, func(s *site) {
		s.ledger.FileEvent("F1", ledger.Pushed, "sftp://b", time.Now())
		s.ledger.FileEvent("F3", ledger.Unconfirmed, "sftp://b", time.Now())
		for want, filter := range map[string]Filter{
			"[1000 10000]": {InDoubt: true},
			"[10000]":      {InDoubt: true, Outcomes: outcomes(s.t, "held", "charged").Outcomes},
			"[1000]":       outcomes(s.t, "unknown"),
			"[1]":          outcomes(s.t, "pulled_and_pushed"),
			"[10 100]":     {IMSIs: []string{"001010000000003", "001010000000002"}},
		} {
			var got []uint64
			for _, l := range s.find(filter) {
				got = append(got, l.Octets)
			}
			if fmt.Sprint(got) != want {
				s.t.Errorf("got %v, want %s", got, want)
			}
		}
		got := written(s.t, s.find(Filter{Records: []uint64{1, 3}}).WriteText)
		for _, want := range []string{"00:04:00Z by sftp://b; also pulled 2000-01-01 00:00:00Z by billing\n", "F3 unknown (unconfirmed 2000-01-01 00:04:00Z)"} {
			if !strings.Contains(got, want) {
				s.t.Errorf("no %q in\n%s", want, got)
			}
		}
	})
}

// testdata/README.md says what release 0.2 was sent, and what it made of that.
func TestTheLedgerOfRelease02IsCorrected(t *testing.T) {
	dir := t.TempDir()
	must(t, os.CopyFS(dir, os.DirFS("testdata/0.2")))
	s := &site{t: t, dir: dir}
	expect := func(when, want string) {
		t.Helper()
		if got := nonZero(s.total(Query{FilesDir: filepath.Join(dir, "gyccr")}).figures()); got != want {
			t.Errorf("%s:\ngot  %s\nwant %s", when, got, want)
		}
		var refused []string
		for _, l := range s.find(outcomes(t, "refused_by_ocs")) {
			refused = append(refused, fmt.Sprint(l.IMSI[14:], ":", *l.Result, ":", l.Octets))
		}
		if slices.Sort(refused); strings.Join(refused, " ") != "2:5031:500000 3:4012:501000 4:4010:501000" {
			t.Errorf("%s: refused %v", when, refused)
		}
	}
	const whole = "caught=6/3006000/720 charged_by_ocs=2/502000/180 free=1/501000/120 refused_by_ocs=2/1502000/300 " +
		"to_billing=1/501000/120 waiting=1/501000/120 in_doubt=1/501000/120 seconds_unknown=1/500000/0 relayed_refused=1/500000/0 usage_refused=4/2002000/300"
	expect("as it was left", whole)

	billing, err := journal.Open(journal.Options{Dir: filepath.Join(dir, "journal"), WindowSize: 64})
	must(t, err)
	upgraded, err := store.Open(store.Options{Billing: billing, DataDir: dir})
	must(t, err)
	ledger.Open(ledger.Options{Dir: filepath.Join(dir, "ledger"), Billing: billing, Settled: upgraded.Settled()}).Close()
	upgraded.Close()
	billing.Close()
	expect("after a start", whole)

	remove := func(pattern string) {
		paths, _ := filepath.Glob(filepath.Join(dir, pattern))
		for _, path := range paths {
			must(t, os.RemoveAll(path))
		}
	}
	remove("journal/*.seg")
	expect("with the billed request only in its file", whole)
	remove("gyccr")
	remove("settled")
	expect("with no request left", "caught=6/3006000/0 charged_by_ocs=2/502000/0 free=1/501000/0 refused_by_ocs=2/1502000/0 "+
		"to_billing=1/501000/0 waiting=1/501000/0 in_doubt=1/501000/0 seconds_unknown=7/3506000/0 relayed_refused=1/500000/0 usage_refused=4/2002000/0")
	if text := written(t, s.total(Query{}).WriteText); !strings.Contains(text, "The seconds leave out 7 requests") {
		t.Errorf("got\n%s", text)
	}
}
