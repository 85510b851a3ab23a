package push

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"

	"github.com/dustin/go-humanize"
	"github.com/pkg/sftp"
)

// writesInFlight covers the round trip of a distant server.
const writesInFlight = 64

// likeness is how a file on the server compares with ours.
type likeness int

const (
	absent likeness = iota
	same
	different
	// sameSize is all that can be said where we may write but not read.
	sameSize
)

func failed(action, name string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s %s: %w", action, name, err)
}

// isAnswer tells a server's refusal from a connection that broke.
func isAnswer(err error) bool {
	return errors.As(err, new(*sftp.StatusError)) || errors.Is(err, fs.ErrNotExist) || errors.Is(err, fs.ErrPermission)
}

// has reports whether the file is there under its final name. It returns
// errConflict if that name is taken by another.
func (r *remote) has(u *upload) (bool, error) {
	found, err := r.compare(u.final, u)
	if err == nil && found != same && found != absent {
		err = fmt.Errorf("%w: %s", errConflict, u.final)
	}
	return err == nil && found == same, err
}

func (r *remote) compare(name string, u *upload) (likeness, error) {
	r.progress()
	info, err := r.client.Lstat(name)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return absent, nil
	case err != nil:
		return absent, failed("look at", name, err)
	case info.Size() != u.size || info.IsDir():
		return different, nil
	}
	theirs, err := r.client.Open(name)
	switch {
	case errors.Is(err, fs.ErrNotExist), errors.Is(err, fs.ErrPermission):
		return sameSize, nil
	case err != nil:
		return absent, failed("open", name, err)
	}
	defer theirs.Close()
	found, err := compareContent(u.reader(r.progress), theirs)
	return found, failed("read", name, err)
}

func compareContent(ours, theirs io.Reader) (likeness, error) {
	// Every server answers a read of this size in full.
	want, got := make([]byte, 32<<10), make([]byte, 32<<10)
	for {
		n, err := ours.Read(want)
		if errors.Is(err, io.EOF) {
			return same, nil
		} else if err != nil {
			return different, err
		}
		if _, err := io.ReadFull(theirs, got[:n]); err != nil {
			return different, err
		}
		if !bytes.Equal(want[:n], got[:n]) {
			return different, nil
		}
	}
}

// write puts the whole file under its temporary name, or tries to leave nothing.
func (r *remote) write(u *upload) error {
	r.progress()
	if u.subfolder != "" {
		if err := r.client.MkdirAll(u.subfolder); err != nil {
			return failed("make", u.subfolder, err)
		}
	}
	err := r.writeTemporary(u)
	if err == nil {
		return nil
	}
	r.discard(u.temporary)
	// SFTP has no code for a full disk.
	if _, ok := r.client.HasExtension("statvfs@openssh.com"); ok && isAnswer(err) {
		if volume, unknown := r.client.StatVFS(path.Dir(u.final)); unknown == nil && volume.Bavail*volume.Frsize < uint64(u.size) {
			err = fmt.Errorf("the server's disk is full, with %s free: %w", humanize.IBytes(volume.Bavail*volume.Frsize), err)
		}
	}
	return failed("upload", u.final, err)
}

func (r *remote) writeTemporary(u *upload) error {
	file, err := r.client.OpenFile(u.temporary, os.O_WRONLY|os.O_CREATE|os.O_TRUNC)
	if err != nil {
		return err
	}
	_, err = file.ReadFromWithConcurrency(u.reader(r.progress), writesInFlight)
	if err == nil {
		err = r.sync(file)
	}
	if closeErr := file.Close(); err != nil || closeErr != nil {
		return cmp.Or(err, closeErr)
	}
	info, err := r.client.Lstat(u.temporary)
	if err == nil && info.Size() != u.size {
		err = fmt.Errorf("the server kept %d of %d bytes", info.Size(), u.size)
	}
	return err
}

// sync does nothing on a server that does not offer it.
func (r *remote) sync(file *sftp.File) error {
	r.progress()
	err := file.Sync()
	if status, ok := errors.AsType[*sftp.StatusError](err); ok && status.FxCode() == sftp.ErrSSHFxOpUnsupported {
		return nil
	}
	return err
}

// rename uses SFTP's own rename. OpenSSH's posix-rename would replace a file.
func (r *remote) rename(u *upload) error {
	r.progress()
	return failed("rename to", u.final, r.client.Rename(u.temporary, u.final))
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

// discard removes a temporary file. One that stays is replaced at the next attempt.
func (r *remote) discard(name string) {
	r.progress()
	_ = r.client.Remove(name)
}
