//go:build interop && linux

package e2e

import (
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

// billingGroup is the number of sessions that end in each phase of the outage.
const billingGroup = 10

// billingOutage is an instance with SFTP alone, before an OCS that keeps books.
type billingOutage struct {
	*daemon
	ocs   *sim.OCS
	books *sim.Books
	pgw   gateway
	used  map[string]uint64 // octets that were answered with success, by Session-Id
}

func newBillingOutage(t *testing.T, kind sim.OCSKind, config string) *billingOutage {
	ocs, books, gy := listenBooks(t, kind)
	d := serve(t, gy+"  timeout: 1s\ncrane: {sessions: []}\n"+config)
	d.awaitOCS(status.OCSOpen)
	return &billingOutage{daemon: d, ocs: ocs, books: books, pgw: d.connect(), used: map[string]uint64{}}
}

// endSessions sends the CCR-Ts of a new group of sessions at once, and returns a
// wait for their answers.
func (o *billingOutage) endSessions() (wait func()) {
	var answers sync.WaitGroup
	for range billingGroup {
		subscriber := uint64(len(o.used))
		o.books.Handle(sim.CCR{Type: diameter.RequestInitial, Subscriber: subscriber}.Message())
		end := sim.CCR{Subscriber: subscriber, Number: 1, Output: 1000 + subscriber}
		o.used[end.Session()] = end.Output
		answers.Go(func() {
			if answer, err := o.pgw.Ask(o.t.Context(), end.Message()); err != nil {
				o.t.Error(err)
			} else if answer.Result() != diameter.ResultSuccess {
				o.t.Errorf("%s got %d", end.Session(), answer.Result())
			}
		})
	}
	return answers.Wait
}

// play has the OCS work, answer late, die with requests in flight, stay down and come back.
func (o *billingOutage) play() {
	o.endSessions()()

	o.ocs.SetFrozen(true)
	o.endSessions()()
	o.ocs.SetFrozen(false)
	o.until("the late answers", func(s status.Status) bool { return s.Gy.LateAnswers >= billingGroup })
	o.awaitOCS(status.OCSOpen)

	var taken atomic.Int32
	o.ocs.SetScript(func(diameter.Message) sim.Reply {
		return sim.Reply{Silent: true, AfterDebit: taken.Add(1)%2 == 1}
	})
	answered := o.endSessions()
	testrig.Eventually(o.t, "the OCS to charge one request, and not another", func() bool { return taken.Load() >= 2 })
	o.ocs.SetDown(true)
	answered()
	o.awaitOCS(status.OCSDown)

	o.endSessions()()
	// So that billing gets a record even after catch-up or a replay.
	o.books.Refuse(sim.CCR{Subscriber: uint64(len(o.used) - 1)}.IMSI(), diameter.ResultUserUnknown)
	o.books.Restart()
	o.ocs.SetScript(nil)
	o.ocs.SetDown(false)
	o.awaitOCS(status.OCSOpen)
}

// expectChargedOnce checks that each session's usage is with the OCS or with billing, and not both.
func (o *billingOutage) expectChargedOnce(billed []billLine) {
	o.t.Helper()
	charges := map[string][]uint64{}
	for _, debit := range o.books.Debits() {
		if debit.Octets > 0 {
			charges[debit.SessionID] = append(charges[debit.SessionID], debit.Octets)
		}
	}
	for _, line := range billed {
		charges[line.SessionID] = append(charges[line.SessionID], line.Octets)
	}
	for session, octets := range o.used {
		if !slices.Equal(charges[session], []uint64{octets}) {
			o.t.Errorf("%s used %d octets, and was charged %v", session, octets, charges[session])
		}
	}
	if len(charges) != len(o.used) {
		o.t.Errorf("%d sessions were charged, want %d", len(charges), len(o.used))
	}
}
