package gy

import (
	"crypto/sha256"
	"encoding/binary"

	"github.com/gyfallback/gyfallback/internal/ccr"
	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/store/journal"
)

// usage gathers what a CCR reports, to tell a repeat from a new record. Keys
// are stored in the journal, so what goes into them is part of its format.
//
// It is passed by value so that canonical can stay on the caller's stack.
type usage struct {
	canonical []byte
	octets    uint64
	present   bool // there is a Used-Service-Unit
	broken    bool // there may be usage that cannot be read
}

func (u usage) with(a diameter.AVP) usage {
	u.canonical = binary.BigEndian.AppendUint64(u.canonical, uint64(a.Code)<<32|uint64(len(a.Data)))
	u.canonical = append(u.canonical, a.Data...)
	return u
}

// withService adds a Multiple-Services-Credit-Control: its units, and whose they are.
func (u usage) withService(mscc diameter.AVP) usage {
	u = u.with(diameter.AVP{Code: mscc.Code})
	rest := mscc.Group()
	var a diameter.AVP
	for rest.Next(&a) {
		switch {
		case a.Vendor != 0:
		case a.Code == diameter.AVPUsedServiceUnit:
			u = u.withUnit(a)
		case a.Code == diameter.AVPRatingGroup || a.Code == diameter.AVPServiceIdentifier:
			u = u.with(a)
		}
	}
	u.broken = u.broken || len(rest) > 0
	return u
}

// withUnit adds a Used-Service-Unit.
func (u usage) withUnit(usu diameter.AVP) usage {
	var total, parts uint64
	hasTotal := false
	var a diameter.AVP
	for rest := usu.Group(); rest.Next(&a); {
		switch n, ok := a.Uint64(); {
		case !ok || a.Vendor != 0:
		case a.Code == diameter.AVPTotalOctets:
			total, hasTotal = n, true
		case a.Code == diameter.AVPInputOctets || a.Code == diameter.AVPOutputOctets:
			parts = ccr.Sum(parts, n)
		}
	}
	if !hasTotal {
		total = parts
	}
	u.octets, u.present = ccr.Sum(u.octets, total), true
	return u.with(usu)
}

func (u usage) key(kind uint32, number, sessionID []byte) journal.Key {
	u = u.with(diameter.AVP{Code: kind, Data: number}).with(diameter.AVP{Code: diameter.AVPSessionID, Data: sessionID})
	sum := sha256.Sum256(u.canonical)
	return journal.Key(sum[:])
}

// wholeKey is for a request too flawed to compare by its parts: only one with
// the very same AVPs repeats it.
func wholeKey(m diameter.Message) journal.Key {
	sum := sha256.Sum256(m.AVPs())
	return journal.Key(sum[16:])
}
