package ccrfile

import (
	"encoding/binary"
	"fmt"
	"io"
)

// FormatError says where and how a file departs from the format.
type FormatError struct {
	// Offset counts bytes from the start of the file.
	Offset int64
	// Reason says what is wrong there.
	Reason string
}

func (e *FormatError) Error() string { return fmt.Sprintf("offset %d: %s", e.Offset, e.Reason) }

func faultAt(offset int64, format string, args ...any) error {
	return &FormatError{Offset: offset, Reason: fmt.Sprintf(format, args...)}
}

// Record is one request in a file.
type Record struct {
	// Offset is where the record header starts in the file.
	Offset int64
	// Message is the Diameter request. It is valid until the next call of Next.
	Message []byte
}

// Reader reads the records of one file in order. It buffers its input.
type Reader struct {
	in        window
	header    Header
	headerErr error
	records   int64
	damaged   bool // a fault was reported, so the header's totals cannot match
	finished  bool
}

// NewReader reads the file header from r and returns a Reader at the first
// record. Header and Next report a header that cannot be read.
func NewReader(r io.Reader) *Reader {
	rd := &Reader{in: window{src: r}}
	b := rd.in.peek(fixedSize)
	if len(b) == fixedSize {
		b = rd.in.peek(int(max(fixedSize, min(binary.BigEndian.Uint32(b[4:]), maxHeaderSize))))
	}
	var size int
	rd.header, size, rd.headerErr = ParseHeader(b)
	if len(b) < fixedSize && rd.in.failed() {
		rd.headerErr = rd.in.failure()
	}
	rd.in.skip(size)
	return rd
}

// Header returns the file header, or the reason why it cannot be read.
func (r *Reader) Header() (Header, error) { return r.header, r.headerErr }

// Next returns the next record, or io.EOF after the last.
//
// Reading may go on after any other error, and always reaches io.EOF. After a
// *FormatError it resumes at the next intact record, also when the damage is in
// the file header. An error of the underlying reader ends the file. A file that
// reaches io.EOF with no error has the length and the number of records that its
// header gives.
func (r *Reader) Next() (Record, error) {
	if r.finished {
		return Record{}, io.EOF
	}
	if r.headerErr != nil && !r.damaged {
		r.damaged = true
		r.finished = len(r.in.peek(fixedSize)) < fixedSize
		r.resync()
		return Record{}, r.headerErr
	}
	offset := r.in.offset
	if len(r.in.peek(1)) == 0 {
		r.finished = true
		return Record{}, r.end()
	}
	record, fault := r.peekRecord()
	if fault != "" {
		r.damaged = true
		r.resync()
		return Record{}, faultAt(offset, "%s; %d bytes skipped", fault, r.in.offset-offset)
	}
	r.in.skip(len(record))
	r.records++
	return Record{Offset: offset, Message: record[RecordHeaderSize:]}, nil
}

// peekRecord returns the whole record at the current offset, or what is wrong.
func (r *Reader) peekRecord() (record []byte, fault string) {
	const cut = "the file ends inside a record"
	b := r.in.peek(probeSize)
	if len(b) < probeSize {
		return nil, cut
	}
	length, fault := probe(b)
	if fault != "" {
		return nil, fault
	}
	if b = r.in.peek(RecordHeaderSize + length); len(b) < RecordHeaderSize+length {
		return nil, cut
	}
	return b, ""
}

// resync skips to the next whole record, or to the end.
func (r *Reader) resync() {
	for len(r.in.peek(1)) > 0 {
		if _, fault := r.peekRecord(); fault == "" {
			return
		}
		r.in.skip(1)
	}
}

// end compares what was read with the header's totals.
func (r *Reader) end() error {
	h := r.header
	size := r.in.offset
	switch {
	case r.in.failed():
		return r.in.failure()
	case r.damaged:
		return io.EOF
	case size != int64(h.FileLength):
		return faultAt(min(size, int64(h.FileLength)), "the file has %d bytes and %d records, but its header says %d and %d",
			size, r.records, h.FileLength, h.Records)
	case r.records != int64(h.Records):
		return faultAt(18, "the file has %d records, but its header says %d", r.records, h.Records)
	}
	return io.EOF
}
