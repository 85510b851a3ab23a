// Package replay sends stored CCRs to an OCS, and never charges one twice unless told to risk it.
//
// A record is noted in the state file before it is sent. So whatever stops a
// run, the next one sends neither what the OCS accepted nor what it may have.
// Once a record is in doubt, only the OCS's acceptance ends that.
//
// It has the daemon's care for a sick OCS: it sends no more at once than brings more
// answers, and stops sending to a destination that is silent or fails everything.
package replay

import (
	"context"
	"errors"
	"path/filepath"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/diameter/client"
	"github.com/gyfallback/gyfallback/internal/gy/catchup"
	"github.com/gyfallback/gyfallback/internal/tools/archive"
)

// Options configure Run.
type Options struct {
	Connect func(context.Context) (*client.Client, error)
	State   string
	DryRun  bool
	// Rate is in requests a second. With 0 there is no limit.
	Rate    float64
	Timeout time.Duration
	Rules   catchup.Rules
	// Rewrite has the Destination changes.
	Rewrite diameter.Rewrite
	// OwnHosts are gyfallback's names, besides any that has "gyfallback" in it.
	OwnHosts []string
	// InDoubt also sends what the OCS may have charged before it was stored.
	InDoubt bool
	// ResendUnanswered also sends what the OCS may have charged in an earlier run.
	ResendUnanswered bool
	// ResendDenied also sends what got 4010 or 4012 in an earlier run, and the rest of its session.
	ResendDenied bool
	// Progress is told of records as they are dealt with.
	Progress func(records int)
	// Note is told why a run waits.
	Note func(text string)
}

type run struct {
	Options
	Tally
	state  *state
	spool  *spool // nil in a dry run
	places []place
}

// Run replays the set until ctx ends, and then waits for the answers that are due.
func Run(ctx context.Context, set *archive.Set, o Options) (Tally, error) {
	s, err := openState(o.State, o.DryRun)
	if err != nil {
		return Tally{}, err
	}
	r := &run{Options: o, Tally: Tally{Answers: map[Answer]int{}}, state: s}
	if o.DryRun {
		_, err = r.plan(ctx, set)
	} else {
		err = r.replay(ctx, set)
		err = errors.Join(err, r.exportLeftovers(set))
	}
	return r.Tally, errors.Join(err, s.close())
}

func (r *run) replay(ctx context.Context, set *archive.Set) (err error) {
	if r.spool, err = newSpool(filepath.Dir(r.State)); err != nil {
		return err
	}
	defer r.spool.close()
	sessions, err := r.plan(ctx, set)
	if err != nil || len(sessions) == 0 {
		return err
	}
	link, err := r.Connect(ctx)
	if err != nil {
		return err
	}
	defer func() {
		brief, cancel := context.WithTimeout(context.Background(), 2*time.Second)
		defer cancel()
		link.Disconnect(brief)
	}()
	if link.Peer().Product == diameter.Product {
		return errors.New("that peer is gyfallback, which answers success for what it only stores; replay straight to the OCS")
	}
	if err := r.state.withdraw(refused); err != nil {
		return err
	}
	time.Sleep(diameter.NewLinkRest)
	return newSender(r, link, sessions).sendAll(ctx)
}
