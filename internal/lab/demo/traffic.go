package demo

import (
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/sys/tasks"
)

// begin opens so many sessions. A subscriber who is refused tries again, as may
// be needed on a machine so busy that a CCR-I times out.
func (n *network) begin(ctx context.Context, count int) error {
	for want := len(n.open) + count; len(n.open) < want; {
		var begun []*sim.Session
		for range want - len(n.open) {
			begun = append(begun, sim.NewSession(sim.SessionOptions{
				Subscriber: uint64(len(n.sessions) + len(begun) + 1),
				Updates:    math.MaxInt,
				Use:        func(granted uint64) uint64 { return 1 + n.usage.Uint64N(granted) },
			}))
		}
		n.sessions = append(n.sessions, begun...)
		if err := n.exchange(ctx, begun); err != nil {
			return err
		}
		n.open = append(n.open, slices.DeleteFunc(begun, (*sim.Session).Done)...)
		if len(n.open) < want && !tasks.Sleep(ctx, time.Second) {
			return fmt.Errorf("sessions were refused: %w", ctx.Err())
		}
	}
	return nil
}

// detach returns the oldest open sessions, whose next request is now their CCR-T.
func (n *network) detach(count int) []*sim.Session {
	ending := n.open[:count]
	n.open = n.open[count:]
	for _, s := range ending {
		s.End()
	}
	return ending
}

func (n *network) end(ctx context.Context, count int) error {
	return n.exchange(ctx, n.detach(count))
}

// endAndResend is end for a gateway that loses the answers with its link.
func (n *network) endAndResend(ctx context.Context, count int) error {
	sessions := n.detach(count)
	if _, err := n.ask(ctx, sessions, (*sim.Session).Next); err != nil {
		return err
	}
	n.pgw.Close()
	if err := n.dialGateway(ctx); err != nil {
		return err
	}
	answers, err := n.ask(ctx, sessions, (*sim.Session).Resend)
	if err != nil {
		return err
	}
	return take(sessions, answers)
}

// exchange takes each session through its next request.
func (n *network) exchange(ctx context.Context, sessions []*sim.Session) error {
	answers, err := n.ask(ctx, sessions, (*sim.Session).Next)
	if err != nil {
		return err
	}
	return take(sessions, answers)
}

// ask sends a request of each session at once, and returns the answers.
func (n *network) ask(ctx context.Context, sessions []*sim.Session, makeRequest func(*sim.Session, time.Time) diameter.Message) ([]diameter.Message, error) {
	var requests, answers []diameter.Message
	var pending []<-chan diameter.Message
	for _, s := range sessions {
		request := makeRequest(s, time.Now())
		requests = append(requests, request)
		pending = append(pending, n.pgw.Start(request))
	}
	for i, request := range requests {
		select {
		case answer, answered := <-pending[i]:
			if !answered {
				return nil, fmt.Errorf("the gateway lost its link: %w", n.pgw.Err())
			}
			if request.Flags()&diameter.FlagRetransmitted == 0 {
				n.audit.Answered(request, answer)
			}
			answers = append(answers, answer)
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
	return answers, nil
}

// take gives the sessions their answers. Only a CCR-I may fail.
func take(sessions []*sim.Session, answers []diameter.Message) error {
	for i, answer := range answers {
		taken := sessions[i].Take(answer, time.Now())
		record := sessions[i].Record()
		if !taken || answer.Result() != diameter.ResultSuccess && len(record.Reports) > 1 {
			return fmt.Errorf("session %s got a wrong answer, with result %d", record.SessionID, answer.Result())
		}
	}
	return nil
}
