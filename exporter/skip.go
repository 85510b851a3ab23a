package exporter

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
