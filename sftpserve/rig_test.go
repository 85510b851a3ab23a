package sftpserve

import (
	"bytes"
	"context"
	"crypto/ed25519"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/pkg/sftp"
	"github.com/rs/zerolog"
	"go.uber.org/goleak"
	"golang.org/x/crypto/bcrypt"
	"golang.org/x/crypto/ssh"

	"github.com/gyfallback/gyfallback/internal/deliver/spool"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

func TestMain(m *testing.M) {
	testrig.AtOnce(6)
	goleak.VerifyTestMain(m)
}

const password = "correct horse"

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newKey() ssh.Signer {
	_, key, _ := ed25519.GenerateKey(nil)
	return must(ssh.NewSignerFromKey(key))
}

func passwordHash(cost int) string {
	return string(must(bcrypt.GenerateFromPassword([]byte(password), cost)))
}

func fileName(count int) string { return fmt.Sprintf("pgw-1_-_%d.20161025_-_1445+0100", count) }

// ccrFile returns size bytes: a 53-byte header, and noise that differs by count.
func ccrFile(count, size int) []byte {
	b := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{byte(count), byte(count >> 8)}).Read(b[53:])
	binary.BigEndian.PutUint32(b, uint32(size))
	copy(b[4:], "\x00\x00\x00\x35\x47\x47\xAC\xBA\xD8\x40\xAC\xBA\xD8\x40\x00\x00\x00\x01")
	copy(b[48:], "\x00\x01\x20\x00\x00")
	return b
}

// logBook keeps a server's log lines.
type logBook struct {
	mu    sync.Mutex
	lines []string
}

func (l *logBook) Write(p []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.lines = append(l.lines, string(p))
	return len(p), nil
}

func (l *logBook) with(parts ...string) []string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(l.lines), func(line string) bool {
		return slices.ContainsFunc(parts, func(part string) bool { return !strings.Contains(line, part) })
	})
}

// rig is a server on loopback. Its users share one key: billing may delete and
// also has a password, and auditor may only read.
type rig struct {
	*Server
	t    testing.TB
	dir  string
	addr string
	key  ssh.Signer
	book *logBook
	stop func()
}

func newRig(t testing.TB, adjust ...func(*Options)) *rig {
	t.Helper()
	r := &rig{t: t, key: newKey(), book: &logBook{}}
	keys := []ssh.PublicKey{r.key.PublicKey()}
	opts := Options{
		Dir:      filepath.Join(t.TempDir(), "gyccr"),
		HostKeys: []ssh.Signer{newKey()},
		Users: []User{
			{Name: "billing", Keys: keys, PasswordHash: passwordHash(bcrypt.MinCost), Delete: true},
			{Name: "auditor", Keys: keys},
		},
		Rescan: time.Hour,
		Logger: zerolog.New(r.book),
	}
	for _, f := range adjust {
		f(&opts)
	}
	var err error
	r.Server, err = New(opts)
	check(t, err)
	r.dir = opts.Dir
	return r
}

// withSpool shares the folder as the daemon does.
func withSpool(opts spool.Options) func(*Options) {
	return func(o *Options) {
		if err := os.MkdirAll(o.Dir, 0o750); err != nil {
			panic(err)
		}
		opts.Dir, opts.Log = o.Dir, o.Logger
		spool.Lend(must(spool.New(opts)), o)
	}
}

func start(t testing.TB, adjust ...func(*Options)) *rig {
	t.Helper()
	return newRig(t, adjust...).serve()
}

func (r *rig) serve() *rig {
	ln := must(net.Listen("tcp", "127.0.0.1:0"))
	r.addr = ln.Addr().String()
	ctx, cancel := context.WithCancel(context.Background())
	ended := make(chan error)
	go func() { ended <- r.Serve(ctx, ln) }()
	var following sync.WaitGroup
	if lent := spool.Lent(r.opts.daemonSpool); lent != nil {
		following.Go(func() { lent.Run(ctx) })
	}
	r.stop = sync.OnceFunc(func() {
		cancel()
		following.Wait()
		if err := <-ended; err != nil {
			r.t.Errorf("Serve: %v", err)
		}
		if r.t.Failed() {
			lines := r.book.with()
			r.t.Logf("end of the server's log:\n%s", strings.Join(lines[max(0, len(lines)-30):], ""))
		}
	})
	r.t.Cleanup(r.stop)
	return r
}

func (r *rig) write(name string, data []byte) {
	r.t.Helper()
	check(r.t, os.WriteFile(filepath.Join(r.dir, name), data, 0o640))
}

// publish puts a file in by renaming, as the file writer does.
func (r *rig) publish(count, size int) (string, []byte) {
	r.t.Helper()
	name, data := fileName(count), ccrFile(count, size)
	r.write(".new", data)
	check(r.t, os.Rename(filepath.Join(r.dir, ".new"), filepath.Join(r.dir, name)))
	return name, data
}

func (r *rig) awaitWaiting(n int) {
	r.t.Helper()
	testrig.Eventually(r.t, fmt.Sprint(n, " files waiting"), func() bool { return r.Status().FilesWaiting == n })
}

func (r *rig) awaitConnections(n int) {
	r.t.Helper()
	testrig.Eventually(r.t, fmt.Sprint(n, " connections"), func() bool { return r.Status().Connections == n })
}

// awaitLog returns the first line that holds every part.
func (r *rig) awaitLog(parts ...string) string {
	r.t.Helper()
	testrig.Eventually(r.t, fmt.Sprint("a log line with ", parts), func() bool { return len(r.book.with(parts...)) > 0 })
	line := r.book.with(parts...)[0]
	if !json.Valid([]byte(line)) {
		r.t.Errorf("log line is not JSON: %s", line)
	}
	return line
}

func (r *rig) clientConfig(user string, auth ...ssh.AuthMethod) *ssh.ClientConfig {
	if len(auth) == 0 {
		auth = []ssh.AuthMethod{ssh.PublicKeys(r.key)}
	}
	host := r.HostKeys()[0]
	return &ssh.ClientConfig{User: user, Auth: auth, HostKeyCallback: ssh.FixedHostKey(host), HostKeyAlgorithms: []string{host.Type()}}
}

func (r *rig) dial(user string, auth ...ssh.AuthMethod) (*ssh.Client, error) {
	conn, err := ssh.Dial("tcp", r.addr, r.clientConfig(user, auth...))
	if err == nil {
		r.t.Cleanup(func() { conn.Close() })
	}
	return conn, err
}

func (r *rig) connect(user string) *ssh.Client {
	r.t.Helper()
	conn, err := r.dial(user)
	check(r.t, err)
	return conn
}

func (r *rig) login(user string, opts ...sftp.ClientOption) *sftp.Client {
	r.t.Helper()
	c, err := sftp.NewClient(r.connect(user), opts...)
	check(r.t, err)
	return c
}

func names(t testing.TB, c *sftp.Client, dir string) []string {
	t.Helper()
	infos, err := c.ReadDir(dir)
	check(t, err)
	var found []string
	for _, info := range infos {
		found = append(found, info.Name())
	}
	return found
}

func wantListing(t testing.TB, c *sftp.Client, dir string, want ...string) {
	t.Helper()
	if got := names(t, c, dir); !slices.Equal(got, want) {
		t.Errorf("%s lists %q, want %q", dir, got, want)
	}
}

func wantFile(t testing.TB, c *sftp.Client, path string, want []byte) {
	t.Helper()
	f, err := c.Open(path)
	if err != nil {
		t.Fatalf("open %s: %v", path, err)
	}
	defer f.Close()
	var got bytes.Buffer
	if _, err := io.Copy(&got, f); err != nil || !bytes.Equal(got.Bytes(), want) {
		t.Errorf("%s: got %d bytes that differ from the %d wanted, error %v", path, got.Len(), len(want), err)
	}
}

func wantIs(t testing.TB, what string, err, want error) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Errorf("%s: got %v, want %v", what, err, want)
	}
}

func wantText(t testing.TB, what string, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("%s: got %v, want an error with %q", what, err, text)
	}
}
