package ccrwriter

import (
	"cmp"
	"encoding/binary"
	"errors"
	"path/filepath"
	"strings"

	"github.com/gyfallback/gyfallback/internal/sys/disk"
)

// cursor describes the newest closed file. Saving it is what commits that file.
//
// Its value in the checkpoint, big-endian: format version (1 byte), through, count and
// first (8 each), then name, a zero byte, and staged.
type cursor struct {
	through uint64 // the file's last record
	count   uint64
	first   uint64 // its first record
	name    string
	staged  string // where it waits for its rename
}

const (
	cursorVersion  = 1
	cursorFixedLen = 25
)

func (c cursor) bytes() []byte {
	b := []byte{cursorVersion}
	for _, n := range []uint64{c.through, c.count, c.first} {
		b = binary.BigEndian.AppendUint64(b, n)
	}
	return append(b, c.name+"\x00"+c.staged...)
}

// loadCursor also returns the checkpoint's own findings.
func loadCursor(o Options) (*disk.Checkpoint, cursor, disk.Loaded, error) {
	path := filepath.Join(o.StateDir, "cursors", "files")
	checkpoint, loaded, err := disk.OpenCheckpoint(o.fs, path, filepath.Join(cmp.Or(o.MirrorDir, o.StateDir), "files.mirror"))
	b := loaded.Value
	switch {
	case err != nil || b == nil:
		return checkpoint, cursor{}, loaded, err
	case len(b) > 0 && b[0] > cursorVersion:
		return nil, cursor{}, loaded, &disk.VersionError{Path: path, Found: int(b[0]), Know: cursorVersion}
	case len(b) < cursorFixedLen:
		return checkpoint, cursor{}, disk.Loaded{Trouble: errors.New(path + " holds no cursor")}, nil
	}
	c := cursor{through: binary.BigEndian.Uint64(b[1:]), count: binary.BigEndian.Uint64(b[9:]), first: binary.BigEndian.Uint64(b[17:])}
	c.name, c.staged, _ = strings.Cut(string(b[cursorFixedLen:]), "\x00")
	return checkpoint, c, loaded, nil
}

// Position returns what Writer.Position would after Open, but locks and writes
// nothing. It needs only StateDir and MirrorDir.
func Position(o Options) (uint64, error) {
	_, c, _, err := loadCursor(o)
	return c.through, err
}
