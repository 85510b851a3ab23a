package journal

import (
	"encoding/binary"
	"hash/crc32"
	"time"
)

// Reason says why a request was stored. The values are part of the format.
type Reason uint8

// The reasons of the failure table.
const (
	NoOCS Reason = iota + 1
	Timeout
	LinkLost
	Rejected
	Unconfirmed
	Gateway
)

// InDoubt reports whether the OCS may have charged a record with this reason.
func (r Reason) InDoubt() bool { return r != NoOCS && r != Rejected }

func (r Reason) String() string {
	switch r {
	case NoOCS:
		return "no_ocs"
	case Timeout:
		return "timeout"
	case LinkLost:
		return "link_lost"
	case Rejected:
		return "rejected"
	case Unconfirmed:
		return "unconfirmed"
	case Gateway:
		return "gateway"
	}
	return "unknown"
}

// Key is a request's fingerprint: two requests with one Key are one record.
// Its bytes must be evenly spread, as a hash's are.
type Key [16]byte

// Record is one stored request.
type Record struct {
	ID     uint64
	Time   time.Time
	Reason Reason
	Result uint32 // the OCS's result code, or 0
	Key    Key
	// HeldFor is how long it had been in the hold, in whole seconds.
	HeldFor time.Duration
	CCR     []byte // as the PGW sent it
}

// A record on disk, big-endian:
//
//	0  CRC-32C of all that follows   24  reason, then 3 zero bytes
//	4  length of the CCR             28  result code
//	8  record id                     32  key
//	16 Unix milliseconds             48  the CCR
//
// The CRC starts from the journal's id, so that neither another journal's
// blocks nor bytes inside a CCR pass for a record when damage is searched.
const (
	recordHeaderLen = 48
	maxCCRLen       = 1 << 20
)

func checksum(journalID uint64, b []byte) uint32 {
	return crc32.Update(uint32(journalID), crc32.MakeTable(crc32.Castagnoli), b)
}

func appendRecord(dst []byte, journalID uint64, r *Record) []byte {
	start := len(dst)
	dst = binary.BigEndian.AppendUint64(dst, uint64(len(r.CCR)))
	dst = binary.BigEndian.AppendUint64(dst, r.ID)
	dst = binary.BigEndian.AppendUint64(dst, uint64(r.Time.UnixMilli()))
	dst = binary.BigEndian.AppendUint64(dst, uint64(r.Reason)<<56|uint64(r.Result))
	dst = append(append(dst, r.Key[:]...), r.CCR...)
	binary.BigEndian.PutUint32(dst[start:], checksum(journalID, dst[start+4:]))
	return dst
}

// peekRecord reads a header that has not been checked yet.
func peekRecord(header []byte) (id uint64, size int64) {
	return binary.BigEndian.Uint64(header[8:]), recordHeaderLen + int64(binary.BigEndian.Uint32(header[4:]))
}

// parseRecord fills r from exactly one record's bytes, if they are sound.
func parseRecord(b []byte, journalID uint64, r *Record) bool {
	if checksum(journalID, b[4:]) != binary.BigEndian.Uint32(b) {
		return false
	}
	r.ID = binary.BigEndian.Uint64(b[8:])
	r.Time = time.UnixMilli(int64(binary.BigEndian.Uint64(b[16:])))
	r.Reason, r.Result = Reason(b[24]), binary.BigEndian.Uint32(b[28:])
	r.Key, r.CCR = Key(b[32:]), b[recordHeaderLen:]
	return true
}
