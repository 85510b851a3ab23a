package app

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/gyfallback/gyfallback/internal/admin/control"
	"github.com/gyfallback/gyfallback/internal/config"
	"github.com/gyfallback/gyfallback/internal/status"
)

// The commands pause and resume.
const (
	Pause  control.Method[PauseOrder, Paused] = "pause"
	Resume control.Method[PauseOrder, Paused] = "resume"
)

// PauseOrder names what to pause or resume.
type PauseOrder struct {
	What status.Pausable `json:"what"`
	// OCS is an Origin-Host or a URL.
	OCS          string `json:"ocs"`
	KeepSessions bool   `json:"keep_sessions"`
}

// Paused is the result of Pause and of Resume.
type Paused struct {
	Changed bool `json:"changed"`
	// Pauses are all that stand now.
	Pauses []status.Pause `json:"pauses"`
	// Messages say what has changed, and what follows from it.
	Messages []string `json:"messages"`
}

// openPauses comes before the relay, which must know them before it sends anything.
func (a *App) openPauses() error {
	lost, err := a.pauses.open(a.inData("cursors", "pauses"), a.inData("journal", "pauses.mirror"))
	if err != nil {
		return err
	}
	if lost != nil {
		a.log.Error().Err(lost).Msg("the saved pauses are lost, so catch-up is paused; pause again what was paused, and resume catch-up")
	}
	a.fitPausesTo(a.cfg)
	a.reporters = append(a.reporters, func(s *status.Status) { s.Pauses = a.pauses.all() })
	return nil
}

func (a *App) pause(_ context.Context, order PauseOrder) (Paused, error) {
	a.steering.Lock()
	defer a.steering.Unlock()
	chosen, err := a.pausesOf(order)
	if err != nil {
		return Paused{}, err
	}
	var result Paused
	pauses := slices.Clone(a.pauses.all())
	for _, p := range chosen {
		result.Messages = append(result.Messages, p.Effect())
		i := slices.IndexFunc(pauses, isLike(p))
		switch {
		case i < 0:
			pauses = append(pauses, p)
		case pauses[i].KeepSessions != p.KeepSessions:
			pauses[i].KeepSessions = p.KeepSessions
		default:
			continue
		}
		result.Changed = true
	}
	if result.Changed {
		if err := a.setPauses(pauses, "pause", chosen); err != nil {
			return Paused{}, err
		}
	}
	s := a.Status()
	takesSessions := func(ocs status.OCS) bool {
		return ocs.State.Up() && !slices.ContainsFunc(pauses, isLike(status.Pause{What: status.PauseOCS, OCS: ocs.URL}))
	}
	if order.What == status.PauseOCS && !slices.ContainsFunc(s.OCS, takesSessions) {
		result.Messages = append(result.Messages, "No other OCS takes new sessions, so they are served as in an outage.")
	}
	result.Pauses = pauses
	return result, nil
}

func (a *App) resume(_ context.Context, order PauseOrder) (Paused, error) {
	a.steering.Lock()
	defer a.steering.Unlock()
	chosen, err := a.pausesOf(order)
	if err != nil {
		return Paused{}, err
	}
	result := Paused{Pauses: []status.Pause{}}
	for _, p := range a.pauses.all() {
		if slices.ContainsFunc(chosen, isLike(p)) {
			result.Changed, result.Messages = true, append(result.Messages, "Resumed "+p.Name()+".")
		} else {
			result.Pauses = append(result.Pauses, p)
		}
	}
	if result.Changed {
		if err := a.setPauses(result.Pauses, "resume", chosen); err != nil {
			return Paused{}, err
		}
	}
	if order.What == status.PauseCatchUp && a.store.Copied() {
		if err := a.acceptCopy("resume"); err != nil {
			return Paused{}, err
		}
		result.Changed, result.Messages = true, append(result.Messages, "data_dir counts as moved, and its held requests are sent.")
	}
	if !result.Changed {
		result.Messages = []string{chosen[0].Name() + " was not paused."}
	}
	return result, nil
}

// acceptCopy ends the alarm data_copied. The disk comes first: a kill in between
// must not bring the question back after requests have been sent.
func (a *App) acceptCopy(command string) error {
	if err := a.store.AcceptCopy(); err != nil {
		return fmt.Errorf("data_dir still counts as a copy: %w", err)
	}
	a.relay.TrustCopy()
	a.audit(command).Msg("the copied data_dir is accepted")
	return nil
}

func isLike(p status.Pause) func(status.Pause) bool {
	return func(other status.Pause) bool { return other.What == p.What && other.OCS == p.OCS }
}

func (a *App) setPauses(pauses []status.Pause, command string, about []status.Pause) error {
	if err := a.pauses.save(pauses); err != nil {
		return err
	}
	a.relay.SetPauses(pauses)
	for _, p := range about {
		a.audit(command).Str("what", p.Name()).Bool("keep_sessions", p.KeepSessions).Msg(command + "d")
	}
	return nil
}

// pausesOf returns several if several entries of gy.ocs have the order's Origin-Host.
func (a *App) pausesOf(order PauseOrder) (pauses []status.Pause, err error) {
	now := time.Now()
	switch order.What {
	case status.PauseCatchUp, status.PauseInterim:
		return []status.Pause{{What: order.What, Since: now}}, nil
	case status.PauseOCS:
		all, err := a.findOCS(order.OCS)
		for _, ocs := range all {
			pauses = append(pauses, status.Pause{What: status.PauseOCS, OCS: ocs.URL, OriginHost: ocs.OriginHost, KeepSessions: order.KeepSessions, Since: now})
		}
		return pauses, err
	}
	return nil, control.Refuse("unknown %q; use catch-up, interim or ocs NAME", order.What)
}

// findOCS takes an Origin-Host, or a URL with or without its scheme.
func (a *App) findOCS(name string) (found []status.OCS, err error) {
	s := a.Status()
	var known []string
	for _, ocs := range s.OCS {
		// One that has been down since the start has not told its name.
		if i := slices.IndexFunc(s.Pauses, isLike(status.Pause{What: status.PauseOCS, OCS: ocs.URL})); i >= 0 && ocs.OriginHost == "" {
			ocs.OriginHost = s.Pauses[i].OriginHost
		}
		_, address, _ := strings.Cut(ocs.URL, "://")
		if name != "" && slices.ContainsFunc([]string{ocs.URL, address, ocs.OriginHost}, func(n string) bool { return strings.EqualFold(n, name) }) {
			found = append(found, ocs)
		}
		if known = append(known, ocs.URL); ocs.OriginHost != "" {
			known[len(known)-1] += fmt.Sprintf(" or %q", ocs.OriginHost)
		}
	}
	switch {
	case len(known) == 0:
		return nil, control.Refuse("gy.ocs lists no OCS")
	case name == "":
		return nil, control.Refuse("name the OCS; there is %s", strings.Join(known, ", and "))
	case len(found) == 0:
		return nil, control.Refuse("no OCS is called %q; there is %s", name, strings.Join(known, ", and "))
	}
	return found, nil
}

// fitPausesTo lets a pause follow its OCS to a new URL. It ends that of a removed
// OCS, whose alarm no command could clear.
func (a *App) fitPausesTo(c *config.Config) {
	pauses := []status.Pause{}
	for _, p := range a.pauses.all() {
		if p.What == status.PauseOCS {
			url, stays := successorOf(p.OCS, p.OriginHost, c)
			if !stays {
				a.audit("resume").Str("what", p.Name()).Msg("a pause has ended, because its OCS is no longer in gy.ocs")
				continue
			}
			p.OCS = url
		}
		if !slices.ContainsFunc(pauses, isLike(p)) {
			pauses = append(pauses, p)
		}
	}
	if !slices.Equal(pauses, a.pauses.all()) {
		if err := a.pauses.save(pauses); err != nil {
			a.log.Warn().Err(err).Msg("cannot tidy the pauses; the next start tries again")
			a.pauses.standing.Store(&pauses)
		}
	}
}

// successorOf returns the URL that an OCS has in c.
func successorOf(url, originHost string, c *config.Config) (string, bool) {
	i := slices.IndexFunc(c.Gy.OCS, func(o config.OCS) bool { return ocsOptions(o).URL == url })
	if i < 0 && originHost != "" {
		i = slices.IndexFunc(c.Gy.OCS, func(o config.OCS) bool { return strings.EqualFold(string(o.OriginHost), originHost) })
	}
	if i < 0 {
		return "", false
	}
	return ocsOptions(c.Gy.OCS[i]).URL, true
}
