package route

import (
	"math"
	"time"
)

// window finds how many requests a destination can work on at once. It grows while
// more requests bring more answers, and shrinks when they only bring longer waits.
//
// Four rules move it:
//   - A prompt answer has met no queue, so while requests want room it makes some.
//   - If a whole round of answers has no prompt one, there is a queue, or the OCS has
//     become slower. The window then changes by a step, and the next round shows which.
//   - A wait that nears the timeout cuts it at once.
//   - Room that nothing has used is taken back, so that a sudden silence catches little.
type window struct {
	shape
	size float64

	// quickest is the delay of an answer that meets no queue, as far as is known.
	quickest time.Duration
	promptAt time.Time // when the last prompt answer came
	// fullAt is when more requests last brought only longer waits. Growth is careful after that.
	fullAt time.Time

	round, last round
	// wanted is true if a request has found no room since the last growth.
	wanted bool
	// These are since the last trim.
	peak      int
	everFull  bool
	trimmedAt time.Time
}

// shape is what differs between the window of all requests and that of catch-up.
type shape struct {
	// resting is the size at the start, and with little traffic. Only trouble makes it less, down to least.
	resting, least float64
	// slack is how much longer than the quickest an answer may take, and still be prompt.
	slack time.Duration
	// yields is true if it does not grow into a short queue for the sake of a few more answers.
	yields bool
}

// round is the first answers to the requests that were sent under one size.
type round struct {
	id      uint32
	answers int
	// open and delay are sums over those answers: of the requests that were open as
	// each was sent, and of the time that each took.
	open     float64
	delay    time.Duration
	quickest time.Duration
	prompt   bool // some answer was
	limited  bool // some request found no room
}

// mark is what a window needs to know again when a request ends.
type mark struct {
	round uint32
	// open counts it and those that were open as it was sent. flight is the most that could be, and so
	// the answers of one round trip while requests wait.
	open, flight int32
}

const (
	// roundAnswers is the fewest that say something about the mean delay.
	roundAnswers = 16
	// step is the factor by which a round changes the size.
	step = 1.25
	// Growth stays careful for so long, and for so many round trips, after the OCS was found to be full.
	carefulFor   = 10 * time.Second
	carefulTrips = 20
	// trimEvery is how often unused room is taken back, unless answers take longer.
	trimEvery = 200 * time.Millisecond
	// relearnAbove is the least rise in delay for which quickest is raised. Under it,
	// rounds are short enough to find the size by themselves.
	relearnAbove = 50 * time.Millisecond
)

func newWindow(s shape) window { return window{shape: s, size: s.resting} }

// hasRoom reports whether one more may join so many open requests, and notes it if not.
func (w *window) hasRoom(open int) bool {
	if open < int(w.size) {
		return true
	}
	w.wanted, w.everFull, w.round.limited = true, true, true
	return false
}

// sent takes a request that makes so many open.
func (w *window) sent(open int) mark {
	w.peak = max(w.peak, open)
	return mark{round: w.round.id, open: int32(open), flight: int32(max(open, int(w.size)))}
}

// answer is what a window learns from one.
type answer struct {
	mark
	delay time.Duration
	// waiting is the number of requests that wait for room. With 0, growth doubles the size each round trip.
	waiting int
	timeout time.Duration
}

func (w *window) answered(a answer, now time.Time) {
	a.delay = max(a.delay, 1)
	if w.quickest == 0 || a.delay < w.quickest {
		w.quickest = a.delay
	}
	prompt := a.delay <= min(a.timeout, w.quickest+w.quickest/8+w.slack)
	if prompt {
		w.promptAt = now
		w.grow(a, now)
	} else if bearable := w.quickest + a.timeout/4; a.delay > bearable && now.Sub(w.promptAt) > a.timeout/4 {
		// Rounds would take too long. So many open requests would have made the wait bearable.
		w.size = max(w.least, min(w.size, float64(a.open)*bearable.Seconds()/a.delay.Seconds()))
	}
	if a.round != w.round.id {
		return
	}
	r := &w.round
	r.answers++
	r.open += float64(a.open)
	r.delay += a.delay
	r.prompt = r.prompt || prompt
	if r.answers == 1 || a.delay < r.quickest {
		r.quickest = a.delay
	}
	if r.answers >= max(roundAnswers, int(w.size/2)) {
		w.endRound(a.timeout, now)
	}
}

func (w *window) grow(a answer, now time.Time) {
	careful := now.Sub(w.fullAt) < max(carefulFor, carefulTrips*w.quickest)
	if !careful {
		w.size = max(w.size, w.resting)
	}
	if !w.wanted && a.waiting == 0 {
		return
	}
	w.wanted = false
	switch {
	case careful:
		w.size += step - 1
	case a.waiting == 0:
		w.size++
	default:
		// Over one round trip this makes the room that serves all who wait within an
		// eighth of the timeout. That is little for a near OCS, and all of them for a far one.
		needed := float64(a.waiting) * a.delay.Seconds() / (a.timeout.Seconds() / 8)
		w.size += min(max(step-1, needed/float64(a.flight)), float64(a.waiting))
	}
}

func (w *window) endRound(timeout time.Duration, now time.Time) {
	this, last := w.round, w.last
	w.last, w.round = this, round{id: this.id + 1}
	if this.prompt || !this.limited {
		return
	}
	if last.answers == 0 {
		w.size = max(w.size*step, w.size+1)
		return
	}

	// Little's law: the rate of answers is the number of open requests over their delay.
	requests := this.meanOpen() / last.meanOpen()
	waits := this.meanDelay().Seconds() / last.meanDelay().Seconds()
	// Did the change go more into the rate of answers than into the wait?
	intoAnswers := (waits < math.Sqrt(requests)) == (requests > 1)
	excess := this.meanDelay() - w.quickest
	// If the wait was the same for another number of requests, it is no queue of ours. After growth
	// it may still be one that we share with others, so a long one is believed only after shrinking.
	sameWait := !last.prompt && math.Abs(requests-1) > 0.1 && math.Abs(waits-1) < math.Abs(requests-1)/4
	switch {
	case sameWait && excess > relearnAbove && (requests < 1 || this.meanDelay() < timeout/4):
		w.quickest = this.quickest
		w.fullAt = time.Time{}
	case intoAnswers && excess <= timeout/4 && (!w.yields || excess > relearnAbove):
		w.size = max(w.size*step, w.size+1)
	default:
		w.shrink(step, now)
	}
}

func (r *round) meanOpen() float64        { return r.open / float64(r.answers) }
func (r *round) meanDelay() time.Duration { return r.delay / time.Duration(r.answers) }

func (w *window) shrink(by float64, now time.Time) {
	w.size = max(w.least, w.size/by)
	w.fullAt = now
}

// missed takes a request that has timed out. All that were sent under one size count as one.
func (w *window) missed(m mark, now time.Time) {
	if m.round == w.round.id {
		w.shrink(2, now)
		w.last, w.round = round{}, round{id: m.round + 1}
	}
}

// trim takes back the room that the traffic has not needed. open is the number open now.
func (w *window) trim(open int, now time.Time) {
	if now.Sub(w.trimmedAt) < max(trimEvery, w.quickest) {
		return
	}
	if !w.everFull {
		w.size = min(w.size, max(w.resting, math.Ceil(step*float64(w.peak))))
	}
	w.peak, w.everFull, w.trimmedAt = open, false, now
}
