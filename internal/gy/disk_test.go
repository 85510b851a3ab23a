package gy

import (
	"bytes"
	"maps"
	"slices"
	"testing"
	"time"

	"github.com/gyfallback/gyfallback/internal/ccr"
	"github.com/gyfallback/gyfallback/internal/store"
	"github.com/gyfallback/gyfallback/internal/store/hold"
	"github.com/gyfallback/gyfallback/internal/store/journal"
)

// fakeDisk does the store's jobs in memory, and fails the test if the core breaks
// the store's rules.
type fakeDisk struct {
	t        testing.TB
	billed   []journal.Record
	settled  []journal.Record
	held     map[uint64]*store.Job
	accounts map[uint64][]byte
	resaved  map[uint64][]byte // since BeginAccounts
	keys     map[journal.Key]bool
	lastID   uint64
	// ofVersion1, if set, is a request that a journal of format 1 has.
	ofVersion1 []byte
	// fails, if set, picks the jobs that fail.
	fails func(*store.Job) bool
	// loses, if set, picks the jobs that find their held request unreadable.
	loses func(*store.Job) bool
	lost  []journal.Record
}

func newFakeDisk(t testing.TB) *fakeDisk {
	return &fakeDisk{t: t, held: map[uint64]*store.Job{}, accounts: map[uint64][]byte{}, keys: map[journal.Key]bool{}}
}

func (d *fakeDisk) Knows(key journal.Key, request []byte) bool {
	summary := ccr.Summarize(request)
	return d.keys[key] || d.keys[summary.BareKey] || d.ofVersion1 != nil && ccr.FingerprintOfVersion1(request) == ccr.FingerprintOfVersion1(d.ofVersion1)
}

func (d *fakeDisk) commit(jobs []store.Job, now time.Time) {
	touched := map[uint64]bool{}
	for i := range jobs {
		job := &jobs[i]
		if job.Action == store.Read {
			job.Outcome = d.read(job)
			continue
		}
		if job.ID != 0 && (touched[job.ID] || d.held[job.ID] == nil) {
			d.t.Fatalf("job %d is for entry %d, which is not held, or has another job in the batch", job.Action, job.ID)
		}
		touched[job.ID] = true
		job.Outcome = store.Failed
		if d.fails == nil || !d.fails(job) {
			job.Outcome = d.do(job, now)
		}
	}
}

func (d *fakeDisk) read(job *store.Job) store.Outcome {
	held := d.held[job.ID]
	if held == nil {
		return store.Lost
	}
	job.Entry, job.Request = held.Entry, append(job.Request[:0], held.Request...)
	return store.Done
}

func (d *fakeDisk) do(job *store.Job, now time.Time) store.Outcome {
	held := d.held[job.ID]
	if held != nil && d.loses != nil && d.loses(job) {
		delete(d.held, job.ID)
		d.lost = append(d.lost, journal.Record{CCR: held.Request})
		return store.Lost
	}
	switch job.Action {
	case store.Journal, store.Hold:
		if job.IsRecord && d.Knows(job.Key, job.Request) {
			return store.Repeated
		}
		if job.Action == store.Journal {
			job.RecordID = d.record(&d.billed, job, job.Request)
			break
		}
		d.lastID++
		job.ID, job.Time = d.lastID, now
		d.held[job.ID] = &store.Job{Entry: job.Entry, Request: bytes.Clone(job.Request)}
	case store.Send:
		held.State = hold.Sent
		job.Entry = held.Entry
		job.Request = append(job.Request[:0], held.Request...)
	case store.Requeue:
		held.State, held.Reason, held.Result = hold.Queued, job.Reason, job.Result
	case store.Settle, store.Release, store.Drop:
		d.leave(job, held)
	case store.SaveAccount:
		d.accounts[job.Subscriber] = bytes.Clone(job.Request)
		if d.resaved != nil {
			d.resaved[job.Subscriber] = bytes.Clone(job.Request)
		}
	case store.BeginAccounts:
		d.resaved = map[uint64][]byte{}
	case store.EndAccounts:
		d.accounts, d.resaved = d.resaved, nil
	}
	return store.Done
}

func (d *fakeDisk) leave(job, held *store.Job) {
	if held.IsRecord == (job.Action == store.Drop) {
		d.t.Fatalf("job %d is for an entry with IsRecord %v", job.Action, held.IsRecord)
	}
	delete(d.held, job.ID)
	held.Reason, held.Result = job.Reason, job.Result
	job.Entry = held.Entry
	if job.WantRequest {
		job.Request = append(job.Request[:0], held.Request...)
	}
	if job.Action == store.Settle {
		d.record(&d.settled, job, held.Request)
	} else if job.Action == store.Release && !d.keys[job.Key] {
		job.RecordID = d.record(&d.billed, job, held.Request)
	}
}

func (d *fakeDisk) record(log *[]journal.Record, job *store.Job, request []byte) (id uint64) {
	id = uint64(len(*log) + 1)
	*log = append(*log, journal.Record{ID: id, Reason: job.Reason, Result: job.Result, Key: job.Key, CCR: bytes.Clone(request)})
	d.keys[job.Key] = true
	return id
}

func (d *fakeDisk) restore(r store.Restorer) {
	for _, id := range slices.Sorted(maps.Keys(d.held)) {
		r.RestoreHeld(d.held[id].Entry)
	}
	for subscriber, account := range d.accounts {
		r.RestoreAccount(subscriber, account)
	}
}
