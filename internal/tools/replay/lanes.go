package replay

import (
	"cmp"
	"container/list"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/gy/route"
	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/sys/plural"
)

// outageResults say nothing of a request, only that the OCS is unwell. They are the
// default of gy.outage_results, and change only the pace, never what a record becomes.
var outageResults = diameter.ResultSet{{From: 3000, To: 3999}, {From: 4002, To: 4002}, {From: 5012, To: 5012}}

// maxTrials is the most requests that a destination is sent once it has refused five
// sessions in a row. With those five it bounds what an OCS that fails everything costs.
const maxTrials = 10

// place is the Destination-Realm and Destination-Host of a stored request.
type place struct{ realm, host string }

// way is how the requests of one place are sent.
type way struct {
	rewrite diameter.Rewrite
	lane    *lane
}

// lane has the sessions whose next request is for one destination. Package route sets
// its pace, as it does for the daemon's catch-up. But where the daemon would go on with
// trials for ever, a lane gives up, and leaves its records to the next run.
type lane struct {
	place       // as it is sent
	address     route.Address
	destination *route.Destination
	waiting     list.List // of *session
	busy        int       // deliveries that have begun and not concluded

	// refusingSince is zero unless the destination gets only trials, which trials counts.
	refusingSince time.Time
	trials        int
	lastRefusal   uint32
	// gaveUp is why nothing more is sent, or "".
	gaveUp string
}

// lanes are those of one link.
type lanes struct {
	routes *route.Table
	ocs    *route.OCS // its only one
	ways   []way      // by entry.place
	all    []*lane
}

func newLanes(o *Options, peer diameter.Peer, places []place, now time.Time) *lanes {
	ls := &lanes{routes: route.New(route.Options{OCS: []route.Config{{}}, Timeout: o.Timeout, Outage: outageResults, Uncharged: o.Rules.Uncharged}, now)}
	ls.ocs = ls.routes.All()[0]
	ls.ocs.Up(route.Peer{Host: peer.Host, Agent: peer.Agent}, now)
	of := map[*route.Destination]*lane{}
	for _, at := range places {
		rewrite := rewriteFor(o, peer, at.host)
		at.realm = cmp.Or(rewrite.DestinationRealm, at.realm)
		if rewrite.DropDestinationHost {
			at.host = ""
		} else if at.host != "" {
			at.host = cmp.Or(rewrite.DestinationHost, at.host)
		}
		address := ls.routes.AddressOf(route.Request{Realm: []byte(at.realm), Host: []byte(at.host)})
		d := ls.routes.Wanted(&address, now)
		if of[d] == nil {
			of[d] = &lane{place: at, address: address, destination: d}
			ls.all = append(ls.all, of[d])
		}
		ls.ways = append(ls.ways, way{rewrite: rewrite, lane: of[d]})
	}
	return ls
}

// rewriteFor replaces a Destination-Host that names gyfallback, as the relay does.
// Some gateways copy it from the last answer, which gyfallback may have given.
func rewriteFor(o *Options, peer diameter.Peer, host string) diameter.Rewrite {
	rewrite := o.Rewrite
	ours := strings.Contains(strings.ToLower(host), diameter.Product) ||
		slices.ContainsFunc(o.OwnHosts, func(own string) bool { return diameter.SameIdentity(host, own) })
	if ours && rewrite.DestinationHost == "" && !rewrite.DropDestinationHost {
		// An agent would take its own name to mean that it must do the charging.
		rewrite.DestinationHost, rewrite.DropDestinationHost = peer.Host, peer.Agent
	}
	return rewrite
}

// beingTested reports whether the peer is in RFC 3539's REOPEN, as after a replay that was killed. It drops requests meanwhile.
func (ls *lanes) beingTested() bool { return ls.ocs.State() == status.OCSReopening }

// of returns the lane of a session that has a request due.
func (ls *lanes) of(s *session) *lane { return ls.ways[s.due[0].place].lane }

// begin returns a delivery of the lane's first session, with room reserved for it, or nil if none may go now.
func (ls *lanes) begin(l *lane, timeout time.Duration, now time.Time) *delivery {
	if !l.hasWork() {
		return nil
	}
	refusing := l.destination.RefusesHeld()
	if !refusing {
		l.refusingSince, l.trials = time.Time{}, 0
	} else if l.refusingSince.IsZero() {
		l.refusingSince = now
	}

	s := l.waiting.Front().Value.(*session)
	need := s.due[0].need()
	switch to := ls.routes.Choose(&l.address, need, now); {
	case to.Destination == nil:
		l.giveUpIfIdle(fmt.Sprintf("gave no answer within %v", timeout))
	case refusing && (l.trials >= maxTrials || now.Sub(l.refusingSince) >= timeout):
		l.giveUpIfIdle(fmt.Sprintf("failed one session after another, the last with %s", resultText(l.lastRefusal)))
	case !to.Refusing && l.destination.TakesHeld(route.Held{Need: need}, now):
		if refusing {
			l.trials++
		}
		l.waiting.Remove(l.waiting.Front())
		l.destination.Reserve(false)
		l.busy++
		return newDelivery(s, l)
	}
	return nil
}

func (l *lane) hasWork() bool { return l.gaveUp == "" && l.waiting.Len() > 0 }

// giveUpIfIdle waits for the answers that are due, since one may show that all is well again.
func (l *lane) giveUpIfIdle(why string) {
	if l.busy == 0 {
		l.gaveUp = why
	}
}

// trouble says why a lane has given up, or returns nil.
func (l *lane) trouble() error {
	if l.gaveUp == "" {
		return nil
	}
	left := 0
	for s := l.waiting.Front(); s != nil; s = s.Next() {
		left += len(s.Value.(*session).due)
	}
	name := fmt.Sprintf("realm %q", l.realm)
	if l.host != "" {
		name = fmt.Sprintf("host %q in %s", l.host, name)
	}
	return fmt.Errorf("the OCS for %s %s, so replay kept %s from it; once it is well, the same command goes on from here", name, l.gaveUp, plural.Of(left, "record"))
}
