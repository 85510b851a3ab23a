package hold

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/gyfallback/gyfallback/internal/sys/disk"
)

// Segments are numbered from 1. A segment's header is the magic, the format
// version (4 bytes), the size of the segment before it (4), and a CRC-32 of those.
//
// Giving that size seals the previous segment: whatever lies beyond it was never
// acknowledged, and anything short of it is a loss. It is 0 if unknown.
const (
	segmentMagic     = "GYFH"
	formatVersion    = 1
	segmentHeaderLen = 16
	segmentExt       = ".seg"
)

// segment is what memory holds of a segment's file and its digest.
type segment struct {
	number     uint64
	size       int64 // of the synced part
	hasFile    bool  // false if only the digest is left
	digestSize int64 // 0 if there is none
	// An unreadable segment gets no digest and is not removed, since a later
	// start may be able to read it.
	unreadable   bool
	failingSince time.Time // the first failed read of a request

	// slots[i] is the entry with the id firstID+i. It is nil once the file is dropped.
	firstID uint64
	slots   []slot
	// live counts its entries that no note has ended. Its file stays while there is one.
	live         int
	accountBytes int64 // of its account frames, whether or not they still count
}

// slot returns the slot of an entry that no note has ended, or nil.
func (s *segment) slot(id uint64) *slot {
	if i := id - s.firstID; i < uint64(len(s.slots)) && s.slots[i] != 0 {
		return &s.slots[i]
	}
	return nil
}

func (s *segment) bytesOnDisk() int64 {
	if s.hasFile {
		return s.size + s.digestSize
	}
	return s.digestSize
}

func (l *Log) path(number uint64, ext string) string {
	return filepath.Join(l.opt.Dir, fmt.Sprintf("%020d%s", number, ext))
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return !errors.Is(err, fs.ErrNotExist)
}

// parseName splits the name of a segment or a digest, finished or not.
func parseName(name string) (number uint64, ok bool) {
	stem := strings.TrimSuffix(name, disk.TempExt)
	ext := filepath.Ext(stem)
	digits := strings.TrimSuffix(stem, ext)
	number, err := strconv.ParseUint(digits, 10, 64)
	return number, err == nil && number > 0 && len(digits) == 20 && (ext == segmentExt || ext == digestExt)
}

func segmentHeader(previousSize int64) []byte {
	return seal(binary.BigEndian.AppendUint32(appendMagic(nil, segmentMagic), uint32(previousSize)))
}

// sealedSize returns the size that the next segment gives for this one, or 0.
func (l *Log) sealedSize(number uint64) int64 {
	file, err := os.Open(l.path(number+1, segmentExt))
	if err != nil {
		return 0
	}
	defer file.Close()
	header := make([]byte, segmentHeaderLen)
	_, _ = file.ReadAt(header, 0) // its own scan reports what is wrong with it
	body, _ := unseal(file.Name(), header, segmentMagic)
	if body == nil {
		return 0
	}
	return int64(binary.BigEndian.Uint32(body))
}

const magicAndVersionLen = 8

func appendMagic(dst []byte, magic string) []byte {
	return binary.BigEndian.AppendUint32(append(dst, magic...), formatVersion)
}

func seal(b []byte) []byte { return binary.BigEndian.AppendUint32(b, crc32.ChecksumIEEE(b)) }

// unseal returns what lies between the version and the CRC, or nil for damage.
// Its only error is a version that is too new.
func unseal(path string, b []byte, magic string) ([]byte, error) {
	end := len(b) - 4
	if end < magicAndVersionLen || string(b[:4]) != magic || crc32.ChecksumIEEE(b[:end]) != binary.BigEndian.Uint32(b[end:]) {
		return nil, nil
	}
	if version := binary.BigEndian.Uint32(b[4:]); version > formatVersion {
		return nil, &disk.VersionError{Path: path, Found: int(version), Know: formatVersion}
	}
	return b[magicAndVersionLen:end], nil
}
