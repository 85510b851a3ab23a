package gy

import (
	"slices"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/gy/charge"
	"github.com/gyfallback/gyfallback/internal/store/journal"
)

// MaxUnread is how many bytes a gateway may leave unread before it is sent no
// request, and should not be read from.
const MaxUnread = 1 << 20

// maxLate bounds the timed-out requests of a link whose late answers are still recognised.
const maxLate = 1 << 18

// Link is an open connection to a gateway, or to an OCS.
type Link struct {
	Peer
	server *server // nil for a gateway
	since  time.Time
	closed bool
	report Report

	nextHop  uint32
	pending  requestTable // sent here and unanswered, by hop-by-hop id
	late     generations[uint32, *lateWait]
	inFlight int      // received here and unanswered
	owed     int      // those of them that came before a DPR
	origin   originID // of the last request received here
	path     charge.Path
	health   health

	out       Output
	listed    bool // it is in Core.output
	confirmed bool // the peer has been let go
}

// Peer describes the other end of a new link.
type Peer struct {
	Host    string
	Address string
	// Agent is true for a peer that reaches credit control only as a relay.
	Agent bool
	// FirstHop is the hop-by-hop id of our first request.
	FirstHop uint32
	// WentSilent is true if the watchdog closed the last link to this OCS.
	WentSilent bool
}

// Report is what the connection under a link knows.
type Report struct {
	Received  uint64 // messages of any kind
	Watchdogs uint64 // DWRs among them
	Backlog   int    // bytes that the socket has yet to take
	Suspect   bool   // the watchdog doubts the peer
	Leaving   bool   // a DPR has passed, in either direction
}

// Output is what a link has to send.
type Output struct {
	Messages []byte
	// Probe asks for a DWR.
	Probe bool
	// LetGo says that a peer that is leaving has no request left in flight, so its DPA is due.
	LetGo bool
}

func (c *Core) newLink(peer Peer, s *server) *Link {
	return &Link{
		Peer:    peer,
		server:  s,
		since:   c.now,
		nextHop: peer.FirstHop,
		late:    generations[uint32, *lateWait]{limit: maxLate},
	}
}

// GatewayUp adds a link from a gateway. An older one of the same name stays until
// its watchdog gives up: it may be a second connection rather than a dead one.
func (c *Core) GatewayUp(peer Peer, now time.Time) *Link {
	c.advanceClock(now)
	l := c.newLink(peer, nil)
	c.gateways = append(c.gateways, l)
	return l
}

// OCSUp adds the link of the OCS at this place in the options, which has none.
func (c *Core) OCSUp(index int, peer Peer, now time.Time) *Link {
	c.advanceClock(now)
	s := c.servers[index]
	l := c.newLink(peer, s)
	if peer.WentSilent {
		l.health.probesToAnswer = reopenProbes
	}
	s.link = l
	s.host = peer.Host
	s.lastErr = nil
	s.enter(c.stateOf(s), c.now)
	c.catchUp.pace.Restart()
	return l
}

// OCSUnreachable notes why an OCS has no link.
func (c *Core) OCSUnreachable(index int, cause error) {
	if s := c.servers[index]; s.link == nil {
		s.lastErr = cause
	}
}

// LinkDown removes a link, and fails what was waiting for it.
func (c *Core) LinkDown(l *Link, cause error, now time.Time) {
	c.advanceClock(now)
	l.closed = true
	if s := l.server; s != nil {
		s.link = nil
		s.lastErr = cause
		s.enter(Down, c.now)
	} else {
		c.gateways = slices.DeleteFunc(c.gateways, func(other *Link) bool { return other == l })
	}

	for q := range c.inFlight.byDeadline() {
		q.earlier = slices.DeleteFunc(q.earlier, func(earlier sentCopy) bool { return earlier.link == l })
		if q.state == sent && q.last.link == l {
			c.takeSilence(q, journal.LinkLost)
		}
	}
	c.endWaitsOn(l)
	c.wakeAllParked()
	c.resumeWoken()
}

// Observe takes the newest report on a link.
func (c *Core) Observe(l *Link, report Report, now time.Time) {
	c.advanceClock(now)
	if l.server != nil {
		c.observeHealth(l, report)
	}
	l.report = report
	c.letGoIfDone(l)
}

// letGoIfDone holds back the DPA until the requests in both directions have their
// answers. A peer closes the link when it gets it. What a peer sends after its own
// DPR does not count, or that might never end.
func (c *Core) letGoIfDone(l *Link) {
	if l.report.Leaving && !l.confirmed && l.owed == 0 && l.pending.len() == 0 {
		l.confirmed = true
		c.outputOf(l).LetGo = true
	}
}

// InFlight returns the number of requests from this link that await their answer.
func (l *Link) InFlight() int { return l.inFlight }

func (l *Link) backlog() int { return l.report.Backlog + len(l.out.Messages) }

func (c *Core) outputOf(l *Link) *Output {
	if !l.listed {
		l.listed = true
		c.output = append(c.output, l)
	}
	return &l.out
}

// TakeOutput gives away what each link has to send. The bytes are valid during the call.
func (c *Core) TakeOutput(take func(*Link, Output)) {
	const keep = 1 << 20 // a burst's buffer is not worth holding on to

	// take may call Observe, which may add to the list.
	for i := 0; i < len(c.output); i++ {
		l := c.output[i]
		out := l.out
		l.listed = false
		l.out = Output{}
		if cap(out.Messages) <= keep {
			l.out.Messages = out.Messages[:0]
		}
		if !l.closed {
			take(l, out)
		}
	}
	clear(c.output)
	c.output = c.output[:0]
}

func (c *Core) receiveAnswer(l *Link, answer *diameter.Verdict) {
	hop := answer.Message().HopByHop()
	l.path.Note(answer.Result)
	l.health.noteAnswer(answer.Result, c.now)

	q := l.pending.get(uint64(hop))
	switch {
	case q == nil:
		c.takeLateAnswer(l, answer)
	case q.last.link == l && q.last.hop == hop:
		c.takeAnswer(q, answer)
	default:
		c.takeEarlierAnswer(q, l, answer)
	}
}
