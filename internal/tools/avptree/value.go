package avptree

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"math"
	"net/netip"
	"strconv"
	"time"

	"github.com/fiorix/go-diameter/v4/diam/datatype"

	"github.com/gyfallback/gyfallback/internal/ccr"
	"github.com/gyfallback/gyfallback/internal/diameter"
)

// Value is a decoded value: a number, or printable ASCII.
type Value struct {
	text   string
	number bool
}

// MarshalJSON writes a number as a number, with all of its digits.
func (v Value) MarshalJSON() ([]byte, error) {
	if v.number {
		return []byte(v.text), nil
	}
	return json.Marshal(v.text)
}

func (n *Node) setValue(a diameter.AVP, def definition) {
	value, fits := decodeValue(a, def.kind)
	if !fits {
		n.Flaw = fmt.Sprintf("%d bytes do not fit its type", len(a.Data))
	}
	if !fits || value.text == "" {
		n.Hex = hex.EncodeToString(a.Data)
		return
	}
	n.Value = value
	if code, ok := a.Uint32(); ok {
		n.Label = def.values[int32(code)]
	}
}

// decodeValue returns the zero Value for data that is best shown in hex.
func decodeValue(a diameter.AVP, kind datatype.TypeID) (v Value, fits bool) {
	u32, is32 := a.Uint32()
	u64, is64 := a.Uint64()
	switch kind {
	case datatype.Unsigned32Type:
		return unsigned(uint64(u32)), is32
	case datatype.Unsigned64Type:
		return unsigned(u64), is64
	case datatype.Integer32Type, datatype.EnumeratedType:
		return signed(int64(int32(u32))), is32
	case datatype.Integer64Type:
		return signed(int64(u64)), is64
	case datatype.Float32Type:
		return float(float64(math.Float32frombits(u32)), 32), is32
	case datatype.Float64Type:
		return float(math.Float64frombits(u64), 64), is64
	case datatype.TimeType:
		return Value{text: time.Unix(ccr.UnixTime(u32), 0).UTC().Format(time.RFC3339)}, is32
	case datatype.AddressType, datatype.IPv4Type, datatype.IPv6Type:
		return address(ccr.Address(a.Data)), true // other families are legal
	case datatype.OctetStringType:
		return octetString(a), true
	case datatype.UnknownType:
		return Value{}, true
	default:
		return Value{text: string(ccr.AppendText(nil, a.Data))}, true
	}
}

func unsigned(n uint64) Value { return Value{text: strconv.FormatUint(n, 10), number: true} }

func signed(n int64) Value { return Value{text: strconv.FormatInt(n, 10), number: true} }

func float(f float64, bits int) Value {
	return Value{text: strconv.FormatFloat(f, 'g', -1, bits), number: !math.IsNaN(f) && !math.IsInf(f, 0)}
}

func address(ip netip.Addr) Value { return Value{text: string(ip.AppendTo(nil))} }

// octetString decodes the OctetStrings that have a well-known meaning, and
// those too long to be printable by chance.
func octetString(a diameter.AVP) Value {
	const tgpp, shortestText = diameter.Vendor3GPP, 5
	switch (id{a.Vendor, a.Code}) {
	// Framed-IP-Address, and 3GPP's addresses of the charging gateway, the SGSN and the GGSN
	case id{0, 8}, id{tgpp, 4}, id{tgpp, 6}, id{tgpp, 7}, id{tgpp, 14}, id{tgpp, 15}, id{tgpp, 16}:
		return address(ccr.BareAddress(a.Data))
	case id{tgpp, 2}: // 3GPP-Charging-Id
		if n, ok := a.Uint32(); ok {
			return unsigned(uint64(n))
		}
	}
	if len(a.Data) >= shortestText && bytes.Equal(ccr.AppendText(nil, a.Data), a.Data) {
		return Value{text: string(a.Data)}
	}
	return Value{}
}
