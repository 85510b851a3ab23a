package disk

import (
	"errors"
	"fmt"
	"os"
	"syscall"
)

// ErrLocked means that another process holds a lock.
var ErrLocked = errors.New("in use by another process")

// Lock takes an exclusive lock on a file or folder that exists, until the result is
// closed or the process ends. It writes nothing, so it works on a full disk.
//
// On NFS the lock of a folder binds only this host. That of a file binds all, and
// needs the file open for writing, so the result is open to read and append.
func Lock(path string) (*os.File, error) {
	file, err := os.OpenFile(path, os.O_RDWR|os.O_APPEND, 0)
	if errors.Is(err, syscall.EISDIR) {
		file, err = os.Open(path)
	}
	return lockOpened(file, err)
}

// CreateLock is Lock for a file that is made if it is not there.
func CreateLock(path string) (*os.File, error) {
	return lockOpened(os.OpenFile(path, os.O_RDWR|os.O_APPEND|os.O_CREATE, fileMode))
}

func lockOpened(file *os.File, err error) (*os.File, error) {
	if err != nil {
		return nil, err
	}
	if err := syscall.Flock(int(file.Fd()), syscall.LOCK_EX|syscall.LOCK_NB); err != nil {
		file.Close()
		if errors.Is(err, syscall.EWOULDBLOCK) {
			err = ErrLocked
		}
		return nil, fmt.Errorf("lock %s: %w", file.Name(), err)
	}
	return file, nil
}
