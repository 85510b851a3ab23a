package store

import (
	"encoding/binary"
	"runtime"
	"testing"

	"github.com/gyfallback/gyfallback/internal/store/hold"
	"github.com/gyfallback/gyfallback/internal/test/testrig"
)

// load makes batches of 800-byte requests without allocating.
type load struct {
	*rig
	jobs    []Job
	request []byte
	count   uint64
}

const loadBatch = 256

func newLoad(t testing.TB, dir string, windowSize int) *load {
	r := newRig(t)
	r.opt = Options{DataDir: dir, windowSize: windowSize}
	t.Cleanup(r.stop)
	return &load{rig: r.restart(), request: make([]byte, 800), jobs: make([]Job, 0, 2*loadBatch)}
}

// add commits new requests. One for the hold comes with an account.
func (l *load) add(action Action) {
	l.jobs = l.jobs[:0]
	for range loadBatch {
		l.count++
		job := Job{Action: action, Entry: hold.Entry{State: hold.Queued, IsRecord: true}, Request: l.request}
		binary.BigEndian.PutUint64(job.Key[:], l.count*0x9e3779b97f4a7c15)
		l.jobs = append(l.jobs, job)
		if action == Hold {
			l.jobs = append(l.jobs, Job{Action: SaveAccount, Entry: hold.Entry{Subscriber: l.count}, Request: l.request[:40]})
		}
	}
	l.commit(l.jobs...)
}

// apply commits an action for each of the entries last held.
func (l *load) apply(action Action) {
	l.jobs = l.jobs[:0]
	for i := range uint64(loadBatch) {
		l.jobs = append(l.jobs, Job{Action: action, Entry: hold.Entry{ID: l.count - i}, Request: l.request})
	}
	l.commit(l.jobs...)
}

func (l *load) catchUp() {
	l.add(Hold)
	l.apply(Send)
	l.apply(Settle)
}

func TestCommitAllocatesNothingForAJob(t *testing.T) {
	testrig.SkipIfRacing(t)
	l := newLoad(t, quickDir(t), loadBatch) // a window grows until it is full
	if n := testing.AllocsPerRun(20, l.catchUp); n > 20 {
		t.Errorf("%v allocations to hold, send and settle %d requests", n, loadBatch)
	}
	if n := testing.AllocsPerRun(20, func() { l.add(Journal) }); n > 0 {
		t.Errorf("%v allocations to journal %d requests", n, loadBatch)
	}
}

func BenchmarkCommit(b *testing.B) {
	for name, batch := range map[string]func(*load){
		"journal":          func(l *load) { l.add(Journal) },
		"hold":             func(l *load) { l.add(Hold) },
		"hold-send-settle": (*load).catchUp,
	} {
		b.Run(name, func(b *testing.B) {
			l := newLoad(b, b.TempDir(), 0)
			b.ReportAllocs()
			for b.Loop() {
				batch(l)
			}
			b.ReportMetric(float64(l.count)/b.Elapsed().Seconds(), "requests/s")
		})
	}
}

type counter struct{ entries, accounts uint64 }

func (c *counter) RestoreHeld(hold.Entry)        { c.entries++ }
func (c *counter) RestoreAccount(uint64, []byte) { c.accounts++ }

func heapBytes() float64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc)
}

// BenchmarkRestore needs 3.2 GB of disk.
func BenchmarkRestore(b *testing.B) {
	l := newLoad(b, b.TempDir(), 0)
	for l.count < 3_000_000 {
		for range 32 {
			l.add(Hold)
		}
		must(b, l.Tend(0))
	}
	l.Close()
	l.Store = nil
	defer l.opt.Billing.Close()
	before := heapBytes()
	for b.Loop() {
		s, err := Open(l.opt)
		must(b, err)
		var restored counter
		must(b, s.Restore(&restored))
		expect(b, "restored", restored, counter{entries: l.count, accounts: l.count})
		b.ReportMetric((heapBytes()-before)/float64(l.count), "heap-B/entry")
		s.Close()
	}
}
