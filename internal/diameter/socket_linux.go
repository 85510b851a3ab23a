package diameter

import (
	"syscall"
	"unsafe"
)

// The socket never blocks, so these skip the scheduler's bookkeeping for calls
// that may. In a quiet process that would wake its monitor for each message.
// They are worth keeping: with ordinary calls, a relayed request takes a fifth more
// CPU in the benchmark, over one link or over 64.

func readNow(fd uintptr, b []byte) (int, error) { return rawCall(syscall.SYS_READ, fd, b) }

func writeNow(fd uintptr, b []byte) (int, error) { return rawCall(syscall.SYS_WRITE, fd, b) }

func rawCall(call, fd uintptr, b []byte) (int, error) {
	n, _, errno := syscall.RawSyscall(call, fd, uintptr(unsafe.Pointer(unsafe.SliceData(b))), uintptr(len(b)))
	if errno != 0 {
		return 0, errno
	}
	return int(n), nil
}
