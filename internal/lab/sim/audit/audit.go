// Package audit sets side by side what the gateway, the OCS, billing, a collector
// and the ledger each say of every request with usage. The demo and the soak
// succeed only if they agree.
package audit

import (
	"bytes"
	"fmt"
	"os"
	"sync"

	"github.com/gyfallback/gyfallback/exporter/collector"
	"github.com/gyfallback/gyfallback/internal/ccr"
	"github.com/gyfallback/gyfallback/internal/deliver/manifest"
	"github.com/gyfallback/gyfallback/internal/deliver/stream"
	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/internal/store/ledger"
)

// request names one request of one session.
type request struct {
	sessionID string
	number    uint32
}

// Sightings is what each party has seen, of one request or of all.
type Sightings struct {
	// Reported is the usage that the gateway was answered for. Caught is the part
	// whose answer came from gyfallback.
	Reported, Caught ledger.Tally
	Charged          ledger.Tally
	// InDoubt is the part of InFiles that the manifests mark.
	InFiles, InDoubt ledger.Tally
	OverCRANE        ledger.Tally
}

// Audit takes each party's account. The zero value is ready, and safe for concurrent use.
type Audit struct {
	mu       sync.Mutex
	requests map[request]*Sightings
}

func (a *Audit) enter(r request, octets uint64, add func(*Sightings, ledger.Tally)) {
	if octets == 0 {
		return
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.requests == nil {
		a.requests = map[request]*Sightings{}
	}
	if a.requests[r] == nil {
		a.requests[r] = &Sightings{}
	}
	add(a.requests[r], ledger.Tally{Records: 1, Octets: octets})
}

// read returns the name and the octets of a CCR.
func read(m diameter.Message) (request, uint64) {
	var parsed ccr.Request
	parsed.Parse(m)
	return request{sessionID: string(parsed.SessionID), number: sim.RequestNumber(m)}, parsed.Total
}

// Answered takes a gateway's request with its first answer.
func (a *Audit) Answered(m, answer diameter.Message) {
	r, octets := read(m)
	a.enter(r, octets, func(s *Sightings, usage ledger.Tally) {
		s.Reported.Add(usage)
		if string(answer.Text(diameter.AVPOriginHost)) != sim.OCSHost {
			s.Caught.Add(usage)
		}
	})
}

// Charged takes the debits in the OCS's books.
func (a *Audit) Charged(debits []sim.Debit) {
	for _, debit := range debits {
		r := request{sessionID: debit.SessionID, number: debit.Number}
		a.enter(r, debit.Octets, func(s *Sightings, usage ledger.Tally) { s.Charged.Add(usage) })
	}
}

// Streamed takes a collector's record.
func (a *Audit) Streamed(record *collector.Record) {
	r, _ := read(record.Value(stream.KeyCCR).Bytes)
	octets := record.Value(stream.KeyTotalOctets).Number
	a.enter(r, octets, func(s *Sightings, usage ledger.Tally) { s.OverCRANE.Add(usage) })
}

// Pull has billing collect the waiting files, and takes their records. It reads
// their manifests in filesDir.
func (a *Audit) Pull(billing *sim.Billing, filesDir string) error {
	return billing.Collect(func(name string, content []byte) error {
		file, err := os.Open(manifest.Path(filesDir, name))
		if err != nil {
			return err
		}
		defer file.Close()
		entries, err := manifest.NewReader(file)
		if err != nil {
			return err
		}
		unlisted := 0
		err = sim.EachRequest(bytes.NewReader(content), func(m diameter.Message) {
			entry, err := entries.Next()
			if err != nil {
				unlisted++
			}
			a.filed(m, entry.InDoubt)
		})
		if err == nil && unlisted > 0 {
			return fmt.Errorf("its manifest lacks %d records", unlisted)
		}
		return err
	})
}

func (a *Audit) filed(m diameter.Message, inDoubt bool) {
	r, octets := read(m)
	a.enter(r, octets, func(s *Sightings, usage ledger.Tally) {
		s.InFiles.Add(usage)
		if inDoubt {
			s.InDoubt.Add(usage)
		}
	})
}
