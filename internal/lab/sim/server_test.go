package sim

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
)

// watch notes when a node answers what, in milliseconds from its start.
type watch struct {
	node       Node
	start, now time.Time
	answers    []string
}

func newWatch(node Node) *watch {
	start := time.Unix(1e9, 0)
	return &watch{node: node, start: start, now: start}
}

func (w *watch) send(requests ...CCR) {
	for _, c := range requests {
		c.Output = 1
		w.node.Take(w.now, c.Message(), func(answer diameter.Message) {
			w.answers = append(w.answers, fmt.Sprintf("%d:%d@%d", c.Subscriber, answer.Result(), w.now.Sub(w.start).Milliseconds()))
		})
	}
}

// until goes from each time that the node names to the next.
func (w *watch) until(milliseconds time.Duration) {
	end := w.start.Add(milliseconds * time.Millisecond)
	for next := w.node.Advance(w.now); !next.IsZero() && !next.After(end); next = w.node.Advance(w.now) {
		w.now = next
	}
	w.now = end
}

func (w *watch) String() string { return strings.Join(w.answers, " ") }

func TestAServerTakesItsTime(t *testing.T) {
	const ms = time.Millisecond
	three := []CCR{{Subscriber: 1}, {Subscriber: 2}, {Subscriber: 3}}
	sendThree := func(_ *Server, w *watch) { w.send(three...) }
	restart := func(s *Server, w *watch) {
		w.send(CCR{Subscriber: 9})
		s.Restart(w.now)
		w.send(three[0])
		w.until(1000)
		w.send(three[1])
	}
	for name, test := range map[string]struct {
		options ServerOptions
		play    func(*Server, *watch)
		want    string
		charged uint64
	}{
		"far away":                {ServerOptions{Latency: 50 * ms}, sendThree, "1:2001@50 2:2001@50 3:2001@50", 3},
		"a capacity":              {ServerOptions{Capacity: 100, Latency: ms}, sendThree, "1:2001@11 2:2001@21 3:2001@31", 3},
		"a full queue":            {ServerOptions{Capacity: 100, Queue: 2}, sendThree, "3:3004@0 1:2001@10 2:2001@20", 2},
		"one that drops":          {ServerOptions{Capacity: 100, Queue: 2, DropsOverflow: true}, sendThree, "1:2001@10 2:2001@20", 2},
		"cold caches":             {ServerOptions{Capacity: 125, WarmUp: time.Second}, restart, "1:2001@80 2:2001@1008", 2},
		"a database that is late": {ServerOptions{Capacity: 100, WarmUp: time.Second, WarmUpResult: 5012}, restart, "1:5012@10 2:2001@1010", 1},
		"failed shards": {ServerOptions{}, func(s *Server, w *watch) {
			s.SetFailures(Failure{Shard: OneSubscriberIn(2), Result: 5012}, Failure{Shard: OneSubscriberIn(3)})
			w.send(three...)
		}, "1:2001@0 2:5012@0", 1},
		"a capacity that changes": {ServerOptions{Capacity: 10}, func(s *Server, w *watch) {
			w.send(three...)
			w.until(150)
			s.SetCapacity(w.now, 1000)
		}, "1:2001@100 2:2001@151 3:2001@152", 3},
		"frozen": {ServerOptions{Capacity: 100}, func(s *Server, w *watch) {
			w.send(three...)
			w.until(15)
			s.SetFrozen(w.now, true)
			w.until(500)
			s.SetFrozen(w.now, false)
		}, "1:2001@10 2:2001@510 3:2001@520", 3},
	} {
		server := NewServer(NewBooks(BooksOptions{}), test.options)
		w := newWatch(server)
		test.play(server, w)
		w.until(9000)
		if charged := server.Books().Totals().Charged; w.String() != test.want || charged != test.charged {
			t.Errorf("%s: got %s and %d debits, want %s and %d", name, w, charged, test.want, test.charged)
		}
	}
}

func TestAnAgentRoutesAndSays3002ForWhatMayBeCharged(t *testing.T) {
	a := NewServer(NewBooks(BooksOptions{Host: "a"}), ServerOptions{Latency: 10 * time.Millisecond})
	b := NewServer(NewBooks(BooksOptions{Host: "b", Realm: "other"}), ServerOptions{Latency: 20 * time.Millisecond})
	agent := NewAgent("agent", time.Millisecond, a, b)
	w := newWatch(agent)
	w.send(CCR{Subscriber: 1}, CCR{Subscriber: 2, DestinationRealm: "other"}, CCR{Subscriber: 3, DestinationHost: "b"}, CCR{Subscriber: 4, DestinationHost: "c"})
	w.until(100)
	w.send(CCR{Subscriber: 5, DestinationHost: "b"})
	w.until(105)
	agent.SetCut(w.now, b, true)
	w.send(CCR{Subscriber: 6, DestinationHost: "b"})
	w.until(200)
	want := "4:3002@1 1:2001@10 2:2001@20 3:2001@20 5:3002@106 6:3002@106"
	if w.String() != want || a.Counts().Served != 1 || b.Counts().Served != 3 {
		t.Errorf("got %s, with %+v and %+v", w, a.Counts(), b.Counts())
	}
}

func TestAnOCSOnASocketRunsAServer(t *testing.T) {
	ocs, books := listen(t, SigScale, nil)
	server := NewServer(books, ServerOptions{Capacity: 200})
	with := ocs.Run(server)
	with(func(time.Time) { server.SetFailures(Failure{Shard: OneSubscriberIn(10), Result: 5012}) })
	pgw, err := DialPGW(t.Context(), ocs.Addr(), diameter.Identity{})
	if err != nil {
		t.Fatal(err)
	}
	defer pgw.Close()
	began, results := time.Now(), map[uint32]int{}
	var answers []<-chan diameter.Message
	for n := range uint64(20) {
		answers = append(answers, pgw.Start(CCR{Subscriber: n, Output: 1}.Message()))
	}
	for _, answer := range answers {
		results[(<-answer).Result()]++
	}
	if took := time.Since(began); took < 100*time.Millisecond || results[2001] != 18 || results[5012] != 2 || books.Totals().Charged != 18 {
		t.Errorf("%v after %v, and %+v", results, took, books.Totals())
	}
}

func TestAnOCSMayDropWhatComesRightAfterItsCEA(t *testing.T) {
	ocs, books := listen(t, SigScale, nil)
	ocs.SetDeafAtFirst(time.Hour)
	pgw, err := DialPGW(t.Context(), ocs.Addr(), diameter.Identity{})
	if err != nil {
		t.Fatal(err)
	}
	answer := pgw.Start(terminate(1, 3))
	pgw.Disconnect(t.Context()) // the DPA shows that the request was read
	if m := <-answer; m != nil || books.Totals().Charged > 0 {
		t.Errorf("it answered %X, and has %+v", m, books.Totals())
	}
}
