package demo

import (
	"context"
	"fmt"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
)

// session is an open data session, with the CCR-T that will end it.
type session struct {
	last  sim.CCR
	ended bool
}

func (n *network) calls(ctx context.Context, count int) error {
	sessions, err := n.begin(ctx, count)
	if err != nil {
		return err
	}
	return n.end(ctx, sessions)
}

func (n *network) begin(ctx context.Context, count int) ([]session, error) {
	var sessions []session
	var requests []sim.CCR
	for range count {
		n.subscribers++
		requests = append(requests, sim.CCR{Type: diameter.RequestInitial, Subscriber: n.subscribers})
		sessions = append(sessions, session{last: sim.CCR{Subscriber: n.subscribers, Number: 1, Input: n.usage.Uint64N(5e6), Output: n.usage.Uint64N(60e6)}})
	}
	return sessions, n.exchange(ctx, requests)
}

// end sends each session's CCR-T. For one that has ended, that is a repeat.
func (n *network) end(ctx context.Context, sessions []session) error {
	var requests []sim.CCR
	for i, s := range sessions {
		if requests = append(requests, s.last); !s.ended {
			n.books.add(sent, s.last.Session(), s.last.Input+s.last.Output)
			sessions[i].ended = true
		}
	}
	return n.exchange(ctx, requests)
}

// exchange sends requests at once, and wants success for each.
func (n *network) exchange(ctx context.Context, requests []sim.CCR) error {
	var answers []<-chan diameter.Message
	for _, request := range requests {
		answers = append(answers, n.pgw.Start(request.Message()))
	}
	for _, pending := range answers {
		select {
		case answer, ok := <-pending:
			if !ok {
				return fmt.Errorf("the PGW lost its link: %w", n.pgw.Err())
			}
			if answer.Result() != diameter.ResultSuccess {
				return fmt.Errorf("a request got result %d", answer.Result())
			}
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}
