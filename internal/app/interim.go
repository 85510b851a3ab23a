package app

import (
	"time"

	"github.com/gyfallback/gyfallback/internal/config"
	"github.com/gyfallback/gyfallback/internal/gy/interim"
)

func interimOptions(c config.Interim) interim.Options {
	return interim.Options{
		Enabled:     c.Enabled,
		NewSessions: c.NewSessions,
		APNs:        c.APNs,
		Octets:      uint64(c.Octets),
		Time:        time.Duration(c.Time),
		Validity:    time.Duration(c.Validity),
		MaxOctets:   uint64(c.MaxOctets),
		MaxSessions: c.MaxSessions,
	}
}
