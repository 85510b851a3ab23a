package crane

import (
	"encoding/binary"
	"errors"
	"math"
)

var errShort = errors.New("it ends in the middle of a field")

// encoder appends one message, which begins at b[start].
type encoder struct {
	dialect Dialect
	b       []byte
	start   int
}

func (d Dialect) begin(dst []byte, session uint8, id MessageID) encoder {
	e := encoder{dialect: d, b: append(dst, Version, byte(id), 0, 0, 0, 0, 0, 0), start: len(dst)}
	e.b[e.start+d.sessionOffset(id)] = session
	return e
}

func (e *encoder) end() []byte {
	e.pad()
	e.setLength(e.start+4, e.start)
	return e.b
}

// setLength fills the 32-bit field at one offset with the size of all from another.
func (e *encoder) setLength(at, from int) {
	binary.BigEndian.PutUint32(e.b[at:], uint32(len(e.b)-from))
}

func (e *encoder) u8(v uint8)     { e.b = append(e.b, v) }
func (e *encoder) u16(v uint16)   { e.b = binary.BigEndian.AppendUint16(e.b, v) }
func (e *encoder) u32(v uint32)   { e.b = binary.BigEndian.AppendUint32(e.b, v) }
func (e *encoder) bytes(b []byte) { e.b = append(e.b, b...) }

func (e *encoder) pad() {
	for (len(e.b)-e.start)%4 != 0 {
		e.u8(0)
	}
}

// count writes a 16-bit length. text and fit cut what it counts to match.
func (e *encoder) count(n int) { e.u16(uint16(min(n, math.MaxUint16))) }

func (e *encoder) text(s string) {
	e.b = append(e.b, s[:min(len(s), math.MaxUint16)]...)
	e.pad()
}

func fit[T any](list []T) []T { return list[:min(len(list), math.MaxUint16)] }

func bit(set bool) uint8 {
	if set {
		return 1
	}
	return 0
}

// decoder consumes bytes. Its first error sticks, and later reads yield zeros.
type decoder struct {
	dialect Dialect
	b       []byte
	err     error
}

func (d *decoder) fail(err error) {
	if d.err == nil {
		d.b, d.err = nil, err
	}
}

func (d *decoder) take(n uint32) []byte {
	if uint64(n) > uint64(len(d.b)) {
		d.fail(errShort)
		return nil
	}
	b := d.b[:n:n]
	d.b = d.b[n:]
	return b
}

func (d *decoder) rest() []byte { return d.take(uint32(len(d.b))) }

func (d *decoder) u8() uint8   { return uint8(BigEndian.number(d.take(1))) }
func (d *decoder) u16() uint16 { return uint16(BigEndian.number(d.take(2))) }
func (d *decoder) u32() uint32 { return uint32(BigEndian.number(d.take(4))) }

// text reads n bytes and their padding, which the last text of a message may lack.
func (d *decoder) text(n uint16) string {
	s := string(d.take(uint32(n)))
	d.take(uint32(min(int(-n%4), len(d.b))))
	return s
}

// list reads n items, and grows only by those that are really there.
func list[T any](d *decoder, n uint16, item func(*decoder) T) []T {
	var items []T
	for ; n > 0 && d.err == nil; n-- {
		items = append(items, item(d))
	}
	return items
}
