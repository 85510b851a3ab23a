package push

import (
	"context"
	"errors"
	"math/rand/v2"
	"time"
)

const (
	maxDoublings = 6
	// visitEvery is how often a server is tried while there is nothing to push.
	// Files are rare, and a wrong key must show before the outage that makes them.
	visitEvery = 15 * time.Minute
	// maxUnconfirmed files in a row end the pushing to a server until a reload. Each
	// is work for an operator, and the later ones would fare no better.
	maxUnconfirmed = 3
)

var errPausing = errors.New("the server failed a moment ago")

// retry is the back-off of something that fails. The zero value is due.
type retry struct {
	err      error
	failures int
	after    time.Time
}

func (r *retry) due() bool { return !time.Now().Before(r.after) }

// fail spreads the wait, so that a fleet does not return all at once.
func (r *retry) fail(err error, pause time.Duration) {
	pause <<= min(r.failures, maxDoublings)
	r.err, r.after = err, time.Now().Add(pause-rand.N(pause/4+1))
	r.failures++
}

// target is a server, and how it has fared.
type target struct {
	Server
	retry
	// refuses says that it turned a file down, which a mere login does not disprove.
	refuses bool
	// unconfirmed counts the files in a row that were set aside, the last for whyUnconfirmed.
	unconfirmed    int
	whyUnconfirmed string
	files          uint64
	lastArrival    time.Time

	// These belong to Run alone.
	visited time.Time
	remote  *remote
}

func (p *Pusher) targetLabelled(label string) *target {
	for _, t := range p.targets {
		if t.label() == label {
			return t
		}
	}
	return nil
}

func (t *target) isHalted() bool { return t.unconfirmed >= maxUnconfirmed }

func (t *target) needsVisit() bool {
	return t.err != nil && !t.refuses || time.Since(t.visited) > visitEvery
}

func (t *target) disconnect() {
	if t.remote != nil {
		t.remote.close()
		t.remote = nil
	}
}

func (p *Pusher) connect(links context.Context, t *target) (err error) {
	if t.remote != nil {
		return nil
	}
	if t.remote, err = dial(links, t.Server, p.settings, p.timeout); err != nil || p.settings.Direct {
		return err
	}
	if err = t.remote.watched(func() error { return t.remote.checkFolder(t.Dir) }); err != nil {
		t.disconnect()
	}
	return err
}

// use logs in if need be, settles the files that are bound to the server, since
// they are the earlier ones, and then calls work, which may be nil.
func (p *Pusher) use(links context.Context, t *target, work func(*remote) error) error {
	if !t.due() {
		return errPausing
	}
	t.visited = time.Now()
	if err := p.connect(links, t); err != nil {
		p.noteFailure(links, t, err, false)
		return err
	}
	err := t.remote.watched(func() error {
		for _, b := range p.toSettle(t) {
			if err := p.settle(t, t.remote, b); err != nil {
				return err
			}
		}
		if work == nil {
			return nil
		}
		return work(t.remote)
	})
	switch {
	case isLocal(err):
		t.disconnect() // which closes a file that was left open there
	case errors.Is(err, errTakenBack) && !isAnswer(err):
	case err != nil:
		t.disconnect()
		p.noteFailure(links, t, err, isAnswer(err))
	case !t.refuses:
		p.mu.Lock()
		t.retry = retry{}
		p.mu.Unlock()
	}
	return err
}

func (p *Pusher) noteFailure(links context.Context, t *target, err error, refuses bool) {
	if links.Err() != nil {
		return // we hung up ourselves
	}
	p.mu.Lock()
	t.fail(err, p.pause)
	t.refuses = refuses
	p.mu.Unlock()
	p.repeats.Event("server"+t.URL, p.log.Warn()).Err(err).Str("server", t.URL).Msg("cannot push; trying again")
}
