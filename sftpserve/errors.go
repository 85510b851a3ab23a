package sftpserve

import (
	"errors"

	"github.com/pkg/sftp"

	"github.com/gyfallback/gyfallback/internal/deliver/spool"
)

// denial is an answer for the client: an SFTP status code, and words that give
// away nothing about the host. Any other error stays in the log.
type denial struct {
	code error
	text string
}

func (d *denial) Error() string { return d.text }
func (d *denial) Unwrap() error { return d.code }

var (
	errNotLink  = &denial{sftp.ErrSSHFxFailure, "not a symbolic link"}
	errHandles  = &denial{sftp.ErrSSHFxFailure, "too many open files on this connection"}
	errSessions = &denial{sftp.ErrSSHFxFailure, "too many sessions on this connection"}
	errDisk     = &denial{sftp.ErrSSHFxFailure, "the server's disk failed; its log has the cause"}
	errDiskFull = &denial{sftp.ErrSSHFxFailure, "the server's disk is full; delete collected files"}
	errOnlySFTP = &denial{sftp.ErrSSHFxPermissionDenied, "this server offers only SFTP"}
	errReadOnly = &denial{sftp.ErrSSHFxPermissionDenied, "files can only be listed, downloaded, renamed and deleted"}
	errNoDelete = &denial{sftp.ErrSSHFxPermissionDenied, "this user may not delete or rename files, or make folders"}
	errRevoked  = &denial{sftp.ErrSSHFxPermissionDenied, "this login no longer has access"}
)

// denialFor returns the answer to a request that was turned down, or nil for a fault.
func denialFor(err error) *denial {
	if denied, ok := errors.AsType[*denial](err); ok {
		return denied
	}
	for reason, code := range map[error]error{
		spool.ErrNoFile:   sftp.ErrSSHFxNoSuchFile,
		spool.ErrExists:   sftp.ErrSSHFxFailure,
		spool.ErrIsFolder: sftp.ErrSSHFxFailure,
		spool.ErrNotEmpty: sftp.ErrSSHFxFailure,
		spool.ErrFixed:    sftp.ErrSSHFxPermissionDenied,
		spool.ErrNewName:  sftp.ErrSSHFxPermissionDenied,
		spool.ErrDoubt:    sftp.ErrSSHFxPermissionDenied,
	} {
		if errors.Is(err, reason) {
			return &denial{code: code, text: reason.Error()}
		}
	}
	return nil
}
