package ccrwriter

import (
	"os"
	"path"
	"time"

	"github.com/gyfallback/gyfallback/ccrwriter/ccrfile"
	"github.com/gyfallback/gyfallback/internal/deliver/manifest"
	"github.com/gyfallback/gyfallback/internal/sys/disk"
)

// series writes the files that share a running count. A file is built in a staging
// folder (openfile.go, finish.go), committed by saving the cursor (cursor.go), and
// renamed into the served folder (publish.go). recover.go deals with what a crash left.
type series struct {
	opt Options
	fs  disk.FS
	// doubt is true for the series of records in doubt. It has a folder within Dir, a
	// cursor and a node id of its own, and relies on the main series' lock of StateDir.
	doubt    bool
	node     string // in the names of files
	findings findings

	stateLock  *os.File
	checkpoint *disk.Checkpoint
	cursor     cursor
	saved      cursor // what the checkpoint is known to hold
	published  uint64 // the series will never need a record up to here again
	skipped    uint64 // the last record that skip has passed
	hadCursor  bool
	countJump  uint64 // how many running counts a lost cursor may have used

	attached   bool
	staging    string
	nodeLock   *os.File
	takenCount uint64 // the highest running count seen in a name that is not the cursor's

	file    *openFile // nil unless the cursor is up to date
	buffers buffers
}

// findings are what a series has found wrong. Status describes them.
type findings struct {
	cursor, refiled, maybeTwice error
	refiledAt                   time.Time
}

// openSeries locks StateDir and reads the cursor. It does not touch Dir.
func openSeries(o Options, doubt bool) (*series, error) {
	s := &series{opt: o, fs: o.files(), doubt: doubt, node: o.Node}
	if doubt {
		s.node = manifest.DoubtNode(o.Node)
	}
	if err := s.openState(); err != nil {
		s.close()
		return nil, err
	}
	if s.cursor.file.name != "" && s.cursor.state == statePublished {
		s.tellClosed()
	}
	return s, nil
}

func (s *series) tellClosed() {
	if s.opt.OnClosed == nil {
		return
	}
	f := &s.cursor.file
	told := File{Name: f.name, First: f.first, Last: f.last, Apart: f.split}
	if s.doubt {
		told.Name = path.Join(manifest.DoubtFolder, f.name)
		told.Apart, told.InDoubt = true, true
	}
	s.opt.OnClosed(told)
}

// position returns the id of the last record that was taken or skipped.
func (s *series) position() uint64 {
	if s.file != nil {
		return max(s.file.last, s.skipped)
	}
	return max(s.cursor.through, s.skipped)
}

// pending returns the number of its records that are in no published file, and
// how many of their bytes are only in memory.
func (s *series) pending() (records uint64, unwritten int64) {
	switch {
	case s.file != nil:
		return s.file.totals.Records, int64(len(s.file.ccrs.buf) + len(s.file.lines.buf))
	case s.cursor.state != statePublished:
		return s.cursor.file.records, 0
	}
	return 0, 0
}

// due returns when the open file reaches MaxAge, or now if a publication is
// unfinished, or else zero.
func (s *series) due() time.Time {
	switch {
	case s.file == nil && !s.upToDate():
		return s.opt.now()
	case s.file != nil && s.opt.MaxAge > 0:
		return s.file.due
	}
	return time.Time{}
}

// take adds a record after position, and closes the file if that fills it.
func (s *series) take(r *Record) error {
	if s.file != nil && s.file.ccrs.size()+ccrfile.RecordHeaderSize+int64(len(r.CCR)) > s.opt.MaxBytes {
		if err := s.closeFile(); err != nil {
			return err
		}
	}
	if err := s.add(r); err != nil {
		s.discard()
		return err
	}
	if s.file.totals.Records >= uint64(s.opt.MaxRecords) || s.file.ccrs.size() >= s.opt.MaxBytes {
		return s.closeFile()
	}
	return nil
}

// skip passes the records up to id, which are not for this series. The next
// closed file, or saveSkips, makes that durable.
func (s *series) skip(id uint64) { s.skipped = max(s.skipped, id) }

// hasUnsavedSkips reports whether saveSkips would raise published.
func (s *series) hasUnsavedSkips() bool { return s.file == nil && s.skipped > s.cursor.through }

// saveSkips moves the cursor past the skipped records, unless a file is open.
func (s *series) saveSkips() error {
	if err := s.finishPublishing(); err != nil || !s.hasUnsavedSkips() {
		return err
	}
	s.cursor.through = s.skipped
	return s.save()
}

// rotate closes and publishes the open file. With none, it makes none.
func (s *series) rotate() error {
	if s.file != nil {
		if err := s.closeFile(); err != nil {
			return err
		}
	}
	s.buffers = buffers{} // only a run of full files is worth their memory
	return s.saveSkips()
}

// close discards the open file and releases the folders.
func (s *series) close() {
	s.discard()
	s.detach()
	if s.stateLock != nil {
		s.stateLock.Close()
	}
}
