package journal

import (
	"encoding/binary"
	"hash/crc32"
	"time"
)

// Key is a request's fingerprint, a ccr.Summary's Key: two requests with one Key are one record.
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
	// File is the name of the file that a record with reason Gateway was read from.
	File []byte
	CCR  []byte // as the PGW sent it
}

// MaxCCRLen is the size of the largest request that a journal takes.
const MaxCCRLen = 1 << 20

// A record on disk, big-endian:
//
//	0  CRC-32C of all that follows   24  reason
//	4  length of the body            25  seconds held; 0 in version 1
//	8  record id                     28  result code
//	16 Unix milliseconds             32  key, and at 48 the body
//
// The body is the CCR. With reason Gateway, the length of the file's name (1
// byte) and that name come before it.
//
// The CRC starts from the journal's id, so that neither another journal's
// blocks nor bytes inside a CCR pass for a record when damage is searched.
const (
	recordHeaderLen = 48
	maxFileLen      = 255
	maxBodyLen      = 1 + maxFileLen + MaxCCRLen
	maxHeldSeconds  = 1<<24 - 1
)

func checksum(journalID uint64, b []byte) uint32 {
	return crc32.Update(uint32(journalID), crc32.MakeTable(crc32.Castagnoli), b)
}

func appendRecord(dst []byte, journalID uint64, r *Record) []byte {
	start := len(dst)
	held := uint64(min(max(r.HeldFor/time.Second, 0), maxHeldSeconds))
	dst = binary.BigEndian.AppendUint64(dst, 0) // the CRC and the length
	dst = binary.BigEndian.AppendUint64(dst, r.ID)
	dst = binary.BigEndian.AppendUint64(dst, uint64(r.Time.UnixMilli()))
	dst = binary.BigEndian.AppendUint64(dst, uint64(r.Reason)<<56|held<<32|uint64(r.Result))
	dst = append(dst, r.Key[:]...)
	if r.Reason == Gateway {
		dst = append(dst, byte(len(r.File)))
		dst = append(dst, r.File...)
	}
	dst = append(dst, r.CCR...)
	binary.BigEndian.PutUint32(dst[start+4:], uint32(len(dst)-start-recordHeaderLen))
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
	r.Reason = Reason(b[24])
	r.Result = binary.BigEndian.Uint32(b[28:])
	r.HeldFor = time.Duration(binary.BigEndian.Uint32(b[24:])&maxHeldSeconds) * time.Second
	r.Key = Key(b[32:])
	r.File = nil
	r.CCR = b[recordHeaderLen:]
	if r.Reason != Gateway {
		return true
	}
	body := r.CCR
	if len(body) == 0 || len(body) <= int(body[0]) {
		return false
	}
	nameEnd := 1 + int(body[0])
	r.File = body[1:nameEnd]
	r.CCR = body[nameEnd:]
	return true
}

// reasonOfVersion1 returns the reason that a record of format 1 would get today.
// That format had no Unconfirmed, and called such records NoOCS or Rejected.
func reasonOfVersion1(r *Record) Reason {
	const flagsAt, flagT = 4, 0x10 // RFC 6733 section 3
	retransmitted := len(r.CCR) > flagsAt && r.CCR[flagsAt]&flagT != 0
	switch {
	case r.Reason.InDoubt():
		return r.Reason
	case retransmitted, r.Reason == Rejected && !provesUncharged(r.Result):
		return Unconfirmed
	}
	return r.Reason
}

// provesUncharged is the default of gy.uncharged_results without 3002, which an
// agent also sends when a link broke behind it. It is fixed, so that a stored
// record always reads the same.
func provesUncharged(result uint32) bool {
	switch result {
	case 5001, 5002, 5004, 5005, 5008, 5009, 5014, 5030:
		return true
	}
	return result/1000 == 3 && result != 3002
}
