package gy

import (
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/store/journal"
)

func TestWhatItsGatewayWillSendElsewhereIsInDoubt(t *testing.T) {
	w := newWorld(t, 1, withCatchUp)
	w.pgw.sends(terminate(1))
	w.pgw.sends(terminate(2))
	w.pgw.down()
	w.a.says(3004)
	w.billedOnly(terminate(1), journal.Unconfirmed, 3004)

	// The refusal of our copy says nothing of the gateway's next.
	w.after(timeout)
	w.a.says(3004)
	w.billedLast(terminate(2), journal.Timeout, 3004)
	w.has(counts{billed: 2})
}

func TestWhatItsGatewayHasResentToUsStaysUncharged(t *testing.T) {
	w := newWorld(t, 1)
	w.pgw.sends(terminate(1))
	w.pgw.down()
	w.pgw = w.connect(sim.PGWHost)
	w.pgw.sends(resent(terminate(1)))
	w.a.says(5030)
	w.pgw.hears(2001, us)
	w.billedOnly(terminate(1), journal.Rejected, 5030)
}

func TestAReopeningWhoseGatewayHasGoneIsNotCaughtUp(t *testing.T) {
	w := newWorld(t, 1, withCatchUp, withInterim)
	w.pgw.sends(update(1))
	w.a.says(5002)
	w.pgw.down()
	w.after(timeout)
	wantStep(t, w.a.says(2001), diameter.RequestInitial, 0)
	w.after(time.Second)
	w.a.gotNothing()
	w.billedOnly(update(1), journal.Unconfirmed, 5002)
}

// RFC 6733 section 3 has a gateway leave T clear after an error answer.
func TestDoubtOutlivesARefusalForWantOfDisk(t *testing.T) {
	w := newWorld(t, 1, withCatchUp)
	w.diskIsFull(true)
	w.pgw.sends(terminate(1))
	w.a.down()
	w.pgw.hears(3004, us)
	w.asks(terminate(2), 3004)

	w.diskIsFull(false)
	w.asks(terminate(1), 2001)
	w.billedOnly(terminate(1), journal.LinkLost, 0)
	w.asks(terminate(2), 2001) // no OCS has had it
	w.has(counts{billed: 1, held: 1})
}
