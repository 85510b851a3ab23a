package app

import (
	"slices"
	"sync"
	"sync/atomic"

	"github.com/gyfallback/gyfallback/internal/config"
	"github.com/gyfallback/gyfallback/internal/status"
)

// reloadPart holds what a reload changes.
type reloadPart struct {
	certs     certificates
	reloadErr atomic.Pointer[error]

	reloading sync.Mutex
	// applied is the configuration of the last reload that succeeded, or of the start.
	applied *config.Config
	// usersNamed says that some configuration of this run has had sftp.users.
	usersNamed bool
}

// openReload applies the first configuration, against which a reload is compared.
func (a *App) openReload() error {
	a.logWarnings(a.cfg)
	a.certs.take(a.cfg)
	a.applied = a.cfg
	a.usersNamed = a.cfg.SFTP.Users != nil
	a.reporters = append(a.reporters, a.reportReload)
	return nil
}

func (a *App) reportReload(s *status.Status) {
	if err := a.reloadErr.Load(); err != nil {
		s.ReloadErr = *err
	}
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
	a.reloading.Lock()
	defer a.reloading.Unlock()
	next, err := load()
	if err == nil {
		err = a.apply(next)
	}
	a.reloadErr.Store(&err)
	if err != nil {
		a.log.Error().Err(err).Msg("reload failed; the earlier settings still apply")
		return ReloadResult{}, err
	}
	a.logWarnings(next)
	result := ReloadResult{Config: next, RestartNeeded: a.cfg.RestartNeeded(next)}
	if a.usersNamed && next.SFTP.Users == nil {
		result.RestartNeeded = append(result.RestartNeeded, "sftp.users")
	}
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
	if err := checkAccess(a.applied, next); err != nil {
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
	a.applied = next
	a.usersNamed = accounts.Users != nil
	return a.sftp.SetUsers(users)
}

func (a *App) logWarnings(c *config.Config) {
	for _, warning := range c.Warnings {
		a.log.Warn().Stringer("setting", warning).Msg("check the configuration")
	}
}
