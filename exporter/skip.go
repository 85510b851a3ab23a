package exporter

import (
	"errors"
	"io"
)

// Range is the record ids from First to Last, both included.
type Range struct{ First, Last uint64 }

// skip gives up on the records up to an id.
func (s *session) skip(through uint64) {
	s.cursor = max(s.cursor, min(through, s.Source.Last()))
	s.advance()
}

// countSkipped decides that the records after counted, up to an id, are skipped.
func (s *session) countSkipped(through uint64) {
	if through <= s.counted {
		return
	}
	s.skipped += through - s.counted
	s.noteSkipped(Range{First: s.counted + 1, Last: through})
	s.counted = through
	s.skipAlarm = s.Source.Last()
}

// gapJudge is a Reader that can tell ids which no record ever had from those of
// records that are gone. It is asked about the gap before the record just read.
type gapJudge interface {
	NeverUsed(first, last uint64) bool
}

func isKnownLoss(r Reader, gap Range) bool {
	judge, ok := r.(gapJudge)
	return ok && !judge.NeverUsed(gap.First, gap.Last)
}

// noteLost reports, once, that the records after the cursor up to an id are lost.
// The acknowledgement of a later one would otherwise pass for theirs.
func (s *session) noteLost(through uint64) {
	if after := max(s.cursor, s.lostThrough); through > after {
		s.noteSkipped(Range{First: after + 1, Last: through})
		s.lostThrough = through
	}
}

// passGap moves the restored cursor over the ids that have no record, up to the
// oldest that has one, or up to last if none has.
func (s *session) passGap(last uint64) {
	if s.cursor >= last {
		return
	}
	r := s.Source.Reader(s.cursor)
	defer r.Close()
	gap := Range{First: s.cursor + 1, Last: last}
	// If the session was owed these, no acknowledgement of them was saved.
	owed := s.Store != nil && s.lostErr == nil
	oldest, err := r.Next()
	switch {
	case errors.Is(err, io.EOF):
	case err != nil || oldest.ID <= gap.First:
		return
	default:
		gap.Last = oldest.ID - 1
		if judge, ok := r.(gapJudge); ok && judge.NeverUsed(gap.First, gap.Last) {
			owed = false
		}
	}
	s.log.Info().Uint64("cursor", s.cursor).Uint64("oldest_record", gap.Last+1).Msg("the CRANE session resumes after a gap in the record ids")
	if owed {
		s.noteSkipped(gap)
	}
	s.cursor = gap.Last
}

func (s *session) noteSkipped(r Range) {
	if n := len(s.unreported); n > 0 && s.unreported[n-1].Last+1 == r.First {
		s.unreported[n-1].Last = r.Last
		return
	}
	s.unreported = append(s.unreported, r)
}

// report runs outside the core, before the state is saved. So a crash can repeat
// the report of a range, and cannot lose it.
func (s *session) report(v snapshot) {
	for _, r := range v.skipped {
		s.log.Error().Uint64("first_record", r.First).Uint64("last_record", r.Last).Uint64("skipped_in_all", v.skippedInAll).
			Msg("skipped records that no CRANE collector has acknowledged")
	}
	if s.Progress != nil {
		s.Progress(v.counted, v.skipped)
	}
}
