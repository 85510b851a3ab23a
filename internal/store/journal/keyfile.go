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
	first   uint64
	version uint32 // that of its segment, and so of its fingerprints
	newest  time.Time
	end     int // the window's count after its last entry
	saved   bool
	entries []byte // until it is saved
}

func (j *Journal) writeKeyFile(k keyFile) error {
	b := binary.BigEndian.AppendUint32([]byte(keysMagic), k.version)
	b = append(b, k.entries...)
	b = binary.BigEndian.AppendUint32(b, crc32.ChecksumIEEE(b))
	return j.opt.FS.WriteFile(j.path(k.first, keysExt), b)
}

// errBadKeyFile is damage to a key file.
var errBadKeyFile = errors.New("its checksum is wrong")

func (j *Journal) readKeyFile(first uint64) (keyFile, error) {
	path := j.path(first, keysExt)
	b, err := os.ReadFile(path)
	if err != nil {
		return keyFile{}, err
	}
	end := len(b) - 4
	if end < 8 || string(b[:4]) != keysMagic || crc32.ChecksumIEEE(b[:end]) != binary.BigEndian.Uint32(b[end:]) {
		return keyFile{}, errBadKeyFile
	}
	version := binary.BigEndian.Uint32(b[4:])
	if version > formatVersion {
		return keyFile{}, &disk.VersionError{Path: path, Found: int(version), Know: formatVersion}
	}
	if (end-8)%windowEntryLen != 0 {
		return keyFile{}, errBadKeyFile
	}
	return keyFile{first: first, version: version, saved: true, entries: b[8:end]}, nil
}

// loadWindow fills the window from the sealed segments' key files, and then from
// the last segment. expected are the key files that should have outlived their segments.
func (j *Journal) loadWindow(expected []uint64) error {
	firsts, err := j.list(keysExt)
	if err != nil {
		return err
	}
	firsts = append(firsts, expected...)
	for _, seg := range j.segments {
		firsts = append(firsts, seg.first)
	}
	firsts = slices.DeleteFunc(firsts, func(first uint64) bool { return first == j.tail.seg.first })
	slices.Sort(firsts)
	firsts = slices.Compact(firsts)

	// Newest first, to read no more than the window holds.
	j.keyFiles = make([]keyFile, len(firsts))
	loaded := len(j.tail.keys) / windowEntryLen
	for i, first := range slices.Backward(firsts) {
		j.keyFiles[i] = keyFile{first: first, saved: true}
		if loaded >= j.window.size {
			continue
		}
		if j.keyFiles[i], err = j.loadKeys(first); err != nil {
			return err
		}
		loaded += len(j.keyFiles[i].entries) / windowEntryLen
	}
	for i := range j.keyFiles {
		k := &j.keyFiles[i]
		j.window.add(k.entries, k.version)
		k.newest = newestOf(k.entries)
		k.end = j.window.count()
		if k.saved {
			k.entries = nil
		}
	}
	j.window.add(j.tail.keys, j.tail.seg.version)
	return nil
}

// loadKeys reads a key file, or its segment if the key file is missing or damaged.
func (j *Journal) loadKeys(first uint64) (keyFile, error) {
	k, err := j.readKeyFile(first)
	missing := errors.Is(err, fs.ErrNotExist)
	if !missing && !errors.Is(err, errBadKeyFile) && !disk.IsDamage(err) {
		return k, err
	}
	at := slices.IndexFunc(j.segments, func(s segment) bool { return s.first == first })
	if at < 0 {
		j.reportFile(j.path(first, keysExt), err, "a key file is lost, so repeats of its records would be stored again")
		return keyFile{first: first, saved: true}, nil
	}
	if !missing {
		j.opt.Log.Warn().Str("file", j.path(first, keysExt)).Err(err).Msg("a key file is damaged, and is made again from its segment")
	}
	found, err := j.survey(j.segments[at])
	return keyFile{first: first, version: j.segments[at].version, entries: found.keys}, err
}
