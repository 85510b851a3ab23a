package exporter

import (
	"bytes"
	"fmt"
	"io"
	"net/netip"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/gyfallback/gyfallback/exporter/crane"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// rig runs the core and the real writers on a fake clock, with no goroutines.
// Its source and store are those of the first session.
type rig struct {
	*Exporter
	t      *testing.T
	opt    Options
	clock  time.Time
	source *memorySource
	store  *memoryStore
	peers  []*peer
}

func newRig(t *testing.T, sessions ...Session) *rig {
	return newRigWith(t, Options{Sessions: sessions})
}

func newRigWith(t *testing.T, o Options) *rig {
	t.Helper()
	r := &rig{t: t, opt: o, clock: time.Unix(1_000_000_000, 0), source: o.Sessions[0].Source.(*memorySource), store: o.Sessions[0].Store.(*memoryStore)}
	r.crash()
	return r
}

// crash starts a new exporter on whatever the stores hold.
func (r *rig) crash() {
	r.t.Helper()
	for _, p := range r.peers {
		p.writer.close()
	}
	c, err := newCore(r.opt, r.clock)
	if err != nil {
		r.t.Fatal(err)
	}
	r.Exporter, r.peers = &Exporter{core: c, now: func() time.Time { return r.clock }}, nil
	r.settle()
}

// restart stops cleanly first.
func (r *rig) restart() {
	r.t.Helper()
	if err := r.saveStopped(); err != nil {
		r.t.Fatal(err)
	}
	r.crash()
}

// settle does all the work that is due. A writer runs only when it is woken.
func (r *rig) settle() {
	for _, s := range r.core.sessions {
		_ = r.save(s)
	}
	for _, p := range r.peers {
		for busy := p.busy; !p.blocked && (busy || len(p.link.work) > 0); p.busy = busy {
			busy = p.turn()
		}
	}
}

func (r *rig) wait(d time.Duration) {
	for ; d > 0; d -= tickEvery {
		r.clock = r.clock.Add(tickEvery)
		r.with((*core).tick)
		r.settle()
	}
}

func (r *rig) add(n uint64) { r.addAfterGap(0, n) }

func (r *rig) addAfterGap(gap, n uint64) {
	r.source.add(gap, n)
	r.with(func(c *core) {
		for _, s := range c.sessions {
			s.advance()
		}
	})
	r.settle()
}

func (r *rig) status() SessionStatus { return r.Status()[0] }

func (r *rig) wantCursor(want uint64) {
	r.t.Helper()
	if got := r.status().Cursor; got != want {
		r.t.Fatalf("the cursor is at %d, want %d", got, want)
	}
}

// wantServers takes each server's port and state, with a star on the active one.
func (r *rig) wantServers(want string) {
	r.t.Helper()
	var got []string
	for _, s := range r.status().Servers {
		got = append(got, fmt.Sprint(s.Address.Port(), " ", s.State, map[bool]string{true: "*"}[s.Active]))
	}
	if strings.Join(got, ", ") != want {
		r.t.Fatalf("the servers are %q, want %q", strings.Join(got, ", "), want)
	}
}

// peer is a collector that a test speaks for.
type peer struct {
	*rig
	link    *link
	writer  writer
	inbox   bytes.Buffer
	dialect crane.Dialect
	session uint8
	blocked bool // its socket takes no more
	busy    bool
}

func (r *rig) dial(source string) *peer {
	p := &peer{rig: r, session: 1}
	r.with(func(c *core) { p.link = c.open(0, netip.MustParseAddr(source)) })
	p.writer = writer{exporter: r.Exporter, link: p.link, conn: &p.inbox, pumps: map[*session]*pump{}}
	r.peers = append(r.peers, p)
	r.settle()
	return p
}

func (r *rig) connect(port uint16) *peer {
	p := r.dial("127.0.0.1")
	p.say(crane.Connect{Address: loopback(port)})
	return p
}

// join brings a collector to the ready state, taking the templates as they are.
func (r *rig) join(port uint16) *peer {
	r.t.Helper()
	p := r.connect(port)
	p.start()
	return p
}

func (p *peer) start() {
	p.t.Helper()
	p.say(crane.Start{})
	got := p.take()
	if len(got) != 2 || got[0].ID() != crane.IDStartAck || got[1].ID() != crane.IDTemplateData {
		p.t.Fatalf("START was answered with %q", transcript(got))
	}
	p.say(crane.FinalTemplateDataAck{Config: got[1].(crane.TemplateData).Config})
}

func (p *peer) turn() bool {
	select {
	case <-p.link.work:
	default:
	}
	busy, _, _ := p.writer.turn()
	return busy
}

func (p *peer) say(msg crane.Message) { p.sayBytes(p.dialect.Append(nil, p.session, msg)) }

func (p *peer) sayBytes(b []byte) {
	p.with(func(c *core) { c.receive(p.link, b) })
	p.settle()
}

func (p *peer) ack(dsn uint32) { p.say(crane.DataAck{DSN: dsn}) }

// propose asks for keys of template 1 to be enabled, or with a minus disabled.
func (p *peer) propose(config uint8, keys ...int) {
	change := crane.TemplateChange{Template: 1}
	for _, k := range keys {
		change.Keys = append(change.Keys, crane.Key{ID: uint32(max(k, -k)), Disabled: k < 0})
	}
	p.say(crane.TemplateDataAck{Config: config, Changes: []crane.TemplateChange{change}})
}

func (p *peer) accept(config uint8) { p.say(crane.FinalTemplateDataAck{Config: config}) }

func (p *peer) hangUp() {
	p.with(func(c *core) { c.lost(p.link, io.EOF) })
	p.settle()
}

func (p *peer) next() (uint8, crane.Message) {
	p.t.Helper()
	session, msg, err := p.dialect.Parse(bytes.Clone(p.inbox.Next(crane.FrameLen(p.inbox.Bytes()))))
	if err != nil {
		p.t.Fatal(err)
	}
	return session, msg
}

func (p *peer) take() []crane.Message {
	p.t.Helper()
	var all []crane.Message
	for p.inbox.Len() > 0 {
		session, msg := p.next()
		if session != p.session && msg.ID() != crane.IDError {
			p.t.Fatalf("%v came in session %d, want %d", msg.ID(), session, p.session)
		}
		all = append(all, msg)
	}
	return all
}

// hears checks all that has come since the last time. A record is its DSN and
// flags, and a template set its Config ID and the keys that it leaves out.
func (p *peer) hears(want string) {
	p.t.Helper()
	got := transcript(p.take())
	if p.link.closed {
		got = strings.TrimPrefix(got+", closed", ", ")
	}
	if got != want {
		p.t.Fatalf("heard %q, want %q", got, want)
	}
}

func transcript(messages []crane.Message) string {
	var lines []string
	for _, msg := range messages {
		line := msg.ID().String()
		if final, ok := msg.(crane.FinalTemplateData); ok {
			msg = crane.TemplateData(final)
		}
		switch msg := msg.(type) {
		case crane.Data:
			line = fmt.Sprint(msg.DSN, map[bool]string{true: "S"}[msg.Sync], map[bool]string{true: "D"}[msg.Duplicate])
		case crane.TemplateData:
			line += fmt.Sprint(" ", msg.Config)
			for _, ref := range disabledKeys(msg.Templates) {
				line += fmt.Sprint(" -", ref.key)
			}
		}
		lines = append(lines, line)
	}
	return strings.Join(lines, ", ")
}
