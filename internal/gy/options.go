package gy

import (
	"time"

	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/gy/catchup"
	"github.com/gyfallback/gyfallback/internal/gy/charge"
	"github.com/gyfallback/gyfallback/internal/gy/interim"
	"github.com/gyfallback/gyfallback/internal/gy/route"
	"github.com/gyfallback/gyfallback/internal/store/journal"
)

// Options configure a Core. Every limit must be positive.
type Options struct {
	Identity diameter.Identity
	// Aliases are further names that stand for us in a Destination-Host.
	Aliases []string
	OCS     []OCS         // in order of preference; at most 64
	Timeout time.Duration // for a request in all

	Results charge.Rules
	// OutageResults say nothing of a request, only that its OCS is unwell.
	OutageResults diameter.ResultSet
	// StoreTerminations and StoreUpdates say which failed requests are stored.
	StoreTerminations bool
	StoreUpdates      bool
	// SessionFailover lets a session move to another OCS after its CCR-I.
	SessionFailover bool

	Settle  Settle
	Interim interim.Options

	MaxSessions      int
	MaxInFlight      int
	MaxInFlightBytes int
	// MaxBatchBytes, if not 0, makes the store's batches smaller than usual.
	MaxBatchBytes int

	// Stored knows the recent records. It must not wait for a disk.
	Stored interface {
		Knows(key journal.Key, request []byte) bool
	}
	// Cutoff, if set, returns the time before which a stamp of the wall clock is truly older
	// than age, whatever steps that clock has taken. Otherwise the clock is believed.
	Cutoff func(age time.Duration) time.Time
}

// OCS is a charging system.
type OCS = route.Config

// Settle says how long a request stays in the hold.
type Settle struct {
	Wait    time.Duration // for a late answer; may be 0
	Replay  time.Duration // for an OCS; 0 turns catch-up of records off
	Rate    float64       // of catch-up, in requests a second
	Reopen  bool
	MaxHeld int
}

// catchesUp reports whether a failed record may reach the OCS later, and so must not be overtaken.
func (o *Options) catchesUp() bool { return o.Settle.Replay > 0 }

func (o *Options) catchUpRules() catchup.Rules {
	return catchup.Rules{Rules: o.Results, Reopen: o.Settle.Reopen}
}

func (o *Options) forRoutes() route.Options {
	return route.Options{
		OCS:             o.OCS,
		OwnNames:        append([]string{o.Identity.Host}, o.Aliases...),
		Timeout:         o.Timeout,
		SessionFailover: o.SessionFailover,
		Outage:          o.OutageResults,
		Uncharged:       o.Results.Uncharged,
		MaxSessions:     o.MaxSessions,
	}
}
