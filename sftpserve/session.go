package sftpserve

import (
	"context"
	"errors"
	"io"
	"path"
	"strings"
	"sync"
	"time"

	"github.com/pkg/sftp"

	"github.com/gyfallback/gyfallback/internal/sys/disk"
)

// session answers the requests of one SFTP session, as pkg/sftp's handlers.
type session struct {
	*client
	ctx    context.Context
	folder *folder

	mu sync.Mutex
	// open holds the downloads under way by the path that they were opened with.
	open map[string][]*download
}

func newSession(ctx context.Context, c *client) *session {
	return &session{client: c, ctx: ctx, folder: c.server.folder, open: map[string][]*download{}}
}

// account returns the user's rights as they are now.
func (s *session) account() (User, error) {
	u, err := s.server.accounts.Load().find(s.user, s.source)
	if err != nil {
		return u, errRevoked
	}
	return u, nil
}

// answer turns an error into what the client may see, and logs what an
// operator should know.
func (s *session) answer(r *sftp.Request, err error) error {
	request := strings.ToLower(r.Method)
	var denied *denial
	switch {
	case err == nil:
		return nil
	case errors.As(err, &denied):
		if denied != errNoFile && denied != errIsFolder && denied != errNotLink {
			s.refused(request, denied)
		}
		return denied
	case s.ctx.Err() != nil:
		return sftp.ErrSSHFxConnectionLost
	}
	s.server.repeats.Event("disk"+request, s.log.Error()).Err(err).Str("request", request).Msg("SFTP request failed")
	if disk.IsFull(err) {
		return errDiskFull
	}
	return errDisk
}

// Fileread opens a file for download.
func (s *session) Fileread(r *sftp.Request) (io.ReaderAt, error) {
	d, err := s.startDownload(r.Filepath)
	if err != nil {
		return nil, s.answer(r, err)
	}
	return d, nil
}

// Filewrite refuses an upload.
func (s *session) Filewrite(r *sftp.Request) (io.WriterAt, error) {
	return nil, s.answer(r, errReadOnly)
}

// Filelist opens a listing or describes one path.
func (s *session) Filelist(r *sftp.Request) (sftp.ListerAt, error) {
	if r.Method == "List" {
		l, err := s.list(r.Filepath)
		return l, s.answer(r, err)
	}
	// pkg/sftp turns an fstat into a stat of the path, which may be gone by now.
	// Only the lack of a context of its own tells the two apart.
	if r.Context().Done() == nil {
		if d := s.downloadOf(r.Filepath); d != nil {
			return listing{d.entry}, nil
		}
	}
	e, err := s.stat(r.Filepath)
	if err == nil && r.Method == "Readlink" {
		err = errNotLink
	}
	return listing{e}, s.answer(r, err)
}

func (s *session) stat(clientPath string) (entry, error) {
	if _, err := s.account(); err != nil {
		return entry{}, err
	}
	p := locate(clientPath)
	if p.isFolder() {
		return folderEntry(path.Base(clientPath)), nil
	}
	return s.folder.stat(p)
}

func (s *session) list(clientPath string) (sftp.ListerAt, error) {
	if _, err := s.account(); err != nil {
		return nil, err
	}
	var entries listing
	switch p := locate(clientPath); {
	case !p.isFolder():
		return nil, errNoFile // as sshd does, also for a file
	case p.kind == aboveAlias:
		for _, name := range towardAliases(clientPath) {
			entries = append(entries, folderEntry(name))
		}
	default:
		var err error
		if entries, err = s.folder.index.list(s.ctx, p.kind); err != nil {
			return nil, err
		}
	}
	if !s.handles.TryAcquire(1) {
		return nil, errHandles
	}
	return openListing{entries, s.client}, nil
}

// openListing is a listing that holds one of its client's handles.
type openListing struct {
	listing
	client *client
}

func (l openListing) Close() error {
	l.client.handles.Release(1)
	return nil
}

// folderEntry describes a folder as just changed, so that no client trusts an
// old listing of it.
func folderEntry(name string) entry {
	return entry{name: name, modified: time.Now(), folder: true}
}

// Filecmd takes every request that would change something. A posix-rename
// arrives as a rename, and so replaces nothing either.
func (s *session) Filecmd(r *sftp.Request) error { return s.answer(r, s.change(r)) }

func (s *session) change(r *sftp.Request) error {
	u, err := s.account()
	if err != nil {
		return err
	}
	p := locate(r.Filepath)
	switch {
	case r.Method == "Mkdir" && p.isFolder():
		return nil
	case r.Method != "Remove" && r.Method != "Rename", p.isFolder():
		return errReadOnly
	case !u.Delete:
		return errNoDelete
	case r.Method == "Remove":
		return s.remove(p)
	}
	return s.rename(p, locate(r.Target))
}

// remove, like rename, writes its audit line as soon as the file has gone,
// since it is gone even if the sync then fails.
func (s *session) remove(p place) error {
	e, err := s.folder.remove(p)
	if err != nil {
		return err
	}
	s.server.count.deletes.Add(1)
	s.log.Info().Str("audit", "delete").Stringer("file", p).Int64("size", e.size).Msg("SFTP delete")
	return s.folder.sync(e.shelf)
}

func (s *session) rename(from, to place) error {
	if to == (place{kind: inDone}) {
		to.name = from.name
	}
	if to.name == "" {
		return errNewName
	}
	source, target, err := s.folder.rename(from, to)
	if err != nil {
		return err
	}
	s.server.count.renames.Add(1)
	s.log.Info().Str("audit", "rename").Stringer("file", from).Stringer("to", to).Msg("SFTP rename")
	// The new name first: a power loss in between must not leave the file with none.
	if err := s.folder.sync(target); err != nil || source == target {
		return err
	}
	return s.folder.sync(source)
}
