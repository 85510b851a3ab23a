package main

import (
	"math"
	"runtime/debug"
	"testing"

	"github.com/KimMachineGun/automemlimit/memlimit"
	"github.com/rs/zerolog"
)

func TestTheMemoryLimitFollowsTheContainersUnlessItIsSet(t *testing.T) {
	defer debug.SetMemoryLimit(debug.SetMemoryLimit(math.MaxInt64))
	defer debug.SetGCPercent(debug.SetGCPercent(100))
	unlimited := func() (uint64, error) { return 0, memlimit.ErrNoLimit }
	for _, c := range []struct {
		variable  string
		container memlimit.Provider
		want      int64
	}{
		{"", memlimit.Limit(100e9), 85e9},
		{"", unlimited, math.MaxInt64},
		{"off", memlimit.Limit(100e9), math.MaxInt64},
	} {
		t.Setenv("GOMEMLIMIT", c.variable)
		limitMemory(c.container, zerolog.Nop())
		if got := debug.SetMemoryLimit(math.MaxInt64); got != c.want {
			t.Errorf("with GOMEMLIMIT=%q the limit is %d, want %d", c.variable, got, c.want)
		}
	}
}
