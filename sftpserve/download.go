package sftpserve

import (
	"errors"
	"io"
	"slices"
	"sync/atomic"
	"time"

	"github.com/pkg/sftp"

	"github.com/gyfallback/gyfallback/internal/deliver/spool"
)

// download is a file that a client has open.
type download struct {
	session    *session
	clientPath string
	file       *spool.Download
	started    time.Time

	sent       atomic.Int64
	reachedEnd atomic.Bool
}

func (s *session) startDownload(clientPath string) (*download, error) {
	user, err := s.account()
	if err != nil {
		return nil, err
	}
	if isAboveAlias(clientPath) {
		return nil, spool.ErrIsFolder
	}
	if !s.takeHandle() {
		return nil, errHandles
	}
	file, err := s.spool.Open(served(clientPath), user)
	if err != nil {
		s.releaseHandle()
		return nil, err
	}
	d := &download{session: s, clientPath: clientPath, file: file, started: time.Now()}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.open[clientPath] = append(s.open[clientPath], d)
	return d, nil
}

// downloadOf returns the latest download that is open under a path, or nil.
func (s *session) downloadOf(clientPath string) *download {
	s.mu.Lock()
	defer s.mu.Unlock()
	if open := s.open[clientPath]; len(open) > 0 {
		return open[len(open)-1]
	}
	return nil
}

func (s *session) forget(d *download) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.open[d.clientPath] = slices.DeleteFunc(s.open[d.clientPath], func(other *download) bool { return other == d })
	if len(s.open[d.clientPath]) == 0 {
		delete(s.open, d.clientPath)
	}
	s.releaseHandle()
}

// ReadAt serves the file at the size that it had when it was found complete.
func (d *download) ReadAt(p []byte, offset int64) (int, error) {
	// Reads that were queued when the connection ended reach nobody, and must not
	// make the file count as collected.
	if d.session.link.failed() {
		return 0, sftp.ErrSSHFxConnectionLost
	}
	size := d.file.Size
	if offset < 0 || offset >= size {
		return 0, io.EOF
	}
	want := int(min(int64(len(p)), size-offset))
	n, err := d.file.Content.ReadAt(p[:want], offset)
	if errors.Is(err, io.EOF) {
		// Passed on, this would tell the client that it has the whole file.
		err = errors.New("the file was cut short during its download")
	}
	s := d.session
	if err != nil {
		s.server.repeats.Event("read", s.log.Error()).Err(err).Str("file", d.file.Path()).Msg("cannot read a CCR file")
		return 0, errDisk
	}
	d.sent.Add(int64(n))
	s.server.count.bytesSent.Add(uint64(n))
	if offset+int64(n) < size {
		return n, nil
	}
	d.reachedEnd.Store(true)
	d.file.ReachedEnd()
	return n, io.EOF
}

// Close is called when the client closes the file or goes away.
func (d *download) Close() error {
	s := d.session
	d.file.Close()
	s.forget(d)
	if d.reachedEnd.Load() && !d.file.IsManifest() {
		s.server.count.downloads.Add(1)
	}
	line := s.log.Info()
	if d.sent.Load() == 0 {
		line = s.server.repeats.Burst("opened"+s.user, line)
	}
	line.Str("audit", "download").Str("file", served(d.clientPath)).
		Int64("size", d.file.Size).Int64("sent", d.sent.Load()).Bool("to_end", d.reachedEnd.Load()).
		Stringer("took", time.Since(d.started).Round(time.Millisecond)).Msg("SFTP download")
	return nil
}
