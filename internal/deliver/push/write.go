package push

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path"

	"github.com/dustin/go-humanize"
	"github.com/pkg/sftp"
)

// writesInFlight covers the round trip of a distant server.
const writesInFlight = 64

var errNameRefused = errors.New("refuses to create")

// begin creates the server's file, and writes the harmless part of it.
func (r *remote) begin(u *upload) (err error) {
	if u.theirs, err = r.create(u.temporary, u.subfolder); err != nil {
		r.discard(u) // some servers replace no file
		if isAnswer(err) && !u.direct {
			err = fmt.Errorf("%w (if only such a name is forbidden, set push.method: direct)", err)
		}
		return r.explain(u, err)
	}
	if _, err := u.theirs.ReadFromWithConcurrency(u.reader(0, u.harmless(), r.progress), writesInFlight); err != nil {
		r.abandon(u)
		return r.explain(u, err)
	}
	return nil
}

// create makes the subfolder, which may be empty, only once it seems to be missing.
func (r *remote) create(name, subfolder string) (*sftp.File, error) {
	const flags = os.O_WRONLY | os.O_CREATE | os.O_TRUNC
	r.progress()
	file, err := r.client.OpenFile(name, flags)
	if isAnswer(err) && subfolder != "" {
		if notMade := r.client.Mkdir(subfolder); notMade == nil {
			file, err = r.client.OpenFile(name, flags)
		} else {
			err = fmt.Errorf("%w; if %s is missing, have billing make it, or do without push.manifests and files.in_doubt: apart", err, subfolder)
		}
	}
	if isAnswer(err) {
		return nil, fmt.Errorf("%w %s: %w", errNameRefused, name, err)
	}
	return file, err
}

// end writes the rest, and syncs and closes the server's file.
func (r *remote) end(u *upload) error {
	_, err := u.theirs.ReadFromWithConcurrency(u.reader(u.harmless(), u.file.Size, r.progress), writesInFlight)
	if err == nil {
		err = r.sync(u.theirs)
	}
	if err = cmp.Or(err, failed("close", u.temporary, u.theirs.Close())); err != nil || u.direct {
		return r.explain(u, err)
	}
	// A file that is hidden or gone is left to the rename to find.
	switch info, err := r.look(u.temporary); {
	case err == nil && info.Size() != u.file.Size:
		return fmt.Errorf("upload %s: the server kept %d of %d bytes: %w", u.final, info.Size(), u.file.Size, errShort)
	case err != nil && !isAnswer(err):
		return err
	}
	return nil
}

// put takes a manifest, which needs no binding, through every step.
func (r *remote) put(u *upload) error {
	if !u.direct {
		// Where we may not read, an earlier attempt's copy must not hold up its file.
		switch found, err := r.compare(u.final, u); {
		case err != nil || found == same || found == sameSize:
			return err
		case found == different:
			return fmt.Errorf("%w: %s", errConflict, u.final)
		}
	}
	if err := r.begin(u); err != nil {
		return err
	}
	err := r.end(u)
	if u.direct {
		return err
	}
	if err == nil {
		err = r.rename(u)
	}
	if err != nil {
		r.discard(u)
		return err
	}
	return r.syncFolder(u)
}

// explain finds out whether a refusal means a full disk, for which SFTP has no code.
func (r *remote) explain(u *upload, err error) error {
	if _, ok := r.client.HasExtension("statvfs@openssh.com"); ok && isAnswer(err) {
		if volume, unknown := r.client.StatVFS(path.Dir(u.final)); unknown == nil && volume.Bavail*volume.Frsize < uint64(u.file.Size) {
			err = fmt.Errorf("the server's disk is full, with %s free: %w", humanize.IBytes(volume.Bavail*volume.Frsize), err)
		}
	}
	return failed("upload", u.final, err)
}

// sync does nothing on a server that does not offer or allow it.
func (r *remote) sync(file *sftp.File) error {
	r.progress()
	if err := file.Sync(); !isPlainRefusal(err) {
		return err
	}
	return nil
}

// rename uses SFTP's own rename. OpenSSH's posix-rename would replace a file.
func (r *remote) rename(u *upload) error {
	r.progress()
	return needed(failed("rename to", u.final, r.client.Rename(u.temporary, u.final)))
}

// syncFolder makes a rename durable before we delete our copy. OpenSSH lets a
// folder be opened and synced like a file; a server that refuses has done its best.
func (r *remote) syncFolder(u *upload) error {
	if _, ok := r.client.HasExtension("fsync@openssh.com"); !ok {
		return nil
	}
	folder, err := r.client.Open(path.Dir(u.final))
	if err == nil {
		err = r.sync(folder)
		folder.Close()
	}
	if isAnswer(err) {
		return nil
	}
	return failed("sync the folder of", u.final, err)
}

// abandon ends an upload that has at most begun.
func (r *remote) abandon(u *upload) {
	if u.theirs != nil {
		u.theirs.Close()
		r.discard(u)
	}
}

// discard removes a temporary file. One that stays is replaced at the next attempt.
func (r *remote) discard(u *upload) {
	if !u.direct {
		r.progress()
		_ = r.client.Remove(u.temporary)
	}
}
