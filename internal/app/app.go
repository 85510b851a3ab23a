// Package app wires the parts of gyfallback into one daemon. It is the only
// package that knows them all, and it owns the order in which they start and stop.
package app

import (
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"

	"github.com/gyfallback/gyfallback/internal/config"
	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/sys/logs"
)

// App is one instance. Its methods are safe for concurrent use.
type App struct {
	cfg     *config.Config // as at start
	version string
	log     zerolog.Logger
	repeats logs.Repeats
	started time.Time
	ready   atomic.Bool
	ports   ports

	// Each part has a file of its name, and adds to these lists as it opens.
	tasks     []task
	reporters []reporter
	closers   []func()

	journalPart
	storePart
	ledgerPart
	filesPart
	sftpPart
	cranePart
	importPart
	pushPart
	gyPart
	reloadPart
	controlPart
	upkeepPart
	holdLog holdLog

	reporting   sync.Mutex
	raised      map[alarmKey]status.Alarm
	inDoubt     uint64
	lastInDoubt time.Time
}

// New recovers the data folder and binds every port. Nothing is served until Run.
func New(cfg *config.Config, version string, log zerolog.Logger) (*App, error) {
	a := &App{cfg: cfg, version: version, log: log, started: time.Now()}
	steps := []func() error{
		a.openReload,
		a.openJournal,
		a.openStore,
		a.openLedger,
		a.openImportFolder,
		a.openSpool,
		a.openFiles,
		a.openGuard,
		a.openSFTP,
		a.openCRANE,
		a.openImport,
		a.openPush,
		a.bind,
		a.openPauses,
		a.openGy,
		a.openAdmin,
		a.openControl,
		a.openUpkeep,
	}
	for _, step := range steps {
		if err := step(); err != nil {
			a.close()
			return nil, err
		}
	}
	return a, nil
}

func (a *App) close() {
	for _, closer := range slices.Backward(a.closers) {
		closer()
	}
}

// part returns the logger of one part.
func (a *App) part(name string) zerolog.Logger { return a.log.With().Str("part", name).Logger() }

// inData returns a path in the data folder.
func (a *App) inData(names ...string) string {
	return filepath.Join(string(a.cfg.DataDir), filepath.Join(names...))
}
