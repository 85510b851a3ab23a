package journal

import (
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io/fs"
	"iter"
	"os"
	"slices"
	"time"

	"github.com/gyfallback/gyfallback/internal/sys/disk"
)

// A key file holds the keys of one sealed segment, at a fortieth of
// its size. So a start need not read the segments to recognise repeats, and a
// segment need not outlive its readers for that. It is the magic, the format
// version (4 bytes), the entries, and a CRC-32 of all that (4).
const (
	keysMagic = "GYFK"
	keysExt   = ".keys"
)

// keyList is entries as a key file has them: a key, and the Unix second of its
// record (4 bytes).
type keyList []byte

const keyEntryLen = len(Key{}) + 4

func (l keyList) with(key Key, stored time.Time) keyList {
	return binary.BigEndian.AppendUint32(append(l, key[:]...), uint32(stored.Unix()))
}

func (l keyList) len() int { return len(l) / keyEntryLen }

// all yields each key with its Unix second.
func (l keyList) all() iter.Seq2[Key, int64] {
	return func(yield func(Key, int64) bool) {
		for rest := l; len(rest) > 0; rest = rest[keyEntryLen:] {
			if !yield(Key(rest), int64(binary.BigEndian.Uint32(rest[len(Key{}):]))) {
				return
			}
		}
	}
}

// keyFile is what memory holds of a key file.
type keyFile struct {
	first   uint64        // the first record id of its segment, which names it
	version uint32        // that of its segment, and so of its fingerprints
	newest  time.Duration // the window's uptime as its last entry was stored
	end     int           // the window's count after its last entry
	// Until it is saved, entries has its content and its segment stays on disk,
	// unless that is full.
	saved   bool
	entries keyList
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
	if (end-8)%keyEntryLen != 0 {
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
	loaded := j.tail.keys.len()
	for i, first := range slices.Backward(firsts) {
		j.keyFiles[i] = keyFile{first: first, saved: true}
		if loaded >= j.window.size() {
			continue
		}
		if j.keyFiles[i], err = j.loadKeys(first); err != nil {
			return err
		}
		loaded += j.keyFiles[i].entries.len()
	}
	now := j.opt.now()
	for i := range j.keyFiles {
		k := &j.keyFiles[i]
		k.newest = j.window.add(k.entries, k.version, now)
		k.end = j.window.count()
		if k.saved {
			k.entries = nil
		}
	}
	j.tail.newestKey = j.window.add(j.tail.keys, j.tail.seg.version, now)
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
