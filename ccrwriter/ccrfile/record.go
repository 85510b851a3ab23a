package ccrfile

import "encoding/binary"

// RecordHeaderSize is the number of bytes before each request in a file.
const RecordHeaderSize = 4

const (
	// formatAndTS is data record format 6 in the three high bits and TS
	// number 4 in the five low ones.
	formatAndTS = 6<<5 | 4
	// longRecord in the length field leaves the length to the Diameter header.
	longRecord = 0xFFFF

	diameterVersion    = 1
	diameterHeaderSize = 20
	// probeSize covers a record header and the Diameter version and length.
	probeSize = RecordHeaderSize + 4
)

// RecordHeader returns the bytes that go before a request of the given length.
func RecordHeader(length int) [RecordHeaderSize]byte {
	length = min(length, longRecord)
	return [...]byte{byte(length >> 8), byte(length), releaseVersion, formatAndTS}
}

// AppendRecord appends msg to dst as a record. msg must be one whole Diameter
// message: a Reader takes a record whose two lengths disagree for damage.
func AppendRecord(dst, msg []byte) []byte {
	header := RecordHeader(len(msg))
	return append(append(dst, header[:]...), msg...)
}

// probe returns the length of the request whose record starts with b, or else
// the reason why no record starts there. The format has no checksum; that the
// two headers agree is what tells a record from other bytes.
func probe(b []byte) (length int, fault string) {
	length = int(binary.BigEndian.Uint32(b[RecordHeaderSize:]) & 0xFFFFFF)
	switch {
	case b[2] != releaseVersion || b[3] != formatAndTS:
		return 0, "no record header"
	case b[RecordHeaderSize] != diameterVersion || length < diameterHeaderSize:
		return 0, "the record holds no Diameter message"
	case int(binary.BigEndian.Uint16(b)) != min(length, longRecord):
		return 0, "the record and its Diameter message differ in length"
	}
	return length, ""
}
