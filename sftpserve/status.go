package sftpserve

import (
	"sync/atomic"
	"time"
)

// Status is the state of a Server. The counts run from New. The figures for
// files follow the folder while Serve runs.
type Status struct {
	// FilesWaiting counts complete files that are neither deleted nor marked.
	FilesWaiting int
	// BytesWaiting is their total size.
	BytesWaiting int64
	// OldestWaiting is when the oldest was last written; zero if there is none.
	OldestWaiting time.Time
	// Connections is the number now open, logged in or not.
	Connections int

	// Refused counts connections turned away for a limit or for their address.
	Refused uint64
	Logins  uint64
	// FailedLogins counts connections that asked for a user and did not get in.
	FailedLogins uint64
	// Downloads counts the times that a CCR file was read to its last byte.
	Downloads uint64
	// BytesSent counts the bytes of files, without the protocol's own.
	BytesSent uint64
	// Renames counts the files that were marked. Moving a marked one again adds nothing.
	Renames uint64
	Deletes uint64
	// Expired counts the files that Retention removed.
	Expired uint64
}

type counters struct {
	refused, logins, failedLogins, downloads, bytesSent, renames, deletes atomic.Uint64
}

// Status never waits for the disk.
func (s *Server) Status() Status {
	files := s.spool.Status()
	return Status{
		FilesWaiting:  files.Waiting,
		BytesWaiting:  files.WaitingBytes,
		OldestWaiting: files.OldestWaiting,
		Connections:   s.gate.open(),
		Refused:       s.count.refused.Load(),
		Logins:        s.count.logins.Load(),
		FailedLogins:  s.count.failedLogins.Load(),
		Downloads:     s.count.downloads.Load(),
		BytesSent:     s.count.bytesSent.Load(),
		Renames:       s.count.renames.Load(),
		Deletes:       s.count.deletes.Load(),
		Expired:       files.Expired,
	}
}
