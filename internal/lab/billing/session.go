package billing

import (
	"bytes"
	"io"
	"net"
	"sync/atomic"

	"github.com/pkg/sftp"
)

// session is pkg/sftp's handlers for one connection.
type session struct {
	server *Server
	conn   net.Conn
	ended  <-chan struct{}
	// lost is set once a fault has ended the connection. Requests that were
	// already under way are then not carried out.
	lost atomic.Bool
}

// step carries out a request, unless a fault says otherwise.
func (s *session) step(method, path string, carryOut func() error) error {
	if s.lost.Load() {
		return sftp.ErrSSHFxConnectionLost
	}
	switch s.server.faultAt(Step{Method: method, Path: path}) {
	case NoFault:
		return carryOut()
	case Refuse:
		return sftp.ErrSSHFxFailure
	case Deny:
		return sftp.ErrSSHFxPermissionDenied
	case Belie:
		_ = carryOut()
		return sftp.ErrSSHFxNoSuchFile
	case LoseReply:
		_ = carryOut()
	case Hang:
		<-s.ended
	}
	s.lost.Store(true)
	s.conn.Close()
	return sftp.ErrSSHFxConnectionLost
}

func (s *session) Fileread(r *sftp.Request) (io.ReaderAt, error) {
	var content []byte
	err := s.step(r.Method, r.Filepath, func() (err error) {
		content, err = s.server.Get(r.Filepath)
		return err
	})
	return bytes.NewReader(content), err
}

func (s *session) Filewrite(r *sftp.Request) (io.WriterAt, error) {
	err := s.step(r.Method, r.Filepath, func() error { return s.server.Put(r.Filepath, nil) })
	if err != nil {
		return nil, err
	}
	return openFile{session: s, path: r.Filepath}, nil
}

func (s *session) Filecmd(r *sftp.Request) error {
	return s.step(r.Method, r.Filepath, func() error {
		switch r.Method {
		case "Rename":
			return s.server.rename(r.Filepath, r.Target)
		case "Remove":
			return s.server.Remove(r.Filepath)
		case "Mkdir":
			return s.server.MakeFolder(r.Filepath)
		}
		return sftp.ErrSSHFxOpUnsupported
	})
}

func (s *session) Filelist(r *sftp.Request) (sftp.ListerAt, error) {
	if r.Method != "Stat" {
		return nil, sftp.ErrSSHFxOpUnsupported
	}
	var found info
	err := s.step(r.Method, r.Filepath, func() (err error) {
		found, err = s.server.stat(r.Filepath)
		return err
	})
	return found, err
}

type openFile struct {
	*session
	path string
}

func (f openFile) WriteAt(p []byte, offset int64) (int, error) {
	if err := f.step("Write", f.path, func() error { return f.server.write(f.path, p, int(offset)) }); err != nil {
		return 0, err
	}
	return len(p), nil
}

// Close is also called for a client that has gone. Whatever the answer, the file is then closed.
func (f openFile) Close() error {
	defer f.server.closed(f.path)
	return f.step("Close", f.path, func() error { return nil })
}
