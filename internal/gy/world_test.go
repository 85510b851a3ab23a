package gy

import (
	"bytes"
	"errors"
	"syscall"
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/gy/charge"
	"github.com/gyfallback/gyfallback/internal/gy/interim"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/store"
	"github.com/gyfallback/gyfallback/internal/store/journal"
)

const (
	us      = "gyfallback.test.example"
	hostA   = "a.test.example"
	hostB   = "b.test.example"
	timeout = 3 * time.Second
	tick    = 50 * time.Millisecond
	wait    = 30 * time.Second
	replay  = time.Hour

	// These are the manual's numbers: so many in a row make an OCS stalled, refusing and late.
	stallMisses, refusingAfter, lateStreak = 3, 5, 3
	lateGap                                = 5 * time.Minute
)

func defaults(servers int) Options {
	return Options{
		Identity: diameter.Identity{Host: us, Realm: sim.Realm},
		OCS:      []OCS{{URL: "tcp://a"}, {URL: "tcp://b"}, {URL: "tcp://c"}}[:servers],
		Timeout:  timeout,
		Results: charge.Rules{
			Accepted: diameter.ResultSet{{From: 2000, To: 2999}, {From: 4010, To: 4012}},
			Uncharged: diameter.ResultSet{
				{From: 3000, To: 3999}, {From: 5001, To: 5002}, {From: 5004, To: 5005},
				{From: 5008, To: 5009}, {From: 5014, To: 5014}, {From: 5030, To: 5030},
			},
		},
		OutageResults:     diameter.ResultSet{{From: 3000, To: 3999}, {From: 4002, To: 4002}, {From: 5012, To: 5012}},
		StoreTerminations: true,
		Settle:            Settle{Wait: wait, Rate: 500, Reopen: true, MaxHeld: 10_000},
		Interim:           interim.Options{NewSessions: true, Octets: 1000, Validity: 15 * time.Minute, MaxOctets: 10_000, MaxSessions: 1000},
		MaxSessions:       1000,
		MaxInFlight:       4096,
		MaxInFlightBytes:  32 << 20,
	}
}

// The settings that tests change most.
func noWait(o *Options)          { o.Settle.Wait = 0 }
func withCatchUp(o *Options)     { o.Settle.Replay = replay }
func withInterim(o *Options)     { o.Interim.Enabled = true }
func storeUpdates(o *Options)    { o.StoreUpdates = true }
func sessionFailover(o *Options) { o.SessionFailover = true }

// world is a core with a clock that only the test moves, a disk in memory, and
// peers that the test plays.
type world struct {
	t testing.TB
	*Core
	options Options
	now     time.Time
	disk    *fakeDisk
	volume  Disk
	// slowDisk leaves the jobs undone until sync is called.
	slowDisk bool
	// copied makes the next start find its data moved or restored.
	copied  bool
	notices []Notice

	peers     map[*Link]*peer
	pgw, a, b *peer
	ocs       []*peer
}

// peer is the far end of a link.
type peer struct {
	w      *world
	host   string
	index  int // of an OCS
	agent  bool
	link   *Link
	report Report
	sent   *Inbox // what it has sent, and the core has had no room for
	inbox  []diameter.Message
	frozen bool // it answers no DWR
	probes int
	letGo  bool
}

func newWorld(t testing.TB, servers int, changes ...func(*Options)) *world {
	w := &world{t: t, options: defaults(servers), now: time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC), disk: newFakeDisk(t)}
	w.options.Stored = w.disk
	for _, change := range changes {
		change(&w.options)
	}
	for i, host := range []string{hostA, hostB, "c.test.example"} {
		w.ocs = append(w.ocs, &peer{w: w, host: host, index: i})
	}
	w.a, w.b, w.ocs = w.ocs[0], w.ocs[1], w.ocs[:servers]
	w.restart()
	for _, ocs := range w.ocs {
		ocs.up()
	}
	return w
}

// restart loses all but the disk, as a kill does. The gateway reconnects, and the OCSs are down.
func (w *world) restart() {
	w.Core = New(w.options, w.now)
	w.peers = map[*Link]*peer{}
	for _, ocs := range w.ocs {
		ocs.link, ocs.inbox = nil, nil
	}
	w.disk.restore(w.Core)
	w.SetCopied(w.copied)
	w.FinishRestore()
	w.pgw = w.connect(sim.PGWHost)
	w.flow()
}

func (w *world) connect(host string) *peer {
	p := &peer{w: w, host: host}
	p.link = w.GatewayUp(Peer{Host: host}, w.now)
	w.peers[p.link] = p
	return p
}

// flow does the core's work until there is none.
func (w *world) flow() {
	if p := w.pgw; p.sent != nil && p.sent.link == p.link {
		w.Receive(p.sent, w.now)
	}
	for !w.slowDisk && w.HasJobs() {
		w.sync()
	}
	w.TakeOutput(func(l *Link, out Output) {
		p := w.peers[l]
		for b := out.Messages; len(b) > 0; b = b[diameter.FrameLen(b):] {
			p.inbox = append(p.inbox, bytes.Clone(b[:diameter.FrameLen(b)]))
		}
		p.letGo = p.letGo || out.LetGo
		if out.Probe {
			p.probes++
		}
		if out.Probe && !p.frozen {
			p.report.Received++
			w.Observe(l, p.report, w.now)
		}
	})
	w.notices = append(w.notices, w.TakeNotices()...)
}

// sync does one batch of jobs.
func (w *world) sync() {
	var batch Batch
	w.TakeJobs(&batch)
	w.disk.commit(batch.Jobs, w.now)
	var err error
	for _, job := range batch.Jobs {
		if job.Outcome == store.Failed {
			err = syscall.ENOSPC
		}
	}
	w.Stored(&batch, err, w.now)
}

func (w *world) diskCatchesUp() {
	w.slowDisk = false
	w.flow()
}

func (w *world) diskIsFull(full bool) { w.disk.fails = func(*store.Job) bool { return full } }

// after lets time pass, tick by tick.
func (w *world) after(d time.Duration) {
	for end := w.now.Add(d); w.now.Before(end); {
		w.skip(tick)
	}
}

// skip lets time pass with a single tick at its end.
func (w *world) skip(d time.Duration) {
	w.now = w.now.Add(d)
	w.Tick(w.volume, w.now)
	w.flow()
}

func (p *peer) up() { p.upAfter(false) }

func (p *peer) upAfter(wentSilent bool) {
	p.report, p.inbox, p.letGo = Report{}, nil, false
	p.link = p.w.OCSUp(p.index, Peer{Host: p.host, Agent: p.agent, WentSilent: wentSilent}, p.w.now)
	p.w.peers[p.link] = p
}

func (p *peer) down() {
	p.w.LinkDown(p.link, errors.New("reset"), p.w.now)
	p.link, p.inbox = nil, nil
	p.w.flow()
}

// becomesAgent reconnects as a relay agent.
func (p *peer) becomesAgent() {
	p.down()
	p.agent = true
	p.up()
}

// reports changes what the connection knows.
func (p *peer) reports(change func(*Report)) {
	change(&p.report)
	p.w.Observe(p.link, p.report, p.w.now)
	p.w.flow()
}

func (p *peer) sends(m diameter.Message) {
	if p.sent == nil || p.sent.link != p.link {
		p.sent = p.w.NewInbox(p.link)
	}
	p.sent.Add(m)
	p.w.Receive(p.sent, p.w.now)
	p.reports(func(r *Report) { r.Received++ })
}

// takes returns the next message that has reached the peer.
func (p *peer) takes() diameter.Message {
	p.w.t.Helper()
	if len(p.inbox) == 0 {
		p.w.t.Fatalf("%s got nothing", p.host)
	}
	m := p.inbox[0]
	p.inbox = p.inbox[1:]
	return m
}

// awaits is takes, after as many ticks as catch-up may need.
func (p *peer) awaits() diameter.Message {
	p.w.t.Helper()
	for i := 0; len(p.inbox) == 0 && i < 40; i++ {
		p.w.after(tick)
	}
	return p.takes()
}

func (p *peer) gotNothing() {
	p.w.t.Helper()
	if len(p.inbox) > 0 {
		p.w.t.Fatalf("%s got %d message(s), the first of type %d with result %d", p.host, len(p.inbox), sim.RequestType(p.inbox[0]), p.inbox[0].Result())
	}
}

// answers sends a result, and whatever add puts in.
func (p *peer) answers(request diameter.Message, result uint32, add ...func(*diameter.Builder)) {
	b := diameter.Identity{Host: p.host, Realm: sim.Realm}.Answer(nil, request, result)
	for _, more := range add {
		more(&b)
	}
	p.sends(b.Finish())
}

// says answers the next request, and returns it.
func (p *peer) says(result uint32, add ...func(*diameter.Builder)) diameter.Message {
	p.w.t.Helper()
	request := p.takes()
	p.answers(request, result, add...)
	return request
}

// hears checks the next answer's result and origin.
func (p *peer) hears(result uint32, from string) diameter.Message {
	p.w.t.Helper()
	answer := p.takes()
	host := string(answer.Text(diameter.AVPOriginHost))
	isError := answer.Flags()&diameter.FlagError != 0
	if answer.IsRequest() || answer.Result() != result || host != from || isError != (result/1000 == 3) {
		p.w.t.Fatalf("%s heard %d from %s with E flag %v, want %d from %s", p.host, answer.Result(), host, isError, result, from)
	}
	return answer
}

// asks sends a request that we answer ourselves at once.
func (w *world) asks(m diameter.Message, result uint32) diameter.Message {
	w.t.Helper()
	w.pgw.sends(m)
	return w.pgw.hears(result, us)
}

// relays sends a request whose answer from an OCS passes, and returns what the OCS got.
func (w *world) relays(m diameter.Message, ocs *peer, result uint32, add ...func(*diameter.Builder)) diameter.Message {
	w.t.Helper()
	w.pgw.sends(m)
	got := ocs.says(result, add...)
	w.pgw.hears(result, ocs.host)
	return got
}

// catches sends a CCR-T that an OCS fails with this result.
func (w *world) catches(m diameter.Message, ocs *peer, result uint32, add ...func(*diameter.Builder)) diameter.Message {
	w.t.Helper()
	w.pgw.sends(m)
	got := ocs.says(result, add...)
	w.pgw.hears(2001, us)
	return got
}

// timesOut sends a request that the first OCS leaves unanswered, and returns what that got.
func (w *world) timesOut(m diameter.Message, result uint32) diameter.Message {
	w.t.Helper()
	w.pgw.sends(m)
	got := w.a.takes()
	w.after(timeout)
	w.pgw.hears(result, us)
	return got
}

// billedLast checks billing's newest record, byte for byte.
func (w *world) billedLast(m diameter.Message, reason journal.Reason, result uint32) {
	w.t.Helper()
	if len(w.disk.billed) == 0 {
		w.t.Fatal("billing has nothing")
	}
	got := w.disk.billed[len(w.disk.billed)-1]
	if !bytes.Equal(got.CCR, m) || got.Reason != reason || got.Result != result {
		w.t.Fatalf("billing has a record for %v with result %d, same bytes %v; want %v and %d", got.Reason, got.Result, bytes.Equal(got.CCR, m), reason, result)
	}
}

func (w *world) billedOnly(m diameter.Message, reason journal.Reason, result uint32) {
	w.t.Helper()
	w.billedLast(m, reason, result)
	w.has(counts{billed: 1, settled: len(w.disk.settled)})
}

// figures are the core's status.
type figures struct {
	status.Gy
	Hold         status.Hold
	Interim      status.Interim
	OCS          []status.OCS
	Destinations []status.Destination
}

func (w *world) Status() figures {
	s := status.Status{Now: w.now}
	w.Report(&s)
	return figures{Gy: s.Gy, Hold: s.Hold, Interim: s.Interim, OCS: s.OCS, Destinations: s.Destinations}
}

// counts are of the disk. held leaves out our closing CCR-Ts.
type counts struct{ billed, held, settled int }

func (w *world) closings() (n int) {
	for _, held := range w.disk.held {
		if held.Kind == diameter.RequestTermination && !held.IsRecord {
			n++
		}
	}
	return n
}

func (w *world) has(want counts) {
	w.t.Helper()
	got := counts{billed: len(w.disk.billed), held: len(w.disk.held) - w.closings(), settled: len(w.disk.settled)}
	if known := w.Status().Hold.Requests; got != want || known != len(w.disk.held) {
		w.t.Fatalf("the disk has %+v and the core knows of %d held, want %+v", got, known, want)
	}
}

func (w *world) isIn(ocs *peer, state status.OCSState) {
	w.t.Helper()
	w.after(tick)
	if got := w.Status().OCS[ocs.index].State; got != state {
		w.t.Fatalf("%s is %s, want %s", ocs.host, got, state)
	}
}

// serverOf returns the OCS that the routes have for a subscriber's session, or "".
func (w *world) serverOf(subscriber uint64) string {
	return w.routes.ServerOf(w.reader.readStored(update(subscriber)).session)
}

func equal[T comparable](t testing.TB, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Fatalf("%s: got %v, want %v", what, got, want)
	}
}
