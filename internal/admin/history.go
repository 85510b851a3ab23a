package admin

import (
	"context"
	"encoding/json"
	"net/http"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/gyfallback/gyfallback/internal/status"
)

const (
	sampleEvery = time.Second
	samplesKept = 600
)

// history holds the last ten minutes, so that a page opened because of an
// alarm shows what led up to it. Its JSON is for that page, and not promised.
type history struct {
	mu      sync.Mutex
	samples []sample
}

type sample struct {
	// At is milliseconds since the start, which a step of the clock does not move.
	At       int64  `json:"at"`
	Requests uint64 `json:"requests"`
	Caught   uint64 `json:"caught"`
	// Journalled counts what went to billing or was imported.
	Journalled uint64 `json:"journalled"`
	Held       uint64 `json:"held"`
	Unfiled    uint64 `json:"unfiled"`
	Backlog    uint64 `json:"backlog"`
	Outage     bool   `json:"outage"`
}

func (s *server) sample(ctx context.Context) {
	start := time.Now()
	tick := time.NewTicker(sampleEvery)
	defer tick.Stop()
	for {
		if current, ok := s.take(ctx); ok {
			s.history.add(time.Since(start), current)
		}
		select {
		case <-tick.C:
		case <-ctx.Done():
			return
		}
	}
}

func (h *history) add(at time.Duration, s status.Status) {
	next := sample{
		At:         at.Milliseconds(),
		Requests:   s.Gy.Requests.Total(),
		Caught:     s.Caught().Records,
		Journalled: s.Gy.Stored.Total().Records + s.Import.Records,
		Held:       s.Hold.Held.Records,
		Unfiled:    s.Files.PendingRecords,
		Outage:     s.InOutage(),
	}
	for _, session := range s.CRANE {
		next.Backlog = max(next.Backlog, session.BacklogRecords)
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	if len(h.samples) > samplesKept { // one more, since a rate needs the sample before it
		h.samples = slices.Delete(h.samples, 0, 1)
	}
	h.samples = append(h.samples, next)
}

// serve answers with the samples later than the query's "after", or all.
func (h *history) serve(w http.ResponseWriter, r *http.Request) {
	after, err := strconv.ParseInt(r.URL.Query().Get("after"), 10, 64)
	if err != nil {
		after = -1
	}
	h.mu.Lock()
	later := slices.DeleteFunc(append([]sample{}, h.samples...), func(s sample) bool { return s.At <= after })
	h.mu.Unlock()
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(later) // it fails only if the page has gone
}
