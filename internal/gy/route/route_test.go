package route

import (
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/status"
)

const timeout = 3 * time.Second

// rig is a table with its OCSs up, and a clock that only the test moves.
type rig struct {
	t *testing.T
	*Table
	now     time.Time
	session uint64
}

func options(all ...Config) Options {
	return Options{
		OCS:         all,
		OwnNames:    []string{"us", "our-other-half"},
		Timeout:     timeout,
		Outage:      diameter.ResultSet{{From: 3000, To: 3999}, {From: 5012, To: 5012}},
		Uncharged:   diameter.ResultSet{{From: 3000, To: 3999}, {From: 5030, To: 5030}},
		MaxSessions: 1000,
	}
}

func newRig(t *testing.T, all ...Config) *rig {
	r := &rig{t: t, now: time.Unix(1767225600, 0)}
	r.Table = New(options(all...), r.now)
	for _, o := range r.All() {
		o.Up(Peer{Host: o.URL, Agent: o.URL == "agent"}, r.now)
	}
	return r
}

func (r *rig) after(d time.Duration) {
	for end := r.now.Add(d); r.now.Before(end); r.Tick(r.now) {
		r.now = r.now.Add(min(d, 10*time.Millisecond))
	}
}

// end is the CCR-T of a new session for a host.
func (r *rig) end(host string) (Choice, Need) {
	r.session++
	a := r.AddressOf(Request{Session: r.session, Kind: diameter.RequestTermination, Realm: []byte("realm"), Host: []byte(host)})
	need := Need{Session: r.session, Kind: diameter.RequestTermination, Usage: true}
	return r.Choose(&a, need, r.now), need
}

func (r *rig) answers(host string, class Class, result uint32) {
	to, need := r.end(host)
	trip := to.Destination.Send(need, class, r.now)
	verdict := Refusal
	if result == diameter.ResultSuccess {
		verdict = Success
	}
	trip.Answered(result, verdict, r.now)
}

// open sends a session's CCR-I, and returns where it went.
func (r *rig) open(session uint64) string {
	a := r.AddressOf(Request{Session: session, Kind: diameter.RequestInitial})
	to := r.Choose(&a, Need{Session: session}, r.now)
	r.Remember(session, []byte("pgw"), a, to)
	return to.Destination.OCS().URL
}

// whereIs returns where a session's CCR-U would go, or "".
func (r *rig) whereIs(session uint64) string {
	a := r.AddressOf(Request{Session: session, Kind: diameter.RequestUpdate})
	if to := r.Choose(&a, Need{Session: session}, r.now); to.Destination != nil {
		return to.Destination.OCS().URL
	}
	return ""
}

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Fatalf("%s: got %v, want %v", what, got, want)
	}
}

func TestWhatOneHostBehindAnAgentSaysIsAboutItAlone(t *testing.T) {
	r := newRig(t, Config{URL: "agent"})
	for range tripAfter {
		r.answers("one", Live, 3002)
	}
	for host, down := range map[string]bool{"one": true, "ONE": true, "two": false} {
		to, need := r.end(host)
		equal(t, host+" is refusing", to.Refusing, down)
		equal(t, host+"'s 3002 would be believed", to.Destination.Send(need, Live, r.now).PathWasDown, down)
	}
	r.after(time.Millisecond)
	equal(t, "the agent", r.All()[0].State(), status.OCSOpen)
	equal(t, "its trouble", r.All()[0].Trouble(), status.OCSRefusing)
}

func TestAnAnswerOnAnEarlierLinkCanOnlyBringBackTheDoubtOf3002(t *testing.T) {
	r := newRig(t, Config{URL: "agent"})
	send := func() Trip {
		to, need := r.end("one")
		return to.Destination.Send(need, Live, r.now)
	}
	refused, accepted := send(), send()
	r.All()[0].Down(nil, r.now)
	r.All()[0].Up(Peer{Host: "agent", Agent: true}, r.now)
	refused.Answered(3002, Refusal, r.now)
	equal(t, "believed after a 3002 on the earlier link", send().PathWasDown, false)
	r.answers("one", Live, 3002)
	equal(t, "believed after a 3002 on this link", send().PathWasDown, true)
	accepted.Answered(2001, Success, r.now)
	equal(t, "believed after a success on the earlier link", send().PathWasDown, false)
}

func TestOneSessionsRefusalsMakeNoOutage(t *testing.T) {
	r := newRig(t, Config{URL: "a"})
	to, need := r.end("")
	for range 4 * tripAfter {
		trip := to.Destination.Send(need, Paced, r.now)
		trip.Answered(3004, Refusal, r.now)
	}
	equal(t, "refusing, and refusing catch-up", [2]bool{to.Destination.Refusing(), to.Destination.RefusesHeld()}, [2]bool{})
}

func TestAnOCSThatFailsEverythingGetsFewRecordsAndIsSoonTakenBack(t *testing.T) {
	for _, result := range []uint32{4012, 5012, 5030} {
		r := newRig(t, Config{URL: "a"})
		sendsIn := func(d time.Duration, result uint32) (sent int) {
			for end := r.now.Add(d); r.now.Before(end); r.after(10 * time.Millisecond) {
				if to, need := r.end(""); !to.Refusing && to.Destination.TakesHeld(Held{Need: need}, r.now) {
					r.answers("", Paced, result)
					sent++
				}
			}
			return sent
		}
		equal(t, "in the first minute", sendsIn(time.Minute, result), 14)
		equal(t, "in the second", sendsIn(time.Minute, result), 6)
		r.answers("", Live, 2001)
		equal(t, "in a second, once a live request has succeeded", sendsIn(time.Second, 2001), 100)
	}
}

func TestTheOperatorsLimitsHoldForEveryRequest(t *testing.T) {
	r := newRig(t, Config{URL: "a", MaxInFlight: 3})
	to, need := r.end("")
	d := to.Destination
	trip := d.Send(need, Live, r.now)
	d.Send(need, Live, r.now)
	d.Reserve(false)
	equal(t, "with three in flight", d.Room(r.now), AtLimit)
	trip.Answered(2001, Success, r.now)
	equal(t, "with two", d.Room(r.now), Free)

	r = newRig(t, Config{URL: "a", MaxRate: 200})
	sent := 0
	for range 2000 {
		for to, _ := r.end(""); to.Destination.Room(r.now) == Free; sent++ {
			r.answers("", Live, 2001)
		}
		r.after(5 * time.Millisecond)
	}
	equal(t, "sent in 10 s, to within its burst", sent/10, 200)
}

func TestAnAliasIsReplacedAsOurOwnNameIs(t *testing.T) {
	r := newRig(t, Config{URL: "a"})
	for host, want := range map[string]string{"us": "a", "Our-Other-Half": "a", "behind": ""} {
		a := r.AddressOf(Request{Host: []byte(host)})
		equal(t, host, r.Rewrite(r.All()[0], &a).DestinationHost, want)
	}
}

func TestAPausedOCSGetsNothingOrOnlyItsOwnSessions(t *testing.T) {
	r := newRig(t, Config{URL: "a"}, Config{URL: "b"})
	r.open(1)
	r.All()[0].Pause = NoNewSessions
	equal(t, "an old session and a new one", [2]string{r.whereIs(1), r.open(2)}, [2]string{"a", "b"})
	r.All()[0].Pause = NoRequests
	equal(t, "the old one", r.whereIs(1), "")
	r.after(time.Millisecond)
	equal(t, "its state", r.All()[0].State(), status.OCSPaused)
}

func TestASessionMovesOnlyIfItsOCSAllowsThat(t *testing.T) {
	r := newRig(t, Config{URL: "a"}, Config{URL: "b"})
	r.opt.SessionFailover = true
	for session, pinned := range map[uint64]bool{1: false, 2: true} {
		r.open(session)
		r.Accepted(session, r.All()[0], []byte("a"), pinned)
	}
	r.All()[0].Down(nil, r.now)
	equal(t, "where they go", [2]string{r.whereIs(1), r.whereIs(2)}, [2]string{"b", ""})
}

func TestReconfiguringKeepsEachSessionWithItsOCS(t *testing.T) {
	a, b := Config{URL: "a"}, Config{URL: "b", OriginHost: "b"}
	r := newRig(t, a, b)
	r.open(1)
	r.Reconfigure(options(b, a), r.now)
	r.open(2)
	label := r.All()[0].Label()
	equal(t, "in another order", [2]string{r.whereIs(1), r.whereIs(2)}, [2]string{"a", "b"})

	atA := r.AddressOf(Request{Session: 1, Kind: diameter.RequestUpdate})
	r.Reconfigure(options(Config{URL: "c"}, Config{URL: "moved", OriginHost: "B"}), r.now)
	equal(t, "the session of the one that has moved", r.whereIs(2), "moved")
	equal(t, "the OCS of its label", r.Labelled(label), r.All()[1])
	equal(t, "the removed one's session is known", r.ServerOf(1), "")
	equal(t, "what was held for it has an owner", r.Owner(&atA), nil)
}

func TestDestinationsAreBounded(t *testing.T) {
	r := newRig(t, Config{URL: "agent"})
	for n := range 2 * maxNames {
		r.end(string(rune('a'+n%26)) + time.Duration(n).String())
	}
	equal(t, "destinations", len(r.All()[0].destinations), maxDestinations+1)
}
