package push

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"

	"github.com/pkg/sftp"
)

// errShort counts as a refusal: the server has taken less than it acknowledged.
var errShort = errors.New("the rest is lost")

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
	if isLocal(err) {
		return false
	}
	return errors.As(err, new(*sftp.StatusError)) || errors.Is(err, fs.ErrNotExist) || errors.Is(err, fs.ErrPermission) || errors.Is(err, errShort)
}

// isPlainRefusal tells a request that was not attempted from one that failed.
func isPlainRefusal(err error) bool {
	answer, ok := errors.AsType[*sftp.StatusError](err)
	return ok && answer.FxCode() == sftp.ErrSSHFxOpUnsupported || errors.Is(err, fs.ErrPermission)
}

// needed adds the remedy to the refusal of a request that a direct upload does without.
func needed(err error) error {
	if isAnswer(err) {
		return needsDirect{err}
	}
	return err
}

type needsDirect struct{ error }

func (e needsDirect) Unwrap() error { return e.error }
func (e needsDirect) Error() string {
	return e.error.Error() + " (if the server allows only uploads, set push.method: direct)"
}

// look describes a file on the server.
func (r *remote) look(name string) (fs.FileInfo, error) {
	r.progress()
	info, err := r.client.Lstat(name)
	if isPlainRefusal(err) {
		info, err = r.client.Stat(name)
	}
	return info, needed(failed("look at", name, err))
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
	info, err := r.look(name)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return absent, nil
	case err != nil:
		return absent, err
	case info.Size() != u.file.Size || info.IsDir():
		return different, nil
	}
	theirs, err := r.client.Open(name)
	switch {
	case errors.Is(err, fs.ErrNotExist), isPlainRefusal(err):
		return sameSize, nil
	case err != nil:
		return absent, needed(failed("open", name, err))
	}
	defer theirs.Close()
	found, err := compareContent(u.reader(0, u.file.Size, r.progress), theirs)
	if isPlainRefusal(err) && !isLocal(err) {
		return sameSize, nil
	}
	return found, needed(failed("read", name, err))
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
