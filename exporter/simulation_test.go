package exporter

import (
	"flag"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"syscall"
	"testing"

	"github.com/gyfallback/gyfallback/exporter/crane"
)

var seeds = flag.Uint64("seeds", 60, "how many schedules TestSimulation tries")

// simulation steps an exporter and three collectors one message at a time, in
// an order and with faults that a seed decides.
type simulation struct {
	*rig
	*rand.Rand
	collectors []*model
	written    map[uint64]bool // ever put on any link
	stored     map[uint64]bool // synced by any collector
	duplicates int
}

// model is a collector as the RFC describes one.
type model struct {
	*peer
	port     uint16
	outbox   [][]byte
	checked  int // bytes of the inbox that have been checked as they were written
	lastSent uint32
	frozen   int // steps
	stopped  bool
	disable  [3]bool
	set      crane.TemplateData
	synced   bool
	last     uint32
	unsynced []uint64
}

func TestSimulation(t *testing.T) {
	var duplicates, records int
	for seed := range *seeds {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			s := &simulation{Rand: rand.New(rand.NewPCG(seed, 3423)), written: map[uint64]bool{}, stored: map[uint64]bool{}}
			s.rig = newRigWith(t, Options{Sessions: []Session{testSession(1, 1, 2, 3)}, Window: 1 + s.IntN(40), AckTimeout: 20 * tickEvery})
			s.source.add(firstID-1, 1)
			for port := range uint16(3) {
				s.collectors = append(s.collectors, &model{port: port + 1})
			}
			s.run()
			duplicates, records = duplicates+s.duplicates, records+len(s.stored)
		})
	}
	t.Logf("%d records, %d duplicates", records, duplicates)
	if duplicates == 0 {
		t.Error("no fault ever caused a duplicate")
	}
}

// firstID makes the DSN wrap early in each run.
const firstID = math.MaxUint32 - 200

func (s *simulation) run() {
	for range 20_000 {
		if s.IntN(30) == 0 {
			s.source.add(uint64(s.IntN(40)/39*5), uint64(1+s.IntN(5)))
			s.with(func(c *core) { c.sessions[0].advance() })
		}
		if s.IntN(150) == 0 {
			s.fault()
		}
		s.step()
	}
	s.store.err = nil
	for _, c := range s.collectors {
		c.frozen, c.disable = 0, [3]bool{}
		if c.peer != nil {
			c.queue(crane.StartNegotiate{})
			c.queue(crane.Start{})
		}
	}
	for steps := 0; s.status().Backlog > 0; steps++ {
		if s.step(); steps > 500_000 {
			s.t.Fatalf("stuck at %+v", s.status())
		}
	}
	for _, id := range s.source.ids {
		if !s.stored[id] {
			s.t.Fatalf("record %d is lost", id)
		}
	}
}

func (s *simulation) fault() {
	c := s.collectors[s.IntN(3)]
	switch kind := s.IntN(12); {
	case kind == 0:
		if s.IntN(2) == 0 {
			_ = s.saveStopped()
		}
		s.crash()
		for _, c := range s.collectors {
			c.peer = nil
		}
	case kind == 1:
		s.store.err = []error{nil, nil, syscall.ENOSPC}[s.IntN(3)]
	case c.peer == nil:
	case kind < 4:
		if s.IntN(2) == 0 { // or else the old link lingers
			s.with(func(core *core) { core.lost(c.link, io.EOF) })
		}
		c.blocked, c.peer = true, nil
	case kind < 6:
		c.frozen = s.IntN(2000)
	case kind < 8:
		if c.stopped = !c.stopped; c.stopped {
			c.queue(crane.Stop{})
		} else {
			c.queue(crane.Start{})
		}
	case kind < 10:
		c.disable = [3]bool{s.IntN(2) == 0, s.IntN(2) == 0, s.IntN(2) == 0}
		c.queue(crane.StartNegotiate{})
	case kind == 10 && c.synced && len(c.unsynced) == 0:
		c.queue(crane.DataAck{DSN: c.last}) // as on a timer
	case c.checked > 0 && crane.MessageID(c.inbox.Bytes()[1]) == crane.IDData && c.inbox.Bytes()[11]&1 == 0:
		c.pop() // it drops a record
	}
}

func (s *simulation) step() {
	c := s.collectors[s.IntN(3)]
	c.frozen = max(0, c.frozen-1)
	switch kind := s.IntN(40); {
	case kind == 0:
		s.clock = s.clock.Add(tickEvery)
		s.with((*core).tick)
	case kind == 1:
		_ = s.save(s.core.sessions[0])
	case c.peer == nil || c.link.closed && c.frozen == 0:
		if kind == 2 {
			*c = model{peer: s.dial("127.0.0.1"), port: c.port, disable: c.disable}
			c.blocked = true // only step runs its writer
			c.queue(crane.Connect{Address: loopback(c.port)})
			c.queue(crane.Start{})
		}
	case kind < 10:
		if (c.busy || len(c.link.work) > 0) && c.inbox.Len() < 2000 {
			c.busy = c.turn()
			s.checkWritten(c)
		}
	case c.frozen > 0:
	case kind < 16 && len(c.outbox) > 0:
		s.with(func(core *core) { core.receive(c.link, c.outbox[0]) })
		c.outbox = c.outbox[1:]
	case kind < 19 && len(c.unsynced) > 0:
		s.sync(c)
	case c.inbox.Len() > 0:
		s.hear(c, c.pop())
	}
}

func (c *model) queue(msg crane.Message) {
	c.outbox = append(c.outbox, crane.RFC3423.Append(nil, 1, msg))
}

func (c *model) pop() crane.Message {
	c.checked -= crane.FrameLen(c.inbox.Bytes())
	_, msg := c.next()
	return msg
}

func idOf(dsn uint32) uint64 { return firstID + uint64(dsn-firstID) }

func (s *simulation) checkWritten(c *model) {
	for c.checked < c.inbox.Len() {
		b := c.inbox.Bytes()[c.checked:]
		c.checked += crane.FrameLen(b)
		_, m, err := crane.RFC3423.ParseData(b[:crane.FrameLen(b)])
		if err != nil {
			continue
		}
		id := idOf(m.DSN)
		if s.written[id] && !m.Duplicate {
			s.t.Fatalf("record %d was sent again without D", id)
		}
		if !m.Sync && (c.lastSent == 0 && !s.written[id-1] || id > idOf(c.lastSent)+1) {
			s.t.Fatalf("DSN %d follows %d without S", m.DSN, c.lastSent)
		}
		s.written[id], c.lastSent = true, m.DSN
	}
}

func (s *simulation) sync(c *model) {
	for _, id := range c.unsynced {
		if s.stored[id] {
			s.duplicates++
		}
		s.stored[id] = true
	}
	c.unsynced = nil
	c.queue(crane.DataAck{DSN: c.last})
}

func (s *simulation) hear(c *model, msg crane.Message) {
	switch m := msg.(type) {
	case crane.TemplateData:
		change := crane.TemplateChange{Template: 1}
		for i, k := range m.Templates[0].Keys {
			if k.Disabled != c.disable[i] {
				change.Keys = append(change.Keys, crane.Key{ID: k.ID, Disabled: c.disable[i]})
			}
		}
		if c.set = m; change.Keys != nil {
			c.queue(crane.TemplateDataAck{Config: m.Config, Changes: []crane.TemplateChange{change}})
		} else {
			c.queue(crane.FinalTemplateDataAck{Config: m.Config})
		}
	case crane.FinalTemplateData:
		c.set = crane.TemplateData(m)
		c.queue(crane.FinalTemplateDataAck{Config: m.Config})
	case crane.Data:
		if !m.Sync && !c.synced {
			s.t.Fatalf("the first record of a link, %d, lacks S", m.DSN)
		}
		if !m.Sync && m.DSN != c.last+1 {
			s.sync(c)
			return
		}
		values, err := c.set.Templates[0].ParseRecord(nil, crane.BigEndian, m.Record)
		if err != nil || m.Config != c.set.Config || len(m.Record) == 0 || !c.set.Templates[0].Keys[0].Disabled && values[0].Number != idOf(m.DSN) {
			s.t.Fatalf("%+v under configuration %d reads as %v, %v", m, c.set.Config, values, err)
		}
		c.synced, c.last, c.unsynced = true, m.DSN, append(c.unsynced, idOf(m.DSN))
	}
}
