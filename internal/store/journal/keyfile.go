package journal

import (
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io/fs"
	"os"
	"slices"
	"time"

	"github.com/gyfallback/gyfallback/internal/sys/disk"
)

// A key file holds the window entries of one sealed segment, at a fortieth of
// its size. So a start need not read the segments to recognise repeats, and a
// segment need not outlive its readers for that. It is the magic, the format
// version (4 bytes), the entries, and a CRC-32 of all that (4).
const (
	keysMagic = "GYFK"
	keysExt   = ".keys"
)

type keyFile struct {
	first, last uint64
	newest      time.Time
	unsaved     []byte // the entries, until they are on disk
}

func newKeyFile(seg segment, entries []byte) keyFile {
	newest := windowEntry(entries[len(entries)-windowEntryLen:])
	return keyFile{first: seg.first, last: seg.last, newest: newest.time(), unsaved: entries}
}

func (j *Journal) writeKeyFile(k keyFile) error {
	b := append(binary.BigEndian.AppendUint32([]byte(keysMagic), formatVersion), k.unsaved...)
	return j.opt.FS.WriteFile(j.path(k.first, keysExt), binary.BigEndian.AppendUint32(b, crc32.ChecksumIEEE(b)))
}

// readKeyFile returns no entries if the file is absent or damaged.
func (j *Journal) readKeyFile(first uint64) ([]byte, error) {
	path := j.path(first, keysExt)
	b, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	if end := len(b) - 4; end >= 8 && string(b[:4]) == keysMagic && crc32.ChecksumIEEE(b[:end]) == binary.BigEndian.Uint32(b[end:]) {
		if version := binary.BigEndian.Uint32(b[4:]); version > formatVersion {
			return nil, &disk.VersionError{Path: path, Found: int(version), Know: formatVersion}
		}
		if (end-8)%windowEntryLen == 0 {
			return b[8:end], nil
		}
	}
	j.opt.Log.Warn().Str("file", path).Msg("a key file is damaged; if its segment is gone, repeats of its records will be stored again")
	return nil, nil
}

// outOfWindow reports whether so many records follow id that it is forgotten.
func (j *Journal) outOfWindow(id uint64) bool { return id+uint64(j.opt.windowSize) <= j.Last() }

// loadWindow fills the window from the sealed segments' key files, or from a
// segment itself where its key file is not there, and then from the last segment.
func (j *Journal) loadWindow() error {
	firsts, err := j.list(keysExt)
	if err != nil {
		return err
	}
	for _, seg := range j.segments {
		firsts = append(firsts, seg.first)
	}
	firsts = slices.DeleteFunc(firsts, func(first uint64) bool { return first == j.tail.seg.first })
	slices.Sort(firsts)
	firsts = slices.Compact(firsts)

	for i, first := range firsts {
		k := keyFile{first: first, last: max(first, j.tail.seg.first) - 1}
		if i+1 < len(firsts) {
			k.last = firsts[i+1] - 1
		}
		if !j.outOfWindow(k.last) {
			if k, err = j.loadKeys(k); err != nil {
				return err
			}
		}
		j.keyFiles = append(j.keyFiles, k)
	}
	j.window.add(j.tail.keys)
	return nil
}

func (j *Journal) loadKeys(k keyFile) (keyFile, error) {
	entries, err := j.readKeyFile(k.first)
	saved := entries != nil
	if at := slices.IndexFunc(j.segments, func(s segment) bool { return s.first == k.first }); err == nil && !saved && at >= 0 {
		_, entries, err = j.survey(j.segments[at])
	}
	if err != nil || len(entries) == 0 {
		return k, err
	}
	j.window.add(entries)
	if k = newKeyFile(segment{first: k.first, last: k.last}, entries); saved {
		k.unsaved = nil
	}
	return k, nil
}
