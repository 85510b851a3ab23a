package rules

import (
	"net/netip"
	"strings"
	"testing"
)

func TestCheckNamesEverySetting(t *testing.T) {
	first, second := netip.MustParseAddrPort("127.0.0.1:10"), netip.MustParseAddrPort("127.0.0.1:5")
	sessions := []Session{
		{ID: 1, Name: "a", Servers: []netip.AddrPort{first, first}},
		{ID: 1, Name: "b", Servers: []netip.AddrPort{second}},
		{ID: 200, Name: "c", Servers: []netip.AddrPort{second}, XACCT: true},
	}
	var got []string
	for _, p := range Check(sessions, []uint16{32767, 0, 32768}) {
		if p.Warning {
			p.Setting += "?"
		}
		got = append(got, p.Setting)
	}
	if want := "sessions[0].servers[1] sessions[1].id sessions[2].id? sessions[2].servers[0] listen[2]?"; strings.Join(got, " ") != want {
		t.Errorf("got %q", got)
	}
}
