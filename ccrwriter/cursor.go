package ccrwriter

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"strings"

	"github.com/gyfallback/gyfallback/internal/deliver/manifest"
	"github.com/gyfallback/gyfallback/internal/sys/disk"
)

// state is how far the cursor's file has come.
type state uint8

const (
	statePublished state = iota
	stateWaiting         // it has certainly not been renamed
	stateRenaming        // it may have been
	// The rest are never saved.
	stateRenamed    // it has been, but that may not be durable yet
	stateUnrecorded // a cursor of version 1 does not say
)

// cursor is the series' progress. Saving it is what commits its file.
type cursor struct {
	through uint64 // each record up to here is in a closed file, or was skipped
	count   uint64
	owner   uint64 // drawn once; it names the staging folder within Dir
	split   bool   // the records in doubt after through belong to the other series
	state   state
	file    closedFile // the newest
}

type closedFile struct {
	name        string
	first, last uint64 // record ids
	split       bool   // the cursor was split as it was closed
	records     uint64
	size        int64             // 0 if it is not known
	sum         [sha256.Size]byte // zeros if the file has no manifest
	staged      string            // where it waits for its rename
}

func (f closedFile) hasManifest() bool { return f.sum != [sha256.Size]byte{} }

// A cursor's value in its checkpoint is big-endian: a version byte, the fields
// of that version, the file's name, a zero byte, and its staged path.
const cursorVersion = 2

type fieldsV1 struct{ Through, Count, First uint64 }

type fieldsV2 struct {
	Through, Count, First, Last, Records uint64
	Size                                 int64
	Owner                                uint64
	State                                state
	Split, FileSplit                     bool
	Sum                                  [sha256.Size]byte
}

func (c cursor) bytes() []byte {
	f := c.file
	b, _ := binary.Append([]byte{cursorVersion}, binary.BigEndian, fieldsV2{ // a fixed size cannot fail
		Through: c.through, Count: c.count, Owner: c.owner, State: c.state, Split: c.split,
		First: f.first, Last: f.last, Records: f.records, Size: f.size, FileSplit: f.split, Sum: f.sum,
	})
	return append(b, f.name+"\x00"+f.staged...)
}

func parseCursor(b []byte) (c cursor, ok bool) {
	if len(b) == 0 {
		return cursor{}, false
	}
	var n int
	var err error
	if b[0] == cursorVersion {
		var v fieldsV2
		n, err = binary.Decode(b[1:], binary.BigEndian, &v)
		c = cursor{through: v.Through, count: v.Count, owner: v.Owner, state: v.State, split: v.Split}
		c.file = closedFile{first: v.First, last: v.Last, split: v.FileSplit, records: v.Records, size: v.Size, sum: v.Sum}
	} else {
		var v fieldsV1
		n, err = binary.Decode(b[1:], binary.BigEndian, &v)
		c = cursor{through: v.Through, count: v.Count}
		c.file = closedFile{first: v.First, last: v.Through, records: v.Through - v.First + 1}
	}
	if err != nil || c.state > stateRenaming {
		return cursor{}, false
	}
	c.file.name, c.file.staged, _ = strings.Cut(string(b[1+n:]), "\x00")
	if b[0] < cursorVersion && c.file.staged != "" {
		c.state = stateUnrecorded
	}
	return c, true
}

// published returns the id up to which a durable c needs no record again.
func (c cursor) published() uint64 {
	if c.state == statePublished {
		return c.through
	}
	return c.file.first - 1
}

// loadCursor also returns the checkpoint's own findings.
func loadCursor(o *Options, doubt bool) (*disk.Checkpoint, cursor, disk.Loaded, error) {
	name := "files"
	if doubt {
		name += manifest.DoubtSuffix
	}
	path := filepath.Join(o.StateDir, "cursors", name)
	mirror := filepath.Join(cmp.Or(o.MirrorDir, o.StateDir), name+".mirror")
	checkpoint, loaded, err := disk.OpenCheckpoint(o.files(), path, mirror)
	b := loaded.Value
	if err != nil || b == nil {
		return checkpoint, cursor{}, loaded, err
	}
	if len(b) > 0 && b[0] > cursorVersion {
		return nil, cursor{}, loaded, &disk.VersionError{Path: path, Found: int(b[0]), Know: cursorVersion}
	}
	c, ok := parseCursor(b)
	if !ok {
		loaded = disk.Loaded{Trouble: errors.New(path + " holds no cursor")}
	}
	return checkpoint, c, loaded, nil
}

func (s *series) openState() error {
	err := s.fs.MkdirAll(s.stagingRoot())
	if err == nil && !s.doubt {
		s.stateLock, err = disk.Lock(s.stagingRoot())
	}
	if err != nil {
		return err
	}
	var loaded disk.Loaded
	if s.checkpoint, s.cursor, loaded, err = loadCursor(&s.opt, s.doubt); err != nil {
		return err
	}
	s.hadCursor = loaded.Value != nil
	s.published = s.cursor.published()
	s.cursor.owner = cmp.Or(s.cursor.owner, rand.Uint64()|1)
	s.checkCursor(loaded)
	// A later start would take records with no cursor for a lost cursor. One that
	// exists is saved by the first finishPublishing, which mends a bad copy.
	if !s.hadCursor {
		return s.save()
	}
	return nil
}

// checkCursor moves the running count past any that a lost cursor may have used.
func (s *series) checkCursor(loaded disk.Loaded) {
	o, through := &s.opt, s.cursor.through
	switch {
	case !s.hadCursor && o.Last > 0 || o.Dropped > through:
		// No more files can have been made than there are records.
		s.countJump = max(o.Last, through) - through
		s.cursor.count += s.countJump
		s.distrustCursor(fmt.Errorf("the cursor of the files of %s is lost or stale: running counts jump ahead, and records after %d are filed again although some may be in earlier files",
			s.node, max(through, o.Dropped)))
	case loaded.Trouble != nil:
		o.Log.Warn().Err(loaded.Trouble).Msg("one copy of the files cursor was bad; the other is used, and nothing is lost")
	}
}

func (s *series) distrustCursor(why error) {
	s.findings.cursor = why
	s.opt.Log.Error().Err(why).Msg("the files cursor cannot be trusted")
}

// save makes the cursor durable, unless it is already.
func (s *series) save() error {
	if s.saved == s.cursor {
		return nil
	}
	s.saved = cursor{} // after an error the checkpoint may hold either
	if err := s.checkpoint.Save(s.cursor.bytes()); err != nil {
		return err
	}
	s.saved = s.cursor
	s.published = s.cursor.published()
	return nil
}
