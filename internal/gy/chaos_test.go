package gy

import (
	"fmt"
	"math/rand/v2"
	"sync"
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/store/journal"
)

// Under a random schedule of faults on two OCSs, each request gets exactly one
// answer, and each CCR-T is charged by an OCS or stored.
func TestRandomFaults(t *testing.T) {
	for seed := range uint64(4) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			t.Parallel()
			const timeout = 60 * time.Millisecond
			r := newRig(t, 2, func(o *Options) { o.Timeout, o.SessionFailover, o.MaxInFlight = timeout, seed%2 == 1, 40 })
			var charged, answeredBy sync.Map // by Session-Id, of CCR-Ts
			follow := func(server *ocs, reply sim.Reply) {
				server.SetScript(func(m diameter.Message) sim.Reply {
					if sim.RequestType(m) == diameter.RequestTermination && reply.Result == 0 && !reply.Silent && !reply.Reset {
						charged.Store(string(m.Text(diameter.AVPSessionID)), true)
					}
					return reply
				})
			}
			follow(r.a, sim.Reply{})
			follow(r.b, sim.Reply{})

			done := make(chan struct{})
			var traffic sync.WaitGroup
			gateways := []*sim.PGW{r.pgw, r.connect("second.example")}
			for worker := range uint64(48) {
				traffic.Go(func() {
					for n := worker; ; n += 48 {
						for _, m := range []diameter.Message{initial(n), update(n), terminate(n)} {
							answer, err := gateways[worker%2].Ask(t.Context(), m)
							session := string(m.Text(diameter.AVPSessionID))
							if err != nil || string(answer.Text(diameter.AVPSessionID)) != session {
								t.Errorf("%s got %X: %v", session, answer, err)
								return
							}
							if sim.RequestType(m) == diameter.RequestTermination && answer.Result() != 3004 {
								answeredBy.Store(session, answer)
							}
						}
						select {
						case <-done:
							return
						case <-time.After(5 * time.Millisecond):
						}
					}
				})
			}

			random := rand.New(rand.NewPCG(seed, 0))
			replies := []sim.Reply{{}, {}, {Delay: timeout / 2}, {Delay: timeout}, {Delay: 2 * timeout}, {Silent: true}, {Reset: true}, {Result: 5012}, {Result: 3004}}
			for range 50 {
				server, fault := []*ocs{r.a, r.b}[random.IntN(2)], random.IntN(len(replies)+2)
				follow(server, replies[fault%len(replies)])
				server.SetFrozen(fault == len(replies))
				server.SetDown(fault == len(replies)+1)
				time.Sleep(time.Duration(random.Int64N(int64(timeout * 3 / 2))))
			}
			close(done)
			traffic.Wait()
			r.stop()

			stored, reasons := map[string]int{}, map[journal.Reason]int{}
			for _, record := range r.stored() {
				session := string(diameter.Message(record.CCR).Text(diameter.AVPSessionID))
				stored[session]++
				reasons[record.Reason]++
				// Only these two reasons leave it open whether an OCS has charged.
				if _, was := charged.Load(session); was && record.Reason != journal.Timeout && record.Reason != journal.LinkLost {
					t.Errorf("%s was charged, and stored as %v", session, record.Reason)
				}
			}
			local := 0
			for session, value := range answeredBy.Range {
				answer, copies := value.(diameter.Message), stored[session.(string)]
				_, was := charged.Load(session)
				ours := string(answer.Text(diameter.AVPOriginHost)) == ourHost
				if answer.Result() != 2001 || ours && copies != 1 || !ours && (copies != 0 || !was) {
					t.Errorf("%s: result %d, ours %v, charged %v, stored %d times", session, answer.Result(), ours, was, copies)
				}
				local += copies
			}
			s := r.Status()
			if strays := gateways[0].Strays() + gateways[1].Strays(); strays > 0 || s.InFlight != 0 || local != len(stored) || len(reasons) < 2 || s.Relayed == 0 {
				t.Errorf("%d second answers, %d of %d records answered, reasons %v, status %+v", strays, local, len(stored), reasons, s)
			}
		})
	}
}
