package app

import (
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gyfallback/gyfallback/internal/config"
	"github.com/gyfallback/gyfallback/internal/status"
)

// reloadPart holds what a reload changes.
type reloadPart struct {
	certs certificates
	// reloaded is read without a lock, since a reload may wait for a disk.
	reloaded atomic.Pointer[reloadState]

	// steering admits one reload or command at a time.
	steering sync.Mutex
	// usersNamed says that some configuration of this run has had sftp.users.
	usersNamed bool
}

type reloadState struct {
	// applied is the configuration of the last reload that succeeded, or of the start.
	applied       *config.Config
	restartNeeded []string
	// err is why the last reload failed.
	err error
}

func (a *App) applied() *config.Config { return a.reloaded.Load().applied }

// openReload applies the first configuration, against which a reload is compared.
func (a *App) openReload() error {
	a.logWarnings(a.cfg)
	a.certs.take(a.cfg)
	a.reloaded.Store(&reloadState{applied: a.cfg})
	a.usersNamed = a.cfg.SFTP.Users != nil
	return nil
}

func (a *App) reportReload(s *status.Status) {
	last := a.reloaded.Load()
	s.ReloadErr, s.RestartNeeded = last.err, last.restartNeeded
	s.Hold.CatchUp.Limit = time.Duration(last.applied.Settle.Replay)
}

// ReloadResult is what a reload that succeeded has to say.
type ReloadResult struct {
	Config   *config.Config
	Warnings []string
	// RestartNeeded lists the changed keys that apply only after a restart.
	RestartNeeded []string
}

// Reload applies the users, allow lists, certificates and push settings that
// load returns, and drops no link that is still allowed. On an error nothing
// changes, and an alarm is raised.
func (a *App) Reload(load func() (*config.Config, error)) (ReloadResult, error) {
	a.steering.Lock()
	defer a.steering.Unlock()
	next, err := load()
	if err == nil {
		err = a.apply(next)
	}
	if err != nil {
		failed := *a.reloaded.Load()
		failed.err = err
		a.reloaded.Store(&failed)
		a.log.Error().Err(err).Msg("reload failed; the earlier settings still apply")
		return ReloadResult{}, err
	}
	a.logWarnings(next)
	result := ReloadResult{Config: next, RestartNeeded: a.cfg.RestartNeeded(next)}
	if a.usersNamed && next.SFTP.Users == nil {
		result.RestartNeeded = append(result.RestartNeeded, "sftp.users")
	}
	a.reloaded.Store(&reloadState{applied: next, restartNeeded: result.RestartNeeded})
	for _, warning := range next.Warnings {
		result.Warnings = append(result.Warnings, warning.String())
	}
	if len(result.RestartNeeded) > 0 {
		a.log.Warn().Strs("restart_needed", result.RestartNeeded).Msg("reloaded, but some changes apply only after a restart")
	} else {
		a.log.Info().Msg("reloaded")
	}
	return result, nil
}

// apply takes the steps that can fail first, so that an error changes nothing.
// SetUsers cannot fail on users that package config has checked.
func (a *App) apply(next *config.Config) error {
	if err := checkAccess(a.applied(), next); err != nil {
		return err
	}
	accounts := next.SFTP
	if a.usersNamed && accounts.Users == nil {
		// Taking out the last user must not bring the generated key back.
		accounts.Users = []config.User{}
	}
	users, err := a.sftpUsers(accounts)
	if err != nil {
		return err
	}
	// A session that was taken out runs on until a restart, but admits nobody.
	running := slices.Clone(a.cfg.CRANE.Sessions)
	for i := range running {
		running[i].Servers = serversOf(next, running[i].ID)
	}
	if err := a.stream.SetServers(craneSessions(running)); err != nil {
		return err
	}
	a.relay.SetAllow(gyRules(next.Gy.Allow))
	a.certs.take(next)
	a.pusher.Set(pushSettings(next.Push))
	a.usersNamed = accounts.Users != nil
	return a.sftp.SetUsers(users)
}

func (a *App) logWarnings(c *config.Config) {
	for _, warning := range c.Warnings {
		a.log.Warn().Stringer("setting", warning).Msg("check the configuration")
	}
}
