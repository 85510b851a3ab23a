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
// loss, damage or rollback of the other costs nothing. While one cannot be
// written, saves go on with the other, and BadCopies says so.
//
// A Checkpoint is not safe for concurrent use.
type Checkpoint struct {
	fs         FS
	paths      [2]string // in the order of writing: the sounder copy goes last
	generation uint64
	nameSynced [2]bool
	noteless   bool // no copy has a note beside it
}

// Loaded is what a Checkpoint's files held.
type Loaded struct {
	// Value is the newest sound one, or nil if there is none.
	Value []byte
	// Trouble describes a copy that was damaged, or older than a crash explains.
	// With a nil Value it tells a lost value from one that was never saved.
	Trouble error
}

// OpenCheckpoint reads a checkpoint, and writes nothing. A copy that cannot be
// read is damaged. It fails if neither can, since wrong permissions are then
// likelier than a loss, and on a format that is too new.
func OpenCheckpoint(f FS, path, mirror string) (*Checkpoint, Loaded, error) {
	c := &Checkpoint{fs: f, paths: [2]string{path, mirror}}
	var loaded Loaded
	var generations [2]uint64
	var unreadable error
	for i, path := range c.paths {
		b, err := os.ReadFile(path)
		switch {
		case errors.Is(err, fs.ErrNotExist):
			continue
		case IsDamage(err) && unreadable == nil:
			unreadable = err
			continue
		case err != nil:
			return nil, Loaded{}, errors.Join(unreadable, err)
		}
		version, generation, value := parseCheckpoint(b)
		switch {
		case version > checkpointVersion:
			return nil, Loaded{}, &VersionError{Path: path, Found: version, Know: checkpointVersion}
		case version == 0:
			loaded.Trouble = fmt.Errorf("%s is damaged", path)
		case generation > c.generation:
			c.generation = generation
			loaded.Value = value
		}
		generations[i] = generation
	}
	if generations[1] < generations[0] {
		c.swap()
	}
	if unreadable != nil {
		// It may be one save ahead, and must not win if it can be read again.
		c.generation++
		loaded.Trouble = errors.Join(unreadable, loaded.Trouble)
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

// Save makes value durable in both copies, or in one if the other is damaged
// beyond repair. After an error the next OpenCheckpoint may find either the old
// value or the new one.
func (c *Checkpoint) Save(value []byte) error {
	if len(value) > maxCheckpointValue {
		return fmt.Errorf("save %s: %d bytes are too many for a checkpoint", c.paths[0], len(value))
	}
	c.generation++
	b := binary.BigEndian.AppendUint16([]byte(checkpointMagic), checkpointVersion)
	b = binary.BigEndian.AppendUint16(b, uint16(len(value)))
	b = binary.BigEndian.AppendUint64(b, c.generation)
	b = append(b, value...)
	b = binary.BigEndian.AppendUint32(b, crc32.ChecksumIEEE(b))

	if err := c.write(0, b); err != nil {
		if !IsDamage(err) {
			return err
		}
		if second := c.writeOnlyCopy(b); second != nil {
			return errors.Join(err, second)
		}
		c.noteBadCopy(err)
		return nil
	}
	if err := c.write(1, b); err != nil {
		c.swap()
		if !IsDamage(err) {
			return err
		}
		c.noteBadCopy(err)
		return nil
	}
	c.removeNotes()
	return nil
}

func (c *Checkpoint) swap() {
	c.paths[0], c.paths[1] = c.paths[1], c.paths[0]
	c.nameSynced[0], c.nameSynced[1] = c.nameSynced[1], c.nameSynced[0]
}

// write overwrites a copy, or puts a new file in place of a missing or damaged one.
func (c *Checkpoint) write(i int, b []byte) error {
	file, err := c.fs.Open(c.paths[i])
	if err == nil {
		err = file.Overwrite(b)
	}
	if err == nil && !c.nameSynced[i] {
		err = c.fs.SyncDir(filepath.Dir(c.paths[i]))
	}
	c.nameSynced[i] = err == nil
	if errors.Is(err, fs.ErrNotExist) {
		return c.replace(i, b)
	}
	if !IsDamage(err) {
		return err
	}
	if failed := c.replace(i, b); failed != nil {
		return err // the damage is the cause
	}
	return nil
}

func (c *Checkpoint) replace(i int, b []byte) error {
	err := c.fs.MkdirAll(filepath.Dir(c.paths[i]))
	if err == nil {
		err = c.fs.WriteFile(c.paths[i], b)
	}
	c.nameSynced[i] = err == nil
	return err
}

// writeOnlyCopy avoids writing in place, where a crash could spoil the last sound copy.
func (c *Checkpoint) writeOnlyCopy(b []byte) error {
	err := c.replace(1, b)
	if IsFull(err) {
		return c.write(1, b) // only a save lets room be freed
	}
	return err
}
