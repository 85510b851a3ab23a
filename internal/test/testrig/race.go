package testrig

import (
	"runtime/debug"
	"slices"
	"testing"
)

func racing() bool {
	info, ok := debug.ReadBuildInfo()
	return ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
}

// SkipIfRacing skips an allocation count under the race detector, which makes
// sync.Pool drop what it is given. The plain run of the same test counts.
func SkipIfRacing(t testing.TB) {
	t.Helper()
	if racing() {
		t.Skip("allocations are counted without the race detector")
	}
}
