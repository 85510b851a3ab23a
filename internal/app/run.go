package app

import (
	"context"
	"errors"
	"fmt"
	"sync"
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

// Run serves until ctx ends or a task fails, and calls onReady once gateways are accepted.
func (a *App) Run(ctx context.Context, onReady func()) error {
	defer a.close()
	ctx, fail := context.WithCancel(ctx)
	defer fail()

	var running [stages]sync.WaitGroup
	var lives [stages]context.Context
	var stops [stages]context.CancelFunc
	for s := range stages {
		lives[s], stops[s] = context.WithCancel(context.Background())
	}
	failures := make([]error, len(a.tasks))
	for i, t := range a.tasks {
		running[t.stage].Go(func() {
			if err := t.run(lives[t.stage]); err != nil {
				failures[i] = fmt.Errorf("%s: %w", t.name, err)
				fail()
			}
		})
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
	for s := range stages {
		stops[s]()
		running[s].Wait()
	}
	a.trim()
	a.log.Info().Msg("stopped")
	return errors.Join(failures...)
}
