package sftpserve

import "github.com/pkg/sftp"

// denial is an answer for the client: an SFTP status code, and words that give
// away nothing about the host. Any other error stays in the log.
type denial struct {
	code error
	text string
}

func (d *denial) Error() string { return d.text }
func (d *denial) Unwrap() error { return d.code }

var (
	errNoFile   = &denial{sftp.ErrSSHFxNoSuchFile, "no such file"}
	errExists   = &denial{sftp.ErrSSHFxFailure, "a file of that name exists, and is never replaced"}
	errIsFolder = &denial{sftp.ErrSSHFxFailure, "is a folder"}
	errNotLink  = &denial{sftp.ErrSSHFxFailure, "not a symbolic link"}
	errHandles  = &denial{sftp.ErrSSHFxFailure, "too many open files on this connection"}
	errSessions = &denial{sftp.ErrSSHFxFailure, "too many sessions on this connection"}
	errDisk     = &denial{sftp.ErrSSHFxFailure, "the server's disk failed; its log has the cause"}
	errDiskFull = &denial{sftp.ErrSSHFxFailure, "the server's disk is full; delete collected files"}
	errOnlySFTP = &denial{sftp.ErrSSHFxPermissionDenied, "this server offers only SFTP"}
	errReadOnly = &denial{sftp.ErrSSHFxPermissionDenied, "files can only be listed, downloaded, renamed and deleted"}
	errNoDelete = &denial{sftp.ErrSSHFxPermissionDenied, "this user may not delete or rename files"}
	errRevoked  = &denial{sftp.ErrSSHFxPermissionDenied, "this user no longer has access"}
	errNewName  = &denial{sftp.ErrSSHFxPermissionDenied, "the new name must be in this folder or in done/, be printable, and not begin with a dot"}
)
