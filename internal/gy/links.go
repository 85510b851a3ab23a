package gy

import (
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/gy/backlog"
	"github.com/gyfallback/gyfallback/internal/gy/route"
)

// MaxUnread is how many bytes a gateway may leave unread before it is sent no
// request, and should not be read from.
const MaxUnread = 1 << 20

// Link is an open connection to a gateway, or to an OCS.
type Link struct {
	Peer
	id     uint64
	ocs    *route.OCS // nil for a gateway
	since  time.Time
	report Report
	closed bool
	// givenUp is true after Core.GiveUp. It is then only read, for late answers,
	// and heard is when it last brought a message since.
	givenUp bool
	heard   time.Time
	// wentSilent is true if it was given up for that, and not by a reload.
	wentSilent bool

	nextHop  uint32
	pending  map[uint32]asker // sent here and still waited for, by hop-by-hop id
	inFlight int              // received here and unanswered
	owed     int              // those of them that came before a DPR
	gateway  string           // the Origin-Host of the last request received here

	out       Output
	listed    bool // it is in links.output
	confirmed bool // the peer has been let go
}

// asker is who waits for an answer: a live request, or else catch-up.
type asker struct {
	request *request
	attempt *attempt
}

// Peer describes the other end of a new link.
type Peer struct {
	Host    string
	Address string
	// Agent is true for a peer that reaches credit control only as a relay.
	Agent bool
	// OriginState is the Origin-State-Id of its CER, or 0.
	OriginState uint32
	// FirstHop is the hop-by-hop id of our first request.
	FirstHop uint32
	// WentSilent is true if the watchdog gave up the last link to this OCS.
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

// InFlight returns the number of requests from this link that await their answer.
func (l *Link) InFlight() int { return l.inFlight }

// GivenUp reports whether Core.GiveUp has had it.
func (l *Link) GivenUp() bool { return l.givenUp }

func (l *Link) backlog() int { return l.report.Backlog + len(l.out.Messages) }

// links are all of them, and what each has to send.
type links struct {
	*desk
	routes *route.Table

	gateways []*Link // oldest first
	ofOCS    map[*route.OCS]*Link
	// via has the agent in front of us through which each gateway was last heard, by its name in lower case.
	via      map[string]string
	lastID   uint64
	output   []*Link // those with something to send
	draining bool    // nothing new is sent to a peer
}

func newLinks(d *desk, routes *route.Table) *links {
	return &links{desk: d, routes: routes, ofOCS: map[*route.OCS]*Link{}, via: map[string]string{}}
}

func (ls *links) open(peer Peer, ocs *route.OCS) *Link {
	ls.lastID++
	l := &Link{Peer: peer, id: ls.lastID, ocs: ocs, since: ls.now, nextHop: peer.FirstHop, pending: map[uint32]asker{}}
	if ocs == nil {
		ls.gateways = append(ls.gateways, l)
	} else {
		ls.ofOCS[ocs] = l
		ocs.Up(route.Peer{Host: peer.Host, Agent: peer.Agent, WentSilent: peer.WentSilent}, ls.now)
	}
	return l
}

// isCurrent reports whether l is the one link of its OCS.
func (ls *links) isCurrent(l *Link) bool { return l.ocs != nil && ls.ofOCS[l.ocs] == l }

// takesMore reports whether a link on which an exchange has begun may be sent its next message.
func (ls *links) takesMore(l *Link) bool { return !ls.draining && ls.isCurrent(l) && !l.report.Leaving }

// choose is routes.Choose, for as long as anything is sent.
func (ls *links) choose(a *route.Address, n route.Need) route.Choice {
	if ls.draining {
		return route.Choice{}
	}
	return ls.routes.Choose(a, n, ls.now)
}

func (ls *links) observe(l *Link, report Report) {
	if l.givenUp && report.Received != l.report.Received {
		l.heard = ls.now
	}
	l.report = report
	if ls.isCurrent(l) {
		// The requests in flight can never make it seem clogged: they grow a little on
		// their way, and the report may be from just before they were written.
		clogged := l.backlog() > ls.opt.MaxInFlightBytes+MaxUnread
		l.ocs.Observe(route.Signs{Received: report.Received, Watchdogs: report.Watchdogs, Suspect: report.Suspect, Leaving: report.Leaving, Clogged: clogged}, ls.now)
	}
	ls.letGoIfDone(l)
}

// letGoIfDone holds back the DPA until the requests in both directions have their
// answers. A peer closes the link when it gets it. What a peer sends after its own
// DPR does not count, or that might never end.
func (ls *links) letGoIfDone(l *Link) {
	if l.report.Leaving && !l.confirmed && l.owed == 0 && len(l.pending) == 0 {
		l.confirmed = true
		ls.outputOf(l).LetGo = true
	}
}

// outgoing is a request that is about to be sent.
type outgoing struct {
	asker
	bytes  diameter.Message
	asked  diameter.Question
	change diameter.Rewrite
}

// send sends one copy of a request, and describes it in c.
func (ls *links) send(to *Link, m *outgoing, c *sentCopy) {
	m.change.HopByHop = to.nextHop
	to.nextHop++
	to.pending[m.change.HopByHop] = m.asker
	out := ls.outputOf(to)
	start := len(out.Messages)
	out.Messages = m.change.Append(out.Messages, m.bytes)
	ls.traceOut(to, out.Messages[start:])
	*c = sentCopy{link: to, awaited: true}
	c.ID, c.Asked = backlog.CopyID{Link: to.id, Hop: m.change.HopByHop}, m.asked
}

// forget takes a copy off its link, if it is there. An answer to it is then a late one.
func (ls *links) forget(c *sentCopy) {
	if c.awaited {
		c.awaited = false
		delete(c.link.pending, c.ID.Hop)
		ls.letGoIfDone(c.link)
	}
}

func (ls *links) sendProbes() {
	for _, ocs := range ls.routes.All() {
		if ocs.TakeProbe() {
			ls.outputOf(ls.ofOCS[ocs]).Probe = true
		}
	}
}

func (ls *links) outputOf(l *Link) *Output {
	if !l.listed {
		l.listed = true
		ls.output = append(ls.output, l)
	}
	return &l.out
}

func (ls *links) takeOutput(take func(*Link, Output)) {
	const keep = 1 << 20 // a burst's buffer is not worth holding on to

	// take may call Observe, which may add to the list.
	for i := 0; i < len(ls.output); i++ {
		l := ls.output[i]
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
	clear(ls.output)
	ls.output = ls.output[:0]
}
