package ccrwriter

import (
	"cmp"
	"errors"
	"math"
	"time"
)

// Position returns the id of the last record in a closed file, but locks and
// writes nothing. It needs only StateDir and MirrorDir. Writer.Position is the same
// after Open, unless that file has to be made again, or records were kept Apart.
func Position(o Options) (last uint64, err error) {
	for _, doubt := range []bool{false, true} {
		_, c, _, err := loadCursor(&o, doubt)
		if err != nil {
			return 0, err
		}
		last = max(last, c.through)
	}
	return last, nil
}

// Position returns the id up to which the writer has every record, in a closed
// file or in an open one.
func (w *Writer) Position() uint64 {
	position := uint64(math.MaxUint64)
	for _, s := range w.active {
		position = min(position, s.position())
	}
	return position
}

// Published returns the id up to which every record is in a published file.
func (w *Writer) Published() uint64 {
	published := uint64(math.MaxUint64)
	for _, s := range w.active {
		published = min(published, s.published)
	}
	return published
}

// Count returns the running count of the newest closed file, or 0. The files that
// are kept Apart have their own.
func (w *Writer) Count() uint64 { return w.main.cursor.count }

// Trouble describes why records are filed again, if any are: the cursor was lost,
// or a closed file was removed from the staging folder. It says whether those
// records may be in a published file already. Status tells the causes apart.
func (w *Writer) Trouble() error {
	s := w.Status()
	return errors.Join(s.Cursor, s.MaybeTwice, s.Refiled)
}

// Status is what a Writer has under way, and what it has found wrong since Open.
type Status struct {
	// Open counts the records that are in a file which is not yet published, and
	// Unwritten those of their bytes that are only in memory.
	Open      uint64
	Unwritten int64
	// DoubtCount is the running count of the newest file of records in doubt.
	DoubtCount uint64

	// Cursor is why records that are in earlier files may be filed again.
	Cursor error
	// Refiled describes the last file that was made again and had never been published.
	Refiled   error
	RefiledAt time.Time
	// MaybeTwice describes the last that was made again and may have been published.
	MaybeTwice error
}

// Status returns a snapshot.
func (w *Writer) Status() (status Status) {
	for _, s := range w.active {
		records, unwritten := s.pending()
		status.Open += records
		status.Unwritten += unwritten
	}
	status.add(w.main.findings)
	if w.doubt != nil {
		status.DoubtCount = w.doubt.cursor.count
		status.add(w.doubt.findings)
	}
	return status
}

func (s *Status) add(found findings) {
	s.Cursor = cmp.Or(s.Cursor, found.cursor)
	s.MaybeTwice = cmp.Or(s.MaybeTwice, found.maybeTwice)
	if found.refiledAt.After(s.RefiledAt) {
		s.Refiled, s.RefiledAt = found.refiled, found.refiledAt
	}
}
