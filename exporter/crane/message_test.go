package crane

import (
	"bytes"
	"net/netip"
	"reflect"
	"runtime"
	"strings"
	"testing"

	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

type literal struct {
	msg Message
	hex string
}

// literals has every message, in session 7, with bytes worked out from the
// diagrams of section 4.
func literals() []literal {
	templates := []Template{
		{ID: 0x0102, Description: "usage", Keys: []Key{{ID: 1, Type: Uint32}, {ID: 0x01020304, Type: Blob, Disabled: true}}},
		{ID: 2, Status: true, Keys: []Key{{ID: 9, Type: Uint64}}},
	}
	const blocks = `
		0102 0002  0000 0005  0000002c  7573616765 000000  # 12 + 8 + 2 keys of 12
		00000001 0006 0000 00000000
		01020304 4015 0000 00000001
		0002 0001  0001 0000  00000018
		00000009 0008 0000 00000000`
	return []literal{
		{Start{}, "01 01 07 00 00000008"},
		{StartAck{0x3dc1c380}, "01 02 07 00 0000000c  3dc1c380"},
		{Stop{}, "01 03 07 00 00000008"},
		{StopAck{}, "01 04 07 00 00000008"},
		{Connect{netip.MustParseAddrPort("192.0.2.1:15001")}, "01 05 07 00 00000010  c0000201 3a99 0000"},
		{TemplateData{3, BigEndian, templates}, "01 10 07 00 00000050  03 01 0002" + blocks},
		{TemplateDataAck{3, []TemplateChange{{0x0102, []Key{{ID: 1, Type: Uint32, Disabled: true}}}}},
			"01 11 07 00 0000001c  03 00 0001  0102 0001  00000001 0006 0000 00000001"},
		{FinalTemplateData{4, LittleEndian, templates}, "01 12 07 00 00000050  04 00 0002" + blocks},
		{FinalTemplateDataAck{4}, "01 13 07 00 0000000c  04 000000"},
		{GetSessions{0x1234}, "01 14 07 00 0000000c  1234 0000"},
		{GetSessionsResponse{0x1234, "abc", []Session{{7, "billing", ""}, {8, "four", "x"}}}, `
			01 15 07 00 00000034  1234 0002  0003 0000  616263 00
			07 00 0007 0000 0000  62696c6c696e67 00
			08 00 0004 0001 0000  666f7572  78 000000`},
		{GetTemplates{0x1235}, "01 16 07 00 0000000c  1235 0000"},
		{namedKey(), `
			01 17 07 00 00000034  1235 0001
			0001 0001 0000 0000 00000028
			0000000c 400c 0004 0005 0000  696d7369  4c6162656c 000000  00000001`},
		{StartNegotiate{}, "01 18 07 00 00000008"},
		{StartNegotiateAck{}, "01 19 07 00 00000008"},
		{Data{1, 4, true, false, 0xfffffffe, []byte{1, 2, 3, 4}}, "01 20 07 00 00000014  0001 04 01 fffffffe 01020304"},
		{Data{1, 4, false, true, 5, []byte{1, 2, 3, 4}}, "01 20 07 00 00000014  0001 04 02 00000005 01020304"},
		{DataAck{0xfffffffe, 4}, "01 21 07 00 00000010  fffffffe 04 000000"},
		{Error{0x3dc1c380, 0, "no"}, "01 23 07 00 00000014  3dc1c380 0000 0002 6e6f 0000"},
		{StatusRequest{}, "01 30 07 00 00000008"},
		{StatusResponse{2, 4, []byte{0xaa}}, "01 31 07 00 00000014  0002 00 04 00000001 aa 000000"},
		{Unknown{0x22, []byte{1, 2, 3, 4}}, "01 22 07 00 0000000c  01020304"},
	}
}

func namedKey() Message {
	return GetTemplatesResponse{0x1235, []Template{{ID: 1, Keys: []Key{{12, String, true, "imsi", "Label", ""}}}}}
}

func checkLiteral(t *testing.T, d Dialect, l literal) {
	t.Helper()
	want := testrig.Hex(t, l.hex)
	// The odd prefix shows that padding counts from the message's own start.
	if got := d.Append([]byte{0xff}, 7, l.msg)[1:]; !bytes.Equal(got, want) {
		t.Errorf("%v is written\n%x, want\n%x", l.msg.ID(), got, want)
	}
	if session, got, err := d.Parse(want); err != nil || session != 7 || !reflect.DeepEqual(got, l.msg) {
		t.Errorf("%v is read as session %d, %+v, %v; want %+v", l.msg.ID(), session, got, err, l.msg)
	}
	if FrameLen(append(want, want...)) != len(want) {
		t.Errorf("%v: wrong FrameLen", l.msg.ID())
	}
}

func TestMessagesAgainstLiteralBytes(t *testing.T) {
	names := map[string]bool{}
	for _, l := range literals() {
		checkLiteral(t, RFC3423, l)
		if _, unknown := l.msg.(Unknown); !unknown {
			names[l.msg.ID().String()] = true
		}
	}
	if len(names) != 20 {
		t.Errorf("%d kinds of message are covered, want 20", len(names))
	}
}

func TestXACCTLayout(t *testing.T) {
	for _, l := range []literal{
		{Connect{netip.MustParseAddrPort("192.0.2.1:15001")}, "01 05 07 00 00000010  c0000201 3a99 0000"},
		{Start{}, "01 01 00 07 00000008"},
		{Data{1, 4, true, false, 9, []byte{1, 2, 3, 4}}, "01 20 00 07 00000014  0001 04 01 00000009 01020304"},
		{namedKey(), `
			01 17 00 07 00000034  1235 0001
			0001 0001 0000 0000 00000028
			0000000c 400c 0004 0005 0000  00000001  696d7369  4c6162656c 000000`},
	} {
		checkLiteral(t, XACCT, l)
	}
}

func TestDataIsPaddedAndAllocatesNothing(t *testing.T) {
	m := Data{Template: 1, Config: 2, Sync: true, Duplicate: true, DSN: 3, Record: []byte{0xaa}}
	b := RFC3423.AppendData(nil, 7, m)
	if want := testrig.Hex(t, "01 20 07 00 00000014  0001 02 03 00000003 aa 000000"); !bytes.Equal(b, want) {
		t.Fatalf("got %x, want %x", b, want)
	}
	allocs := testing.AllocsPerRun(100, func() {
		b = RFC3423.AppendData(b[:0], 7, m)
		if session, got, err := RFC3423.ParseData(b); err != nil || session != 7 || got.DSN != 3 || !got.Sync || !got.Duplicate {
			t.Fatalf("got session %d, %+v, %v", session, got, err)
		}
	})
	if allocs != 0 {
		t.Errorf("%v allocations", allocs)
	}
}

func TestReservedBitsAreIgnored(t *testing.T) {
	_, got, err := RFC3423.Parse(testrig.Hex(t, `
		01 10 07 ff 00000024  03 fe 0001
		0001 0001 fffe 0000 00000018  00000009 0008 ffff fffffffe`))
	want := TemplateData{3, LittleEndian, []Template{{ID: 1, Keys: []Key{{ID: 9, Type: Uint64}}}}}
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestMalformedMessages(t *testing.T) {
	for hex, want := range map[string]string{
		"01 01 07":                      "too few",
		"02 01 07 00 00000008":          "version 2",
		"01 01 07 00 00000004":          "fewer than its header",
		"01 01 07 00 ffffffff":          "claims 4294967295 bytes",
		"01 21 07 00 0000000c 00000001": "malformed DATA ACK",
		"01 10 07 00 0000000c 0301ffff": "malformed TMPL DATA",
		"01 10 07 00 00000018 03010001 0001 0000 0000 0000 00000004": "shorter than its header",
		"01 10 07 00 00000018 03010001 0001 ffff 0000 0000 0000000c": "middle of a field",
		"01 17 07 00 00000018 0000ffff 0001 ffff 0000 ffff ffffffff": "middle of a field",
		"01 23 07 00 00000010 00000000 0000 ffff":                    "malformed ERROR",
		"01 31 07 00 00000010 00020004 ffffffff":                     "malformed STATUS RSP",
	} {
		b := testrig.Hex(t, hex)
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		_, _, err := RFC3423.Parse(b)
		runtime.ReadMemStats(&after)
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", hex, err, want)
		}
		if n := after.TotalAlloc - before.TotalAlloc; n > 32<<10 {
			t.Errorf("%s: allocated %d bytes", hex, n)
		}
	}
}

func TestLongTextIsCutToFit(t *testing.T) {
	_, m, err := RFC3423.Parse(RFC3423.Append(nil, 0, Error{Description: strings.Repeat("x", 70000)}))
	if err != nil || len(m.(Error).Description) != 65535 {
		t.Fatal(err)
	}
}

func TestVersionNegotiationAgainstLiteralBytes(t *testing.T) {
	request, b := VersionRequest{netip.MustParseAddr("192.0.2.1"), 0x3dc1c380}, testrig.Hex(t, "c0000201 3dc1c380 4352414e")
	if got, err := ParseVersionRequest(b); err != nil || got != request || !bytes.Equal(request.Append(nil), b) {
		t.Errorf("read %+v, %v; wrote %x", got, err, request.Append(nil))
	}
	if _, err := ParseVersionRequest(b[:11]); err == nil {
		t.Error("a short request was taken")
	}
	response := VersionResponse{Protocol{TCP, 1, 17000}, []Protocol{{SCTP, 1, 17001}}}
	b = testrig.Hex(t, "00000001 00000001 4268 0000  00000001  00000002 00000001 4269 0000")
	if got, err := ParseVersionResponse(b); err != nil || !reflect.DeepEqual(got, response) || !bytes.Equal(response.Append(nil), b) {
		t.Errorf("read %+v, %v; wrote %x", got, err, response.Append(nil))
	}
	if _, err := ParseVersionResponse(testrig.Hex(t, "00000001 00000001 4268 0000  ffffffff")); err == nil {
		t.Error("a false count was taken")
	}
}

// FuzzParse checks that whatever parses is written back to the same meaning.
func FuzzParse(f *testing.F) {
	for _, l := range literals() {
		b := testrig.Hex(f, l.hex)
		f.Add(b[1], b[HeaderLen:], false)
	}
	f.Fuzz(func(t *testing.T, id byte, body []byte, xacct bool) {
		d := Dialect(bit(xacct))
		_, _, _ = d.Parse(body)
		_, _, _ = d.ParseData(body)
		_, m, err := d.Parse(d.Append(nil, 7, Unknown{MessageID(id), body}))
		if err != nil {
			return
		}
		if session, again, err := d.Parse(d.Append(nil, 7, m)); err != nil || session != 7 || !reflect.DeepEqual(m, again) {
			t.Fatalf("%+v came back as %+v, %v", m, again, err)
		}
	})
}

func FuzzVersionNegotiation(f *testing.F) {
	f.Add([]byte("\x7f\x00\x00\x01timeCRAN"))
	f.Add(VersionResponse{Additional: make([]Protocol, 2)}.Append(nil))
	f.Fuzz(func(t *testing.T, b []byte) {
		if r, err := ParseVersionRequest(b); err == nil && !bytes.HasPrefix(b, r.Append(nil)) {
			t.Fatalf("%x came back as %x", b, r.Append(nil))
		}
		if r, err := ParseVersionResponse(b); err == nil {
			if again, err := ParseVersionResponse(r.Append(nil)); err != nil || !reflect.DeepEqual(r, again) {
				t.Fatalf("%+v came back as %+v, %v", r, again, err)
			}
		}
	})
}
