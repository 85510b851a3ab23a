package hold

import (
	"encoding/binary"

	"github.com/gyfallback/gyfallback/internal/sys/disk"
)

// head is kept outside the hold's folder, and says what must be in it. As a
// checkpoint's value it is the format version (1 byte) and its fields (8 each).
type head struct {
	// The segments that exist. A segment is added before it takes a batch, and
	// taken off before it is removed.
	oldest, newest uint64
	// firstID is the next id as the newest segment was begun.
	firstID uint64
	// No queued entry above touched has had a note or has departed. So damage during
	// an outage, when nothing is sent, puts nothing in doubt.
	touched uint64
}

const (
	headLen = 33
	// touchAhead spares most batches of a catch-up the saving of the head.
	touchAhead = 4096
)

func (h head) bytes() []byte {
	b := []byte{formatVersion}
	for _, field := range []uint64{h.oldest, h.newest, h.firstID, h.touched} {
		b = binary.BigEndian.AppendUint64(b, field)
	}
	return b
}

// loadHead leaves l.head zero if there is none. It does not count as saved, since
// a killed process may have written it and not synced it.
func (l *Log) loadHead() error {
	checkpoint, loaded, err := disk.OpenCheckpoint(l.opt.FS, l.opt.Head, l.opt.HeadMirror)
	if err != nil {
		return err
	}
	l.checkpoint = checkpoint
	b := loaded.Value
	if len(b) > 0 && b[0] > formatVersion {
		return &disk.VersionError{Path: l.opt.Head, Found: int(b[0]), Know: formatVersion}
	}
	if len(b) == headLen {
		l.head = head{
			oldest:  binary.BigEndian.Uint64(b[1:]),
			newest:  binary.BigEndian.Uint64(b[9:]),
			firstID: binary.BigEndian.Uint64(b[17:]),
			touched: binary.BigEndian.Uint64(b[25:]),
		}
	}
	return nil
}

// touch durably raises touched to an id.
func (l *Log) touch(id uint64) error {
	h := l.head
	if id > h.touched {
		h.touched = id + touchAhead
	}
	return l.saveHead(h)
}

// saveHead makes h durable, unless it is already.
func (l *Log) saveHead(h head) error {
	if h == l.head && l.headIsSaved {
		return nil
	}
	err := l.checkpoint.Save(h.bytes())
	l.head = h
	l.headIsSaved = err == nil
	return err
}
