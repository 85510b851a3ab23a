package e2e

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"io/fs"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/gyfallback/gyfallback/exporter/collector"
	"github.com/gyfallback/gyfallback/internal/deliver/manifest"
	"github.com/gyfallback/gyfallback/internal/deliver/stream"
	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/naming"
)

// auditor plays the PGW, billing and a collector across the lives of an instance,
// and holds it to the promise. Request n is a CCR-T that reports n octets.
type auditor struct {
	random  *rand.Rand
	sent    uint64
	owed    []uint64 // sent, and not answered with success: the PGW sends these again
	resends map[uint64]int
	// maySkip lets CRANE leave out the records that the ledger lists as skipped.
	maySkip bool

	mu sync.Mutex
	*reckoning
	files    map[uint64]*pulledFile // by running count
	streamed map[step]uint64        // the record id of each request
}

type pulledFile struct {
	name    string
	sum     [sha256.Size]byte
	deleted bool // the server has said so
}

func newAuditor() *auditor {
	return &auditor{
		random:    rand.New(rand.NewPCG(*crashSeed, 0)),
		resends:   map[uint64]int{},
		reckoning: newReckoning(),
		files:     map[uint64]*pulledFile{},
		streamed:  map[step]uint64{},
	}
}

func numbered(n uint64) diameter.Message {
	return sim.CCR{Subscriber: n, Output: n, Time: time.Unix(1_800_000_000, 0)}.Message()
}

// checkBytes needs the mutex.
func (a *auditor) checkBytes(m diameter.Message) {
	n, _ := sim.Number(m.Text(diameter.AVPSessionID))
	if !bytes.Equal(m[diameter.HeaderLen:], numbered(n)[diameter.HeaderLen:]) {
		a.breach("request %d has changed: %X", n, m)
	}
}

// burst sends what is owed and so many new requests, and returns how many got
// each result; 0 stands for no answer.
func (a *auditor) burst(pgw *sim.PGW, fresh int) map[uint32]int {
	numbers := a.owed
	a.owed = nil
	for _, n := range numbers {
		a.resends[n]++
	}
	for range fresh {
		a.sent++
		numbers = append(numbers, a.sent)
	}
	var answers []<-chan diameter.Message
	for _, n := range numbers {
		m := numbered(n)
		if a.resends[n] > 0 {
			m.SetFlags(m.Flags() | diameter.FlagRetransmitted)
		}
		answers = append(answers, pgw.Start(m))
	}
	results := map[uint32]int{}
	for i, n := range numbers {
		results[a.takeAnswer(n, <-answers[i])]++
	}
	return results
}

func (a *auditor) takeAnswer(n uint64, answer diameter.Message) (result uint32) {
	if answer != nil {
		result = answer.Result()
	}
	if result != diameter.ResultSuccess {
		a.owed = append(a.owed, n)
		return result
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	a.confirmed[stepOf(answer)] = sim.Report{Octets: n, Resends: a.resends[n], AnsweredBy: string(answer.Text(diameter.AVPOriginHost))}
	return result
}

// collectFiles pulls and deletes what is there. Only a file whose deletion was
// never confirmed may be seen again.
func (a *auditor) collectFiles(billing *sim.Billing) error {
	var last *pulledFile
	confirm := func() {
		if last != nil {
			last.deleted = true
		}
	}
	err := billing.Collect(func(name string, content []byte) error {
		confirm()
		itsManifest, err := billing.Download(manifest.Path(".", name))
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		last = a.takePulled(name, content, itsManifest)
		return nil
	})
	if err == nil {
		confirm()
	}
	return err
}

func (a *auditor) takePulled(name string, content, itsManifest []byte) *pulledFile {
	a.mu.Lock()
	defer a.mu.Unlock()
	parsed, _ := naming.Parse(name)
	file := pulledFile{name: name, sum: sha256.Sum256(content)}
	if before := a.files[parsed.Count]; before == nil {
		a.files[parsed.Count] = &file
		for _, m := range a.takeFile(name, content, itsManifest) {
			a.checkBytes(m)
		}
	} else if *before != file {
		a.breach("%s came back, or its running count is used again", name)
	}
	return a.files[parsed.Count]
}

func (a *auditor) takeRecord(r *collector.Record) {
	a.mu.Lock()
	defer a.mu.Unlock()
	m, id := r.Value(stream.KeyCCR).Bytes, r.Value(stream.KeyRecordID).Number
	a.checkBytes(m)
	if before, seen := a.streamed[stepOf(m)]; seen && (before != id || !r.Duplicate) {
		a.breach("%v came as record %d, and again as %d with D %t", stepOf(m), before, id, r.Duplicate)
	}
	a.streamed[stepOf(m)] = id
}
