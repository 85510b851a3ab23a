package compat

// Repeats, refusals and held requests all expire, so a test moves the times in its
// copy of a folder up to the present. This file has its own knowledge of the released
// formats, and shares no code with the store.

import (
	"encoding/binary"
	"hash/crc32"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/cespare/xxhash/v2"
)

// redate makes everything in the journals and the hold so much later, in whole seconds.
func redate(t *testing.T, dataDir string, by time.Duration) {
	s := shift(by / time.Second)
	for _, journal := range []string{"journal", "settled"} {
		rewrite(t, glob(t, dataDir, journal, "*.seg"), s.journalSegment)
		rewrite(t, glob(t, dataDir, journal, "*.keys"), s.keyFile)
	}
	rewriteHold(t, dataDir, s.holdFrame)
}

// readdress makes the held requests of one OCS belong to another. The hold knows an
// OCS by a hash of its URL, and a test's OCS has whichever port is free.
func readdress(t *testing.T, dataDir, from, to string) {
	const homeAt = 64
	home := func(url string) uint32 { return uint32(xxhash.Sum64String(url)) | 1 }
	rewriteHold(t, dataDir, func(kind byte, body []byte) {
		if kind == frameRequest && binary.BigEndian.Uint32(body[homeAt:]) == home(from) {
			binary.BigEndian.PutUint32(body[homeAt:], home(to))
		}
	})
}

func rewrite(t *testing.T, paths []string, change func(content []byte)) {
	for _, path := range paths {
		content := readFile(t, path)
		change(content)
		must(t, os.WriteFile(path, content, 0o600))
	}
}

func crc32C(start uint32, b []byte) uint32 {
	return crc32.Update(start, crc32.MakeTable(crc32.Castagnoli), b)
}

// reseal renews the CRC that ends a file.
func reseal(file []byte) {
	end := len(file) - 4
	binary.BigEndian.PutUint32(file[end:], crc32.ChecksumIEEE(file[:end]))
}

// shift is a number of seconds.
type shift int64

func (s shift) milliseconds(field []byte) {
	binary.BigEndian.PutUint64(field, binary.BigEndian.Uint64(field)+uint64(1000*s))
}

func (s shift) seconds(field []byte) {
	if at := binary.BigEndian.Uint32(field); at != 0 {
		binary.BigEndian.PutUint32(field, at+uint32(s))
	}
}

// A record has its CRC at 0, the length of its body at 4 and its time at 16. The CRC
// starts from the journal id, whose lower half is at 12 in the segment's header.
func (s shift) journalSegment(segment []byte) {
	const segmentHeaderLen, recordHeaderLen = 28, 48
	for rest := segment[segmentHeaderLen:]; len(rest) > 0; {
		record := rest[:recordHeaderLen+binary.BigEndian.Uint32(rest[4:])]
		s.milliseconds(record[16:])
		binary.BigEndian.PutUint32(record, crc32C(binary.BigEndian.Uint32(segment[12:]), record[4:]))
		rest = rest[len(record):]
	}
}

// An entry is a key and a time.
func (s shift) keyFile(file []byte) {
	const headerLen, keyLen, entryLen = 8, 16, 20
	for at := headerLen + keyLen; at < len(file)-4; at += entryLen {
		s.seconds(file[at:])
	}
	reseal(file)
}

// The kinds of the hold's frames that have times.
const frameRequest, frameAccount = 'R', 'A'

// A request has its time at 16. An account is a head and then lines, each ending with a time.
func (s shift) holdFrame(kind byte, body []byte) {
	const accountHeadLen, lineLen = 21, 25
	switch kind {
	case frameRequest:
		s.milliseconds(body[16:])
	case frameAccount:
		for end := accountHeadLen; end <= len(body); end += lineLen {
			s.seconds(body[end-4:])
		}
	}
}

// rewriteHold lets change alter each frame's body. A frame is 4 bytes, its kind, the length
// of its body, and that. In a segment the 4 bytes are a CRC that starts from the frame's place.
func rewriteHold(t *testing.T, dataDir string, change func(kind byte, body []byte)) {
	const segmentHeaderLen, summaryHeaderLen, frameHeaderLen = 16, 20, 9
	changeFrame := func(b []byte) (frame []byte) {
		frame = b[:frameHeaderLen+binary.BigEndian.Uint32(b[5:])]
		change(frame[4], frame[frameHeaderLen:])
		return frame
	}
	for _, path := range glob(t, dataDir, "hold", "*.seg") {
		number, err := strconv.Atoi(strings.TrimSuffix(filepath.Base(path), ".seg"))
		must(t, err)
		rewrite(t, []string{path}, func(segment []byte) {
			for at := segmentHeaderLen; at < len(segment); {
				frame := changeFrame(segment[at:])
				binary.BigEndian.PutUint32(frame, crc32C(uint32(number<<16^at), frame[4:]))
				at += len(frame)
			}
		})
	}
	rewrite(t, glob(t, dataDir, "hold", "*.sum"), func(summary []byte) {
		for at := summaryHeaderLen; at < len(summary)-4; {
			at += len(changeFrame(summary[at:]))
		}
		reseal(summary)
	})
}
