package main

import (
	"errors"
	"os"
	"runtime/debug"

	"github.com/KimMachineGun/automemlimit/memlimit"
	"github.com/rs/zerolog"
)

// ownShare is the percentage of the container's memory that Go may fill. The rest
// is for the program's code, its sockets, and file pages that are not yet written.
const ownShare = 85

// gcPercent is below Go's 100, because the heap is mostly tables with no pointers,
// which cost the collector little.
const gcPercent = 40

// limitMemory has garbage collected early enough to stay within the limit that
// ofContainer returns. The limit is soft: nothing is refused. GOGC and GOMEMLIMIT win.
func limitMemory(ofContainer memlimit.Provider, log zerolog.Logger) {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(gcPercent)
	}
	if os.Getenv("GOMEMLIMIT") != "" {
		return
	}
	switch limit, err := ofContainer(); {
	case err == nil && limit > 0:
		debug.SetMemoryLimit(int64(limit / 100 * ownShare))
	case errors.Is(err, memlimit.ErrNoLimit), errors.Is(err, memlimit.ErrNoCgroup), errors.Is(err, memlimit.ErrCgroupsNotSupported):
	default:
		log.Info().Err(err).Msg("cannot read the container's memory limit; if it has one, set GOMEMLIMIT to 85% of that")
	}
}
