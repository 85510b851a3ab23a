package ledgerreport

import (
	"strings"
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/store/ledger"
)

func (s *site) outages(q Query) Outages {
	s.t.Helper()
	s.ledger.Flush()
	q.DataDir = s.dir
	all, _, err := FindOutages(s.t.Context(), q)
	must(s.t, err)
	return all
}

func TestEachOutageHasWhatWasCaughtInIt(t *testing.T) {
	inEmptySite(t, func(s *site) {
		catch := func(subscriber, octets uint64) uint64 {
			time.Sleep(time.Minute)
			defer time.Sleep(time.Minute)
			return s.hold(sim.CCR{Subscriber: subscriber, Input: octets}.Message())
		}
		catch(9, 1)
		first := ledger.Outage{OCS: "a", Start: time.Now(), Cause: "down"}
		s.ledger.NoteOutage(first)
		charged, billed := catch(1, 10), catch(2, 100)
		s.ledger.Close()
		s.openLedger()
		first = s.ledger.Outages()[0]
		catch(2, 1000)
		first.End, first.Sessions, first.Grants, first.GrantedOctets, first.GrantedSeconds = time.Now(), 7, 3, 5000, 90
		s.ledger.NoteOutage(first)
		s.settle(charged, 2001)
		s.release(billed)
		s.ledger.FileClosed(ledger.File{Name: "F", First: 1, Last: 1, Holds: ledger.All})
		s.ledger.FileEvent("F", ledger.Pushed, "b", time.Now())
		s.ledger.FileEvent("F", ledger.Deleted, "", time.Now())
		catch(9, 10_000)
		s.ledger.NoteOutage(ledger.Outage{OCS: "a", Start: time.Now(), Cause: "refusing\n"})
		catch(3, 100_000)
		s.ledger.NoteOutage(ledger.Outage{OCS: "b", Start: time.Now(), Cause: "down"})
		catch(4, 1_000_000)

		all := s.outages(Query{})
		expectText(s.t, all.WriteText, `START END OCS CAUSE SUBSCRIBERS SESSIONS GRANTED CAUGHT WHERE IT WENT
2000-01-01 00:02:00Z 2000-01-01 00:08:00Z a down 2 7 3 grants, 5,000 octets and 90 s 3 records, 1,110 octets and 180 s `+
			`charged by the OCS: 1 record, 10 octets and 60 s; held: 1 record, 1,000 octets and 60 s; `+
			`to billing, collected: 1 record, 100 octets and 60 s; to billing, in doubt: 1 record, 100 octets and 60 s
2000-01-01 00:10:00Z open at 2000-01-01 00:10:00Z a refusing 1 1 - 2 records, 1,100,000 octets and 120 s `+
			`held: 2 records, 1,100,000 octets and 120 s; 1 record also counted in another OCS's outage
2000-01-01 00:12:00Z open at 2000-01-01 00:12:00Z b down 0 0 - 1 record, 1,000,000 octets and 60 s `+
			`held: 1 record, 1,000,000 octets and 60 s; 1 record also counted in another OCS's outage
`)
		const json = `{"node_id":"pgw1","ocs":"a","start":"2000-01-01T00:02:00Z","end":"2000-01-01T00:08:00Z","noted":"2000-01-01T00:08:00Z","cause":"down",` +
			`"subscribers":2,"sessions":7,"grants":3,"granted_octets":5000,"granted_seconds":90,"caught":{"records":3,"octets":1110,"seconds":180},`
		if got := written(s.t, all.WriteJSON); !strings.HasPrefix(got, json) || strings.Count(got, `"end":null`) != 2 {
			s.t.Errorf("got %s", got)
		}
		if got := written(s.t, all.WriteCSV); !strings.Contains(got, "complete,caught_records,") || !strings.Contains(got, ",down,2,7,3,5000,90,true,3,1110,180,1,10,60,") {
			s.t.Errorf("got %s", got)
		}
		// A period picks outages, and cuts none.
		if got := s.outages(Query{Since: epoch.Add(7 * time.Minute), Until: epoch.Add(9 * time.Minute)}); len(got) != 1 || got[0].Figures != all[0].Figures {
			s.t.Errorf("got %+v", got)
		}
	})
}
