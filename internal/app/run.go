package app

import (
	"context"
	"errors"
	"time"

	"github.com/gyfallback/gyfallback/internal/sys/tasks"
)

// stage is a group of tasks that stop together. The stages stop in the order in
// which records flow, so that each finishes what the one before it has left.
type stage int

const (
	stageTaking stage = iota
	stageFiling
	stageDelivering
	stageAccounting
	stages
)

// task runs until its context ends. An error from it stops the daemon.
type task struct {
	stage stage
	name  string
	run   func(context.Context) error
}

func (a *App) addTask(s stage, name string, run func(context.Context) error) {
	a.tasks = append(a.tasks, task{stage: s, name: name, run: run})
}

// patience returns how long a stopping stage may make no progress. After that it
// is left behind, which is as safe as a crash and lets the later stages finish.
func (a *App) patience(s stage) time.Duration {
	switch {
	case s == stageTaking:
		return time.Minute // it has shorter limits of its own, and never touches files.dir
	case a.lastSurvey().space.FilesHung:
		return 2 * time.Second
	}
	return 8 * time.Second
}

// Run serves until ctx ends or a task fails, and calls onReady once gateways are accepted.
func (a *App) Run(ctx context.Context, onReady func()) error {
	ctx, fail := context.WithCancel(ctx)
	defer fail()
	var running [stages]tasks.Group
	for _, t := range a.tasks {
		running[t.stage].Go(t.name, t.run, fail)
	}

	<-a.relay.Serving()
	a.ready.Store(true)
	at := a.ports.bound
	a.log.Info().Str("version", a.version).Str("node_id", a.cfg.Node.ID).Str("data_dir", a.inData()).
		Strs("gy", at.Gy).Str("sftp", at.SFTP).Strs("crane", at.CRANE).Str("discovery", at.Discovery).Str("admin", at.Admin).Msg("ready")
	onReady()

	<-ctx.Done()
	a.ready.Store(false)
	a.log.Info().Msg("stopping")
	var err error
	for s := range stages {
		err = errors.Join(err, running[s].Stop(a.patience(s), a.unfiledBytes))
	}
	// What a stuck task still uses is left for the end of the process to release.
	if !errors.Is(err, tasks.ErrStuck) {
		a.logHoldAtStop()
		a.trim()
		a.close()
	}
	a.log.Info().Msg("stopped")
	return err
}
