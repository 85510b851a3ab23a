package diameter

import (
	"bytes"
	"errors"
	"io"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

var us = Identity{Host: "gyf", Realm: "ex"}

// A CCR-T laid out by hand from RFC 6733 sections 3 and 4.1. Its Session-Id is
// not first, and one AVP has padding that is not zero.
const literalCCR = `
	01 000098  D0 000110  00000004  11111111  22222222
	00000108 40 00000B 706777 EE                          # Origin-Host "pgw"
	00000107 40 00000B 733B31 00                          # Session-Id "s;1"
	00000125 40 00000B 677966 00                          # Destination-Host "gyf"
	0000011B 40 00000A 6578 0000                          # Destination-Realm "ex"
	000001A0 40 00000C 00000003                           # CC-Request-Type
	0000019F 40 00000C 00000007                           # CC-Request-Number
	00000125 C0 000010 000028AF 6B656570                  # a vendor's own AVP 293
	0000011C 40 000020 00000118 40 000009 70 000000       # Proxy-Info { Proxy-Host "p"
	                   00000021 40 00000A 0102 0000       #   Proxy-State }
	0000011A 40 000009 61 000000                          # Route-Record "a"
`

func wantBytes(t *testing.T, got []byte, want string) {
	t.Helper()
	if !bytes.Equal(got, testrig.Hex(t, want)) {
		t.Errorf("got  %X\nwant %X", got, testrig.Hex(t, want))
	}
}

func TestLocalCCA(t *testing.T) {
	const afterResult = `
		00000108 40 00000B 677966 00
		00000128 40 00000A 6578 0000
		00000102 40 00000C 00000004
		000001A0 40 00000C 00000003
		0000019F 40 00000C 00000007
		0000011C 40 000020 00000118 40 000009 70 000000 00000021 40 00000A 0102 0000`
	ccr := Message(testrig.Hex(t, literalCCR))
	wantBytes(t, us.AppendAnswer(nil, ccr, ResultSuccess), `
		01 000088  40 000110  00000004  11111111  22222222
		00000107 40 00000B 733B31 00
		0000010C 40 00000C 000007D1`+afterResult)

	ccr.SetFlags(FlagRequest)
	wantBytes(t, us.AppendAnswer([]byte{0xAA}, ccr, ResultTooBusy), `AA
		01 000088  20 000110  00000004  11111111  22222222
		00000107 40 00000B 733B31 00
		0000010C 40 00000C 00000BBC`+strings.ReplaceAll(afterResult, "40 00000C", "00 00000C")) // no M flag outside the error grammar
}

func TestRewrite(t *testing.T) {
	const (
		before = `00000108 40 00000B 706777 EE  00000107 40 00000B 733B31 00`
		after  = `000001A0 40 00000C 00000003  0000019F 40 00000C 00000007  00000125 C0 000010 000028AF 6B656570
			0000011C 40 000020 00000118 40 000009 70 000000 00000021 40 00000A 0102 0000  0000011A 40 000009 61 000000`
		host  = `00000125 40 00000B 677966 00`
		realm = `0000011B 40 00000A 6578 0000`
	)
	for name, c := range map[string]struct {
		change Rewrite
		want   string
	}{
		"route record": {
			Rewrite{HopByHop: 9, RouteRecord: "pgw"},
			`01 0000A4 C0 000110 00000004 00000009 22222222` + before + host + realm + after + `0000011A 40 00000B 706777 00`,
		},
		"destinations and T flag": {
			Rewrite{HopByHop: 9, Retransmitted: true, DestinationHost: "ocs.1", DestinationRealm: "home"},
			`01 00009C D0 000110 00000004 00000009 22222222` + before + `00000125 40 00000D 6F63732E31 000000  0000011B 40 00000C 686F6D65` + after,
		},
		"no host": {
			Rewrite{HopByHop: 9, DestinationHost: "dra", DropDestinationHost: true},
			`01 00008C C0 000110 00000004 00000009 22222222` + before + realm + after,
		},
	} {
		t.Run(name, func(t *testing.T) {
			ccr := Message(testrig.Hex(t, literalCCR))
			ccr.SetFlags(FlagRequest | FlagProxiable)
			wantBytes(t, c.change.Append([]byte{0xAA}, ccr), "AA"+c.want)
		})
	}
}

func TestRouteRecordIsAlignedAfterMissingPadding(t *testing.T) {
	unpadded := Message(testrig.Hex(t, `01 00001D 80 000110 00000004 00000001 00000002  00000107 40 000009 73`))
	wantBytes(t, (&Rewrite{HopByHop: 1, RouteRecord: "p"}).Append(nil, unpadded),
		`01 00002C 80 000110 00000004 00000001 00000002  00000107 40 000009 73 000000  0000011A 40 000009 70 000000`)
}

func TestWalkStopsAtAnImpossibleLength(t *testing.T) {
	for name, bad := range map[string]string{
		"shorter than a header":        `00000001 40 000007 00`,
		"shorter than a vendor header": `00000001 C0 000008 00000000`,
		"past the end":                 `00000001 40 00000D 00000000`,
		"a stump":                      `000000`,
	} {
		rest, count := AVPs(testrig.Hex(t, `00000107 40 000009 73 000000`+bad)), 0
		for a := (AVP{}); rest.Next(&a); {
			count++
		}
		if count != 1 || !bytes.Equal(rest, testrig.Hex(t, bad)) {
			t.Errorf("%s: read %d AVPs and left %X", name, count, rest)
		}
	}
}

func TestReaderCutsAStreamHoweverItArrives(t *testing.T) {
	small := testrig.Hex(t, literalCCR)
	b := Build(nil, Header{Command: CmdCreditControl})
	b.Bytes(1, make([]byte, MaxMessageLen-HeaderLen-8))
	want := [][]byte{small, b.Finish(), small, small}
	for name, wrap := range map[string]func(io.Reader) io.Reader{"halves": iotest.HalfReader, "error with data": iotest.DataErrReader} {
		r := reader{src: wrap(bytes.NewReader(append(bytes.Join(want, nil), small[:30]...))), limit: MaxMessageLen}
		for i := range want {
			if m, err := r.next(); err != nil || !bytes.Equal(m, want[i]) {
				t.Fatalf("%s: message %d has %d bytes: %v", name, i, len(m), err)
			}
		}
		if _, err := r.next(); !errors.Is(err, io.ErrUnexpectedEOF) {
			t.Errorf("%s: half a message gave %v", name, err)
		}
	}
}

func TestReaderRefusesBadFramesWithoutAllocatingTheirLength(t *testing.T) {
	for start, want := range map[string]string{
		"02 000014": "not a Diameter message: version 2",
		"01 000013": "message length 19 is shorter than a header",
		"01 100001": "message length 1048577 is over the limit of 1048576 bytes",
		"01 100000": io.ErrUnexpectedEOF.Error(),
	} {
		r := reader{src: bytes.NewReader(testrig.Hex(t, start)), limit: MaxMessageLen}
		if _, err := r.next(); err == nil || err.Error() != want || len(r.buf) > 4<<10 {
			t.Errorf("%s: %v, with a buffer of %d bytes", start, err, len(r.buf))
		}
	}
}

func FuzzFrames(f *testing.F) {
	f.Add(testrig.Hex(f, literalCCR))
	f.Fuzz(func(t *testing.T, stream []byte) {
		r := reader{src: bytes.NewReader(stream), limit: MaxMessageLen}
		for m, err := r.next(); err == nil; m, err = r.next() {
			if same := (&Rewrite{HopByHop: m.HopByHop()}).Append(nil, m); !bytes.Equal(same, m) {
				t.Fatalf("an empty rewrite made %X of %X", same, m)
			}
			changed := Message((&Rewrite{DestinationHost: "h", DestinationRealm: "r", RouteRecord: "p"}).Append(nil, m))
			if FrameLen(changed) != len(changed) || len(changed)%4 != 0 {
				t.Fatalf("a rewrite made %X", changed)
			}
			answer := Message(us.AppendAnswer(nil, m, ResultTooBusy))
			if len(answer.AVPs().Unreadable()) > 0 || FrameLen(answer) != len(answer) || answer.Result() != ResultTooBusy || !bytes.Equal(answer.Text(AVPSessionID), m.Text(AVPSessionID)) {
				t.Fatalf("the answer to %X is %X", m, answer)
			}
			applications(m.AVPs(), true)
		}
	})
}
