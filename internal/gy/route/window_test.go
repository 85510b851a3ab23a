package route

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

// server answers in order: so many a second, from so far away.
type server struct {
	capacity float64
	away     time.Duration
	// uneven makes each request's work a random share of the mean, as a database's is.
	uneven *rand.Rand

	busyUntil time.Time
	due       []dueAnswer
}

type dueAnswer struct {
	at   time.Time
	trip Trip
}

// flood keeps the window full for a time. It returns the answers a second, and the longest delay.
func (r *rig) flood(s *server, class Class, lasts time.Duration) (rate float64, longest time.Duration) {
	to, need := r.end("")
	d := to.Destination
	if class == Live {
		d.Waiting = 1000
	}
	hasRoom := func() bool {
		return class == Live && d.Room(r.now) == Free || class == Paced && d.TakesHeld(Held{Need: need}, r.now)
	}
	for end := r.now.Add(lasts); r.now.Before(end); r.Tick(r.now) {
		for hasRoom() {
			work := float64(time.Second) / s.capacity
			if s.uneven != nil {
				work *= s.uneven.ExpFloat64()
			}
			s.busyUntil = slices.MaxFunc([]time.Time{s.busyUntil, r.now}, time.Time.Compare).Add(time.Duration(work))
			s.due = append(s.due, dueAnswer{at: s.busyUntil.Add(s.away), trip: d.Send(need, class, r.now)})
		}
		next := s.due[0]
		s.due, r.now = s.due[1:], slices.MaxFunc([]time.Time{next.at, r.now}, time.Time.Compare)
		next.trip.Answered(2001, Success, r.now)
		rate += 1 / lasts.Seconds()
		longest = max(longest, r.now.Sub(next.trip.Sent))
	}
	return rate, longest
}

func (r *rig) settlesAt(s *server, class Class, queue time.Duration) {
	r.t.Helper()
	r.flood(s, class, 20*time.Second)
	rate, longest := r.flood(s, class, 10*time.Second)
	if rate < 0.93*s.capacity || longest > s.away+queue {
		r.t.Errorf("an OCS of %.0f a second, %v away, gave %.0f a second, and took up to %v", s.capacity, s.away, rate, longest)
	}
}

func TestTheWindowKeepsAnOCSBusyAndItsQueueShort(t *testing.T) {
	const ms = time.Millisecond
	for _, c := range []struct {
		server
		queue time.Duration
	}{
		{server{capacity: 10}, 500 * ms},
		{server{capacity: 200, away: ms}, 60 * ms},
		{server{capacity: 5000, away: ms}, 30 * ms},
		{server{capacity: 5000, away: 100 * ms}, 100 * ms},
		{server{capacity: 500, away: time.Second}, 700 * ms},
		{server{capacity: 2000, away: 5 * ms, uneven: rand.New(rand.NewPCG(1, 1))}, 60 * ms},
	} {
		newRig(t, Config{URL: "a"}).settlesAt(&c.server, Live, c.queue)
	}
}

func TestCatchUpFillsAnOCSWithHardlyAQueue(t *testing.T) {
	for _, away := range []time.Duration{0, time.Millisecond, 10 * time.Millisecond} {
		newRig(t, Config{URL: "a"}).settlesAt(&server{capacity: 5000, away: away}, Paced, 7*time.Millisecond)
	}
}

func TestTheWindowFollowsAnOCSThatChanges(t *testing.T) {
	r := newRig(t, Config{URL: "a"})
	s := &server{capacity: 2000, away: 5 * time.Millisecond}
	r.settlesAt(s, Live, 30*time.Millisecond)
	s.capacity = 100
	r.settlesAt(s, Live, 100*time.Millisecond)
	s.capacity, s.away = 2000, 300*time.Millisecond
	r.settlesAt(s, Live, 250*time.Millisecond)
}

func TestRoomThatIsNotUsedIsTakenBack(t *testing.T) {
	r := newRig(t, Config{URL: "a"})
	s := &server{capacity: 5000, away: 100 * time.Millisecond}
	r.flood(s, Live, 5*time.Second)
	d := s.due[0].trip.To
	equal(t, "it has grown", d.all.size > 400, true)
	d.Waiting = 0
	for _, last := range s.due {
		last.trip.Answered(2001, Success, last.at)
	}
	r.after(time.Second)
	equal(t, "its size", d.all.size, allShape.resting)
}

func TestWhatHasTimedOutTakesRoomUntilALaterRequestIsAnswered(t *testing.T) {
	r := newRig(t, Config{URL: "a"})
	to, need := r.end("")
	d := to.Destination
	var trips []Trip
	for d.Room(r.now) == Free {
		trips = append(trips, d.Send(need, Live, r.now))
	}
	r.after(timeout)
	for _, trip := range trips {
		trip.Missed(r.now)
	}
	equal(t, "the room", d.Room(r.now), Hopeless)

	r.after(2 * timeout)
	to, need = r.end("")
	equal(t, "a trial is due", to.Destination, d)
	trial := d.Send(need, Live, r.now)
	trial.Answered(2001, Success, r.now)
	equal(t, "open", d.open.count, 0)
	equal(t, "the room after it", d.Room(r.now), Free)
}
