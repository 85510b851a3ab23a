package transport

import (
	"encoding/binary"
	"net/netip"
	"unsafe"

	"github.com/ishidawataru/sctp"
	"golang.org/x/sys/unix"
)

// The library gives the options' numbers and lays out addresses, but its own
// calls are not used. They pass pointers on as integers, so a stack that grows
// during the call leaves the kernel with the old one.

func setOption(fd, option int, value []byte) error {
	return unix.SetsockoptString(fd, sctp.SOL_SCTP, option, string(value))
}

// getOption returns an option of the socket's one association, in at most size bytes.
func getOption(fd, option, size int) ([]byte, error) {
	value, length := make([]byte, size), uint32(size)
	_, _, errno := unix.Syscall6(unix.SYS_GETSOCKOPT, uintptr(fd), sctp.SOL_SCTP, uintptr(option),
		uintptr(unsafe.Pointer(&value[0])), uintptr(unsafe.Pointer(&length)), 0)
	if errno != 0 {
		return nil, errno
	}
	return value, nil
}

func bindAll(fd int, addr *sctp.SCTPAddr) error {
	return setOption(fd, sctp.SCTP_SOCKOPT_BINDX_ADD, addr.ToRawSockAddrBuf())
}

func connectAll(fd int, addr *sctp.SCTPAddr) error {
	return setOption(fd, sctp.SCTP_SOCKOPT_CONNECTX, addr.ToRawSockAddrBuf())
}

// setPPID fills in struct sctp_sndrcvinfo. The kernel sends the PPID as it lies there.
func setPPID(fd int, ppid uint32) error {
	const infoLen, ppidAt = 32, 8
	info := make([]byte, infoLen)
	binary.BigEndian.PutUint32(info[ppidAt:], ppid)
	return setOption(fd, sctp.SCTP_DEFAULT_SENT_PARAM, info)
}

// established reads the state in struct sctp_status.
func established(fd int) bool {
	const statusLen, stateAt = 176, 4
	const cookieEchoed = 3 // the last state of the handshake in linux/sctp.h
	status, err := getOption(fd, sctp.SCTP_STATUS, statusLen)
	return err == nil && binary.NativeEndian.Uint32(status[stateAt:]) > cookieEchoed
}

// boundIPs reads struct sctp_getaddrs: a count, and then socket addresses of
// either family, end to end. It returns none if they are too many.
func boundIPs(fd int) (ips []netip.Addr) {
	const room, countAt, addressesAt = 4096, 4, 8
	b, err := getOption(fd, sctp.SCTP_GET_LOCAL_ADDRS, room)
	if err != nil {
		return nil
	}
	count := binary.NativeEndian.Uint32(b[countAt:])
	b = b[addressesAt:]
	for range count {
		if binary.NativeEndian.Uint16(b) == unix.AF_INET {
			ips = append(ips, netip.AddrFrom4([4]byte(b[4:])))
			b = b[unix.SizeofSockaddrInet4:]
		} else {
			ips = append(ips, netip.AddrFrom16([16]byte(b[8:])).Unmap())
			b = b[unix.SizeofSockaddrInet6:]
		}
	}
	return ips
}
