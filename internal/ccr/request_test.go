package ccr

import (
	"encoding/json"
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

// parse reads a request whose AVPs are these literal bytes.
func parse(t *testing.T, avps string) *Request {
	t.Helper()
	var r Request
	r.Parse(append(make([]byte, diameter.HeaderLen), testrig.Hex(t, avps)...))
	return &r
}

func TestCapturesAgreeWithWireshark(t *testing.T) {
	expected := testrig.Expected(t)
	var r Request
	for _, capture := range testrig.Captures(t, "*-ccr-*.bin") {
		r.Parse(capture.Bytes)
		row := expected[capture.Name]
		got := fmt.Sprintf("%s %d %d %s,%s %s", r.SessionID, r.Type, r.Number, r.MSISDN, r.IMSI, r.APN)
		want := strings.Join([]string{row["Session-Id"], row["CC-Request-Type"], row["CC-Request-Number"], row["Subscription-Id-Data"], row["Called-Station-Id"]}, " ")
		if got != want || r.Flawed {
			t.Errorf("%s\n got %s\nwant %s", capture.Name, got, want)
		}
		// Only a CCR-T's octets are all usage. A CCR-I's are all requests.
		usage := [3]uint64{r.Input, r.Output, r.Total}
		if r.Type == diameter.RequestTermination && usage != [3]uint64{testrig.Sum(row["CC-Input-Octets"]), testrig.Sum(row["CC-Output-Octets"]), testrig.Sum(row["CC-Total-Octets"])} ||
			r.Type == diameter.RequestInitial && usage != [3]uint64{} {
			t.Errorf("%s reports %d", capture.Name, usage)
		}
	}
}

func TestEveryKindOfUnit(t *testing.T) {
	r := parse(t, `
		000001C8 400000C0                      # Multiple-Services-Credit-Control
		  000001B5 40000018                    #   Requested-Service-Unit, which is no usage
		    000001A5 40000010 00000000 000F4240
		  000001BE 40000078                    #   Used-Service-Unit
		    000001C4 4000000C 00000001         #     Tariff-Change-Usage
		    000001A4 4000000C 0000003C         #     CC-Time
		    000001A1 40000010 00000000 00000007  #   CC-Service-Specific-Units
		    000001A5 40000010 00000000 00000064  #   CC-Total-Octets
		    0000019D 40000038                  #     CC-Money
		      000001BD 40000024                #       Unit-Value
		        000001BF 40000010 00000000 000004D2
		        000001AD 4000000C FFFFFFFE
		      000001A9 4000000C 000003D2       #       Currency-Code
		  000001B7 4000000C 00000005           #   Service-Identifier
		  000001B0 4000000C 00000000           #   Rating-Group
		  00000368 C0000010 000028AF 00000002  #   Reporting-Reason
		000001BE 40000028                      # Used-Service-Unit outside any MSCC, with no total
		  0000019C 40000010 00000000 00000003
		  0000019E 40000010 00000000 00000004`)
	const want = `[{"rating_group":0,"service_id":5,"total_octets":100,"time_seconds":60,"service_units":7,` +
		`"money":{"value_digits":1234,"exponent":-2,"currency_code":978},"reporting_reason":2,"tariff_change_usage":1},` +
		`{"input_octets":3,"output_octets":4,"total_octets":7}]`
	if got := string(r.AppendUsage(nil)); got != want || r.Flawed {
		t.Errorf("got  %s\nwant %s", got, want)
	}
	if r.Input != 3 || r.Output != 4 || r.Total != 107 || r.Seconds != 60 {
		t.Errorf("sums: %+v", r)
	}
}

func TestSumsSaturate(t *testing.T) {
	r := parse(t, strings.Repeat("000001BE 40000028  0000019C 40000010 80000000 00000000  0000019E 40000010 80000000 00000001\n", 2))
	if r.Input != math.MaxUint64 || r.Output != math.MaxUint64 || r.Total != math.MaxUint64 {
		t.Errorf("%+v", r)
	}
}

func TestIMEISVInEachForm(t *testing.T) {
	const imeisv = "000001CB 4000000C 00000000 "
	for name, avps := range map[string]string{
		"ASCII":      "000001CA 4000002C" + imeisv + "000001CC 40000018 30303130 30303030 31323334 35363031",
		"packed":     "000001CA 40000024" + imeisv + "000001CC 40000010 00010000 21436510",
		"raw digits": "000001CA 4000002C" + imeisv + "000001CC 40000018 00000100 00000000 01020304 05060001",
	} {
		if got := string(parse(t, avps).IMEI); got != "0010000012345601" {
			t.Errorf("%s: %s", name, got)
		}
	}
}

func TestTextIsPrintable(t *testing.T) {
	if got := string(parse(t, "00000107 4000000E 61001B0A C3A90000").SessionID); got != "a%00%1B%0A%C3%A9" {
		t.Error(got)
	}
}

func TestTimeWrapsIn2036(t *testing.T) {
	for hex, want := range map[string]time.Time{
		"EED00000": time.Date(2026, 12, 18, 18, 54, 56, 0, time.UTC),
		"FFFFFFFF": time.Date(2036, 2, 7, 6, 28, 15, 0, time.UTC),
		"00000001": time.Date(2036, 2, 7, 6, 28, 17, 0, time.UTC),
	} {
		if got := time.Unix(int64(parse(t, "00000037 4000000C"+hex).EventTime), 0).UTC(); !got.Equal(want) {
			t.Errorf("%s is %v, want %v", hex, got, want)
		}
	}
}

func TestAFlawHidesOnlyTheRestOfItsGroup(t *testing.T) {
	r := parse(t, `
		000001C8 40000028
		  000001BE 40000018  000001A5 40000010 00000000 00000005
		  000001B0 40000FFF                    # longer than its group
		000001A5 C0000014 000028AF 00000000 00000009  # another vendor's 421
		000001BE 40000018  000001A5 40000010 00000000 00000002`)
	if !r.Flawed || r.Total != 7 {
		t.Errorf("%+v", r)
	}
}

func TestTheSimulatedBearer(t *testing.T) {
	var r Request
	r.Parse(sim.CCR{Subscriber: 42}.Message())
	if got := fmt.Sprintf("%s %s %s %d %d", r.OriginHost, r.IMEI, r.UEAddress, r.ChargingID, r.TerminationCause); got != "pgw.test.example 0010000000004201 198.51.100.42 42 1" {
		t.Error(got)
	}
}

func TestParsingAllocatesNothing(t *testing.T) {
	var r Request
	m, usage := sim.CCR{Input: 1}.Message(), make([]byte, 0, 1024)
	if n := testing.AllocsPerRun(100, func() { r.Parse(m); r.AppendUsage(usage) }); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

func FuzzUsage(f *testing.F) {
	f.Add([]byte(sim.CCR{Input: 1, Output: 2}.Message()))
	f.Fuzz(func(t *testing.T, m []byte) {
		var r Request
		r.Parse(m)
		var units []struct {
			Total uint64 `json:"total_octets"`
		}
		if err := json.Unmarshal(r.AppendUsage(nil), &units); err != nil {
			t.Fatal(err)
		}
		var total uint64
		for _, u := range units {
			total = Sum(total, u.Total)
		}
		text := fmt.Sprintf("%s", [][]byte{r.SessionID, r.OriginHost, r.IMSI, r.MSISDN, r.IMEI, r.APN, r.UEAddress})
		if total != r.Total || strings.ContainsFunc(text, func(c rune) bool { return c < ' ' || c > '~' }) {
			t.Errorf("units of %d in %+v", total, r)
		}
	})
}
