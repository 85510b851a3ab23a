// Package replay sends stored CCRs to an OCS, and never charges one twice.
//
// A record is noted in the state file before it is sent. So whatever stops a
// run, the next one sends neither what the OCS accepted nor what it may have.
package replay

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"golang.org/x/time/rate"

	"github.com/gyfallback/gyfallback/ccrwriter/ccrfile"
	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/tools/archive"
)

// maxBatch is the most requests in flight, and so the most that a crash leaves in doubt.
const maxBatch = 128

// Options configure Run.
type Options struct {
	Connect func(context.Context) (*sim.PGW, error)
	State   string
	DryRun  bool
	// Rate is in requests a second. With 0 there is no limit.
	Rate    float64
	Timeout time.Duration
	// Rewrite has the Destination changes.
	Rewrite  diameter.Rewrite
	Accepted diameter.ResultSet
	// ResendUnanswered also sends what the OCS may have charged in an earlier run.
	ResendUnanswered bool
	// Progress is told of records as they are dealt with.
	Progress func(records int)
}

// Answer is a kind of answer.
type Answer struct {
	Result   uint32
	Accepted bool
}

// Tally says what a run did.
type Tally struct {
	// Due records were sent, or in a dry run would be.
	Due        int
	Answers    map[Answer]int
	Unanswered int
	// These were not sent.
	AcceptedBefore, UnansweredBefore, Repeated, NotCCRs int
	// The files cover every run of the state, not only this one.
	RefusedFile, UnansweredFile Leftover
}

// request is a record on its way.
type request struct {
	key     key
	message diameter.Message // as stored
	outcome outcome
	place   uint64
}

type run struct {
	Options
	Tally
	state   *state
	link    *sim.PGW
	limiter *rate.Limiter
}

// Run replays the set until ctx ends, and then waits for the answers that are due.
func Run(ctx context.Context, set *archive.Set, o Options) (Tally, error) {
	s, err := openState(o.State, o.DryRun)
	if err != nil {
		return Tally{}, err
	}
	r := &run{Options: o, Tally: Tally{Answers: map[Answer]int{}}, state: s, limiter: rate.NewLimiter(rate.Inf, 1)}
	r.Rewrite.Retransmitted = true
	size := maxBatch
	if o.Rate > 0 {
		r.limiter, size = rate.NewLimiter(rate.Limit(o.Rate), 1+int(min(o.Rate/100, maxBatch))), 1+int(min(o.Rate/4, maxBatch-1))
	}
	err = r.sendAll(ctx, set, size)
	if r.link != nil {
		farewell, cancel := context.WithTimeout(context.Background(), 2*time.Second)
		defer cancel()
		r.link.Disconnect(farewell)
	}
	if !o.DryRun {
		err = errors.Join(err, r.exportLeftovers(set))
	}
	return r.Tally, errors.Join(err, s.close())
}

func (r *run) exportLeftovers(set *archive.Set) error {
	var node ccrfile.Header
	if len(set.Files) > 0 {
		node = set.Files[0].Header
	}
	var errs [2]error
	r.RefusedFile, errs[0] = r.state.export(refused, "refused", node)
	r.UnansweredFile, errs[1] = r.state.export(unanswered, "unanswered", node)
	return errors.Join(errs[:]...)
}

func (r *run) sendAll(ctx context.Context, set *archive.Set, size int) error {
	set.Files = slices.DeleteFunc(set.Files, func(f *archive.File) bool {
		garbled := f.Garbled()
		if garbled {
			set.Log.Fault(f.Path, errors.New("it fails its gzip checksum and may hold wrong amounts, so none of it is sent"))
		}
		return garbled
	})
	var batch []*request
	for record := range set.Records(ctx) {
		next, err := r.consider(record, batch)
		if next == nil {
			r.Progress(1)
		} else if batch = append(batch, next); len(batch) == size {
			err, batch = r.send(ctx, batch), nil
		}
		if err != nil {
			return err
		}
	}
	return r.send(ctx, batch)
}

// consider returns nil for a record that is not to be sent.
func (r *run) consider(record archive.Record, batch []*request) (*request, error) {
	k := keyOf(record.Message)
	known, err := r.state.lookup(k)
	switch {
	case err != nil:
		return nil, err
	case !record.IsCCR():
		r.NotCCRs++
	case known.outcome != unsent && known.run == r.state.run, slices.ContainsFunc(batch, func(o *request) bool { return o.key == k }):
		r.Repeated++
	case known.outcome == accepted:
		r.AcceptedBefore++
	case known.outcome == unanswered && !r.ResendUnanswered:
		r.UnansweredBefore++
	default:
		return &request{k, bytes.Clone(record.Message), known.outcome, known.place}, nil
	}
	return nil, nil
}

func (r *run) connect(ctx context.Context) (err error) {
	if r.link, err = r.Connect(ctx); err == nil && r.link.Peer().Product == diameter.Product {
		return errors.New("that peer is gyfallback, which answers success for what it only stores; replay straight to the OCS")
	}
	return err
}

func (r *run) send(ctx context.Context, batch []*request) error {
	if len(batch) == 0 || ctx.Err() != nil {
		return ctx.Err()
	}
	defer r.Progress(len(batch))
	if r.DryRun {
		r.Due += len(batch)
		return nil
	}
	if r.link == nil {
		if err := r.connect(ctx); err != nil {
			return err
		}
	}
	intent := make([]*request, len(batch))
	for i, q := range batch {
		intent[i] = &request{q.key, q.message, unanswered, q.place}
	}
	if err := r.state.save(intent); err != nil {
		return err
	}

	// One that is not sent after all keeps the outcome that it had.
	var answers []<-chan diameter.Message
	for i, q := range batch {
		if q.place = intent[i].place; len(answers) == i && r.limiter.Wait(ctx) == nil && r.link.Err() == nil {
			answers = append(answers, r.link.Start(r.Rewrite.Append(nil, q.message)))
		}
	}
	r.Due += len(answers)
	missed := r.Unanswered
	r.await(batch, answers)

	err := errors.Join(r.state.save(batch), ctx.Err())
	if lost := r.link.Err(); lost != nil {
		return errors.Join(err, fmt.Errorf("the link to the OCS ended: %w", lost))
	}
	if err == nil && r.Unanswered-missed == len(batch) {
		return fmt.Errorf("the OCS gave no answer within %v, so nothing more is sent", r.Timeout)
	}
	return err
}

func (r *run) await(batch []*request, answers []<-chan diameter.Message) {
	patience, cancel := context.WithTimeout(context.Background(), r.Timeout)
	defer cancel()
	for i, pending := range answers {
		var answer diameter.Message
		select {
		case answer = <-pending:
		case <-patience.Done():
			if len(pending) > 0 {
				answer = <-pending
			}
		}
		r.judge(batch[i], answer)
	}
}

func (r *run) judge(q *request, answer diameter.Message) {
	q.outcome = unanswered
	if answer != nil {
		v := answer.Verdict()
		switch took := v.Accepts(r.Accepted); {
		case !v.Answers(q.message, q.message.Text(diameter.AVPSessionID)):
		case took:
			q.outcome = accepted
		case v.Result != 0 && !r.Accepted.Has(v.Result): // else it is unusable, and no clear refusal
			q.outcome = refused
		}
		if q.outcome != unanswered {
			r.Answers[Answer{v.Result, q.outcome == accepted}]++
			return
		}
	}
	r.Unanswered++
}
