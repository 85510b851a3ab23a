package crane

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"math/bits"
	"unicode/utf16"
)

// Value is one field of a record. The key's type says which part holds it.
type Value struct {
	// Number holds an unsigned integer, a Boolean as 0 or 1, or a time in its
	// type's unit. Int and Float keep their kinds here too.
	Number uint64
	// Bytes holds a BLOB, an address in network order, or a string. A UTF-16
	// string is held as UTF-8.
	Bytes []byte
}

// Int returns the value of a signed integer key.
func Int(v int64) Value { return Value{Number: uint64(v)} }

// Int is the inverse of the function Int.
func (v Value) Int() int64 { return int64(v.Number) }

// Float returns the value of a Float32 or Float64 key.
func Float(v float64) Value { return Value{Number: math.Float64bits(v)} }

// Float is the inverse of the function Float.
func (v Value) Float() float64 { return math.Float64frombits(v.Number) }

// ByteOrder is the E flag of a template set. It governs the numbers, length
// prefixes and UTF-16 units of a record. Times and addresses have their most
// significant octet first either way, as section 4.6 defines them.
type ByteOrder uint8

// The two orders.
const (
	BigEndian ByteOrder = iota
	LittleEndian
)

func (o ByteOrder) appendNumber(dst []byte, v uint64, size uint32) []byte {
	if o == BigEndian {
		v = bits.ReverseBytes64(v) >> (64 - 8*size)
	}
	switch size {
	case 1:
		return append(dst, byte(v))
	case 2:
		return binary.LittleEndian.AppendUint16(dst, uint16(v))
	case 4:
		return binary.LittleEndian.AppendUint32(dst, uint32(v))
	}
	return binary.LittleEndian.AppendUint64(dst, v)
}

// number reads 1, 2, 4 or 8 bytes, and returns 0 for none.
func (o ByteOrder) number(b []byte) (v uint64) {
	switch len(b) {
	case 1:
		return uint64(b[0])
	case 2:
		v = uint64(binary.LittleEndian.Uint16(b))
	case 4:
		v = uint64(binary.LittleEndian.Uint32(b))
	case 8:
		v = binary.LittleEndian.Uint64(b)
	}
	if o == BigEndian {
		v = bits.ReverseBytes64(v) >> (64 - 8*uint(len(b)))
	}
	return v
}

func signExtend(v uint64, size uint32) uint64 {
	return uint64(int64(v<<(64-8*size)) >> (64 - 8*size))
}

func (o ByteOrder) appendValue(dst []byte, t Type, v *Value) ([]byte, error) {
	_, size := t.describe()
	switch t {
	case String, UTF8String, Blob:
		return append(o.appendNumber(dst, uint64(len(v.Bytes)), 4), v.Bytes...), nil
	case TimeSec, TimeMsec64, TimeUsec64, TimeMsec32, TimeUsec32:
		o = BigEndian
		fallthrough
	case Uint8, Uint16, Uint32, Uint64, Float64:
		if v.Number>>(8*size) != 0 {
			return nil, fmt.Errorf("%d does not fit %v", v.Number, t)
		}
		return o.appendNumber(dst, v.Number, size), nil
	case Int8, Int16, Int32, Int64:
		if signExtend(v.Number, size) != v.Number {
			return nil, fmt.Errorf("%d does not fit %v", v.Int(), t)
		}
		return o.appendNumber(dst, v.Number, size), nil
	case Bool:
		return append(dst, bit(v.Number != 0)), nil
	case Float32:
		return o.appendNumber(dst, uint64(math.Float32bits(float32(v.Float()))), size), nil
	case IPv4, IPv6:
		if len(v.Bytes) == 0 {
			return append(dst, make([]byte, size)...), nil
		}
		if len(v.Bytes) != int(size) {
			return nil, fmt.Errorf("%d bytes are not an %v address", len(v.Bytes), t)
		}
		return append(dst, v.Bytes...), nil
	case NulTerminated:
		if bytes.IndexByte(v.Bytes, 0) >= 0 {
			return nil, errors.New("a null terminated string holds a null")
		}
		return append(append(dst, v.Bytes...), 0), nil
	case UTF16String:
		units := utf16.Encode(bytes.Runes(v.Bytes))
		dst = o.appendNumber(dst, 2*uint64(len(units)), 4)
		for _, unit := range units {
			dst = o.appendNumber(dst, uint64(unit), 2)
		}
		return dst, nil
	}
	return nil, fmt.Errorf("%v is unknown", t)
}

func (d *decoder) value(v *Value, o ByteOrder, t Type) {
	_, size := t.describe()
	switch t {
	case String, UTF8String, Blob:
		v.Bytes = d.take(uint32(o.number(d.take(4))))
	case Uint8, Uint16, Uint32, Uint64, Float64:
		v.Number = o.number(d.take(size))
	case TimeSec, TimeMsec64, TimeUsec64, TimeMsec32, TimeUsec32:
		v.Number = BigEndian.number(d.take(size))
	case Int8, Int16, Int32, Int64:
		v.Number = signExtend(o.number(d.take(size)), size)
	case Bool:
		v.Number = uint64(bit(d.u8() != 0))
	case Float32:
		*v = Float(float64(math.Float32frombits(uint32(o.number(d.take(size))))))
	case IPv4, IPv6:
		v.Bytes = d.take(size)
	case NulTerminated:
		text, _, _ := bytes.Cut(d.b, []byte{0})
		v.Bytes = d.take(uint32(len(text)))
		d.u8()
	case UTF16String:
		b := d.take(uint32(o.number(d.take(4))))
		if len(b)%2 != 0 {
			d.fail(errors.New("a UTF-16 string has an odd length"))
		}
		units := make([]uint16, len(b)/2)
		for i := range units {
			units[i] = uint16(o.number(b[2*i:][:2]))
		}
		v.Bytes = []byte(string(utf16.Decode(units)))
	default:
		d.fail(fmt.Errorf("%v is unknown", t))
	}
}
