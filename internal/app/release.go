package app

import (
	"context"

	"github.com/gyfallback/gyfallback/internal/admin/control"
	"github.com/gyfallback/gyfallback/internal/ccr"
	"github.com/gyfallback/gyfallback/internal/gy/steer"
)

// Release is the command release.
const Release control.Method[ReleaseOrder, Released] = "release"

// ReleaseOrder chooses held records: all, or those that match both Subscribers and OCS.
type ReleaseOrder struct {
	All bool `json:"all"`
	// Subscribers and OCS are as the operator has typed them.
	Subscribers []string `json:"subscribers"`
	OCS         string   `json:"ocs"`
	InDoubt     bool     `json:"in_doubt"`
	DryRun      bool     `json:"dry_run"`
}

// Released is the result of Release.
type Released struct {
	steer.Released
	DryRun bool `json:"dry_run"`
}

func (a *App) release(ctx context.Context, order ReleaseOrder) (result Released, err error) {
	choices, err := a.choicesOf(order)
	if err != nil {
		return Released{}, err
	}
	result.DryRun = order.DryRun
	for _, choice := range choices {
		var part steer.Released
		part, err = a.relay.Release(ctx, choice)
		result.Records, result.InDoubt = result.Records.Plus(part.Records), result.InDoubt.Plus(part.InDoubt)
		result.Dropped, result.Busy = result.Dropped+part.Dropped, result.Busy+part.Busy
		if err != nil {
			break
		}
	}
	if order.DryRun {
		return result, err
	}
	// The log has no subscriber data. The ledger says whose the records were.
	a.audit("release").Bool("all", order.All).Int("subscribers", len(order.Subscribers)).Str("ocs", order.OCS).
		Uint64("records", result.Records.Records).Uint64("octets", result.Records.Octets).Uint64("seconds", result.Records.Seconds).
		Uint64("in_doubt", result.InDoubt.Records).Err(err).Msg("released")
	if err == nil && order.All && order.InDoubt && result.Busy == 0 {
		a.steering.Lock()
		defer a.steering.Unlock()
		if a.store.Copied() {
			err = a.acceptCopy("release")
		}
	}
	return result, err
}

// choicesOf refuses an order that chooses nothing, since to the core that means all.
func (a *App) choicesOf(order ReleaseOrder) (choices []steer.Release, err error) {
	if order.All == (len(order.Subscribers) > 0 || order.OCS != "") {
		return nil, control.Refuse("give --all, or else --subscriber, --ocs or both")
	}
	choice := steer.Release{InDoubt: order.InDoubt, DryRun: order.DryRun}
	for _, id := range order.Subscribers {
		names, err := namesOf(id)
		if err != nil {
			return nil, err
		}
		for _, name := range names {
			choice.Subscribers = append(choice.Subscribers, ccr.SubscriberKey(name))
		}
	}
	if order.OCS == "" {
		return []steer.Release{choice}, nil
	}
	all, err := a.findOCS(order.OCS)
	for _, ocs := range all {
		choice.OCS = ocs.URL
		choices = append(choices, choice)
	}
	return choices, err
}
