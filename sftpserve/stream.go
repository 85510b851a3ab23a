package sftpserve

import (
	"encoding/binary"
	"io"
	"sync"
)

// maxUnanswered bounds a session's memory. pkg/sftp answers in order and reads
// on meanwhile, so behind one slow request, such as a delete that waits for the
// disk, it would hold the data of any number of reads.
const maxUnanswered = 8

// stream stands between an SSH channel and pkg/sftp, and pairs requests with
// answers. That lets it bound the requests in progress, and hold back the end
// of input until all are answered.
type stream struct {
	channel           io.ReadWriteCloser
	requests, answers framing

	mu         sync.Mutex
	answered   sync.Cond
	unanswered int
}

func newStream(channel io.ReadWriteCloser) *stream {
	s := &stream{channel: channel}
	s.answered.L = &s.mu
	return s
}

// Read relies on pkg/sftp to read no further than the request that it parses.
func (s *stream) Read(p []byte) (int, error) {
	s.waitBelow(maxUnanswered)
	n, err := s.channel.Read(p)
	s.add(s.requests.advance(p[:n]))
	if n == 0 && err != nil {
		s.waitBelow(1)
	}
	return n, err
}

// Write counts an answer even if the channel has failed, so Read never waits in vain.
func (s *stream) Write(p []byte) (int, error) {
	_, _ = s.channel.Write(p)
	s.add(-s.answers.advance(p))
	// An error here would make pkg/sftp skip the rest of the answer. The failed
	// channel ends the session through Read.
	return len(p), nil
}

func (s *stream) Close() error { return s.channel.Close() }

func (s *stream) add(n int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.unanswered += n
	if n < 0 {
		s.answered.Signal()
	}
}

func (s *stream) waitBelow(limit int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for s.unanswered >= limit {
		s.answered.Wait()
	}
}

// framing follows messages that each begin with a 32-bit length.
type framing struct {
	length [4]byte
	have   int   // bytes of length seen
	left   int64 // bytes of body to come
}

// advance takes the next bytes and returns how many messages end in them.
func (f *framing) advance(p []byte) (ended int) {
	for len(p) > 0 {
		if f.have < len(f.length) {
			n := copy(f.length[f.have:], p)
			f.have += n
			p = p[n:]
			if f.have < len(f.length) {
				break
			}
			f.left = int64(binary.BigEndian.Uint32(f.length[:]))
		}
		n := min(f.left, int64(len(p)))
		f.left -= n
		p = p[n:]
		if f.left == 0 {
			f.have = 0
			ended++
		}
	}
	return ended
}
