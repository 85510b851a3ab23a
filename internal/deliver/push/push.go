// Package push uploads closed files to billing's SFTP server. No file is sent a
// second time, or deleted, on a guess.
//
// Before a server gets anything of a file that billing could bill, the file is
// bound to that server by a durable rename on our own disk. From there it ends in
// one of three ways:
//
//	finish     the server has confirmed it, by its answer or by showing the file
//	takeBack   it is still under its temporary name, so it waits again
//	setAside   nobody can tell, so it is kept for the operator
//
// A direct upload has no temporary name and asks nothing, so it is never taken
// back. deliver.go has the steps in order, and settle.go what follows a fault.
package push

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"
	"golang.org/x/crypto/ssh"

	"github.com/gyfallback/gyfallback/internal/deliver/spool"
	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/sys/disk"
	"github.com/gyfallback/gyfallback/internal/sys/logs"
	"github.com/gyfallback/gyfallback/internal/sys/sshkey"
	"github.com/gyfallback/gyfallback/internal/sys/tasks"
)

// Server is a folder on one of billing's servers.
type Server struct {
	// URL identifies the server in messages, and on disk while a file is bound to it.
	URL                string
	User, Address, Dir string
}

// Settings are what a reload may change. With no server, push is off.
type Settings struct {
	// To is in order of preference.
	To []Server
	// Signers are the key's certificate, if it has one, and the key.
	Signers          []ssh.Signer
	Password         string
	HostKeys         *sshkey.KnownHosts
	LegacyAlgorithms bool
	// Direct writes straight to the final name, with no look-up, rename or removal.
	Direct bool
	// Keep moves a file that has arrived to done/, instead of deleting it.
	Keep      bool
	Manifests bool
}

// Options configures a Pusher.
type Options struct {
	Spool    *spool.Spool
	Settings Settings
	// Pause is the wait after a first failure. It doubles, up to 64 times as
	// long. The default is half a second.
	Pause time.Duration
	// Timeout is how long a server may leave a request unanswered. A login gets a
	// quarter of it. The default is a minute.
	Timeout time.Duration
	Log     zerolog.Logger
}

// Pusher is safe for concurrent use. Only Run waits for a disk or a server.
type Pusher struct {
	spool          *spool.Spool
	log            zerolog.Logger
	repeats        logs.Repeats
	pause, timeout time.Duration

	next     atomic.Pointer[Settings]
	reloaded chan struct{}

	// These belong to Run.
	settings Settings
	lock     io.Closer

	// Run changes these under mu, and reads them without.
	mu      sync.Mutex
	targets []*target
	bound   []spool.Bound
	// stranded and conflicts are by the file's path.
	stranded  map[string]error
	conflicts map[string]*retry
	// local is the state of our own side: the folder and its lock.
	local retry
	count status.Push // only its counters
}

// New does no I/O.
func New(opts Options) *Pusher {
	p := &Pusher{
		spool:     opts.Spool,
		log:       opts.Log,
		pause:     cmp.Or(opts.Pause, 500*time.Millisecond),
		timeout:   cmp.Or(opts.Timeout, time.Minute),
		reloaded:  make(chan struct{}, 1),
		stranded:  map[string]error{},
		conflicts: map[string]*retry{},
	}
	p.adopt(opts.Settings)
	return p
}

// Set replaces the settings after the file under way, and retries all that failed.
func (p *Pusher) Set(settings Settings) {
	p.next.Store(&settings)
	select {
	case p.reloaded <- struct{}{}:
	default:
	}
}

func (p *Pusher) adopt(settings Settings) {
	p.mu.Lock()
	defer p.mu.Unlock()
	var targets []*target
	for _, server := range settings.To {
		t := &target{Server: server}
		if old := p.targetLabelled(server.label()); old != nil {
			t.files, t.lastArrival = old.files, old.lastArrival
		}
		targets = append(targets, t)
	}
	p.settings, p.targets, p.local = settings, targets, retry{}
	clear(p.conflicts)
	clear(p.stranded)
}

// Run pushes until ctx ends, and gives the file under way a moment to finish. It
// returns even if the folder's volume or a server hangs. It can be called once.
func (p *Pusher) Run(ctx context.Context) {
	links, hangUp := context.WithCancel(context.WithoutCancel(ctx))
	defer hangUp()
	disarm := context.AfterFunc(ctx, func() { time.AfterFunc(tasks.Grace/2, hangUp) })
	defer disarm()
	if !tasks.RunWithGrace(ctx, func() { p.loop(ctx, links) }) {
		p.log.Warn().Msg("push is waiting for the disk; stopping without it")
	}
}

func (p *Pusher) loop(ctx, links context.Context) {
	defer p.unlock()
	for ctx.Err() == nil {
		if next := p.next.Swap(nil); next != nil {
			p.adopt(*next)
		}
		if p.local.due() {
			p.noteLocal(p.round(ctx, links))
		}
		select {
		case <-ctx.Done():
		case <-p.reloaded:
		case <-p.spool.Changed():
		case <-time.After(p.pause):
		}
	}
}

func (p *Pusher) noteLocal(err error) {
	p.mu.Lock()
	if err == nil {
		p.local = retry{}
	} else {
		p.local.fail(err, p.pause)
	}
	p.mu.Unlock()
	if err != nil {
		p.repeats.Event("local", p.log.Error()).Err(err).Msg("cannot push from the CCR folder")
	}
}

// takeLock keeps a second instance with the same folder from pushing too.
func (p *Pusher) takeLock() (err error) {
	if p.lock != nil {
		return nil
	}
	lock, err := p.spool.LockPush()
	if errors.Is(err, disk.ErrLocked) {
		return fmt.Errorf("another gyfallback pushes from this files.dir: %w", err)
	} else if err != nil {
		return fmt.Errorf("push must be able to write to files.dir: %w", err)
	}
	p.lock = lock
	return nil
}

func (p *Pusher) unlock() {
	if p.lock != nil {
		p.lock.Close()
		p.lock = nil
	}
}
