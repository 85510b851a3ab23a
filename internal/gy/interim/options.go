package interim

import (
	"slices"
	"time"

	"github.com/gyfallback/gyfallback/internal/ccr"
)

// Options say who gets how much.
type Options struct {
	Enabled     bool
	NewSessions bool
	APNs        []string // with none, or with "*", all

	// These are the Terms of a service that no rule matches.
	Octets   uint64
	Time     time.Duration
	Validity time.Duration
	// Rules are tried in order.
	Rules []Rule

	// MaxOctets and MaxTime are a subscriber's two budgets.
	MaxOctets uint64
	MaxTime   time.Duration
	// MaxSessions bounds the sessions on interim quota.
	MaxSessions int
	// LiveSessions bounds the other sessions whose APN is remembered. 0 means a million.
	LiveSessions int

	// Failover lets a gateway move a session that we have opened to another peer.
	Failover bool
	// Cutoff, if not nil, returns a time before which everything is truly older than
	// keep. It keeps a step of the wall clock from making budgets look old.
	Cutoff func(keep time.Duration) time.Time
}

// Terms are what a service gets each time that it asks.
type Terms struct {
	Denied   bool // it gets nothing
	Octets   uint64
	Time     time.Duration // 0 grants no CC-Time
	Validity time.Duration
}

// Rule gives some services terms of their own.
type Rule struct {
	APNs         []string // with none, or with "*", all
	RatingGroups []uint32 // with none, all, and also a service that names no group
	Terms
}

// policy is the options, in the form in which they are asked about each request.
type policy struct {
	Options
	apns   apnSet
	rules  []rule // the last matches everything
	budget Amount
}

type rule struct {
	apns   apnSet
	groups []uint32
	Terms
}

// apnSet is nil for every APN, and then also has the sessions whose APN is unknown.
type apnSet []nameID

func newAPNSet(apns []string) (set apnSet) {
	if slices.Contains(apns, "*") {
		return nil
	}
	for _, apn := range apns {
		set = append(set, idOf(ccr.AppendNetworkID(nil, []byte(apn))))
	}
	return set
}

func (s apnSet) has(apn nameID) bool { return s == nil || slices.Contains(s, apn) }

func newPolicy(o Options) policy {
	p := policy{Options: o, apns: newAPNSet(o.APNs), budget: Amount{Octets: o.MaxOctets, Seconds: uint64(o.MaxTime / time.Second)}}
	for _, r := range o.Rules {
		p.rules = append(p.rules, rule{apns: newAPNSet(r.APNs), groups: r.RatingGroups, Terms: r.Terms})
	}
	p.rules = append(p.rules, rule{Terms: Terms{Octets: o.Octets, Time: o.Time, Validity: o.Validity}})
	return p
}

func (p *policy) termsOf(apn nameID, s *ccr.Service) *Terms {
	i := 0
	for !p.rules[i].matches(apn, s) {
		i++
	}
	return &p.rules[i].Terms
}

func (r *rule) matches(apn nameID, s *ccr.Service) bool {
	return r.apns.has(apn) && (len(r.groups) == 0 || s.HasRatingGroup && slices.Contains(r.groups, s.RatingGroup))
}

// deniesAll reports whether the rules leave no service of an APN a grant.
func (p *policy) deniesAll(apn nameID) bool {
	for i := range p.rules {
		if r := &p.rules[i]; r.apns.has(apn) && (!r.Denied || len(r.groups) == 0) {
			return r.Denied
		}
	}
	return false
}
