package demo

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/lab/sim/audit"
	"github.com/gyfallback/gyfallback/internal/status"
)

// act is a story that is played on a network of its own.
type act struct {
	title    string
	settings settings
	steps    []step
	// check, if set, asks for more than books that agree.
	check func(*network, audit.Result) error
}

type step struct {
	says string
	does func(context.Context, *network) error
}

func firstAct() act {
	// late and unanswered are so few that the window lets them all reach an OCS which is not answering.
	const calm, resent, unanswered, caught, late = 755, 20, 10, 200, 15
	return act{
		title:    "without catch-up: billing gets what a simulated OCS has not charged.",
		settings: settings{timeout: "2s"},
		steps: []step{{
			says: fmt.Sprintf("The OCS charges %d sessions that start and end.", calm),
			does: func(ctx context.Context, n *network) error {
				if err := n.begin(ctx, calm+late+resent+unanswered+caught); err != nil {
					return err
				}
				return n.end(ctx, calm)
			},
		}, {
			says: fmt.Sprintf("The gateway loses its link and resends %d requests. None is charged again.", resent),
			does: func(ctx context.Context, n *network) error { return n.endAndResend(ctx, resent) },
		}, {
			says: fmt.Sprintf("The OCS charges %d, and dies before it answers. They are filed as in doubt.", unanswered),
			does: func(ctx context.Context, n *network) error {
				n.ocs.SetScript(dieAfter(unanswered))
				if err := n.end(ctx, unanswered); err != nil {
					return err
				}
				n.ocs.SetScript(nil)
				return n.setOCS(ctx, false)
			},
		}, {
			says: fmt.Sprintf("%d sessions end while it is down. Billing gets them by SFTP and by CRANE.", caught),
			does: func(ctx context.Context, n *network) error { return n.end(ctx, caught) },
		}, {
			says: fmt.Sprintf("It is back, and too slow for %d. Late answers keep those out of the files.", late),
			does: func(ctx context.Context, n *network) error {
				if err := n.setOCS(ctx, true); err != nil {
					return err
				}
				n.ocs.SetFrozen(true)
				if err := n.end(ctx, late); err != nil {
					return err
				}
				n.ocs.SetFrozen(false)
				return n.awaitCaughtUp(ctx)
			},
		}},
	}
}

// dieAfter charges so many requests, answers none, and drops the link.
func dieAfter(count int) sim.Script {
	return func(diameter.Message) sim.Reply {
		count--
		return sim.Reply{AfterDebit: true, Silent: true, Reset: count <= 0}
	}
}

func secondAct() act {
	const before, during, ending, capacity = 500, 150, 50, 100
	const rush = before + during - ending
	return act{
		title: "with catch-up and interim quota: subscribers stay online.",
		// The rush takes the OCS longer than this.
		settings: settings{timeout: "4s", rideOut: true},
		steps: []step{{
			says: fmt.Sprintf("The OCS goes down. %d sessions get quota from gyfallback, and none is cut.", before+during),
			does: func(ctx context.Context, n *network) error {
				if err := n.begin(ctx, before); err != nil {
					return err
				}
				if err := n.setOCS(ctx, false); err != nil {
					return err
				}
				if err := n.begin(ctx, during); err != nil {
					return err
				}
				if err := n.exchange(ctx, n.open); err != nil {
					return err
				}
				return n.end(ctx, ending)
			},
		}, {
			says: "It comes back, is sent what it missed, and takes the sessions over.",
			does: func(ctx context.Context, n *network) error {
				n.ocs.SetDown(false)
				return n.awaitCaughtUp(ctx)
			},
		}, {
			says: fmt.Sprintf("It slows to %d a second, and %d ask at once. It is sent what it can take.", capacity, rush),
			does: func(ctx context.Context, n *network) error { return n.overload(ctx, capacity) },
		}, {
			says: "They end. Every balance is exact, and billing has no file to charge.",
			does: func(ctx context.Context, n *network) error { return n.end(ctx, len(n.open)) },
		}},
		check: checkRiddenOut,
	}
}

// overload has every open session ask while the OCS has little capacity, and then lets it recover.
func (n *network) overload(ctx context.Context, capacity float64) error {
	server := sim.NewServer(n.books, sim.ServerOptions{Capacity: capacity})
	with := n.ocs.Run(server)
	if err := n.exchange(ctx, n.open); err != nil {
		return err
	}
	if !slices.ContainsFunc(n.app.Status().Destinations, func(d status.Destination) bool { return d.Kept > 0 }) {
		return errors.New("nothing was kept from the overloaded OCS")
	}
	with(func(now time.Time) { server.SetCapacity(now, 0) })
	return n.awaitCaughtUp(ctx)
}

// awaitCaughtUp waits until the OCS is open, and nothing is held for it.
func (n *network) awaitCaughtUp(ctx context.Context) error {
	return n.await(ctx, "the hold to empty", func(s status.Status) bool {
		return s.Hold.Requests == 0 && s.OCS[0].State.Up()
	})
}

func checkRiddenOut(n *network, result audit.Result) error {
	for _, s := range n.sessions {
		r := s.Record()
		if r.Cut != "" {
			return fmt.Errorf("session %s was cut: %s", r.SessionID, r.Cut)
		}
		if got, want := n.books.Balance(r.IMSI), firstBalance-int64(r.Used); got != want {
			return fmt.Errorf("subscriber %s has a balance of %d octets, and should have %d", r.IMSI, got, want)
		}
	}
	if reserved := n.books.Totals().Reserved; reserved > 0 {
		return fmt.Errorf("the OCS still has %d octets reserved", reserved)
	}
	if result.InFiles.Records > 0 {
		return fmt.Errorf("%d records went to billing", result.InFiles.Records)
	}
	return nil
}
