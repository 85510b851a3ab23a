package sftpserve

import (
	"context"
	"errors"
	"io"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/pkg/sftp"
	"github.com/rs/zerolog"
	"golang.org/x/crypto/ssh"
	"golang.org/x/sync/semaphore"
)

// maxRead is the most that one read returns: what fits the 256 KiB message of
// OpenSSH and pkg/sftp. Some clients take a shorter answer for the end of the file.
const maxRead = 255 << 10

// A connection can always open ownHandles. Any more come out of sharedHandles.
const (
	ownHandles    = 64
	sharedHandles = 8192
)

var errHandshakeTimeout = errors.New("no login within the time limit")

// client is a connection that has logged in.
type client struct {
	link   *link
	server *Server
	log    zerolog.Logger
	user   string
	source netip.Addr
	// credential is checked again at each request, since a reload may remove it.
	credential credential

	mu      sync.Mutex
	handles int
}

// takeHandle counts an open file or listing. A poller may open hundreds at once,
// but all connections together must leave descriptors for the rest of the process.
func (c *client) takeHandle() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.handles >= c.server.opts.Limits.Handles || c.handles >= ownHandles && !c.server.handles.TryAcquire(1) {
		return false
	}
	c.handles++
	return true
}

func (c *client) releaseHandle() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.handles--
	if c.handles >= ownHandles {
		c.server.handles.Release(1)
	}
}

func (s *Server) serveConn(ctx context.Context, conn net.Conn, source netip.Addr) {
	log := s.log.With().Stringer("remote", conn.RemoteAddr()).Logger()
	link := newLink(conn, s.opts.Limits.IdleTimeout)
	var running sync.WaitGroup
	defer running.Wait()
	ctx, hangUp := context.WithCancelCause(ctx)
	defer hangUp(nil)
	running.Go(link.send)
	running.Go(func() {
		<-ctx.Done()
		link.Close()
	})

	attempt := login{server: s, source: source}
	timeout := time.AfterFunc(s.opts.Limits.HandshakeTimeout, func() { hangUp(errHandshakeTimeout) })
	config := attempt.config(ctx)
	conn, config.Ciphers = greet(link, config.Ciphers)
	secured, channels, requests, err := ssh.NewServerConn(conn, config)
	timeout.Stop()
	s.gate.endHandshake(source)
	if err != nil {
		if cause := context.Cause(ctx); errors.Is(cause, errHandshakeTimeout) {
			err = cause
		} else if cause != nil {
			return // the server is stopping
		}
		attempt.failed(log, err, link.spoke.Load())
		return
	}
	attempt.succeeded(log)

	c := &client{
		link:       link,
		server:     s,
		log:        log.With().Str("user", secured.User()).Logger(),
		user:       secured.User(),
		source:     source,
		credential: credentialOf(secured),
	}
	running.Go(func() { ssh.DiscardRequests(requests) })
	c.serveChannels(ctx, channels, &running)
	if link.idled.Load() {
		s.repeats.Burst("idle"+source.String(), c.log.Info()).Stringer("idle", link.idle).Msg("idle SFTP connection closed")
	}
}

func (c *client) serveChannels(ctx context.Context, channels <-chan ssh.NewChannel, running *sync.WaitGroup) {
	sessions := semaphore.NewWeighted(int64(c.server.opts.Limits.Sessions))
	for offer := range channels {
		// A reply that cannot be sent means a dead link, which ends this loop.
		switch {
		case offer.ChannelType() != "session":
			c.refused(offer.ChannelType(), errOnlySFTP)
			_ = offer.Reject(ssh.Prohibited, errOnlySFTP.Error())
		case !sessions.TryAcquire(1):
			c.refused("session", errSessions)
			_ = offer.Reject(ssh.ResourceShortage, errSessions.Error())
		default:
			running.Go(func() {
				defer sessions.Release(1)
				if channel, requests, err := offer.Accept(); err == nil {
					c.serveSession(ctx, channel, requests)
				}
			})
		}
	}
}

// serveSession grants one request, for the SFTP subsystem (RFC 4254 section 6.5).
func (c *client) serveSession(ctx context.Context, channel ssh.Channel, requests <-chan *ssh.Request) {
	var running sync.WaitGroup
	defer running.Wait()
	defer channel.Close()
	started := false
	for request := range requests {
		var subsystem struct{ Name string }
		grant := !started && request.Type == "subsystem" &&
			ssh.Unmarshal(request.Payload, &subsystem) == nil && subsystem.Name == "sftp"
		if !grant && (request.Type == "shell" || request.Type == "exec" || request.Type == "subsystem") {
			c.refused(request.Type, errOnlySFTP)
		}
		_ = request.Reply(grant, nil)
		if grant {
			started = true
			running.Go(func() { c.serveSFTP(ctx, channel) })
		}
	}
}

func (c *client) serveSFTP(ctx context.Context, channel ssh.Channel) {
	defer channel.Close()
	h := newSession(ctx, c)
	server := sftp.NewRequestServer(newStream(channel),
		sftp.Handlers{FileGet: h, FilePut: h, FileCmd: h, FileList: h},
		sftp.WithRSMaxTxPacket(maxRead), sftp.WithRSAllocator())
	var exit struct{ Status uint32 }
	if err := server.Serve(); !errors.Is(err, io.EOF) && !errors.Is(err, io.ErrUnexpectedEOF) {
		c.server.repeats.Event("protocol"+c.user, c.log.Warn()).Err(err).Msg("SFTP session ended on a bad request")
		exit.Status = 1
	}
	// Without an exit status, scp reports failure after a good copy.
	_, _ = channel.SendRequest("exit-status", false, ssh.Marshal(exit))
}

// refused logs a request that the client may not make.
func (c *client) refused(request string, why error) {
	request = clip(request)
	c.server.repeats.Event(c.user+why.Error(), c.log.Warn()).
		Str("request", request).Str("reason", why.Error()).Msg("SFTP request refused")
}
