package journal

import (
	"bytes"
	"encoding/binary"
	"path/filepath"
	"sync"

	"github.com/gyfallback/gyfallback/internal/sys/disk"
)

// extent says which files the folder should have. Each segment names the record
// before it, which shows a gap in the middle; the extent shows one at either end.
// It is saved before a segment gets its first record, and before a file is removed.
//
// Its value in the checkpoint, big-endian: format version (1 byte), then journal
// id, trimmed, newest and each key file's first id (8 bytes each).
type extent struct {
	journalID uint64
	trimmed   uint64   // no record up to here is needed
	newest    uint64   // the first id of the newest segment that may have records
	keyFiles  []uint64 // those that have outlived their segments
}

const (
	extentVersion  = 1
	extentFixedLen = 25
	// maxExtentKeyFiles keeps the value within one block, so that a save needs no free space.
	maxExtentKeyFiles = 500
)

func (e extent) bytes() []byte {
	b := []byte{extentVersion}
	b = binary.BigEndian.AppendUint64(b, e.journalID)
	b = binary.BigEndian.AppendUint64(b, e.trimmed)
	b = binary.BigEndian.AppendUint64(b, e.newest)
	for _, first := range e.keyFiles[max(0, len(e.keyFiles)-maxExtentKeyFiles):] {
		b = binary.BigEndian.AppendUint64(b, first)
	}
	return b
}

// parseExtent returns the zero extent if b holds none.
func parseExtent(b []byte) extent {
	if len(b) < extentFixedLen {
		return extent{}
	}
	e := extent{
		journalID: binary.BigEndian.Uint64(b[1:]),
		trimmed:   binary.BigEndian.Uint64(b[9:]),
		newest:    binary.BigEndian.Uint64(b[17:]),
	}
	for b = b[extentFixedLen:]; len(b) >= 8; b = b[8:] {
		e.keyFiles = append(e.keyFiles, binary.BigEndian.Uint64(b))
	}
	return e
}

// extentStore keeps the extent for Append and Trim, which run side by side.
type extentStore struct {
	mu         sync.Mutex
	checkpoint *disk.Checkpoint
	current    extent
	// newestSaved is Append's own, so that it does not wait for a save by Trim.
	newestSaved uint64
}

func (s *extentStore) load(o Options) (extent, error) {
	path := filepath.Join(o.Dir, "extent")
	checkpoint, loaded, err := disk.OpenCheckpoint(o.FS, path, o.Witness)
	if err != nil {
		return extent{}, err
	}
	if v := loaded.Value; len(v) > 0 && v[0] > extentVersion {
		return extent{}, &disk.VersionError{Path: path, Found: int(v[0]), Know: extentVersion}
	}
	if loaded.Trouble != nil {
		o.Log.Warn().Err(loaded.Trouble).Msg("a copy of the journal's extent was bad, and is written again")
	}
	s.checkpoint = checkpoint
	return parseExtent(loaded.Value), nil
}

func (s *extentStore) saveNewest(first uint64) error {
	if first == s.newestSaved {
		return nil
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.current.newest = first
	if err := s.checkpoint.Save(s.current.bytes()); err != nil {
		return err
	}
	s.newestSaved = first
	return nil
}

func (s *extentStore) saveTrimmed(through uint64, keyFiles []uint64) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	next := s.current
	next.trimmed = max(next.trimmed, through)
	next.keyFiles = keyFiles
	if bytes.Equal(next.bytes(), s.current.bytes()) {
		return nil
	}
	if err := s.checkpoint.Save(next.bytes()); err != nil {
		return err
	}
	s.current = next
	return nil
}
