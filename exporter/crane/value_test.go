package crane

import (
	"bytes"
	"reflect"
	"testing"

	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

type field struct {
	typ         Type
	id          uint16
	value       Value
	big, little string
}

func fields() []field {
	number := func(n uint64) Value { return Value{Number: n} }
	text := func(s string) Value { return Value{Bytes: []byte(s)} }
	const v6 = "20010db8 00000000 00000000 00000001"
	return []field{
		{Bool, 0x0001, number(1), "01", "01"},
		{Uint8, 0x0002, number(0xfe), "fe", "fe"},
		{Int8, 0x0003, Int(-2), "fe", "fe"},
		{Uint16, 0x0004, number(0x0102), "0102", "0201"},
		{Int16, 0x0005, Int(-2), "fffe", "feff"},
		{Uint32, 0x0006, number(0x81020304), "81020304", "04030281"},
		{Int32, 0x0007, Int(-2), "fffffffe", "feffffff"},
		{Uint64, 0x0008, number(0x8102030405060708), "8102030405060708", "0807060504030281"},
		{Int64, 0x0009, Int(-2), "fffffffffffffffe", "feffffffffffffff"},
		{Float32, 0x000a, Float(1.5), "3fc00000", "0000c03f"},
		{Float64, 0x000b, Float(-1.5), "bff8000000000000", "000000000000f8bf"},
		{IPv4, 0x0010, text("\xc0\x00\x02\x01"), "c0000201", "c0000201"},
		{IPv6, 0x0011, text("\x20\x01\x0d\xb8\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x01"), v6, v6},
		{TimeSec, 0x0012, number(0x3dc1c380), "3dc1c380", "3dc1c380"},
		{TimeMsec64, 0x0013, number(0xf13ce3ac00), "000000f13ce3ac00", "000000f13ce3ac00"},
		{TimeUsec64, 0x0014, number(0x03ae55d957e000), "0003ae55d957e000", "0003ae55d957e000"},
		{TimeMsec32, 0x0015, number(0x01020304), "01020304", "01020304"},
		{TimeUsec32, 0x0016, number(0x01020304), "01020304", "01020304"},
		{String, 0x400c, text("abc"), "00000003 616263", "03000000 616263"},
		{NulTerminated, 0x400d, text("abc"), "616263 00", "616263 00"},
		{UTF8String, 0x400e, text("é"), "00000002 c3a9", "02000000 c3a9"},
		{UTF16String, 0x400f, text("é\U0001F4F6"), "00000006 00e9 d83d dcf6", "06000000 e900 3dd8 f6dc"},
		{Blob, 0x4015, text("\x00\xff"), "00000002 00ff", "02000000 00ff"},
	}
}

func TestFieldTypesInBothByteOrders(t *testing.T) {
	var template Template
	var values []Value
	var big, little string
	for _, f := range fields() {
		if uint16(f.typ) != f.id {
			t.Errorf("%v has id %#x, want %#x", f.typ, uint16(f.typ), f.id)
		}
		template.Keys, values = append(template.Keys, Key{Type: f.typ}), append(values, f.value)
		big, little = big+f.big, little+f.little
	}
	if len(values) != 23 {
		t.Fatalf("%d types are covered, want 23", len(values))
	}
	// One record of them all also shows that fields are packed with no alignment.
	for order, hex := range map[ByteOrder]string{BigEndian: big, LittleEndian: little} {
		want := testrig.Hex(t, hex)
		if got, err := template.AppendRecord(nil, order, values); err != nil || !bytes.Equal(got, want) {
			t.Errorf("order %d: wrote\n%x (%v), want\n%x", order, got, err, want)
		}
		if got, err := template.ParseRecord(nil, order, append(want, 0, 0, 0)); err != nil || !reflect.DeepEqual(got, values) {
			t.Errorf("order %d: read\n%v (%v), want\n%v", order, got, err, values)
		}
		for n := range len(want) {
			if _, err := template.ParseRecord(nil, order, want[:n]); err == nil {
				t.Errorf("order %d: the first %d bytes passed for a record", order, n)
			}
		}
		if _, err := template.ParseRecord(nil, order, append(want, 0, 0, 0, 0)); err == nil {
			t.Errorf("order %d: four more bytes passed for padding", order)
		}
	}
}

func TestDisabledKeysAreLeftOut(t *testing.T) {
	template := Template{Keys: []Key{{Type: Uint8}, {Type: 0x7777, Disabled: true}, {Type: Uint8}}}
	b, err := template.AppendRecord(nil, BigEndian, []Value{{Number: 1}, {Number: 2}, {Number: 3}})
	if err != nil || !bytes.Equal(b, []byte{1, 3}) {
		t.Fatalf("wrote %x, %v", b, err)
	}
	if got, err := template.ParseRecord(nil, BigEndian, b); err != nil || !reflect.DeepEqual(got, []Value{{Number: 1}, {}, {Number: 3}}) {
		t.Errorf("read %v, %v", got, err)
	}
}

func TestValuesThatDoNotFitAreRefused(t *testing.T) {
	for typ, v := range map[Type]Value{
		Uint8: {Number: 256}, Int8: Int(128), Int16: Int(-32769), TimeSec: {Number: 1 << 32},
		IPv4: {Bytes: make([]byte, 16)}, NulTerminated: {Bytes: []byte("a\x00b")}, 0x7777: {},
	} {
		template := Template{Keys: []Key{{Type: typ}}}
		if b, err := template.AppendRecord(nil, BigEndian, []Value{v}); err == nil {
			t.Errorf("%v took %v as %x", typ, v, b)
		}
	}
	if _, err := new(Template).AppendRecord(nil, BigEndian, make([]Value, 1)); err == nil {
		t.Error("a value without a key was taken")
	}
}

func FuzzRecord(f *testing.F) {
	all := fields()
	for i, field := range all {
		f.Add([]byte{byte(i)}, testrig.Hex(f, field.big), false)
	}
	f.Fuzz(func(t *testing.T, types, record []byte, little bool) {
		var template Template
		for _, i := range types {
			template.Keys = append(template.Keys, Key{Type: all[int(i)%len(all)].typ})
		}
		order := ByteOrder(bit(little))
		values, err := template.ParseRecord(nil, order, record)
		if err != nil {
			return
		}
		b, err := template.AppendRecord([]byte{}, order, values)
		if err != nil {
			t.Fatal(err)
		}
		if again, err := template.ParseRecord(nil, order, b); err != nil || !reflect.DeepEqual(values, again) {
			t.Fatalf("%v came back as %v, %v", values, again, err)
		}
	})
}
