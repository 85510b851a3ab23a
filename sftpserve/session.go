package sftpserve

import (
	"context"
	"errors"
	"io"
	"path"
	"strings"
	"sync"

	"github.com/pkg/sftp"

	"github.com/gyfallback/gyfallback/internal/deliver/spool"
	"github.com/gyfallback/gyfallback/internal/sys/disk"
)

// session answers the requests of one SFTP session, as pkg/sftp's handlers.
type session struct {
	*client
	ctx   context.Context
	spool *spool.Spool

	mu sync.Mutex
	// open holds the downloads under way by the path that they were opened with.
	open map[string][]*download
}

func newSession(ctx context.Context, c *client) *session {
	return &session{client: c, ctx: ctx, spool: c.server.spool, open: map[string][]*download{}}
}

// account returns the user's rights as they are now.
func (s *session) account() (spool.User, error) {
	u, ok := s.server.accounts.Load().stillAdmits(s.user, s.source, s.credential)
	if !ok {
		return spool.User{}, errRevoked
	}
	return spool.User{Name: u.Name, MayDelete: u.Delete}, nil
}

// answer turns an error into what the client may see, and logs what an
// operator should know.
func (s *session) answer(r *sftp.Request, err error) error {
	request := strings.ToLower(r.Method)
	denied := denialFor(err)
	switch {
	case err == nil:
		return nil
	case denied != nil:
		if !errors.Is(err, spool.ErrNoFile) && !errors.Is(err, spool.ErrIsFolder) && denied != errNotLink {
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
			return listing{d.file.File}, nil
		}
	}
	f, err := s.stat(r.Filepath)
	if err == nil && r.Method == "Readlink" {
		err = errNotLink
	}
	return listing{f}, s.answer(r, err)
}

func (s *session) stat(clientPath string) (spool.File, error) {
	if _, err := s.account(); err != nil {
		return spool.File{}, err
	}
	if isAboveAlias(clientPath) {
		return spool.File{Name: path.Base(clientPath), Folder: true}, nil
	}
	return s.spool.Stat(served(clientPath))
}

func (s *session) list(clientPath string) (sftp.ListerAt, error) {
	_, err := s.account()
	if err != nil {
		return nil, err
	}
	var files listing
	for _, name := range towardAliases(clientPath) {
		files = append(files, spool.File{Name: name, Folder: true})
	}
	if len(files) == 0 {
		if files, err = s.spool.List(s.ctx, served(clientPath)); err != nil {
			return nil, err
		}
	}
	if !s.takeHandle() {
		return nil, errHandles
	}
	return openListing{listing: files, client: s.client}, nil
}

// StatVFS answers df with the size of the volume.
func (s *session) StatVFS(r *sftp.Request) (*sftp.StatVFS, error) {
	const block, maxName = 4096, 255
	if _, err := s.account(); err != nil {
		return nil, s.answer(r, err)
	}
	space, err := s.spool.Space()
	if err != nil {
		return nil, s.answer(r, err)
	}
	total, free := uint64(space.Total/block), uint64(space.Free/block)
	return &sftp.StatVFS{Bsize: block, Frsize: block, Blocks: total, Bfree: free, Bavail: free, Namemax: maxName}, nil
}
