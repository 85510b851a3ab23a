package push

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/gyfallback/gyfallback/internal/deliver/manifest"
	"github.com/gyfallback/gyfallback/internal/deliver/spool"
)

var (
	errConflict  = errors.New("has a different file of this name, or one that may not be read")
	errTakenBack = errors.New("a file that had not arrived waits again")
)

// deliver takes one waiting file through every step. A conflict is noted, and is no error.
func (p *Pusher) deliver(t *target, r *remote, f spool.File) error {
	to := p.bindingOf(t, r)
	if err := p.spool.Prepare(to.String()); err != nil {
		return local(err)
	}
	release, err := p.spool.Reserve(f)
	if err != nil {
		return local(err)
	}
	defer release()
	u, err := p.openUpload(t, f, to.isDirect())
	if err != nil {
		return err
	}
	defer u.close()

	arrived, err := p.begin(t, r, u, f)
	if errors.Is(err, errConflict) || errors.Is(err, errNameRefused) && p.conflicts[f.Path()] != nil {
		p.noteConflict(f, fmt.Errorf("%s %w", t.Address, err))
		return nil
	} else if err != nil {
		return err
	}
	b, err := p.bind(t, r, u, f, to)
	if err != nil {
		return err
	}
	if arrived {
		return p.finish(t, u, b)
	}

	err = r.end(u)
	switch {
	case u.direct && err != nil:
		if err := p.setAside(t, b, fmt.Sprint("billing may have all of it, some or none: ", err)); err != nil {
			return err
		}
		return err
	case u.direct:
		return p.finish(t, u, b)
	case isAnswer(err):
		return p.afterRefusal(t, r, u, b, err)
	case err != nil:
		return err // it stays bound, for settle
	}
	return p.publish(t, r, u, b)
}

// begin does what needs no binding: the manifest, and the part of the file that
// cannot be billed. arrived says that the whole file is there already.
func (p *Pusher) begin(t *target, r *remote, u *upload, f spool.File) (arrived bool, err error) {
	if !u.direct {
		if arrived, err = r.has(u); err != nil {
			return false, err
		}
	}
	if p.settings.Manifests {
		if err := p.pushManifest(t, r, u, f); err != nil {
			return false, err
		}
	}
	if arrived {
		return true, nil
	}
	return false, r.begin(u)
}

// pushManifest needs no binding: a manifest that arrives twice bills nothing.
func (p *Pusher) pushManifest(t *target, r *remote, of *upload, f spool.File) error {
	content, m, err := p.spool.Manifest(f)
	if errors.Is(err, spool.ErrNoFile) {
		return nil // another node's file, or an earlier release's
	} else if err != nil {
		return local(err)
	}
	u, err := newUpload(content, m, t.Dir, manifest.Folder, of.direct)
	if err != nil {
		return err
	}
	defer u.close()
	if err := r.put(u); err != nil {
		return err
	}
	of.isMarked = true
	return nil
}

// bind durably ties a file to a server, unless its writer has come back to it.
func (p *Pusher) bind(t *target, r *remote, u *upload, f spool.File, to binding) (spool.Bound, error) {
	if u.hasChanged() {
		r.abandon(u)
		return spool.Bound{}, local(spool.ErrNoFile)
	}
	b, err := p.spool.Bind(f, to.String())
	if err != nil {
		// On NFS a rename that fails may have happened, and then the temporary name must stay.
		if p.loadBound() == nil && len(p.toSettle(t)) == 0 {
			r.abandon(u)
		}
		return b, local(err)
	}
	p.setBound(append(p.bound, b))
	if err := p.spool.Confirm(b, t.URL); err != nil {
		if p.unbind(b) == nil {
			r.abandon(u)
		}
		return b, local(err)
	}
	return b, nil
}

// publish gives a bound file, whole under its temporary name, its final name.
func (p *Pusher) publish(t *target, r *remote, u *upload, b spool.Bound) error {
	// SFTP's rename must not replace a file, but on some servers it does.
	arrived, err := r.has(u)
	switch {
	case errors.Is(err, errConflict):
		return p.takeBack(r, u, b, nil) // its next turn reports the conflict
	case isAnswer(err):
		return p.afterRefusal(t, r, u, b, err)
	case err != nil:
		return err
	case arrived:
		r.discard(u) // OpenSSH renames by a link and an unlink
		return p.finish(t, u, b)
	}
	u.mayBeRenamed = true
	if err := r.rename(u); isAnswer(err) {
		return p.afterRefusal(t, r, u, b, err)
	} else if err != nil {
		return err
	}
	if err := r.syncFolder(u); err != nil {
		return err
	}
	return p.finish(t, u, b)
}

// takeBack lets a file wait again, for any server. The temporary name goes last:
// while the file is bound, its absence would put the file in doubt. refusal, if
// there is one, counts against the server.
func (p *Pusher) takeBack(r *remote, u *upload, b spool.Bound, refusal error) error {
	if err := p.unbind(b); err != nil {
		return err
	}
	r.discard(u)
	return takenBack{refusal: refusal}
}

// takenBack is errTakenBack, with the text of the refusal.
type takenBack struct{ refusal error }

func (e takenBack) Is(target error) bool { return target == errTakenBack }
func (e takenBack) Unwrap() error        { return e.refusal }
func (e takenBack) Error() string        { return cmp.Or(e.refusal, errTakenBack).Error() }

func (p *Pusher) unbind(b spool.Bound) error {
	if err := p.spool.Unbind(b); err != nil {
		return local(err)
	}
	return p.loadBound()
}

// finish ends the delivery of a file that the server has confirmed, by its answer
// or by showing the file.
func (p *Pusher) finish(t *target, u *upload, b spool.Bound) error {
	if u.differsFromWhatWasRead() {
		return p.setAside(t, b, "its writer changed it while it was being pushed")
	}
	// A CCR file has no mark for a record in doubt. Unless billing got one, ours is the only.
	keep := p.settings.Keep || !u.isMarked && p.spool.HasRecordsInDoubt(b.File)
	if err := p.spool.Finish(b, t.URL, keep); err != nil {
		return local(err)
	}
	p.mu.Lock()
	p.count.Files++
	p.count.Bytes += uint64(b.Size)
	t.files++
	t.lastArrival, t.refuses, t.unconfirmed = time.Now(), false, 0
	p.mu.Unlock()
	p.log.Info().Str("audit", "push").Str("file", b.Name).Int64("size", b.Size).Str("server", t.URL).Bool("confirmed", true).Msg("file pushed")
	return p.loadBound()
}
