package spool

import (
	"path"
	"sync"
)

// expected holds the files that our own writer has closed, oldest first, until
// somebody has looked for them on disk. It does no I/O.
type expected struct {
	mu     sync.Mutex
	places []place
}

// Expect is told of each file that this node closes, in order, by its path within
// the folder. Every listing that begins afterwards has the file, however late its
// event is, so a script may rotate and then collect. Expect never waits for the disk.
func (s *Spool) Expect(name string) {
	s.expected.mu.Lock()
	defer s.expected.mu.Unlock()
	s.expected.places = append(s.expected.places, place{dir: areaOf(name), name: path.Base(name)})
}

// takeInExpected puts the expected files into the index. It must follow the first
// scan, or they would be there before earlier ones.
func (s *Spool) takeInExpected() {
	for at, some := s.expected.oldest(); some; at, some = s.expected.oldest() {
		if _, known := s.index.get(at.dir, at.name); !known {
			s.refresh(at.dir, at.name)
		}
		// Only now, so that another listing cannot find it in neither place.
		s.expected.forget(at)
	}
}

func (e *expected) oldest() (place, bool) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if len(e.places) == 0 {
		return place{}, false
	}
	return e.places[0], true
}

// forget takes what oldest has returned. Another listing may have been quicker.
func (e *expected) forget(at place) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if len(e.places) > 0 && e.places[0] == at {
		e.places = e.places[1:]
	}
}
