package push

import (
	"fmt"

	"github.com/gyfallback/gyfallback/internal/deliver/spool"
)

// settle finds out what became of a file that was left bound, and completes it.
func (p *Pusher) settle(t *target, r *remote, b spool.Bound) error {
	u, err := p.openUpload(t, b.File)
	if err != nil {
		return err
	}
	defer u.close()
	u.mayBeRenamed = true
	if err := p.spool.Confirm(b, t.URL); err != nil {
		return local(err)
	}
	found, err := r.compare(u.temporary, u)
	switch {
	case err != nil:
		return err
	case found == absent:
		return p.decideMissing(t, r, u, b, nil)
	case found == different: // the server lost data that it had not synced
		return p.takeBack(r, u, b)
	}
	return p.publish(t, r, u, b)
}

// decideMissing deals with a bound file whose temporary name is gone. refusal is
// the server's answer to a rename just now, if there was one.
func (p *Pusher) decideMissing(t *target, r *remote, u *upload, b spool.Bound, refusal error) error {
	found, err := r.compare(u.final, u)
	switch {
	case err != nil:
		return err
	case found == same:
		return p.finish(t, b, true)
	case !u.mayBeRenamed:
		if err := p.unbind(b); err != nil {
			return err
		}
		return fmt.Errorf("something on the server takes files whose names begin with a dot: %w", refusal)
	case b.Server != bindingOf(t, r):
		p.mu.Lock()
		defer p.mu.Unlock()
		p.stranded[b.Path()] = fmt.Errorf("%s has another host key now, so it may be another machine", t.URL)
		return nil
	}
	return p.finish(t, b, false)
}
