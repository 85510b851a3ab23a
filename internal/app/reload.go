package app

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gyfallback/gyfallback/internal/config"
	"github.com/gyfallback/gyfallback/internal/gy/steer"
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
	usersNamed atomic.Bool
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
	a.usersNamed.Store(a.cfg.SFTP.Users != nil)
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
	// ToBilling says which held records go to billing because of it.
	ToBilling []string
}

// Reload applies the keys that can change without a restart, and drops no link
// that is still wanted. On an error nothing changes, and an alarm is raised.
func (a *App) Reload(load func() (*config.Config, error)) (ReloadResult, error) {
	a.steering.Lock()
	defer a.steering.Unlock()
	result, err := a.tryReload(load)
	if err == nil {
		err = a.apply(result.Config)
	}
	if err != nil {
		failed := *a.reloaded.Load()
		failed.err = err
		a.reloaded.Store(&failed)
		a.log.Error().Err(err).Msg("reload failed; the earlier settings still apply")
		return ReloadResult{}, err
	}
	a.reloaded.Store(&reloadState{applied: result.Config, restartNeeded: result.RestartNeeded})
	a.logWarnings(result.Config)
	line, message := a.audit("reload"), "reloaded"
	if len(result.ToBilling) > 0 {
		line = line.Strs("to_billing", result.ToBilling)
	}
	if len(result.RestartNeeded) > 0 {
		line, message = line.Strs("restart_needed", result.RestartNeeded), "reloaded, but some changes apply only after a restart"
	}
	line.Msg(message)
	return result, nil
}

// tryReload says what a reload would do, and changes nothing.
func (a *App) tryReload(load func() (*config.Config, error)) (ReloadResult, error) {
	next, err := load()
	if err == nil {
		err = errors.Join(checkAccess(a.applied(), next), checkDialling(next))
	}
	if err != nil {
		return ReloadResult{}, err
	}
	result := ReloadResult{Config: next, RestartNeeded: a.cfg.RestartNeeded(next)}
	if a.usersNamed.Load() && next.SFTP.Users == nil {
		result.RestartNeeded = append(result.RestartNeeded, "sftp.users")
	}
	for _, warning := range next.Warnings {
		result.Warnings = append(result.Warnings, warning.String())
	}
	result.ToBilling, err = a.sentToBillingBy(next)
	return result, err
}

// sentToBillingBy says which held records a configuration would no longer keep for an OCS.
func (a *App) sentToBillingBy(next *config.Config) (sentences []string, err error) {
	s, replay := a.Status(), time.Duration(next.Settle.Replay)
	switch held := s.Hold.Held; {
	case held.Records == 0:
		return nil, nil
	case replay == 0 && a.applied().Settle.Replay > 0:
		return []string{fmt.Sprintf("All that is held, %v, because settle.replay is off.", held)}, nil
	case replay > 0 && s.Hold.OldestSeconds >= replay.Seconds():
		sentences = append(sentences, fmt.Sprintf("Whatever is older than the new settle.replay, of %v.", held))
	}
	// A SIGHUP during a stop meets a relay that may never count.
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	for _, ocs := range s.OCS {
		if _, stays := successorOf(ocs.URL, ocs.OriginHost, next); stays {
			continue
		}
		orphans, err := a.relay.Release(ctx, steer.Release{OCS: ocs.URL, DryRun: true})
		if err != nil {
			return nil, fmt.Errorf("count what is held for %s: %w", ocs.URL, err)
		}
		if orphans.Records.Records == 0 {
			continue
		}
		sentence := fmt.Sprintf("%v, because %s is no longer in gy.ocs.", orphans.Records, ocs.URL)
		if len(next.Gy.OCS) > 0 {
			sentence += " Any session that may move to another OCS is spared."
		}
		sentences = append(sentences, sentence)
	}
	return sentences, nil
}

// apply takes the steps that can fail first, so that an error changes nothing.
// SetUsers cannot fail on users that package config has checked.
func (a *App) apply(next *config.Config) error {
	accounts := next.SFTP
	if a.usersNamed.Load() && accounts.Users == nil {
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
	a.reconfigureGy(next)
	a.pusher.Set(pushSettings(next.Push))
	a.usersNamed.Store(accounts.Users != nil)
	return a.sftp.SetUsers(users)
}

func (a *App) logWarnings(c *config.Config) {
	for _, warning := range c.Warnings {
		a.log.Warn().Stringer("setting", warning).Msg("check the configuration")
	}
}
