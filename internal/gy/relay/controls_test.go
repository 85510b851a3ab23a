package relay

import (
	"context"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/gyfallback/gyfallback/internal/gy"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

// entry is one of gy.ocs.
type entry struct {
	at         *ocs
	originHost string
}

func (r *rig) reconfigure(entries ...entry) {
	o := Options{Core: gy.Options{Timeout: long, Settle: gy.Settle{Rate: 500, MaxHeld: 10000}}}
	for _, e := range entries {
		o.Core.OCS = append(o.Core.OCS, gy.OCS{URL: "tcp://" + e.at.Addr(), OriginHost: e.originHost})
		o.Dialers = append(o.Dialers, Dialer{Dial: dialer(e.at.Addr())})
	}
	r.Reconfigure(o)
}

// linksTo returns the open links of the OCS at an address, those that are given up too.
func (r *rig) linksTo(server *ocs) (all []*link) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, l := range r.links {
		if l.ocs != nil && l.ocs.url == "tcp://"+server.Addr() {
			all = append(all, l)
		}
	}
	return all
}

func (r *rig) awaitLinks(server *ocs, count int) {
	r.t.Helper()
	testrig.Eventually(r.t, "the links of "+server.host, func() bool { return len(r.linksTo(server)) == count })
}

func TestAReloadAddsAnOCSAndLeavesAnUnchangedLinkUp(t *testing.T) {
	t.Parallel()
	r := newRig(t, 1, nil)
	r.ask(initial(1), 2001, r.a.host)
	before := r.linksTo(r.a)[0]

	r.reconfigure(entry{at: r.b}, entry{at: r.a, originHost: r.a.host})
	r.awaitState(0, status.OCSOpen)
	r.ask(initial(2), 2001, r.b.host)
	r.ask(update(1), 2001, r.a.host)
	if after := r.linksTo(r.a); len(after) != 1 || after[0] != before {
		t.Error("the unchanged OCS has another link")
	}
}

func TestARemovedOCSAnswersWhatItHasAndIsThenDisconnected(t *testing.T) {
	t.Parallel()
	r := newRig(t, 2, nil)
	r.a.replies(sim.Reply{Silent: true})
	pending := r.pgw.Start(terminate(1))
	request := receive(t, r.a.got)

	r.reconfigure(entry{at: r.b})
	r.ask(initial(2), 2001, r.b.host)
	r.a.accept(request)
	r.want(pending, 2001, r.a.host)
	r.awaitLinks(r.a, 0)
	r.wantStored(0)
}

func TestAnOCSThatMovesKeepsItsSessions(t *testing.T) {
	t.Parallel()
	r := newRig(t, 2, func(o *Options) { o.Core.OCS[0].OriginHost = "a.test.example" })
	r.ask(initial(1), 2001, r.a.host)

	moved := newOCS(t, r.a.host)
	r.reconfigure(entry{at: r.b}, entry{at: moved, originHost: r.a.host})
	r.awaitState(1, status.OCSOpen)
	r.ask(update(1), 2001, r.a.host)
	receive(t, moved.got)
	r.awaitLinks(r.a, 0)
}

func TestANameThatIsConfiguredWhileItsOCSIsDialledCounts(t *testing.T) {
	t.Parallel()
	var holding atomic.Bool
	dialling, reloaded := make(chan struct{}, 1), make(chan struct{})
	r := newRig(t, 1, func(o *Options) {
		dial := o.Dialers[0].Dial
		o.Dialers[0].Dial = func(ctx context.Context) (net.Conn, error) {
			if holding.Swap(false) {
				dialling <- struct{}{}
				<-reloaded
			}
			return dial(ctx)
		}
	})
	goOn := sync.OnceFunc(func() { close(reloaded) })
	t.Cleanup(goOn)
	holding.Store(true)
	r.linksTo(r.a)[0].conn.Close()
	receive(t, dialling)

	r.reconfigure(entry{at: r.a, originHost: "other.test.example"})
	goOn()
	r.until("the wrong name", func(s status.Status) bool { return strings.Contains(s.OCS[0].LastError, "calls itself") })
}

func TestALinkThatTheWatchdogGivesUpStillBringsItsLateAnswer(t *testing.T) {
	t.Parallel()
	r := newRig(t, 1, func(o *Options) {
		o.Core.Timeout, o.Core.Settle.Wait, o.Link.Watchdog = short, long, short
		dial := o.Dialers[0].Dial
		var dialled atomic.Bool
		o.Dialers[0].Dial = func(ctx context.Context) (net.Conn, error) {
			if dialled.Swap(true) {
				return nil, net.ErrClosed // so that only the first link can bring the answer
			}
			return dial(ctx)
		}
	})
	r.a.replies(sim.Reply{Silent: true})
	pending := r.pgw.Start(terminate(1))
	request := receive(t, r.a.got)
	r.a.SetFrozen(true)
	r.want(pending, 2001, ourHost)
	r.awaitState(0, status.OCSDown)

	r.a.SetFrozen(false)
	r.a.accept(request)
	r.until("the record to be settled", func(s status.Status) bool { return s.Hold.Settled.Records == 1 })
	r.awaitLinks(r.a, 0)
	r.wantStored(0)
}
