package journal

import (
	"encoding/binary"
	"hash/crc32"
	"os"
)

// The hint is the id of the newest record. It is written after each sync and is
// never synced itself: it outlives a kill, and after a power loss it can only be
// too low. So it shows a newest segment that has lost whole records, and never
// raises a false alarm.
//
// Big-endian: the magic, format version (4 bytes), journal id (8), record id (8),
// and a CRC-32 of those (4). A hint that is anything else is ignored.
const (
	hintMagic   = "GYFN"
	hintVersion = 1
	hintLen     = 28
	hintExt     = ".last"
)

func appendHint(dst []byte, journalID, last uint64) []byte {
	dst = append(dst, hintMagic...)
	dst = binary.BigEndian.AppendUint32(dst, hintVersion)
	dst = binary.BigEndian.AppendUint64(dst, journalID)
	dst = binary.BigEndian.AppendUint64(dst, last)
	return binary.BigEndian.AppendUint32(dst, crc32.ChecksumIEEE(dst))
}

// readHint returns 0 if there is none.
func (j *Journal) readHint() uint64 {
	b, err := os.ReadFile(j.opt.Witness + hintExt)
	if err != nil || len(b) != hintLen {
		return 0
	}
	last := binary.BigEndian.Uint64(b[16:])
	if string(b) != string(appendHint(nil, j.id, last)) {
		return 0
	}
	return last
}

func (j *Journal) openHint() {
	file, err := os.OpenFile(j.opt.Witness+hintExt, os.O_WRONLY|os.O_CREATE, 0o640)
	if err != nil {
		j.opt.Log.Warn().Err(err).Msg("cannot note the newest record id, so a shortened segment may go unnoticed")
		return
	}
	j.tail.hint = file
}

func (j *Journal) writeHint() {
	a := &j.tail
	if a.hint != nil {
		a.buf = appendHint(a.buf[:0], j.id, a.seg.last)
		_, _ = a.hint.WriteAt(a.buf, 0) // one that stays behind is still true
	}
}
