package disk

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"os"
	"path/filepath"
)

// A checkpoint's file, big-endian: the magic, format version (2 bytes), value length
// (2), generation (8), the value, and a CRC-32 of all that (4). Bytes after it
// are left from a longer value.
const (
	checkpointMagic     = "GYFC"
	checkpointVersion   = 1
	checkpointHeaderLen = 16
	maxCheckpointValue  = 1<<16 - 1
)

// VersionError means that data was written by a later release.
type VersionError struct {
	Path        string
	Found, Know int
}

func (e *VersionError) Error() string {
	return fmt.Sprintf("%s has format version %d, and this release reads up to version %d; run the newer gyfallback that wrote it", e.Path, e.Found, e.Know)
}

// Checkpoint keeps one small value, such as a cursor, in two files in different
// folders. They are overwritten in place, one after the other, so a save needs
// no free space and a crash spoils at most one. Either alone is enough: the
// loss, damage or rollback of the other costs nothing.
//
// A Checkpoint is not safe for concurrent use.
type Checkpoint struct {
	fs         FS
	paths      [2]string // in the order of writing: the sounder copy goes last
	generation uint64
	settled    [2]bool // the file's name is known to be durable
}

// Loaded is what a Checkpoint's files held.
type Loaded struct {
	// Value is the newest sound one, or nil if there is none.
	Value []byte
	// Trouble describes a copy that was damaged, or older than a crash explains.
	// With a nil Value it tells a lost value from one that was never saved.
	Trouble error
}

// OpenCheckpoint reads a checkpoint, and writes nothing. It fails only on a format that is
// too new or a file that cannot be read at all.
func OpenCheckpoint(f FS, path, mirror string) (*Checkpoint, Loaded, error) {
	c := &Checkpoint{fs: f, paths: [2]string{path, mirror}}
	var loaded Loaded
	var generations [2]uint64
	for i, path := range c.paths {
		b, err := os.ReadFile(path)
		if errors.Is(err, fs.ErrNotExist) {
			continue
		}
		if err != nil {
			return nil, Loaded{}, err
		}
		version, generation, value := parseCheckpoint(b)
		switch {
		case version > checkpointVersion:
			return nil, Loaded{}, &VersionError{path, version, checkpointVersion}
		case version == 0:
			loaded.Trouble = fmt.Errorf("%s is damaged", path)
		case generation > c.generation:
			c.generation, loaded.Value = generation, value
		}
		generations[i] = generation
	}
	if generations[1] < generations[0] {
		c.swap()
	}
	if loaded.Trouble == nil && min(generations[0], generations[1])+1 < c.generation {
		loaded.Trouble = fmt.Errorf("%s is missing or stale", c.paths[0])
	}
	return c, loaded, nil
}

// parseCheckpoint returns version 0 for damage.
func parseCheckpoint(b []byte) (version int, generation uint64, value []byte) {
	if len(b) < checkpointHeaderLen || string(b[:4]) != checkpointMagic {
		return 0, 0, nil
	}
	end := checkpointHeaderLen + int(binary.BigEndian.Uint16(b[6:]))
	if len(b) < end+4 || crc32.ChecksumIEEE(b[:end]) != binary.BigEndian.Uint32(b[end:]) {
		return 0, 0, nil
	}
	return int(binary.BigEndian.Uint16(b[4:])), binary.BigEndian.Uint64(b[8:]), b[checkpointHeaderLen:end]
}

// Save makes value durable in both copies. After an error the next OpenCheckpoint may
// find either the old value or the new one.
func (c *Checkpoint) Save(value []byte) error {
	if len(value) > maxCheckpointValue {
		return fmt.Errorf("save %s: %d bytes are too many for a checkpoint", c.paths[0], len(value))
	}
	b := binary.BigEndian.AppendUint16([]byte(checkpointMagic), checkpointVersion)
	b = binary.BigEndian.AppendUint16(b, uint16(len(value)))
	b = binary.BigEndian.AppendUint64(b, c.generation+1)
	b = append(b, value...)
	b = binary.BigEndian.AppendUint32(b, crc32.ChecksumIEEE(b))
	if err := c.write(0, b); err != nil {
		return err
	}
	c.generation++
	if err := c.write(1, b); err != nil {
		c.swap()
		return err
	}
	return nil
}

func (c *Checkpoint) swap() {
	c.paths[0], c.paths[1] = c.paths[1], c.paths[0]
	c.settled[0], c.settled[1] = c.settled[1], c.settled[0]
}

func (c *Checkpoint) write(i int, b []byte) error {
	path := c.paths[i]
	file, err := c.fs.Open(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		if err = c.fs.MkdirAll(filepath.Dir(path)); err == nil {
			err = c.fs.WriteFile(path, b)
		}
	case err == nil:
		if err = file.Overwrite(b); err == nil && !c.settled[i] {
			err = c.fs.SyncDir(filepath.Dir(path))
		}
	}
	c.settled[i] = err == nil
	return err
}
