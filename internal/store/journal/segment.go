package journal

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/gyfallback/gyfallback/internal/sys/disk"
)

// A segment is named after its first record id. Its header, big-endian: the
// magic, format version (4 bytes), journal id (8), the id of the last record
// before it (8), and a CRC-32 of those (4). Records with consecutive ids follow.
//
// Naming the record before it seals the previous segment: whatever lies beyond
// that record was never acknowledged, and anything short of it is a loss.
const (
	segmentMagic     = "GYFJ"
	formatVersion    = 2
	segmentHeaderLen = 28
	segmentExt       = ".seg"
	// maxSegmentRecords bounds the ids that a lost segment can have used.
	maxSegmentRecords = 1 << 20
)

// segment is the synced part of one file. It is empty if last < first.
type segment struct {
	first, last uint64
	size        int64
	previous    uint64 // the last record before it
	version     uint32
}

func (s segment) empty() bool { return s.last < s.first }

// bytesAfter estimates the size of the records after id, as if all were equal.
func (s segment) bytesAfter(id uint64) int64 {
	if s.empty() || id >= s.last {
		return 0
	}
	share := float64(s.last-max(id, s.first-1)) / float64(s.last-s.first+1)
	return int64(share * float64(s.size-segmentHeaderLen))
}

func (j *Journal) path(first uint64, ext string) string {
	return filepath.Join(j.opt.Dir, fmt.Sprintf("%020d%s", first, ext))
}

// list returns the first ids in the names with this extension, in order.
func (j *Journal) list(ext string) ([]uint64, error) {
	entries, err := os.ReadDir(j.opt.Dir)
	if errors.Is(err, fs.ErrNotExist) && j.opt.Secondary {
		return nil, nil // there was no room for the folder
	}
	var firsts []uint64
	for _, entry := range entries {
		digits, ok := strings.CutSuffix(entry.Name(), ext)
		if first, err := strconv.ParseUint(digits, 10, 64); ok && err == nil && first > 0 && len(digits) == 20 {
			firsts = append(firsts, first)
		}
	}
	return firsts, err
}

type segmentHeader struct {
	version   uint32
	journalID uint64
	previous  uint64
}

func (h segmentHeader) bytes() []byte {
	b := binary.BigEndian.AppendUint32([]byte(segmentMagic), h.version)
	b = binary.BigEndian.AppendUint64(b, h.journalID)
	b = binary.BigEndian.AppendUint64(b, h.previous)
	return binary.BigEndian.AppendUint32(b, crc32.ChecksumIEEE(b))
}

// errBadHeader is damage, which the records behind the header can survive.
var errBadHeader = errors.New("damaged segment header")

func (j *Journal) readSegmentHeader(first uint64) (h segmentHeader, size int64, err error) {
	file, err := j.openSegment(first)
	if err != nil {
		return h, 0, err
	}
	defer file.close()
	b := make([]byte, segmentHeaderLen)
	if _, err := file.ReadAt(b, 0); err != nil && !errors.Is(err, io.EOF) {
		return h, 0, err
	}
	h = segmentHeader{
		version:   binary.BigEndian.Uint32(b[4:]),
		journalID: binary.BigEndian.Uint64(b[8:]),
		previous:  binary.BigEndian.Uint64(b[16:]),
	}
	sound := string(h.bytes()) == string(b)
	known := h
	known.version = formatVersion
	rotted := string(known.bytes()[8:]) == string(b[8:]) // only in its version
	if string(b[:4]) == segmentMagic && h.version > formatVersion && h.version < 1<<8 && !rotted {
		return h, 0, &disk.VersionError{Path: file.path, Found: int(h.version), Know: formatVersion}
	}
	if !sound {
		return segmentHeader{}, file.size, errBadHeader
	}
	return h, file.size, nil
}

// loadSegments lists the segments, and returns the journal id in each one's
// header: 0 where that is damaged.
func (j *Journal) loadSegments() (owners []uint64, err error) {
	firsts, err := j.list(segmentExt)
	if err != nil {
		return nil, err
	}
	for _, first := range firsts {
		header, size, err := j.readSegmentHeader(first)
		switch {
		case errors.Is(err, fs.ErrNotExist):
			continue // trimmed under a View
		case errors.Is(err, errBadHeader):
			// Version 1 errs on the side of doubt.
			header = segmentHeader{version: 1, previous: first - 1}
		case err != nil:
			return nil, err
		}
		if n := len(j.segments); n > 0 {
			j.segments[n-1].last = header.previous
		}
		owners = append(owners, header.journalID)
		j.segments = append(j.segments, segment{first: first, last: math.MaxUint64, size: size, previous: header.previous, version: header.version})
	}
	return owners, nil
}
