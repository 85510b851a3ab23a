package interim

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/gyfallback/gyfallback/internal/diameter"
)

// Statement is one subscriber's account, for the operator. Its texts are printable ASCII.
type Statement struct {
	// Key is what ccr.SubscriberKey makes of the subscriber's identity.
	Key uint64 `json:"-"`
	// Subscriber is that identity, or empty if the account does not have it.
	Subscriber    string      `json:"subscriber"`
	OctetsLeft    uint64      `json:"octets_left"`
	SecondsLeft   uint64      `json:"seconds_left"`
	UnseenOctets  uint64      `json:"unseen_octets"`
	UnseenSeconds uint64      `json:"unseen_seconds"`
	Grants        []OpenGrant `json:"grants"`
	Refusals      []Refusal   `json:"refusals"`
}

// Service names what a grant or a refusal is for, as far as that is known.
type Service struct {
	Context     string  `json:"service_context,omitempty"`
	APN         string  `json:"apn,omitempty"`
	RatingGroup *uint32 `json:"rating_group,omitempty"`
	ServiceID   *uint32 `json:"service_id,omitempty"`
}

// OpenGrant is quota that has not been reported on.
type OpenGrant struct {
	Service
	Octets  uint64 `json:"octets"`
	Seconds uint64 `json:"seconds"`
	Final   bool   `json:"final"`
	// Since is when its session last had our answer.
	Since time.Time `json:"since"`
}

// Refusal is an OCS's refusal, or its final units.
type Refusal struct {
	// Covers is "subscriber", "apn", "service" or "session".
	Covers string `json:"covers"`
	Service
	Result uint32 `json:"result"`
	// FinalOctets and FinalSeconds are what is left of final units.
	FinalOctets  *uint64 `json:"final_octets,omitempty"`
	FinalSeconds *uint64 `json:"final_seconds,omitempty"`
	// Until is zero for a session's refusal, which lasts as long as the session.
	Until time.Time `json:"until,omitzero"`
}

// Statement returns a subscriber's, also of one who has no account and so has all of the budgets.
func (b *Books) Statement(subscriber uint64, now time.Time) Statement {
	a := b.load(subscriber)
	left := b.policy.budget.minus(a.atRisk())
	st := Statement{
		Key: subscriber, Subscriber: unpackName(a.name), OctetsLeft: left.Octets, SecondsLeft: left.Seconds,
		UnseenOctets: a.unseen.Octets, UnseenSeconds: a.unseen.Seconds, Grants: []OpenGrant{}, Refusals: []Refusal{},
	}
	for _, s := range a.sessions {
		for _, g := range s.grants {
			st.Grants = append(st.Grants, OpenGrant{
				Service: b.describe(scope{apn: s.apn}, g.service),
				Octets:  g.amount.Octets, Seconds: g.amount.Seconds, Final: g.final, Since: time.Unix(int64(s.offered), 0).UTC(),
			})
		}
		if s.refusal != 0 {
			st.Refusals = append(st.Refusals, Refusal{Covers: "session", Service: b.describe(scope{apn: s.apn}, serviceKey{}), Result: s.refusal})
		}
	}
	for _, bar := range a.bars {
		if !bar.isOld(now) {
			st.Refusals = append(st.Refusals, Refusal{
				Covers:  map[reach]string{oneService: "service", wholeScope: "apn", everything: "subscriber"}[bar.reach],
				Service: b.describe(bar.scope, bar.service), Result: bar.result,
				FinalOctets:  optional(bar.rest.Octets, bar.final && bar.rest.Octets != unlimited),
				FinalSeconds: optional(bar.rest.Seconds, bar.final && bar.rest.Seconds != unlimited),
				Until:        time.Unix(int64(bar.learnt), 0).Add(barredFor).UTC(),
			})
		}
	}
	return st
}

func optional[T any](value T, present bool) *T {
	if present {
		return &value
	}
	return nil
}

func (b *Books) describe(at scope, key serviceKey) Service {
	return Service{
		Context: b.names.of(at.context), APN: b.names.of(at.apn),
		RatingGroup: optional(key.group, key.hasGroup), ServiceID: optional(key.id, key.hasID),
	}
}

func (s Service) String() string {
	var parts []string
	if s.Context != "" {
		parts = append(parts, s.Context)
	}
	if s.APN != "" {
		parts = append(parts, "APN "+s.APN)
	}
	if s.RatingGroup != nil {
		parts = append(parts, fmt.Sprint("rating group ", *s.RatingGroup))
	}
	if s.ServiceID != nil {
		parts = append(parts, fmt.Sprint("service ", *s.ServiceID))
	}
	return cmp.Or(strings.Join(parts, ", "), "an unnamed service")
}

func (a Amount) String() string {
	switch {
	case a.Seconds == 0:
		return humanize.IBytes(a.Octets)
	case a.Octets == 0:
		return fmt.Sprint(a.Seconds, " s")
	}
	return fmt.Sprint(humanize.IBytes(a.Octets), " and ", a.Seconds, " s")
}

// Lines returns the statement as text, but for the subscriber's identity.
func (st Statement) Lines() []string {
	lines := []string{
		fmt.Sprintf("left     %s and %d s", humanize.IBytes(st.OctetsLeft), st.SecondsLeft),
		fmt.Sprintf("used     %v that no OCS has seen", Amount{st.UnseenOctets, st.UnseenSeconds}),
	}
	for _, g := range st.Grants {
		line := fmt.Sprintf("grant    %v for %v, since %s", Amount{g.Octets, g.Seconds}, g.Service, g.Since.Format(time.RFC3339))
		if g.Final {
			line += "; the last"
		}
		lines = append(lines, line)
	}
	for _, r := range st.Refusals {
		lines = append(lines, r.line())
	}
	return lines
}

func (r Refusal) line() string {
	until := r.Until.Format(time.RFC3339)
	switch {
	case r.Result == diameter.ResultCreditControlNotApplicable:
		return fmt.Sprintf("free     a session of %v", r.Service)
	case r.Covers == "session":
		return fmt.Sprintf("refused  a session of %v, with %d", r.Service, r.Result)
	case r.Covers == "subscriber":
		return fmt.Sprintf("refused  everything, with %d, until %s", r.Result, until)
	case r.FinalOctets == nil && r.FinalSeconds == nil:
		return fmt.Sprintf("refused  %v, with %d, until %s", r.Service, r.Result, until)
	}
	rest := Amount{*cmp.Or(r.FinalOctets, new(uint64)), *cmp.Or(r.FinalSeconds, new(uint64))}
	return fmt.Sprintf("final    %v left of the OCS's last units for %v, until %s", rest, r.Service, until)
}

// Ranking finds the subscribers who have spent the largest share of either budget.
type Ranking struct {
	limit int
	next  int      // shard
	top   []ranked // the largest share first
}

type ranked struct {
	subscriber uint64
	share      float64
}

// NewRanking returns one that finds so many.
func NewRanking(limit int) *Ranking { return &Ranking{limit: limit} }

// Rank takes one of a ranking's 256 steps, and reports whether it was the last. The
// books may change between steps.
func (b *Books) Rank(r *Ranking) (done bool) {
	if r.next == shards {
		return true
	}
	budget := b.policy.budget
	for subscriber, saved := range b.accounts.all(r.next) {
		risk := b.read(saved).atRisk()
		share := max(float64(risk.Octets)/float64(max(1, budget.Octets)), float64(risk.Seconds)/float64(max(1, budget.Seconds)))
		if share > 0 && (len(r.top) < r.limit || r.limit > 0 && share > r.top[r.limit-1].share) {
			place, _ := slices.BinarySearchFunc(r.top, share, func(e ranked, share float64) int { return cmp.Compare(share, e.share) })
			r.top = slices.Insert(r.top, place, ranked{subscriber, share})
			r.top = r.top[:min(len(r.top), r.limit)]
		}
	}
	r.next++
	return r.next == shards
}

// Subscribers returns the keys of those found, with the most at risk first.
func (r *Ranking) Subscribers() (keys []uint64) {
	for _, e := range r.top {
		keys = append(keys, e.subscriber)
	}
	return keys
}
