package ledger

import "encoding/binary"

// A body is a run of fields. A number is a varint, and a text is its length and its bytes.

func appendNumbers(dst []byte, numbers ...uint64) []byte {
	for _, n := range numbers {
		dst = binary.AppendUvarint(dst, n)
	}
	return dst
}

func appendText[T string | []byte](dst []byte, text T) []byte {
	return append(binary.AppendUvarint(dst, uint64(len(text))), text...)
}

// fields reads a body. Once it has failed, each field is zero.
type fields struct {
	rest   []byte
	failed bool
}

func (f *fields) more() bool { return len(f.rest) > 0 }

func (f *fields) fail() { f.rest, f.failed = nil, true }

func (f *fields) number() uint64 {
	n, size := binary.Uvarint(f.rest)
	if size <= 0 {
		f.fail()
		return 0
	}
	f.rest = f.rest[size:]
	return n
}

func (f *fields) bytes(n uint64) []byte {
	if n > uint64(len(f.rest)) {
		f.fail()
		return nil
	}
	b := f.rest[:n]
	f.rest = f.rest[n:]
	return b
}

func (f *fields) text() []byte { return f.bytes(f.number()) }
