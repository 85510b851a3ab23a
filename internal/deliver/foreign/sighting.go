package foreign

import (
	"os"
	"time"

	"github.com/gyfallback/gyfallback/internal/sys/disk"
)

// How long a file must go unchanged before its writer counts as finished.
const (
	// QuietFor is for a file that ends in zeros and that nobody has open, and
	// blindQuietFor for one of which the kernel does not tell.
	QuietFor      = 5 * time.Second
	blindQuietFor = 30 * time.Second
	// AbandonedAfter is for an unfilled file. From this age a file's own time is
	// believed, although it may come from another host's clock.
	AbandonedAfter = 10 * time.Minute
	// closesWithin is how soon after its last write a writer closes a file.
	closesWithin = time.Second
)

// Sighting follows one file from look to look. The zero value has seen nothing.
type Sighting struct {
	// Stamp and Writers are as of the last See.
	Stamp   disk.Stamp
	Writers disk.Writers

	since time.Time
	// found is nil until the file has been read with this Stamp.
	found *Findings
}

// See takes in the file as it is now. It reads none of it.
func (s *Sighting) See(file *os.File) error {
	s.Writers = disk.WritersOf(file) // first: with no writer, the stamp that follows is the last
	info, err := file.Stat()
	if err != nil {
		return err
	}
	if stamp := disk.StampOf(info); stamp != s.Stamp || s.Writers == disk.SomeWriter {
		if stamp != s.Stamp {
			s.Stamp, s.since = stamp, time.Now()
		}
		s.found = nil // a write through mmap need not move the stamp
	}
	return nil
}

// Quiet returns how long the file has not changed, at least.
func (s *Sighting) Quiet() time.Duration {
	if age := time.Since(time.Unix(0, s.Stamp.Modified)); age >= AbandonedAfter {
		return age
	}
	return time.Since(s.since)
}

// Findings reads the file, once for each state that it is seen in.
func (s *Sighting) Findings(file *os.File) (Findings, error) {
	if s.found == nil {
		found, err := Inspect(file, s.Stamp.Size)
		if err != nil {
			return found, err
		}
		s.found = &found
	}
	return *s.found, nil
}

// Progress is how far a writer has come.
type Progress int

// A file that is Finishing is worth waiting for, so that later ones do not overtake it.
const (
	Writing Progress = iota
	Finishing
	Finished
)

// Progress judges the file as it was last seen. A finished one may be damaged.
func (s *Sighting) Progress(file *os.File) (Progress, error) {
	quiet := s.Quiet()
	switch {
	case s.Writers == disk.SomeWriter && quiet < closesWithin:
		return Finishing, nil
	case s.Writers == disk.SomeWriter:
		return Writing, nil
	case quiet >= AbandonedAfter:
		return Finished, nil
	case endsUnfilled(file, s.Stamp.Size):
		return Writing, nil
	}
	found, err := s.Findings(file)
	switch {
	case err != nil || found.Content == Unfilled:
		return Writing, err
	case found.Content != EndsInZeros, quiet >= blindQuietFor, quiet >= QuietFor && s.Writers == disk.NoWriter:
		return Finished, nil
	case s.Stamp.Changed > s.Stamp.Modified:
		return Finished, nil // renamed, or given its mode or time, since its last write
	}
	return Finishing, nil
}

// endsUnfilled spares reading a large file again after each write to it.
func endsUnfilled(file *os.File, size int64) bool {
	var tail [4 * longestZeroValue]byte
	_, err := file.ReadAt(tail[:], size-int64(len(tail)))
	return err == nil && tail == [len(tail)]byte{}
}
