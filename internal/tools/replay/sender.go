package replay

import (
	"context"
	"slices"
	"strings"

	"golang.org/x/time/rate"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/diameter/client"
	"github.com/gyfallback/gyfallback/internal/gy/catchup"
	"github.com/gyfallback/gyfallback/internal/gy/charge"
)

// delivery is one request on its way to the OCS.
type delivery struct {
	stored diameter.Message
	before outcome

	attempt    catchup.Attempt
	conclusion catchup.Conclusion // zero if nothing was sent
	reopened   bool

	// These are of the last message sent.
	message     diameter.Message
	answer      chan diameter.Message
	pathWasDown bool
	timedOut    bool
}

// outcome returns what to save. A refusal of this copy says nothing of an earlier one.
func (d *delivery) outcome() outcome {
	c := d.conclusion
	switch {
	case c.Outcome == 0:
		return d.before
	case c.Outcome == catchup.Taken && !slices.ContainsFunc(c.LeftOut, func(g charge.Group) bool { return !g.Free() }):
		return accepted
	case c.Outcome == catchup.Taken || c.Outcome == catchup.InDoubt || c.Outcome == catchup.Denied:
		return unanswered
	}
	return d.before.or(refused)
}

// sender takes deliveries through the steps of the catch-up engine.
type sender struct {
	opt     Options
	link    *client.Client
	limiter *rate.Limiter
	path    charge.Path
}

func newSender(link *client.Client, o Options) *sender {
	limiter := rate.NewLimiter(rate.Inf, 1)
	if o.Rate > 0 {
		limiter = rate.NewLimiter(rate.Limit(o.Rate), 1+int(min(o.Rate/100, catchup.MaxInFlight)))
	}
	return &sender{opt: o, link: link, limiter: limiter}
}

// deliver begins no delivery after ctx ends, but finishes those that have begun.
func (s *sender) deliver(ctx context.Context, batch []*delivery) {
	for len(batch) > 0 {
		var sent []*delivery
		for _, d := range batch {
			if s.limiter.Wait(ctx) != nil || s.send(d) != nil {
				break
			}
			sent = append(sent, d)
		}
		s.await(sent)
		batch = slices.DeleteFunc(sent, func(d *delivery) bool { return d.conclusion.Outcome != catchup.Continue })
		ctx = context.WithoutCancel(ctx)
	}
}

func (s *sender) send(d *delivery) error {
	rewrite := s.rewriteFor(d.stored)
	rewrite.Retransmitted = d.before.inDoubt() // RFC 6733 section 3
	d.message = rewrite.Append(nil, d.attempt.Append(nil, d.stored))
	d.reopened = d.reopened || d.attempt.Reopening()
	d.pathWasDown = s.path.Down()
	answer := make(chan diameter.Message, 1)
	d.answer = answer
	return s.link.Send(d.message, func(m diameter.Message) { answer <- m })
}

// rewriteFor replaces a Destination-Host that names gyfallback, as the relay does.
// Some gateways copy it from the last answer, which gyfallback may have given.
func (s *sender) rewriteFor(stored diameter.Message) diameter.Rewrite {
	rewrite := s.opt.Rewrite
	host := string(stored.Text(diameter.AVPDestinationHost))
	ours := strings.Contains(strings.ToLower(host), diameter.Product) ||
		slices.ContainsFunc(s.opt.OwnHosts, func(own string) bool { return diameter.SameIdentity(host, own) })
	if ours && rewrite.DestinationHost == "" && !rewrite.DropDestinationHost {
		// An agent would take its own name to mean that it must do the charging.
		rewrite.DestinationHost, rewrite.DropDestinationHost = s.link.Peer().Host, s.link.Peer().Agent
	}
	return rewrite
}

func (s *sender) await(sent []*delivery) {
	deadline, cancel := context.WithTimeout(context.Background(), s.opt.Timeout)
	defer cancel()
	for _, d := range sent {
		var answer diameter.Message
		select {
		case answer = <-d.answer:
		case <-deadline.Done():
			d.timedOut = len(d.answer) == 0
			if !d.timedOut {
				answer = <-d.answer
			}
		}
		d.conclusion = s.conclude(d, answer)
	}
}

func (s *sender) conclude(d *delivery, answer diameter.Message) catchup.Conclusion {
	if answer == nil {
		return d.attempt.Unanswered()
	}
	verdict := answer.Verdict()
	if !verdict.Answers(d.message.Question(), d.message.Text(diameter.AVPSessionID)) {
		return d.attempt.Unanswered()
	}
	s.path.Note(verdict.Result)
	rules := s.opt.Rules
	if d.before.inDoubt() {
		rules.Reopen = false // the earlier copy may be what closed the session
	}
	return d.attempt.Answered(rules, d.stored, &verdict, d.pathWasDown)
}
