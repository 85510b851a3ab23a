package journal

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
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
	formatVersion    = 1
	segmentHeaderLen = 28
	segmentExt       = ".seg"
)

// segment is the synced part of one file. It is empty if last < first.
type segment struct {
	first, last uint64
	size        int64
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
	journalID uint64
	previous  uint64
}

func (h segmentHeader) bytes() []byte {
	b := binary.BigEndian.AppendUint32([]byte(segmentMagic), formatVersion)
	b = binary.BigEndian.AppendUint64(b, h.journalID)
	b = binary.BigEndian.AppendUint64(b, h.previous)
	return binary.BigEndian.AppendUint32(b, crc32.ChecksumIEEE(b))
}

// errBadHeader is damage, which the records behind the header can survive.
var errBadHeader = errors.New("damaged segment header")

func readSegmentHeader(path string) (h segmentHeader, size int64, err error) {
	file, err := os.Open(path)
	if err != nil {
		return h, 0, err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return h, 0, err
	}
	b := make([]byte, segmentHeaderLen)
	if _, err := file.ReadAt(b, 0); err != nil && !errors.Is(err, io.EOF) {
		return h, 0, err
	}
	if version := binary.BigEndian.Uint32(b[4:]); string(b[:4]) == segmentMagic && version > formatVersion && version < 1<<8 {
		return h, 0, &disk.VersionError{Path: path, Found: int(version), Know: formatVersion}
	}
	h = segmentHeader{binary.BigEndian.Uint64(b[8:]), binary.BigEndian.Uint64(b[16:])}
	if string(h.bytes()) != string(b) {
		return segmentHeader{}, info.Size(), errBadHeader
	}
	return h, info.Size(), nil
}
