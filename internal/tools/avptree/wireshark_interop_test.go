//go:build interop

package avptree

import (
	"fmt"
	"os/exec"
	"strings"
	"testing"

	"github.com/fiorix/go-diameter/v4/diam/datatype"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

func TestAdditionsAgreeWithWireshark(t *testing.T) {
	b := diameter.Build(nil, diameter.Header{Flags: diameter.FlagRequest, Command: diameter.CmdCreditControl, Application: diameter.AppCreditControl})
	for _, a := range additions() {
		b.Vendor = a.vendor
		if a.kind == datatype.GroupedType {
			group := b.Open(a.code)
			b.Vendor = 0
			b.Uint32(diameter.AVPRatingGroup, a.code)
			b.Close(group)
		} else {
			b.Uint32(a.code, 0)
		}
	}
	out, err := exec.Command(testrig.Tool(t, "tshark"), "-n", "-V", "-r", testrig.Pcap(t, b.Finish())).Output()
	if err != nil {
		t.Fatal(err)
	}
	plain := strings.NewReplacer("-", "", "_", "", " ", "").Replace
	decoded := plain(strings.ToLower(string(out)))
	for _, a := range additions() {
		if a.code == 28 {
			continue // Wireshark 4.0 still has a withdrawn AVP under this code
		}
		if want := plain(strings.ToLower(fmt.Sprintf("AVP: %s(%d)", a.name, a.code))); !strings.Contains(decoded, want) {
			t.Errorf("Wireshark has no %s (%d)", a.name, a.code)
		}
		if a.kind == datatype.GroupedType && !strings.Contains(decoded, fmt.Sprintf("ratinggroup:%d\n", a.code)) {
			t.Errorf("%s is no group to Wireshark", a.name)
		}
	}
}
