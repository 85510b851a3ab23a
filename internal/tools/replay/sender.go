package replay

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"golang.org/x/time/rate"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/diameter/client"
	"github.com/gyfallback/gyfallback/internal/gy/catchup"
	"github.com/gyfallback/gyfallback/internal/gy/route"
)

// beat is how often the sender looks at the clock while no answer comes.
const beat = 5 * time.Millisecond

// sender takes a run's sessions to the OCS. It has one goroutine, which turns thus:
//
//	wait ──> take the answers and timeouts ──> begin what has room ──> save ──> send ──┐
//	 ▲          (conclude.go)                     (lanes.go)                           │
//	 └─────────────────────────────────────────────────────────────────────────────────┘
//
// One save has the outcomes of the deliveries that have concluded, and notes those
// that begin as unanswered. So a crash leaves in doubt only what is busy.
type sender struct {
	*run
	link    *client.Client
	lanes   *lanes
	turn    int // the lane that is asked next
	limiter *rate.Limiter

	// busy counts the deliveries that have begun and not concluded. It is at most catchup.MaxInFlight.
	busy    int
	begun   []*delivery // not yet saved or sent
	unsaved []request
	flights []*flight // in the order of sending; the first is still awaited

	arrivals chan arrival
	done     chan struct{} // closed when arrivals is no longer read
}

// flight is one message that has been sent: a step of a delivery, or a closing CCR-T.
type flight struct {
	delivery *delivery // nil for a closing
	message  diameter.Message
	trip     route.Trip
	awaited  bool
}

// arrival is an answer, which is nil if the link has ended. It has its own time, so that a
// wait for the disk is not taken for a slow OCS.
type arrival struct {
	flight *flight
	answer diameter.Message
	at     time.Time
}

func newSender(r *run, link *client.Client, sessions []session) *sender {
	s := &sender{
		run: r, link: link, lanes: newLanes(&r.Options, link.Peer(), r.places, time.Now()),
		limiter:  rate.NewLimiter(rate.Inf, 1),
		arrivals: make(chan arrival, 2*catchup.MaxInFlight), done: make(chan struct{}),
	}
	if r.Rate > 0 { // with a burst that makes up for the time that a save takes
		s.limiter = rate.NewLimiter(rate.Limit(r.Rate), 1+int(min(r.Rate/20, catchup.MaxInFlight)))
	}
	for i := range sessions {
		s.lanes.of(&sessions[i]).waiting.PushBack(&sessions[i])
	}
	return s
}

// sendAll begins no delivery after ctx ends, but finishes those that have begun.
func (s *sender) sendAll(ctx context.Context) error {
	defer close(s.done)
	ticker := time.NewTicker(beat)
	defer ticker.Stop()
	for {
		if err := s.step(ctx); err != nil {
			return err
		}
		over := s.stopping(ctx) || !slices.ContainsFunc(s.lanes.all, (*lane).hasWork)
		if over && s.busy == 0 {
			if s.closeUnfinished(); len(s.flights) == 0 {
				return errors.Join(s.state.save(s.unsaved), s.trouble(ctx))
			}
		}
		select {
		case a := <-s.arrivals:
			if err := s.takeArrival(a); err != nil {
				return err
			}
		case <-ticker.C:
		}
	}
}

func (s *sender) stopping(ctx context.Context) bool {
	return ctx.Err() != nil || s.link.Err() != nil || s.link.Leaving()
}

func (s *sender) step(ctx context.Context) error {
	now := time.Now() // before the arrivals are read, so that none that came in time is missed
	for range len(s.arrivals) {
		s.begin(ctx) // a window grows only while it is wanted
		if err := s.takeArrival(<-s.arrivals); err != nil {
			return err
		}
	}
	if err := s.takeTimeouts(now); err != nil {
		return err
	}
	s.tick(now)
	s.begin(ctx)
	return s.saveAndSend()
}

func (s *sender) tick(now time.Time) {
	before := s.lanes.beingTested()
	s.lanes.ocs.Observe(route.Signs{Watchdogs: s.link.Watchdogs()}, now)
	s.lanes.routes.Tick(now)
	if !before && s.lanes.beingTested() {
		s.Note("the OCS is testing the new link, and may drop requests meanwhile; replay waits for that, three minutes at most")
	}
}

// begin takes a session from each lane in turn, for as long as there is room.
func (s *sender) begin(ctx context.Context) {
	if s.stopping(ctx) || s.lanes.beingTested() {
		return
	}
	now, all := time.Now(), s.lanes.all
	for idle := 0; idle < len(all) && s.busy < catchup.MaxInFlight && (s.Rate == 0 || s.limiter.TokensAt(now) >= 1); idle++ {
		d := s.lanes.begin(all[s.turn], s.Timeout, now)
		s.turn = (s.turn + 1) % len(all)
		if d != nil {
			s.limiter.ReserveN(now, 1)
			s.busy++
			s.begun = append(s.begun, d)
			idle = -1
		}
	}
}

// saveAndSend has the durable step: no request is sent before the state has it as unanswered.
func (s *sender) saveAndSend() (err error) {
	begun := s.begun
	for _, d := range begun {
		if d.stored, err = s.spool.read(d.entry.at); err != nil {
			return err
		}
		noted := d.request()
		noted.outcome = unanswered
		s.unsaved = append(s.unsaved, noted)
	}
	if err := s.state.save(s.unsaved); err != nil {
		return err
	}
	s.begun, s.unsaved = nil, nil
	for _, d := range begun {
		d.lane.destination.Unreserve(false)
		err = errors.Join(err, s.sendStep(d))
	}
	return err
}

// sendStep sends a delivery's next message, or concludes it if the link has gone.
func (s *sender) sendStep(d *delivery) error {
	reopening := d.attempt.Reopening()
	m := s.address(d.attempt.Append(nil, d.stored), &d.entry, d.entry.outcome.mayBeRepeat())
	need := d.entry.need()
	need.Usage = need.Usage && !reopening
	if !s.send(&flight{delivery: d, message: m}, d.lane, need, route.Paced) {
		return s.conclude(d)
	}
	d.reopened = d.reopened || reopening
	return nil
}

// address makes the changes of an agent (RFC 6733 sections 3 and 6.1.9). A request that
// came to gyfallback through another agent has its gateway in a Route-Record already.
func (s *sender) address(m diameter.Message, e *entry, mayBeRepeat bool) diameter.Message {
	rewrite := s.lanes.ways[e.place].rewrite
	rewrite.Retransmitted = mayBeRepeat
	if m.Text(diameter.AVPRouteRecord) == nil {
		rewrite.RouteRecord = string(m.Text(diameter.AVPOriginHost))
	}
	return rewrite.Append(nil, m)
}

func (s *sender) send(f *flight, l *lane, need route.Need, class route.Class) (sent bool) {
	now := time.Now()
	arrive := func(answer diameter.Message) {
		select {
		case s.arrivals <- arrival{flight: f, answer: answer, at: time.Now()}:
		case <-s.done:
		}
	}
	if s.link.Leaving() || s.link.Send(f.message, arrive) != nil {
		return false
	}
	f.trip, f.awaited = l.destination.Send(need, class, now), true
	s.flights = append(s.flights, f)
	return true
}

// trouble returns why the run has ended before its records did, or nil.
func (s *sender) trouble(ctx context.Context) error {
	all := ctx.Err()
	if err := s.link.Err(); err != nil {
		all = errors.Join(all, fmt.Errorf("the link to the OCS ended: %w", err))
	} else if s.link.Leaving() {
		all = errors.Join(all, fmt.Errorf("the link to the OCS ended: %w", diameter.ErrDisconnected))
	}
	for _, l := range s.lanes.all {
		all = errors.Join(all, l.trouble())
	}
	return all
}
