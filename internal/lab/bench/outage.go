package main

import (
	"fmt"
	"sync"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/status"
)

// outage is a daemon that holds requests for an OCS which is down. The OCS counts
// them as they come, and wants each once, in the order of its session.
type outage struct {
	filled
	traffic traffic
	ocs     *sim.OCS

	mu             sync.Mutex
	steps          []uint8 // how many each session has sent
	arrived, wrong int
	half, last     time.Time // when so many had arrived
}

// inAContainer is the soft limit that the daemon takes in one of 512 MiB.
const inAContainer = "GOMEMLIMIT=435MiB"

// hold sends sessions to a new daemon with interim quota and catch-up.
func (b *bench) hold(steps []sim.CCR, sessions, catchUpRate int) (o *outage, err error) {
	o = &outage{traffic: traffic{steps: steps, sessions: sessions, inFlight: busy, from: ownHost}, steps: make([]uint8, sessions)}
	if o.ocs, err = sim.ListenOCS("", nil); err != nil {
		return nil, err
	}
	b.later(o.ocs.Close)
	o.ocs.NeverFreeze()
	o.ocs.SetDown(true)
	if o.filled, err = b.fillWith(b.binary, ridingOut(o.ocs.Addr(), catchUpRate), o.traffic, inAContainer); err != nil {
		return nil, err
	}
	o.ocs.SetScript(o.receive)
	return o, o.checkHeld()
}

func (o *outage) checkHeld() error {
	wantSessions := o.count
	if last := o.traffic.steps[len(o.traffic.steps)-1]; last.Type == diameter.RequestTermination {
		wantSessions = 0
	}
	s, err := o.Status()
	if err == nil && (s.Hold.Requests != o.traffic.requests() || s.Interim.Sessions != wantSessions || s.Journal.LastRecord > 0) {
		err = fmt.Errorf("%d of %d requests are held, %d went to billing, and %d of %d sessions are on interim quota",
			s.Hold.Requests, o.traffic.requests(), s.Journal.LastRecord, s.Interim.Sessions, wantSessions)
	}
	return err
}

func (o *outage) receive(request diameter.Message) sim.Reply {
	number, _ := sim.Number(request.Text(diameter.AVPSessionID))
	session := number - o.first
	if session >= uint64(o.count) {
		return sim.Reply{} // live traffic
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	if step := int(o.steps[session]); step == len(o.traffic.steps) || sim.RequestNumber(request) != o.traffic.steps[step].Number {
		o.wrong++
		return sim.Reply{}
	}
	o.steps[session]++
	o.arrived++
	if o.arrived == (o.traffic.requests()+1)/2 {
		o.half = time.Now()
	}
	if o.arrived == o.traffic.requests() {
		o.last = time.Now()
	}
	return sim.Reply{}
}

func (o *outage) progress() (arrived, wrong int) {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.arrived, o.wrong
}

// awaitArrivals waits until the OCS has had so many of the held requests.
func (b *bench) awaitArrivals(o *outage, count int) error {
	var arrived, wrong int
	err := b.await("catch-up", func() bool {
		arrived, wrong = o.progress()
		return arrived >= count || wrong > 0
	})
	if err != nil || wrong > 0 {
		return fmt.Errorf("the OCS has %d of %d held requests, and %d that are repeated or out of order", arrived, o.traffic.requests(), wrong)
	}
	return nil
}

// awaitCaughtUp returns the rate of catch-up's second half, which leaves out its slow start.
func (b *bench) awaitCaughtUp(o *outage) (m measured, err error) {
	total := o.traffic.requests()
	if err := b.awaitArrivals(o, total); err != nil {
		return m, err
	}
	var billed uint64
	if err := b.until(o.daemon, "the hold to empty", func(s status.Status) bool {
		billed = s.Journal.LastRecord
		return s.Hold.Requests == 0
	}); err != nil {
		return m, err
	}
	if _, wrong := o.progress(); wrong > 0 || billed > 0 {
		return m, fmt.Errorf("after catch-up, %d requests were sent again and %d went to billing", wrong, billed)
	}
	m.rate = float64(total/2) / o.last.Sub(o.half).Seconds()
	return m, nil
}

// endOutage brings the OCS back, and measures catch-up.
func (b *bench) endOutage(o *outage) (measured, error) {
	cpuBefore, start := cpuTime(o.Pid()), time.Now()
	o.ocs.SetDown(false)
	m, err := b.awaitCaughtUp(o)
	if err != nil {
		return m, err
	}
	m.cpu = micros(cpuTime(o.Pid())-cpuBefore) / float64(o.traffic.requests())
	progress("    with reconnecting and the slow start: %.0f/s", perSecond(o.traffic.requests(), start))
	return m, nil
}
