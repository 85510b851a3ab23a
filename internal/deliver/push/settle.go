package push

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"

	"github.com/gyfallback/gyfallback/internal/deliver/spool"
)

// errVanished is what a server does that takes files before they have their names.
var errVanished = errors.New("a whole upload vanished under its temporary name, so billing may have taken it; if it takes each file at once, set push.method: direct")

// settle finds out what became of a file that was left bound, and completes it.
func (p *Pusher) settle(t *target, r *remote, b spool.Bound) error {
	u, err := p.openUpload(t, b.File, false)
	if errors.Is(err, spool.ErrNoFile) && p.spool.IsThere(b) {
		return p.setAside(t, b, "its writer changed it while it was being pushed")
	} else if err != nil {
		return err
	}
	defer u.close()
	u.mayBeRenamed = true
	if err := p.spool.Confirm(b, t.URL); err != nil {
		return local(err)
	}
	found, err := r.compare(u.temporary, u)
	switch {
	case isAnswer(err) && p.settings.Direct: // it would hold up a method that needs no look-up
		return p.setAside(t, b, err.Error())
	case err != nil:
		return err
	case found == absent:
		return p.decideMissing(t, r, u, b, nil)
	case found == different: // the upload broke off, or the server lost what it had not synced
		return p.takeBack(r, u, b, nil)
	}
	return p.publish(t, r, u, b)
}

// afterRefusal deals with a bound file for which the server has refused a step.
// Some servers do what they say they did not, so what is there decides.
func (p *Pusher) afterRefusal(t *target, r *remote, u *upload, b spool.Bound, refusal error) error {
	_, err := r.look(u.temporary)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return p.decideMissing(t, r, u, b, fmt.Errorf("%w (%w)", errVanished, refusal))
	case err != nil && u.mayBeRenamed && !isPlainRefusal(refusal):
		return err
	}
	// A server that renames by a copy may be refused only the removal.
	if arrived, _ := r.has(u); arrived {
		r.discard(u)
		return p.finish(t, u, b)
	}
	return p.takeBack(r, u, b, refusal)
}

// decideMissing deals with a bound file whose temporary name is gone. Billing may
// have taken it under either name, or a clean-up may have removed it. fault, which
// may be nil, counts against the server unless the file is found.
func (p *Pusher) decideMissing(t *target, r *remote, u *upload, b spool.Bound, fault error) error {
	found, err := r.compare(u.final, u)
	switch {
	case err != nil:
		return err
	case found == same:
		return p.finish(t, u, b)
	case bindingOf(b).hostKey != r.hostKey:
		p.strand(b, fmt.Errorf("%s has another host key now, so it may be another machine", t.URL))
		return nil
	}
	if err := p.setAside(t, b, "the server has it under neither name"); err != nil {
		return err
	}
	return fault
}

// strand gives up on a bound file until a reload brings its server back.
func (p *Pusher) strand(b spool.Bound, why error) {
	if p.stranded[b.Path()] == nil {
		p.spool.Doubt(b, bindingOf(b).server)
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.stranded[b.Path()] = why
}

// setAside ends the delivery of a file of which nobody can tell whether billing
// has it. It is kept, and not sent again.
func (p *Pusher) setAside(t *target, b spool.Bound, why string) error {
	if err := p.spool.SetAside(b, t.URL); err != nil {
		return local(err)
	}
	p.mu.Lock()
	p.count.Unconfirmed++
	t.unconfirmed, t.whyUnconfirmed = t.unconfirmed+1, why
	p.mu.Unlock()
	p.log.Error().Str("audit", "push").Str("file", b.Name).Int64("size", b.Size).Str("server", t.URL).Bool("confirmed", false).
		Str("reason", why).Msg("nobody can tell whether billing got a file; it is kept in unconfirmed/")
	return errors.Join(p.loadUnconfirmed(), p.loadBound())
}

// setAsideDirect ends the direct uploads that an earlier run left under way.
func (p *Pusher) setAsideDirect() error {
	for _, b := range p.bound {
		to := bindingOf(b)
		if !to.isDirect() {
			continue
		}
		t := cmp.Or(p.targetLabelled(to.server), &target{Server: Server{URL: to.server}})
		if err := p.setAside(t, b, "gyfallback stopped during its upload"); err != nil {
			return err
		}
	}
	return nil
}

func (p *Pusher) loadUnconfirmed() error {
	paths, err := p.spool.Unconfirmed()
	if err == nil {
		p.mu.Lock()
		defer p.mu.Unlock()
		p.count.Kept, p.count.UnconfirmedWaiting = paths, len(paths)
	}
	return local(err)
}
