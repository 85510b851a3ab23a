package exporter

import "time"

const (
	tickEvery = 100 * time.Millisecond
	saveEvery = 500 * time.Millisecond
	// restUnattended keeps a session that has no collector from being woken by every
	// record, which would slow down whoever stores them.
	restUnattended = 10 * time.Millisecond
)

func (e *Exporter) keepTime(quit <-chan struct{}) {
	ticker := time.NewTicker(max(time.Millisecond, min(tickEvery, e.core.opt.AckTimeout/10)))
	defer ticker.Stop()
	for {
		select {
		case <-ticker.C:
			e.with((*core).tick)
		case <-quit:
			return
		}
	}
}

func (e *Exporter) watch(s *session, quit <-chan struct{}) {
	changed, stop := s.Source.Watch()
	defer stop()
	for {
		var unattended bool
		e.with(func(*core) {
			s.advance()
			unattended = len(s.members) == 0
		})
		if unattended {
			time.Sleep(restUnattended)
		}
		select {
		case <-changed:
		case <-quit:
			return
		}
	}
}

func (e *Exporter) keepSaved(s *session, quit <-chan struct{}) {
	ticker := time.NewTicker(saveEvery)
	defer ticker.Stop()
	for {
		_ = e.save(s) // a failure shows in Status, and the next turn tries again
		select {
		case <-ticker.C:
		case <-s.urgent:
		case <-quit:
			return
		}
	}
}

func (e *Exporter) save(s *session) error {
	var v snapshot
	e.with(func(*core) { v = s.takeSnapshot() })
	s.report(v)
	if s.Store == nil || !v.changed {
		return nil
	}
	err := s.Store.Save(v.bytes)
	e.with(func(*core) { s.saved(v, err) })
	return err
}
