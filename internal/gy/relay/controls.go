package relay

import (
	"context"
	"fmt"
	"runtime"
	"slices"
	"time"

	"github.com/gyfallback/gyfallback/internal/gy"
	"github.com/gyfallback/gyfallback/internal/gy/steer"
	"github.com/gyfallback/gyfallback/internal/status"
)

// Reconfigure takes the options of the core that may change, and their Dialers. A link
// stays up unless its URL has gone, or its peer is not the one that origin_host now names.
// Such a link gets no more requests, and is closed once it has answered those that it has.
func (r *Relay) Reconfigure(o Options) {
	r.change(func(now time.Time) {
		if r.windingDown {
			return
		}
		next := r.opt.Core
		next.OCS, next.Timeout, next.Settle, next.Interim = o.Core.OCS, o.Core.Timeout, o.Core.Settle, o.Core.Interim
		r.opt.Core.Timeout = next.Timeout
		r.core.Reconfigure(next, now)

		gone := r.ocs
		r.ocs = nil
		var added []*ocsPeer
		for i, ocs := range next.OCS {
			peer := &ocsPeer{url: ocs.URL}
			if at := slices.IndexFunc(gone, func(old *ocsPeer) bool { return old.suits(ocs) }); at >= 0 {
				peer = gone[at]
				gone = slices.Delete(gone, at, at+1)
			} else {
				added = append(added, peer)
			}
			peer.originHost, peer.Dialer, peer.index = ocs.OriginHost, o.Dialers[i], i
			r.ocs = append(r.ocs, peer)
		}
		for _, peer := range gone {
			r.remove(peer, now)
		}
		for _, peer := range added {
			if r.linkCtx != nil { // or else Run starts it
				r.startDialling(peer, func() {})
			}
		}
	})
}

// suits reports whether its link, or its dialling, can go on for an OCS as it is now configured.
func (o *ocsPeer) suits(ocs gy.OCS) bool {
	return o.url == ocs.URL && (o.link == nil || mayBe(o.link.core.Host, ocs.OriginHost))
}

func (r *Relay) remove(o *ocsPeer, now time.Time) {
	o.index = -1
	if o.stop != nil {
		o.stop()
	}
	if o.link != nil {
		r.core.GiveUp(o.link.core, nil, now)
	}
}

// SetPauses replaces all the pauses.
func (r *Relay) SetPauses(pauses []status.Pause) {
	r.change(func(now time.Time) { r.core.SetPauses(pauses, now) })
}

// TrustCopy lets the requests that were restored from a copied data_dir be sent.
func (r *Relay) TrustCopy() { r.change(func(time.Time) { r.core.SetCopied(false) }) }

// SetTracer sets what is told of each message and decision, with the mutex held. With nil nothing is.
func (r *Relay) SetTracer(tracer func(steer.Event)) {
	r.change(func(time.Time) { r.core.SetTracer(tracer) })
}

// Release gives held requests to billing, and returns once they are on disk there. After
// an error the result has what was done by then, and what was begun is still finished.
func (r *Relay) Release(ctx context.Context, order steer.Release) (result steer.Released, err error) {
	release := &gy.Release{Release: order}
	var storeErr error
	err = r.inSteps(ctx, func(now time.Time) (stepped, done bool) {
		stepped = r.core.StepRelease(release, now)
		result = release.Result
		if !release.Done() && !stepped {
			storeErr = r.core.ReleaseError()
		}
		return stepped, release.Done() || storeErr != nil
	})
	if storeErr != nil {
		err = fmt.Errorf("the store has failed: %w", storeErr)
	}
	return result, err
}

// Held returns the first of a subscriber's held requests, and the sum of all its held records.
func (r *Relay) Held(ctx context.Context, subscriber uint64, limit int) (first []steer.Held, all status.Caught, err error) {
	listing := &gy.Listing{Subscriber: subscriber, Limit: limit}
	err = r.inSteps(ctx, func(time.Time) (stepped, done bool) { return r.core.StepListing(listing), listing.Done() })
	if err != nil {
		return nil, status.Caught{}, err
	}
	return listing.First, listing.All, nil
}

// inSteps does long work on the core, and lets live requests in between its steps.
// Where there is no step to take, it waits until the core has moved on.
func (r *Relay) inSteps(ctx context.Context, step func(now time.Time) (stepped, done bool)) error {
	// The clock wakes the waiters at every tick, but not once the relay has stopped.
	defer context.AfterFunc(ctx, func() { r.change(func(time.Time) {}) })()
	for done := false; !done; runtime.Gosched() {
		if err := ctx.Err(); err != nil {
			return err
		}
		t := r.newTurn()
		r.mu.Lock()
		r.await(func() (moved bool) {
			moved, done = step(time.Now())
			return moved || done || ctx.Err() != nil
		})
		t.end()
	}
	return nil
}
