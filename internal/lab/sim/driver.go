package sim

import (
	"cmp"
	"context"
	"fmt"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/sys/tasks"
)

// Driver runs sessions over one TCP link. When the link breaks it dials again,
// and resends what was unanswered with the T flag.
type Driver struct {
	// Address is asked before each dial.
	Address  func() string
	Identity diameter.Identity // default: PGWHost of Realm
	// AtOnce limits the sessions that run together. The default is all of them.
	AtOnce int
	// Timeout replaces the gateway's own, as a test on a busy machine needs to.
	Timeout time.Duration
	// Before is called on a session's goroutine before each new request. It may
	// wait, to pace the session or to hold it until an outage has begun.
	Before func(s *Session)
}

// Run returns when every session is done or ctx ends. Only then may their records be read.
func (d Driver) Run(ctx context.Context, sessions ...*Session) error {
	link := &redialer{address: d.Address, identity: d.Identity}
	defer link.close()
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(cmp.Or(d.AtOnce, -1))
	for _, s := range sessions {
		group.Go(func() error {
			for !s.Done() {
				if d.Before != nil {
					d.Before(s)
				}
				if err := d.exchange(ctx, link, s); err != nil {
					return err
				}
			}
			return nil
		})
	}
	return group.Wait()
}

// exchange takes a session through its next request.
func (d Driver) exchange(ctx context.Context, link *redialer, s *Session) error {
	timeout := cmp.Or(d.Timeout, s.habits.timeout)
	makeRequest := s.Next
	for {
		pgw, err := link.open(ctx)
		if err != nil {
			return err
		}
		select {
		case answer, answered := <-pgw.Start(makeRequest(time.Now())):
			if !answered {
				makeRequest = s.Resend
				continue
			}
			if !s.Take(answer, time.Now()) {
				return fmt.Errorf("session %s got the answer to another request", s.record.SessionID)
			}
		case <-time.After(timeout):
			s.GiveUp(time.Now())
		case <-ctx.Done():
		}
		return ctx.Err()
	}
}

// redialer keeps one link for all sessions.
type redialer struct {
	address  func() string
	identity diameter.Identity

	mu  sync.Mutex
	pgw *PGW
}

// open returns an open link, and dials until it has one or ctx ends.
func (r *redialer) open(ctx context.Context) (*PGW, error) {
	const pause = 20 * time.Millisecond
	r.mu.Lock()
	defer r.mu.Unlock()
	for r.pgw == nil || r.pgw.Err() != nil {
		r.close()
		var err error
		if r.pgw, err = DialPGW(ctx, r.address(), r.identity); err == nil {
			break
		}
		if !tasks.Sleep(ctx, pause) {
			return nil, fmt.Errorf("%w; the last dial gave: %w", ctx.Err(), err)
		}
	}
	return r.pgw, nil
}

func (r *redialer) close() {
	if r.pgw != nil {
		r.pgw.Close()
	}
}
