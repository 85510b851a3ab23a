package main

import (
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
)

// serveBooks returns the URL of an OCS.
func serveBooks(t *testing.T, books *sim.Books, script sim.Script) string {
	ocs, err := sim.ListenOCS("", script)
	must(t, err)
	t.Cleanup(ocs.Close)
	ocs.SetBooks(books)
	return "tcp://" + ocs.Addr()
}

// usageOf returns two CCR-Us and a CCR-T, which report 111 octets for each unit of the subscriber's number.
func usageOf(subscriber uint64, destinationHost string) (requests []diameter.Message) {
	for i, octets := range []uint64{100, 10, 1} {
		request := sim.CCR{Type: diameter.RequestUpdate, Subscriber: subscriber, Number: uint32(i + 1), Output: octets * subscriber, DestinationHost: destinationHost}
		if i == 2 {
			request.Type = diameter.RequestTermination
		}
		requests = append(requests, request.Message())
	}
	return requests
}

func replayOf(t *testing.T, url string, requests ...diameter.Message) []string {
	return []string{"replay", "--to", url, "--rate", "0", "--state", filepath.Join(t.TempDir(), "a.state"), writeFile(t, t.TempDir(), 1, requests...)}
}

func TestReplayLeavesExactBalances(t *testing.T) {
	t.Parallel()
	const subscribers, balance = 200, 1 << 30
	for _, kind := range sim.OCSKinds() {
		for _, restarted := range []bool{false, true} {
			t.Run(fmt.Sprintf("%s restarted=%t", kind, restarted), func(t *testing.T) {
				books := sim.NewBooks(sim.BooksOptions{Kind: kind, Balance: balance})
				var stored []diameter.Message
				for n := range uint64(subscribers) {
					books.Handle(sim.CCR{Type: diameter.RequestInitial, Subscriber: n + 1}.Message())
					stored = append(stored, usageOf(n+1, "gyfallback.localdomain")...)
				}
				if restarted {
					books.Restart()
				}
				rand.New(rand.NewPCG(1, 2)).Shuffle(len(stored), func(i, j int) { stored[i], stored[j] = stored[j], stored[i] })
				url := serveBooks(t, books, func(m diameter.Message) sim.Reply {
					if host := string(m.Text(diameter.AVPDestinationHost)); host != sim.OCSHost {
						t.Errorf("a request is for %q", host)
					}
					if sim.RequestType(m) == diameter.RequestUpdate { // so that a CCR-T could overtake it
						return sim.Reply{Delay: time.Millisecond}
					}
					return sim.Reply{}
				})

				args := replayOf(t, url, stored...)
				out := exits(t, 0, args...).says("600 accepted: 2001")
				exits(t, 0, args...).says("600 skipped: accepted")
				if reopened := strings.Contains(out.stdout, "200 of those accepted needed"); reopened != (restarted && kind == sim.Strict) {
					t.Errorf("reopened: %t\n%s", reopened, out.stdout)
				}
				for n := range uint64(subscribers) {
					if charged := balance - books.Balance(sim.CCR{Subscriber: n + 1}.IMSI()); charged != int64(111*(n+1)) {
						t.Errorf("subscriber %d was charged %d", n+1, charged)
					}
				}
				if left := books.Totals(); left.Reserved > 0 || left.Sessions > 0 {
					t.Errorf("the books end with %+v", left)
				}
			})
		}
	}
}

func TestReplayAsksForNoUnits(t *testing.T) {
	books := sim.NewBooks(sim.BooksOptions{Kind: sim.CGRateS})
	url := serveBooks(t, books, func(m diameter.Message) sim.Reply {
		if host := string(m.Text(diameter.AVPDestinationHost)); host != sim.OCSHost {
			t.Errorf("a request is for %q", host)
		}
		return sim.Reply{}
	})
	exits(t, 0, append(replayOf(t, url, usageOf(1, "Proxy.example")[0]), "--gyfallback-host", "proxy.example")...)
	if got := books.Totals(); got.Charged != 100 || got.Reserved > 0 {
		t.Errorf("the books end with %+v", got)
	}
}

func TestASessionWaitsBehindARequestThatTheOCSCannotTakeYet(t *testing.T) {
	books := sim.NewBooks(sim.BooksOptions{Kind: sim.Strict})
	var recovered atomic.Bool
	args := replayOf(t, serveBooks(t, books, func(m diameter.Message) sim.Reply {
		if !recovered.Load() && sim.RequestNumber(m) == 1 {
			return sim.Reply{Result: diameter.ResultTooBusy}
		}
		return sim.Reply{}
	}), usageOf(1, "")...)
	exits(t, 1, args...).says("1 refused: 3004", "2 not sent: the OCS did not take", "3 records that the OCS refused")
	recovered.Store(true)
	exits(t, 0, args...)
	if got := books.Totals(); got != (sim.Totals{Charged: 111}) {
		t.Errorf("the books end with %+v", got)
	}
}

func TestASessionThatCannotBeReopenedIsRefusedWhole(t *testing.T) {
	books := sim.NewBooks(sim.BooksOptions{Kind: sim.Strict})
	books.Refuse(sim.CCR{Subscriber: 1}.IMSI(), diameter.ResultCreditLimitReached)
	exits(t, 1, replayOf(t, serveBooks(t, books, nil), usageOf(1, "")...)...).says("1 refused: 4012", "3 records that the OCS refused")
	if got := books.Totals(); got != (sim.Totals{}) {
		t.Errorf("the books end with %+v", got)
	}
}

func TestALinkLostWhileReopeningLeavesNoDoubt(t *testing.T) {
	url := serveBooks(t, sim.NewBooks(sim.BooksOptions{Kind: sim.Strict}), func(m diameter.Message) sim.Reply {
		return sim.Reply{Reset: sim.RequestType(m) == diameter.RequestInitial}
	})
	exits(t, 1, replayOf(t, url, usageOf(1, "")...)...).says("1 refused: 5002", "3 records that the OCS refused").warns("the link to the OCS ended")
}

func TestARequestChargedInPartIsNeitherAcceptedNorRefused(t *testing.T) {
	url := serveBooks(t, nil, func(m diameter.Message) sim.Reply {
		b := diameter.Identity{Host: sim.OCSHost}.Answer(nil, m, diameter.ResultSuccess)
		service := b.Open(diameter.AVPMultipleServices)
		b.Uint32(diameter.AVPRatingGroup, 20)
		b.Uint32(diameter.AVPResultCode, 5031)
		b.Close(service)
		return sim.Reply{Raw: b.Finish()}
	})
	request := sim.CCR{Services: []sim.Service{{RatingGroup: 10, Output: 1}, {RatingGroup: 20, Output: 2}}}
	exits(t, 1, replayOf(t, url, request.Message())...).says("1 charged only in part: 5031", "1 record that the OCS may have charged")
}
