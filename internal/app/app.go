// Package app wires the parts of gyfallback into one daemon. It is the only
// package that knows them all, and it owns the order in which they start and stop.
package app

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"
	"golang.org/x/crypto/ssh"

	"github.com/gyfallback/gyfallback/ccrwriter"
	"github.com/gyfallback/gyfallback/internal/admin"
	"github.com/gyfallback/gyfallback/internal/config"
	"github.com/gyfallback/gyfallback/internal/deliver/filing"
	"github.com/gyfallback/gyfallback/internal/deliver/stream"
	"github.com/gyfallback/gyfallback/internal/gy"
	"github.com/gyfallback/gyfallback/internal/store/journal"
	"github.com/gyfallback/gyfallback/internal/store/space"
	"github.com/gyfallback/gyfallback/internal/sys/disk"
	"github.com/gyfallback/gyfallback/internal/sys/logs"
	"github.com/gyfallback/gyfallback/sftpserve"
)

// App is one instance. Its methods are safe for concurrent use.
type App struct {
	cfg     *config.Config // as at start
	version string
	log     zerolog.Logger
	repeats logs.Repeats
	started time.Time
	ready   atomic.Bool
	closers []func()

	journal *journal.Journal
	guard   *space.Guard
	filer   *filing.Filer
	stream  *stream.Stream
	sftp    *sftpserve.Server
	relay   *gy.Relay
	ports   ports
	certs   certificates

	cursorTrouble error

	mu        sync.Mutex
	survey    survey
	reloadErr error
	raised    map[alarmKey]time.Time
}

// New recovers the data folder and binds every port. Nothing is served until Run.
func New(cfg *config.Config, version string, log zerolog.Logger) (*App, error) {
	a := &App{cfg: cfg, version: version, log: log, started: time.Now()}
	a.logWarnings(cfg)
	a.certs.take(cfg)
	for _, step := range []func() error{a.openStorage, a.openFollowers, a.bind} {
		if err := step(); err != nil {
			a.close()
			return nil, err
		}
	}
	a.relay = gy.New(a.relayOptions())
	a.takeSurvey()
	return a, nil
}

func (a *App) close() {
	for _, closer := range slices.Backward(a.closers) {
		closer()
	}
}

func (a *App) part(name string) zerolog.Logger { return a.log.With().Str("part", name).Logger() }

func (a *App) openStorage() error {
	dir := a.inData("journal")
	if err := (disk.FS{}).MkdirAll(dir); err != nil {
		return fmt.Errorf("data_dir: %w", err)
	}
	files := a.writerOptions()
	filed, err := ccrwriter.Position(files)
	if err != nil {
		return err
	}
	streamed, err := stream.Mark(a.inData())
	if err != nil {
		return err
	}
	a.journal, err = journal.Open(journal.Options{
		Dir: dir, After: max(filed, streamed), Log: a.part("journal"),
		SegmentSize: space.SegmentSize(dir, journal.DefaultSegmentSize),
		Room:        func(bytes int) error { return a.guard.Admit(bytes) },
	})
	if err != nil {
		return err
	}
	a.closers = append(a.closers, a.journal.Close)

	files.Dropped, files.Last = a.journal.Dropped(), a.journal.Last()
	writer, err := ccrwriter.Open(files)
	if err != nil {
		return err
	}
	a.closers = append(a.closers, writer.Close)
	a.cursorTrouble, a.filer = writer.Trouble(), filing.New(a.journal, writer, files.Log)

	ballast := a.inData("ballast")
	if !disk.SameVolume(a.inData(), files.Dir) {
		ballast = filepath.Join(files.Dir, fmt.Sprint(".ballast-", a.journal.ID()))
	}
	a.guard = space.New(space.Options{
		JournalDir: dir, FilesDir: files.Dir, Ballast: ballast,
		Unfiled: func() int64 { return a.journal.Behind(a.filer.Status().Written) },
	})
	return nil
}

func (a *App) openFollowers() error {
	users, err := a.sftpUsers(a.cfg.SFTP)
	if err != nil {
		return err
	}
	if a.sftp, err = sftpserve.New(a.sftpOptions(users)); err != nil {
		return err
	}
	a.stream, err = stream.New(a.streamOptions())
	return err
}

// stage is a group of parts that stop together.
type stage struct {
	ctx    context.Context
	cancel context.CancelFunc
	parts  sync.WaitGroup
}

// Run serves until ctx ends or a part fails, and calls onReady once gateways are
// accepted. It stops in the order in which records flow, so that each part
// finishes what the one before it has left.
func (a *App) Run(ctx context.Context, onReady func()) error {
	defer a.close()
	ctx, fail := context.WithCancel(ctx)
	defer fail()
	var mu sync.Mutex
	var failures error
	var stages [3]stage
	for i := range stages {
		stages[i].ctx, stages[i].cancel = context.WithCancel(context.Background())
	}
	run := func(s *stage, name string, part func(context.Context) error) {
		s.parts.Go(func() {
			if err := part(s.ctx); err != nil {
				mu.Lock()
				defer mu.Unlock()
				failures = errors.Join(failures, fmt.Errorf("%s: %w", name, err))
				fail()
			}
		})
	}

	taking, filing, delivering := &stages[0], &stages[1], &stages[2]
	taking.parts.Go(func() { a.relay.Run(taking.ctx, a.ports.gy) })
	run(filing, "the open file could not be closed, and its records wait in the journal", a.filer.Run)
	run(delivering, "crane", func(ctx context.Context) error { return a.stream.Run(ctx, a.ports.crane, a.ports.discovery) })
	run(delivering, "sftp", func(ctx context.Context) error { return a.sftp.Serve(ctx, a.ports.sftp) })
	if a.ports.admin != nil {
		run(delivering, "admin", func(ctx context.Context) error { return admin.Serve(ctx, a.ports.admin, a.Status, a.part("admin")) })
	}
	delivering.parts.Go(func() { a.keepUp(delivering.ctx) })

	<-a.relay.Serving()
	a.ready.Store(true)
	at := a.ports.bound
	a.log.Info().Str("version", a.version).Str("node_id", a.cfg.Node.ID).Str("data_dir", a.inData()).
		Strs("gy", at.Gy).Str("sftp", at.SFTP).Strs("crane", at.CRANE).Str("discovery", at.Discovery).Str("admin", at.Admin).Msg("ready")
	onReady()

	<-ctx.Done()
	a.ready.Store(false)
	a.log.Info().Msg("stopping")
	for i := range stages {
		stages[i].cancel()
		stages[i].parts.Wait()
	}
	a.trim()
	a.log.Info().Msg("stopped")
	return failures
}

// Rotate closes the open file soon, with every record that is stored by now.
func (a *App) Rotate() { a.filer.Rotate() }

// HostKeys returns the SFTP server's public keys.
func (a *App) HostKeys() []ssh.PublicKey { return a.sftp.HostKeys() }
