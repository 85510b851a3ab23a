package sim

import (
	"context"
	"fmt"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/sys/tasks"
)

// Crowd is endless traffic: so many sessions are open, and a new one follows each that ends.
type Crowd struct {
	AtOnce int
	// Pause is the time from an answer to the next request of its session.
	Pause time.Duration
	// Session describes the session with this number. They count from 1.
	Session func(number uint64) SessionOptions
	// Answered, if set, is called with each request and its answer, from many goroutines.
	Answered func(request, answer diameter.Message)
}

// Run goes on until ctx ends, and then ends the open sessions with their CCR-Ts.
// It fails if a session is cut, or the link is lost.
func (c Crowd) Run(ctx context.Context, pgw *PGW) error {
	var numbers atomic.Uint64
	group, ctx := errgroup.WithContext(ctx)
	for i := range c.AtOnce {
		group.Go(func() error {
			tasks.Sleep(ctx, c.Pause*time.Duration(i)/time.Duration(c.AtOnce))
			for ctx.Err() == nil {
				if err := c.play(ctx, pgw, NewSession(c.Session(numbers.Add(1)))); err != nil {
					return err
				}
			}
			return nil
		})
	}
	return group.Wait()
}

func (c Crowd) play(ctx context.Context, pgw *PGW, s *Session) error {
	for !s.Done() {
		if ctx.Err() != nil {
			s.End()
		}
		request := s.Next(time.Now())
		answer, answered := <-pgw.Start(request)
		if !answered {
			return fmt.Errorf("the gateway lost its link: %w", pgw.Err())
		}
		if !s.Take(answer, time.Now()) || answer.Result() != diameter.ResultSuccess || s.record.Cut != "" {
			return fmt.Errorf("session %s was cut: request %d got %d", s.record.SessionID, RequestNumber(request), answer.Result())
		}
		if c.Answered != nil {
			c.Answered(request, answer)
		}
		tasks.Sleep(ctx, c.Pause)
	}
	return nil
}
