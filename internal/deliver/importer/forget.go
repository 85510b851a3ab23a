package importer

import "github.com/gyfallback/gyfallback/internal/store/journal"

func (s *state) isTooLong() bool { return s.log.Behind(0) > max(s.limit, 2*s.left) }

// forget drops the oldest notes. Those of the files that are present, or of
// their earlier names, are written again first, so a crash only leaves them twice.
func (s *state) forget(present map[string]bool) error {
	headers := map[hash]bool{}
	for name := range present {
		if f, ok := s.files[name]; ok {
			headers[f.header] = true
		}
	}
	const saveAt = 1 << 20
	var kept []note
	bytes := 0
	cut := s.log.Trimmable(s.log.Within(s.limit / 2))
	err := s.each(1, cut, func(r journal.Record, n note) error {
		if present[n.name] || headers[n.header] && len(n.records) > 0 {
			kept = append(kept, s.restate(n.name, n.header, n.records))
			bytes += len(r.CCR)
		}
		if bytes < saveAt {
			return nil
		}
		err := s.save(s.through, kept...)
		kept, bytes = nil, 0
		return err
	})
	if err == nil {
		err = s.save(s.through, kept...)
	}
	if err == nil {
		err = s.log.Trim(cut)
	}
	if err != nil {
		return err
	}
	s.left = s.log.Behind(0)
	return s.load()
}
