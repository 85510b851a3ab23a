package ccrwriter

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"os"
	"path/filepath"
	"sync"

	"github.com/gyfallback/gyfallback/ccrwriter/ccrfile"
	"github.com/gyfallback/gyfallback/internal/deliver/manifest"
	"github.com/gyfallback/gyfallback/naming"
)

func (s *series) closeFile() error {
	if err := s.finish(); err != nil {
		s.discard()
		return err
	}
	return s.finishPublishing()
}

// finish makes the open file, its manifest and its witness durable in the
// staging folder, and makes it the cursor's file.
func (s *series) finish() error {
	f := s.file
	name := naming.Name{Node: s.node, Count: s.cursor.count + 1, Time: s.opt.now().In(s.opt.Location)}
	for s.nameIsTaken(name.String()) {
		s.opt.Log.Warn().Stringer("file", name).Msg("another writer has used this name; give each its own node id")
		name.Count++
	}
	closed := closedFile{
		name:    name.String(),
		first:   f.first,
		last:    f.last,
		split:   s.cursor.split,
		records: f.totals.Records,
		size:    f.ccrs.size(),
		staged:  f.path,
	}
	mark, err := s.fs.Create(witness(f.path))
	if err != nil {
		return err
	}
	mark.Close()
	if closed.sum, err = s.finishCCRs(name); err != nil {
		return err
	}
	if s.opt.hasManifests() {
		if err := s.finishManifest(closed); err != nil {
			return err
		}
	}
	if err := s.fs.SyncDir(filepath.Dir(f.path)); err != nil {
		return err
	}
	// It may have been deleted while it was open.
	if _, err := os.Lstat(f.path); err != nil {
		return fmt.Errorf("the open file has been removed, so its records are filed again: %w", err)
	}

	s.cursor.through = s.position()
	s.cursor.count = name.Count
	s.cursor.state = stateWaiting
	s.cursor.file = closed
	s.buffers = buffers{ccrs: f.ccrs.buf, lines: f.lines.buf}
	s.file = nil
	return nil
}

// finishCCRs returns the file's SHA-256 if a manifest needs it. That cannot be
// worked out as records arrive, because the header comes first and is known last.
func (s *series) finishCCRs(name naming.Name) (sum [sha256.Size]byte, err error) {
	f, o := s.file, &s.opt
	header := ccrfile.Header{
		FileLength: uint32(f.ccrs.size()),
		Records:    uint32(f.totals.Records),
		Sequence:   uint32(name.Count - 1),
		Opened:     ccrfile.NewTimestamp(f.opened.In(o.Location)),
		LastAppend: ccrfile.NewTimestamp(f.newest.In(o.Location)),
		IPv4:       o.IPv4,
		IPv6:       o.IPv6,
		Layout:     o.Layout,
	}.Append(nil)
	if !f.ccrs.inMemory() {
		if err := f.ccrs.finishOnDisk(header); err != nil || !o.hasManifests() {
			return sum, err
		}
		return manifest.SumFile(f.path)
	}

	copy(f.ccrs.buf, header)
	var hashing sync.WaitGroup
	if o.hasManifests() {
		hashing.Go(func() { sum = sha256.Sum256(f.ccrs.buf) })
	}
	err = f.ccrs.file.Overwrite(f.ccrs.buf)
	hashing.Wait()
	return sum, err
}

func (s *series) finishManifest(closed closedFile) error {
	f := s.file
	line := manifest.Header{
		File:          closed.name,
		SHA256:        hex.EncodeToString(closed.sum[:]),
		Bytes:         closed.size,
		NodeID:        s.opt.Node,
		JournalID:     s.opt.JournalID,
		FirstRecordID: closed.first,
		LastRecordID:  closed.last,
		Totals:        f.totals,
		InDoubt:       f.inDoubt,
	}.Line()
	spare := manifest.MaxHeaderLen - len(line)
	if f.lines.inMemory() {
		copy(f.lines.buf[spare:], line)
		return f.lines.file.Overwrite(f.lines.buf[spare:])
	}
	// The lines after it are in place, so blanks fill the header's room.
	line = append(line[:len(line)-1], bytes.Repeat([]byte{' '}, spare)...)
	return f.lines.finishOnDisk(append(line, '\n'))
}
