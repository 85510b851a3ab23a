package app

import (
	"time"

	"github.com/gyfallback/gyfallback/internal/config"
	"github.com/gyfallback/gyfallback/internal/gy/interim"
)

func interimOptions(c config.Interim) interim.Options {
	o := interim.Options{
		Enabled:     c.Enabled,
		NewSessions: c.NewSessions,
		APNs:        c.APNs,
		Octets:      uint64(c.Octets),
		Time:        time.Duration(c.Time),
		Validity:    time.Duration(c.Validity),
		MaxOctets:   uint64(c.MaxOctets),
		MaxTime:     time.Duration(c.MaxTime),
		MaxSessions: c.MaxSessions,
	}
	for _, r := range c.Rules {
		rule := interim.Rule{
			APNs:  r.APNs,
			Terms: interim.Terms{Denied: !r.Grant, Octets: uint64(r.Octets), Time: time.Duration(r.Time), Validity: time.Duration(r.Validity)},
		}
		for _, group := range r.RatingGroups {
			rule.RatingGroups = append(rule.RatingGroups, uint32(group))
		}
		o.Rules = append(o.Rules, rule)
	}
	return o
}
