//go:build interop && linux

package e2e

import "testing"

func TestFiftyKills(t *testing.T) { killAtRandomMoments(t, 50) }
