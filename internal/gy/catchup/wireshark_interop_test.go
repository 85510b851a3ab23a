//go:build interop

package catchup

import (
	"os/exec"
	"strings"
	"testing"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

func TestWiresharkReadsTheMessagesThatWeMake(t *testing.T) {
	opening := sim.CCR{Type: diameter.RequestInitial, OriginStateID: 100, NoIndicator: true}.Message()
	update := sim.CCR{Type: diameter.RequestUpdate, Number: 7, Output: 5, OriginStateID: 100, NoIndicator: true}.Message()
	var reopening Attempt
	reopening.Reopen()
	var messages [][]byte
	for _, m := range []diameter.Message{new(Attempt).Append(nil, opening), reopening.Append(nil, update), new(Attempt).Append(nil, update), Closing(opening, "ocs")} {
		messages = append(messages, (&diameter.Rewrite{HopByHop: uint32(len(messages)), RouteRecord: "pgw"}).Append(nil, m))
	}

	args := []string{"-r", testrig.Pcap(t, messages...), "-n", "-T", "fields", "-E", "separator=|", "-e", "_ws.malformed", "-e", "_ws.expert"}
	for _, avp := range strings.Fields(`CC-Request-Type CC-Request-Number Multiple-Services-Indicator Rating-Group CC-Total-Octets
		Termination-Cause Destination-Host Route-Record Origin-State-Id`) {
		args = append(args, "-e", "diameter."+avp)
	}
	out, err := exec.Command(testrig.Tool(t, "tshark"), args...).Output()
	const want = "" +
		"||1|0|1|||||pgw|\n" + // a late CCR-I
		"||1|6|1|||||pgw|\n" + // a reopening
		"||2|7||10|5|||pgw|\n" + // a late CCR-U
		"||3|1||10||2|ocs|pgw|\n" // a closing
	if string(out) != want || err != nil {
		t.Errorf("got %v and\n%swant\n%s", err, out, want)
	}
}
