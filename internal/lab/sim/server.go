package sim

import (
	"math/rand/v2"
	"slices"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
)

// Node is a peer that takes time to answer: a Server, or an Agent in front of some.
// It has no socket and no clock, and is for one goroutine at a time.
type Node interface {
	// Take keeps a request. A later Advance calls reply, once at most.
	Take(now time.Time, request diameter.Message, reply func(answer diameter.Message))
	// Advance does all that is due, and returns when more will be, or the zero time.
	Advance(now time.Time) (next time.Time)
}

// ServerOptions describe how a Server works. The zero value answers everything at once.
type ServerOptions struct {
	// Capacity is how many requests it deals with in a second, in the order of their coming.
	Capacity float64
	// Queue, if not 0, is how many may wait. One more gets 3004, or with DropsOverflow nothing.
	Queue         int
	DropsOverflow bool
	// Each answer is on its way for Latency, and up to Jitter more, chosen by Seed.
	Latency, Jitter time.Duration
	Seed            uint64
	// WarmUp follows each Restart. Until it is over, every request gets WarmUpResult, as
	// when the database is not there yet. With no such result the capacity starts at a
	// tenth and rises evenly, as with cold caches.
	WarmUp       time.Duration
	WarmUpResult uint32
}

// Failure is how a Server treats the requests of a shard that has failed. It debits none.
type Failure struct {
	// Shard picks the requests. nil is all of them.
	Shard func(request diameter.Message) bool
	// Result is their answer. With 0 they get none.
	Result uint32
}

// OneSubscriberIn is a shard: the subscribers whose number n divides.
func OneSubscriberIn(n uint64) func(diameter.Message) bool {
	return func(request diameter.Message) bool {
		subscriber, _ := Number([]byte(imsiOf(request)))
		return subscriber%1e10%n == 0
	}
}

// ServerCounts count requests from the start.
type ServerCounts struct {
	// Served reached the books. Failed met a Failure or the warm-up, and Overflowed a full queue.
	Served, Failed, Overflowed int
	// LongestQueue is the most that have waited at once.
	LongestQueue int
}

// Server is an OCS in time: its Books say what an answer is, and it says when.
// It debits a request when its turn comes, even if the asker has long gone.
type Server struct {
	opt    ServerOptions
	books  *Books
	random *rand.Rand

	waiting  []job     // in order
	freeAt   time.Time // when it finished the last, or thawed
	outgoing timeline
	warmAt   time.Time
	frozen   bool
	failures []Failure
	counts   ServerCounts
}

type job struct {
	came    time.Time
	request diameter.Message
	reply   func(diameter.Message)
}

// NewServer returns one that is warm and well.
func NewServer(books *Books, o ServerOptions) *Server {
	return &Server{opt: o, books: books, random: rand.New(rand.NewPCG(o.Seed, 2))}
}

// Books returns those that it was made with.
func (s *Server) Books() *Books { return s.books }

// Counts returns what it has done up to the last Advance.
func (s *Server) Counts() ServerCounts { return s.counts }

// SetFailures replaces the failures. The first that picks a request applies.
func (s *Server) SetFailures(failures ...Failure) { s.failures = failures }

// SetCapacity replaces that of the options.
func (s *Server) SetCapacity(now time.Time, capacity float64) {
	s.work(now)
	s.opt.Capacity = capacity
	if len(s.waiting) > 0 {
		s.freeAt = now
	}
}

// SetFrozen makes it only gather requests, as a stopped process does, or go on with them.
func (s *Server) SetFrozen(now time.Time, frozen bool) {
	s.work(now)
	if s.frozen && !frozen {
		s.freeAt = now
	}
	s.frozen = frozen
}

// Restart loses the requests that wait, and begins the warm-up.
func (s *Server) Restart(now time.Time) {
	s.work(now)
	s.waiting, s.frozen = nil, false
	s.warmAt = now.Add(s.opt.WarmUp)
	s.books.Restart()
}

// Take is that of a Node.
func (s *Server) Take(now time.Time, request diameter.Message, reply func(diameter.Message)) {
	s.work(now)
	j := job{came: now, request: request, reply: reply}
	if s.opt.Queue == 0 || len(s.waiting) < s.opt.Queue || s.frozen {
		s.waiting = append(s.waiting, j)
		s.counts.LongestQueue = max(s.counts.LongestQueue, len(s.waiting))
		return
	}
	s.counts.Overflowed++
	if !s.opt.DropsOverflow {
		s.decline(now, j, diameter.ResultTooBusy)
	}
}

// Advance is that of a Node.
func (s *Server) Advance(now time.Time) (next time.Time) {
	s.work(now)
	s.outgoing.run(now)
	return Sooner(s.nextDone(), s.outgoing.next())
}

// nextDone returns when the first that waits will have been dealt with.
func (s *Server) nextDone() time.Time {
	if len(s.waiting) == 0 || s.frozen {
		return time.Time{}
	}
	start := s.waiting[0].came
	if s.freeAt.After(start) {
		start = s.freeAt
	}
	capacity := s.opt.Capacity
	if capacity == 0 {
		return start
	}
	if cold := s.warmAt.Sub(start); cold > 0 && s.opt.WarmUpResult == 0 {
		capacity *= 1 - 0.9*float64(cold)/float64(s.opt.WarmUp)
	}
	return start.Add(time.Duration(float64(time.Second) / capacity))
}

func (s *Server) work(now time.Time) {
	for done := s.nextDone(); !done.IsZero() && !done.After(now); done = s.nextDone() {
		j := s.waiting[0]
		s.waiting[0], s.waiting, s.freeAt = job{}, s.waiting[1:], done
		if failure, fails := s.failureOf(j.request, done); fails {
			s.counts.Failed++
			s.decline(done, j, failure.Result)
			continue
		}
		s.counts.Served++
		call := s.books.Receive(j.request)
		s.outgoing.add(s.arrival(done), func() { j.reply(call.Answer()) })
	}
}

func (s *Server) failureOf(request diameter.Message, now time.Time) (failure Failure, fails bool) {
	if s.opt.WarmUpResult != 0 && now.Before(s.warmAt) {
		return Failure{Result: s.opt.WarmUpResult}, true
	}
	for _, failure := range s.failures {
		if failure.Shard == nil || failure.Shard(request) {
			return failure, true
		}
	}
	return Failure{}, false
}

func (s *Server) decline(now time.Time, j job, result uint32) {
	if result != 0 {
		answer := s.books.Decline(j.request, result)
		s.outgoing.add(s.arrival(now), func() { j.reply(answer) })
	}
}

func (s *Server) arrival(sent time.Time) time.Time {
	return sent.Add(s.opt.Latency + time.Duration(s.random.Int64N(int64(s.opt.Jitter)+1)))
}

// timeline is what will happen, in order of time.
type timeline []event

type event struct {
	at     time.Time
	happen func()
}

func (t *timeline) add(at time.Time, happen func()) {
	place := len(*t)
	for place > 0 && (*t)[place-1].at.After(at) {
		place--
	}
	*t = slices.Insert(*t, place, event{at, happen})
}

func (t *timeline) run(now time.Time) {
	for len(*t) > 0 && !(*t)[0].at.After(now) {
		first := (*t)[0]
		(*t)[0], *t = event{}, (*t)[1:]
		first.happen()
	}
}

func (t *timeline) next() time.Time {
	if len(*t) == 0 {
		return time.Time{}
	}
	return (*t)[0].at
}

// Sooner returns the earlier of two times, of which the zero time is never.
func Sooner(a, b time.Time) time.Time {
	if a.IsZero() || !b.IsZero() && b.Before(a) {
		return b
	}
	return a
}
