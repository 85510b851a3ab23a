package sftpserve

import (
	"github.com/pkg/sftp"

	"github.com/gyfallback/gyfallback/internal/deliver/spool"
)

// Filecmd takes every request that would change something. A posix-rename
// arrives as a rename, and so replaces nothing either.
func (s *session) Filecmd(r *sftp.Request) error { return s.answer(r, s.change(r)) }

func (s *session) change(r *sftp.Request) error {
	user, err := s.account()
	if err != nil {
		return err
	}
	if r.Method == "Mkdir" {
		// Pollers make their folder at each visit, whatever their rights.
		if f, err := s.stat(r.Filepath); err == nil && f.Folder {
			return nil
		}
	}
	path := served(r.Filepath)
	switch {
	case r.Method != "Remove" && r.Method != "Rename" && r.Method != "Mkdir" && r.Method != "Rmdir":
		return errReadOnly
	case !user.MayDelete:
		return errNoDelete
	case isAboveAlias(r.Filepath) || r.Method == "Rename" && isAboveAlias(r.Target):
		return spool.ErrFixed
	case r.Method == "Remove":
		return s.remove(path, user)
	case r.Method == "Rename":
		return s.rename(path, served(r.Target), user)
	case r.Method == "Mkdir":
		return s.changeFolder("mkdir", path, s.spool.MakeFolder)
	default:
		return s.changeFolder("rmdir", path, s.spool.RemoveFolder)
	}
}

// remove, like rename, writes its audit line as soon as the file has gone,
// since it is gone even if the sync then fails.
func (s *session) remove(path string, user spool.User) error {
	change, err := s.spool.Remove(path, user)
	if err != nil {
		return err
	}
	s.server.count.deletes.Add(1)
	s.log.Info().Str("audit", "delete").Str("file", path).Int64("size", change.File.Size).Msg("SFTP delete")
	return change.Sync()
}

func (s *session) rename(from, to string, user spool.User) error {
	change, to, err := s.spool.Rename(from, to, user)
	if err != nil {
		return err
	}
	if change.Marks {
		s.server.count.renames.Add(1)
	}
	s.log.Info().Str("audit", "rename").Str("file", from).Str("to", to).Msg("SFTP rename")
	return change.Sync()
}

func (s *session) changeFolder(request, path string, change func(path string) error) error {
	if err := change(path); err != nil {
		return err
	}
	s.server.repeats.Burst(request+s.user, s.log.Info()).Str("audit", request).Str("folder", path).Msg("SFTP " + request)
	return nil
}
