package transport

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/ishidawataru/sctp"
)

// The library's own connections block a thread, have no deadlines and cannot be
// interrupted, so the descriptor is ours: non-blocking, and in Go's poller as an os.File.

const socketFlags = syscall.SOCK_NONBLOCK | syscall.SOCK_CLOEXEC

func checkSCTP() error {
	fd, err := openSCTP(&sctp.SCTPAddr{})
	if err == nil {
		_ = syscall.Close(fd)
	}
	return err
}

// openSCTP returns a socket of the family that all these addresses fit.
func openSCTP(addrs ...*sctp.SCTPAddr) (int, error) {
	family := syscall.AF_INET
	for _, addr := range addrs {
		for _, ip := range addr.IPAddrs {
			if ip.IP.To4() == nil {
				family = syscall.AF_INET6
			}
		}
	}
	fd, err := syscall.Socket(family, syscall.SOCK_STREAM|socketFlags, syscall.IPPROTO_SCTP)
	if errors.Is(err, syscall.EPROTONOSUPPORT) || errors.Is(err, syscall.ESOCKTNOSUPPORT) {
		return 0, ErrNoSCTP
	}
	return fd, os.NewSyscallError("open an SCTP socket", err)
}

func resolveSCTP(ctx context.Context, u URL) (*sctp.SCTPAddr, error) {
	addr := &sctp.SCTPAddr{Port: int(u.Port)}
	for _, host := range u.Hosts {
		ips, err := net.DefaultResolver.LookupIPAddr(ctx, cmp.Or(host, "0.0.0.0"))
		if err != nil {
			return nil, err
		}
		addr.IPAddrs = append(addr.IPAddrs, ips...)
	}
	return addr, nil
}

type sctpListener struct {
	file    *os.File
	raw     syscall.RawConn
	addr    sctpAddr
	options Options
	closed  atomic.Bool
}

func listenSCTP(u URL, o Options) (net.Listener, error) {
	addr, err := resolveSCTP(context.Background(), u)
	if err != nil {
		return nil, err
	}
	fd, err := openSCTP(addr)
	if err != nil {
		return nil, err
	}
	l := &sctpListener{file: os.NewFile(uintptr(fd), "sctp"), options: o}
	if err := l.listen(fd, addr); err != nil {
		l.file.Close()
		return nil, fmt.Errorf("listen on %v: %w", u, err)
	}
	return l, nil
}

func (l *sctpListener) listen(fd int, addr *sctp.SCTPAddr) (err error) {
	if err = syscall.SetsockoptInt(fd, syscall.SOL_SOCKET, syscall.SO_REUSEADDR, 1); err != nil {
		return err
	}
	if err = bindAll(fd, addr); err != nil {
		return err
	}
	if err = syscall.Listen(fd, syscall.SOMAXCONN); err != nil {
		return err
	}
	if l.addr, err = localAddr(fd); err == nil {
		l.raw, err = l.file.SyscallConn()
	}
	return err
}

func (l *sctpListener) Accept() (net.Conn, error) {
	for {
		var fd int
		var failure error
		err := l.raw.Read(func(listener uintptr) bool {
			fd, _, failure = syscall.Accept4(int(listener), socketFlags)
			return !errors.Is(failure, syscall.EAGAIN)
		})
		if l.closed.Load() && err != nil {
			return nil, net.ErrClosed
		}
		if err = cmp.Or(err, os.NewSyscallError("accept", failure)); err != nil {
			return nil, err
		}
		c := &sctpConn{File: os.NewFile(uintptr(fd), "sctp"), options: l.options}
		if c.establish(fd) == nil {
			return c, nil
		}
		c.Close() // the peer has gone already
	}
}

func (l *sctpListener) Addr() net.Addr { return l.addr }

func (l *sctpListener) Close() error {
	l.closed.Store(true)
	return l.file.Close()
}

func dialSCTP(ctx context.Context, u URL, o Options) (net.Conn, error) {
	remote, err := resolveSCTP(ctx, u)
	if err != nil {
		return nil, err
	}
	local := &sctp.SCTPAddr{}
	for _, ip := range o.Bind {
		local.IPAddrs = append(local.IPAddrs, net.IPAddr{IP: ip.AsSlice(), Zone: ip.Zone()})
	}
	fd, err := openSCTP(remote, local)
	if err != nil {
		return nil, err
	}
	c := &sctpConn{File: os.NewFile(uintptr(fd), "sctp"), options: o}
	if err := c.connect(ctx, fd, local, remote); err != nil {
		c.Close()
		return nil, fmt.Errorf("dial %v: %w", u, err)
	}
	return c, nil
}

func (c *sctpConn) connect(ctx context.Context, fd int, local, remote *sctp.SCTPAddr) error {
	if len(local.IPAddrs) > 0 {
		if err := bindAll(fd, local); err != nil {
			return err
		}
	}
	if err := connectAll(fd, remote); err != nil && !errors.Is(err, syscall.EINPROGRESS) {
		return err
	}
	raw, err := c.SyscallConn()
	if err != nil {
		return err
	}
	disarm := context.AfterFunc(ctx, func() { _ = c.SetWriteDeadline(time.Unix(1, 0)) })
	var failure error
	err = raw.Write(func(uintptr) bool {
		var code int
		if code, failure = syscall.GetsockoptInt(fd, syscall.SOL_SOCKET, syscall.SO_ERROR); code != 0 {
			failure = syscall.Errno(code)
		}
		if failure != nil {
			return true
		}
		// It has a peer's name from the first INIT on, but is in the state
		// ESTABLISHED only after the handshake.
		_, pending := syscall.Getpeername(fd)
		return pending == nil && established(fd)
	})
	if !disarm() {
		return ctx.Err()
	}
	if err = cmp.Or(err, failure); err != nil {
		return err
	}
	return c.establish(fd)
}

// establish sets a connected socket up.
func (c *sctpConn) establish(fd int) (err error) {
	if err = errors.Join(
		setPPID(fd, c.options.PPID),
		syscall.SetsockoptInt(fd, sctp.SOL_SCTP, sctp.SCTP_NODELAY, 1),
		syscall.SetsockoptInt(fd, syscall.SOL_SOCKET, syscall.SO_SNDBUF, 1<<20), // the kernel may grant less
	); err != nil {
		return err
	}
	if c.maxMessage, err = syscall.GetsockoptInt(fd, syscall.SOL_SOCKET, syscall.SO_SNDBUF); err != nil {
		return err
	}
	peer, err := syscall.Getpeername(fd)
	if err != nil {
		return err
	}
	c.remote = fromSockaddr(peer)
	c.local, err = localAddr(fd)
	return err
}

func fromSockaddr(addr syscall.Sockaddr) sctpAddr {
	if v4, ok := addr.(*syscall.SockaddrInet4); ok {
		return sctpAddr{ips: []netip.Addr{netip.AddrFrom4(v4.Addr)}, port: uint16(v4.Port)}
	}
	v6 := addr.(*syscall.SockaddrInet6)
	return sctpAddr{ips: []netip.Addr{netip.AddrFrom16(v6.Addr).Unmap()}, port: uint16(v6.Port)}
}

func localAddr(fd int) (sctpAddr, error) {
	primary, err := syscall.Getsockname(fd)
	if err != nil {
		return sctpAddr{}, err
	}
	addr := fromSockaddr(primary)
	for _, ip := range boundIPs(fd) {
		if ip != addr.ips[0] {
			addr.ips = append(addr.ips, ip)
		}
	}
	return addr, nil
}
