package push

import (
	"errors"
	"fmt"
	"io/fs"
	"strings"
	"time"

	"github.com/gyfallback/gyfallback/internal/deliver/manifest"
	"github.com/gyfallback/gyfallback/internal/deliver/spool"
)

var (
	errConflict  = errors.New("has a different file of this name, or one that may not be read")
	errTakenBack = errors.New("a file that had not arrived waits again")
)

// A binding names a server by its URL and its host key, since one address may
// lead to another machine later.
func bindingOf(t *target, r *remote) string { return t.URL + " " + r.hostKey }

func splitBinding(binding string) (url, hostKey string) {
	url, hostKey, _ = strings.Cut(binding, " ")
	return url, hostKey
}

// deliver takes one waiting file through every step. A conflict is noted, and is no error.
func (p *Pusher) deliver(t *target, r *remote, f spool.File) error {
	if err := p.spool.Prepare(bindingOf(t, r)); err != nil {
		return local(err)
	}
	release, err := p.spool.Reserve(f)
	if err != nil {
		return local(err)
	}
	defer release()
	u, err := p.openUpload(t, f)
	if err != nil {
		return err
	}
	defer u.close()

	arrived, err := p.stage(t, r, u, f)
	if errors.Is(err, errConflict) {
		p.noteConflict(f, fmt.Errorf("%s %w", t.Address, err))
		return nil
	} else if err != nil {
		return err
	}
	b, err := p.spool.Bind(f, bindingOf(t, r))
	if err != nil {
		// On NFS a rename that fails may have happened, and then the temporary name must stay.
		if p.loadBound() == nil && len(p.toSettle(t)) == 0 {
			r.discard(u.temporary)
		}
		return local(err)
	}
	p.setBound(append(p.bound, b))
	if err := p.spool.Confirm(b, t.URL); err != nil {
		return local(err)
	}
	if arrived {
		return p.finish(t, b, true)
	}
	return p.publish(t, r, u, b)
}

// stage puts a file on the server under its temporary name, and its manifest
// under its final one. arrived says that the file itself was there already.
func (p *Pusher) stage(t *target, r *remote, u *upload, f spool.File) (arrived bool, err error) {
	if arrived, err = r.has(u); err != nil {
		return false, err
	}
	if p.settings.Manifests {
		if err := p.pushManifest(t, r, f); err != nil {
			return false, err
		}
	}
	if arrived {
		return true, nil
	}
	return false, r.write(u)
}

// pushManifest needs no binding: a manifest that arrives twice bills nothing.
func (p *Pusher) pushManifest(t *target, r *remote, f spool.File) error {
	content, m, err := p.spool.Manifest(f)
	if errors.Is(err, spool.ErrNoFile) {
		return nil // another node's file, or an earlier release's
	} else if err != nil {
		return local(err)
	}
	u, err := newUpload(content, m, t.Dir, manifest.Folder)
	if err != nil {
		return err
	}
	defer u.close()
	if arrived, err := r.has(u); arrived || err != nil {
		return err
	}
	if err := r.write(u); err != nil {
		return err
	}
	if err := r.rename(u); err != nil {
		return err
	}
	return r.syncFolder(u)
}

// publish gives a bound file, whole under its temporary name, its final name.
func (p *Pusher) publish(t *target, r *remote, u *upload, b spool.Bound) error {
	// SFTP's rename must not replace a file, but on some servers it does.
	arrived, err := r.has(u)
	switch {
	case errors.Is(err, errConflict):
		return p.takeBack(r, u, b) // its next turn reports the conflict
	case err != nil:
		return err
	case arrived:
		r.discard(u.temporary) // OpenSSH renames by a link and an unlink
		return p.finish(t, b, true)
	}
	if err := r.rename(u); errors.Is(err, fs.ErrNotExist) {
		// Something else took the temporary file, or an earlier rename came through late.
		return p.decideMissing(t, r, u, b, err)
	} else if err != nil {
		return err
	}
	if err := r.syncFolder(u); err != nil {
		return err
	}
	return p.finish(t, b, true)
}

// takeBack lets a file wait again. The temporary name goes last: while the file
// is bound, its absence would say that the file has arrived.
func (p *Pusher) takeBack(r *remote, u *upload, b spool.Bound) error {
	if err := p.unbind(b); err != nil {
		return err
	}
	r.discard(u.temporary)
	return errTakenBack
}

func (p *Pusher) unbind(b spool.Bound) error {
	if err := p.spool.Unbind(b); err != nil {
		return local(err)
	}
	return p.loadBound()
}

// finish ends a file's delivery. Unless the server has confirmed it, by its answer
// or by showing the file, only the absent temporary name speaks for it, and a
// clean-up on the server could have caused that. So the file is then kept.
func (p *Pusher) finish(t *target, b spool.Bound, confirmed bool) error {
	if err := p.spool.Finish(b, t.URL, p.settings.Keep || !confirmed); err != nil {
		return local(err)
	}
	line, message := p.log.Info, "file pushed"
	p.mu.Lock()
	p.count.Files++
	p.count.Bytes += uint64(b.Size)
	if !confirmed {
		p.count.Unconfirmed++
		line, message = p.log.Warn, "file taken as pushed, since its temporary name is gone; a copy stays in done/"
	}
	t.files++
	t.lastArrival, t.refuses = time.Now(), false
	p.mu.Unlock()
	line().Str("audit", "push").Str("file", b.Name).Int64("size", b.Size).Str("server", t.URL).Bool("confirmed", confirmed).Msg(message)
	return p.loadBound()
}
