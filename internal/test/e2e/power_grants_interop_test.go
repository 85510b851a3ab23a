//go:build interop && linux

package e2e

import (
	"errors"
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
)

// farRealm has an OCS of its own, which is down until the last life.
const farRealm = "far.example"

var errGrantForgotten = errors.New("a grant is forgotten")

// grantAuditor attaches subscribers whose whole budget is one grant, and later
// checks that each grant is remembered: in the budget, and as a CCR-I for the OCS.
type grantAuditor struct {
	t       *testing.T
	ocs     *sim.OCS
	asked   uint64
	granted []uint64
}

func newGrantAuditor(t *testing.T) *grantAuditor {
	ocs, err := sim.ListenOCS("ocs."+farRealm, nil)
	must(t, err)
	t.Cleanup(ocs.Close)
	ocs.SetDown(true)
	return &grantAuditor{t: t, ocs: ocs, asked: 1 << 30} // clear of the auditor's subscribers
}

func attachment(subscriber uint64, attempt string) diameter.Message {
	return sim.CCR{
		Type:             diameter.RequestInitial,
		Subscriber:       subscriber,
		SessionID:        fmt.Sprint(sim.PGWHost, ";", attempt, ";", subscriber),
		DestinationRealm: farRealm,
	}.Message()
}

func (g *grantAuditor) dial(address string) *sim.PGW {
	pgw, err := sim.DialPGW(g.t.Context(), address, diameter.Identity{})
	must(g.t, err)
	g.t.Cleanup(pgw.Close)
	return pgw
}

// attachUntilCut attaches one new subscriber after the other, until the link ends.
func (g *grantAuditor) attachUntilCut(address string) (wait func()) {
	pgw := g.dial(address)
	g.attach(pgw) // so that the shortest life has a grant too
	var attaching sync.WaitGroup
	attaching.Go(func() {
		for pgw.Err() == nil {
			g.attach(pgw)
		}
	})
	return attaching.Wait
}

func (g *grantAuditor) attach(pgw *sim.PGW) {
	g.asked++
	if answer := <-pgw.Start(attachment(g.asked, "first")); answer != nil && answer.Result() == diameter.ResultSuccess {
		g.granted = append(g.granted, g.asked)
	}
}

func (g *grantAuditor) check(address string, patience time.Duration) error {
	if len(g.granted) == 0 {
		return errors.New("nothing was granted")
	}
	pgw := gateway{g.t, g.dial(address)}
	for _, subscriber := range g.granted {
		if result := pgw.ask(attachment(subscriber, "second")).Result(); result != diameter.ResultCreditLimitReached {
			return fmt.Errorf("%w: subscriber %d has had the whole budget, and now gets %d", errGrantForgotten, subscriber, result)
		}
	}

	var opened sync.Map
	g.ocs.SetScript(func(m diameter.Message) sim.Reply {
		opened.Store(stepOf(m), true)
		return sim.Reply{}
	})
	g.ocs.SetDown(false)
	limit := time.Now().Add(patience)
	for _, subscriber := range g.granted {
		at := stepOf(attachment(subscriber, "first"))
		for _, seen := opened.Load(at); !seen; _, seen = opened.Load(at) {
			if time.Now().After(limit) {
				return fmt.Errorf("%w: the OCS never got the CCR-I of %s", errGrantForgotten, at.session)
			}
			time.Sleep(10 * time.Millisecond)
		}
	}
	return nil
}
