package crane

import "fmt"

// Type is the data type of a key.
type Type uint16

// The field types of section 4.6.
const (
	Bool          Type = 0x0001
	Uint8         Type = 0x0002
	Int8          Type = 0x0003
	Uint16        Type = 0x0004
	Int16         Type = 0x0005
	Uint32        Type = 0x0006
	Int32         Type = 0x0007
	Uint64        Type = 0x0008
	Int64         Type = 0x0009
	Float32       Type = 0x000a
	Float64       Type = 0x000b
	IPv4          Type = 0x0010
	IPv6          Type = 0x0011
	TimeSec       Type = 0x0012
	TimeMsec64    Type = 0x0013
	TimeUsec64    Type = 0x0014
	TimeMsec32    Type = 0x0015
	TimeUsec32    Type = 0x0016
	String        Type = 0x400c
	NulTerminated Type = 0x400d
	UTF8String    Type = 0x400e
	UTF16String   Type = 0x400f
	Blob          Type = 0x4015
)

func (t Type) String() string {
	if name, _ := t.describe(); name != "" {
		return name
	}
	return fmt.Sprintf("type 0x%04x", uint16(t))
}

// describe returns a type's name, empty if it is unknown, and its size, 0 if that varies.
func (t Type) describe() (name string, size uint32) {
	switch t {
	case Bool:
		return "Boolean", 1
	case Uint8:
		return "Unsigned8", 1
	case Int8:
		return "Signed8", 1
	case Uint16:
		return "Unsigned16", 2
	case Int16:
		return "Signed16", 2
	case Uint32:
		return "Unsigned32", 4
	case Int32:
		return "Signed32", 4
	case Uint64:
		return "Unsigned64", 8
	case Int64:
		return "Signed64", 8
	case Float32:
		return "Float", 4
	case Float64:
		return "Double", 8
	case IPv4:
		return "IPv4", 4
	case IPv6:
		return "IPv6", 16
	case TimeSec:
		return "Time_SEC", 4
	case TimeMsec64:
		return "Time_MSEC_64", 8
	case TimeUsec64:
		return "Time_USEC_64", 8
	case TimeMsec32:
		return "Time_MSEC_32", 4
	case TimeUsec32:
		return "Time_USEC_32", 4
	case String:
		return "String", 0
	case NulTerminated:
		return "Null Terminated String", 0
	case UTF8String:
		return "UTF-8 String", 0
	case UTF16String:
		return "UTF-16 String", 0
	case Blob:
		return "BLOB", 0
	}
	return "", 0
}
