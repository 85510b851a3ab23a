package e2e

import (
	"encoding/json"
	"strings"
	"sync"
	"testing"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/store/ledger"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
	"github.com/gyfallback/gyfallback/internal/tools/ledgerreport"
)

// lateOCS charges each request at once, and answers when the test says so.
type lateOCS struct {
	*sim.OCS
	books *sim.Books

	mu      sync.Mutex
	answers []diameter.Message
}

func newLateOCS(t *testing.T) (*lateOCS, string) {
	t.Helper()
	ocs, books, config := listenBooks(t, sim.SigScale)
	late := &lateOCS{OCS: ocs, books: books}
	ocs.SetScript(func(m diameter.Message) sim.Reply {
		late.mu.Lock()
		defer late.mu.Unlock()
		late.answers = append(late.answers, books.Handle(m))
		return sim.Reply{Silent: true}
	})
	return late, config
}

func (o *lateOCS) awaitDebits(t *testing.T, count int) {
	t.Helper()
	testrig.Eventually(t, "the OCS to charge", func() bool { return len(o.books.Debits()) >= count })
}

func (o *lateOCS) answer() {
	o.mu.Lock()
	defer o.mu.Unlock()
	for _, answer := range o.answers {
		o.Send(answer)
	}
	o.answers = nil
}

// allLate is the sum of the numbered requests from 1 to answeredLate.
var allLate = ledger.Tally{Records: answeredLate, Octets: answeredLate * (answeredLate + 1) / 2, Seconds: 60 * answeredLate}

// startNumbered sends the requests from 1 to count with these further flags.
// wait checks that each gets success.
func (g gateway) startNumbered(count uint64, flags diameter.Flags) (wait func()) {
	var answers []<-chan diameter.Message
	for n := range count {
		m := numbered(n + 1)
		m.SetFlags(m.Flags() | flags)
		answers = append(answers, g.Start(m))
	}
	return func() {
		g.t.Helper()
		for i, pending := range answers {
			if answer := <-pending; answer == nil || answer.Result() != diameter.ResultSuccess {
				g.t.Fatalf("request %d got %X", i+1, answer)
			}
		}
	}
}

// answeredLate is so few that an OCS which has yet to answer is sent them all.
const answeredLate = 16

// answerLate has the OCS answer only after the gateway has had our answers.
func answerLate(t *testing.T, settings string) *daemon {
	ocs, config := newLateOCS(t)
	d := serve(t, config+"  timeout: 1s\n"+settings+dataBesideConfig)
	d.awaitOCS(status.OCSOpen)
	d.connect().startNumbered(answeredLate, 0)()
	ocs.awaitDebits(t, answeredLate)
	ocs.answer()
	d.until("the late answers", func(s status.Status) bool { return s.Gy.LateAnswers == answeredLate && s.Hold.Requests == 0 })
	d.awaitAlarm(status.AlarmOCSLate, true)
	if charged := ocs.books.Totals().Charged; charged != allLate.Octets {
		t.Errorf("the OCS has charged %d octets", charged)
	}
	return d
}

func TestWhatTheOCSChargesLateIsNotFiled(t *testing.T) {
	t.Parallel()
	d := answerLate(t, "")
	if s := d.status(); raised(s, status.AlarmChargedTwice) || s.Hold.Settled.Records != answeredLate || s.Journal.LastRecord != 0 {
		t.Errorf("%+v", s)
	}
	must(t, d.Stop())
	if totals := d.ledgerTotals(); totals.ChargedByOCS != allLate || totals.Caught != totals.ChargedByOCS || len(d.files()) > 0 {
		t.Errorf("the ledger has %+v, and the files are %q", totals, d.files())
	}
}

func TestWithNoWaitTheLedgerNamesWhatIsChargedTwice(t *testing.T) {
	t.Parallel()
	d := answerLate(t, "settle: {wait: 0}\n")
	d.awaitAlarm(status.AlarmChargedTwice, true)
	must(t, d.Stop())
	if totals := d.ledgerTotals(); totals.ChargedTwice != allLate || totals.InDoubt != totals.ChargedTwice || totals.Caught != totals.InDoubt {
		t.Errorf("the ledger has %+v", totals)
	}
	var line ledgerreport.Line
	must(t, json.Unmarshal([]byte(d.ctl(0, "ledger", "--imsi", sim.CCR{Subscriber: 7}.IMSI(), "--format", "json")), &line))
	if line.ChargedTwice == nil || line.Octets != 7 || !line.InDoubt || line.File == nil || !strings.HasSuffix(d.files()[0], *line.File) {
		t.Errorf("%+v", line)
	}
}

func TestAGatewaysResendsAreChargedOnce(t *testing.T) {
	t.Parallel()
	const count = answeredLate
	for name, c := range map[string]struct {
		before, after func(*lateOCS) // the resends
		inDoubt       ledger.Tally
	}{
		"in flight":    {after: (*lateOCS).answer},
		"accepted":     {before: (*lateOCS).answer},
		"the OCS died": {before: func(o *lateOCS) { o.SetDown(true) }, inDoubt: allLate},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			ocs, config := newLateOCS(t)
			d := serve(t, config+"  timeout: 1m\n"+dataBesideConfig)
			d.awaitOCS(status.OCSOpen)
			lost := d.connect()
			lost.startNumbered(count, 0)
			ocs.awaitDebits(t, count)
			lost.Close()
			if c.before != nil {
				c.before(ocs)
				d.until("the first copies to end", func(s status.Status) bool { return s.Gy.InFlight == 0 })
			}
			wait := d.connect().startNumbered(count, diameter.FlagRetransmitted)
			d.until("the repeats", func(s status.Status) bool { return s.Gy.Repeats == count })
			if c.after != nil {
				c.after(ocs)
			}
			wait()
			must(t, d.Stop())
			if totals := d.ledgerTotals(); len(ocs.books.Debits()) != count || totals.Caught != c.inDoubt || totals.InDoubt != c.inDoubt {
				t.Errorf("%d debits, and the ledger has %+v", len(ocs.books.Debits()), totals)
			}
		})
	}
}
