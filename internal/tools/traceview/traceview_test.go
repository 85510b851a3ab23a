package traceview

import (
	"encoding/json"
	"strings"
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/gy/steer"
	"github.com/gyfallback/gyfallback/internal/gy/trace"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
)

// conversation is a CCR-U that an OCS refuses and gyfallback answers, and then a gap.
func conversation() []trace.Line {
	at := time.Date(2026, 3, 1, 14, 0, 0, 0, time.Local)
	request := sim.CCR{Type: diameter.RequestUpdate, Number: 3, Output: 1500, SessionID: "s;1"}.Message()
	grant := diameter.Identity{Host: "gyfallback", Realm: sim.Realm}.Answer(nil, request, diameter.ResultSuccess)
	service := grant.Open(diameter.AVPMultipleServices)
	units := grant.Open(diameter.AVPGrantedServiceUnit)
	grant.Uint32(diameter.AVPTime, 60)
	grant.Close(units)
	grant.Uint32(diameter.AVPRatingGroup, 10)
	grant.Close(service)
	lines := []trace.Line{
		{Way: steer.FromGateway, Peer: "pgw", Message: request},
		{Way: steer.ToOCS, Peer: "ocs", Message: request},
		{Way: steer.FromOCS, Peer: "ocs", Message: diameter.Identity{Host: "ocs", Realm: sim.Realm}.AppendAnswer(nil, request, 3004)},
		{Way: steer.ToGateway, Peer: "pgw", Message: grant.Finish(), Decision: "granted", Reason: "the OCS is busy"},
	}
	for i := range lines {
		lines[i].Time, lines[i].SessionID = at.Add(time.Duration(i)*time.Millisecond), []byte("s;1")
	}
	return append(lines, trace.Line{Time: at.Add(time.Second), Lost: 2})
}

func TestText(t *testing.T) {
	var got strings.Builder
	text := Text{Out: &got}
	for _, line := range conversation() {
		if err := text.Write(line); err != nil {
			t.Fatal(err)
		}
	}
	const want = `session s;1
  14:00:00.000  from gateway  pgw: CCR-U 3; group 10, used 1500 octets and 60 seconds, asks for quota
  14:00:00.001  to OCS        ocs: CCR-U 3; group 10, used 1500 octets and 60 seconds, asks for quota
  14:00:00.002  from OCS      ocs: CCA-U 3, 3004 TOO_BUSY
  14:00:00.003  to gateway    pgw: CCA-U 3, 2001 SUCCESS; group 10, granted 60 seconds
  14:00:00.003  decision      granted: the OCS is busy
  14:00:01.000  2 lines lost, because this reader fell behind
`
	if got.String() != want {
		t.Errorf("got:\n%s", &got)
	}
}

func TestJSON(t *testing.T) {
	var got strings.Builder
	line := conversation()[3]
	line.Time = time.Unix(0, 0).UTC()
	if err := WriteJSON(&got, line); err != nil {
		t.Fatal(err)
	}
	const want = `{"time":"1970-01-01T00:00:00Z","way":"to_gateway","peer":"pgw","session_id":"s;1","message":"CCA-U","request_number":3,"result":2001,` +
		`"services":[{"rating_group":10,"granted":{"octets":0,"seconds":60}}],"decision":"granted","reason":"the OCS is busy"}` + "\n"
	if got.String() != want {
		t.Errorf("got %s", &got)
	}
}

func FuzzAPeersTextStaysText(f *testing.F) {
	f.Add("\x1b[2J\r\n\u009b\u202e\xff", conversation()[0].Message)
	f.Fuzz(func(t *testing.T, chosen string, message []byte) {
		line := trace.Line{Way: steer.FromGateway, Peer: chosen, Message: message, SessionID: []byte(chosen), Decision: chosen, Reason: chosen}
		var text, object strings.Builder
		if err := (&Text{Out: &text}).Write(line); err != nil || WriteJSON(&object, line) != nil || !json.Valid([]byte(object.String())) {
			t.Fatalf("%v, %s", err, &object)
		}
		both := text.String() + object.String()
		if strings.Count(both, "\n") > 4 || strings.ContainsFunc(both, func(r rune) bool { return r != '\n' && (r < ' ' || r > '~') }) {
			t.Errorf("%q", both)
		}
	})
}
