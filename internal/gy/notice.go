package gy

import (
	"bytes"

	"github.com/gyfallback/gyfallback/internal/ccr"
	"github.com/gyfallback/gyfallback/internal/gy/charge"
)

// NoticeKind says what a Notice is about.
type NoticeKind uint8

// The kinds of notice, with the fields that each sets.
const (
	// OCSChanged has the URL in Peer, and the new State.
	OCSChanged NoticeKind = iota + 1
	// StrayAnswer is one that concerns no stored request. It has Peer and Result.
	StrayAnswer
	// LateRefusal is a late answer that did not accept a Record that billing has.
	LateRefusal
	// ChargedTwice is a late answer that did accept it.
	ChargedTwice
	// UsageRefused has a Request that an OCS accepted, and the part that it Refused.
	UsageRefused
)

// Notice is something for the log or the ledger.
type Notice struct {
	Kind    NoticeKind
	Peer    string
	State   State
	Result  uint32
	Record  uint64
	Request []byte
	Refused []charge.Refusal
}

// TakeNotices gives away the notices so far.
func (c *Core) TakeNotices() []Notice {
	notices := c.notices
	c.notices = nil
	return notices
}

func (c *Core) noteRefusedUsage(q *request, refused []charge.Refusal) {
	if len(refused) == 0 {
		return
	}
	var octets uint64
	for _, refusal := range refused {
		octets = ccr.Sum(octets, refusal.Octets)
	}
	c.counters.UsageRefused.add(octets)
	c.counters.LastUsageRefused = c.now
	c.notices = append(c.notices, Notice{Kind: UsageRefused, Request: bytes.Clone(q.msg), Refused: refused})
}
