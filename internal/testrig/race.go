package testrig

import (
	"runtime/debug"
	"slices"
	"testing"
)

// SkipIfRacing skips an allocation count under the race detector, which makes
// sync.Pool drop what it is given. The plain run of the same test counts.
func SkipIfRacing(t testing.TB) {
	t.Helper()
	if info, ok := debug.ReadBuildInfo(); ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		t.Skip("allocations are counted without the race detector")
	}
}
