package gy

import (
	"slices"
	"sort"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/gy/route"
)

// A live request waits for one of three things: an earlier request of its session that is
// in flight, its session's held requests, or room at its destination. If it waits in vain
// it has reached no OCS, so its usage is not in doubt.

// canAnswer reports whether q would get success from us, were it kept from its OCS.
func (c *Core) canAnswer(q *request) bool {
	if c.jobs.err != nil || c.inFlight.jammed {
		return false
	}
	if q.Kind == diameter.RequestTermination {
		return q.keep == always
	}
	return c.keeper.mayOffer(q) && c.quota.wouldGrant(&q.message)
}

func (c *Core) park(q *request) { c.enter(q, parked) }

// followsOneInFlight reports whether q must wait for an earlier request of its session.
func (c *Core) followsOneInFlight(q *request) bool {
	if q.state == parked && c.timeLeft(q) <= 0 {
		return false
	}
	for other := range c.inFlight.before(q) {
		// A session's OCS is not known until its CCR-I is answered, and a reopening is one too.
		opens := other.Kind == diameter.RequestInitial || other.reopen.step == underWay || q.reopen.waits()
		if other.state == parked || other.state == inLine || other.state == sent && (opens || c.opt.catchesUp()) {
			return true
		}
	}
	return false
}

// tooLateToSend reports whether a request that has waited should fail unsent, and so
// uncharged, rather than risk a timeout. Only catch-up makes that the better end.
func (c *Core) tooLateToSend(q *request, d *route.Destination) bool {
	if q.state != parked {
		return false
	}
	left := c.timeLeft(q)
	return left <= 0 || c.opt.catchesUp() && left < max(c.opt.Timeout/3, d.Delay())
}

// waitForHeld takes a request whose session has held ones that the OCS must have first.
func (c *Core) waitForHeld(q *request, to route.Choice) {
	d := to.Destination
	waited := c.opt.Timeout - c.timeLeft(q)
	if !q.place.clock.runs() {
		waited = 0
	}
	// No wait helps where catch-up is stopped, and a longer one cannot where it is this session that is refused.
	stopped := d.RefusesHeld() && waited >= c.opt.Timeout/3
	refused := waited > c.opt.Timeout*2/3 && c.hold.backlog.TroubleOf(q.session).Refused()
	// Nor is one worth much behind a request that has had its whole time already.
	overdue := waited >= c.opt.Timeout/3 && c.hold.firstAwaitsLateAnswer(q.session)
	switch {
	case (stopped || refused || overdue) && waited < c.opt.Timeout && !c.canAnswer(q):
		// Order matters less than the subscriber, whom the OCS may well serve.
		c.forwardOrWait(q, to)
	case stopped:
		c.failUnsent(q, "its OCS refuses the held requests before it")
	case waited > c.opt.Timeout*2/3, d.Overloaded(c.now) && waited > d.Patience(c.now) && c.canAnswer(q):
		if d.Room(c.now) != route.Free {
			d.Overflowed(c.now)
		}
		c.hold.backlog.SetBehind(q.session)
		c.failUnsent(q, "the held requests before it were not through in time")
	default:
		if q.state != parked {
			c.decided(q.bytes, "waits", "its session's held requests go first")
		}
		c.park(q)
		c.hold.await(q)
	}
}

// resumeWoken lets parked requests go on. They do so only here, so that no step of one
// request's life runs inside another's.
func (c *Core) resumeWoken() {
	f := &c.inFlight
	if len(f.woken) == 0 && len(c.hold.freed) == 0 {
		return
	}
	f.woken = c.hold.takeFreed(f.woken)
	for i := 0; i < len(f.woken); i++ {
		for q := f.bySession[f.woken[i]]; q != nil; {
			next := q.place.sibling
			if q.state == parked {
				c.dispatch(q)
				if q.state == parked {
					break
				}
			}
			q = next
		}
	}
	f.woken = f.woken[:0]
}

// reconsiderWaiting takes a change in where requests can go. All that wait are dispatched again at the end of the event.
func (c *Core) reconsiderWaiting() {
	c.lines.disband()
	for q := range c.inFlight.clocks.startedBy(c.now) {
		if q.state == inLine {
			q.state = parked
		}
		if q.state == parked {
			c.inFlight.woken = append(c.inFlight.woken, q.session)
		}
	}
}

// forwardOrWait sends a request if its destination has room, or if waiting could do it no good.
func (c *Core) forwardOrWait(q *request, to route.Choice) {
	d := to.Destination
	switch room := d.Room(c.now); {
	case room == route.Free:
		c.forward(q, to)
	case room == route.WindowFull && !c.canAnswer(q):
		c.forward(q, to)
	case room == route.Hopeless || !q.place.inSession:
		c.giveUpOn(q, d)
	default:
		c.enter(q, inLine)
		c.lines.join(d, q)
	}
}

// giveUpOn takes a request for which a destination has no room in time.
func (c *Core) giveUpOn(q *request, d *route.Destination) {
	d.Overflowed(c.now)
	q.copies.tried = q.copies.tried.With(d.OCS())
	if next := c.nextOCS(q); next.Destination != nil {
		c.moveTo(q, next)
	} else {
		c.failUnsent(q, "its OCS is overloaded")
	}
}

// serveLines gives the room that there is to the requests of one rank that wait for it.
func (c *Core) serveLines(r rank) {
	for i := 0; i < len(c.lines.all); i++ { // a request that is served may start another line
		l := c.lines.all[i]
		for l.first(r) != nil && l.to.Room(c.now) == route.Free {
			c.dispatch(l.take(r))
		}
	}
}

// checkLines ends the waits that have lasted too long, or whose destination has failed meanwhile.
func (c *Core) checkLines() {
	for i := 0; i < len(c.lines.all); i++ {
		l := c.lines.all[i]
		patience := l.to.Patience(c.now)
		for _, r := range [...]rank{asksForCredit, onlyReports} {
			for q := l.first(r); q != nil && (l.to.Refusing() || c.now.Sub(q.place.clock.started) >= patience); q = l.first(r) {
				c.endWait(l.take(r), l.to)
			}
		}
	}
	c.lines.dropEmpty()
}

func (c *Core) endWait(q *request, d *route.Destination) {
	switch {
	case d.Room(c.now) <= route.WindowFull && !c.canAnswer(q): // it has become so while it waited
		c.dispatch(q)
	case d.Refusing():
		d.Spared()
		c.failUnsent(q, "its OCS is refusing every request")
	default:
		c.giveUpOn(q, d)
	}
}

// rank is the order in which live requests get room.
type rank uint8

const (
	asksForCredit rank = iota // a subscriber waits for the answer
	onlyReports               // a CCR-T
)

// line holds the requests that wait for room at one destination, oldest first. They leave only from the front.
type line struct {
	to     *route.Destination
	byRank [onlyReports + 1][]*request
}

func (l *line) first(r rank) *request {
	if len(l.byRank[r]) == 0 {
		return nil
	}
	return l.byRank[r][0]
}

func (l *line) take(r rank) *request {
	q := l.byRank[r][0]
	l.byRank[r] = l.byRank[r][1:]
	l.to.Waiting--
	return q
}

// lines has one for each destination at which requests wait, or have lately waited.
type lines struct{ all []*line }

func (ls *lines) join(d *route.Destination, q *request) {
	at := slices.IndexFunc(ls.all, func(l *line) bool { return l.to == d })
	if at < 0 {
		at = len(ls.all)
		ls.all = append(ls.all, &line{to: d})
	}
	r := asksForCredit
	if q.Kind == diameter.RequestTermination {
		r = onlyReports
	}
	// One that has been parked is older than some that wait, and its time runs out before theirs.
	waiting := ls.all[at].byRank[r]
	place := sort.Search(len(waiting), func(i int) bool { return waiting[i].place.clock.started.After(q.place.clock.started) })
	ls.all[at].byRank[r] = slices.Insert(waiting, place, q)
	d.Waiting++
}

func (ls *lines) dropEmpty() {
	ls.all = slices.DeleteFunc(ls.all, func(l *line) bool { return l.to.Waiting == 0 })
}

func (ls *lines) disband() {
	for _, l := range ls.all {
		l.to.Waiting = 0
	}
	ls.all = nil
}
