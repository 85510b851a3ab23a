package app

import (
	"context"

	"github.com/gyfallback/gyfallback/internal/admin/control"
	"github.com/gyfallback/gyfallback/internal/ccr"
	"github.com/gyfallback/gyfallback/internal/gy/interim"
	"github.com/gyfallback/gyfallback/internal/gy/steer"
	"github.com/gyfallback/gyfallback/internal/status"
	"github.com/gyfallback/gyfallback/internal/sys/typed"
)

// The command subscriber: with an identity as the operator has typed it, and
// with the number of subscribers to list.
const (
	ShowSubscriber control.Method[string, Subscriber]       = "subscriber"
	ListAtRisk     control.Method[int, []interim.Statement] = "subscribers"
)

const (
	// HeldShown is the most held requests that a Subscriber lists.
	HeldShown = 100
	maxAtRisk = 1000
)

// Subscriber is what the instance knows of one.
type Subscriber struct {
	interim.Statement
	// Held is the usage in the hold. Requests are the first of the held requests.
	Held     status.Caught `json:"held"`
	Requests []steer.Held  `json:"held_requests"`
}

// Known reports whether anything is on record.
func (s Subscriber) Known() bool {
	return len(s.Requests)+len(s.Grants)+len(s.Refusals) > 0 || s.UnseenOctets > 0 || s.UnseenSeconds > 0
}

// namesOf returns the forms that a typed identity may have in a request, the likeliest first.
func namesOf(id string) (names []string, err error) {
	for _, form := range typed.Subscriber(id) {
		names = append(names, string(ccr.AppendText(nil, []byte(form))))
	}
	if len(names) == 0 {
		return nil, control.Refuse("a subscriber's identity is empty; give an IMSI, MSISDN, SIP URI or NAI")
	}
	return names, nil
}

func (a *App) showSubscriber(ctx context.Context, id string) (likeliest Subscriber, err error) {
	names, err := namesOf(id)
	for i, name := range names {
		key := ccr.SubscriberKey(name)
		s := Subscriber{Statement: a.relay.Statement(key)}
		if s.Requests, s.Held, err = a.relay.Held(ctx, key, HeldShown); err != nil {
			return Subscriber{}, err
		}
		s.Subscriber, s.Requests = name, append([]steer.Held{}, s.Requests...)
		for j, r := range s.Requests {
			s.Requests[j].SessionID = string(ccr.AppendText(nil, []byte(r.SessionID)))
		}
		if s.Known() {
			return s, nil
		}
		if i == 0 {
			likeliest = s
		}
	}
	return likeliest, err
}

// listAtRisk leaves the hold out, which would take a walk through it for each subscriber.
func (a *App) listAtRisk(_ context.Context, limit int) ([]interim.Statement, error) {
	if limit < 1 || limit > maxAtRisk {
		return nil, control.Refuse("--limit must be from 1 to %d", maxAtRisk)
	}
	return a.relay.AtRisk(limit), nil
}
