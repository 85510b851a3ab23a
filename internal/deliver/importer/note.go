package importer

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"

	"github.com/gyfallback/gyfallback/internal/store/journal"
	"github.com/gyfallback/gyfallback/internal/sys/disk"
)

// hash is CRC-32C and then CRC-32. It is part of the format.
type hash uint64

func hashOf(b []byte) hash {
	return hash(crc32.Checksum(b, crc32.MakeTable(crc32.Castagnoli)))<<32 | hash(crc32.ChecksumIEEE(b))
}

// keyOf makes the journal's key of an imported record from the hashes of its
// file's header and of the record.
func keyOf(header, record hash) (key journal.Key) {
	binary.BigEndian.PutUint64(key[:], uint64(header))
	binary.BigEndian.PutUint64(key[8:], uint64(record))
	return key
}

func splitKey(key journal.Key) (header, record hash) {
	return hash(binary.BigEndian.Uint64(key[:])), hash(binary.BigEndian.Uint64(key[8:]))
}

// outcome is how far a file has come. The values are part of the format.
type outcome uint8

const (
	unfinished outcome = iota
	whole
	damaged
	// changed is a sound file that no longer has some record that came from it.
	changed
)

// note says that records of a file are in the journal. One with no name only
// moves through.
//
// It is the body of a record in the state's log, whose File is the name.
// Big-endian: format version and outcome (1 byte each), then through, header,
// size, modified, changed and each record's hash (8 bytes each). Version 1 lacks
// changed, which is then 0.
type note struct {
	name    string
	outcome outcome
	// through is a journal id. Imports up to it were noted by earlier syncs.
	through uint64
	header  hash
	stamp   disk.Stamp
	records []hash
}

const (
	noteVersion  = 2
	noteFixedLen = 42
	// maxNoteRecords keeps a note well within journal.MaxCCRLen.
	maxNoteRecords = 16 << 10
)

func (n note) bytes() []byte {
	b := make([]byte, 0, noteFixedLen+8*len(n.records))
	b = append(b, noteVersion, byte(n.outcome))
	b = binary.BigEndian.AppendUint64(b, n.through)
	b = binary.BigEndian.AppendUint64(b, uint64(n.header))
	b = binary.BigEndian.AppendUint64(b, uint64(n.stamp.Size))
	b = binary.BigEndian.AppendUint64(b, uint64(n.stamp.Modified))
	b = binary.BigEndian.AppendUint64(b, uint64(n.stamp.Changed))
	for _, record := range n.records {
		b = binary.BigEndian.AppendUint64(b, uint64(record))
	}
	return b
}

var errBadNote = errors.New("it holds something other than the notes of files.import; move it away")

// parseNote is given the state's folder for its errors.
func parseNote(dir string, name, b []byte) (note, error) {
	if len(b) > 0 && b[0] > noteVersion {
		return note{}, &disk.VersionError{Path: dir, Found: int(b[0]), Know: noteVersion}
	}
	fixedLen := noteFixedLen
	if len(b) > 0 && b[0] == 1 {
		fixedLen -= 8
	}
	if len(b) < fixedLen || b[0] == 0 || outcome(b[1]) > changed || (len(b)-fixedLen)%8 != 0 {
		return note{}, fmt.Errorf("%s: %w", dir, errBadNote)
	}
	n := note{
		name:    string(name),
		outcome: outcome(b[1]),
		through: binary.BigEndian.Uint64(b[2:]),
		header:  hash(binary.BigEndian.Uint64(b[10:])),
		stamp:   disk.Stamp{Size: int64(binary.BigEndian.Uint64(b[18:])), Modified: int64(binary.BigEndian.Uint64(b[26:]))},
	}
	if b[0] > 1 {
		n.stamp.Changed = int64(binary.BigEndian.Uint64(b[34:]))
	}
	for b = b[fixedLen:]; len(b) > 0; b = b[8:] {
		n.records = append(n.records, hash(binary.BigEndian.Uint64(b)))
	}
	return n, nil
}
