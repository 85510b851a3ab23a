package sftpserve

import (
	"bytes"
	"encoding/binary"
	"io"
	"os"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	"golang.org/x/crypto/ssh"

	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

func initRequest() []byte { return []byte{0, 0, 0, 5, 1, 0, 0, 0, 3} }

// request builds an SFTP version 3 request with id 7.
func request(kind byte, fields ...any) []byte {
	b := []byte{0, 0, 0, 0, kind, 0, 0, 0, 7}
	for _, field := range fields {
		if text, ok := field.(string); ok {
			b = append(binary.BigEndian.AppendUint32(b, uint32(len(text))), text...)
		} else {
			b = must(binary.Append(b, binary.BigEndian, field))
		}
	}
	binary.BigEndian.PutUint32(b, uint32(len(b)-4))
	return b
}

type rawSession struct{ ssh.Channel }

func (r *rig) rawSession() rawSession { return rawSessionOn(r.connect("billing")) }

func rawSessionOn(conn *ssh.Client) rawSession {
	channel, requests, err := conn.OpenChannel("session", nil)
	// The server frees a session's place a moment after the client sees it end.
	for try := 0; err != nil && try < 1000; try++ {
		time.Sleep(5 * time.Millisecond)
		channel, requests, err = conn.OpenChannel("session", nil)
	}
	go ssh.DiscardRequests(must(requests, err))
	must(channel.SendRequest("subsystem", true, []byte("\x00\x00\x00\x04sftp")))
	return rawSession{channel}
}

func (s rawSession) answer() []byte {
	var length [4]byte
	must(io.ReadFull(s, length[:]))
	body := make([]byte, binary.BigEndian.Uint32(length[:]))
	must(io.ReadFull(s, body))
	return body
}

func TestEveryRequestIsAnsweredAfterEndOfInput(t *testing.T) {
	s := start(t).rawSession()
	must(s.Write(append(initRequest(), bytes.Repeat(request(17, "missing"), 100)...)))
	check(t, s.CloseWrite())
	s.answer()
	want := testrig.Hex(t, "65 00000007 00000002 0000000c 6e6f20737563682066696c65 00000000") // status: no such file
	for i := range 100 {
		if got := s.answer(); !bytes.Equal(got, want) {
			t.Fatalf("answer %d is %x", i, got)
		}
	}
}

func TestBadRequestEndsOnlyItsSession(t *testing.T) {
	r := start(t)
	conn := r.connect("billing")
	for _, bad := range []string{"ffffffff 01", "00000000", "00000001 63", "00000009 11 00000007 7fffffff"} {
		s := rawSessionOn(conn)
		must(s.Write(testrig.Hex(t, bad)))
		if rest := must(io.ReadAll(s)); len(rest) > 0 {
			t.Errorf("%s was answered with %x", bad, rest)
		}
	}
	r.awaitLog("bad request", "packet too long")
	s := rawSessionOn(conn)
	must(s.Write(initRequest()))
	if got := s.answer(); got[0] != 2 {
		t.Errorf("want a version, got %x", got)
	}
}

func TestUnansweredRequestsAreBounded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		one := request(17, "x")
		in := bytes.NewReader(bytes.Repeat(one, maxUnanswered+1))
		s := newStream(struct {
			io.Reader
			io.WriteCloser
		}{in, must(os.OpenFile(os.DevNull, os.O_WRONLY, 0))})
		defer s.Close()
		go func() {
			for range maxUnanswered + 1 {
				must(io.ReadFull(s, make([]byte, len(one))))
			}
		}()
		if synctest.Wait(); in.Len() != len(one) {
			t.Errorf("%d bytes unread, want one request", in.Len())
		}
		must(s.Write(one))
		if synctest.Wait(); in.Len() != 0 {
			t.Errorf("%d bytes unread after an answer", in.Len())
		}
	})
}

func FuzzFraming(f *testing.F) {
	f.Add(append(initRequest(), 0, 0, 0, 0, 0, 0, 0, 1, 9, 0, 0), uint8(2))
	f.Fuzz(func(t *testing.T, b []byte, step uint8) {
		want := 0
		for rest := b; len(rest) >= 4 && uint64(binary.BigEndian.Uint32(rest)) <= uint64(len(rest)-4); want++ {
			rest = rest[4+binary.BigEndian.Uint32(rest):]
		}
		var frames framing
		got := 0
		for rest := bytes.NewBuffer(b); rest.Len() > 0; {
			got += frames.advance(rest.Next(int(step) + 1))
		}
		if got != want {
			t.Errorf("%d messages, want %d", got, want)
		}
	})
}

// FuzzSession holds that any input ends, and that none changes a file's bytes.
func FuzzSession(f *testing.F) {
	name := fileName(1)
	f.Add(bytes.Join([][]byte{
		initRequest(), request(3, name, uint32(1), uint32(0)), request(8, "1"), request(5, "1", uint64(1<<63), uint32(1<<31)),
		request(6, "1", uint64(0), "x"), request(12, "1"), request(11, "."), request(12, "2"), request(5, "2", uint64(0), uint32(9)),
		request(4, "1"), request(4, "1"), request(200, "statvfs@openssh.com", "."), request(200, "unknown"), request(13, name),
	}, nil))
	r := start(f, func(o *Options) { o.Logger = o.Logger.Output(io.Discard) })
	_, data := r.publish(1, 100)
	conn := r.connect("auditor")
	f.Fuzz(func(t *testing.T, input []byte) {
		s := rawSessionOn(conn)
		defer s.Close()
		_, _ = s.Write(input)
		_ = s.CloseWrite()
		_, _ = io.Copy(io.Discard, s)
		if got := must(os.ReadFile(filepath.Join(r.dir, name))); !bytes.Equal(got, data) {
			t.Error("the file changed")
		}
	})
}
