package ledger

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/gyfallback/gyfallback/internal/sys/disk"
)

// A part is one file of a log, named after its number: the magic, the format
// version (4 bytes, big-endian), an opening frame, and then the other frames.
// A part of version 1 is never changed: the next write begins a new part.
const (
	partMagic     = "GYFL"
	formatVersion = 2
	partHeaderLen = 8
	recordsExt    = ".records"
	notesExt      = ".notes"
)

// partBytes returns an empty part. The time of its opening frame is when it was begun.
func partBytes(begun int64, before subtotal) []byte {
	b := binary.BigEndian.AppendUint32([]byte(partMagic), formatVersion)
	return appendFrame(b, &head{kind: frameOpening, newest: begun}, before.append(nil))
}

// part is what reading one has found.
type part struct {
	number uint64
	path   string
	size   int64

	opened   bool // its opening is sound, and gave the next three
	version1 bool
	begun    int64
	before   subtotal

	start, end int64 // of its frames after the opening
	damaged    bool  // before end, or a read failed
}

func partPath(dir string, number uint64, ext string) string {
	return filepath.Join(dir, fmt.Sprintf("%010d%s", number, ext))
}

// listParts returns a log's parts, oldest first, and reads none.
func listParts(dir, ext string) ([]part, error) {
	entries, err := os.ReadDir(dir)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	var parts []part
	for _, entry := range entries {
		number, badName := strconv.ParseUint(strings.TrimSuffix(entry.Name(), ext), 10, 64)
		if path := partPath(dir, number, ext); badName == nil && filepath.Base(path) == entry.Name() {
			parts = append(parts, part{number: number, path: path})
		}
	}
	return parts, err
}

// read fills in p, and gives visit each frame after the opening. With a nil
// visit it reads only the opening. It fails only if the file cannot be opened,
// or is of a newer format.
func (p *part) read(skip func(*head) bool, visit func(h *head, body []byte)) error {
	file, err := os.Open(p.path)
	if err != nil {
		return err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return err
	}
	p.size = info.Size()
	r := frameReader{file: file, size: p.size, end: partHeaderLen}
	if b := r.bytes(0, partHeaderLen); b != nil && string(b[:4]) == partMagic {
		if version := binary.BigEndian.Uint32(b[4:]); version > formatVersion && version < 1<<8 {
			return &disk.VersionError{Path: p.path, Found: int(version), Know: formatVersion}
		}
	}

	var h head
	body, ok := r.next(&h)
	r.skip = skip
	if p.opened = ok && h.kind == frameOpening; p.opened {
		p.version1 = h.version1
		p.begun, p.before, p.start = h.newest, parseOpening(body), r.end
	} else {
		r.end = partHeaderLen
	}
	for visit != nil {
		if body, ok = r.next(&h); !ok {
			break
		}
		visit(&h, body)
	}
	p.end = r.end
	p.damaged = r.damaged || r.err != nil || !p.opened
	return nil
}

// readEnd sums up a whole log from its last parts. It is quicker if it need not count.
func readEnd(parts []part, count bool) (sum subtotal, err error) {
	from := len(parts)
	for from > 0 {
		from--
		if err := parts[from].read(nil, nil); err != nil {
			return sum, err
		}
		if parts[from].opened {
			sum = parts[from].before
			break
		}
	}
	add := func(h *head, body []byte) {
		if sum.advance(h) && count {
			parseEntries(h, body, sum.count)
		}
	}
	for i := from; i < len(parts); i++ {
		if err := parts[i].read(nil, add); err != nil {
			return sum, err
		}
	}
	return sum, nil
}

// Positions returns the last record of each journal that the ledger in dir has,
// or 0 where it cannot tell. It locks and writes nothing.
func Positions(dir string) (billing, settled uint64) {
	parts, _ := listParts(dir, recordsExt) // whoever opens the ledger meets these errors again
	sum, _ := readEnd(parts, false)
	return sum.position[Billing], sum.position[Settled]
}
