package sftpserve

import (
	"errors"
	"net"
	"os"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// linkBuffer is how much output may wait for the socket before Write blocks.
	linkBuffer = 256 << 10
	// closeTime is for the last words to a client, such as why it is cut off.
	closeTime = 250 * time.Millisecond
)

// link is the socket under an SSH connection. It enforces the idle time, and
// gathers output: the ssh package writes each packet in two or three pieces,
// which would be a system call and a TCP segment each.
type link struct {
	net.Conn
	idle time.Duration
	// spoke and idled say that the client has sent something, and that it has
	// run out the idle time.
	spoke, idled atomic.Bool

	mu      sync.Mutex
	changed sync.Cond
	queued  []byte
	err     error // set once no more output is taken
}

func newLink(conn net.Conn, idle time.Duration) *link {
	l := &link{Conn: conn, idle: idle}
	l.changed.L = &l.mu
	return l
}

func (l *link) Read(p []byte) (int, error) {
	_ = l.SetReadDeadline(time.Now().Add(l.idle)) // fails only where Read will
	n, err := l.Conn.Read(p)
	if n > 0 {
		l.spoke.Store(true)
	}
	if errors.Is(err, os.ErrDeadlineExceeded) {
		l.idled.Store(true)
	}
	return n, err
}

func (l *link) Write(p []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for len(l.queued) >= linkBuffer && l.err == nil {
		l.changed.Wait()
	}
	if l.err != nil {
		return 0, l.err
	}
	l.queued = append(l.queued, p...)
	l.changed.Broadcast()
	return len(p), nil
}

// Close has send close the socket after what is queued, or after closeTime.
func (l *link) Close() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.err == nil {
		l.err = net.ErrClosed
		_ = l.SetWriteDeadline(time.Now().Add(closeTime))
		l.changed.Broadcast()
	}
	return nil
}

// failed reports whether output can no longer reach the client.
func (l *link) failed() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.err != nil
}

// send writes what is queued until the link is closed or fails.
func (l *link) send() {
	defer l.Conn.Close()
	defer l.Close()
	var batch []byte
	for {
		batch = l.take(batch[:0])
		if len(batch) == 0 {
			return
		}
		if _, err := l.Conn.Write(batch); err != nil {
			if errors.Is(err, os.ErrDeadlineExceeded) {
				l.idled.Store(true)
			}
			return
		}
	}
}

// take waits for output and swaps it for spare. It returns none at the end.
func (l *link) take(spare []byte) []byte {
	l.mu.Lock()
	defer l.mu.Unlock()
	for len(l.queued) == 0 && l.err == nil {
		l.changed.Wait()
	}
	if l.err == nil {
		_ = l.SetWriteDeadline(time.Now().Add(l.idle))
	}
	batch := l.queued
	l.queued = spare
	l.changed.Broadcast()
	return batch
}
