package replay

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/gyfallback/gyfallback/internal/gy/catchup"
)

// sendAll sends batches that have the next request of several sessions. It starts
// with one, so that an OCS that is silent or out of reach leaves only that in doubt.
func (r *run) sendAll(ctx context.Context, to *sender, waiting []session) error {
	var active []session
	for size := 1; len(active)+len(waiting) > 0; size = min(2*size, r.largestBatch()) {
		joining := min(size-len(active), len(waiting))
		active = append(active, waiting[:joining]...)
		waiting = waiting[joining:]

		batch, err := r.sendBatch(ctx, to, active)
		if err != nil {
			return err
		}
		if active, err = r.advance(active, batch); err != nil {
			return err
		}
		if err := errors.Join(ctx.Err(), r.trouble(to, batch)); err != nil {
			return err
		}
	}
	return nil
}

// largestBatch is a quarter of a second's worth, so that a slow run has little to leave in doubt.
func (r *run) largestBatch() int {
	if r.Rate == 0 {
		return catchup.MaxInFlight
	}
	return 1 + int(min(r.Rate/4, catchup.MaxInFlight-1))
}

// sendBatch has the durable steps: note the requests, send them, note their outcomes.
func (r *run) sendBatch(ctx context.Context, to *sender, active []session) ([]*delivery, error) {
	var first []entry
	for _, s := range active {
		first = append(first, s[0])
	}
	requests, err := r.load(first)
	if err != nil {
		return nil, err
	}
	var batch []*delivery
	for i, q := range requests {
		batch = append(batch, &delivery{stored: q.message, before: q.outcome})
		requests[i].outcome = unanswered
	}
	if err := r.state.save(requests); err != nil {
		return nil, err
	}
	to.deliver(ctx, batch)
	for i, d := range batch {
		requests[i].outcome = d.outcome()
		r.count(d)
	}
	r.Progress(len(batch))
	return batch, r.state.save(requests)
}

// advance returns what is left of the sessions after a batch. The rest of a
// session does not overtake a request that the OCS could not take yet.
func (r *run) advance(active []session, batch []*delivery) ([]session, error) {
	var left []session
	var heldBack []entry
	for i, d := range batch {
		rest := active[i][1:]
		switch {
		case d.conclusion.Outcome == catchup.Later || d.conclusion.Outcome == catchup.SessionRefused || d.conclusion.Outcome == catchup.Denied:
			heldBack = append(heldBack, rest...)
		case len(rest) > 0:
			left = append(left, rest)
		}
	}
	for i := range heldBack {
		heldBack[i].outcome = heldBack[i].outcome.or(refused)
	}
	r.Unsent -= len(heldBack)
	r.HeldBack += len(heldBack)
	r.Progress(len(heldBack))
	return left, r.saveNews(heldBack)
}

// trouble returns why no more should be sent after a batch, or nil.
func (r *run) trouble(to *sender, batch []*delivery) error {
	if err := to.link.Err(); err != nil {
		return fmt.Errorf("the link to the OCS ended: %w", err)
	}
	if !slices.ContainsFunc(batch, func(d *delivery) bool { return !d.timedOut }) {
		return fmt.Errorf("the OCS gave no answer within %v, so nothing more is sent", r.Timeout)
	}
	return nil
}
