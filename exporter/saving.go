package exporter

import (
	"bytes"
	"errors"
	"fmt"
	"hash/crc32"
	"maps"
	"net/netip"
	"slices"

	"github.com/gyfallback/gyfallback/exporter/crane"
)

// saving is what a session knows about its Store.
type saving struct {
	running bool // cleared for the last save of a clean stop
	// clean is set while the Store holds the state of a clean stop, which calls
	// every record after its MaybeSent unsent. Sending one would let a crash lose its D.
	clean   bool
	tried   *templateSet // the set that a save was last attempted for
	stored  []byte       // what this run has last saved, unless a save has failed since
	durable uint64       // the cursor at that save
	layout  uint32

	saveErr error
	lostErr error // why the session started over
	urgent  chan struct{}
}

// snapshot is a state on its way to the Store.
type snapshot struct {
	bytes   []byte
	changed bool // the Store lacks it
	set     *templateSet

	cursor, counted uint64
	skipped         []Range
	skippedInAll    uint64
}

// restore takes up where the last run ended.
func (s *session) restore() error {
	s.set = &templateSet{config: 1, templates: s.Templates}
	s.layout = crc32.ChecksumIEEE(crane.RFC3423.Append(nil, 0, crane.TemplateData{Templates: withDisabled(s.Templates, nil)}))
	last := s.Source.Last()
	s.maybeSent = last
	if s.Store != nil {
		if err := s.load(last); err != nil {
			return err
		}
	}
	s.passGap(last)
	s.counted, s.tried = s.cursor, s.set
	return nil
}

func (s *session) load(last uint64) error {
	saved, err := s.Store.Load()
	if err != nil {
		return err
	}
	st, err := parseState(saved)
	switch {
	case saved == nil && last == 0:
		return nil
	case saved == nil:
		s.lostErr = errors.New("it has no saved state: it is new, or the state is lost")
	case errors.Is(err, errStateDamaged):
		s.lostErr = err
	case err != nil:
		return err
	case st.Source != s.Source.ID():
		s.restoreTemplates(st)
		s.lostErr = fmt.Errorf("the saved state is of source %d, not of this one, %d", st.Source, s.Source.ID())
	default:
		s.restoreTemplates(st)
		s.cursor, s.durable = min(st.Cursor, last), min(st.Cursor, last)
		s.clean, s.maybeSent = !st.Running, st.MaybeSent
		if st.Running {
			s.maybeSent = max(st.MaybeSent, last)
		}
		return nil
	}
	s.log.Warn().Err(s.lostErr).Msg("the CRANE session starts from the oldest record, and marks what is there as possible duplicates")
	return nil
}

func (s *session) restoreTemplates(st state) {
	s.set = &templateSet{config: st.Config, templates: s.Templates}
	if !s.isXACCT() {
		s.set.templates = s.enableUndeclined(withDisabled(s.Templates, st.disabled))
		for _, w := range st.wishes {
			s.wishes[w.claim] = withDisabled(s.Templates, w.disabled)
		}
		s.forgetWishes()
	}
	if st.Layout != s.layout || !slices.Equal(st.disabled, disabledKeys(s.set.templates)) {
		s.set.config++
	}
}

// awaitsSave reports whether records must wait for the Store: once in a run for
// the running mark, and once for each new template set.
func (s *session) awaitsSave() bool { return s.Store != nil && (s.clean || s.tried != s.set) }

// takeSnapshot returns the state, and hands over the unreported ranges. The
// cursor in it is counted, so it never passes a skip that was not reported.
func (s *session) takeSnapshot() snapshot {
	st := state{
		stateHeader: stateHeader{
			Version:   stateVersion,
			Running:   s.running,
			Config:    s.set.config,
			Layout:    s.layout,
			Source:    s.Source.ID(),
			Cursor:    s.counted,
			MaybeSent: s.maybeSent,
		},
		disabled: disabledKeys(s.set.templates),
	}
	for _, claim := range slices.SortedFunc(maps.Keys(s.wishes), netip.AddrPort.Compare) {
		if s.configured(claim) {
			st.wishes = append(st.wishes, savedWish{claim: claim, disabled: disabledKeys(s.wishes[claim])})
		}
	}
	v := snapshot{bytes: st.bytes(), set: s.set, cursor: s.cursor, counted: s.counted, skipped: s.unreported, skippedInAll: s.skipped}
	v.changed = !bytes.Equal(v.bytes, s.stored) || s.tried != s.set || s.durable != s.cursor
	s.unreported = nil
	return v
}

// saved takes the outcome of a save.
func (s *session) saved(v snapshot, err error) {
	kind := fmt.Sprint("save", s.ID)
	if err != nil {
		s.core.repeats.Event(kind, s.log.Error()).Err(err).Msg("cannot save the CRANE session's state; trying again")
		s.stored = nil
	} else {
		if s.saveErr != nil {
			s.core.repeats.Reset(kind)
			s.log.Info().Msg("the CRANE session's state is saved again")
		}
		s.stored, s.durable, s.clean = v.bytes, v.cursor, false
	}
	s.tried, s.saveErr = v.set, err
	s.advance()
}
