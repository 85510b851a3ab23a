package collector

import (
	"bytes"
	"encoding/binary"
	"errors"
	"hash/crc32"

	"github.com/gyfallback/gyfallback/internal/sys/disk"
)

// A seen file, big-endian: the magic, the version (2 bytes), and then runs of
// consecutive record ids. A run is the origin's length (2), the origin, the first
// id (8), a count (2), a stamp (4) for each id, and a CRC-32 of the run (4). A
// stamp of 0 stands for no record.
const (
	seenMagic     = "GYFD"
	seenVersion   = 1
	seenHeaderLen = 6
)

var errSeenDamaged = errors.New("it is damaged")

func appendRun(dst []byte, key pageKey, stamps []uint32) []byte {
	start := len(dst)
	dst = binary.BigEndian.AppendUint16(dst, uint16(len(key.origin)))
	dst = append(dst, key.origin...)
	dst = binary.BigEndian.AppendUint64(dst, key.first)
	dst = binary.BigEndian.AppendUint16(dst, uint16(len(stamps)))
	for _, stamp := range stamps {
		dst = binary.BigEndian.AppendUint32(dst, stamp)
	}
	return binary.BigEndian.AppendUint32(dst, crc32.ChecksumIEEE(dst[start:]))
}

// appendRuns appends the identities of whole lines.
func appendRuns(dst, lines []byte) []byte {
	var key pageKey
	var stamps []uint32
	for line := range bytes.Lines(lines) {
		r, ok := identify(line)
		if !ok {
			continue
		}
		follows := string(r.origin) == key.origin && r.id == key.first+uint64(len(stamps))
		if !follows || len(stamps) == pageLen {
			if len(stamps) > 0 {
				dst = appendRun(dst, key, stamps)
			}
			key, stamps = pageKey{origin: string(r.origin), first: r.id}, stamps[:0]
		}
		stamps = append(stamps, r.stamp)
	}
	if len(stamps) > 0 {
		dst = appendRun(dst, key, stamps)
	}
	return dst
}

// bytes returns a whole seen file.
func (s *seen) bytes() []byte {
	b := binary.BigEndian.AppendUint16([]byte(seenMagic), seenVersion)
	for _, p := range s.pages {
		b = appendRun(b, p.key, p.stamps[:])
	}
	return b
}

// parse adds the records of a seen file, up to any damage.
func (s *seen) parse(path string, b []byte) error {
	if len(b) < seenHeaderLen || string(b[:len(seenMagic)]) != seenMagic {
		return errSeenDamaged
	}
	if version := int(binary.BigEndian.Uint16(b[len(seenMagic):])); version > seenVersion {
		return &disk.VersionError{Path: path, Found: version, Know: seenVersion}
	}
	for b = b[seenHeaderLen:]; len(b) > 0; {
		n := s.parseRun(b)
		if n == 0 {
			return errSeenDamaged
		}
		b = b[n:]
	}
	return nil
}

// parseRun returns the length of the first run, or 0 if that is not sound.
func (s *seen) parseRun(b []byte) int {
	if len(b) < 2 {
		return 0
	}
	originEnd := 2 + int(binary.BigEndian.Uint16(b))
	stampsStart := originEnd + 10
	if len(b) < stampsStart {
		return 0
	}
	end := stampsStart + 4*int(binary.BigEndian.Uint16(b[stampsStart-2:]))
	if len(b) < end+4 || crc32.ChecksumIEEE(b[:end]) != binary.BigEndian.Uint32(b[end:]) {
		return 0
	}
	r := identity{origin: b[2:originEnd], id: binary.BigEndian.Uint64(b[originEnd:])}
	for at := stampsStart; at < end; at += 4 {
		if r.stamp = binary.BigEndian.Uint32(b[at:]); r.stamp != 0 {
			s.add(r)
		}
		r.id++
	}
	return end + 4
}
