package config

import (
	"cmp"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/gyfallback/gyfallback/internal/ccr"
)

// Interim configures the quota that we grant while no OCS answers.
type Interim struct {
	Enabled     bool          `yaml:"enabled"`
	NewSessions bool          `yaml:"new_sessions" default:"true"`
	APNs        []string      `yaml:"apns" emptied:"every APN gets grants"`
	Octets      Size          `yaml:"octets" default:"50MiB" min:"1"`
	Time        Duration      `yaml:"time" default:"off" max:"366d"`
	Validity    Duration      `yaml:"validity" default:"15m" min:"1s" max:"366d"`
	MaxOctets   Size          `yaml:"max_octets" default:"1GiB" min:"1"`
	MaxTime     Duration      `yaml:"max_time" default:"2h" min:"1s" max:"366d"`
	MaxSessions int           `yaml:"max_sessions" default:"1000000" min:"1"`
	Rules       []InterimRule `yaml:"rules" max:"256"`
}

// InterimRule gives some services other terms. Load fills those that it leaves out from Interim.
type InterimRule struct {
	APNs         []string `yaml:"apns" emptied:"this rule matches every APN"`
	RatingGroups []int    `yaml:"rating_groups" emptied:"this rule matches every rating group"`
	Grant        bool     `yaml:"grant" default:"true"`
	Octets       Size     `yaml:"octets" min:"1"`
	Time         Duration `yaml:"time" max:"366d"`
	Validity     Duration `yaml:"validity" min:"1s" max:"366d"`
}

// NetworkIDs returns APNs as they are compared, or nil for a list that has every APN.
func NetworkIDs(apns []string) (ids []string) {
	if slices.Contains(apns, "*") {
		return nil
	}
	for _, apn := range apns {
		ids = append(ids, string(ccr.AppendNetworkID(nil, []byte(apn))))
	}
	return ids
}

func (c checker) checkInterim() {
	in := &c.Interim
	c.checkGrantOfTime("interim.time", in.Time)
	for i := range in.Rules {
		rule, key := &in.Rules[i], index("interim.rules", i)
		c.checkGrantOfTime(key+".time", rule.Time)
		for j, group := range rule.RatingGroups {
			if int64(group) > math.MaxUint32 {
				c.fail(index(key+".rating_groups", j), "%d is too much; the most is %d", group, uint32(math.MaxUint32))
			}
		}
		rule.Octets = cmp.Or(rule.Octets, in.Octets)
		rule.Validity = cmp.Or(rule.Validity, in.Validity)
		if !c.isSet(key + ".time") {
			rule.Time = in.Time
		}
	}
}

func (c checker) checkGrantOfTime(key string, d Duration) {
	if t := time.Duration(d); t > 0 && t < time.Second {
		c.fail(key, "%v is too little; CC-Time counts whole seconds", t)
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
	c.warnOfTerms("interim", in.APNs, in.Octets, in.Time)
	if in.MaxSessions > c.Settle.MaxHeld {
		c.warn("interim.max_sessions", "is above settle.max_held, and a new session needs a place in the hold")
	}
	for i := range in.Rules {
		c.warnOfRule(i)
	}
}

// warnOfTerms is about the values at a key. A rule is not blamed for those that it leaves out.
func (c checker) warnOfTerms(key string, apns []string, octets Size, seconds Duration) {
	in := c.Interim
	switch {
	case key != "interim" && !c.isSet(key+".octets"):
	case octets > in.MaxOctets:
		c.warn(key+".octets", "is above interim.max_octets, so a subscriber's first grant is also the last, and only %s", humanize.IBytes(uint64(in.MaxOctets)))
	case octets < 64*humanize.KiByte:
		c.warn(key+".octets", "is only %s, so a gateway asks again after a few packets; give a unit, as in 50MiB", humanize.IBytes(uint64(octets)))
	}
	if seconds > in.MaxTime && c.isSet(key+".time") {
		c.warn(key+".time", "is above interim.max_time, so a subscriber's first grant for a call is also the last, and only %v", time.Duration(in.MaxTime))
	}
	for i, apn := range apns {
		if apn != "*" && strings.Contains(apn, "*") {
			c.warn(index(key+".apns", i), "matches no APN, since * stands only for a whole one; the ending .mnc001.mcc001.gprs may be left out")
		}
	}
}

func (c checker) warnOfRule(i int) {
	rule, key := c.Interim.Rules[i], index("interim.rules", i)
	c.warnOfTerms(key, rule.APNs, rule.Octets, rule.Time)
	for _, term := range []string{".octets", ".time", ".validity"} {
		if !rule.Grant && c.isSet(key+term) {
			c.warn(key+term, "has no effect beside grant: false")
		}
	}

	listed, apns := NetworkIDs(c.Interim.APNs), NetworkIDs(rule.APNs)
	if apns == nil {
		apns = listed
	} else if listed != nil {
		if apns = slices.DeleteFunc(apns, func(apn string) bool { return !slices.Contains(listed, apn) }); len(apns) == 0 {
			c.warn(key, "can never match, because interim.apns has none of its APNs")
			return
		}
	}
	if !someServicePasses(c.Interim.Rules[:i], apns, rule.RatingGroups) {
		c.warn(key, "can never match, because the rules above it take all of its services; move it up")
	}
}

// someServicePasses reports whether no rule matches some service of these APNs and
// rating groups. Either list is empty for all there are.
func someServicePasses(rules []InterimRule, apns []string, groups []int) bool {
	const unnamedAPN, unnamedGroup = "", -1 // no rule has these, so they stand for all that none names
	if len(apns) == 0 {
		apns = []string{unnamedAPN}
	}
	if len(groups) == 0 {
		groups = []int{unnamedGroup}
	}
	for _, apn := range apns {
		ofAPN := slices.DeleteFunc(slices.Clone(rules), func(r InterimRule) bool {
			ids := NetworkIDs(r.APNs)
			return ids != nil && !slices.Contains(ids, apn)
		})
		for _, group := range groups {
			if !slices.ContainsFunc(ofAPN, func(r InterimRule) bool { return len(r.RatingGroups) == 0 || slices.Contains(r.RatingGroups, group) }) {
				return true
			}
		}
	}
	return false
}
