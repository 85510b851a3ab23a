package config

import (
	"time"

	"github.com/dustin/go-humanize"
)

// Interim configures the quota that we grant while no OCS answers.
type Interim struct {
	Enabled     bool     `yaml:"enabled"`
	NewSessions bool     `yaml:"new_sessions" default:"true"`
	APNs        []string `yaml:"apns" emptied:"every APN gets grants"`
	Octets      Size     `yaml:"octets" default:"50MiB" min:"1"`
	Time        Duration `yaml:"time" default:"off" max:"366d"`
	Validity    Duration `yaml:"validity" default:"15m" min:"1s" max:"366d"`
	MaxOctets   Size     `yaml:"max_octets" default:"1GiB" min:"1"`
	MaxSessions int      `yaml:"max_sessions" default:"1000000" min:"1"`
}

func (c checker) checkInterim() {
	if t := time.Duration(c.Interim.Time); t > 0 && t < time.Second {
		c.fail("interim.time", "%v is too little; CC-Time counts whole seconds", t)
	}
}

func (c checker) warnOfInterim() {
	in := c.Interim
	if !in.Enabled {
		if c.isSet("interim") && !c.isSet("interim.enabled") {
			c.warn("interim", "has no effect without enabled: true")
		}
		return
	}
	switch {
	case len(c.Gy.Listen) == 0:
		c.warn("interim.enabled", "has no effect, because gy.listen is off")
	case len(c.Gy.OCS) == 0:
		c.warn("interim.enabled", "gy.ocs lists no OCS, so every subscriber gets quota without a credit check, and is cut off at interim.max_octets")
	case c.Settle.Replay == 0:
		c.warn("interim.enabled", "without settle.replay, the usage of an outage goes to billing and the OCS never debits it; set settle.replay: 24h")
	case c.Settle.Replay < in.Validity:
		c.warn("settle.replay", "is shorter than interim.validity, so an outage that outlasts one grant goes to billing and not to the OCS")
	}
	if in.Octets > in.MaxOctets {
		c.warn("interim.octets", "is above interim.max_octets, so a subscriber's first grant is also the last, and only %s", humanize.IBytes(uint64(in.MaxOctets)))
	} else if in.Octets < 64*humanize.KiByte {
		c.warn("interim.octets", "is only %s, so a gateway asks again after a few packets; give a unit, as in 50MiB", humanize.IBytes(uint64(in.Octets)))
	}
	if in.MaxSessions > c.Settle.MaxHeld {
		c.warn("interim.max_sessions", "is above settle.max_held, and a new session needs a place in the hold")
	}
}
