package e2e

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/gyfallback/gyfallback/exporter/collector"
	"github.com/gyfallback/gyfallback/internal/deliver/stream"
	"github.com/gyfallback/gyfallback/internal/diameter"
	"github.com/gyfallback/gyfallback/internal/lab/sim"
	"github.com/gyfallback/gyfallback/naming"
)

var errLost = errors.New("accepted requests are lost")

// target is an instance under test, wherever it runs.
type target struct {
	gy, crane string
	billing   func() (*sim.Billing, error)
}

// ledger plays the PGW, billing and a collector across the lives of an instance,
// and holds it to the promise.
type ledger struct {
	random *rand.Rand
	next   uint64
	owed   []uint64 // sent, and not answered with success: the PGW sends these again

	mu       sync.Mutex
	accepted map[uint64]bool
	files    map[uint64]*pulledFile // by running count
	filed    map[uint64]bool
	streamed map[uint64]uint64 // the record id of each request
	broken   []error
}

type pulledFile struct {
	name    string
	sum     [sha256.Size]byte
	deleted bool // the server has said so
}

func newLedger(seed uint64) *ledger {
	return &ledger{
		random:   rand.New(rand.NewPCG(seed, 0)),
		accepted: map[uint64]bool{}, files: map[uint64]*pulledFile{}, filed: map[uint64]bool{}, streamed: map[uint64]uint64{},
	}
}

func numbered(n uint64) diameter.Message {
	return sim.CCR{Subscriber: n, Output: n, Time: time.Unix(1_800_000_000, 0)}.Message()
}

// identify needs the mutex. It checks that m is byte for byte one of ours.
func (l *ledger) identify(m diameter.Message) uint64 {
	n, _ := sim.Number(m.Text(diameter.AVPSessionID))
	if !bytes.Equal(m[diameter.HeaderLen:], numbered(n)[diameter.HeaderLen:]) {
		l.breach("request %d has changed: %X", n, m)
	}
	return n
}

func (l *ledger) breach(format string, args ...any) {
	l.broken = append(l.broken, fmt.Errorf(format, args...))
}

// burst sends what is owed and so many new requests, and returns how many got
// each result; 0 stands for no answer.
func (l *ledger) burst(pgw *sim.PGW, fresh int) map[uint32]int {
	numbers, again := l.owed, len(l.owed)
	for l.owed = nil; fresh > 0; fresh-- {
		numbers, l.next = append(numbers, l.next), l.next+1
	}
	var answers []<-chan diameter.Message
	for i, n := range numbers {
		m := numbered(n)
		if i < again {
			m.SetFlags(m.Flags() | diameter.FlagRetransmitted)
		}
		answers = append(answers, pgw.Start(m))
	}
	results := map[uint32]int{}
	for i, n := range numbers {
		var result uint32
		if answer := <-answers[i]; answer != nil {
			result = answer.Result()
		}
		l.mu.Lock()
		if results[result]++; result == diameter.ResultSuccess {
			l.accepted[n] = true
		} else {
			l.owed = append(l.owed, n)
		}
		l.mu.Unlock()
	}
	return results
}

// collectFiles pulls and deletes what is there. Only a file whose deletion was
// never confirmed may be seen again.
func (l *ledger) collectFiles(billing *sim.Billing) error {
	var last *pulledFile
	confirm := func() {
		if last != nil {
			last.deleted = true
		}
	}
	err := billing.Collect(func(name string, content []byte) error {
		l.mu.Lock()
		defer l.mu.Unlock()
		confirm()
		parsed, _ := naming.Parse(name)
		if last = l.files[parsed.Count]; last != nil {
			if *last != (pulledFile{name, sha256.Sum256(content), false}) {
				l.breach("%s came back, or its running count is used again", name)
			}
			return nil
		}
		last = &pulledFile{name: name, sum: sha256.Sum256(content)}
		l.files[parsed.Count] = last
		if err := sim.EachRequest(bytes.NewReader(content), func(m diameter.Message) {
			n := l.identify(m)
			if l.filed[n] {
				l.breach("request %d is in %s and in an earlier file", n, name)
			}
			l.filed[n] = true
		}); err != nil {
			l.breach("%s: %w", name, err)
		}
		return nil
	})
	if err == nil {
		confirm()
	}
	return err
}

func (l *ledger) takeRecord(r *collector.Record) {
	l.mu.Lock()
	defer l.mu.Unlock()
	n, id := l.identify(r.Value(stream.KeyCCR).Bytes), r.Value(stream.KeyRecordID).Number
	if before, seen := l.streamed[n]; seen && (before != id || !r.Duplicate) {
		l.breach("request %d came as record %d, and again as %d with D %t", n, before, id, r.Duplicate)
	}
	l.streamed[n] = id
}

// follow runs billing and the collector until stop is called.
func (l *ledger) follow(at target) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var billing sync.WaitGroup
	billing.Go(func() {
		if client, err := at.billing(); err == nil {
			defer client.Close()
			for ctx.Err() == nil && l.collectFiles(client) == nil {
				time.Sleep(2 * time.Millisecond)
			}
		}
	})
	stopCollector := sim.Collect(func() string { return at.crane }, l.takeRecord)
	return func() {
		cancel()
		billing.Wait()
		_ = stopCollector() // its sink cannot fail
	}
}

// crash runs all three, and calls cut a random time, up to longest, after the first answer.
func (l *ledger) crash(ctx context.Context, at target, longest time.Duration, cut func()) error {
	defer l.follow(at)()
	pgw, err := sim.DialPGW(ctx, at.gy, diameter.Identity{})
	if err != nil {
		cut()
		return err
	}
	defer pgw.Close()
	l.burst(pgw, 1)
	done := make(chan struct{})
	time.AfterFunc(time.Duration(l.random.Int64N(int64(longest))), func() { cut(); close(done) })
	for pgw.Err() == nil {
		l.burst(pgw, 1+l.random.IntN(40))
	}
	<-done
	return nil
}

// settle lets a healthy instance deliver, and returns every breach of the promise.
func (l *ledger) settle(ctx context.Context, at target, patience time.Duration) error {
	pgw, err := sim.DialPGW(ctx, at.gy, diameter.Identity{})
	if err != nil {
		return err
	}
	defer pgw.Close()
	if results := l.burst(pgw, 1); len(l.owed) > 0 {
		return fmt.Errorf("the last requests got %v", results)
	}
	stop := l.follow(at)
	for limit := time.Now().Add(patience); time.Now().Before(limit) && !l.delivered(); {
		time.Sleep(10 * time.Millisecond)
	}
	stop()

	var lost error
	for n := range l.accepted {
		if !l.filed[n] || l.streamed[n] == 0 {
			lost = fmt.Errorf("%w: of %d, %d are in files and %d came over CRANE; one that is lost is %d", errLost, len(l.accepted), len(l.filed), len(l.streamed), n)
		}
	}
	if counts := slices.Sorted(maps.Keys(l.files)); len(counts) == 0 || counts[0] != 1 || counts[len(counts)-1] != uint64(len(counts)) {
		l.breach("the running counts have a gap: %v", counts)
	}
	if ids := slices.Compact(slices.Sorted(maps.Values(l.streamed))); len(ids) != len(l.streamed) {
		l.breach("%d requests share %d record ids", len(l.streamed), len(ids))
	}
	return errors.Join(lost, errors.Join(l.broken[:min(10, len(l.broken))]...))
}

// delivered goes by the newest request, since delivery is in order.
func (l *ledger) delivered() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.filed[l.next-1] && l.streamed[l.next-1] != 0
}

func (l *ledger) String() string {
	return fmt.Sprintf("%d records in %d files", len(l.accepted), len(l.files))
}
