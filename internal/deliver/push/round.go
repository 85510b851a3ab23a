package push

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/gyfallback/gyfallback/internal/deliver/spool"
	"github.com/gyfallback/gyfallback/internal/sys/disk"
	"github.com/gyfallback/gyfallback/naming"
)

var errNoServer = errors.New("no server takes files now")

// round does all that can be done now. It starts nothing once ctx has ended, and
// its connections end with links. It returns only faults of our own side.
func (p *Pusher) round(ctx, links context.Context) error {
	if len(p.targets) == 0 {
		return p.lookWhileOff()
	}
	if err := p.takeLock(); err != nil {
		return err
	}
	if err := p.resume(); err != nil {
		return err
	}
	defer func() {
		for _, t := range p.targets {
			t.disconnect()
		}
	}()
	interrupted := func() bool { return ctx.Err() != nil || p.next.Load() != nil }
	if err := p.pushWaiting(links, interrupted); err != nil {
		return err
	}
	for _, t := range p.targets {
		if interrupted() || !t.needsVisit() && len(p.toSettle(t)) == 0 {
			continue
		}
		if err := p.use(links, t, nil); isLocal(err) {
			return err
		}
	}
	return nil
}

// lookWhileOff finds the files that were left bound when push was turned off.
func (p *Pusher) lookWhileOff() error {
	defer p.unlock()
	// A folder that cannot be read has its own report, and push is not in use.
	_ = p.loadUnconfirmed()
	if bound, _ := p.spool.AllBound(); len(bound) == 0 || errors.Is(p.takeLock(), disk.ErrLocked) {
		p.setBound(nil)
		return nil
	}
	return p.resume()
}

// resume reads what an earlier round or run has left, and what the operator has changed since.
func (p *Pusher) resume() error {
	if err := errors.Join(p.loadUnconfirmed(), p.loadBound()); err != nil {
		return err
	}
	if err := p.setAsideDirect(); err != nil {
		return err
	}
	for _, b := range p.bound {
		if server := bindingOf(b).server; p.targetLabelled(server) == nil {
			p.strand(b, fmt.Errorf("%s is no longer in push.to", server))
		}
	}
	return nil
}

func (p *Pusher) loadBound() error {
	bound, err := p.spool.AllBound()
	if err == nil {
		p.setBound(bound)
	}
	return local(err)
}

func (p *Pusher) setBound(bound []spool.Bound) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.bound = bound
	maps.DeleteFunc(p.stranded, func(path string, _ error) bool {
		return !slices.ContainsFunc(bound, func(b spool.Bound) bool { return b.Path() == path })
	})
}

// toSettle returns the files that are bound to a server, and that it can settle.
func (p *Pusher) toSettle(t *target) []spool.Bound {
	return slices.DeleteFunc(slices.Clone(p.bound), func(b spool.Bound) bool {
		to := bindingOf(b)
		return to.server != t.label() || to.isDirect() || p.stranded[b.Path()] != nil
	})
}

// pushWaiting goes through the files in order. One that is not ready holds back
// the later ones of its node. One in conflict does not: its count is taken.
func (p *Pusher) pushWaiting(links context.Context, interrupted func() bool) error {
	files := p.spool.Waiting()
	p.forgetConflictsBut(files)
	heldBack := map[string]bool{}
	var refused *nameRefusal
	for _, f := range files {
		if interrupted() {
			break
		}
		name, _ := naming.Parse(f.Name) // a waiting file has such a name
		if heldBack[name.Node] || p.spool.Withheld(f) {
			heldBack[name.Node] = true
			continue
		}
		if conflict := p.conflicts[f.Path()]; conflict != nil && !conflict.due() {
			continue
		}
		if refused != nil {
			if err := p.tryPast(links, *refused, f); err != nil || p.conflicts[refused.file.Path()] == nil {
				return err
			}
			refused = nil
			continue
		}
		err := p.pushFile(links, f)
		switch {
		case errors.As(err, &refused):
		case errors.Is(err, spool.ErrPulled):
			heldBack[name.Node] = true
		case errors.Is(err, errNoServer):
			return nil
		case err != nil && !errors.Is(err, spool.ErrNoFile):
			return err
		}
	}
	return nil
}

// pushFile offers a file to each server in turn. Once it is bound it no longer
// waits, so the next server's turn ends in spool.ErrNoFile.
func (p *Pusher) pushFile(links context.Context, f spool.File) error {
	if p.spool.IsBeingPulled(f) {
		return spool.ErrPulled // before a login that would be in vain
	}
	result := errNoServer
	for _, t := range p.targets {
		if t.isHalted() {
			continue
		}
		err := p.use(links, t, func(r *remote) error { return p.deliver(t, r, f) })
		switch {
		case err == nil || isLocal(err):
			return err
		case errors.Is(err, errTakenBack):
			return errNoServer // the next round begins with that file
		case errors.Is(err, errNameRefused) && t.failures >= failingAfter:
			result = &nameRefusal{error: err, by: t, file: f}
		}
	}
	return result
}

// nameRefusal is a file that no server has taken, and that one keeps refusing to create.
type nameRefusal struct {
	error
	by   *target
	file spool.File
}

// tryPast offers such a server the next file. If it takes that, the refusal is of
// the one name, as where no file may be replaced, and must not hold up the rest.
func (p *Pusher) tryPast(links context.Context, refused nameRefusal, next spool.File) error {
	t := refused.by
	t.after = time.Time{}
	before := t.files
	err := p.use(links, t, func(r *remote) error { return p.deliver(t, r, next) })
	if t.files > before {
		p.noteConflict(refused.file, fmt.Errorf("%s %w", t.Address, refused.error))
	}
	if isLocal(err) && !errors.Is(err, spool.ErrNoFile) && !errors.Is(err, spool.ErrPulled) {
		return err
	}
	return nil
}

func (p *Pusher) noteConflict(f spool.File, err error) {
	p.mu.Lock()
	if p.conflicts[f.Path()] == nil {
		p.conflicts[f.Path()] = &retry{}
	}
	p.conflicts[f.Path()].fail(err, p.pause)
	p.mu.Unlock()
	p.repeats.Event("conflict", p.log.Error()).Err(err).Str("file", f.Path()).Msg("a file is not pushed")
}

func (p *Pusher) forgetConflictsBut(waiting []spool.File) {
	if len(p.conflicts) == 0 {
		return
	}
	paths := map[string]bool{}
	for _, f := range waiting {
		paths[f.Path()] = true
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	maps.DeleteFunc(p.conflicts, func(path string, _ *retry) bool { return !paths[path] })
}

// localError is a fault of our own side, for which no server is to blame.
type localError struct{ error }

func (e localError) Unwrap() error { return e.error }

func local(err error) error {
	if err == nil {
		return nil
	}
	return localError{err}
}

func isLocal(err error) bool { return errors.As(err, new(localError)) }
